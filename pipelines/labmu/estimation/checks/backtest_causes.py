"""The likely reason why a U covered too few results (ours)."""

import polars as pl

from labmu.estimation.bias import Bias
from labmu.estimation.windows.runs import Runs
from labmu.evidence.frames import changes
from labmu.evidence.gather import Evidence

CAUSES = {
    "pt-bias": "a bias in proficiency tests that U does not hold",
    "crm-bias": "a bias of the certified controls that U does not hold",
    "drift": "a drift",
    "lots": "steps between lots of the standard",
    "autocorrelation": "slow variation (autocorrelation), which a short window does not see",
    "scatter": "outliers, or a spread that changes or differs between controls",
    "route": "a component that the route lacks, or takes too small",
}
_SLOW = 0.2  # the share of the variance that must be slow to be blamed
_EXPLAINS = 0.7  # the share of that which a line or the lots must account for


def with_cause(
    evidence: Evidence, runs: Runs, bias: Bias, present: pl.DataFrame, judged: pl.DataFrame, held: pl.DataFrame
) -> pl.DataFrame:
    """Add `backtest_cause`, a key of `CAUSES`, where the backtest failed. `held` are the control results in it."""
    failed = judged.filter("backtest_failed")
    if failed.is_empty():
        return judged.with_columns(backtest_cause=pl.lit(None, pl.String)).drop("pt_failed")
    crm = bias.present.filter(bias_source="crm").select("step", of_crm="rms_bias")
    overlooked = present.join(crm, on="step").select(
        "series_id", overlooked=pl.col("of_crm") > pl.max_horizontal("u_bias", pl.col("u_rw") / 2)
    )
    slow, line, lots = pl.col("slow"), pl.col("line"), pl.col("lots")
    tests = {
        "pt-bias": pl.col("pt_failed") | pl.col("results").is_null(),
        "crm-bias": pl.col("overlooked"),
        "scatter": (slow < _SLOW).fill_null(True),
        "drift": (line >= _EXPLAINS * slow) & (line >= 0.9 * lots),  # lots follow a drift as well
        "lots": lots >= _EXPLAINS * slow,
    }
    cause = pl.coalesce(*(pl.when(test).then(pl.lit(name)) for name, test in tests.items()), pl.lit("autocorrelation"))
    causes = (
        failed.join(overlooked, on="series_id", how="left")
        .join(_shares(evidence, runs.rows, held.join(failed, on="series_id", how="semi")), on="series_id", how="left")
        .select("series_id", backtest_cause=cause)
    )
    return judged.join(causes, on="series_id", how="left").drop("pt_failed")


def _shares(evidence: Evidence, results: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """By series, the shares of its controls' variance that are slow, lie on a line, and lie between lots."""
    runs = held.group_by("series_id", "control_id", "run").agg(pl.first("day"), pl.mean("value")).sort("run")
    value, count = pl.col("value"), pl.len()
    within = (pl.col("within") ** 2).sum() / (count - pl.col("lot").n_unique())
    controls = (
        _with_lot(evidence, results, runs)
        .with_columns(within=value - value.mean().over("lot"))
        .group_by("series_id", "control_id")
        .agg(
            results=count,
            slow=1 - (value.diff() ** 2).mean() / 2 / value.var(),  # von Neumann's ratio
            line=pl.corr(value, pl.col("day").cast(pl.Float64)) ** 2,
            lots=1 - within / value.var(),
        )
    )
    shares = (pl.when(pl.col(name).is_finite()).then(name).otherwise(0.0) for name in ("slow", "line", "lots"))
    weighted = ((share * pl.col("results")).sum() / pl.sum("results") for share in shares)
    return controls.group_by("series_id").agg(*weighted, pl.sum("results"))


def _with_lot(evidence: Evidence, results: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """Number the stretches between changes of standard, whether the results name the lot or an event declares it."""
    events = evidence.events.filter(factor="standard").select("method_key", only="analyte", declared="day")
    declared = (
        events.join(evidence.controls.select("control_id", "method_key", "analyte"), on="method_key")
        .filter(pl.col("only").is_null() | (pl.col("only") == pl.col("analyte")))
        .select("control_id", "declared")
        .sort("declared")
    )
    return (
        runs.with_columns(pl.lit(results["standard_lot"]).gather("run").alias("standard_lot"))
        .sort("day")
        .join_asof(declared, left_on="day", right_on="declared", by="control_id", check_sortedness=False)
        .sort("run")
        .with_columns(lot=changes("control_id", "standard_lot", "declared").cum_sum())
    )
