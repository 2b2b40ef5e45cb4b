"""The centre line and s of each control chart: adopted, from a target, or from its earlier runs."""

from typing import Any

import polars as pl

from labmu.estimation.charts.renewed_limits import renewals
from labmu.estimation.windows.runs import Runs
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.evidence.lots import without_lot
from labmu.lab.names import key
from labmu.metrology.outliers import esd_outliers, mean_and_sd
from labmu.metrology.precision import without_noise

BASELINE_RUNS = 20
CENTRE_RUNS = 10  # enough for the centre line alone, where a target gives s
_LIMITS: dict[str, Any] = {
    "start": pl.Int64,  # the first run that they, or the limits that they renew, hold for, as an `index`
    "renewed": pl.Int64,  # the first run after their renewal; null until the first one
    "settled": pl.Int64,  # the run with which they became known
    "centre": pl.Float64,
    "limit_sd": pl.Float64,
    "limit_runs": pl.Int64,  # how many runs they were estimated from; null if they are stated
    "limits_from": pl.String,
}
_ADOPTED: dict[str, Any] = {
    "subject_id": pl.Int32,
    "material_key": pl.String,
    "since": pl.Date,
    "centre": pl.Float64,
    "limit_sd": pl.Float64,
}


def with_limits(evidence: Evidence, runs: Runs) -> pl.DataFrame:
    """The runs, numbered `index`, with the limits that hold for each: adopted, else target, else from a baseline.

    `in_window` marks the runs that are among the newest since the last restart.
    """
    n = pl.int_range(pl.len())
    charted = runs.runs.with_columns(
        index=n,
        position=n - pl.when(changes("chart")).then(n).forward_fill(),
        later=pl.when(changes("chart", ahead=True)).then(n).backward_fill() - n,
    )
    firsts = charted.filter(position=0).select("chart", "control_id", start="index", runs=pl.col("later") + 1)
    adopted = _adopted(evidence, charted)
    first = _first_limits(evidence, firsts, charted["mean"])
    own = [*first, *(_renewed(each, charted["mean"]) for each in first)]
    parts = [firsts, *(_unless_adopted(each, adopted, charted) for each in own), adopted]
    limits = (
        pl.concat([pl.DataFrame(schema=_LIMITS), *parts], how="diagonal_relaxed")
        .select(*_LIMITS)
        .with_columns(holds_from=pl.coalesce("renewed", "start"))
        .unique("holds_from", keep="last", maintain_order=True)
        .sort("holds_from")
    )
    last = evidence.restarts.group_by("subject_id").agg(last_restart=pl.max("restarted"))
    last = evidence.subjects.select("subject_id").join(last, on="subject_id", how="left", maintain_order="left")
    return (
        charted.join_asof(limits, left_on="index", right_on="holds_from")
        .drop("holds_from")
        .with_columns(of(last, "last_restart", "subject_id"))
        .with_columns(
            in_window=(pl.col("later") < pl.col("qc_window"))
            & (pl.col("restarted") == pl.col("last_restart")).fill_null(True),
        )
    )


def _renewed(first: pl.DataFrame, means: pl.Series) -> pl.DataFrame:
    """What was estimated is renewed. A target s and a reference value stay."""
    estimated = first.drop_nulls("limit_runs").select("chart", "start", "runs", "settled", "limits_from", sd="limit_sd")
    sd = pl.when(limits_from="target").then("sd").otherwise("limit_sd")
    return renewals(estimated, means.to_numpy()).with_columns(limit_sd=sd)


def _unless_adopted(limits: pl.DataFrame, adopted: pl.DataFrame, charted: pl.DataFrame) -> pl.DataFrame:
    """Neither a renewal nor a baseline that begins to scatter late replaces adopted limits."""
    if adopted.is_empty():
        return limits
    first = adopted.group_by(of(charted, "chart", "start")).agg(adopted=pl.min("start"))
    since = pl.col("renewed" if "renewed" in limits else "start")
    return limits.join(first, on="chart", how="left").filter((since < pl.col("adopted")).fill_null(True))


