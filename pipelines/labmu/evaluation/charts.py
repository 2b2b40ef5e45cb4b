"""The limits of each control chart, which later results cannot move."""

import polars as pl

from labmu.evaluation.evidence import Evidence
from labmu.evaluation.runs import Runs, changes
from labmu.evaluation.steps import of
from labmu.metrology.precision import without_noise

BASELINE_RUNS = 20


def with_limits(evidence: Evidence, runs: Runs) -> pl.DataFrame:
    """The runs with `centre` and `limit_sd`: from the control's target where it has one, else from its first runs.

    `in_window` marks the runs that are among the newest since the last restart.
    """
    n = pl.int_range(pl.len())
    charted = runs.runs.with_columns(
        position=n - pl.when(changes("chart")).then(n).forward_fill(),
        later=pl.when(changes("chart", ahead=True)).then(n).backward_fill() - n,
    )
    baselines = (
        charted.filter(pl.col("position") < BASELINE_RUNS)
        .group_by("chart")
        .agg(pl.first("control_id"), runs=pl.len(), level=pl.mean("mean"), sd=pl.std("mean"))
    )
    stated = {name: of(evidence.controls, name, "control_id") for name in evidence.controls.columns}
    has_target = pl.coalesce(stated["target_sd"], stated["target_sd_pct"]) > 0
    level = pl.when(pl.col("runs") == BASELINE_RUNS).then("level")
    centre = pl.coalesce(pl.when(has_target).then(stated["reference_value"]), level)
    target = pl.coalesce(stated["target_sd"], stated["target_sd_pct"] / 100 * centre.abs())
    sd = pl.when(has_target).then(target).otherwise(without_noise(pl.col("sd"), pl.col("level")))
    limits = baselines.select(
        "chart",
        centre=centre,
        limit_sd=pl.when(centre.is_not_null() & (sd > 0)).then(sd),
        limits_from=pl.when(has_target).then(pl.lit("target")).otherwise(pl.lit("baseline")),
    )
    last_restart = evidence.restarts.group_by("subject_id").agg(last_restart=pl.max("restarted"))
    return (
        charted.join(limits, on="chart", how="left", maintain_order="left")
        .join(last_restart, on="subject_id", how="left", maintain_order="left")
        .with_columns(
            in_window=(pl.col("later") < pl.col("qc_window"))
            & (pl.col("restarted") == pl.col("last_restart")).fill_null(True)
        )
    )
