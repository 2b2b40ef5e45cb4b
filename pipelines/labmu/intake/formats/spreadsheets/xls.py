"""Workbooks of Excel 2003 and before."""

import io
from typing import Any

from labmu.intake.formats import foreign
from labmu.intake.formats.spreadsheets import xls_formulas
from labmu.intake.formats.spreadsheets.formulas import Position, without_result
from labmu.intake.formats.spreadsheets.number_formats import formatted, matters
from labmu.intake.formats.spreadsheets.sheets import Sheet, moment_text
from labmu.intake.grid import Grid, UnreadableError

CONTAINER = b"\xd0\xcf\x11\xe0"
SIGNATURES = (CONTAINER, b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00", b"\x09\x08\x08\x00")
_TEXT, _NUMBER, _DATE, _BOOLEAN, _ERROR = 1, 2, 3, 4, 5  # xlrd's cell types


def grids(content: bytes) -> list[Grid]:
    import xlrd

    try:
        stream = _stream(content) if content.startswith(CONTAINER) else content
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        formats = {key: style.format_str for key, style in book.format_map.items() if matters(style.format_str or "")}
        codes = {n: formats[style.format_key] for n, style in enumerate(book.xf_list) if style.format_key in formats}
        formulas = dict(enumerate(xls_formulas.uncalculated(stream)))
        return [_grid(sheet, codes, book.datemode, formulas.get(n, [])) for n, sheet in enumerate(book.sheets())]
    except UnreadableError:
        raise
    except Exception as error:  # xlrd meets damage with errors of every kind
        if "encrypted" in str(error):
            raise foreign.refusal("a password-protected workbook") from None
        raise foreign.damaged_workbook() from None


def _stream(content: bytes) -> bytes:
    """The workbook within its container, which is checked on the way."""
    from xlrd.compdoc import CompDoc

    container = CompDoc(content, logfile=io.StringIO())
    books = [entry for entry in container.dirlist if entry.name.lower() in ("workbook", "book")]
    names = [entry.name for entry in container.dirlist]
    if not any(names):
        raise foreign.damaged_workbook()
    if not books or "WordDocument" in names:
        raise foreign.container_refusal(names, "an Office file other than a workbook")
    for entry in books:  # xlrd would follow a small file's chain of sectors round a circle for ever
        sector, seen = entry.first_SID, set()
        while entry.tot_size < container.min_size_std_stream and sector >= 0:
            if sector in seen:
                raise foreign.damaged_workbook()
            seen.add(sector)
            sector = container.SSAT[sector]
    return bytes(container.get_named_stream(books[0].name) or b"")


def _grid(source: Any, codes: dict[int, str], calendar: int, uncalculated: list[Position]) -> Grid:
    merges = [(column, first, end - 1) for first, end, column, _ in source.merged_cells if end - first > 1]
    sheet = Sheet(source.name, bool(source.visibility), merges)
    for row in range(source.nrows):
        for column, cell in enumerate(source.row(row)):
            sheet.put(row, column, _cell_text(cell, codes, calendar))
    for row, column in uncalculated:
        sheet.put(row, column, without_result("…"))
    return sheet.grid()


def _cell_text(cell: Any, codes: dict[int, str], calendar: int) -> str | None:
    if cell.ctype == _TEXT:
        return str(cell.value).encode(errors="replace").decode()
    if cell.ctype == _NUMBER or (cell.ctype == _DATE and cell.xf_index in codes):  # the d of n.d. is no day
        return formatted(float(cell.value), codes.get(cell.xf_index, ""))
    if cell.ctype == _BOOLEAN:
        return "true" if cell.value else "false"
    if cell.ctype == _DATE:
        return _date_text(cell.value, calendar)
    if cell.ctype == _ERROR:
        from xlrd import error_text_from_code

        return str(error_text_from_code.get(cell.value, "#ERROR"))
    return None


def _date_text(serial: float, calendar: int) -> str:
    from xlrd import xldate_as_datetime

    try:
        return moment_text(xldate_as_datetime(serial, calendar if serial >= 1 else 0).isoformat())
    except (OverflowError, ValueError):
        return "#DATE!"
