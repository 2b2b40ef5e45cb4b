"""How far U itself can be trusted: its interval, a material move, and the tests on its evidence (ours)."""

import math
from typing import NamedTuple

import polars as pl

from labmu.metrology.combining import effective_degrees_of_freedom, quadrature
from labmu.metrology.two_samples import two_sided

NOMINAL_COVERAGE = 0.95
_TAIL = 0.05  # on each side of U's 90 % interval
_TO_95 = 1.960 / 1.645  # widens a 90 % margin to a 95 % one


class Stated(NamedTuple):
    """A U and its 90 % interval."""

    u: pl.Expr
    low: pl.Expr
    high: pl.Expr


def noise_freedom(u_combined: pl.Expr, freedom: pl.Expr, bias: pl.Expr, u_of_bias: pl.Expr) -> pl.Expr:
    """The degrees of freedom that describe U's scatter; null if it has none.

    Welch–Satterthwaite takes a control's bias as exact, but its square varies by 4 bias² u², with u that of its mean.
    """
    scatter = (u_combined**4 / freedom).fill_null(0.0) + (2 * (bias * u_of_bias) ** 2).fill_null(0.0)
    return effective_degrees_of_freedom(u_combined, scatter)


def interval_factors(freedom: pl.Series) -> tuple[pl.Series, pl.Series]:
    """U times these bounds its 90 % interval: √(ν/χ²), as for a standard deviation. Both are 1 for unlimited ν."""
    from scipy.special import chdtri

    tenths = freedom.round(1).clip(1, 1e9)
    distinct = tenths.drop_nulls().unique()
    nu = distinct.to_numpy()
    low, high = (
        tenths.replace_strict(distinct, (nu / chdtri(nu, tail)) ** 0.5, default=1.0, return_dtype=pl.Float64)
        for tail in (_TAIL, 1 - _TAIL)
    )
    return low, high


def is_material(before: Stated, after: Stated) -> pl.Expr:
    """Whether two U's on one basis differ by more than their scatter explains, at 5 %. Null if either is missing.

    The margins that face each other add in quadrature on a log scale. The two count as independent, so where their
    windows overlap, chance moves are material less often still.
    """

    def rises(small: Stated, large: Stated) -> pl.Expr:
        noise = _TO_95 * quadrature((small.high / small.u).log(), (large.u / large.low).log())
        return (large.u > small.u) & ((small.u == 0) | ((large.u / small.u).log() > noise + 1e-12))

    return rises(before, after) | rises(after, before)


def share_interval(share: pl.Series, trials: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The exact (Clopper–Pearson) 95 % interval of a share of so many independent trials."""
    from scipy.special import betaincinv

    hits, misses = (share * trials).to_numpy(), ((1 - share) * trials).to_numpy()
    low, high = betaincinv(hits, misses + 1, 0.025), betaincinv(hits + 1, misses, 0.975)
    low[hits == 0], high[misses == 0] = 0.0, 1.0
    return pl.Series(low).fill_nan(None), pl.Series(high).fill_nan(None)


def chance_of_so_few(share: pl.Series, trials: pl.Series) -> pl.Series:
    """The binomial chance that a true 95 % U covers this share or less."""
    from scipy.special import betainc

    hits, misses = (share * trials).to_numpy(), ((1 - share) * trials).to_numpy()
    chance = betainc(misses, hits + 1, 1 - NOMINAL_COVERAGE)
    chance[misses == 0] = 1.0
    return pl.Series(chance).fill_nan(None)


def chance_of_bias(t: pl.Series, freedom: pl.Series) -> pl.Series:
    """Two-sided Student's t test of a bias over its standard uncertainty (QUAM example A4)."""
    return pl.Series(two_sided(t.to_numpy(), freedom.fill_null(math.inf).to_numpy())).fill_nan(None)


def chance_of_largest(ratio: pl.Series, own: pl.Series, others: pl.Series, groups: pl.Series) -> pl.Series:
    """The chance that one of several variances is `ratio` times the rest, pooled; with their degrees of freedom.

    For two it is the two-sided F test (EURL 6.1, note 4), and for more of one size it is Cochran's test.
    """
    from scipy.special import fdtrc

    return (pl.Series(fdtrc(own.to_numpy(), others.to_numpy(), ratio.to_numpy())).fill_nan(None) * groups).clip(0, 1)
