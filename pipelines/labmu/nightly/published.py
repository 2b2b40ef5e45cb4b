"""Copy the latest figures to `derived/published/`, where they can be read while a run holds the database."""

import io
import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from labmu.evidence import row_lookup
from labmu.evidence.refusals import all_refusals
from labmu.flags.acknowledged import of_findings
from labmu.lab.columns import KINDS, Kind
from labmu.lab.digest import digest
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings
from labmu.models.estimate import Estimate
from labmu.models.findings import FLAG_COLUMNS, Finding
from labmu.nightly.due import input_stamps
from labmu.nightly.refresh import latest_as_of
from labmu.store import atomic
from labmu.store.queries import Database, fetch, frame
from labmu.store.record.decisions import Logged
from labmu.store.rows import identity
from labmu.store.rows.compact import rows_table

ROWS_PUBLISHED = 100_000  # of a kind; the ids of a large lab's every row would cost more than its evaluation
_COLUMNS = {
    "methods": ["method_key", "method", "failure"],
    "estimates": ["method_key", *Estimate.model_fields],
    "findings": ["method_key", *Finding.model_fields],
    "flags": ["method_key", *FLAG_COLUMNS],
    "rejected": ["source_file", "source_row", "source_place", "method_key", "method", "reason"],
}
_OF_FILES = ("files", "destinations", "series")


@dataclass(frozen=True)
class Published:
    """Before the first run `as_of` is None and the frames are empty. A finding of the whole lab has the key ""."""

    as_of: date | None
    methods: pl.DataFrame
    estimates: pl.DataFrame
    findings: pl.DataFrame  # the current ones, by method and then by rank
    flags: pl.DataFrame  # likewise, with those findings' older outliers that call for action
    rejected: pl.DataFrame
    decisions_logged: int = 0  # how many decisions the evaluation knew
    # Empty also if an earlier release published last.
    files: pl.DataFrame = field(default_factory=pl.DataFrame)  # store/file_accounts
    destinations: pl.DataFrame = field(default_factory=pl.DataFrame)  # store/file_destinations
    series: pl.DataFrame = field(default_factory=pl.DataFrame)  # store/known_series


def publish(db: Database, lab: Lab, settings: Settings) -> None:
    ranked = "where current order by method_key, rowid"
    # Such a flag holds its batch's verdicts even when it is old, so acknowledging its finding must cover it.
    holding = (
        "kind = 'outlier' and severity = 'action' and finding_id in (select finding_id from findings where current)"
    )
    frames = {
        "methods": fetch(db, "select method_key, method, failure from evaluations order by method_key"),
        "estimates": fetch(db, "from estimates order by method_key, rowid"),
        "findings": fetch(db, f"from findings {ranked}"),
        "flags": fetch(db, f"from flags where current or {holding} order by method_key, rowid"),
        "rejected": all_refusals(db).select(_COLUMNS["rejected"]),
        "files": frame(db, "store/file_accounts").drop("notes"),
        "destinations": frame(db, "store/file_destinations", counted=_rows_by_file(db)),
        "series": frame(db, "store/known_series"),
    }
    _publish_results(db, lab, settings, digest(input_stamps(db, settings), frames["flags"]["flag_id"].to_list()))
    facts = {"as_of": latest_as_of(db), "decisions": fetch(db, "select count(*) from decisions").item()}
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("facts.json", json.dumps(facts, default=str))
        for name, rows in frames.items():
            archive.writestr(f"{name}.parquet", _parquet(rows))
    atomic.write(_folder(lab) / "tables.zip", out.getvalue())


def published(lab: Lab) -> Published:
    path = _folder(lab) / "tables.zip"
    with suppress(FileNotFoundError, zipfile.BadZipFile):  # the next run writes it anew
        seen = path.stat()
        return _read(path, (seen.st_mtime_ns, seen.st_size, seen.st_ino))
    typed: dict[str, Any] = {"current": pl.Boolean, "date": pl.Date, "effect_pct": pl.Float64}
    schemas = {name: {column: typed.get(column, pl.String) for column in each} for name, each in _COLUMNS.items()}
    return Published(None, **{name: pl.DataFrame(schema=each) for name, each in schemas.items()}, decisions_logged=0)


