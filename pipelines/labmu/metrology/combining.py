"""Combining and expanding uncertainties (EURL 4.3, 6.3; QUAM 8.3)."""

import math

import polars as pl

FEW_DEGREES_OF_FREEDOM = 6  # below this, k = 2 covers clearly less than 95 % (QUAM 8.3.4)


def quadrature(*parts: pl.Expr) -> pl.Expr:
    """Root sum of squares (EURL eq. 23). Null if a part is: fill in those that may be absent."""
    return pl.sum_horizontal([part**2 for part in parts], ignore_nulls=False).sqrt()


def percent(amount: pl.Expr, of: pl.Expr) -> pl.Expr:
    """Null where there is nothing to be relative to."""
    return pl.when(of != 0).then(100 * amount / of.abs())


def standard(expanded: pl.Expr, coverage_factor: pl.Expr) -> pl.Expr:
    """A stated expanded uncertainty as a standard one; k is 2 unless given (QUAM 8.1.3)."""
    return expanded / coverage_factor.fill_null(2.0)


def scatter(part: pl.Expr, degrees_of_freedom: pl.Expr) -> pl.Expr:
    """A part's term u⁴/ν in the Welch–Satterthwaite sum; 0 if it is absent or known exactly."""
    return pl.when(degrees_of_freedom > 0).then((part**2) ** 2 / degrees_of_freedom).fill_null(0.0)


def effective_degrees_of_freedom(u_combined: pl.Expr, scatter_sum: pl.Expr) -> pl.Expr:
    """Welch–Satterthwaite (QUAM 8.3.4; GUM eq. G.2b). Null stands for unlimited."""
    return pl.when(scatter_sum > 0).then((u_combined**2) ** 2 / scatter_sum)


def student_t(degrees_of_freedom: pl.Series) -> pl.Series:
    """Two-sided 95 % t at the whole number of degrees of freedom below (QUAM 8.3.4, table 1)."""
    from scipy.special import stdtrit

    whole = (degrees_of_freedom + 1e-9).floor().clip(1).fill_null(math.inf)
    distinct = whole.unique()
    return whole.replace_strict(distinct, stdtrit(distinct.to_numpy(), 0.975), return_dtype=pl.Float64)


def target_from_criteria(precision_pct: float, bias_pct: float) -> float:
    """The largest U that legal criteria allow; the bias limit is rectangular (EURL eq. 2-4)."""
    return 2 * math.hypot(precision_pct, bias_pct / math.sqrt(3))