def _first_limits(evidence: Evidence, charts: pl.DataFrame, means: pl.Series) -> list[pl.DataFrame]:
    stated = ("reference_value", "target_sd", "target_sd_pct")
    charts = charts.with_columns(of(evidence.controls, name, "control_id") for name in stated)
    has_target = (pl.coalesce("target_sd", "target_sd_pct") > 0).fill_null(False)
    certified = charts.filter(has_target).drop_nulls("reference_value")
    centred = _estimated(charts.filter(has_target, pl.col("reference_value").is_null()), means, CENTRE_RUNS)
    targets = pl.concat(
        [certified.with_columns(centre="reference_value", settled="start"), centred], how="diagonal"
    ).with_columns(
        limit_sd=pl.coalesce("target_sd", pl.col("target_sd_pct") / 100 * pl.col("centre").abs()),
        limits_from=pl.lit("target"),
    )
    baselines = _baselines(charts.filter(~has_target), means).with_columns(limits_from=pl.lit("baseline"))
    return [targets.filter(pl.col("limit_sd") > 0), baselines]


def _baselines(charts: pl.DataFrame, means: pl.Series) -> pl.DataFrame:
    """A chart's first 20 runs; if they do not scatter, the next 20 that do."""
    first, scatters = _estimated(charts, means, BASELINE_RUNS), pl.col("limit_sd") > 0
    if first.filter(~scatters).is_empty():
        return first
    blocks = (
        first.filter(~scatters)
        .with_columns(skipped=pl.int_ranges(0, "runs", BASELINE_RUNS))
        .explode("skipped")
        .with_columns(pl.col("start") + pl.col("skipped"), pl.col("runs") - pl.col("skipped"))
        .drop("skipped")
    )
    later = _estimated(blocks, means, BASELINE_RUNS).filter(scatters).unique("chart", keep="first")
    return pl.concat([first.filter(scatters), later])


def _estimated(blocks: pl.DataFrame, means: pl.Series, size: int) -> pl.DataFrame:
    """Centre and s of `size` runs from each `start`, without their outliers."""
    blocks = blocks.filter(pl.col("runs") >= size)
    samples = means.to_numpy()[blocks["start"].to_numpy()[:, None] + range(size)]
    runs, centre, sd = mean_and_sd(samples, esd_outliers(samples))
    return blocks.with_columns(
        limit_runs=pl.Series(runs), centre=pl.Series(centre), limit_sd=pl.Series(sd), settled=pl.col("start") + size - 1
    ).with_columns(limit_sd=without_noise(pl.col("limit_sd"), pl.col("centre")))


def _adopted(evidence: Evidence, charted: pl.DataFrame) -> pl.DataFrame:
    """The setting `flags.limits`. Each entry holds from its date until the next entry or restart."""
    entries = [
        (number, key(each.material), each.since, each.centre, each.sd)
        for number, subject in enumerate(evidence.described)
        for each in subject.rules.flags.limits
        if each.analyte == subject.analyte
    ]
    if not entries:
        return pl.DataFrame(schema=_LIMITS)
    own = evidence.controls.select("subject_id", "material_key", "control_id", begun=None)
    # An entry that names no lot holds for those in use by then. A later lot gets limits of its own.
    lots = evidence.controls.filter(without_lot(pl.col("material_key")) != pl.col("material_key")).select(
        "subject_id", without_lot(pl.col("material_key")), "control_id", begun="first_measured"
    )
    controls = pl.concat([own, lots], how="vertical_relaxed")
    return (
        pl.DataFrame(entries, schema=_ADOPTED, orient="row")
        .join(controls, on=["subject_id", "material_key"])
        .filter((pl.col("begun") <= pl.col("since")).fill_null(True))
        .join(charted.select("control_id", "restarted", "date", "index"), on="control_id")
        .filter(pl.col("since").is_between("restarted", pl.col("date").dt.date()))
        .group_by("control_id", "since")
        .agg(pl.first("centre", "limit_sd"), start=pl.min("index"))
        .sort("since")
        .with_columns(settled="start", limits_from=pl.lit("adopted"))
    )
