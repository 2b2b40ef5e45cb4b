"""Turn entries of the record into rows. A new file and a lost database take this same way."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from labmu.intake.reading import Reading, read, reading_stamp
from labmu.intake.units import parse_unit
from labmu.lab.columns import KINDS, Kind
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.schema import row_schema
from labmu.lab.settings import Settings
from labmu.store import record, results, sightings, tables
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
    if any(stamp != reading_stamp(path, settings) for path, stamp in {row[2:] for row in stored}):
        _forget(db)  # reading one file differently can change what every later one repeats or corrects
        done = 0
    due = [(entry, version) for entry in entries[done:] if (version := Version.of(entry))]
    for entry, version in track(due, "Reading the archive") if due else ():
        if version.kind not in KINDS:
            raise LabError(f"{version.path} was stored by a newer release of labmu. Update labmu.")
        content = record.archived(lab, version.sha256, version.path)
        apply(db, entry, version, read(content, version.path, KINDS[version.kind], settings), settings)
    sightings.restore(db, entries)


def is_caught_up(db: Database, lab: Lab) -> bool:
    """A quick look at the record's end. False may also mean that the last entry is one of settings."""
    last = record.file_log(lab).last()
    return db.execute("select arg_max(entry_hash, file_id) from file_versions").fetchall() == [(last and last.hash,)]


def apply(db: Database, entry: Entry, version: Version, reading: Reading, settings: Settings) -> None:
    """Store one version in one transaction. Its file_id is the number of its entry."""
    file_id, stamp = entry.number, reading_stamp(version.path, settings)
    with transaction(db):
        lookup = {"path": version.path, "sha256": version.sha256, "kind": version.kind}
        [(earlier_id, original_id)] = db.execute(query("store/forerunners"), lookup).fetchall()
        described = [file_id, entry.hash, entry.time.replace(tzinfo=None), version.kind, version.path, version.sha256]
        accepted = sum(map(len, reading.tables.values()))
        counted = [reading.rows_read, accepted, reading.skipped, reading.refused_whole, list(reading.notes)]
        values = [*described, version.saved, latest_day(reading), stamp, *counted]
        db.execute(f"insert into file_versions values ({', '.join('?' * len(values))})", values)
        tables.insert(db, "refused_rows", reading.refusals.with_columns(file_id=file_id))
        if reading.refused_whole:
            return
        fed = (
            db.execute("select distinct kind from file_spans where file_id = ?", [earlier_id]).fetchall()
            if earlier_id
            else []
        )
        for name in sorted({*reading.tables, *(name for (name,) in fed)}):
            kind = KINDS[name]
            rows = _storable(kind, reading.tables.get(name), file_id, since_file=original_id or file_id)
            if earlier_id:
                results.replace(db, kind, earlier_id, file_id, rows)
            else:
                results.add(db, kind, rows)


def latest_day(reading: Reading) -> date:
    dated = [rows for rows in reading.tables.values() if "date" in rows.columns and len(rows)]
    return max((rows.select(pl.col("date").max().dt.date()).item() for rows in dated), default=date.min)


def _storable(kind: Kind, rows: pl.DataFrame | None, file_id: int, since_file: int) -> pl.DataFrame:
    rows = pl.DataFrame(schema=row_schema(kind)) if rows is None else rows
    spelled = pl.col("unit") if "unit" in kind.names else pl.lit("")
    units = {text: parse_unit(text) for text in rows["unit"].drop_nulls().unique()} if "unit" in kind.names else {}
    keys = {text: f"{unit.dimension}|{unit.basis}" for text, unit in units.items()}
    scales = {text: unit.scale for text, unit in units.items()}
    return rows.with_columns(
        unit_key=spelled.replace_strict(keys, default=None, return_dtype=pl.String),
        unit_scale=spelled.replace_strict(scales, default=1.0, return_dtype=pl.Float64),
        file_id=pl.lit(file_id, pl.Int64),
        ordinal=pl.int_range(1, pl.len() + 1),
        since_file=pl.lit(since_file, pl.Int64),
        occurrence=pl.lit(1, pl.Int64),
        live=True,
    )


def _check_origin(lab: Lab, entries: Sequence[Entry], applied: dict[int, str]) -> None:
    if not applied.items() <= {entry.number: entry.hash for entry in entries}.items():
        raise LabError(
            f"{lab.database} holds files that {record.file_log(lab).path} does not list. Restore record/ from a "
            "backup; or, if the record is right as it is, delete the database and run labmu again."
        )


def _forget(db: Database) -> None:
    with transaction(db):
        for table in (*_DERIVED, *(f"stored_{name}" for name in KINDS)):
            db.execute(f"delete from {table}")
