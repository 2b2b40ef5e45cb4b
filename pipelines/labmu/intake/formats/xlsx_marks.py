"""Cells that fastexcel would misreport: errors and uncalculated formulas (as empty), and 95 % (as 0.95)."""

import math
import posixpath
import re
from decimal import Decimal
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from labmu.intake.grid import UnreadableError

Marks = dict[int, dict[int, str]]  # the text that a person sees, by column and row, both counted from 0

MAX_CELLS = 30_000_000
_FILLED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^>/]*>')
_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')
_BUILT_IN_PERCENT = {"9", "10"}  # ECMA-376 number formats 0% and 0.00%
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")


def marks(archive: ZipFile) -> dict[str, Marks]:
    """For each worksheet, by name and in the workbook's order."""
    percent = _percent_styles(archive)
    found = {}
    for name, part in _worksheets(archive).items():
        xml = archive.read(part)
        _check_extent(name, xml)
        found[name] = _sheet_marks(fromstring(xml), percent) if percent or _ERROR_OR_FORMULA.search(xml) else {}
    return found


def _check_extent(name: str, xml: bytes) -> None:
    """fastexcel allocates the whole rectangle, so one stray cell in the far corner would end the process."""
    if 0 < math.prod(_extent(_DIMENSION.findall(xml[:4096]))) <= MAX_CELLS:
        return
    height, width = _extent(_FILLED_CELL.findall(xml))  # the declared size also counts cells that are only formatted
    if height * width > MAX_CELLS:
        raise UnreadableError(f"sheet {name} spans {height} rows and {width} columns. Delete its stray cells.")


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    widths = (_column(letters.decode()) + 1 for letters in {letters for letters, _ in cells})
    return max((int(row) for _, row in cells), default=0), max(widths, default=0)


def _worksheets(archive: ZipFile) -> dict[str, str]:
    parts = {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
        for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: parts[value]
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
        if "%" in _LITERALS.sub("", custom.get("formatCode", ""))
    }
    return {str(n) for n, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}


def _sheet_marks(sheet: Element, percent: set[str]) -> Marks:
    found: Marks = {}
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
    return f"{Decimal(repr(float(value))).scaleb(2):f}%" if cell.get("s", "0") in percent else None


def _column(reference: str) -> int:
    """`AB12` is column 27."""
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1
