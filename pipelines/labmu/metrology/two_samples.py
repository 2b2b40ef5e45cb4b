"""Whether two sets of runs differ in mean (Welch's t) or in spread (F). Both tests are two-sided."""

import polars as pl

from labmu.metrology.combining import effective_degrees_of_freedom, scatter


def compared(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `t`, `p_t`, `f` and `p_f` to rows with `n`, `mean` and `sd`, each `_before` and `_after`.

    F is the variance after over that before. A test that cannot be made, for want of runs or scatter, is null.
    """
    from scipy.special import fdtr, stdtr

    n1, n2, s1, s2 = (pl.col(name).cast(pl.Float64) for name in ("n_before", "n_after", "sd_before", "sd_after"))
    v1, v2 = s1**2 / n1, s2**2 / n2
    tests = rows.select(
        t=pl.when(v1 + v2 > 0).then((pl.col("mean_after") - pl.col("mean_before")) / (v1 + v2).sqrt()),
        degrees=effective_degrees_of_freedom((v1 + v2).sqrt(), scatter(v1.sqrt(), n1 - 1) + scatter(v2.sqrt(), n2 - 1)),
        f=pl.when((s1 > 0) & (s2 > 0)).then((s2 / s1) ** 2),
        before=n1 - 1,
        after=n2 - 1,
    )
    t, degrees, f, before, after = (column.to_numpy() for column in tests)
    below = pl.Series(fdtr(after, before, f))
    return rows.with_columns(
        tests["t"],
        tests["f"],
        p_t=pl.Series(2 * stdtr(degrees, -abs(t))).fill_nan(None),
        p_f=(1 - 2 * (below - 0.5).abs()).fill_nan(None),
    )
