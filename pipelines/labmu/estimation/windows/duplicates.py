"""Duplicates of routine samples, and their rolling windows."""

from typing import Any

import polars as pl

from labmu.estimation.windows.resolution import coarse_steps
from labmu.evidence.frames import changes
from labmu.evidence.gather import Evidence
from labmu.evidence.series import with_series
from labmu.evidence.stored_rows import ROW
from labmu.metrology.combining import percent
from labmu.metrology.precision import sd_from_differences
from labmu.store.queries import Database, frame

_WINDOWS: dict[str, Any] = {
    "pair": pl.UInt32,
    **dict.fromkeys(["subject_id", "series_id"], pl.Int32),
    **dict.fromkeys(["restarted", "day"], pl.Date),
    "first_pair": pl.UInt32,
    "pairs": pl.Int64,
    **dict.fromkeys(["mean_square", "mean_square_pct", "variance", "variance_pct"], pl.Float64),
    **dict.fromkeys(["mean_square_unit_pct", "resolution"], pl.Float64),
    "days": pl.UInt32,
    "reaches_zero": pl.Boolean,
}


def place_pairs(evidence: Evidence) -> pl.DataFrame:
    """One row per usable pair, numbered in order; `series_id` is null if it fits no range."""
    first, second = pl.col("value_1"), pl.col("value_2")
    level = (first + second) / 2
    pairs = with_series(evidence.usable("duplicates"), evidence.series, level).with_columns(
        level=level, difference=first - second, difference_pct=percent(first - second, level)
    )
    # Where the results decide the basis, 0 and 0 are two non-detects, and say nothing of precision.
    relative = pl.lit(evidence.series["set_relative"]).gather("series_id").fill_null(first == 0)
    no_percent = relative & (pl.col("level") == 0)
    return (
        pairs.with_columns(pl.when(~no_percent.fill_null(False)).then("series_id"))
        .sort("series_id", "date", *ROW)
        .with_row_index("pair")
    )


def pair_windows(
    db: Database, evidence: Evidence, pairs: pl.DataFrame, lengths: pl.Series | None = None
) -> pl.DataFrame:
    """One row per series and day with pairs. `lengths`, one for each placed pair, take the place of `qc_window`."""
    length = pl.lit(evidence.subjects["qc_window"]).gather("subject_id") if lengths is None else pl.lit(lengths)
    placed = pairs.drop_nulls("series_id").select(
        *("pair", "subject_id", "series_id", "restarted", "day", "level", "difference", "difference_pct"),
        earlier=length - 1,
    )
    if placed.is_empty():
        return pl.DataFrame(schema=_WINDOWS)
    windows = frame(db, "estimation/pair_windows", pairs=placed)
    windows = windows.sort("pair").filter(changes("series_id", "day", ahead=True))

    def so_far(counted: pl.Expr, at: str) -> pl.Expr:
        return pl.lit(pairs.select(counted.cum_sum()).to_series()).gather(at)

    new_day, low = changes("day"), pl.min_horizontal("value_1", "value_2") <= 0
    ends = windows.select(
        first=2 * pl.col("first_pair"),
        last=2 * pl.col("pair") + 1,
        size="pairs",
        sd=sd_from_differences(pl.col("variance")),
    )
    return windows.with_columns(
        coarse_steps(pairs.select(pl.concat_list("value_1", "value_2").explode()).to_series(), ends),
        days=so_far(new_day, "pair") - so_far(new_day, "first_pair") + 1,
        reaches_zero=so_far(low, "pair") > so_far(low.shift(1, fill_value=False), "first_pair"),
    ).select(*_WINDOWS)
