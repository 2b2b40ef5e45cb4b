"""Scores of a proficiency test result (EURL 10.2)."""

import polars as pl

from labmu.metrology.combining import quadrature


def z_score(error: pl.Expr, sigma_pt: pl.Expr) -> pl.Expr:
    """EURL eq. 39. Null without a σ_pt above zero."""
    return pl.when(sigma_pt > 0).then(error / sigma_pt)


def zeta_score(error: pl.Expr, u_result: pl.Expr, u_cref: pl.Expr) -> pl.Expr:
    """EURL eq. 40. Null without an uncertainty of the result, or if both are zero."""
    return z_score(error, quadrature(u_result, u_cref))
