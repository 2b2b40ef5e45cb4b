"""Find the changes of mean and of spread in many charts at once (ours).

Each round takes the next window of every unfinished chart, up to its first alarm. Where a window begins depends only
on earlier runs, so later results never move a change.
"""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from labmu.metrology import cusum
from labmu.metrology.cusum import WARM_UP, Floats, Mask

Indices = NDArray[np.intp]

_WINDOW = 400
_OVERLAP = 80  # runs of a quiet window that start the next one's reference and sums
_CHARTS_AT_ONCE = 64  # so that a window stays in the processor's cache
_LOOK_BACK = 60  # runs searched for the start, and runs that describe the time before it
_SETTLING = 20  # runs after an alarm in which a further start belongs to the same change
_COLUMNS = pl.Schema(
    dict.fromkeys(["start", "detected"], pl.Int64())
    | dict.fromkeys(["in_mean", "up"], pl.Boolean())
    | dict.fromkeys(["runs_before", "mean_before", "sd_before", "runs_after", "mean_after", "sd_after"], pl.Float64())
)


def change_points(values: Floats, firsts: Indices, limits: Floats) -> pl.DataFrame:
    """A row per change. Charts lie end to end in `values`; each has its first index and its decision limit.

    `start` and `detected` are indices. `in_mean` is false for a change of spread, and `up` is the direction.
    """
    return once_each(alarms(values, firsts, np.append(firsts[1:], len(values)), limits), firsts)


def alarms(values: Floats, firsts: ArrayLike, ends: ArrayLike, limits: ArrayLike, seen: ArrayLike = 0) -> pl.DataFrame:
    """As `change_points`, with the alarms that repeat an earlier one. A chart's first `seen` runs raise none."""
    origin, ends, limits = np.array(firsts, np.intp), np.asarray(ends, np.intp), np.asarray(limits, np.float64)
    unseen = origin + np.maximum(np.asarray(seen, np.intp), WARM_UP)
    found = [_COLUMNS.to_frame()]
    while len(active := np.flatnonzero(unseen < ends)):
        active = active[np.argsort((origin - ends)[active])]  # like lengths together
        for charts in np.split(active, range(_CHARTS_AT_ONCE, len(active), _CHARTS_AT_ONCE)):
            hit, changes = _first_alarms(values, origin[charts], unseen[charts], ends[charts], limits[charts])
            unseen[charts] = origin[charts] + _WINDOW
            origin[charts] += _WINDOW - _OVERLAP
            if changes is not None:
                found.append(changes)
                # The runs that raised the alarm were picked for being extreme, so the new reference begins after them.
                origin[charts[hit]] = changes["detected"].to_numpy() + 1
                unseen[charts[hit]] = origin[charts[hit]] + WARM_UP
    return pl.concat(found)


def _first_alarms(
    values: Floats, origin: Indices, unseen: Indices, ends: Indices, limits: Floats
) -> tuple[Indices, pl.DataFrame | None]:
    index = origin + np.arange(min(_WINDOW, (ends - origin).max()))[:, None]
    window = values[np.minimum(index, ends - 1)]
    scored = cusum.scores(window)
    moved, shrunk = cusum.alarms(scored, limits)
    alarm = (moved | shrunk) & (index[WARM_UP:] >= unseen) & (index[WARM_UP:] < ends)
    hit = np.flatnonzero(alarm.any(axis=0))
    if not len(hit):
        return hit, None
    at = alarm[:, hit].argmax(axis=0)
    back = at - np.arange(_LOOK_BACK)[:, None]
    newest_first = np.where(back >= 0, scored.t[np.maximum(back, 0), hit], np.nan)
    runs, in_mean, up = cusum.likeliest_change(newest_first, ~moved[at, hit])
    detected = origin[hit] + WARM_UP + at
    start, index, window = detected - runs + 1, index[:, hit], window[:, hit]
    before = _described(window, scored.kept[:, hit] & (index < start) & (index >= start - _LOOK_BACK))
    after = _described(window, (index >= start) & (index <= detected))
    return hit, pl.DataFrame(
        dict(zip(_COLUMNS, (start, detected, in_mean, up, *before, *after), strict=True)), _COLUMNS
    )


def _described(window: Floats, chosen: Mask) -> tuple[Floats, Floats, Floats]:
    runs = chosen.sum(axis=0, dtype=np.float64)
    mean = window.sum(axis=0, where=chosen) / np.maximum(runs, 1)
    return runs, mean, np.sqrt(((window - mean) ** 2).sum(axis=0, where=chosen) / np.maximum(runs - 1, 1))


def once_each(found: pl.DataFrame, firsts: Indices) -> pl.DataFrame:
    """Drop an alarm that follows hard on another, as in a drift, unless it undoes that one."""
    found = found.sort("detected")
    chart = pl.lit(pl.Series(np.searchsorted(firsts, found["start"].to_numpy(), side="right")))
    in_mean, up = pl.col("in_mean"), pl.col("up")
    follows = (chart == chart.shift()) & (pl.col("start") - pl.col("detected").shift() <= _SETTLING)
    undoes = (in_mean == in_mean.shift()) & (up != up.shift())
    return found.filter(~(follows & ~undoes).fill_null(False))
