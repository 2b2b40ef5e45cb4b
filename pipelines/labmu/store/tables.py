"""Move rows between polars and the store's tables."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime

import polars as pl

from labmu.lab.columns import Kind
from labmu.lab.schema import row_schema
from labmu.store import identity
from labmu.store.matching import days_apart
from labmu.store.queries import Database, fetch, query

_ROW_GROUP = 122_880  # DuckDB's


def insert(db: Database, table: str, rows: pl.DataFrame) -> None:
    if not rows.is_empty():
        with _registered(db, rows):
            db.execute(f"insert into {table} by name select * from incoming")


def rows_of(db: Database, kind: Kind, file_id: int) -> pl.DataFrame:
    rows = fetch(db, f"select * from stored_{kind.name} where file_id = {file_id}")
    return rows.select(list(identity.stored_schema(kind))).sort("ordinal")


def rows_restated(db: Database, kind: Kind, file_id: int, rows: pl.DataFrame) -> int:
    """The number of the file's stored rows if `rows` begins with exactly those, and else 0."""
    said = [*row_schema(kind), "occurrence"]
    same = " and ".join(f'stored."{name}" is not distinct from incoming."{name}"' for name in said)
    with _registered(db, rows.select(*said, "ordinal")):
        [(count,)] = db.execute(
            f"select case when bool_and({same}) then count(*) else 0 end from stored_{kind.name} as stored "
            f"left join incoming on stored.ordinal = incoming.ordinal where stored.file_id = {file_id}"
        ).fetchall()
    return int(count)


def spans_of(kind: Kind, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of `file_spans` for one file's rows."""
    day = pl.col("date").dt.date() if "date" in kind.names else pl.lit(datetime.min.date())
    method = pl.col("method") if "method" in kind.required else pl.lit(None, pl.String)
    plain = rows.select("file_id", scope=identity.scope(kind), day=day, method=method)
    spans = plain.group_by("file_id", "scope").agg(
        pl.col("method").min(), first_day=pl.col("day").min(), last_day=pl.col("day").max()
    )
    return spans.with_columns(kind=pl.lit(kind.name))


def overlapping(db: Database, kind: Kind, spans: pl.DataFrame) -> list[int]:
    """The stored files with a span near one of these."""
    with _registered(db, spans):
        found = db.execute(query("store/overlaps"), {"days": days_apart(kind)}).fetchall()
    return [file_id for (file_id,) in found]


def rows_around(db: Database, kind: Kind, columns: list[str], file_ids: list[int], rows: pl.DataFrame) -> pl.DataFrame:
    """These columns of the files' rows, counting or not, that lie within `days_apart` of `rows` in one scope."""
    scope, reach = identity.scope(kind), days_apart(kind)
    near = f"{scope} in (select {scope} from incoming)"
    wanted = rows.select(scope)
    if "date" in columns:
        wanted = rows.select(scope, day=pl.col("date").dt.date())
        first, last = wanted.select(first=pl.col("day").min(), last=pl.col("day").max()).row(0)
        days = f"select {scope}, day + shift::integer from incoming, range(-{reach}, {reach + 1}) as shifts (shift)"
        near = f""""date" between date '{first}' - {reach} and date '{last}' + {reach + 1}"""
        near += f' and ({scope}, "date"::date) in ({days})'
    listed = ", ".join(f'"{name}"' for name in columns)
    with _registered(db, wanted.unique()):
        return fetch(db, f"select {listed} from stored_{kind.name} where {of_files(file_ids)} and {near}")


def rows_near(db: Database, kind: Kind, rows: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame | None:
    """Other files' rows on which `rows`, with these spans, may bear; repeats are left out. None if there are none."""
    file_ids = overlapping(db, kind, spans)
    if not file_ids:
        return None
    displaced = f"select file_id, ordinal from displaced_rows where kind = '{kind.name}' and {of_files(file_ids)}"
    conditions = [
        of_files(file_ids),
        f"(live or (file_id, ordinal) in ({displaced}))",
        f"list_contains($scopes, {identity.scope(kind)})",
    ]
    values: dict[str, object] = {"scopes": spans["scope"].to_list()}
    if "date" in kind.names:
        conditions.append(_on_these_days(kind))
        values |= spans.select(first=pl.col("first_day").min(), last=pl.col("last_day").max()).row(0, named=True)
    if label := identity.label(kind):
        values["labels"] = rows[label].drop_nulls().unique().to_list()
    near = fetch(db, f"select * from stored_{kind.name} where {' and '.join(conditions)}", values)
    return None if near.is_empty() else near.select(list(identity.stored_schema(kind))).sort("file_id", "ordinal")


def _on_these_days(kind: Kind) -> str:
    """From $first to $last, or a little outside them under one of $labels."""
    within = '"date"::date between $first::date - {0} and $last::date + {0}'
    if label := identity.label(kind):
        named = f'lower("{label}") in (select lower(unnest($labels::varchar[])))'
        return f"{within.format(days_apart(kind))} and ({within.format(0)} or {named})"
    return within.format(0)


def set_live(db: Database, kind: Kind, rows: pl.DataFrame, live: bool) -> None:
    """`rows` has file_id and ordinal."""
    if not rows.is_empty():
        with _registered(db, rows):
            db.execute(
                f"update stored_{kind.name} set live = {live} where {of_files(rows['file_id'].unique())} "
                "and (file_id, ordinal) in (select file_id, ordinal from incoming)"
            )


def of_files(file_ids: Iterable[int], column: str = "file_id") -> str:
    """A condition in SQL. Its plain bounds let DuckDB pass over the other files' row groups unread."""
    ids = sorted(set(file_ids))
    return f"{column} between {ids[0]} and {ids[-1]} and {column} in ({', '.join(map(str, ids))})"


@contextmanager
def _registered(db: Database, rows: pl.DataFrame) -> Iterator[None]:
    if len(rows) > _ROW_GROUP:  # DuckDB gives each chunk to one thread
        rows = pl.concat(rows.iter_slices(_ROW_GROUP), rechunk=False)
    db.register("incoming", rows.to_arrow(compat_level=pl.CompatLevel.newest()))
    yield  # after an error the rollback takes the name away, and unregistering would only hide the cause
    db.unregister("incoming")
