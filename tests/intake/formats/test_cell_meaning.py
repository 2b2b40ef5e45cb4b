"""What a workbook's cell means beyond its number, and the faults of PDF and text that cost more than their row."""

import io
import random
import struct
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
import xlwt

from labmu.intake.formats.pdf import lines as pdf_lines
from labmu.intake.formats.pdf import tables as pdf_tables

CASES = Path(__file__).parents[1] / "cases"
HEADER = ["date", "method", "analyte", "material", "unit", "value"]
LEAD = ["2025-03-01", "M", "Pb", "C", "mg/L"]
# The number, its format, and the value, qualifier and limit that a person reads in the cell.
FORMATS = [
    (0.05, '"<"0.00', (None, "<", 0.05)),
    (0.05, r"\<\ General", (None, "<", 0.05)),
    (1.234, '"≤ "0.000" mg/L"', (None, "<", 1.234)),
    (2000, '">"#,##0', (None, ">", 2000)),
    (-0.05, '0.00;"<"0.00', (None, "<", 0.05)),
    (0.07, '0.00;"<"0.00', (0.07, None, None)),
    (0.012, '[<0.05]"<0.05";0.00', (None, "<", 0.05)),
    (0.012, "[<0.05]<0.05;0.00", (None, "<", 0.05)),
    (0.05, '[<0.05]"<0.05";0.00', (0.05, None, None)),
    (120, '[Red][<1]"<LOQ";[>100]">100";0.0', (None, ">", 100)),
    (0.5, '[Red][<1]"<LOQ";[>100]">100";0.0', (None, "<", None)),
    (50, '[Red][<1]"<LOQ";[>100]">100";0.0', (50, None, None)),
    (0, '0.00;-0.00;"n.d."', (None, "n.d.", None)),
    (0, r"[=0]\n\.\d\.;General", (None, "n.d.", None)),
    (-0.2, '0.00;-0.00;"n.d."', (-0.2, None, None)),
    (0, '0.00;-0.00;"n.a."', (None, "empty", None)),
    (0, '_-* #,##0.00_-;-* #,##0.00_-;_-* "-"??_-;_-@_-', (0, None, None)),
    (0.3, "[Red][<1]0.00;[Blue]0.0", (0.3, None, None)),
    (0.3, '0.00" ng"', (0.3, None, None)),
]


def case(name, pattern):
    return next((CASES / name / "inbox").glob(pattern)).read_bytes()


def results(found):
    return found.tables["qc"].select("value", "qualifier", "censored_at").rows()


def uncalculated_rows(found):
    assert all("never calculated" in reason and "has recalculated" in reason for reason in found.refusals["reason"])
    return found.refusals["source_row"].to_list()


