"""From the rows of a frame to figures. A report has some 15 000 of them, so they are made a frame at a time."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

import polars as pl
from pydantic import TypeAdapter

from labmu.models.base import Figure, Result

Row = dict[str, Any]
M = TypeVar("M", bound=Figure)
T = TypeVar("T")


def by(column: str, rows: pl.DataFrame) -> defaultdict[Any, list[Row]]:
    return _grouped(rows[column], rows.to_dicts())


def made(model: type[M], rows: pl.DataFrame) -> list[M]:
    """One from each row. Columns that are not its fields are ignored."""
    fields = model.model_fields
    return _list_of(model).validate_python(rows.select(name for name in rows.columns if name in fields).to_dicts())


def made_by(column: str, model: type[M], rows: pl.DataFrame) -> defaultdict[Any, list[M]]:
    return _grouped(rows[column], made(model, rows))


def results_by(
    column: str, rows: pl.DataFrame, label: str | None, value: str = "value"
) -> defaultdict[Any, list[Result]]:
    named = rows.with_columns(label=label if label in rows.columns else None, value=value)
    return made_by(column, Result, named)


def results(rows: Iterable[Row], label: str, value: str = "value") -> list[Result]:
    return [Result.model_validate(row | {"label": row.get(label), "value": row[value]}) for row in rows]


def _grouped(keys: pl.Series, items: list[T]) -> defaultdict[Any, list[T]]:
    grouped = defaultdict(list)
    for key, item in zip(keys.to_list(), items, strict=True):
        grouped[key].append(item)
    return grouped


@cache
def _list_of(model: type[M]) -> TypeAdapter[list[M]]:
    return TypeAdapter(list[model])  # type: ignore[valid-type]
