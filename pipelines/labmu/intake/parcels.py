"""Files that are stored together, in one transaction, with their rows made ready for the tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import TypeVar

import numpy as np
import polars as pl

from labmu.intake.reading import Reading
from labmu.intake.units import parse_unit
from labmu.intake.values.distinct import looked_up
from labmu.lab.columns import Kind
from labmu.lab.schema import row_schema
from labmu.store.log import Entry
from labmu.store.record import Version

T = TypeVar("T")

_MOST_FILES, _MOST_ROWS = 1000, 480_000


@dataclass(frozen=True)
class Entered:
    """A version on record, and what it says. Its file_id is the number of its entry."""

    entry: Entry
    version: Version
    reading: Reading


def parcels(files: Iterable[T], rows_of: Callable[[T], int]) -> Iterator[list[T]]:
    """The files in their order, in lots that fit in memory."""
    parcel: list[T] = []
    rows = 0
    for file in files:
        parcel.append(file)
        rows += rows_of(file)
        if len(parcel) >= _MOST_FILES or rows >= _MOST_ROWS:
            yield parcel
            parcel, rows = [], 0
    if parcel:
        yield parcel


def latest_day(reading: Reading) -> date:
    times = [rows["date"].dt.max() for rows in reading.tables.values() if "date" in rows]
    return max((time.date() for time in times if isinstance(time, datetime)), default=date.min)


def storable(kind: Kind, files: Sequence[tuple[int, int, pl.DataFrame]]) -> pl.DataFrame:
    """As `stored_schema`. Each of `files` is a file_id, its since_file, and its rows."""
    frames = [rows for _, _, rows in files] or [pl.DataFrame(schema=row_schema(kind))]
    rows = pl.concat(frames, rechunk=True)
    numbers = np.array([(file_id, since, len(part)) for file_id, since, part in files], np.int64).reshape(-1, 3)
    file_ids, since_files, lengths = numbers.T
    spelled = rows["unit"] if "unit" in kind.names else pl.repeat(None, len(rows), dtype=pl.String, eager=True)
    units = {text: parse_unit(text) for text in spelled.unique().drop_nulls()}
    keys = {text: f"{unit.dimension}|{unit.basis}" for text, unit in units.items()}
    scales = {text: unit.scale for text, unit in units.items()}
    return rows.with_columns(
        unit_key=looked_up(spelled, keys, pl.String()),
        unit_scale=looked_up(spelled, scales, pl.Float64()).fill_null(1.0),
        file_id=pl.Series(file_ids.repeat(lengths)),
        ordinal=pl.Series(np.arange(1, len(rows) + 1, dtype=np.int64) - (lengths.cumsum() - lengths).repeat(lengths)),
        since_file=pl.Series(since_files.repeat(lengths)),
        occurrence=pl.lit(1, pl.Int64),
        live=True,
    )
