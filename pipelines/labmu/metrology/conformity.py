"""Whether a result conforms to its limits (EURL 4.1, 4.2; ILAC G8)."""

import polars as pl

BOUNDS_APART_PCT = 20  # the most that a TEQ's lower bound may lie under its upper bound in an exceedance
_NOISE = 1e-12  # of the figures compared: far above float error, far below any digit measured


def exceeds(figure: pl.Expr, limit: pl.Expr, margin: pl.Expr | float = 0.0) -> pl.Expr:
    """Whether `figure` − `margin` is above `limit`. Exactly at it is not above, and nothing is above no limit."""
    noise = _NOISE * pl.max_horizontal(figure.abs(), limit.abs())
    return (figure - margin - limit > noise).fill_null(False)


def outside(value: pl.Expr, lower: pl.Expr, upper: pl.Expr, margin: pl.Expr | float = 0.0) -> pl.Expr:
    """Whether `value` is beyond a limit by more than `margin`. A negative margin is a guard band inside the limits."""
    return exceeds(value, upper, margin) | exceeds(lower, value, margin)


def bounds_too_far_apart(lower_bound: pl.Expr, upper_bound: pl.Expr) -> pl.Expr:
    return exceeds(upper_bound * (1 - BOUNDS_APART_PCT / 100), lower_bound)


def probability_of_conformity(value: pl.Expr, u: pl.Expr, lower: pl.Expr, upper: pl.Expr) -> pl.Expr:
    """The share of a normal distribution about `value` that lies within the limits; null without any."""
    under_upper, under_lower = (_normal_below((limit - value) / u) for limit in (upper, lower))
    known = (u > 0) & value.is_not_null() & (lower.is_not_null() | upper.is_not_null())
    return pl.when(known).then(under_upper.fill_null(1.0) - under_lower.fill_null(0.0))


def _normal_below(z: pl.Expr) -> pl.Expr:
    from scipy.special import ndtr

    return z.map_batches(lambda each: pl.Series(ndtr(each.to_numpy()), nan_to_null=True), return_dtype=pl.Float64)
