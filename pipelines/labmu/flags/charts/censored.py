"""Controls reported as `<x`, `>x` or `n.d.`, where the limit alone proves a failure. They enter no mean and no s."""

import polars as pl

from labmu.estimation.charts.chart_limits import BASELINE_RUNS
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.censoring import AS_REPORTED, IS_CENSORED, least_error
from labmu.evidence.frames import number, of
from labmu.evidence.stored_rows import ROW
from labmu.flags.charts.shared import Z, widened_limit
from labmu.flags.flag import NO_FLAGS, raised
from labmu.models.flag_rule import Rule

FAILED = Rule(
    "outlier",
    "censored-control",
    "Control outside the measuring range",
    "Nordtest TR 569; EURL 9.3",
    "Look for a missed addition, a wrong dilution or a mix-up before releasing the run's results. "
    "The result has no value, so it is not in U.",
)
RULES = (FAILED,)
_CHART = ["control_id", "restarted"]
_FEWEST = 3  # earlier runs that give an s
_LIMITS = ("centre", "limit_sd", "limit_runs", "limits_from")


def censored_controls(evaluation: Evaluation) -> pl.DataFrame:
    rows = evaluation.evidence.rows["qc"]
    if rows["qualifier"].null_count() == rows.height:
        return NO_FLAGS
    rows = rows.select("subject_id", *_CHART, *ROW, "date", "day", "batch", "qualifier", "censored_at", "excluded")
    rows = _with_expected(evaluation, rows.filter(IS_CENSORED, ~pl.col("excluded")).sort("date", *ROW))
    centre, sd, error, unlimited = (
        pl.col("centre"),
        pl.col("limit_sd"),
        pl.col("error"),
        pl.col("censored_at").is_null(),
    )
    # A control that is mostly detected is found at half its level too.
    usually_found = pl.col("runs") >= pl.int_range(pl.len()).over(_CHART)
    limit = pl.coalesce("censored_at", pl.when(usually_found & (pl.col("qualifier") != ">")).then(centre / 2))
    rows = rows.with_columns(error=least_error(limit, centre)).with_columns(z=(error / sd).round(9))
    gross = error.abs() >= centre.abs() / 2
    rows = rows.filter((Z.abs() > 3).fill_null(gross))
    sure = (Z.abs() > widened_limit(rows, 3).fill_null(3)).fill_null(False) | (gross & ~pl.col("charted"))
    rows = rows.with_columns(sure=sure & ~(unlimited & (pl.col("runs") == 0))).filter(
        pl.col("sure") | pl.col("charted") | gross
    )
    message = pl.format(
        "The control{} reads {}: at least {} {} {} {} ({}{}).{}",
        (" of batch " + pl.col("batch")).fill_null(""),
        AS_REPORTED,
        pl.when(sd.is_null()).then(number(error.abs(), 3)).otherwise(number(Z.abs(), 3)),
        pl.when(sd.is_null()).then("unit").otherwise(pl.lit("s")),
        pl.when(error > 0).then(pl.lit("above")).otherwise(pl.lit("below")),
        *("centre_from", number(centre), pl.when(sd > 0).then("; s = " + number(sd, 3)).otherwise(pl.lit(""))),
        pl.when(unlimited).then(pl.lit(" No limit is given, so half that level is taken.")).otherwise(pl.lit("")),
    )
    return raised(
        evaluation.named(rows).with_columns(of_kind=pl.lit("qc")),
        FAILED,
        pl.when("sure").then(pl.lit("action")).otherwise(pl.lit("warning")),
        message,
        about=pl.concat_str(pl.col("date").dt.time(), "batch", ignore_nulls=True),
        current=evaluation.is_recent(),
    )


def _with_expected(evaluation: Evaluation, rows: pl.DataFrame) -> pl.DataFrame:
    """The chart's limits. While it has none: the certificate's values, else those of the `runs` before."""
    own = pl.col("control_id").is_in(rows["control_id"].unique().implode())
    chart = evaluation.chart.select(*_CHART, "chart", "date", "mean", "position", *_LIMITS).filter(own)
    earlier = chart.select(
        *(*_CHART, "date", *_LIMITS),
        runs=pl.col("position") + 1,
        earlier_mean=pl.col("mean").rolling_mean(BASELINE_RUNS, min_samples=1).over("chart"),
        earlier_sd=pl.col("mean").rolling_std(BASELINE_RUNS, min_samples=_FEWEST).over("chart"),
    )
    reference, target, target_pct = (
        of(evaluation.evidence.controls, name, "control_id")
        for name in ("reference_value", "target_sd", "target_sd_pct")
    )
    level = pl.coalesce(reference, "earlier_mean")
    target = pl.coalesce(target, target_pct / 100 * level.abs())
    charted, scatter = pl.col("centre").is_not_null(), pl.when(pl.col("earlier_sd") > 1e-9 * level.abs())
    return rows.join_asof(earlier.sort("date"), on="date", by=_CHART, check_sortedness=False).with_columns(
        pl.col("runs").fill_null(0),
        charted=charted | (target > 0).fill_null(False),
        centre=pl.coalesce("centre", level),
        limit_sd=pl.coalesce("limit_sd", pl.when(target > 0).then(target), scatter.then("earlier_sd")),
        limit_runs=pl.when(charted)
        .then("limit_runs")
        .when(target.fill_null(0) == 0)
        .then(scatter.then(pl.col("runs").clip(upper_bound=BASELINE_RUNS))),
        centre_from=pl.when(charted)
        .then(pl.lit("the centre line"))
        .when(reference.is_not_null())
        .then(pl.lit("its reference value"))
        .otherwise(pl.lit("the mean of its earlier runs")),
    )


FINDERS = (censored_controls,)
