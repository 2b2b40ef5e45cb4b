"""Tables and links as Dagster's UI shows them."""

from collections.abc import Sequence
from typing import Any

import dagster as dg
import polars as pl

from labmu.lab.columns import Kind
from labmu.store.queries import Database

SHOWN_ROWS = 50  # the run history keeps these for every night


def declared_schema(kind: Kind) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(each.name, each.type, each.meaning, dg.TableColumnConstraints(nullable=not each.required))
            for each in kind.columns
        ]
    )


def stored_table(db: Database, name: str) -> dict[str, Any]:
    """The size and columns of a table."""
    table = db.table(name)
    columns = [dg.TableColumn(column, str(type_)) for column, type_ in zip(table.columns, table.types, strict=True)]
    return {"dagster/row_count": len(table), "dagster/column_schema": dg.TableSchema(columns)}


def first_rows(rows: pl.DataFrame) -> dg.MetadataValue[Any]:
    shown = rows.head(SHOWN_ROWS).with_columns(pl.selectors.temporal().cast(pl.String))
    schema = dg.TableSchema([dg.TableColumn(name, str(type_).lower()) for name, type_ in shown.schema.items()])
    return dg.MetadataValue.table([dg.TableRecord(row) for row in shown.to_dicts()], schema)


def listed(lines: Sequence[str]) -> dg.MetadataValue[Any]:
    return dg.MetadataValue.text("\n".join(lines[:SHOWN_ROWS]))
