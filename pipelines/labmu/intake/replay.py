"""Turn entries of the record into rows. A new file and a lost database take this same way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import polars as pl

from labmu.intake.ahead import ahead, read_in_thread
from labmu.intake.packing import Packed
from labmu.intake.parcels import Entered, Parcel, Storable, latest_day, made_ready, parcels, storable
from labmu.intake.reading import reading_stamps
from labmu.lab.columns import KINDS, Kind
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.store import growth, meeting, record, results, sightings, tables, wordings
from labmu.store.database import transaction
from labmu.store.log import Entry
from labmu.store.queries import Database, query
from labmu.store.record import Version

_DERIVED = ("file_versions", "file_spans", "file_links", "displaced_rows", "replaced_rows", "refused_rows")


def catch_up(db: Database, lab: Lab, settings: Settings, until: int | None = None, track: Track = silent) -> None:
    """Make the database what the record, up to entry number `until`, gives when it is read with `settings`."""
    entries = record.file_log(lab).entries()[:until]
    stored = db.execute("select file_id, entry_hash, source_file, stamp from file_versions order by file_id").fetchall()
    _check_origin(lab, entries, {number: seal for number, seal, _, _ in stored})
    done = stored[-1][0] if stored else 0
    stamps = reading_stamps({path for _, _, path, _ in stored}, settings)
    if any(stamp != stamps[path] for _, _, path, stamp in stored):
        _forget(db)  # reading one file differently can change what every later one repeats or corrects
        done = 0
    due = [(entry, version) for entry in entries[done:] if (version := Version.of(entry))]
    if due:
        with ahead(lambda each: _read(lab, settings, *each), due, threads=2, reach=2) as readings:
            files = (file for _, file in zip(track(due, "Reading the archive"), readings, strict=True))
            apply(db, parcels(files, lambda file: file.reading.rows_read), settings)
    sightings.restore(db, entries)


def is_caught_up(db: Database, lab: Lab) -> bool:
    """Whether the record's last file is the database's."""
    log = record.file_log(lab)
    last = log.last()
    if last and not Version.of(last):
        last = next((entry for entry in reversed(log.entries()) if Version.of(entry)), None)
    return db.execute("select arg_max(entry_hash, file_id) from file_versions").fetchall() == [(last and last.hash,)]


def apply(db: Database, lots: Iterable[Sequence[Entered]], settings: Settings) -> None:
    """Store consecutive versions, each lot in one transaction, with the result of storing them one by one."""
    with ahead(made_ready, lots, threads=1, reach=1) as ready:
        for parcel in ready:
            with transaction(db):
                _describe(db, parcel.files, settings)
                _store_parcel(db, parcel)


def _store_parcel(db: Database, parcel: Parcel) -> None:
    traced = db.execute(query("store/forerunners"), {"first": parcel.files[0].entry.number}).fetchall()
    usable = {file.entry.number for file in parcel.files if not file.reading.refused_whole}
    earlier = {file_id: earlier_id for file_id, earlier_id, _ in traced if earlier_id and file_id in usable}
    copies = {file_id: since_file for file_id, _, since_file in traced if since_file != file_id}
    names = set(parcel.by_kind)
    if earlier:  # a version also takes the place of rows of a kind that it no longer has
        fed = f"select distinct kind from file_spans where {tables.of_files(earlier.values())}"
        names.update(name for (name,) in db.execute(fed).fetchall())
    for name in sorted(names):
        found = parcel.by_kind.get(name) or storable(KINDS[name], {})
        if copies:
            found = replace(found, rows=found.rows.with_columns(pl.col("since_file").replace(copies)))
        _store(db, KINDS[name], found, earlier)


def _store(db: Database, kind: Kind, found: Storable, earlier: Mapping[int, int]) -> None:
    """Files that meet no earlier row go in together, if they are new or have only grown. The others are judged."""
    new = sorted(set(found.spans["file_id"]) - earlier.keys())
    apart = set(new) - meeting.files_that_meet(db, kind, found.rows, found.spans, new) if new else set()
    for (together, again), run in groupby(sorted({*new, *earlier}), lambda each: (each in apart, each in earlier)):
        file_ids = list(run)
        own = found.of_files(file_ids[0], file_ids[-1])
        if together:
            results.add_apart(db, kind, own.rows, own.spans)
        elif again:
            _store_again(db, kind, own, {file_id: earlier[file_id] for file_id in file_ids})
        else:
            for file_id in file_ids:
                results.add(db, kind, tables.as_text(own.of_files(file_id, file_id).rows))


def _store_again(db: Database, kind: Kind, found: Storable, earlier: Mapping[int, int]) -> None:
    if len(earlier) > 1 and growth.extended(db, kind, found.rows, found.spans, earlier):
        return
    for file_id, earlier_id in earlier.items():
        own = found.of_files(file_id, file_id)
        if not growth.extended(db, kind, own.rows, own.spans, {file_id: earlier_id}):
            results.replace(db, kind, earlier_id, file_id, tables.as_text(own.rows))


def _read(lab: Lab, settings: Settings, entry: Entry, version: Version) -> Entered:
    if version.kind not in KINDS:
        raise LabError(f"{version.path} was stored by a newer release of labmu. Update labmu.")
    content = record.archived(lab, version.sha256, version.path)
    reading = read_in_thread(content, version.path, KINDS[version.kind], settings)
    coded = {name: Packed.of(rows).rows() for name, rows in reading.tables.items()}  # quicker to store
    return Entered(entry, version, replace(reading, tables=coded))


def _describe(db: Database, files: Sequence[Entered], settings: Settings) -> None:
    """Fill file_versions and refused_rows."""
    stamps = reading_stamps({file.version.path for file in files}, settings)
    described = [
        {
            "file_id": file.entry.number,
            "entry_hash": file.entry.hash,
            "recorded_at": file.entry.time.replace(tzinfo=None),
            "kind": file.version.kind,
            "source_file": file.version.path,
            "sha256": file.version.sha256,
            "saved": float(file.version.saved),
            "latest_day": latest_day(file.reading),
            "stamp": stamps[file.version.path],
            "rows_read": file.reading.rows_read,
            "accepted": sum(map(len, file.reading.tables.values())),
            "skipped": file.reading.skipped,
            "refused_whole": file.reading.refused_whole,
            "notes": list(file.reading.notes),
        }
        for file in files
    ]
    tables.insert(db, "file_versions", pl.DataFrame(described, schema_overrides={"notes": pl.List(pl.String)}))
    refusals = [f.reading.refusals.with_columns(file_id=f.entry.number) for f in files if len(f.reading.refusals)]
    if refusals:
        tables.insert(db, "refused_rows", pl.concat(refusals))


def _check_origin(lab: Lab, entries: Sequence[Entry], applied: dict[int, str]) -> None:
    if not applied.items() <= {entry.number: entry.hash for entry in entries}.items():
        raise LabError(
            f"{lab.database} holds files that {record.file_log(lab).path} does not list. Restore record/ from a "
            "backup; or, if the record is right as it is, run labmu rebuild."
        )


def _forget(db: Database) -> None:
    with transaction(db):
        for table in (*_DERIVED, *(table for kind in KINDS.values() for table in wordings.tables_of(kind))):
            db.execute(f"delete from {table}")
