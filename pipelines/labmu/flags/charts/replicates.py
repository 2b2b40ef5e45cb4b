"""The range chart: replicates that lie further apart within their run than those of the runs before allow."""

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.estimation.windows.resolution import uncertainty_of_rounding
from labmu.evidence.frames import changes, number
from labmu.flags.charts.many_charts import chance_of, graded, with_chance, with_reason
from labmu.flags.charts.rounding import shared_step
from labmu.flags.charts.shared import flagged_runs
from labmu.flags.flag import NO_FLAGS
from labmu.metrology.outliers import RANGE_FACTORS, range_limits
from labmu.metrology.precision import without_noise
from labmu.models.flag_rule import Rule

APART = Rule(
    "outlier",
    "replicates-apart",
    "Replicates too far apart",
    "Nordtest TR 569",
    "Look for a slip in one replicate, drift within the run, or an inhomogeneous control, before releasing the run's "
    "results. They stay in U unless a person excludes them.",
    suspect=True,
)
RULES = (APART,)
_GROSS = 1.4  # times the action limit, as 4.3 s is to 3 s
_FEWEST, _MOST = 5, 20  # earlier runs with replicates that give s


def replicates_apart(evaluation: Evaluation) -> pl.DataFrame:
    if evaluation.runs.runs.height == evaluation.runs.rows.height:
        return NO_FLAGS
    runs = evaluation.chart.select("index", "chart", "control_id", "run", "n", "mean", "ss_within")
    runs = runs.filter(pl.col("n") > 1).with_columns(wild=False)
    found = _beyond(evaluation, runs)
    if (wild := found.filter("action")["run"]).len():  # one wild run must not hide the next
        found = _beyond(evaluation, runs.with_columns(wild=pl.col("run").is_in(wild.implode())))
    message = pl.format(
        "{} replicates run from {} to {} {}. That range is {} times the within-run s of {} other runs ({}); "
        "the action limit is {}.",
        *("n", number("lowest", 6), number("highest", 6), "unit", number("times", 3), "others", number("sd", 3)),
        number("action_limit", 3),
    )
    severity = pl.when("action").then(pl.lit("action")).otherwise(pl.lit("warning"))
    rows = found.hstack(evaluation.chart[found["index"]].select("subject_id", "date", "batch", "in_window"))
    if rows.is_empty():
        return NO_FLAGS
    n, times = pl.col("n"), pl.col("times")
    chance = chance_of(times / 2**0.5, pl.col("degrees")) * n * (n - 1) / 2  # of any two of the replicates
    gross = times > _GROSS * pl.col("action_limit")
    rows = with_chance(evaluation, evaluation.named(rows), chance, gross, pl.col("material"), usual=0.006)
    return flagged_runs(evaluation, rows, APART, graded(severity), with_reason(message))


def _beyond(evaluation: Evaluation, runs: pl.DataFrame) -> pl.DataFrame:
    # No range exceeds √(2 ss), so only a few runs need their results looked up.
    wide = (2 * pl.col("ss_within")).sqrt() > RANGE_FACTORS[2] * pl.col("sd")
    rows = _with_within_sd(runs).filter(pl.col("others") >= _FEWEST - 1, pl.col("ss_within") > 0, wide)
    # Replicates that mostly agree to the last digit give too small an s.
    step = shared_step(rows, evaluation.runs.rows["value"], pl.col("from_run"), pl.col("to_run") + 1)
    rows = rows.with_columns(sd=pl.max_horizontal("sd", uncertainty_of_rounding(pl.lit(step)))).filter(pl.col("sd") > 0)
    results = evaluation.runs.rows.select("run", "value").filter(pl.col("run").is_in(rows["run"].implode()))
    rows = rows.join(results.group_by("run").agg(lowest=pl.min("value"), highest=pl.max("value")), on="run")
    limits = [range_limits(*each) for each in rows.select("n", "degrees").iter_rows()]
    return (
        rows.hstack(pl.DataFrame(limits, dict.fromkeys(["warning_limit", "action_limit"], pl.Float64), orient="row"))
        .with_columns(times=(pl.col("highest") - pl.col("lowest")) / pl.col("sd"))
        .filter(pl.col("times") > pl.col("warning_limit"))
        .with_columns(action=pl.col("times") > pl.col("action_limit"))
    )


def _with_within_sd(runs: pl.DataFrame) -> pl.DataFrame:
    """Pooled over the runs before. A chart's first five wait for its sixth, and are held against the other five."""
    n, counts = pl.int_range(pl.len()), (~pl.col("wild")).cast(pl.Int64)
    runs = runs.with_columns(
        first=pl.when(changes("chart")).then(n).forward_fill(),
        squares=pl.col("ss_within") * counts,
        degrees=(pl.col("n") - 1) * counts,
        others=counts,
    )
    first, sixth = pl.col("first"), (pl.col("first") + _FEWEST).clip(upper_bound=pl.len() - 1)
    run, oldest = pl.col("run"), pl.max_horizontal(first, n - _MOST)
    judged = (first.gather(sixth) == first) & (sixth - first == _FEWEST)

    def pooled(name: str) -> pl.Expr:
        so_far = pl.col(f"{name}_so_far")
        before = so_far - pl.col(name)
        earlier = before - before.gather(oldest)
        young = so_far.gather(sixth) - pl.col(name)
        return pl.when(n >= sixth).then(earlier).otherwise(young).alias(name)

    summed = ("squares", "degrees", "others")
    sd = without_noise((pl.col("squares").clip(0) / pl.col("degrees")).sqrt(), pl.col("mean"))
    return (
        runs.with_columns(pl.col(summed).cum_sum().over("chart").name.suffix("_so_far"))
        .with_columns(
            *map(pooled, summed),
            judged=judged,
            from_run=run.gather(oldest),
            to_run=run.gather(pl.max_horizontal(n, sixth)),
        )
        .filter("judged", pl.col("degrees") > 0)
        .with_columns(sd=sd)
    )


FINDERS = (replicates_apart,)
