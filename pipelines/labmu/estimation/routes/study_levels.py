"""The levels of a fortification study, and what they say of precision and bias (EURL 8.3, 8.4, H.2.1, H.2.2)."""

import polars as pl

from labmu.estimation.windows.fortification import spike_uncertainty, with_recovery
from labmu.lab.settings.rules import Rules
from labmu.metrology import bias
from labmu.metrology.combining import percent
from labmu.metrology.confidence import chance_of_largest
from labmu.metrology.precision import pooled_sd, without_noise

_SAME_LEVEL = 1.1 * (1 + 1e-9)  # the amount added per gram varies with the mass weighed in
_FREEDOM = pl.col("n") - 1
_SQUARES = _FREEDOM * pl.col("s_pct") ** 2


def recoveries(spikes: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`with_recovery`, for the spikes of one subject."""
    of_settings = spike_uncertainty(rules.fortification).u_fort if rules.fortification else None
    return with_recovery(spikes, pl.lit(of_settings, pl.Float64))


def levels_of(spikes: pl.DataFrame) -> pl.DataFrame:
    """A row for each amount added, rising. `s_pct` (EURL eq. 28) is null without two results and a mean above 0."""
    lowest: dict[float, float] = {}
    start = 0.0
    for added in spikes["added"].unique().sort():
        start = lowest[added] = start if added <= start * _SAME_LEVEL else added
    share = pl.col("found") / pl.col("expected")  # so that unequal amounts do not pass for scatter
    level = pl.col("added").replace_strict(lowest, return_dtype=pl.Float64).alias("level")
    return (
        spikes.group_by(level)
        .agg(
            pl.col("added", "expected", "found", "bias_pct").mean(),
            n=pl.len().cast(pl.Int64),
            days=pl.col("day").n_unique(),
            s_pct=pl.when(share.mean() > 0).then(percent(without_noise(share.std(), share.mean()), share.mean())),
            u_fort=pl.col("u_fort").fill_null(0.0).mean(),
            unstated=pl.col("u_fort").null_count(),
        )
        .sort("level")
    )


def pooled(levels: pl.DataFrame) -> dict[str, float]:
    """EURL eq. 8, 29 and 30, in percent. At least one level must have an s."""
    freedom = _FREEDOM.filter(pl.col("s_pct").is_not_null()).sum()
    rms, u_fort = bias.root_mean_square(pl.col("bias_pct")), pl.col("u_fort").mean()
    return levels.select(
        u_rw=pooled_sd(_SQUARES.sum(), freedom),
        degrees_of_freedom=freedom.cast(pl.Float64),
        rms_bias=rms,
        u_fort=u_fort,
        u_bias=bias.u_bias(rms, u_fort, pl.lit(0.0)),
    ).row(0, named=True)


def widest(levels: pl.DataFrame) -> dict[str, float] | None:
    """The level that scatters most, with the chance `p` of that if all are alike. None if there is no other."""
    scattering = levels.filter(pl.col("s_pct") > 0)
    if len(scattering) < 2:
        return None
    others = _FREEDOM.sum() - _FREEDOM
    rest = pooled_sd(_SQUARES.sum() - _SQUARES, others)
    top = scattering.with_columns(own=_FREEDOM, others=others, rest=rest, groups=pl.len()).top_k(1, by="s_pct")
    p = chance_of_largest((top["s_pct"] / top["rest"]) ** 2, top["own"], top["others"], top["groups"])
    return top.select("added", "s_pct", "rest", p=p).row(0, named=True)
