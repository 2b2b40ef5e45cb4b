"""A renewal of limits that takes in a shift or more scatter says so."""

import polars as pl

from labmu.estimation.charts.renewed_limits import FIRST_RENEWAL, MOST_RESULTS
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.frames import number, of
from labmu.flags.charts.shared import flagged_runs
from labmu.flags.flag import NO_FLAGS, raised
from labmu.models.flag_rule import Rule

MOVED = Rule(
    "trend",
    "limits-moved",
    "Renewed limits have taken in a change",
    "ours",
    "Find out why the control's results have changed. If you accept the cause, declare it or acknowledge this; "
    "if not, put it right and fix the chart's limits at their earlier values.",
)
BLANKS_MOVED = Rule(
    "blank",
    "blank-limits-moved",
    "Renewed blank limits have taken in a rise",
    "ours",
    "Check reagents and glassware, and whether the LOQ still holds. If you accept the blanks, acknowledge this.",
)
_MESSAGE = pl.format(
    "The limits were renewed from earlier results: the centre line went from {} to {} {}, and s from {} to {}.",
    *(number("old_centre"), number("centre"), "unit", number("old_sd", 3), number("limit_sd", 3)),
)
_SHIFTED, _WIDER = 1.0, 1.75  # times the s before


def moved_limits(evaluation: Evaluation) -> pl.DataFrame:
    chart, index = evaluation.chart, pl.col("index")
    rows = chart.filter(index == pl.col("renewed"))
    if rows.is_empty():
        return NO_FLAGS
    rows = rows.with_columns(before=index - 1, oldest=pl.max_horizontal(index - MOST_RESULTS, "start"))
    rows = rows.with_columns(
        old_centre=of(chart, "centre", "before"),
        old_sd=of(chart, "limit_sd", "before"),
        since=of(chart, "date", "oldest").dt.date(),
    )
    shifted = (pl.col("centre") - pl.col("old_centre")).abs() > _SHIFTED * pl.col("old_sd")
    rows = evaluation.named(rows.filter(shifted | (pl.col("limit_sd") > _WIDER * pl.col("old_sd"))))
    events = evaluation.evidence.events.filter(pl.col("factor") != "control")
    declared = rows.join(events.select("method_key", only="analyte", declared="day"), on="method_key").filter(
        pl.col("only").is_null() | (pl.col("only") == pl.col("analyte")),
        pl.col("declared").is_between("since", pl.col("date").dt.date()),
    )
    return flagged_runs(evaluation, rows.join(declared, on="index", how="anti"), MOVED, "warning", _MESSAGE)


def moved_blank_limits(evaluation: Evaluation) -> pl.DataFrame:
    """Blanks that have become lower or steadier harm nothing."""
    blanks, centre, sd = evaluation.blanks, pl.col("centre"), pl.col("limit_sd")
    rows = blanks.rows.select("set_id", "day", "earlier", "recent", "centre", limit_sd="baseline_sd")
    rows = rows.with_columns(old_centre=centre.shift(), old_sd=sd.shift()).filter(
        pl.col("earlier") >= FIRST_RENEWAL,
        (centre - pl.col("old_centre") > _SHIFTED * pl.col("old_sd")) | (sd > _WIDER * pl.col("old_sd")),
    )
    rows = rows.with_columns(of(blanks.sets, name, "set_id") for name in ("method_key", "analyte", "unit"))
    return raised(rows, BLANKS_MOVED, "warning", _MESSAGE, current=pl.col("recent"))
