"""Sorting, grouping and joining by ids that count from 0: several times quicker than in general."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from labmu.evidence.frames import changes

_DAYS = 1 << 23  # more than any date counts


def sorted_by(rows: pl.DataFrame, number: str, *then: str) -> pl.DataFrame:
    """Files are mostly in the order of time, so once the rows of each id stand together, little is left to sort."""
    ids = rows[number].to_numpy()
    together = np.argsort(ids.astype(np.min_scalar_type(ids.max(initial=0))), kind="stable")
    return rows[together].sort(number, *then)


def totals(rows: pl.DataFrame, by: str, largest: Sequence[str] = ()) -> pl.DataFrame:
    """One row per value of `by`, with the sum of every other column, or its `largest`. Nulls are passed over.

    `rows` are in the order of `by`.
    """
    starts = rows.select(changes(by)).to_series()
    groups, found = np.cumsum(starts.to_numpy(), dtype=np.intp) - 1, [rows[by].filter(starts)]
    for column in rows.drop(by):
        if column.null_count() == rows.height:
            nulls = column.head(len(found[0]))
            found.append(nulls if column.name in largest else nulls.fill_null(0))
            continue
        values = column.to_physical().cast(pl.Float64)
        if column.name in largest:
            reduced = np.full(len(found[0]), -np.inf)
            np.maximum.at(reduced, groups, values.fill_null(-np.inf).to_numpy())
            reduced[reduced == -np.inf] = np.nan
        else:
            reduced = np.bincount(groups, values.fill_null(0).to_numpy())
        total = pl.Series(column.name, reduced, nan_to_null=column.name in largest)
        found.append(total.cast(column.to_physical().dtype).cast(column.dtype))
    return pl.DataFrame(found)


def spread(rows: pl.DataFrame, by: str, height: int) -> pl.DataFrame:
    """`height` rows: each of `rows` at the place that its `by` names, and nulls between them."""
    if rows.height == height:
        return rows.drop(by)
    if rows.is_empty():
        return rows.drop(by).clear(height)
    places = pl.repeat(None, height, dtype=pl.UInt32, eager=True)
    return rows.drop(by)[places.scatter(rows[by], pl.int_range(rows.height, dtype=pl.UInt32, eager=True))]


def newest(dated: pl.DataFrame, rows: pl.DataFrame, by: str, since: str | None = None) -> pl.DataFrame:
    """For each of `rows`, the last row of `dated` with the same `by` on or before its `day`; nulls if there is none.

    `dated` is in the order of `by` and `day`. With `since`, none counts from before the day in that column of `rows`.
    """
    found = dated.drop(by, "day")
    if dated.is_empty():
        return found.clear(rows.height)
    known = dated.select(id_and_day(by, "day")).to_series().to_numpy()
    earliest = pl.col(since) if since else pl.lit(date.min)
    first, last = (rows.select(id_and_day(by, day)).to_series().to_numpy() for day in (earliest, "day"))
    at = np.searchsorted(known, last, side="right") - 1
    fits = (at >= 0) & (known[at] >= first)
    return found[pl.select(pl.when(pl.Series(fits)).then(pl.Series(at.astype(np.uint32)))).to_series()]


def id_and_day(number: str | pl.Expr, day: str | pl.Expr) -> pl.Expr:
    """One number that rises as the two do, and by 1 a day, so that a row is found by searching."""
    number, day = (pl.col(each) if isinstance(each, str) else each for each in (number, day))
    return number.cast(pl.Int64) * _DAYS + day.cast(pl.Int64)
