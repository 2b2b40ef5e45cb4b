"""Look through the inbox for files whose content the record does not have yet."""

import os
import stat
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from labmu.intake.formats.limits import size_fault
from labmu.intake.strays import is_stray
from labmu.lab.columns import KINDS, Kind
from labmu.lab.folder import Lab
from labmu.store import record, sightings, tables
from labmu.store.database import transaction
from labmu.store.queries import Database, query
from labmu.store.record import Version
from labmu.store.results import SAME_TIME

_NEXT_RUN = "It will be read on the next run"


@dataclass
class Scan:
    """One look at a kind's folder, or with no kind at the rest of the inbox."""

    kind: str | None
    changed: list[Version] = field(default_factory=list)  # archived, but not yet entered in the log
    unchanged: int = 0
    present: dict[str, tuple[str, str] | None] = field(default_factory=dict)  # path -> trusted signature and its hash
    faults: dict[str, str] = field(default_factory=dict)  # path -> reason


def scan(db: Database, lab: Lab, kind: Kind) -> Scan:
    known = {path: rest for path, *rest in db.execute(query("store/known_files"), {"kind": kind.name}).fetchall()}
    found = Scan(kind.name)
    for folder in _entries(lab, lab.inbox, Scan(None)):
        if _kind_of(folder) == kind.name:
            for path in _files(lab, folder, found):
                _look(lab, path, kind, found, *known.get(lab.relative(path), (None, None)))
    return found


def scan_outside(lab: Lab) -> Scan:
    """Files in no kind's folder: nothing says what they hold."""
    found = Scan(None)
    folders = ", ".join(f"inbox/{name}" for name in KINDS)
    reason = f"the file is in none of the folders that are read. Move it to one of: {folders}"
    for entry in _entries(lab, lab.inbox, found):
        if _kind_of(entry) is None:
            for path in _files(lab, entry, found):
                found.faults[_shown(lab, path)] = reason
    return found


def remember(db: Database, lab: Lab, found: Scan) -> None:
    """Keep a scan's faults for `refusals`, and its signatures for the next scan."""
    before = sightings.stored(db).get(found.kind)
    kind = pl.lit(found.kind, pl.String)
    present = [(path, *(signed or (None, None))) for path, signed in found.present.items()]
    frames = {
        "inbox_files": pl.DataFrame(
            present, dict.fromkeys(("source_file", "signature", "sha256"), pl.String), orient="row"
        ),
        "inbox_faults": pl.DataFrame(
            list(found.faults.items()), dict.fromkeys(("source_file", "reason"), pl.String), orient="row"
        ),
    }
    with transaction(db):
        for table, rows in frames.items():
            db.execute(f"delete from {table} where kind is not distinct from ?", [found.kind])
            tables.insert(db, table, rows.with_columns(kind=kind))
        db.execute("delete from gone_files where kind = ?", [found.kind])
        db.execute(f"insert into gone_files {query('store/gone_files')}", {"kind": found.kind})
    if (after := sightings.stored(db).get(found.kind)) != before:
        sightings.enter(lab, found.kind, after)


def _look(lab: Lab, path: Path, kind: Kind, found: Scan, sha256: str | None, signature: str | None) -> None:
    name = _shown(lab, path)
    found.present[name] = None
    if name != lab.relative(path):
        found.faults[name] = "the file's name is not valid text on this system. Rename the file"
        return
    try:
        now, status = time.time(), path.stat()
        if not stat.S_ISREG(status.st_mode):
            found.faults[name] = "this is not an ordinary file"
            return
        if fault := size_fault(status.st_size):
            found.faults[name] = fault
            return
        content = None if _signature(status) == signature else path.read_bytes()
        if content is not None and (_signature(path.stat()) != _signature(status) or len(content) != status.st_size):
            found.faults[name] = f"the file changed while it was being read. {_NEXT_RUN}"
            return
    except OSError as error:
        found.faults[name] = f"the file cannot be opened: {error.strerror}. {_NEXT_RUN}"
        return
    if sha256 and (content is None or record.digest(content) == sha256):
        found.unchanged += 1
    else:
        sha256 = record.archive(lab, content or b"")
        found.changed.append(Version(name, kind.name, sha256, min(status.st_mtime, now)))
    # A file saved just now can be saved again without its times moving, so its signature proves nothing yet.
    if now - status.st_mtime > SAME_TIME:
        found.present[name] = (_signature(status), sha256)


def _signature(status: os.stat_result) -> str:
    """ctime gives away a file that was overwritten by one of equal size and modification time."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _kind_of(entry: Path) -> str | None:
    return entry.name.lower() if entry.name.lower() in KINDS and os.path.isdir(entry) else None  # noqa: PTH112


def _files(lab: Lab, path: Path, found: Scan, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """the files at or below `path`. Links to folders are followed, but not in circles."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where it may not look)
        yield path
    elif (real := path.resolve()) not in above:
        for entry in _entries(lab, path, found):
            yield from _files(lab, entry, found, (*above, real))


def _entries(lab: Lab, folder: Path, found: Scan) -> list[Path]:
    try:
        return sorted(entry for entry in folder.iterdir() if not is_stray(entry.relative_to(lab.inbox)))
    except FileNotFoundError:
        return []
    except OSError as error:
        found.faults[_shown(lab, folder)] = f"the folder cannot be opened: {error.strerror}. {_NEXT_RUN}"
        return []


def _shown(lab: Lab, path: Path) -> str:
    return lab.relative(path).encode(errors="replace").decode()
