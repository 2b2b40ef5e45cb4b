"""Look through the inbox for files whose content the record does not have yet."""

import os
import stat
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from labmu.intake.formats.limits import size_fault
from labmu.intake.grid import UnreadableError
from labmu.intake.loading.junk_files import is_junk
from labmu.intake.loading.threads import map_in_threads
from labmu.lab.columns import KINDS, Kind
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.store.database import transaction
from labmu.store.queries import Database, query
from labmu.store.record import archive, inbox_log
from labmu.store.record.input_files import Version
from labmu.store.rows import tables
from labmu.store.rows.updating import SAME_TIME

_THREADS = 3  # two cores' worth, and one that waits for the disk
_NEXT_RUN = "It will be read on the next run"


@dataclass
class Scan:
    """One look at a kind's folder, or with no kind at the rest of the inbox."""

    kind: str | None
    changed: list[Version] = field(default_factory=list)  # archived, but not yet entered in the log
    unchanged: int = 0
    present: dict[str, tuple[str, str] | None] = field(default_factory=dict)  # path -> trusted signature and its hash
    faults: dict[str, str] = field(default_factory=dict)  # path -> reason
    absent: set[str] = field(default_factory=set)  # paths at which a file was last saved, and that have none


OnChange = Callable[[Version, bytes], None]
_Found = os.DirEntry[str]


def scan(db: Database, lab: Lab, kind: Kind, on_change: OnChange | None = None, track: Track = silent) -> Scan:
    """`on_change` is given each new version with its content, in another thread."""
    known = {path: rest for path, *rest in db.execute(query("store/known_files"), {"kind": kind.name}).fetchall()}
    found, unsure = Scan(kind.name), []
    for folder in _entries(lab.inbox, lab.relative(lab.inbox), Scan(None)):
        if _kind_of(folder) == kind.name:
            for path, name in _files(folder, f"{lab.relative(lab.inbox)}/{folder.name}", found):
                sha256, signature = known.get(name, (None, None))
                if sha256 and signature and _is_signed(path, signature):
                    found.unchanged += 1
                    found.present[name] = signature, sha256
                else:
                    unsure.append((Path(path), name, sha256))
    if unsure:
        with map_in_threads(lambda file: _look(lab, kind, *file, on_change), unsure, _THREADS, 8 * _THREADS) as looks:
            for _, look in zip(track(unsure, f"Reading {kind.name}"), looks, strict=True):
                found.changed += look.changed
                found.unchanged += look.unchanged
                found.present |= look.present
                found.faults |= look.faults
    found.absent = known.keys() - found.present.keys()
    return found


def scan_outside(lab: Lab) -> Scan:
    """Files in no kind's folder: nothing says what they hold."""
    found = Scan(None)
    folders = ", ".join(f"inbox/{name}" for name in KINDS)
    reason = f"the file is in none of the folders that are read. Move it to one of: {folders}"
    for entry in _entries(lab.inbox, lab.relative(lab.inbox), found):
        if _kind_of(entry) is None:
            for _, name in _files(entry, f"{lab.relative(lab.inbox)}/{entry.name}", found):
                found.faults[_shown(name)] = reason
    return found


def remember(db: Database, lab: Lab, found: Scan) -> None:
    """Keep a scan's faults for `refusals`, and its signatures for the next scan."""
    before = inbox_log.stored(db).get(found.kind)
    if not (before or found.faults or found.changed) and _is_remembered(db, found):
        return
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
    if (after := inbox_log.stored(db).get(found.kind)) != before:
        inbox_log.enter(lab, found.kind, after)


def _is_remembered(db: Database, found: Scan) -> bool:
    listed = "select source_file, signature, sha256 from inbox_files where kind is not distinct from ?"
    rows = db.execute(listed, [found.kind]).fetchall()
    if found.present != {path: signature and (signature, sha256) for path, signature, sha256 in rows}:
        return False
    unlisted = f"from ({query('store/gone_files')}) except from gone_files"
    return not (found.absent and db.execute(unlisted, {"kind": found.kind}).fetchall())


def _look(lab: Lab, kind: Kind, path: Path, name: str, known: str | None, on_change: OnChange | None) -> Scan:
    """A scan of one file. `known` is the hash of its last version on record."""
    found, now = Scan(kind.name, present={_shown(name): None}), time.time()
    try:
        content, status = _content(path, name)
    except UnreadableError as error:
        found.faults[_shown(name)] = str(error)
        return found
    if (sha256 := archive.digest(content)) == known:
        found.unchanged = 1
    else:
        archive.keep(lab, content, sha256, known)
        found.changed.append(Version(name, kind.name, sha256, min(status.st_mtime, now)))
        if on_change:
            on_change(found.changed[0], content)
    # A file saved just now can be saved again without its times moving, so its signature proves nothing yet.
    if now - status.st_mtime > SAME_TIME:
        found.present[name] = (_signature(status), sha256)
    return found


def _content(path: Path, name: str) -> tuple[bytes, os.stat_result]:
    if name != _shown(name):
        raise UnreadableError("the file's name is not valid text on this system. Rename the file")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableError("this is not an ordinary file")
        if fault := size_fault(status.st_size):
            raise UnreadableError(fault)
        content = path.read_bytes()
        if _signature(path.stat()) != _signature(status) or len(content) != status.st_size:
            raise UnreadableError(f"the file changed while it was being read. {_NEXT_RUN}")
    except OSError as error:
        raise UnreadableError(f"the file cannot be opened: {error.strerror}. {_NEXT_RUN}") from None
    return content, status


def _is_signed(path: _Found, signature: str) -> bool:
    try:
        return _signature(os.stat(path)) == signature  # noqa: PTH116 (making a Path takes longer than the call)
    except OSError:
        return False


def _signature(status: os.stat_result) -> str:
    """ctime gives away a file that was overwritten by one of equal size and modification time."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _kind_of(entry: _Found) -> str | None:
    return entry.name.lower() if entry.name.lower() in KINDS and _is_folder(entry) else None


def _is_folder(entry: _Found) -> bool:
    try:
        return entry.is_dir()
    except OSError:
        return False


def _files(entry: _Found, name: str, found: Scan, above: tuple[Path, ...] = ()) -> Iterator[tuple[_Found, str]]:
    """The files at or below `entry`, with their paths in the lab. Links to folders are followed, but not in circles."""
    if not _is_folder(entry):
        yield entry, name
    elif (real := Path(entry).resolve()) not in above:
        for below in _entries(Path(entry), name, found):
            yield from _files(below, f"{name}/{below.name}", found, (*above, real))


def _entries(folder: Path, name: str, found: Scan) -> list[_Found]:
    try:
        with os.scandir(folder) as listing:
            return sorted((entry for entry in listing if not is_junk(entry)), key=lambda entry: entry.name)
    except FileNotFoundError:
        return []
    except OSError as error:
        found.faults[_shown(name)] = f"the folder cannot be opened: {error.strerror}. {_NEXT_RUN}"
        return []


def _shown(name: str) -> str:
    return name.encode(errors="replace").decode()