def xlsx(cells):
    """Each cell is a number and its format, or a formula and its saved result."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        for row, (content, more) in enumerate(cells, 1):
            sheet.write_row(row, 0, LEAD)
            if isinstance(content, str):
                sheet.write_formula(row, 5, content, None, more)
            else:
                sheet.write(row, 5, content, book.add_format({"num_format": more}))
    return file.getvalue()


def xls(cells):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("QC")
    for row, texts in enumerate([HEADER, *[LEAD] * len(cells)]):
        for column, text in enumerate(texts):
            sheet.write(row, column, text)
    for row, (content, code) in enumerate(cells, 1):
        sheet.write(row, 5, xlwt.Formula(content) if isinstance(content, str) else content, xlwt.easyxf("", code))
    book.save(file)
    return file.getvalue()


def ods(cells):
    """Each cell is its attributes and the text that it shows."""

    def cell(attributes, shown):
        return f"<table:table-cell {attributes}>{f'<text:p>{shown}</text:p>' if shown else ''}</table:table-cell>"

    rows = [[("", text) for text in HEADER], *([*(("", text) for text in LEAD), each] for each in cells)]
    body = "".join(f"<table:table-row>{''.join(cell(*each) for each in row)}</table:table-row>" for row in rows)
    names = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        table = f'<table:table table:name="QC">{body}</table:table>'
        archive.writestr("content.xml", f"<office:document-content {names}>{table}</office:document-content>")
    return file.getvalue()


def number(value, formula=None):
    return f'office:value-type="float" office:value="{value}"' + (f' table:formula="of:={formula}"' if formula else "")


def test_the_case_workbook_cells(reading):
    found = reading(case("workbook-cells", "qc/*"))
    assert results(found) == [(10.1, None, None), (None, "<", 0.05)]
    assert uncalculated_rows(found) == [3]


@pytest.mark.parametrize("write", [xlsx, xls])
def test_a_qualifier_in_the_number_format(reading, write):
    assert results(reading(write([each[:2] for each in FORMATS]))) == [each[2] for each in FORMATS]


def test_a_sign_that_is_not_understood_refuses_its_row(reading):
    found = reading(xlsx([(1.5, "0.0"), (0.05, '0.00" <"')]))
    assert found.refusals["reason"].to_list() == ["value: '0.05 <' is not a number"]


def test_a_qualifier_that_an_ods_cell_shows(reading):
    shown = [(-0.05, "&lt;0,05"), (0, "n.d."), (0, "-"), (1.2345, "1,23 ng"), (9, "&gt; 5"), (2000, "&gt;2,000")]
    assert results(reading(ods([(number(value), text) for value, text in shown]))) == [
        *(
            (None, "<", 0.05),
            (None, "n.d.", None),
            (0, None, None),
            (1.2345, None, None),
            (None, ">", 5),
            (None, ">", 2000),
        )
    ]


@pytest.mark.parametrize(
    ("cells", "values", "refused"),
    [
        ([(2, "0"), ("=AVERAGE(F2:F2)", 0), ("=$F$2*3", 0), ("=F3", 0)], [2], [3, 4, 5]),
        ([(2, "0"), ("=F2*3", 6), ("=F2*4", 0)], [2, 6], [4]),
        ([(2, "0"), ("=F2-2", 0), ("=0.1+0.2-0.3", 0)], [2, 0, 0], []),
        ([("=SUM(1,2)", 3), ("=MAX(0,-1)", 0)], [3, 0], []),
    ],
)
def test_a_formula_is_refused_only_if_its_zero_is_no_result(reading, cells, values, refused):
    found = reading(xlsx(cells))
    assert (found.tables["qc"]["value"].to_list(), uncalculated_rows(found)) == (values, refused)


def test_the_zeros_of_a_calculated_workbook_are_results(reading):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(xlsx([("=MAX(0,-1)", 0)]))) as source, zipfile.ZipFile(file, "w") as saved:
        for name in source.namelist():
            saved.writestr(name, source.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert results(reading(file.getvalue())) == [(0, None, None)]


def test_formulas_in_xls(reading):
    def saved_as(result, flags):
        return written.replace(b"\x03\0\0\0\0\0\xff\xff\0\0", struct.pack("<dH", result, flags))

    written = xls([(2, "0"), ("5.1*2", "0")])
    assert uncalculated_rows(reading(written)) == uncalculated_rows(reading(saved_as(0, 2))) == [3]
    assert reading(saved_as(10.2, 2)).tables["qc"]["value"].to_list() == [2, 10.2]
    assert reading(saved_as(0, 0)).tables["qc"]["value"].to_list() == [2, 0]
    assert results(reading(xls([('IF(1>2,1,"")', "0")]))) == [(None, "empty", None)]


def test_formulas_in_ods(reading):
    bare = 'office:value-type="float" table:formula="of:=1+1"'
    found = reading(ods([(number(2), "2"), (number(0, "[.F2]*2"), "0"), (number(0, "SUM(1)"), ""), (bare, "")]))
    assert uncalculated_rows(found) == [3, 4, 5]
    assert results(reading(ods([(number(0, "MAX(0;-1)"), "0")]))) == [(0, None, None)]


def test_the_case_whole_file_called_cut(reading):
    found = reading(case("whole-file-called-cut", "qc/*"))
    assert (found.tables["qc"].height, found.tables["qc"]["value"][-1]) == (11, 46.52)
    assert found.refusals["source_row"].to_list() == [13]


@pytest.mark.parametrize("kind", ["qc", "pt"])
def test_a_file_cut_anywhere_gives_no_wrong_value(reading, kind):
    values = [1234.5, 1301.5, 1188.5, 1250.5, 1275.5]
    lines = [f"2025-03-0{day};M;Pb;{'C' if kind == 'qc' else '0.5;1250'};mg/L;{v:,}" for day, v in enumerate(values, 1)]
    whole = "\n".join([f"date;method;analyte;{'material' if kind == 'qc' else 'z;x_pt'};unit;value", *lines])
    for end in range(len(whole) - len(lines[-1]), len(whole)):
        assert reading(whole[:end], kind).tables[kind]["value"].to_list() == values[:-1]


def test_the_case_pdf_stops_run(reading):
    found = reading(case("pdf-stops-run", "pt/*"), "pt")
    rows = found.tables["pt"].select("analyte", "value", "assigned_value", "source_place").rows()
    assert (len(rows), rows[4]) == (10, ("NO3", 14.42, 14.0, "page 1"))
    assert found.refusals.is_empty()


def test_any_characters_between_any_rules_give_rows_with_every_character():
    for seed in range(400):
        chance, chars, top = random.Random(seed), [], 0
        for _ in range(chance.randint(2, 10)):
            top += chance.choice([10, 12, 14, 30])
            for x in sorted(chance.sample(range(0, 200, 20), chance.randint(1, 4))):
                for text in chance.choice([")", "a", "Name", "1.5", "12", "longer"]):
                    right = x + chance.choice([0, 1, 3, 3, 3])
                    box = {"x0": x, "x1": right, "top": top, "bottom": top + 9}
                    chars.append({"text": text, "matrix": (1, 0), **box})
                    x += 3
        rules = [chance.randrange(0, 200, 20) + chance.choice([0, 0.5, 1.5]) for _ in range(chance.randint(0, 8))]
        lines = pdf_lines.lines(chars, [{"orientation": "v", "x0": x, "top": 0, "bottom": 999} for x in rules], 1, 999)
        read = "".join(cell for _, cells in pdf_tables.rows(lines) for cell in cells)
        assert sorted(read.replace(" ", "")) == sorted("".join(line.text for line in lines).replace(" ", "")), seed
