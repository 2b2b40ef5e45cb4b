"""Check whether each CRM and PT result lay within the U of the day before (ours)."""

import polars as pl

from labmu.estimation.bias import Bias
from labmu.estimation.checks.backtest_causes import with_cause
from labmu.estimation.checks.long_term import by_control, since_restart
from labmu.estimation.history import FIT_FOR_USE
from labmu.estimation.steps import Steps
from labmu.estimation.windows.bias_samples import BiasSamples
from labmu.estimation.windows.runs import Runs
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.evidence.in_order import newest
from labmu.metrology.confidence import chance_of_so_few, share_interval

FLOAT_NOISE = 1 + 1e-9


def backtest(
    evidence: Evidence, runs: Runs, steps: Steps, samples: BiasSamples, bias: Bias, history: pl.DataFrame
) -> pl.DataFrame:
    """By series with any result to hold against a U: the counts, their interval, and the verdict with its cause."""
    present = history.filter(changes("series_id", ahead=True))
    held = _compared_with_u(history, _looked_back(evidence, present, _certified(evidence, runs, steps)))
    pt = _compared_with_u(history, _looked_back(evidence, present, _proficiency(samples, present)))
    counts = _counted(held).join(_counted(pt), on="series_id", how="full", coalesce=True, suffix="_pt")
    counts = counts.with_columns(pl.exclude("series_id", "^from.*$").fill_null(0)).select(
        "series_id",
        subject_id=of(evidence.series, "subject_id", "series_id"),
        backtest_n=pl.col("n") + pl.col("n_pt"),
        backtest_covered=pl.col("covered") + pl.col("covered_pt"),
        backtest_from=pl.min_horizontal("from", "from_pt"),
        backtest_pt_n="n_pt",
        backtest_pt_covered="covered_pt",
        days=pl.col("days") + pl.col("days_pt"),
        days_pt="days_pt",
    )
    return with_cause(evidence, runs, bias, present, judged(evidence, counts), held).drop(
        "subject_id", "days", "days_pt"
    )


def _certified(evidence: Evidence, runs: Runs, steps: Steps) -> pl.DataFrame:
    """What a routine result would be: each replicate, or with `replicates = "mean"` the mean of the run."""
    certified = steps.present.select("control_id", "series_id", "reference_value").drop_nulls()
    averaged = of(evidence.controls, "replicates", "control_id") == "mean"
    columns = ["control_id", "restarted", "run", "day", "value"]
    rows = since_restart(runs.rows.select(columns), evidence, certified.filter(~averaged))
    if (of_means := certified.filter(averaged)).height:
        means = runs.runs.with_columns(day=pl.col("date").dt.date(), value="mean").select(columns)
        rows = pl.concat([rows, since_restart(means, evidence, of_means)], rechunk=True)
    controls = by_control(evidence, certified)
    return rows.select(
        *("control_id", "run", "day", "value", of(controls, "series_id", "control_id")),
        reference=of(controls, "reference_value", "control_id"),
    )


def _proficiency(samples: BiasSamples, present: pl.DataFrame) -> pl.DataFrame:
    rows = samples.rows.filter(~pl.col("screened"), source="pt")
    rows = rows.join(present.select("series_id", "restarted"), on=["series_id", "restarted"], how="semi")
    return rows.select("series_id", "day", "value", "reference")


def _looked_back(evidence: Evidence, present: pl.DataFrame, dated: pl.DataFrame) -> pl.DataFrame:
    months = (12 * evidence.setting("backtest_years")).round().cast(pl.Int64).clip(1)
    last = present.select("series_id", since=pl.col("day").dt.offset_by(pl.format("-{}mo", months)))
    last = evidence.series.select("series_id").join(last, on="series_id", how="left", maintain_order="left")
    return dated.filter(pl.col("day") > of(last, "since", "series_id"))


def _compared_with_u(history: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """One row per result whose series had a U fit for use on the day before, with whether that U `covered` it."""
    next_day = pl.col("day") + pl.duration(days=1)  # a result must not be held against a U that it is part of
    known = history.select("series_id", "relative", day=next_day, u=pl.when(FIT_FOR_USE).then("u_expanded"))
    rows = results.hstack(newest(known, results, "series_id"))
    allowed = pl.when("relative").then(pl.col("u") / 100 * pl.col("reference").abs()).otherwise("u")
    covered = (pl.col("value") - pl.col("reference")).abs() <= allowed * FLOAT_NOISE
    return rows.with_columns(covered=covered).drop("relative", "u").drop_nulls("covered")


def _counted(held: pl.DataFrame) -> pl.DataFrame:
    """One row per series. Results of one day share their errors, so the days are what counts as independent."""
    counts = held.group_by("series_id").agg(
        pl.sum("covered"), pl.min("day").alias("from"), n=pl.len(), days=pl.col("day").n_unique()
    )
    return counts.with_columns(pl.col("n", "covered", "days").cast(pl.Int64))


def judged(evidence: Evidence, counts: pl.DataFrame) -> pl.DataFrame:
    """PT results are also judged apart, or hundreds of control results would hide them."""

    def too_few(share: pl.Series, days: pl.Series) -> pl.Expr:
        unlikely = 100 * pl.lit(chance_of_so_few(share, days)) < evidence.setting("estimate_warning_pct")
        return (unlikely & (100 * pl.lit(share) < evidence.setting("backtest_coverage_pct"))).fill_null(False)

    share = counts["backtest_covered"] / counts["backtest_n"]
    of_pt = (counts["backtest_pt_covered"] / counts["backtest_pt_n"]).fill_nan(1.0)
    low, high = share_interval(share, counts["days"])
    pt_failed = too_few(of_pt, counts["days_pt"])
    return counts.with_columns(
        backtest_share=share,
        backtest_low=low,
        backtest_high=high,
        backtest_failed=too_few(share, counts["days"]) | pt_failed,
        pt_failed=pt_failed,
    )
