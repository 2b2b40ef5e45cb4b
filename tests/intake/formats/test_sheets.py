import contextlib
import io
import os
import random
import zipfile
from datetime import date, datetime, time

import pytest
import xlsxwriter
import xlwt

from labmu.intake.formats import limits
from labmu.intake.grid import TYPED, UnreadableError

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 40))
VALUES = [1.234, "1.234", 17.0, 1e-12, 0.955, datetime(2025, 3, 2, 14, 5, 7), date(2025, 3, 1), time(8, 30), True]
STYLES = ["General"] * 4 + ["0.0%", "dd.mm.yyyy hh:mm", "dd.mm.yyyy", "hh:mm", "General"]
TEXTS = [
    f"{TYPED}1.234",
    "1.234",
    "17",
    "1e-12",
    f"{TYPED}95.5%",
    "2025-03-02 14:05:07",
    "2025-03-01",
    "08:30:00",
    "true",
]


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(mac=False):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"date_1904": mac, "in_memory": True}) as book:
        sheet, merged = book.add_worksheet("QC"), book.add_worksheet("Old")
        for n, (value, style) in enumerate(zip(VALUES, STYLES, strict=True)):
            sheet.write(0, n, value, book.add_format({"num_format": style}))
        merged.merge_range("B1:B2", "Pb")
        merged.write_column("C1", [1, 2])
        merged.hide()
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Old!$C$1:$C$2"})
        book.add_chartsheet().set_chart(chart)
    return file.getvalue()


def xls(mac=False):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = mac
    sheet, merged = book.add_sheet("QC"), book.add_sheet("Old")
    for n, (value, style) in enumerate(zip(VALUES, STYLES, strict=True)):
        sheet.write(0, n, value, xlwt.easyxf(num_format_str=style))
    merged.write_merge(0, 1, 0, 0, "Pb")
    merged.write(0, 1, 1)
    merged.write(1, 1, 2)
    merged.visibility = 1
    book.save(file)
    return file.getvalue()


def ods(repeat=1):
    def cell(kind, value, more=""):
        attribute = "value" if kind in ("float", "percentage") else f"{kind}-value"
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}" {more}/>'

    kinds = ["float", "string", "float", "float", "percentage", "date", "date", "time", "boolean"]
    values = [*VALUES[:5], "2025-03-02T14:05:07", "2025-03-01", "PT08H30M00S", "true"]
    names = (f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "style"))
    content = f"""<office:document-content {" ".join(names)}>
    <style:style style:name="h"><style:table-properties table:display="false"/></style:style>
    <table:table table:name="QC"><table:table-row>{"".join(map(cell, kinds, values))}</table:table-row>
    <table:table-row table:number-rows-repeated="1048575"><table:table-cell table:number-columns-repeated="16384"/>
    </table:table-row></table:table><table:table table:name="Old" table:style-name="h">
    <table:table-row>{cell("string", "Pb", 'table:number-rows-spanned="2"')}{cell("float", 1)}</table:table-row>
    <table:table-row table:number-rows-repeated="{repeat}"><table:covered-table-cell/>{cell("float", 2)}
    </table:table-row></table:table></office:document-content>"""
    return zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def excel_xml():
    def cell(kind, value, more=""):
        return f'<Cell {more}><Data ss:Type="{kind}">{value}</Data></Cell>'

    kinds = ["Number", "String", "Number", "Number", "Number", "DateTime", "DateTime", "DateTime", "Boolean"]
    values = [*VALUES[:5], "2025-03-02T14:05:07.000", "2025-03-01T00:00:00.000", "1899-12-31T08:30:00.000", 1]
    styles = ['ss:StyleID="p"' * ("%" in style) for style in STYLES]
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    return f"""<?xml version="1.0" encoding="UTF-8"?><Workbook xmlns="{space}" xmlns:ss="{space}">
    <Styles><Style ss:ID="p"><NumberFormat ss:Format="Percent"/></Style></Styles>
    <Worksheet ss:Name="QC"><Table><Row>{"".join(map(cell, kinds, values, styles))}</Row></Table></Worksheet>
    <Worksheet ss:Name="Old"><Table><Row>{cell("String", "Pb", 'ss:MergeDown="1"')}{cell("Number", 1)}</Row>
    <Row>{cell("Number", 2, 'ss:Index="2"')}</Row></Table>
    <WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions></Worksheet></Workbook>""".encode()


