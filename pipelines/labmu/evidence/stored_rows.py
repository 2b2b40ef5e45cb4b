"""Load some methods' stored rows, as far as they were measured by a date."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import polars as pl

from labmu.evidence import compact_rows
from labmu.evidence.congener_spellings import twins
from labmu.lab.columns import KINDS, Kind
from labmu.lab.congeners import SUMS, canonical
from labmu.lab.schema import row_schema
from labmu.lab.settings import Settings
from labmu.store.queries import Database, fetch, registered
from labmu.store.rows.compact import has_compact_table
from labmu.store.rows.identity import result_id_sql

ROW = ["file_id", "ordinal"]  # identifies a stored row within its kind
_TEQ_IN_UNIT = r"(?i)[ -]*\(?(?:WHO[ -]?|I-)?TEQ\)?"
_OF_THE_VIEW = {"file_id": pl.Int64, "ordinal": pl.Int64, "excluded": pl.Boolean}
_TRACE = ("result_id", "source_file", "source_row", "source_place")


def load(
    db: Database,
    kind: Kind,
    method_keys: Sequence[str],
    as_of: date,
    traced: bool,
    settings: Settings | None = None,
) -> pl.DataFrame:
    """`traced` adds each row's id and source, which cost too much for a whole lab.

    With `settings`, the congeners of methods with `teq` get their canonical names, and a result spelled in two ways
    comes once. Rows without a method belong to every method, so whoever matches them to one calls `named_for`.
    """
    rows = _as_stored(db, kind, method_keys, as_of, traced)
    if settings is None or "method_key" not in rows:
        return rows
    return canonical_names(once(db, kind, rows, method_keys, as_of, settings), settings, method_keys)


def once(
    db: Database, kind: Kind, rows: pl.DataFrame, method_keys: Sequence[str], as_of: date, settings: Settings
) -> pl.DataFrame:
    """Without the rows that only repeat an earlier one under another spelling."""
    pairs = spelled_twice(db, kind, method_keys, as_of, settings)
    return rows if pairs is None else rows.join(pairs.filter("same"), on=ROW, how="anti", maintain_order="left")


def spelled_twice(
    db: Database, kind: Kind, method_keys: Sequence[str], as_of: date, settings: Settings
) -> pl.DataFrame | None:
    """The `twins`; None, at little cost, if no congener has two spellings."""
    keys = [key for key in method_keys if settings.method(key).rules.teq]
    if not (keys and kind.results):
        return None
    listed = f"select distinct method_key, analyte from {kind.name} where list_contains(?::text[], method_key)"
    if not canonical_names(fetch(db, listed, [keys]), settings, keys).is_duplicated().any():
        return None
    rows = _as_stored(db, kind, keys, as_of, traced=True).with_columns(spelled="analyte")
    return twins(kind, canonical_names(rows, settings, keys))


def canonical_names(rows: pl.DataFrame, settings: Settings, method_keys: Sequence[str]) -> pl.DataFrame:
    for key in method_keys:
        if settings.method(key).rules.teq:
            named = named_for(rows, settings, key).select(name for name in ("analyte", "unit") if name in rows)
            own = pl.when(method_key=key)
            rows = rows.with_columns(own.then(each).otherwise(each.name).alias(each.name) for each in named)
    return rows


def named_for(rows: pl.DataFrame, settings: Settings, method_key: str) -> pl.DataFrame:
    """All of `rows`, with the analytes as this method calls them. A sum's `pg TEQ/g` is its congeners' `pg/g`."""
    if not (teq := settings.method(method_key).rules.teq):
        return rows
    names = {each: canonical(each, teq) or each for each in rows["analyte"].drop_nulls().unique()}
    rows = rows.with_columns(pl.col("analyte").replace(names)) if names else rows
    if "unit" not in rows:
        return rows
    plain = pl.col("unit").str.replace(_TEQ_IN_UNIT, "").str.strip_chars()
    return rows.with_columns(unit=pl.when(pl.col("analyte").is_in(SUMS) & (plain != "")).then(plain).otherwise("unit"))


def _as_stored(db: Database, kind: Kind, method_keys: Sequence[str], as_of: date, traced: bool) -> pl.DataFrame:
    types = row_schema(kind) | _OF_THE_VIEW | {"result_id": pl.String, "source_file": pl.String}
    names = [*(name for name in types if name not in ("method", *_TRACE)), *(_TRACE if traced else ())]
    if "method" not in kind.required:
        return fetch(db, f"select {_listed(names)} from {kind.name}")
    if has_compact_table(kind) and not traced:
        rows, texts = compact_rows.load(db, kind, method_keys, as_of)
        return compact_rows.with_texts(rows, texts, [name for name in names if name in texts]).select(names)
    own = f"{compact_rows.of_methods(method_keys)} and date < ?"
    values = [*method_keys, as_of + timedelta(days=1)]
    empty = _empty_columns(db, kind, own, values) if kind.results else set()
    if "date" in empty:
        return pl.DataFrame(schema={name: types[name] for name in names})
    rows = fetch(db, f"select {_listed(n for n in names if n not in empty)} from {kind.name} where {own}", values)
    return rows.select(pl.lit(None, types[name]).alias(name) if name in empty else name for name in names)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _empty_columns(db: Database, kind: Kind, condition: str, values: Sequence[object]) -> set[str]:
    """Most labs fill few of the optional columns, and counting a column costs far less than loading it."""
    always = (*kind.required, "method_key", "material_key", *_TRACE)
    names = [name for name in row_schema(kind) if name == "date" or name not in always]
    counted = ", ".join(f'count("{name}")' for name in names)
    [counts] = db.execute(f"select {counted} from stored_{kind.name} where {condition}", values).fetchall()
    return {name for name, count in zip(names, counts, strict=True) if not count}


def corrections(db: Database, method_keys: Sequence[str], as_of: date) -> pl.DataFrame:
    """Those of these methods, and those of all certificates."""
    own = "list_contains($keys::text[], method_key) and date::date <= $as_of"
    return fetch(db, f"from corrections where kind = 'materials' or {own}", {"keys": list(method_keys), "as_of": as_of})


def trace(db: Database, kind: str, rows: pl.DataFrame) -> pl.DataFrame:
    """`rows` with their id and source. A join to the view would first work out the id of every row of the lab."""
    if "result_id" in rows:
        return rows
    wanted = f"""
        select file_id, ordinal, {result_id_sql(KINDS[kind])} as result_id, source_file, source_row, source_place
        from (from stored_{KINDS[kind].name} semi join wanted using (file_id, ordinal) where live)
        left join (select file_id, any_value(source_file) as source_file from file_versions group by 1) using (file_id)
    """
    with registered(db, wanted=rows.select(ROW).unique()):
        found = fetch(db, wanted)
    return rows.drop(_TRACE, strict=False).join(found, on=ROW, how="left", maintain_order="left")


def method_names(db: Database, settings: Settings | None = None) -> dict[str, str]:
    """Every method that has rows, or that `settings` give a route: its name by its key."""
    found = dict(db.execute("select method_key, method from methods order by method_key").fetchall())
    return (settings.declared if settings else {}) | found


def next_measured(db: Database, as_of: date) -> dict[str, date]:
    """By method, the first day after `as_of` that has a row."""
    return _first_days(db, "date >= ?", [as_of + timedelta(1)])


def first_days(db: Database, method_keys: Sequence[str], as_of: date) -> dict[str, date]:
    """By method that has a row of any kind by `as_of`, the day of the first."""
    return _first_days(db, "list_contains(?::text[], method_key) and date::date <= ?", [list(method_keys), as_of])


def _first_days(db: Database, condition: str, values: list[object]) -> dict[str, date]:
    # The views are slow to plan, and only that of events has rows of its own: the declared ones.
    tables = [
        f"stored_{name} where live" if name != "events" else name for name, k in KINDS.items() if "date" in k.names
    ]
    dated = " union all ".join(f"select method_key, date from {each}" for each in tables)
    found = db.execute(f"select method_key, min(date)::date from ({dated}) where {condition} group by all", values)
    return dict(found.fetchall())
