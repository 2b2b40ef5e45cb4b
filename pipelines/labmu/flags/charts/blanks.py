"""Procedural blanks that put their batch in doubt (EURL 6.5.1). A blank gets only its most severe flag."""

import polars as pl

from labmu.estimation.charts.blank_limits import BASELINE, FEWEST
from labmu.estimation.charts.renewed_limits import MOST_RESULTS
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.frames import number, of
from labmu.flags.charts.many_charts import chance_of, graded, with_chance, with_reason
from labmu.flags.charts.moved_limits import BLANKS_MOVED, moved_blank_limits
from labmu.flags.flag import NO_FLAGS, raised
from labmu.models.flag_rule import Rule

ABOVE_LOQ = Rule(
    "blank",
    "blank-above-loq",
    "Blank above the LOQ",
    "EURL 6.5.1",
    "Look for contamination or carry-over. Repeat the batch, or raise its samples' LOQ to the blank.",
)
BEYOND = Rule(
    "blank",
    "blank-beyond-limits",
    "Blank beyond its chart's limits",
    "EURL 6.5.1",
    "If it is high, check reagents and glassware; if low, the calibration. Decide whether low results of the batch "
    "must be repeated. If the level has changed for good, declare an event that restarts the windows. (By hand: "
    "Give its row restart = yes.)",
)
RULES = (ABOVE_LOQ, BEYOND, BLANKS_MOVED)
_GROSS = 1.4  # times the limit, as 4.3 s is to 3 s
_WHICH_LOQ = {
    "row": "its LOQ",
    "setting": "the LOQ in the settings",
    "baseline": "the LOQ from the baseline's blanks",
    "censoring": "the limit below which earlier blanks were reported",
}


def doubtful_blanks(evaluation: Evaluation) -> pl.DataFrame:
    blanks = evaluation.blanks
    if not blanks.rows["flagged"].any():
        return NO_FLAGS
    found = blanks.rows.filter("flagged").with_columns(
        *(of(blanks.sets, name, "set_id") for name in ("method_key", "analyte", "unit")), of_kind=pl.lit("blanks")
    )
    level, centre, half = pl.col("level"), pl.col("centre"), pl.col("half_width")
    measured = pl.format(
        "The blank{} is {}{} {}",
        (" of batch " + pl.col("batch")).fill_null(""),
        *(pl.when(pl.col("value").is_null()).then(pl.lit(">")).otherwise(pl.lit("")), number(level), "unit"),
    )
    high = level > centre
    found = _with_chance(evaluation, found, high)
    beyond = pl.format(
        "{} limit of {} (centre line {}, s = {})",
        pl.when(high).then(pl.lit("above the chart's upper")).otherwise(pl.lit("below the chart's lower")),
        number(pl.when(high).then(centre + half).otherwise(centre - half)),
        *(number(centre, 3), number("baseline_sd", 3)),
    )
    above = pl.format(
        "{}: above {}, {}{}.",
        *(measured, pl.col("loq_from").cast(pl.String).replace(_WHICH_LOQ), number("loq")),
        pl.when("beyond").then(", and " + beyond).otherwise(pl.lit("")),
    )
    action, warning, info = map(pl.lit, ("action", "warning", "info"))
    # "<x" may give the LOD rather than the LOQ; and a low blank contaminates nothing.
    parts = (
        (True, ABOVE_LOQ, pl.when(pl.col("loq_from") == "censoring").then(warning).otherwise(action), above),
        (
            False,
            BEYOND,
            pl.when(high).then(warning).otherwise(info),
            pl.format("{}: {}.", measured, beyond),
        ),
    )
    about = pl.concat_str(pl.col("date").dt.time(), "batch", ignore_nulls=True)
    return pl.concat(
        raised(
            found.filter(above_loq=over),
            rule,
            graded(severity),
            with_reason(message),
            about=about,
            current=pl.col("recent"),
        )
        for over, rule, severity, message in parts
    )


def _with_chance(evaluation: Evaluation, found: pl.DataFrame, high: pl.Expr) -> pl.DataFrame:
    """Chance explains no blank above a stated LOQ, and none that follows another within two blanks."""
    distance = (pl.col("level") - pl.col("centre")) / pl.col("baseline_sd")
    chance = chance_of(distance, pl.col("earlier").clip(FEWEST, MOST_RESULTS) - 1)
    again = (pl.col("chart").diff() == 0) & (pl.col("earlier").diff() <= 2) & (high == high.shift())
    far = (pl.col("level") - pl.col("centre")).abs() > _GROSS * pl.col("half_width")
    stated = pl.col("above_loq") & (pl.col("loq_from") != "baseline")
    gross = again | stated | (far & (pl.col("earlier") >= BASELINE))
    return with_chance(evaluation, found, chance, gross, high, usual=0.005)


FINDERS = (doubtful_blanks, moved_blank_limits)
