"""Method and laboratory bias (EURL 6.2; Nordtest 6)."""

import polars as pl

from labmu.metrology.combining import percent, quadrature

_ROBUST = 1.25  # a median or robust mean scatters more than a mean (Nordtest 6.2)
_SCREEN = 0.3 * (1 + 1e-9)  # exactly 30 % passes, whatever the floats make of it


def spike_bias_pct(found: pl.Expr, native: pl.Expr, added: pl.Expr, recovery_pct: pl.Expr) -> pl.Expr:
    """EURL eq. 11; where the amounts are not given, from the recovery."""
    return pl.coalesce(percent(found - native - added, added), recovery_pct - 100)


def consensus_uncertainty(reproducibility_sd: pl.Expr, labs: pl.Expr, robust: pl.Expr) -> pl.Expr:
    """u(Cref) of an assigned value that is the participants' consensus (Nordtest 6.2)."""
    return pl.when(robust).then(_ROBUST).otherwise(1.0) * reproducibility_sd / labs.sqrt()


def screened_out(u_cref: pl.Expr, bias: pl.Expr, sigma_pt: pl.Expr) -> pl.Expr:
    """Whether a PT's assigned value is too uncertain to show a bias (EURL eq. 19 and the text below it)."""
    return ((u_cref > _SCREEN * bias.abs()) & (u_cref > _SCREEN * sigma_pt)).fill_null(False)


def root_mean_square(bias: pl.Expr) -> pl.Expr:
    """An aggregate."""
    return rms_of((bias**2).sum(), pl.when(bias.count() > 0).then(bias.count()))


def rms_of(squares: pl.Expr, count: pl.Expr) -> pl.Expr:
    """From the sum of the squared biases (EURL eq. 14, 17, 21)."""
    return (squares / count).sqrt()


def uncertainty_of_mean(sd: pl.Expr, count: pl.Expr) -> pl.Expr:
    """The middle term of EURL eq. 12."""
    return sd / count.sqrt()


def u_bias(rms_bias: pl.Expr, u_cref: pl.Expr, u_mean: pl.Expr) -> pl.Expr:
    """EURL eq. 13, 16 and 22; with `u_mean`, which only a single CRM has, eq. 12."""
    return quadrature(rms_bias, u_cref, u_mean.fill_null(0.0))
