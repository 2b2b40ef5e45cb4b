"""How large a file may be. The limits lie well above real use, and keep one file from stopping the night's run."""

import polars as pl

from labmu.intake.grid import Grid, UnreadableError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 30_000_000
MAX_REPEATED_CELLS = 2_000_000  # filled cells of an ODS sheet that are stored as a mere count
MAX_COLUMNS = 2000
MAX_CELL_LENGTH = 32_767  # Excel's own


def size_fault(size: int) -> str | None:
    if size <= MAX_FILE_BYTES:
        return None
    return f"the file has {size / 1e6:.0f} MB, more than the limit of {MAX_FILE_BYTES / 1e6:.0f} MB. Split it"


def check_extent(sheet: str | None, height: int, width: int) -> None:
    """Called before the rectangle is allocated."""
    if width > MAX_COLUMNS or height * width > MAX_CELLS:
        raise UnreadableError(
            f"{f'sheet {sheet}' if sheet else 'the file'} spans {height} rows and {width} columns; the limits are "
            f"{MAX_COLUMNS} columns and {MAX_CELLS // 10**6} million cells. Delete its stray cells, or split it."
        )


def has_short_lines(content: bytes) -> bool:
    """A line beyond the limit for a cell would cover one of these stretches whole."""
    stretch = MAX_CELL_LENGTH // 2
    return all(content.find(b"\n", start, start + stretch) >= 0 for start in range(0, len(content), stretch))


def check_cell_lengths(grid: Grid) -> None:
    for column in () if grid.short_lines else grid.cells:
        if column.estimated_size() > MAX_CELL_LENGTH and (column.str.len_bytes() > MAX_CELL_LENGTH).any():
            rows: pl.Series = grid.rows.filter(column.str.len_chars() > MAX_CELL_LENGTH)
            if len(rows):
                raise long_cell(f"sheet {grid.place}, row {rows[0]}" if grid.place else f"line {rows[0]}")


def long_cell(where: str) -> UnreadableError:
    return UnreadableError(f"{where} has a cell that is too long: the limit is {MAX_CELL_LENGTH} characters")
