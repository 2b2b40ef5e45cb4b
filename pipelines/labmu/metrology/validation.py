"""What a validation study needs besides precision and bias: limits, range charts and a test of spread."""

from functools import cache

import numpy as np

LOD_FACTOR, LOQ_FACTOR = 3, 10  # times s_w of a low control (Eurofins)
SIGNIFICANCE = 0.05


@cache
def range_factors(replicates: int) -> tuple[float, float]:
    """Mean and standard deviation of the range of so many normal values, in σ: the d₂ and d₃ of an R chart."""
    from scipy.special import ndtr

    grid, step = np.linspace(-7, 7, 561, retstep=True)
    high = ndtr(grid)
    low = high[:, None]
    straddled = np.triu(1 - high**replicates - (1 - low) ** replicates + (high - low) ** replicates)
    mean = np.trace(straddled) * step
    mean_square = (2 * straddled.sum() - np.trace(straddled)) * step**2
    return float(mean), float(np.sqrt(mean_square - mean**2))


def largest_sd_ratio(degrees_of_freedom: float) -> float:
    """How far an s may exceed the σ behind it by chance: the one-sided χ² test."""
    from scipy.special import chdtri

    return float(np.sqrt(chdtri(degrees_of_freedom, SIGNIFICANCE) / degrees_of_freedom))
