"""The HTML tables and XML spreadsheets that LIMSs save under the name .xls."""

import io
import re
from html.parser import HTMLParser
from xml.etree.ElementTree import Element, ParseError, fromstring

from labmu.intake.formats import foreign
from labmu.intake.formats.spreadsheets import ods
from labmu.intake.formats.spreadsheets.formulas import Formula, without_result
from labmu.intake.formats.spreadsheets.number_formats import formatted
from labmu.intake.formats.spreadsheets.sheets import Sheet, moment_text
from labmu.intake.grid import Grid, UnreadableError

_START = re.compile(r"\s*<(\?xml|!doctype|!--|(html|head|body|meta|style|table|div|p|h\d|(\w+:)?workbook)[\s>])", re.I)
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_BLOCKS = {"p", "div", "br", "caption", "li", "h1", "h2", "h3", "h4", "h5", "h6"}
_UNSEEN = {"script", "style", "title", "xml"}
_RAISED = str.maketrans("0123456789-−+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁺")


def is_markup(text: str) -> bool:
    return bool(_START.match(text))


def grids(text: str) -> tuple[list[Grid], str]:
    """The sheets, and the name of the format."""
    if "<!ENTITY" in text:
        raise foreign.refusal("an XML document with definitions of its own")
    try:
        if re.search(r"<(\w+:)?Workbook[\s>]", text[:5000]):
            return _excel_xml(fromstring(text.lstrip())), "Excel 2003 XML workbook"
        if "opendocument.spreadsheet" in text[:10_000]:
            return ods.grids(io.BytesIO(text.encode())), "flat ODS workbook"
        return [_html(text)], "HTML table"
    except (ParseError, ValueError, LookupError, ArithmeticError, AssertionError, RecursionError):
        raise foreign.damaged_workbook() from None


def _excel_xml(book: Element) -> list[Grid]:
    codes = {
        style.get(f"{_SS}ID", ""): number.get(f"{_SS}Format", "").replace("Percent", "0%")
        for style in book.iter(f"{_SS}Style")
        for number in style.iter(f"{_SS}NumberFormat")
    }
    return [_xml_sheet(source, codes) for source in book.iterfind(f"{_SS}Worksheet")]


def _xml_sheet(source: Element, codes: dict[str, str]) -> Grid:
    sheet, row = Sheet(source.get(f"{_SS}Name"), "Hidden" in source.findtext("*/{*}Visible", "")), 0
    for cells in source.iter(f"{_SS}Row"):
        row, column = _index(cells, row), 0
        for cell in cells.iterfind(f"{_SS}Cell"):
            column = _index(cell, column)
            sheet.put(row - 1, column - 1, _xml_text(cell, codes.get(cell.get(f"{_SS}StyleID", ""), "")))
            if (formula := cell.get(f"{_SS}Formula")) and (saved := cell.findtext(f"{_SS}Data")):
                sheet.formulas[row - 1, column - 1] = Formula(formula, zero=saved == "0")
            if down := int(cell.get(f"{_SS}MergeDown", 0)):
                sheet.merges.append((column - 1, row - 1, row - 1 + down))
            column += max(0, int(cell.get(f"{_SS}MergeAcross", 0)))
        row += max(0, int(cells.get(f"{_SS}Span", 0)))
    return sheet.grid()


def _index(element: Element, previous: int) -> int:
    index = int(element.get(f"{_SS}Index", previous + 1))
    if index <= previous:
        raise ValueError("cells overlap")
    return index


def _xml_text(cell: Element, code: str) -> str | None:
    data = cell.find(f"{_SS}Data")
    if data is None:
        return (formula := cell.get(f"{_SS}Formula")) and without_result(formula)
    kind, text = data.get(f"{_SS}Type"), "".join(data.itertext())
    if kind == "Number" and re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", text):
        return formatted(float(text), code)
    if kind == "Boolean":
        return {"1": "true", "0": "false"}.get(text, text)
    return moment_text(text) if kind == "DateTime" else text


def _html(text: str) -> Grid:
    opened, closed = (len(re.findall(rf"<{slash}table[\s>]", text, re.I)) for slash in ("", "/"))
    if not opened:
        raise foreign.refusal("a web page or XML document without a table")
    unended = re.search(r"<html[\s>]", text, re.I) and not re.search("</(html|body)", text, re.I)
    if closed < opened or unended or text.rfind("<") > text.rfind(">"):
        raise UnreadableError("the HTML file stops before its end, so it is only partly copied. Copy it again.")
    page = _Page()
    page.feed(text)
    page.close()
    page.end_text()
    return page.sheet.grid()


class _Page(HTMLParser):
    """Lays a page out on one sheet as Excel does: tables below each other, and other text in rows of its own."""

    def __init__(self) -> None:
        super().__init__()
        self.sheet = Sheet(None)
        self.row, self.column = -1, 0
        self.cell: int | None = None  # the column of the open cell
        self.pieces: list[str] = []
        self.covered: dict[int, int] = {}  # by column: the last row of a cell that reaches down
        self.inside: str | None = None  # a tag that hides or raises its text

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._boundary(tag)
        if tag == "tr":
            self.row, self.column = self.row + 1, 0
        elif tag in ("td", "th"):
            spans = {name: int(value) for name, value in attrs if value and value.isdecimal()}
            self._open_cell(max(1, spans.get("rowspan", 1)), min(max(1, spans.get("colspan", 1)), 1000))
        elif tag in _UNSEEN or (tag == "sup" and not self.inside):
            self.inside = tag

    def handle_endtag(self, tag: str) -> None:
        self._boundary(tag)
        if tag == self.inside:
            self.inside = None

    def handle_data(self, data: str) -> None:
        if self.inside not in _UNSEEN:  # a footnote's 1 must not become a digit of the result
            self.pieces.append(data.translate(_RAISED) if self.inside else data)

    def end_text(self) -> None:
        text = " ".join("".join(self.pieces).split())
        if self.cell is None and text:
            self.row += 1
        self.sheet.put(max(self.row, 0), self.cell or 0, text)
        self.cell, self.pieces = None, []

    def _boundary(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th") or (tag in _BLOCKS and self.cell is None):
            self.end_text()
        elif tag in _BLOCKS:
            self.pieces.append(" ")
        if tag in ("table", "tr", "td", "th"):
            self.inside = None
        if tag == "table":
            self.covered = {}

    def _open_cell(self, height: int, width: int) -> None:
        self.row = max(self.row, 0)
        while self.covered.get(self.column, -1) >= self.row:
            self.column += 1
        self.cell, self.column = self.column, self.column + width
        if height > 1:
            self.covered.update(dict.fromkeys(range(self.cell, self.column), self.row + height - 1))
            self.sheet.merges.append((self.cell, self.row, self.row + height - 1))
