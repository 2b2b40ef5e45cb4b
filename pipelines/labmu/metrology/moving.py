"""The mean and variance of a moving window, in many charts at once.

A chart is cut into blocks as long as its window, so that each window is the end of one block and the start of the
next (van Herk's scheme). Nothing is ever subtracted from a running sum, so a wild value leaves no trace once it is out.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def moving_moments(values: Floats, lengths: Indices, windows: Indices) -> tuple[Floats, Floats]:
    """Of the window that ends with each value; the variance of one value is NaN. The charts lie end to end."""
    means, variances = np.empty((2, len(values)))
    sizes = np.minimum(windows, 2 ** np.ceil(np.log2(lengths)).astype(np.intp))  # few sizes, little padding
    for size in np.unique(sizes):
        own = np.repeat(sizes == size, lengths)
        means[own], variances[own] = _of_one_size(values[own], lengths[sizes == size], size)
    return means, variances


def _of_one_size(values: Floats, lengths: Indices, size: int) -> tuple[Floats, Floats]:
    blocks = -(-lengths // size)
    firsts = np.cumsum(blocks) - blocks
    place = np.arange(len(values)) + np.repeat(firsts * size - (np.cumsum(lengths) - lengths), lengths)
    grid = np.zeros((blocks.sum(), size))
    grid.ravel()[place] = values
    centre = grid[:, :1]  # it is in every window that ends in its block, so the squares cannot cancel
    start, end = grid - centre, (np.roll(grid, 1, axis=0) - centre)[:, :0:-1]
    end[firsts] = 0
    count = np.full(grid.shape, float(size))
    count[firsts] = np.arange(1, size + 1)
    total, squares = np.cumsum(start, axis=1), np.cumsum(start * start, axis=1)
    total[:, :-1] += np.cumsum(end, axis=1)[:, ::-1]
    squares[:, :-1] += np.cumsum(end * end, axis=1)[:, ::-1]
    variance = np.maximum(squares - total * total / count, 0) / np.where(count > 1, count - 1, np.nan)
    return (centre + total / count).ravel()[place], variance.ravel()[place]
