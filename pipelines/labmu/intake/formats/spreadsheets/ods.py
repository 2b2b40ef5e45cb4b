"""OpenDocument spreadsheets. Read here, since their repeat counts must be checked before they are carried out."""

import re
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from labmu.intake.formats import foreign, limits
from labmu.intake.formats.spreadsheets.formulas import Formula, without_result
from labmu.intake.formats.spreadsheets.number_formats import number_text, says_censored
from labmu.intake.formats.spreadsheets.sheets import Sheet, moment_text
from labmu.intake.grid import Grid
from labmu.intake.values.words import is_empty

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_FIGURE = re.compile(r"[0-9]+(?:[.,][0-9]+)*")
_DURATION = re.compile(r"PT(\d+)H(\d+)M(\d+)(?:\.\d+)?S")


def from_archive(archive: ZipFile) -> list[Grid]:
    manifest = "META-INF/manifest.xml"
    if "encrypted-package" in archive.namelist() or (
        manifest in archive.namelist() and b"encryption-data" in archive.read(manifest)
    ):
        raise foreign.refusal("a password-protected workbook")
    with archive.open("content.xml") as xml:
        return grids(xml)


def grids(xml: IO[bytes]) -> list[Grid]:
    found, hidden, sheet, row = [], set(), Sheet(None), 0
    for event, element in iterparse(xml, ("start", "end")):
        if event == "start":
            if element.tag == f"{_TABLE}table":
                sheet, row = Sheet(element.get(f"{_TABLE}name"), element.get(f"{_TABLE}style-name") in hidden), 0
        elif element.tag == f"{_TABLE}table-row":
            row += _read_row(element, sheet, row)
            element.clear()
        elif element.tag == f"{_TABLE}table" and element.find(f"{_TABLE}table-source") is None and sheet.name:
            found.append(sheet.grid())  # not the saved copy of a linked file's sheet
        elif element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
            hidden.add(element.get(f"{_STYLE}name"))
    return found


def _read_row(element: Element, sheet: Sheet, row: int) -> int:
    """Returns how many rows the element stands for. Empty ones may repeat to the sheet's edge at no cost."""
    height, column = _count(element, "number-rows-repeated"), 0
    for cell in element:
        width = _count(cell, "number-columns-repeated")
        if cell.tag == f"{_TABLE}table-cell" and (text := _cell_text(cell)):
            sheet.fill(range(row, row + height), range(column, column + width), text)
            if (formula := cell.get(f"{_TABLE}formula")) and (saved := cell.get(f"{_OFFICE}value")):
                unshown = cell.find(f"{_TEXT}p") is None  # whatever calculates a cell also saves the text it shows
                sheet.formulas[row, column] = Formula(formula, saved in ("0", "0.0"), doubted=unshown)
            if (spanned := _count(cell, "number-rows-spanned")) > 1:
                sheet.merges.append((column, row, row + spanned - 1))
        column += width
    return height


def _count(element: Element, attribute: str) -> int:
    return max(1, int(element.get(_TABLE + attribute, 1)))


def _cell_text(cell: Element) -> str:
    kind = cell.get(_CALC_TYPE) or cell.get(f"{_OFFICE}value-type")
    shown = "\n".join("".join(_pieces(paragraph)) for paragraph in cell.iterfind(f"{_TEXT}p"))
    formula = cell.get(f"{_TABLE}formula")
    if formula and cell.find(f"{_TEXT}p") is None and not any(name.endswith("value") for name in cell.attrib):
        return without_result(formula)
    if kind in ("float", "currency", "percentage") and not re.fullmatch(r"#[A-Z].*|Err:\d+", shown):
        value = float(cell.attrib[f"{_OFFICE}value"])
        return _with_limit(shown, value) if _is_qualified(shown) else number_text(value, kind == "percentage")
    if kind == "date":
        return moment_text(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "time" and (time := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        return ":".join(part.zfill(2) for part in time.groups())
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", shown)
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _is_qualified(shown: str) -> bool:
    """Whether the cell's format says that its number is no measured one, as in `<0.05` or `n.a.`."""
    if re.fullmatch(r"[\d.,-]*", shown):
        return False
    absent = re.search("[a-zA-Z]", shown) and is_empty(shown)
    return bool(absent) or any(map(says_censored, _FIGURE.split(shown)))


def _with_limit(shown: str, value: float) -> str:
    """The cell's own number settles whether `>2,000` is two or two thousand."""

    def settled(figure: re.Match[str]) -> str:
        readings = (re.sub(r"\D", "", figure[0]), figure[0].replace(",", "."))
        is_own = any(text.count(".") < 2 and float(text) == abs(value) for text in readings)
        return number_text(abs(value)) if is_own else figure[0]

    return _FIGURE.sub(settled, shown)


def _pieces(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if child.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
            yield " " * min(int(child.get(f"{_TEXT}c", 1)), limits.MAX_COLUMNS)
        elif child.tag != f"{_OFFICE}annotation":
            yield from _pieces(child)
        yield child.tail or ""
