"""Outlying runs, by Grubbs' test or the generalised ESD test."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from labmu.estimation.charts.chart_limits import BASELINE_RUNS
from labmu.metrology.outliers import Floats, esd_outliers, mean_and_sd

FEWEST_RUNS = 8
ESD_WINDOW = BASELINE_RUNS  # so that a run left out of a baseline is always flagged
_STANDS_OUT = 2.2  # s of its window: the third of three equal outliers still lies 2.3 s out
_FOUND: dict[str, Any] = {
    **dict.fromkeys(["index", "found_at", "others"], pl.Int64),
    **dict.fromkeys(["others_mean", "others_sd"], pl.Float64),
}


def esd_runs(chart: pl.DataFrame) -> pl.DataFrame:
    """Each outlier's `index`, with the run that first showed it (`found_at`) and the other runs of that window.

    The latest 20 are tested after each of a chart's runs 8 to 20, after every 20th, and when the newest stands out.
    """
    means, position = chart["mean"].to_numpy(), chart["position"].to_numpy()
    young = np.flatnonzero((position >= FEWEST_RUNS - 1) & (position < ESD_WINDOW - 1))
    found = [_tested(means, young[position[young] == size - 1], size) for size in np.unique(position[young] + 1)]
    if len(means) >= ESD_WINDOW:
        due = (position % ESD_WINDOW == ESD_WINDOW - 1) | (_stands_out(means, position) & (position >= ESD_WINDOW))
        found.append(_tested(means, np.flatnonzero(due), ESD_WINDOW))
    rows = pl.concat([pl.DataFrame(schema=_FOUND), *(each for each in found if each is not None)])
    return rows.sort("index", "found_at").unique("index", keep="first", maintain_order=True)


def _stands_out(means: Floats, position: NDArray[np.int64]) -> NDArray[np.bool_]:
    values = means - means[np.arange(len(means)) - position]
    mean, square = (
        np.convolve(each, np.full(ESD_WINDOW, 1 / ESD_WINDOW))[: len(means)] for each in (values, values**2)
    )
    far: NDArray[np.bool_] = (values - mean) ** 2 > _STANDS_OUT**2 * (square - mean**2) * ESD_WINDOW / (ESD_WINDOW - 1)
    return far


def _tested(means: Floats, ends: NDArray[np.intp], size: int) -> pl.DataFrame | None:
    samples = np.lib.stride_tricks.sliding_window_view(means, size)[ends - size + 1]
    outliers = esd_outliers(samples)
    rows, places = np.nonzero(outliers)
    if not len(rows):
        return None
    columns = [ends[rows] - size + 1 + places, ends[rows], *mean_and_sd(samples[rows], outliers[rows])]
    return pl.DataFrame(dict(zip(_FOUND, columns, strict=True)), schema=_FOUND)
