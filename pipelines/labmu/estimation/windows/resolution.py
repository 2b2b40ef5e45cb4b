"""The step to which results are rounded, where it is coarser than their scatter (GUM F.2.2.1)."""

import math

import polars as pl

FEWEST = 5  # fewer results may all be round by chance
_DIGITS = 12  # beyond these a float holds only the noise of converting units


def uncertainty_of_rounding(step: pl.Expr) -> pl.Expr:
    return step / math.sqrt(12)  # GUM F.2.2.1


def step_of(value: pl.Expr) -> pl.Expr:
    """The largest of … 0.1, 0.5, 1, 5, 10 … of which the value is a multiple; null for 0."""
    size = pl.when(value != 0).then(value.abs())
    last_place = size.log10().floor() - (_DIGITS - 1)
    digits = (size / 10.0**last_place).round().cast(pl.Int64, strict=False).cast(pl.String)
    significant = digits.str.strip_chars_end("0")
    place = last_place + digits.str.len_bytes() - significant.str.len_bytes()
    return (10.0**place * pl.when(significant.str.ends_with("5")).then(5).otherwise(1)).round_sig_figs(1)


def coarse_steps(values: pl.Series, windows: pl.DataFrame) -> pl.Series:
    """For each window, the step that all its values share; null unless their s is below it.

    `windows` has `first` and `last`, the places of its ends in `values`, its `size` in runs or pairs, and its `sd`.
    """
    found = pl.repeat(None, windows.height, dtype=pl.Float64, eager=True).alias("resolution")
    sd, first, last = pl.col("sd"), pl.col("first"), pl.col("last")
    # Any step above s is a multiple of `least`, so the newest values rule out nearly every window.
    likely = (
        windows.with_row_index("at")
        .filter(pl.col("size") >= FEWEST, sd > 0)
        .with_columns(least=5 * 10.0 ** sd.log10().floor())
    )
    for back in range(FEWEST):
        times = pl.lit(values).gather(last - back) / pl.col("least")
        likely = likely.filter((times - times.round()).abs() < 1e-6)
        if likely.is_empty():
            return found
    # The values of those windows, each once. Windows are in order, so each adds what lies beyond the one before.
    new = pl.int_ranges(pl.max_horizontal(first, last.shift(1) + 1), last + 1, dtype=pl.UInt32)
    places = likely.select(place=new).explode("place").drop_nulls()["place"]
    steps = values.gather(places).to_frame("value").select(step_of(pl.col("value"))).to_series()
    ends = places.search_sorted(likely["last"].cast(pl.UInt32))
    held = (
        pl.when(pl.when(pl.lit(steps) == step).then(pl.lit(places)).forward_fill().gather(ends) >= first).then(step)
        for step in steps.drop_nulls().unique().sort()
    )
    coarse = likely.with_columns(step=pl.coalesce(held)).filter(sd < pl.col("step") * (1 - 1e-9))
    return found.scatter(coarse["at"], coarse["step"])
