"""Files that are stored together, in one transaction, with their rows made ready for the tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import TypeVar

import numpy as np
import polars as pl

from labmu.intake.grid import distinct_texts
from labmu.intake.reading import Reading
from labmu.intake.values.distinct import looked_up
from labmu.lab.columns import KINDS, Kind
from labmu.lab.schema import row_schema
from labmu.lab.units import unit_in_ids
from labmu.store.record.input_files import Version
from labmu.store.record.log import Entry
from labmu.store.rows import repeats, tables

T = TypeVar("T")

_MOST_FILES, _MOST_ROWS = 1000, 480_000


@dataclass(frozen=True)
class RecordedFile:
    """A version on record, and what it says. Its file_id is the number of its entry."""

    entry: Entry
    version: Version
    reading: Reading
    first_id: int  # of its file's first version
    withdrawn: bool


@dataclass(frozen=True)
class PreparedRows:
    """One kind's rows of several files, as they count if no other file bears on them."""

    rows: pl.DataFrame  # as `stored_schema`, but that texts may be Categorical
    spans: pl.DataFrame

    def of_files(self, first_id: int, last_id: int) -> "PreparedRows":
        start, end = self.rows["file_id"].search_sorted(pl.Series([first_id, last_id + 1]), side="left")
        spans = self.spans.filter(pl.col("file_id").is_between(first_id, last_id))
        return PreparedRows(self.rows.slice(start, end - start), spans)


@dataclass(frozen=True)
class FileBatch:
    files: Sequence[RecordedFile]
    by_kind: Mapping[str, PreparedRows]


def in_batches(files: Iterable[T], rows_of: Callable[[T], int]) -> Iterator[list[T]]:
    """The files in their order, in batches that fit in memory."""
    batch: list[T] = []
    rows = 0
    for file in files:
        batch.append(file)
        rows += rows_of(file)
        if len(batch) >= _MOST_FILES or rows >= _MOST_ROWS:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch


def first_day(reading: Reading) -> date:
    times = [rows["date"].dt.min() for rows in reading.tables.values() if "date" in rows]
    return min((time.date() for time in times if isinstance(time, datetime)), default=date.min)


def latest_day(reading: Reading) -> date:
    times = [rows["date"].dt.max() for rows in reading.tables.values() if "date" in rows]
    return max((time.date() for time in times if isinstance(time, datetime)), default=date.min)


def prepare_batch(files: Sequence[RecordedFile]) -> FileBatch:
    """The work that needs no database, so that it can be done while the batch before is stored."""
    parts: dict[str, dict[int, pl.DataFrame]] = defaultdict(dict)
    for file in files:
        for name, table in () if file.reading.refused_whole or file.withdrawn else file.reading.tables.items():
            parts[name][file.entry.number] = table
    return FileBatch(files, {name: prepare_rows(KINDS[name], by_file) for name, by_file in parts.items()})


def prepare_rows(kind: Kind, files: Mapping[int, pl.DataFrame]) -> PreparedRows:
    """`files` are by their file_id."""
    rows = pl.concat(list(files.values()) or [pl.DataFrame(schema=row_schema(kind))], how="vertical_relaxed")
    rows = rows.rechunk()
    lengths = np.array([len(part) for part in files.values()], np.int64)
    file_ids = pl.Series(np.array(list(files), np.int64).repeat(lengths))
    rows = rows.with_columns(
        *_unit_columns(rows),
        file_id=file_ids,
        ordinal=pl.Series(np.arange(1, len(rows) + 1, dtype=np.int64) - (lengths.cumsum() - lengths).repeat(lengths)),
        since_file=file_ids,
    )
    return PreparedRows(repeats.numbered(kind, rows), tables.spans_of(kind, rows))


def _unit_columns(rows: pl.DataFrame) -> list[pl.Series]:
    texts = rows["unit"] if "unit" in rows else pl.Series(dtype=pl.String).clear(len(rows))
    units = {text: unit_in_ids(text) for text in distinct_texts(texts) if text is not None}
    keys = looked_up(texts, {text: f"{unit.dimension}|{unit.basis}" for text, unit in units.items()}, texts.dtype)
    scales = looked_up(texts, {text: unit.scale for text, unit in units.items()}, pl.Float64()).fill_null(1.0)
    return [keys.alias("unit_key"), scales.alias("unit_scale")]
