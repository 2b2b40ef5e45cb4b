"""New files wait until all are read, as their order depends on what they say."""

import io
import threading
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from typing import IO

import polars as pl

from labmu.intake.formats import is_text
from labmu.intake.parcels import latest_day
from labmu.intake.reading import Reading, read
from labmu.lab.columns import Kind
from labmu.lab.settings import Settings
from labmu.store.record import Version
from labmu.store.results import SAME_TIME

_ROWS_IN_MEMORY, _FILES_IN_MEMORY = 1_000_000, 2000
# Bytes of text that threads read side by side. Less is mostly Python's work; more would double the peak of memory.
_SIDE_BY_SIDE = range(200_000, 16_000_000)
_one_reader = threading.Lock()  # also as the readers of PDFs and workbooks are not made for threads


@dataclass(frozen=True)
class Parked:
    version: Version
    latest_day: date
    rest: Reading  # less the tables in `places`
    places: dict[str, tuple[int, int]]  # by kind: offset and size in the overflow file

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
        with nullcontext() if len(content) in _SIDE_BY_SIDE and is_text(content) else _one_reader:
            reading = read(content, version.path, self._kind, self._settings)
        with self._lock:
            self._rows += reading.rows_read
            fits = self._rows <= _ROWS_IN_MEMORY and len(self._files) < _FILES_IN_MEMORY
        places = {} if fits else {name: self._written(rows) for name, rows in reading.tables.items()}
        rest = reading if fits else replace(reading, tables={})
        self._files.append(Parked(version, latest_day(reading), rest, places))

    def oldest_first(self) -> list[Parked]:
        """By modification time. Files saved at about the same time, as by a copy, go by their latest date, then path."""
        keyed, burst, previous = [], 0, 0.0
        for file in sorted(self._files, key=lambda file: file.version.saved):
            burst, previous = burst + (file.version.saved - previous > SAME_TIME), file.version.saved
            keyed.append(((burst, file.latest_day, file.version.path), file))
        return [file for _, file in sorted(keyed, key=lambda item: item[0])]

    def reading(self, file: Parked) -> Reading:
        tables = dict(file.rest.tables)
        for name, (start, size) in file.places.items():
            self._overflow.seek(start)
            tables[name] = pl.read_ipc(self._overflow.read(size))
        return replace(file.rest, tables=tables)

    def _written(self, rows: pl.DataFrame) -> tuple[int, int]:
        packed = rows.write_ipc(None, compression="lz4").getvalue()
        with self._lock:
            return self._overflow.seek(0, io.SEEK_END), self._overflow.write(packed)
