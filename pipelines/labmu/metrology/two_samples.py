"""Welch's t and F over a table of runs before and after something."""

import numpy as np
import polars as pl

from labmu.metrology import outliers


def compared(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `t`, `p_t`, `f` and `p_f` to rows with `n`, `mean` and `sd`, each `_before` and `_after`.

    F is the variance after over that before. A test that cannot be made, for want of runs or scatter, is null.
    """
    after, before = (
        tuple(rows[f"{name}_{side}"].cast(pl.Float64).to_numpy() for name in ("n", "mean", "sd"))
        for side in ("after", "before")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        tests = pl.DataFrame(outliers.compared((after[0], after[1], after[2]), (before[0], before[1], before[2])))
    has_t, has_f = pl.col("t").is_finite(), pl.col("f").is_finite() & (pl.col("f") > 0)
    return rows.hstack(tests.select(pl.when(has_t).then(pl.col("t", "p_t")), pl.when(has_f).then(pl.col("f", "p_f"))))
