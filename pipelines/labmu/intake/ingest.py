"""Bring the inbox into the record and the database."""

import tempfile
from dataclasses import dataclass

from labmu.intake import inbox, replay
from labmu.intake.parcels import Entered, parcels
from labmu.intake.waiting import Parked, Waiting
from labmu.lab.columns import Kind
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.store import record
from labmu.store.queries import Database, query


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
    with tempfile.TemporaryFile(dir=lab.derived) as overflow:
        waiting = Waiting(kind, settings, overflow)
        found = inbox.scan(db, lab, kind, waiting.take, track)
        due = track(waiting.oldest_first(), f"Storing {kind.name}") if found.changed else ()
        lots = parcels(due, lambda file: file.rows_read)
        replay.apply(db, (_entered(lab, waiting, lot) for lot in lots), settings)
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


def _entered(lab: Lab, waiting: Waiting, files: list[Parked]) -> list[Entered]:
    entries = record.record_versions(lab, [file.version for file in files])
    return [Entered(entry, file.version, waiting.reading(file)) for entry, file in zip(entries, files, strict=True)]
