"""XLSX workbooks. Numbers become text with all their digits, and dates become ISO text."""

import io
import zipfile
import zlib
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

import polars as pl

from labmu.intake.formats.xlsx_marks import Marks, marks
from labmu.intake.grid import Grid, UnreadableError

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, LookupError, ValueError, RuntimeError, OSError)


def grids(content: bytes) -> list[Grid]:
    import fastexcel

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise UnreadableError("the file is not an XLSX workbook. Save it as XLSX or as CSV (UTF-8).")
            sheets = marks(archive)
        book = fastexcel.read_excel(content)
        return [_grid(book, name, marked) for name, marked in sheets.items()]
    except (fastexcel.FastExcelError, *_DAMAGE):
        raise UnreadableError("the workbook is damaged or only partly copied. Save or copy it again.") from None


def _grid(book: "ExcelReader", name: str, marked: Marks) -> Grid:
    # fastexcel's text has nine decimals, so that 1e-12 would be 0: the numbers are loaded beside it.
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    texts = sheet.to_polars()
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = {}
    for info, text, number in zip(sheet.selected_columns, texts, numbers, strict=True):
        rounded = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        column = number.cast(pl.String).zip_with(rounded, text).str.strip_suffix(" 00:00:00").replace("", None)
        own = {row: mark for row, mark in marked.get(info.absolute_index, {}).items() if row < len(column)}
        columns[str(info.absolute_index)] = column.scatter(list(own), list(own.values())) if own else column
    return Grid(pl.DataFrame(columns), pl.int_range(1, texts.height + 1, eager=True), name, notes=(f"sheet {name}",))
