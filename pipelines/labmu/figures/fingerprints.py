"""A hash of a method's rows and settings up to a date, so that a backfill can skip the reports it cannot change."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from labmu.estimation.caching import cached_attribute
from labmu.evidence.stored_rows import method_names
from labmu.lab.columns import KINDS
from labmu.lab.digest import digest
from labmu.lab.schema import row_schema
from labmu.lab.settings import Settings, lenders
from labmu.lab.version import __version__
from labmu.store.queries import Database, fetch

_OWN = "list_contains($keys, method_key)"
_PLACES = ("source_row", "source_place")
_CORRECTION = (
    "kind",
    "date",
    "analyte",
    "material",
    "batch",
    "old_value",
    "new_value",
    "old_file",
    "new_file",
    "changed",
)


class RowHashes:
    """Sums of the rows' hashes by method and day, for several methods and their lenders in one query."""

    def __init__(self, db: Database, settings: Settings, method_keys: Iterable[str]) -> None:
        self._db = db
        self._keys = [each for key in method_keys for each in (key, *lenders(settings, key))]

    def up_to(self, day: date, method_keys: list[str]) -> int:
        """Certificates belong to no method and no day."""
        counted = (pl.col("method_key").is_in(method_keys).fill_null(True), (pl.col("day") <= day).fill_null(True))
        return sum(self._sums.filter(counted)["hashed"].to_list())

    @cached_attribute
    def _sums(self) -> pl.DataFrame:
        parts = [
            _hashed(
                "corrections", _CORRECTION, "if(kind = 'materials', null, method_key)", f"kind = 'materials' or {_OWN}"
            )
        ]
        for kind in KINDS.values():
            columns = (*(name for name in row_schema(kind) if name not in _PLACES), "excluded")
            owner, wanted = ("method_key", _OWN) if "method" in kind.required else ("null::text", "true")
            parts.append(_hashed(kind.name, columns, owner, wanted))
        rows = " union all ".join(parts)
        summed = f"select owner as method_key, day, sum(hashed >> 24)::bigint as hashed from ({rows}) group by all"
        return fetch(self._db, summed, {"keys": self._keys})


class Fingerprints:
    """Refused rows have no date, and do not count. A new DuckDB may change every digest, which costs only time."""

    def __init__(
        self, db: Database, settings: Settings, method_key: str, lab_name: str, hashes: RowHashes | None = None
    ) -> None:
        self._hashes = hashes or RowHashes(db, settings, [method_key])
        self._undated = (__version__, lab_name, settings.method(method_key), method_names(db).get(method_key))
        self._keys = [method_key, *lenders(settings, method_key)]
        self._lent = [settings.method(each) for each in self._keys[1:]]

    def on(self, day: date) -> str:
        return digest(self._undated, *self._lent, self._hashes.up_to(day, self._keys))


def _hashed(table: str, columns: tuple[str, ...], owner: str, condition: str) -> str:
    listed = ", ".join(f'"{name}"' for name in columns)
    day = '"date"::date' if "date" in columns else "null::date"
    # Twice: the hash of several columns mixes the last one in too little for a sum.
    hashed = f"hash(hash('{table}', {listed}))"
    return f"select {owner} as owner, {day} as day, {hashed} as hashed from {table} where {condition}"
