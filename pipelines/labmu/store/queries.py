"""Run the queries in `sql/`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import duckdb
import polars as pl

from labmu.lab.shipped import shipped

Database = duckdb.DuckDBPyConnection


@cache
def query(name: str) -> str:
    """The text of `sql/NAME.sql`."""
    return (shipped("sql") / f"{name}.sql").read_text(encoding="utf-8")


def fetch(db: Database, sql: str, parameters: Mapping[str, Any] | Sequence[Any] | None = None) -> pl.DataFrame:
    rows: pl.DataFrame = db.sql(sql, params=parameters).pl()
    return rows.rechunk()


def frame(db: Database, name: str, parameters: Mapping[str, Any] | None = None, **inputs: pl.DataFrame) -> pl.DataFrame:
    """The result of `sql/NAME.sql`, which sees each of `inputs` as a table of that name."""
    with registered(db, **inputs):
        return fetch(db, query(name), parameters)


@contextmanager
def registered(db: Database, **inputs: pl.DataFrame) -> Iterator[None]:
    for table, rows in inputs.items():
        db.register(table, rows.to_arrow())

    def unregister() -> None:
        for table in inputs:
            db.unregister(table)

    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):  # a transaction that has failed refuses this, which would hide the cause
            unregister()
        raise
    unregister()
