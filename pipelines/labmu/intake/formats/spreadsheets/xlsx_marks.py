"""What fastexcel would misreport or miss: errors, uncalculated formulas, 95 % (as 0.95), <0.05 (as 0.05), merges."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from labmu.intake.formats import limits
from labmu.intake.formats.spreadsheets.formulas import Formula, Position, uncalculated, without_result
from labmu.intake.formats.spreadsheets.number_formats import formatted, matters
from labmu.intake.formats.spreadsheets.sheets import Merge
from labmu.intake.grid import column_index

Cells = dict[int, dict[int, str]]  # the text that a person sees, by column and row, both counted from 0

_FAR_CELL = re.compile(rb"""r=["'](?:[A-Z]{2}|[A-Z]?\d{7})""")
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>/]*>(?!</)""")
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_BUILT_IN: dict[str | None, str] = {"9": "0%", "10": "0.00%"}  # the number formats of ECMA-376 that matter
# As one pattern these would take five times as long: Python is quick only to find a fixed beginning.
_ERROR_OR_FORMULA = [re.compile(each) for each in (rb"""t=["']e["']""", rb"<f[ >/]", rb":f[ >/]")]


@dataclass(frozen=True)
class Marks:
    cells: Cells
    merges: list[Merge]
    hidden: bool


def marks(archive: ZipFile) -> dict[str, Marks]:
    """For each worksheet, by name and in the workbook's order. A chart sheet is none."""
    codes, doubted = _format_codes(archive), _asks_to_be_calculated(archive)
    found = {}
    for name, (part, hidden) in _worksheets(archive).items():
        xml = archive.read(part)
        _check_extent(name, xml)
        marked = codes or any(pattern.search(xml) for pattern in _ERROR_OR_FORMULA)
        cells = _sheet_marks(fromstring(xml), codes, doubted) if marked else {}
        merges = [(column_index(left.decode()), int(top) - 1, int(end) - 1) for left, top, end in _MERGE.findall(xml)]
        found[name] = Marks(cells, [merge for merge in merges if merge[1] < merge[2]], hidden)
    return found


def _check_extent(name: str, xml: bytes) -> None:
    """fastexcel allocates the whole rectangle, so one stray cell in the far corner would end the process.
    The size that a sheet declares is no help: it may be wrong, and counts cells that are only formatted."""
    if _FAR_CELL.search(xml):
        limits.check_extent(name, *_extent(_FILLED_CELL.findall(xml)))


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    widths = (column_index(letters.decode()) + 1 for letters in {letters for letters, _ in cells})
    return max((int(row) for _, row in cells), default=0), max(widths, default=0)


def _worksheets(archive: ZipFile) -> dict[str, tuple[str, bool]]:
    parts = {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
        for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: (parts[value], sheet.get("state", "visible") != "visible")
        for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id") and value in parts
    }


def _format_codes(archive: ZipFile) -> dict[str, str]:
    """By style, the number formats that change how a number reads."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    own = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    codes = ((_BUILT_IN | own).get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(n): code for n, code in enumerate(codes) if matters(code)}


def _asks_to_be_calculated(archive: ZipFile) -> bool:
    settings = fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    if settings is None:  # every spreadsheet program writes it
        return True
    return settings.get("fullCalcOnLoad") in ("1", "true") or settings.get("calcCompleted") in ("0", "false")


def _sheet_marks(sheet: Element, codes: dict[str, str], doubted: bool) -> Cells:
    found: Cells = {}
    formulas: dict[Position, Formula] = {}
    numbers: dict[Position, float] = {}
    for (row, column), cell in _cells(sheet):
        kind, value, formula = cell.get("t", "n"), cell.findtext("{*}v"), cell.findtext("{*}f")
        mark = None
        if kind == "e":
            mark = value or "#ERROR"
        elif kind == "n" and value:
            number = numbers[row, column] = float(value)
            mark = formatted(number, code) if (code := codes.get(cell.get("s", "0"))) else None
            if formula is not None:
                formulas[row, column] = Formula(formula, not number, doubted)
        elif formula is not None and (kind == "n" or (kind == "str" and value is None)):
            mark = without_result(formula)
        if mark:
            found.setdefault(column, {})[row] = mark
    for (row, column), mark in uncalculated(formulas, numbers.get).items():
        found.setdefault(column, {})[row] = mark
    return found


def _cells(sheet: Element) -> Iterator[tuple[Position, Element]]:
    number = 0
    for row in sheet.iterfind("{*}sheetData/{*}row"):
        number, column = int(row.get("r", number + 1)), -1
        for cell in row.iterfind("{*}c"):
            column = column_index(cell.attrib["r"]) if "r" in cell.attrib else column + 1
            yield (number - 1, column), cell
