"""The polars shape of a checked row of each kind."""

import polars as pl

from labmu.lab.columns import ColumnType, Kind

_TYPES: dict[ColumnType, pl.DataType] = {
    "date": pl.Datetime("us"),  # the lab's wall-clock time
    "text": pl.String(),
    "result": pl.Float64(),
    "number": pl.Float64(),
    "size": pl.Float64(),
    "count": pl.Int64(),
    "yes/no": pl.Boolean(),
}


def row_schema(kind: Kind) -> dict[str, pl.DataType]:
    """The input columns, the keys that names match on, and where the row came from.

    A censored or empty result is null, and `qualifier` says why: `<`, `>`, `n.d.` or `empty`.
    `censored_at` keeps the limit of `<0.02`. `source_place` is a sheet, page or column, where the row needs one.
    """
    schema = {column.name: _TYPES[column.type] for column in kind.columns}
    schema |= {f"{name}_key": pl.String() for name in ("method", "material") if name in kind.names}
    if kind.results:
        schema |= {"qualifier": pl.String(), "censored_at": pl.Float64()}
    return schema | {"source_row": pl.Int64(), "source_place": pl.String()}
