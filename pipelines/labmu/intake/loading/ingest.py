"""Bring the inbox into the record and the database."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field

from labmu.intake.loading import inbox, replay, unreachable_inbox
from labmu.intake.loading.file_batches import RecordedFile, in_batches
from labmu.intake.loading.moved_files import Move, MoveFinder
from labmu.intake.loading.new_files import NewFile, NewFiles
from labmu.intake.loading.threads import read_archived
from labmu.lab.columns import Kind
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database, query
from labmu.store.record import file_history, input_files
from labmu.store.record.decisions import Logged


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
    moves: tuple[Move, ...] = ()
    name_reused: tuple[str, ...] = ()  # new files under the name of one that was withdrawn or kept
    unused: dict[str, list[str]] = field(default_factory=dict)  # by the first file of a layout: columns not read


def prepare(db: Database, lab: Lab, settings: Settings, track: Track = silent) -> None:
    """Once before the kinds: catch up with the record, reach the inbox, archive the settings, note misplaced files."""
    replay.catch_up(db, lab, settings, track=track)
    input_files.record_settings(lab, settings)
    unreachable_inbox.require_inbox(db, lab, replay.known_files(db, lab))
    inbox.remember(db, lab, inbox.scan_outside(lab))


def ingest(db: Database, lab: Lab, settings: Settings, kind: Kind, track: Track = silent) -> Ingested:
    """Store the new and changed files of inbox/KIND, oldest first."""
    if not replay.is_caught_up(db, lab):
        replay.catch_up(db, lab, settings, track=track)
    before = len(input_files.file_log(lab))
    was_gone = {path for (path,) in db.execute("select source_file from gone_files").fetchall()}
    with tempfile.TemporaryFile(dir=lab.derived) as overflow:
        new_files = NewFiles(kind, settings, overflow)
        found = inbox.scan(db, lab, kind, new_files.add, track)
        if found.absent - was_gone:  # a share may drop out during the run
            unreachable_inbox.require_inbox(db, lab, replay.known_files(db, lab))
        finder = MoveFinder(db, lab, settings, kind, found.present)
        if found.changed:
            due = track(finder.with_moves(new_files.oldest_first(), was_gone), f"Storing {kind.name}")
            batches = in_batches(due, lambda file: file.rows_read)
            logged = snapshot(db)
            replay.apply(db, (_recorded(lab, settings, logged, new_files, batch) for batch in batches), settings)
    if found.absent:
        tried = set() if unreachable_inbox.is_first_look(db, kind.name) else was_gone
        if (found.changed or found.absent - tried) and finder.enter_late_moves(before, tried):
            replay.catch_up(db, lab, settings, track=track)
    inbox.remember(db, lab, found)
    unreachable_inbox.remember(db, lab, kind.name, found.present)
    if not found.changed:
        return Ingested(0, found.unchanged, 0, 0, 0, 0, 0, len(found.faults), tuple(finder.moves))
    [(rows_read, stored, repeats, skipped, refused, refused_files)] = db.execute(
        query("store/ingested"), {"after": before}
    ).fetchall()
    unused = db.execute(query("store/unused_columns"), {"after": before}).fetchall()
    return Ingested(
        len(found.changed),
        found.unchanged,
        rows_read,
        stored,
        repeats,
        skipped,
        refused,
        refused_files + len(found.faults),
        tuple(finder.moves),
        tuple(finder.name_reused),
        dict(unused),
    )


def _recorded(
    lab: Lab, settings: Settings, logged: Sequence[Logged], new_files: NewFiles, files: list[NewFile]
) -> list[RecordedFile]:
    entries = input_files.record_versions(lab, [file.version for file in files])
    standing = file_history.standing(file_history.files(input_files.file_log(lab).entries(), logged))
    day = replay.received(entries[0], settings)  # after midnight, it is not the day on which they were read
    readings = (
        new_files.reading(file) if day == new_files.received else read_archived(lab, settings, file.version, day)
        for file in files
    )
    return [
        RecordedFile(entry, file.version, reading, *standing[entry.number])
        for entry, file, reading in zip(entries, files, readings, strict=True)
    ]
