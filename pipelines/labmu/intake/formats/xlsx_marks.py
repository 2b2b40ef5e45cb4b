"""What fastexcel would misreport or miss: errors and uncalculated formulas (as empty), 95 % (as 0.95), merges."""

import posixpath
import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from labmu.intake.formats import limits
from labmu.intake.formats.sheets import Merge, is_percent, number_text

Cells = dict[int, dict[int, str]]  # the text that a person sees, by column and row, both counted from 0

_FAR_CELL = re.compile(rb"""r=["'](?:[A-Z]{2}|[A-Z]?\d{7})""")
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>/]*>(?!</)""")
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_BUILT_IN_PERCENT = {"9", "10"}  # ECMA-376 number formats 0% and 0.00%
# As one pattern these would take five times as long: Python is quick only to find a fixed beginning.
_ERROR_OR_FORMULA = [re.compile(each) for each in (rb"""t=["']e["']""", rb"<f[ >/]", rb":f[ >/]")]


@dataclass(frozen=True)
class Marks:
    cells: Cells
    merges: list[Merge]
    hidden: bool


def marks(archive: ZipFile) -> dict[str, Marks]:
    """For each worksheet, by name and in the workbook's order. A chart sheet is none."""
    percent = _percent_styles(archive)
    found = {}
    for name, (part, hidden) in _worksheets(archive).items():
        xml = archive.read(part)
        _check_extent(name, xml)
        marked = percent or any(pattern.search(xml) for pattern in _ERROR_OR_FORMULA)
        cells = _sheet_marks(fromstring(xml), percent) if marked else {}
        merges = [(_column(left.decode()), int(top) - 1, int(end) - 1) for left, top, end in _MERGE.findall(xml)]
        found[name] = Marks(cells, [merge for merge in merges if merge[1] < merge[2]], hidden)
    return found


def _check_extent(name: str, xml: bytes) -> None:
    """fastexcel allocates the whole rectangle, so one stray cell in the far corner would end the process.
    The size that a sheet declares is no help: it may be wrong, and counts cells that are only formatted."""
    if _FAR_CELL.search(xml):
        limits.check_extent(name, *_extent(_FILLED_CELL.findall(xml)))


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    widths = (_column(letters.decode()) + 1 for letters in {letters for letters, _ in cells})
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


def _percent_styles(archive: ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENT | {
        custom.get("numFmtId")
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
        if is_percent(custom.get("formatCode", ""))
    }
    return {str(n) for n, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}


def _sheet_marks(sheet: Element, percent: set[str]) -> Cells:
    found: Cells = {}
    number = 0
    for row in sheet.iterfind("{*}sheetData/{*}row"):
        number, column = int(row.get("r", number + 1)), -1
        for cell in row.iterfind("{*}c"):
            column = _column(cell.attrib["r"]) if "r" in cell.attrib else column + 1
            if mark := _mark(cell, percent):
                found.setdefault(column, {})[number - 1] = mark
    return found


def _mark(cell: Element, percent: set[str]) -> str | None:
    kind, value = cell.get("t", "n"), cell.findtext("{*}v")
    if kind == "e":
        return value or "#ERROR"
    if kind != "n":
        return None
    if not value:
        formula = cell.findtext("{*}f")
        return None if formula is None else f"={formula}"
    return number_text(float(value), percent=True) if cell.get("s", "0") in percent else None


def _column(reference: str) -> int:
    """`AB12` is column 27."""
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1
