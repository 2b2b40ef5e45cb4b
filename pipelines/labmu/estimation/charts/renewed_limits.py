"""Limits that a lab has not fixed are renewed at set points, each time from the results before (ours)."""

import numpy as np
import polars as pl

from labmu.metrology.outliers import Floats, far_from_median, mean_and_sd
from labmu.metrology.precision import without_noise

FIRST_RENEWAL, RENEWED_EVERY, MOST_RESULTS = 40, 60, 120


def renewals(charts: pl.DataFrame, values: Floats) -> pl.DataFrame:
    """A row for each renewal of charts that have so many `runs` of `values` from their `start`.

    It holds from the index `renewed`. `centre` and `limit_sd` come from `limit_runs` results; if those do not scatter,
    there is no renewal.
    """
    after = pl.concat_list(pl.lit(FIRST_RENEWAL, pl.Int64), pl.int_ranges(RENEWED_EVERY, "runs", RENEWED_EVERY))
    due = charts.filter(pl.col("runs") > FIRST_RENEWAL).with_columns(after=after).explode("after")
    due = due.with_columns(renewed=pl.col("start") + pl.col("after"))
    sizes, ends = due["after"].to_numpy().clip(max=MOST_RESULTS), due["renewed"].to_numpy()
    runs, (centre, sd) = np.zeros(due.height, np.int64), np.zeros((2, due.height))
    for size in np.unique(sizes):
        own = sizes == size
        samples = values[ends[own, None] + np.arange(-size, 0)]
        runs[own], centre[own], sd[own] = mean_and_sd(samples, far_from_median(samples))
    found = due.with_columns(limit_runs=runs, centre=centre, limit_sd=sd)
    return found.filter(without_noise(pl.col("limit_sd"), pl.col("centre")) > 0).drop("after")
