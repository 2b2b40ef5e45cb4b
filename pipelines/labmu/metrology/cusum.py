"""Self-starting CUSUMs of mean and spread (ours), on windows that have a row per run and a column per chart.

Past the first `WARM_UP` rows, no figure depends on a later row.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Mask = NDArray[np.bool_]

WARM_UP = 10  # runs that only start the reference
_LAG = 10  # the newest runs are kept out of the reference, or a shift would pull it along
_OUTLYING = 4.0  # s
_WINSORISED = 2.75  # s
_ALLOWANCE = 0.75  # s: half the shift that the mean's sums are tuned to
_SPREAD_LIMIT = 1.6  # of the mean's limit
_MATURE = 40  # degrees of freedom; with fewer, the error of the reference adds up, and the limit is raised
_SMALL_SHIFT_ODDS = 0.03
_LEAST_SD = 0.55  # of the rounding step: coarse results say little about a smaller s
_FLOAT_NOISE = 1e-12
_MEAN_DEVIATION = 0.8  # of a normal distribution, in s


@dataclass(frozen=True)
class Scores:
    """Each run against the runs before it. `t` and the others begin after the warm-up; `kept` has every row."""

    t: Floats
    freedom: Floats
    fine: Mask  # whether rounding is fine enough to show a smaller s
    tied: Mask  # whether the run equals one of the two before it
    kept: Mask  # whether the run joins the reference


def scores(values: Floats) -> Scores:
    centre = np.median(values[:WARM_UP], axis=0)
    step, deviations = _rounding_step(values, np.abs(centre)), values - centre
    kept = _not_outlying(np.abs(deviations), step)
    clean = deviations * kept
    rows = np.arange(WARM_UP, len(values))
    last = rows - 1 - np.minimum(_LAG, (rows - WARM_UP) // 5)
    n, total, squares = (np.cumsum(each, axis=0, dtype=np.float64)[last] for each in (kept, clean, clean * clean))
    mean, freedom, step = total / n, n - 1, step[WARM_UP:]
    variance = (squares - total * mean) / freedom
    sd = np.sqrt(np.maximum(variance * (1 + 1 / n), (_LEAST_SD * step) ** 2))
    t = np.clip((deviations[WARM_UP:] - mean) / sd, -1e6, 1e6)
    tied = (values[WARM_UP:] == values[WARM_UP - 1 : -1]) | (values[WARM_UP:] == values[WARM_UP - 2 : -2])
    return Scores(t.astype(np.float32), freedom.astype(np.float32), sd > step, tied, kept)


def _rounding_step(values: Floats, level: Floats) -> Floats:
    """The smallest move from run to run so far; infinite while the series is constant."""
    moves = np.abs(np.diff(values, axis=0, prepend=values[:1]))
    moves[moves <= _FLOAT_NOISE * level] = np.inf
    step: Floats = np.minimum.accumulate(moves, axis=0)
    # Two digits give 9.8, 9.9, 10, 11: around a power of ten, the step lies between the two.
    power = 10 ** np.round(np.log10(np.where(level > 0, level, 1)))
    astride = np.flatnonzero(np.abs(level / power - 1) < 0.035)
    power, least = power[astride], step[:, astride]
    finer = np.logical_or.accumulate(np.abs(np.abs(values[:, astride]) / power - 1.05) < 0.0499, axis=0)
    step[:, astride] = np.where(~finer & (least > 0.0099 * power), np.maximum(least, 0.03 * power), least)
    step[:WARM_UP] = step[WARM_UP - 1]
    return step


def _not_outlying(distances: Floats, step: Floats) -> Mask:
    """Against the running mean distance, itself capped so that one outlier cannot hide the next."""
    cap = np.maximum(4 * np.sort(distances[:WARM_UP], axis=0)[-3], 4 * step)
    usual = np.cumsum(np.minimum(distances, cap), axis=0)
    usual *= (_OUTLYING / _MEAN_DEVIATION / np.arange(1, len(usual) + 1))[:, None]
    usual[:WARM_UP] = usual[WARM_UP - 1]
    return distances <= usual


def alarms(scored: Scores, limit: Floats) -> tuple[Mask, Mask]:
    """Where the mean has moved or s has grown, and where s has shrunk."""
    t, size = scored.t, np.abs(scored.t)
    counts = size <= _OUTLYING
    counts[1:] |= size[:-1] > 2  # a far run counts only after another
    z = t / np.sqrt(1 + (t * t + 1) / (2 * scored.freedom))  # Student's t as a normal score, to first order
    z = np.clip(z, -_WINSORISED, _WINSORISED) * counts
    squared = z * z
    limit = limit.astype(np.float32) * np.sqrt(np.maximum(1, np.sqrt(_MATURE / scored.freedom)))
    moved = np.maximum(_cusum(z - _ALLOWANCE), _cusum(-_ALLOWANCE - z)) > limit
    # Log-likelihood ratios for twice and for half the s; the first is raised to make up for the winsorising.
    grown = _cusum(0.42 * squared - 0.75) > _SPREAD_LIMIT * limit
    closer = np.float32(0.69) * ~scored.tied - 1.5 * squared  # a tie shows rounding, not precision
    shrunk = _cusum(closer * (counts & scored.fine)) > _SPREAD_LIMIT * limit
    return moved | grown, shrunk


def _cusum(steps: Floats) -> Floats:
    """Page's sum, which never falls below 0, without its recursion."""
    total = np.cumsum(steps, axis=0)
    total -= np.minimum(np.minimum.accumulate(total, axis=0), 0)
    return total


