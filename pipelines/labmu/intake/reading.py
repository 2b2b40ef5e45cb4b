"""Reading a file: bytes → grids (formats) → tables (layout) → values → checks → a Reading (accounting)."""

from pathlib import Path

from labmu.intake import accounting, checks, formats, layout, values
from labmu.intake.accounting import Reading
from labmu.intake.context import Context
from labmu.intake.grid import Grid, UnreadableError
from labmu.intake.rows import typed_rows
from labmu.lab.columns import Kind
from labmu.lab.settings import Settings

__all__ = ["Reading", "is_stray", "read", "reading_stamp"]

READER_VERSION = 1  # raise it when the same bytes would be read differently: every file is then read again
_STRAY_NAMES = {"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r"}
_STRAY_ENDINGS = ("~", ".tmp", ".part", ".partial", ".crdownload", ".swp", ".lock", ".lnk", ":zone.identifier")


def read(content: bytes, path: str, kind: Kind, settings: Settings) -> Reading:
    """Bad input is reported in the Reading's refusals, never raised. `path` is like `inbox/qc/a.csv`."""
    try:
        context = Context(path, settings, settings.lab.reading)
        return _read_grids(formats.grids(content, context), kind, context)
    except UnreadableError as error:
        return accounting.refused_file(kind, str(error))


def reading_stamp(path: str, settings: Settings) -> str:
    """Changes whenever the same bytes at this path might be read differently."""
    return f"{READER_VERSION} {settings.lab.timezone}"


def is_stray(path: Path) -> bool:
    """Whether this is one of the files that spreadsheets, browsers and operating systems leave in folders."""
    name = path.name.lower()
    return name.startswith((".", "~$")) or name.endswith(_STRAY_ENDINGS) or name in _STRAY_NAMES


def _read_grids(grids: list[Grid], kind: Kind, context: Context) -> Reading:
    """A sheet that cannot be used costs only its own rows, unless no sheet can."""
    parts, causes = [], []
    for grid in grids:
        try:
            parts += [_read_table(table, context) for table in layout.tables(grid, kind, context)]
        except UnreadableError as error:
            cause = str(error) if grid.place is None else f"sheet {grid.place}: {error}"
            prose = layout.is_prose(grid)
            causes.append((prose, cause))
            if len(grids) > 1:
                parts.append(accounting.skipped_sheet(grid) if prose else accounting.refused_sheet(grid, cause))
    if len(causes) == len(grids):
        raise UnreadableError(min(causes, key=lambda each: each[0])[1] if causes else "the workbook has no sheets")
    return accounting.together(parts, [note for grid in grids for note in grid.notes])


def _read_table(table: layout.Table, context: Context) -> Reading:
    texts = table.cells.to_dict()
    parsed = {c.name: values.parse(texts[c.name], c, context.settings) for c in table.kind.columns if c.name in texts}
    rows = typed_rows(table, parsed)
    return accounting.sorted_out(table, rows, checks.reasons(table, parsed, rows))
