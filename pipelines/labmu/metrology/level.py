"""How uncertainty depends on the level (Nordtest 4; QUAM E.5)."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

_GRID, _REFINEMENTS = 65, 6
_CHI2_95 = 3.84  # with one degree of freedom
_BEYOND = 1e3  # a knee this far outside the levels is no different from a single term


def crossing(absolute: float, relative_pct: float) -> float:
    """The level at which an absolute and a relative U are equal (Nordtest 4.3)."""
    return 100 * absolute / relative_pct


def u_at(level: pl.Expr, s0: pl.Expr, s1: pl.Expr) -> pl.Expr:
    """QUAM E.5.2.1."""
    return (s0**2 + (level * s1) ** 2).sqrt()


def u_at_levels(levels: Sequence[float], s0: float, s1: float) -> list[float]:
    return pl.select(u_at(pl.lit(pl.Series(levels, dtype=pl.Float64)), pl.lit(s0), pl.lit(s1))).to_series().to_list()


def distinct_levels(levels: Iterable[float]) -> int:
    """How many there are if each must be at least twice the one before."""
    count, last = 0, -1.0
    for level in sorted(map(abs, levels)):
        if level > last and level >= 2 * last:
            count, last = count + 1, level
    return count


def fit_variances(levels: Sequence[float], sds: Sequence[float], freedoms: Sequence[float]) -> tuple[float, float]:
    """s0 and s1 by maximum likelihood, for variances that are χ² distributed. Some level and some s must not be 0.

    That is the regression of QUAM E.5.5.2 with weights ν / u⁴; unweighted, the highest level alone would decide s0.
    Only the knee s0 / s1 is searched for, so neither term can be negative.
    """
    squares, variances, weights = np.square(levels), np.square(sds), np.asarray(freedoms) / sum(freedoms)

    def best(shapes: np.ndarray) -> tuple[int, float]:
        scales = (variances / shapes) @ weights
        at = int(np.argmin(np.log(scales) + np.log(shapes) @ weights))
        return at, float(scales[at])

    low, high = squares[squares > 0].min() / _BEYOND**2, squares.max() * _BEYOND**2
    for _ in range(_REFINEMENTS):
        knees = np.geomspace(low, high, _GRID)
        at, _scale = best(knees[:, None] + squares)
        low, high = knees[max(at - 1, 0)], knees[min(at + 1, _GRID - 1)]
    terms = [(1.0, 0.0), *([(0.0, 1.0)] if squares.all() else []), (float(knees[at]), 1.0)]
    at, scale = best(np.array([constant + slope * squares for constant, slope in terms]))
    return math.sqrt(scale * terms[at][0]), math.sqrt(scale * terms[at][1])


def split_level(levels: Sequence[float], differences: Sequence[float]) -> float | None:
    """The level below which differences are constant, and above which proportional (Nordtest 4.2); None if unclear.

    It is the highest that the data allow, so that the percentage above it is surely constant. The likelihood goes by
    the differences' sizes and not their squares (Laplace), so that one bad pair cannot decide.
    """
    splits = np.geomspace(min(levels), max(levels), 400)
    shapes = np.maximum(splits[:, None], np.asarray(levels))
    misfit = np.log((np.abs(differences) / shapes).mean(axis=1)) + np.log(shapes).mean(axis=1)
    deviance = 2 * len(levels) * (misfit - misfit.min())
    # The first split leaves every level relative, and the last every level absolute.
    return float(splits[deviance <= _CHI2_95].max()) if min(deviance[0], deviance[-1]) > _CHI2_95 else None