def likeliest_change(newest_first: Floats, shrunk: Mask) -> tuple[NDArray[np.intp], Mask, Mask]:
    """From the scores up to an alarm (NaN where none): how many runs are changed, whether in mean, and whether up."""
    third_largest = np.sort(np.nan_to_num(np.abs(newest_first[:6])), axis=0)[-3]
    bound = np.maximum(3, 1.5 * third_largest)
    far = np.pad(np.abs(newest_first) > 2, ((1, 1), (0, 0)))
    lone = (np.abs(newest_first) > _OUTLYING) & ~far[:-2] & ~far[2:]
    t = np.clip(newest_first, -bound, bound) * ~lone
    runs = np.arange(1, len(t) + 1)[:, None]
    mean, variance = np.cumsum(t, axis=0) / runs, np.maximum(np.cumsum(t * t, axis=0) / runs, 0.01)
    possible = ~np.isnan(mean) & ((runs >= 3) | np.isnan(t[2]))
    of_mean = np.where(possible & ~shrunk, runs * mean**2, -1)
    of_spread = np.where(possible & ((variance < 1) == shrunk), runs * (variance - 1 - np.log(variance)), -1)
    in_mean = of_mean.max(axis=0) > of_spread.max(axis=0)
    best = np.where(in_mean, _median_start(runs, np.abs(mean), possible), of_spread.argmax(axis=0))
    return best + 1, in_mean, np.where(in_mean, mean[best, np.arange(len(best))] > 0, ~shrunk)


def _median_start(runs: NDArray[np.integer], size: Floats, possible: Mask) -> NDArray[np.intp]:
    """The start's posterior median, for a shift of 2 s or more or, less likely, of 1 s.

    The likeliest start for a shift of any size is too often drawn back by a long stretch of chance.
    """
    large, small = (runs * shift * (size - shift / 2) for shift in (np.maximum(size, 2), 1))
    log_weight = np.where(possible, np.maximum(large, small + np.log(_SMALL_SHIFT_ODDS)), -np.inf)
    mass = np.cumsum(np.exp(log_weight - log_weight.max(axis=0)), axis=0)
    median: NDArray[np.intp] = (mass >= mass[-1] / 2).argmax(axis=0)
    return median
