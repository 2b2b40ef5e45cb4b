"""Each series' s over all runs since its last restart, and the autocorrelation of its runs (ours)."""

import polars as pl

from labmu.estimation.steps import Steps
from labmu.estimation.windows.runs import Runs, sds
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.metrology.combining import percent
from labmu.metrology.precision import pooled_sd

ADVISED_RUNS = 60  # more than this, over a year at least (Nordtest 5)
_RUNS_FOR_AUTOCORRELATION = 10
SUMS = ["d", "dd", "nd", "ndd", "pair", "ss_within", "runs", "n_values", "sizes_squared"]


def since_restart(rows: pl.DataFrame, evidence: Evidence, controls: pl.DataFrame) -> pl.DataFrame:
    """Those `rows` that belong to `controls`, and follow their last restart."""
    restarts = evidence.restarts.group_by("subject_id").agg(pl.max("restarted"))
    wanted = (
        evidence.controls.select("control_id", "subject_id")
        .join(restarts, on="subject_id", how="left", maintain_order="left")
        .with_columns(wanted=pl.col("control_id").is_in(controls["control_id"].implode()))
    )
    latest = (pl.col("restarted") == of(wanted, "restarted", "control_id")).fill_null(True)
    if restarts.is_empty() and wanted["wanted"].all():
        return rows
    return rows.filter(of(wanted, "wanted", "control_id") & latest)


def by_control(evidence: Evidence, controls: pl.DataFrame) -> pl.DataFrame:
    """`controls` in the order of their id and without gaps, for `frames.of`."""
    return evidence.controls.select("control_id").join(controls, on="control_id", how="left", maintain_order="left")


def long_term(evidence: Evidence, runs: Runs, steps: Steps) -> pl.DataFrame:
    """By series: the pooled controls' figures, as `qc_window = "all"` would give them."""
    pooled = steps.present.filter("pooled")
    sums = _sums(evidence, runs, pooled)
    sd, weight = pl.col("sd"), pl.col("runs") - 1
    controls = (
        sums.with_columns(sds(evidence.controls))
        .join(pooled.select("control_id", "series_id", "relative"), on="control_id", maintain_order="left")
        .with_columns(
            s=pl.when("relative").then(percent(sd, pl.col("mean"))).otherwise(sd),
            lag_1=pl.when((pl.col("sd_of_means") > 0) & (pl.col("runs") >= _RUNS_FOR_AUTOCORRELATION)).then("lag_1"),
        )
        .drop_nulls("s")
    )
    lag_weight = weight.filter(pl.col("lag_1").is_not_null()).sum()
    series = controls.group_by("series_id").agg(
        s_long_term=pooled_sd((weight * pl.col("s") ** 2).sum(), weight.sum()),
        n_long_term=pl.sum("runs").cast(pl.Int64),
        long_term_from=pl.min("began"),
        newest=pl.max("day"),
        autocorrelation=pl.when(lag_weight > 0).then((weight * pl.col("lag_1")).sum() / lag_weight),
    )
    a_year = pl.col("newest") >= pl.col("long_term_from").dt.offset_by("1y")
    return series.with_columns(long_term_sufficient=(pl.col("n_long_term") > ADVISED_RUNS) & a_year).drop("newest")


def _chart_sums(evidence: Evidence, runs: Runs, centres: pl.DataFrame) -> pl.DataFrame:
    """By control of `centres`, the `SUMS` of its runs. Deviations from a centre keep them from cancelling."""
    d, n = pl.col("d"), pl.col("n")
    centre = of(by_control(evidence, centres), "centre", "control_id")
    charted = runs.runs.select("subject_id", "control_id", "restarted", "date", "mean", "ss_within", n.cast(pl.Float64))
    terms = (
        since_restart(charted, evidence, centres)
        .with_columns(d=pl.col("mean") - centre)
        .with_columns(dd=d * d, nd=n * d, ndd=n * d * d, pair=d * d.shift() * ~changes("control_id"))
        .with_columns(runs=pl.lit(1, pl.Int64), n_values=n, sizes_squared=n * n)
    )
    sums = terms.group_by("control_id").agg(
        pl.sum(*SUMS), began=pl.first("date"), date=pl.last("date"), ends=d.first() + d.last()
    )
    return sums.with_columns(centre)


def _sums(evidence: Evidence, runs: Runs, pooled: pl.DataFrame) -> pl.DataFrame:
    """A control's whole chart as one window."""
    sums, d, count = (
        _chart_sums(evidence, runs, pooled.select("control_id", centre="mean")),
        pl.col("d"),
        pl.col("runs"),
    )
    mean = d / count
    squares = (pl.col("dd") - d * mean).clip(0)
    return sums.with_columns(
        pl.col("began").dt.date(),
        day=pl.col("date").dt.date(),
        mean=pl.col("centre") + mean,
        variance_of_means=squares / (count - 1),
        ss_between=pl.col("ndd") - pl.col("nd") ** 2 / pl.col("n_values"),
        lag_1=(pl.col("pair") - mean * (2 * d - pl.col("ends")) + (count - 1) * mean**2) / squares,
    )
