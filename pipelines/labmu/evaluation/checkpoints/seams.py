"""Each analyte's seam: the day before which its flags on runs are final, and no longer current."""

from datetime import timedelta

import polars as pl

from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags import events, factors
from labmu.evaluation.flags.catalogue import OF_CHARTS
from labmu.evaluation.flags.findings import RUNS_OF_SYMPTOMS
from labmu.evaluation.flags.grubbs import ESD_WINDOW
from labmu.evaluation.judgement import judged
from labmu.evaluation.numbered import looked_up
from labmu.evaluation.runs import NAME_REUSED_AFTER, changes
from labmu.evaluation.steps import of

LIFE = timedelta(days=90)  # of a checkpoint; then the results since are worth skipping too
ANALYTE = ["method_key", "analyte"]
# While such a flag is current, its figures come from the runs around its day.
_PINNING = [*OF_CHARTS, *(rule.name for rule in (*events.RULES, factors.NEW_INSTRUMENT, factors.NEW_LOT))]


def charts_of(evaluation: Evaluation, newest: pl.Expr) -> pl.DataFrame:
    """One row per chart: the indices `first` and `end`, and `finished`, before which no run can gain a replicate.

    An `open` chart is its control's last, and may go on. `newest` is the method's last day of results, by subject.
    """
    chart, active = evaluation.chart, evaluation.steps.present.filter(~pl.col("retired"))["control_id"]
    charts = chart.filter(changes("chart", ahead=True)).select(
        *("chart", "control_id", "subject_id"),
        first=pl.col("index") - pl.col("position"),
        end=pl.col("index") + 1,
        open=pl.col("in_window") & pl.col("control_id").is_in(active.implode()),
    )
    return with_first_from(charts, chart, newest - NAME_REUSED_AFTER, "finished")


def with_first_from(charts: pl.DataFrame, chart: pl.DataFrame, day: pl.Expr, name: str) -> pl.DataFrame:
    """Add, as `name`, the index of each chart's first run that ends on or after `day`, or else its `end`."""
    bounds = charts.select("chart", bound=day.cast(pl.Datetime("us")))
    later = chart.select("chart", "index").filter(chart["date"] >= looked_up(bounds, chart["chart"])["bound"])
    found = later.group_by("chart").agg(pl.min("index").alias(name))
    return charts.join(found, on="chart", how="left", maintain_order="left").with_columns(
        pl.col(name).fill_null(pl.col("end"))
    )


def first_day(evaluation: Evaluation, index: pl.Expr) -> pl.Expr:
    """Of the run with that index."""
    return pl.lit(evaluation.runs.rows["day"]).gather(pl.lit(evaluation.runs.runs["run"]).gather(index))


def seams(evaluation: Evaluation, charts: pl.DataFrame, newest: pl.Expr) -> pl.DataFrame:
    """By `subject_id`: the `seam`, whether results before it may be skipped (`thinned`), and its analyte's `owner`."""
    subjects = evaluation.evidence.subjects.select("subject_id", *ANALYTE)
    retested = pl.max_horizontal("first", pl.col("finished") - ESD_WINDOW)
    days = [
        subjects.select("subject_id", day=newest - NAME_REUSED_AFTER),
        charts.filter("open").select("subject_id", day=first_day(evaluation, retested)),
        pins(evaluation).select("subject_id", "day"),
    ]
    earliest = pl.concat(days).join(subjects, on="subject_id").group_by(ANALYTE).agg(seam=pl.min("day"))
    subjects = subjects.join(earliest, on=ANALYTE, maintain_order="left")
    seam = of(subjects, "seam", "subject_id")
    reasons = (_near_a_change(evaluation, charts, seam), _unsettled_restart(evaluation, seam), _intricate(evaluation))
    whole = pl.col("subject_id").is_in(pl.concat(reasons).implode())
    return subjects.with_columns(thinned=~whole.any().over(ANALYTE), owner=pl.min("subject_id").over(ANALYTE))


def pins(evaluation: Evaluation) -> pl.DataFrame:
    """`subject_id`, `method_key` and `day` of the current flags that a seam must not pass."""
    flags = judged(evaluation).flags.filter("current", pl.col("rule").is_in(_PINNING))
    pinning = flags.select("method_key", only="analyte", day="date").unique()
    return pinning.join(evaluation.evidence.subjects.select("subject_id", *ANALYTE), on="method_key").filter(
        (pl.col("only") == pl.col("analyte")).fill_null(True)
    )


def _near_a_change(evaluation: Evaluation, charts: pl.DataFrame, seam: pl.Expr) -> pl.Series:
    """Its flag gathers the warnings on the following runs, and an event near it may yet explain it."""
    found = evaluation.alarms.select(
        "detected", *(of(evaluation.runs.runs, name, "detected") for name in ("subject_id", "control_id"))
    )
    unsettled = with_first_from(charts, evaluation.chart, seam, "from")
    unsettled = unsettled.filter((pl.col("from") < pl.col("end")) | changes("control_id", ahead=True))
    reach = pl.max_horizontal(evaluation.setting("change_near_runs"), RUNS_OF_SYMPTOMS)
    near = found.join(unsettled.select("control_id", "from"), on="control_id")
    return near.filter(pl.col("detected") + reach >= pl.col("from"))["subject_id"]


def _unsettled_restart(evaluation: Evaluation, seam: pl.Expr) -> pl.Series:
    """What is carried over a restart depends on every step since, unless the evidence suffices by itself."""
    if evaluation.evidence.restarts.is_empty():
        return pl.Series("subject_id", dtype=pl.Int32)
    last = evaluation.evidence.restarts.group_by("subject_id").agg(restart=pl.max("restarted"))
    own = (pl.col(f"{part}_sufficient") & ~pl.col(f"{part}_carried") for part in ("precision", "bias"))
    steps = evaluation.history.select("subject_id", "series_id", "day", own=pl.all_horizontal(own))
    steps = steps.join(last, on="subject_id", maintain_order="left")
    looked_up = last_before(seam) | last_before(pl.col("restart"))
    late = last.filter(pl.col("restart") >= seam)
    return pl.concat([steps.filter(looked_up, ~pl.col("own"))["subject_id"], late["subject_id"]])


def last_before(day: pl.Expr) -> pl.Expr:
    """Of steps in order: whether each is its series' last before `day`."""
    return (pl.col("day") < day) & (changes("series_id", ahead=True) | (pl.col("day").shift(-1) >= day))


def _intricate(evaluation: Evaluation) -> pl.Series:
    """Without a certificate a control may wander between ranges; a failed backtest seeks its cause in every run."""
    evidence = evaluation.evidence
    ranged = evidence.series.drop_nulls("level_below")["subject_id"].implode()
    wandering = evidence.controls.filter(pl.col("reference_value").is_null(), pl.col("subject_id").is_in(ranged))
    return pl.concat([wandering["subject_id"], failed_backtests(evaluation)])


def failed_backtests(evaluation: Evaluation) -> pl.Series:
    return evaluation.present["subject_id"].filter(evaluation.checks["backtest_failed"].fill_null(False))
