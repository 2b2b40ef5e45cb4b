"""Intervals for a quantity that cannot be negative (QUAM F)."""

import numpy as np
import polars as pl
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, stdtr, stdtridf, stdtrit

_NORMAL_FROM = 1e6  # degrees of freedom


def truncated(value: pl.Expr, u_expanded: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """QUAM F.5.2."""
    return (value - u_expanded).clip(0), (value + u_expanded).clip(0)


def bayesian(value: np.ndarray, u: np.ndarray, k: np.ndarray, student: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shortest interval of the distribution cut off at zero (QUAM F.6.3). Far from zero it is value ± k u.

    Where k is Student's, that distribution is the t that gave it, at 95 %; else the normal one, at the coverage of k.
    """
    z, covered = value / u, 2 * ndtr(k) - 1
    half, upper = ndtri((1 + covered * ndtr(z)) / 2), -ndtri_exp(np.log(2) + log_ndtr(-k) + log_ndtr(z))
    if (t := student & (k > stdtrit(_NORMAL_FROM, 0.975))).any():
        freedom = stdtridf(0.975, k[t])
        possible = stdtr(freedom, z[t])
        half[t] = stdtrit(freedom, (1 + 0.95 * possible) / 2)
        # So far below zero that the tail is lost to rounding, the normal limit stands.
        upper[t] = np.where(possible > 1e-100, -stdtrit(freedom, np.maximum(0.05 * possible, 1e-102)), upper[t])
    clear = z >= half
    return np.where(clear, value - u * half, 0.0), value + u * np.where(clear, half, upper)
