"""Hold each approved U against the CRM and PT results that came while it was in force (ours).

A result counts from the day after both the approval and its report's date, so an approval never changes that report.
Restarts do not end an approval: the lab goes on declaring its U.
"""

import polars as pl

from labmu.estimation.approvals import SERIES, approved_series
from labmu.estimation.caching import cached_per_evaluation
from labmu.estimation.checks.backtest import FLOAT_NOISE, judged
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.sampling.added import fitted_with_sampling
from labmu.evidence.frames import of
from labmu.evidence.in_order import id_and_day
from labmu.lab.units import parse_unit
from labmu.metrology.rounding import reported
from labmu.models.approved_backtest import ApprovedBacktest
from labmu.store.queries import fetch

_COLUMNS = ["method_key", "method", *ApprovedBacktest.model_fields]


@cached_per_evaluation
def approved_backtests(evaluation: Evaluation) -> pl.DataFrame:
    """One row per approval and series that any result has followed, oldest approval first."""
    evidence = evaluation.evidence
    declared = _declared(evaluation)
    if declared.is_empty():
        return fetch(evaluation.db, "from approved_backtests limit 0")
    controls = evidence.controls.select("subject_id", number="control_id", reference="reference_value").drop_nulls()
    pt = evaluation.samples.rows.filter(~pl.col("screened"), source="pt").with_columns(number="row")
    of_controls = _held(declared, controls, _control_results(evaluation, declared))
    of_pt = _held(declared, pt.select("subject_id", "number", "reference"), pt.select("number", "day", "value"))
    counts = of_controls.join(of_pt, on="declared", how="full", coalesce=True, suffix="_pt")
    counts = counts.with_columns(pl.col("^(n|covered|days)(_pt)?$").fill_null(0)).select(
        *("declared", "days_pt"),
        first_result=pl.min_horizontal("first", "first_pt"),
        last_result=pl.max_horizontal("last", "last_pt"),
        backtest_n=pl.col("n") + pl.col("n_pt"),
        backtest_covered=pl.col("covered") + pl.col("covered_pt"),
        backtest_pt_n="n_pt",
        backtest_pt_covered="covered_pt",
        days=pl.col("days") + pl.col("days_pt"),
    )
    rows = judged(evidence, declared.join(counts, on="declared", maintain_order="left"))
    rows = rows.rename({"backtest_low": "share_low", "backtest_high": "share_high", "backtest_failed": "too_small"})
    rows = rows.rename(lambda name: name.removeprefix("backtest_")).with_columns(
        method=pl.col("method_key").replace(evidence.names),
        u_approved="u_reported",
        by_level=pl.col("s0").is_not_null(),
    )
    return rows.sort(*SERIES, "decision").select(_COLUMNS)


def _declared(evaluation: Evaluation) -> pl.DataFrame:
    """Each approved U with its subject. It holds for results later than `after`, up to and on `until`."""
    evidence = evaluation.evidence
    rows = approved_series(evaluation.db).filter(pl.col("method_key").is_in(list(evidence.names)))
    if rows.is_empty():
        return rows
    periods = (
        rows.unique("decision", maintain_order=True)
        .select("method_key", "decision", after=pl.max_horizontal("approved_on", "as_of").cum_max().over("method_key"))
        .with_columns(until=pl.col("after").shift(-1).over("method_key").fill_null(evidence.as_of))
        .filter(pl.col("after") < pl.min_horizontal("until", pl.lit(evidence.as_of)))
    )
    subjects = evidence.subjects.select("subject_id", *SERIES[:3], unit_now="unit")
    rows = rows.drop_nulls("u_reported").join(periods, on=["method_key", "decision"]).join(subjects, on=SERIES[:3])
    rows = _without_sampling(rows)
    ratios = [_ratio(*units) for units in rows.select("unit", "unit_now").rows()]
    return rows.with_columns(ratio=pl.Series(ratios, dtype=pl.Float64)).with_row_index("declared")


def _without_sampling(rows: pl.DataFrame) -> pl.DataFrame:
    """Nobody sampled a control or a PT item."""
    of_analysis = reported(pl.col("u_without_sampling"), pl.col("rounding") == "up", pl.col("relative"))
    rows = rows.with_columns(relative=pl.col("basis") == "relative")
    return rows.with_columns(*fitted_with_sampling(-1), u_reported=pl.coalesce(of_analysis, "u_reported")).drop(
        "relative"
    )


def _ratio(then: str, now: str) -> float | None:
    """From the approved unit to the present one. None if they measure different things."""
    old, new = parse_unit(then), parse_unit(now)
    return old.scale / new.scale if (old.dimension, old.basis) == (new.dimension, new.basis) else None


def _control_results(evaluation: Evaluation, declared: pl.DataFrame) -> pl.DataFrame:
    """What a routine result would be: each replicate, or with `replicates = "mean"` the mean of the run."""
    runs, later = evaluation.runs, pl.col("day") > declared["after"].min()
    averaged = of(evaluation.evidence.controls, "replicates", "control_id") == "mean"
    single = runs.rows.select("control_id", "day", "value").filter(later).filter(~averaged)
    means = runs.runs.select("control_id", day=pl.col("date").dt.date(), value="mean").filter(later).filter(averaged)
    return pl.concat([single, means]).rename({"control_id": "number"})


def _held(declared: pl.DataFrame, references: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """The counts by approved U. `results` have the `number` of their reference, whose level picks the range."""
    level, day = pl.col("reference") / pl.col("ratio"), pl.col("day")
    fitted = pl.col("coverage_factor") * (pl.col("s0") ** 2 + (level * pl.col("s1")) ** 2).sqrt()
    stated = pl.when(basis="relative").then(pl.col("u_reported") / 100 * level.abs()).otherwise("u_reported")
    periods = (
        references.join(declared, on="subject_id")
        .filter((level >= pl.col("level_from")).fill_null(True), (level < pl.col("level_below")).fill_null(True))
        .with_columns(allowed=pl.coalesce(fitted, stated) * pl.col("ratio"), place=id_and_day("number", "after"))
        .drop_nulls("allowed")
        .sort("place", "declared")
    )
    if periods.is_empty():
        results = results.clear()
    # A search, since sorting or joining every control result would cost the night too much.
    found = results.with_columns(
        period=(pl.lit(periods["place"]).search_sorted(id_and_day("number", "day")).cast(pl.Int64) - 1)
    )
    found = found.filter(pl.col("period") >= 0)
    found = found.filter(pl.col("number") == of(periods, "number", "period"), day <= of(periods, "until", "period"))
    error = (pl.col("value") - of(periods, "reference", "period")).abs()
    covered = error <= of(periods, "allowed", "period") * FLOAT_NOISE
    found = found.select(of(periods, "declared", "period"), "day", covered=covered)
    counts = found.group_by("declared").agg(
        pl.sum("covered"), n=pl.len(), days=day.n_unique(), first=day.min(), last=day.max()
    )
    return counts.with_columns(pl.col("n", "covered", "days").cast(pl.Int64))
