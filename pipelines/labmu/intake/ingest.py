"""Bring the inbox into the record and the database."""

import io
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import IO

import polars as pl

from labmu.intake import inbox, replay
from labmu.intake.reading import Reading, read
from labmu.lab.columns import Kind
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.store import record
from labmu.store.queries import Database, query
from labmu.store.record import Version
from labmu.store.results import SAME_TIME

_ROWS_IN_MEMORY = 1_000_000


@dataclass(frozen=True)
class Ingested:
    """What one run read of one kind: rows_read = stored + repeats + skipped + refused."""

    files_read: int
    files_unchanged: int
    rows_read: int
    stored: int
    repeats: int
    skipped: int
    refused: int
    refused_files: int  # refused whole, or left for the next run


def prepare(db: Database, lab: Lab, settings: Settings, track: Track = silent) -> None:
    """Once before the kinds: archive the settings, catch up with the record, and note misplaced files."""
    replay.catch_up(db, lab, settings, track=track)
    record.record_settings(lab, settings)
    inbox.remember(db, lab, inbox.scan_outside(lab))


def ingest(db: Database, lab: Lab, settings: Settings, kind: Kind, track: Track = silent) -> Ingested:
    """Store the new and changed files of inbox/KIND, oldest first."""
    if not replay.is_caught_up(db, lab):
        replay.catch_up(db, lab, settings, track=track)
    before = len(record.file_log(lab))
    found = inbox.scan(db, lab, kind)
    if found.changed:
        readings = _oldest_first(lab, settings, kind, found.changed, track)
        for version, reading in readings:
            replay.apply(db, record.record_version(lab, version), version, reading, settings)
    inbox.remember(db, lab, found)
    [(rows_read, stored, repeats, skipped, refused, refused_files)] = db.execute(
        query("store/ingested"), {"after": before}
    ).fetchall()
    return Ingested(
        len(found.changed),
        found.unchanged,
        rows_read,
        stored,
        repeats,
        skipped,
        refused,
        refused_files + len(found.faults),
    )


def _oldest_first(
    lab: Lab, settings: Settings, kind: Kind, versions: Sequence[Version], track: Track
) -> Iterator[tuple[Version, Reading]]:
    """By modification time. Files saved at about the same time, as by a copy, go by their latest date, then path."""
    with tempfile.TemporaryFile(dir=lab.derived) as overflow:
        waiting: list[tuple[tuple[int, date, str], Version, _Parked]] = []
        burst, previous, rows = 0, 0.0, 0
        for version in track(sorted(versions, key=lambda v: v.saved), f"Reading {kind.name}"):
            burst, previous = burst + (version.saved - previous > SAME_TIME), version.saved
            reading = read(record.archived(lab, version.sha256, version.path), version.path, kind, settings)
            rows += reading.rows_read
            parked = _Parked(reading, overflow if rows > _ROWS_IN_MEMORY else None)
            waiting.append(((burst, replay.latest_day(reading), version.path), version, parked))
        for _, version, parked in track(sorted(waiting, key=lambda item: item[0]), f"Storing {kind.name}"):
            yield version, parked.reading()


class _Parked:
    """A reading that waits for its turn: in memory, or with its rows in `file`."""

    def __init__(self, reading: Reading, file: IO[bytes] | None) -> None:
        self._file = file
        self._reading = reading if file is None else replace(reading, tables={})
        self._places: dict[str, tuple[int, int]] = {}
        if file is not None:
            for name, rows in reading.tables.items():
                start = file.seek(0, io.SEEK_END)
                self._places[name] = start, file.write(rows.write_ipc(None, compression="lz4").getvalue())

    def reading(self) -> Reading:
        if self._file is None:
            return self._reading
        tables = {}
        for name, (start, size) in self._places.items():
            self._file.seek(start)
            tables[name] = pl.read_ipc(self._file.read(size))
        return replace(self._reading, tables=tables)
