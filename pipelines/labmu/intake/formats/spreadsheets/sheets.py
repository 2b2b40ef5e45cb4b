"""What all spreadsheet formats share: how a typed cell becomes text, and what a merged cell means."""

import re
from dataclasses import dataclass, field, replace

import polars as pl

from labmu.intake.formats import limits
from labmu.intake.formats.spreadsheets.formulas import Formula, Position, uncalculated
from labmu.intake.grid import TYPED, Grid, UnreadableError

Merge = tuple[int, int, int]  # column, first row and last row, counted from 0

_DATA = rf"(?i)^[\s{TYPED}+-]*(\d|[<>]|n\.? ?[dn]\.?$)"
_NUMBER = re.compile(rf"[\s{TYPED}<>+-]*\d+([.,]\d+)?([eE][+-]?\d+)?%?")


@dataclass
class Sheet:
    """Collects cells one by one. Rows and columns count from 0."""

    name: str | None
    hidden: bool = False
    merges: list[Merge] = field(default_factory=list)
    columns: dict[int, dict[int, str]] = field(default_factory=dict)
    formulas: dict[Position, Formula] = field(default_factory=dict)
    height: int = 0
    width: int = 0
    repeated: int = 0

    def _reserve(self, height: int, width: int) -> None:
        if height > self.height or width > self.width:
            self.height, self.width = max(self.height, height), max(self.width, width)
            limits.check_extent(self.name, self.height, self.width)

    def put(self, row: int, column: int, text: str | None) -> None:
        if text:
            self._reserve(row + 1, column + 1)
            self.columns.setdefault(column, {})[row] = text

    def fill(self, rows: range, columns: range, text: str) -> None:
        self._reserve(rows.stop, columns.stop)
        self.repeated += len(rows) * len(columns) - 1
        if self.repeated > limits.MAX_REPEATED_CELLS:
            raise UnreadableError(f"sheet {self.name} is filled with copies down to row {rows.stop}. Delete them.")
        for column in columns:
            self.columns.setdefault(column, {}).update(dict.fromkeys(rows, text))

    def _number_at(self, position: Position) -> float | None:
        try:
            return float(self.columns[position[1]][position[0]].removeprefix(TYPED))
        except (KeyError, ValueError):
            return None

    def grid(self) -> Grid:
        for (row, index), text in uncalculated(self.formulas, self._number_at).items():
            self.put(row, index, text)
        columns = {}
        for index in range(self.width):
            cells = self.columns.get(index, {})
            column = pl.repeat(None, self.height, dtype=pl.String, eager=True)
            columns[str(index)] = column.scatter(list(cells), list(cells.values())) if cells else column
        return sheet_grid(pl.DataFrame(columns), self.name, self.hidden, self.merges)


def sheet_grid(cells: pl.DataFrame, name: str | None, hidden: bool, merges: list[Merge]) -> Grid:
    notes = (f"sheet {name}{' (hidden)' * hidden}",) if name else ()
    return _filled_down(Grid(cells, pl.int_range(1, cells.height + 1, eager=True), name, notes=notes), merges)


def moment_text(iso: str) -> str:
    """A time of day alone is kept on the calendar's day 0."""
    return re.sub(r"^1899-12-3[01] ", "", iso.replace("T", " ").removesuffix(".000")).removesuffix(" 00:00:00")


def _filled_down(grid: Grid, merges: list[Merge]) -> Grid:
    """A date or name merged over several rows of results belongs to each. A result must not be counted twice,
    so a number is repeated only where it labels data further right, as a batch number does."""
    if not merges or grid.cells.is_empty():
        return grid
    data = grid.cells.select(pl.all().str.contains(_DATA).fill_null(False))
    rightmost = data.select(pl.max_horizontal(pl.col(name) * n for n, name in enumerate(data.columns, 1))).to_series()
    reach, columns = rightmost.to_list(), grid.cells.get_columns()
    copies: dict[int, dict[int, str]] = {}
    for column, first, last in merges:
        if column < len(columns) and first < len(reach) and (text := columns[column][first]):
            beyond = column + 1 if _NUMBER.fullmatch(text) else 0
            rows = (row for row in range(first + 1, min(last + 1, len(reach))) if reach[row] > beyond)
            copies.setdefault(column, {}).update(dict.fromkeys(rows, text))
    changed = [columns[n].clone().scatter(list(own), list(own.values())) for n, own in copies.items() if own]
    notes = ("a cell merged over several rows counts for each of them",) * bool(changed)
    return replace(grid, cells=grid.cells.with_columns(changed), notes=grid.notes + notes)