def open_findings(published: Published, logged: Sequence[Logged]) -> pl.DataFrame:
    """The findings with `acknowledged_by`, `acknowledged_at` (UTC) and `acknowledged_reason`: null while open."""
    return of_findings(published.findings, published.flags, logged)


def published_results(lab: Lab, wanted: pl.Expr) -> tuple[pl.DataFrame, bool]:
    """Stored rows in the shape of `lookup`, and whether every row of the lab was there to be found."""
    with suppress(FileNotFoundError, pl.exceptions.PolarsError):
        content = (_folder(lab) / "results.parquet").read_bytes()
        whole = pl.read_parquet_metadata(io.BytesIO(content))["whole"] == "True"
        return pl.scan_parquet(io.BytesIO(content)).filter(wanted).collect(), whole
    return pl.DataFrame(), False


def _rows_by_file(db: Database) -> pl.DataFrame:
    counts = (
        f"select file_id, '{kind.name}' as kind, {identity.scope(kind)} as scope, count(*) as n_rows, "
        f"min({'material' if identity.scope(kind) == 'material_key' else 'null::varchar'}) as material "
        f"from {rows_table(kind)} group by all"
        for kind in KINDS.values()
    )
    return fetch(db, " union all ".join(counts))


def _publish_results(db: Database, lab: Lab, settings: Settings, stamp: str) -> None:
    path = _folder(lab) / "results.parquet"
    with suppress(FileNotFoundError, pl.exceptions.PolarsError):
        if pl.read_parquet_metadata(io.BytesIO(path.read_bytes())).get("stamp") == stamp:
            return
    parts, whole = [], True
    for kind in KINDS.values():
        table = rows_table(kind) + " where live" if kind.results else kind.name
        [(count,)] = db.execute(f"select count(*) from {table}").fetchall()
        if kind.results and count > ROWS_PUBLISHED:
            parts.append(row_lookup.of_days(db, kind, _published_days(db, settings, kind)))
            whole = False
        elif count or not parts:  # the first gives the columns
            parts.append(row_lookup.rows(db, kind, "true"))
    atomic.write(path, _parquet(pl.concat(parts), {"stamp": stamp, "whole": str(whole)}))


def _published_days(db: Database, settings: Settings, kind: Kind) -> pl.DataFrame:
    """Each method's newest rows are sought in its last year at least."""
    last_days = "select max(last_day) as day from file_spans where kind = ? group by scope"
    [(since,)] = db.execute(f"select min(day) - 366 from ({last_days})", [kind.name]).fetchall()
    rows = f"from {rows_table(kind)} where live and date >= ?"
    dated = fetch(db, f"select method_key, date::date as day, count(*) as n_rows {rows} group by all", [since])
    summing = [key for key in dated["method_key"].unique() if settings.method(key).rules.teq]
    values = {"budget": ROWS_PUBLISHED, "kind": kind.name, "summing": summing}
    return frame(db, "nightly/published_days", values, dated=dated)


@lru_cache(maxsize=4)
def _read(path: Path, _version: tuple[int, ...]) -> Published:
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        facts = json.loads(archive.read("facts.json"))
        names = [name for name in (*_COLUMNS, *_OF_FILES) if f"{name}.parquet" in archive.namelist()]
        frames = {name: pl.read_parquet(archive.read(f"{name}.parquet")) for name in names}
    as_of = date.fromisoformat(facts["as_of"]) if facts["as_of"] else None
    return Published(as_of, **frames, decisions_logged=facts["decisions"])


def _parquet(rows: pl.DataFrame, metadata: dict[str, str] | None = None) -> bytes:
    out = io.BytesIO()
    rows.write_parquet(out, metadata=metadata)
    return out.getvalue()


def _folder(lab: Lab) -> Path:
    return lab.derived / "published"