def html():
    return b"""<html><head><style>td {color: red}</style></head><body><h1>Method: ICP</h1><table>
    <tr><th colspan=2>lead<br>total<th>unit<tr><td rowspan="2">Pb<td>&lt;0,5<td>&micro;g L<sup>-1</sup>
    <tr><td>1,5<sup>1</sup></td><td>&nbsp;</td></tr></table></body></html>"""


@pytest.mark.parametrize("write", [xlsx, lambda: xlsx(mac=True), xls, lambda: xls(mac=True), ods, excel_xml])
def test_every_kind_of_workbook_gives_the_same_cells(grids, write):
    typed, merged = grids(write())
    assert (typed.place, typed.cells.rows()) == ("QC", [tuple(TEXTS)])
    assert merged.cells.rows() == [("Pb", "1"), ("Pb", "2")]
    assert "sheet Old (hidden)" in merged.notes


def test_an_html_table(cells):
    assert cells(html()) == [
        ["Method: ICP", None, None],
        ["lead total", None, "unit"],
        ["Pb", "<0,5", "µg L⁻¹"],
        ["Pb", "1,5¹", None],
    ]


def test_a_merged_result_or_heading_is_not_repeated(cells):
    rows = "<tr><td rowspan=2>Date<td>Pb<tr><td>mg/L<tr><td>2025-03-01<td rowspan=2>1.5<tr><td>2025-03-02"
    assert cells(f"<table>{rows}</table>") == [
        ["Date", "Pb"],
        [None, "mg/L"],
        ["2025-03-01", "1.5"],
        ["2025-03-02", None],
    ]


def test_lines_pasted_into_one_column_keep_their_rows(grids):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        book.add_worksheet().write_column("B3", ["date;value;unit", "1.3.2025;1,5;g", "2.3.2025;2,5;g"])
    (grid,) = grids(file.getvalue())
    assert (grid.rows[-1], grid.cells.row(-1)) == (5, ("2.3.2025", "2,5", "g"))


def test_limits_and_other_containers(grids, monkeypatch):
    parts, sheet = unzipped(xlsx()), "xl/worksheets/sheet1.xml"
    far = parts[sheet].replace(b"</sheetData>", b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>')
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    for content, cause in [
        (zipped(parts | {sheet: far}), "1048576 rows and 16384 columns"),
        (zipped(parts | {sheet: b" " * 2_000_000}), "unpacks to 2 MB"),
        (ods(repeat=10**7), "filled with copies"),
        (ods(repeat=10**9), "1000000001 rows"),
        (zipped({"word/document.xml": ""}), "a Word document"),
        (zipped({"a.csv": ""}), "archive"),
    ]:
        with pytest.raises(UnreadableError, match=cause):
            grids(content)


@pytest.mark.parametrize("write", [xlsx, xls, ods, excel_xml, html])
def test_a_cut_workbook_is_never_half_read(grids, write):
    whole, chance = write(), random.Random(1)
    expected = [grid.cells.rows() for grid in grids(whole)]
    for _ in range(ROUNDS):
        part = whole[: chance.randrange(8, len(whole))]
        with contextlib.suppress(UnreadableError):
            assert [grid.cells.rows() for grid in grids(part.ljust(chance.choice([0, len(whole)]), b"\0"))] == expected


@pytest.mark.parametrize("write", [xlsx, xls, ods, excel_xml, html])
def test_a_garbled_workbook_gives_sound_grids_or_a_refusal(grids, write):
    def garbled(content):
        at = chance.randrange(len(content))
        insert = chance.choice([b"9", b"-", b"Z", b"<", b"\0", chance.randbytes(1)])
        return content[:at] + insert + content[at + 1 :]

    whole, chance = write(), random.Random(2)
    parts = unzipped(whole) if whole.startswith(b"PK") else {}
    for _ in range(ROUNDS):
        name = chance.choice([*parts, None])
        with contextlib.suppress(UnreadableError):
            found = grids(zipped(parts | {name: garbled(parts[name])}) if name else garbled(garbled(whole)))
            assert all(len(grid.rows) == grid.cells.height for grid in found)
