"""Open a zipped workbook, and read it if it is XLSX or XLSM. ODS is passed to `ods.py`."""

import io
import zipfile
import zlib
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

import polars as pl

from labmu.intake.formats import foreign, limits
from labmu.intake.formats.spreadsheets import ods, sheets
from labmu.intake.formats.spreadsheets.xlsx_marks import Marks, marks
from labmu.intake.grid import TYPED, Grid, UnreadableError

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, LookupError, ValueError, RuntimeError, OSError)
_DAY_ZERO = r"^(1899-12-3[01]|1904-01-01) "  # a time of day alone, in either calendar


def grids(content: bytes) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.namelist()
            is_ods = "mimetype" in parts and b"opendocument.spreadsheet" in archive.open("mimetype").read(100)
            if not is_ods and "xl/workbook.xml" not in parts:
                raise foreign.container_refusal(parts)
            _check_archive(archive)
            return ods.from_archive(archive) if is_ods else _xlsx(content, marks(archive))
    except (*_DAMAGE, ArithmeticError):
        raise foreign.damaged_workbook() from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    size = sum(part.file_size for part in archive.infolist())
    if size > limits.MAX_UNPACKED_BYTES:
        limit = limits.MAX_UNPACKED_BYTES / 1e6
        raise UnreadableError(f"the workbook unpacks to {size / 1e6:.0f} MB; the limit is {limit:.0f} MB. Split it.")
    if archive.testzip():  # also finds a part that is larger than it declares
        raise foreign.damaged_workbook()


def _xlsx(content: bytes, worksheets: dict[str, Marks]) -> list[Grid]:
    import fastexcel

    try:
        book = fastexcel.read_excel(content)
        return [_grid(book, name, marked) for name, marked in worksheets.items()]
    except BaseException as error:  # a panic in its Rust code is no Exception, and its class cannot be imported
        if isinstance(error, fastexcel.FastExcelError) or type(error).__name__ == "PanicException":
            raise foreign.damaged_workbook() from None
        raise


def _grid(book: "ExcelReader", name: str, marked: Marks) -> Grid:
    # fastexcel's text has nine decimals, so that 1e-12 would be 0: the numbers are loaded beside it.
    # It also makes numbers of text, but a boolean only of a real number: that tells the two apart.
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    limits.check_extent(name, sheet.height, sheet.width)
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    booleans = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    columns = {}
    for info, *loaded in zip(sheet.selected_columns, sheet.to_polars(), numbers, booleans, strict=True):
        column = _texts(*loaded)
        own = {row: mark for row, mark in marked.cells.get(info.absolute_index, {}).items() if row < len(column)}
        columns[str(info.absolute_index)] = column.scatter(list(own), list(own.values())) if own else column
    left = min(map(int, columns), default=0)
    merges = [(column - left, first, last) for column, first, last in marked.merges if column >= left]
    return sheets.sheet_grid(pl.DataFrame(columns), name, marked.hidden, merges)


def _texts(text: pl.Series, number: pl.Series, boolean: pl.Series) -> pl.Series:
    real = boolean.is_not_null() & text.cast(pl.Float64, strict=False).is_not_null()
    digits = number.cast(pl.String).str.strip_suffix(".0")
    typed = (TYPED + digits).zip_with(digits.str.contains(".", literal=True).fill_null(False), digits)
    other = text.str.replace(_DAY_ZERO, "").str.strip_suffix(" 00:00:00").replace("", None)
    return typed.zip_with(real, other)
