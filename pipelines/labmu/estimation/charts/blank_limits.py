"""The limits of a blank chart (ours). Each blank is compared with those before it; from 20 on, at set points."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from labmu.estimation.charts.renewed_limits import renewals
from labmu.evidence.frames import changes, of
from labmu.metrology.outliers import Floats, esd_outliers, mean_and_sd, widened
from labmu.metrology.precision import without_noise

BASELINE = 20
FEWEST = 5  # blanks that give limits


def with_limits(rows: pl.DataFrame, sets: pl.DataFrame) -> pl.DataFrame:
    """Add `centre`, `baseline_sd` and `half_width` to blanks that have `chart`, `usable` and its sum `so_far`."""
    before = pl.col("so_far") - pl.col("usable")
    rows = rows.with_columns(earlier=before - pl.when(changes("chart")).then(before).forward_fill())
    first = rows.select("chart", "earlier", "value", "usable").filter("usable", pl.col("earlier") < BASELINE)
    limit = rows.select("chart", "set_id").filter(changes("chart")).select(of(sets, "blank_limit", "set_id"))
    values = np.full((limit.height, BASELINE), np.nan)
    values[first["chart"].to_numpy(), first["earlier"].to_numpy()] = first["value"].to_numpy()
    limits, found_by = _limits(values, limit.to_series().to_numpy())
    start = pl.col("chart") * (BASELINE + 1)
    own = start + pl.col("earlier").clip(upper_bound=BASELINE)
    which = pl.when("usable").then(start + pl.lit(pl.Series(found_by.ravel())).gather(own)).otherwise(own)
    renewed = _renewed(rows, limit.to_series().to_numpy())
    if renewed.height:
        latest = pl.lit(renewed["renewed"]).search_sorted(pl.col("so_far") - 1, "right").cast(pl.Int64) - 1
        holds = (latest >= 0) & (pl.lit(renewed["chart"]).gather(latest.clip(0)) == pl.col("chart"))
        which = pl.when(holds).then(limits.height + latest).otherwise(which)
        limits = pl.concat([limits, renewed.select(limits.columns)])
    return rows.with_columns(which=which).with_columns(of(limits, name, "which") for name in limits.columns)


def _renewed(rows: pl.DataFrame, limit: Floats) -> pl.DataFrame:
    """The renewals in their order. `renewed` counts the usable blanks of all charts."""
    starts = rows.select("chart", start=(pl.col("so_far") - pl.col("usable")).cast(pl.Int64)).filter(changes("chart"))
    values = rows["value"].filter(rows["usable"]).to_numpy()
    charts = starts.with_columns(runs=pl.col("start").shift(-1, fill_value=len(values)) - pl.col("start"))
    found = renewals(charts, values).sort("renewed")
    times = _widened(limit[found["chart"].to_numpy()], found["limit_runs"].to_numpy())
    return found.with_columns(
        baseline_sd="limit_sd", half_width=pl.col("limit_sd") * pl.Series(times, dtype=pl.Float64)
    )


def _limits(values: Floats, limit: Floats) -> tuple[pl.DataFrame, NDArray[np.int32]]:
    """By chart and size of baseline, the limits; and by chart and place, the size whose limits judge that blank.

    That is its place, unless later blanks show up an outlier that the earlier ones could not.
    """
    charts = len(values)
    centre, sd, half = np.full((3, charts, BASELINE + 1), np.nan)
    found_by = np.tile(np.arange(BASELINE + 1, dtype=np.int32), (charts, 1))
    for size in range(FEWEST, int((~np.isnan(values)).sum(axis=1).max(initial=0)) + 1):
        full = np.flatnonzero(~np.isnan(values[:, size - 1]))
        known = values[full, :size]
        outlying = esd_outliers(known)
        outlying &= mean_and_sd(known, outlying)[2][:, None] > _noise(known)  # a constant rest would give no limits
        counts, centre[full, size], sd[full, size] = mean_and_sd(known, outlying)
        half[full, size] = sd[full, size] * _widened(limit[full], counts)
        judges = full[:, None], found_by[full, :size]
        is_beyond = (np.abs(known - centre[judges]) > half[judges]) & (sd[judges] > _noise(known))
        found_by[full, :size] = np.where(outlying & ~is_beyond, size, judges[1])
    limits = pl.DataFrame({"centre": centre.ravel(), "baseline_sd": sd.ravel(), "half_width": half.ravel()})
    varies = without_noise(pl.col("baseline_sd"), pl.col("centre")) > 0
    return limits.fill_nan(None).select(pl.when(varies).then(name) for name in limits.columns), found_by


def _noise(values: Floats) -> Floats:
    noise: Floats = 1e-12 * np.abs(values).max(axis=1, keepdims=True)
    return noise


def _widened(limit: Floats, counts: NDArray[np.int64]) -> Floats:
    distinct, place = np.unique(counts + 1j * limit, return_inverse=True)  # pairs, which sort fast as complex numbers
    return np.array([widened(each.imag, int(each.real)) for each in distinct])[place]
