"""New files wait until all are read, as their order depends on what they say."""

import io
import threading
from dataclasses import dataclass, replace
from datetime import date
from typing import IO

import polars as pl

from labmu.intake.ahead import read_in_thread
from labmu.intake.parcels import latest_day
from labmu.intake.reading import Reading
from labmu.lab.columns import Kind
from labmu.lab.settings import Settings
from labmu.store.record import Version
from labmu.store.results import SAME_TIME

_ROWS_IN_MEMORY = 1_000_000


@dataclass(frozen=True)
class _Spilled:
    """A table whose varying columns are in the overflow file."""

    first_row: pl.DataFrame
    start: int
    size: int


@dataclass(frozen=True)
class Parked:
    version: Version
    latest_day: date
    rest: Reading  # less the tables in `spilled`
    spilled: dict[str, _Spilled]  # by kind

    @property
    def rows_read(self) -> int:
        return self.rest.rows_read


class Waiting:
    """The readings of one kind's new files: in memory, or beyond a limit with their rows in `overflow`."""

    def __init__(self, kind: Kind, settings: Settings, overflow: IO[bytes]) -> None:
        self._kind, self._settings, self._overflow = kind, settings, overflow
        self._files: list[Parked] = []
        self._rows = 0
        self._lock = threading.Lock()

    def take(self, version: Version, content: bytes) -> None:
        """Several threads may call this at once."""
        reading = read_in_thread(content, version.path, self._kind, self._settings)
        with self._lock:
            self._rows += reading.rows_read
            fits = self._rows <= _ROWS_IN_MEMORY
        spilled = {} if fits else {name: self._spilled(rows) for name, rows in reading.tables.items() if len(rows)}
        rest = replace(reading, tables={name: rows for name, rows in reading.tables.items() if name not in spilled})
        self._files.append(Parked(version, latest_day(reading), rest, spilled))

    def oldest_first(self) -> list[Parked]:
        """By modification time. Files saved at about one time, as by a copy, go by their latest date, then path."""
        keyed, burst, previous = [], 0, 0.0
        for file in sorted(self._files, key=lambda file: file.version.saved):
            burst, previous = burst + (file.version.saved - previous > SAME_TIME), file.version.saved
            keyed.append(((burst, file.latest_day, file.version.path), file))
        return [file for _, file in sorted(keyed, key=lambda item: item[0])]

    def reading(self, file: Parked) -> Reading:
        tables = dict(file.rest.tables)
        for name, table in file.spilled.items():
            self._overflow.seek(table.start)
            varying = pl.read_ipc(self._overflow.read(table.size))
            columns = {first.name: first.new_from_index(0, len(varying)) for first in table.first_row}
            tables[name] = pl.DataFrame(columns | varying.to_dict())
        return replace(file.rest, tables=tables)

    def _spilled(self, rows: pl.DataFrame) -> _Spilled:
        varying = pl.DataFrame([column for column in rows if column.name == "source_row" or _varies(column)])
        packed = varying.write_ipc(None, compression="lz4").getvalue()
        first_row = pl.DataFrame([rows.row(0)], rows.schema, orient="row")  # a slice would keep all rows in memory
        with self._lock:
            return _Spilled(first_row, self._overflow.seek(0, io.SEEK_END), self._overflow.write(packed))


def _varies(column: pl.Series) -> bool:
    if column.has_nulls():
        return column.null_count() < len(column)
    return column.dtype != pl.String or column[0] != column[-1] or not (column == column[0]).all()
