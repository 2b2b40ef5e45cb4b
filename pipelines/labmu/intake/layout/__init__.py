"""Stage 2: a grid to a table with named columns. The header is the first row that holds anything."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import polars as pl

from labmu.intake.context import Context
from labmu.intake.grid import Grid, UnreadableError, filled, quoted
from labmu.intake.layout.table import Table
from labmu.lab.columns import Kind
from labmu.lab.names import key

__all__ = ["Table", "is_prose", "tables"]


def tables(grid: Grid, kind: Kind, context: Context) -> list[Table]:
    return [_table(grid, kind)]


def _table(grid: Grid, kind: Kind) -> Table:
    """Raises UnreadableError if the grid has no header for this kind."""
    cells, rows, skipped = _without_empty_rows(grid)
    if cells.is_empty():
        raise UnreadableError("the file is empty")
    header = [key(text or "") for text in cells.row(0)]
    _check_header(header, kind, rows[0])
    named = {name: cells.to_series(index)[1:] for index, name in enumerate(header) if name in kind.names}
    ignored = [quoted(name) for name in header if name and name not in named]
    notes = (f"columns ignored: {', '.join(ignored)}",) if ignored else ()
    return Table(kind, pl.DataFrame(named), rows[1:], grid.place, _ragged(grid, rows), skipped, notes)


def is_prose(grid: Grid) -> bool:
    """A sheet of remarks: no cell starts like a number or a date, so it can hold no results."""
    return not any(column.str.contains(r"^[\s<>+.,-]*\d").any() for column in grid.cells)


def _without_empty_rows(grid: Grid) -> tuple[pl.DataFrame, pl.Series, int]:
    """Also counts the empty rows that lay between the others."""
    if grid.cells.is_empty() or _always_filled(grid.cells.to_series(0)):
        return grid.cells, grid.rows, 0
    kept = filled(grid.cells).arg_true()
    return grid.cells[kept], grid.rows.gather(kept), kept[-1] - kept[0] + 1 - len(kept) if len(kept) else 0


def _always_filled(column: pl.Series) -> bool:
    return all(text and text.strip() for text in column.unique().to_list())


def _check_header(header: Sequence[str], kind: Kind, row: int) -> None:
    if doubled := [name for name in kind.names if header.count(name) > 1]:
        raise UnreadableError(f"the header (row {row}) has more than one column {', '.join(doubled)}")
    missing = [name for name in kind.required if name not in header]
    if kind.name == "spikes" and "recovery_pct" not in header:
        missing += [f"{name} (or recovery_pct)" for name in ("value", "added") if name not in header]
    if missing:
        columns = "column" if len(missing) == 1 else "columns"
        hint = _hint(header, missing, kind)
        raise UnreadableError(f"the header (row {row}) lacks the {columns} {', '.join(missing)}. {hint}".strip())


def _hint(header: Sequence[str], missing: Sequence[str], kind: Kind) -> str:
    others = [name for name in header if name and name not in kind.names]
    if any(sum(name in text for name in kind.required) > 2 for text in others):
        return "Columns must be separated by commas."
    for name in missing:
        if near := get_close_matches(name, others, n=1, cutoff=0.75):
            return f"Is {quoted(near[0])} meant to be {name}?"
    return f"It has {', '.join(quoted(name) for name in header[:12] if name)}."


def _ragged(grid: Grid, rows: pl.Series) -> dict[int, str]:
    """A field too many or too few shifts the others, so none of the row can be trusted."""
    if not grid.widths:
        return {}
    expected = grid.widths[rows[0]]
    hint = ". Is there a decimal comma, or a name with a comma but no quotation marks?"
    return {
        row: f"the row has {width} field{'s' * (width != 1)} but the header has {expected}{hint * (width > expected)}"
        for row in rows.to_list()
        if (width := grid.widths[row]) != expected
    }
