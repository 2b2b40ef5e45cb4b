import io
import random
from datetime import date, datetime, time

import openpyxl
import pytest
import xlsxwriter

HEADER = ["date", "method", "analyte", "material", "value", "unit", "batch"]


def row(value, day=date(2025, 3, 1), batch=None):
    return [day, "M", "Pb", "C", value, "mg/L", batch]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for cells in rows:
            sheet.append(cells)
    book.save(file)
    return file.getvalue()


def test_cells_keep_every_digit_and_their_type(reading):
    rows = [
        row(1.234567890123e-12, batch="007"),
        row(123456.7890123456, datetime(2025, 3, 2, 14, 5, 7), batch=12),
        row("2.5", "2025-03-03", batch=date(2025, 3, 3)),
        row("<0.02", batch="1e3"),
    ]
    assert reading(workbook(QC=[HEADER, *rows])).tables["qc"].select("date", "value", "batch").rows() == [
        (datetime(2025, 3, 1), 1.234567890123e-12, "007"),
        (datetime(2025, 3, 2, 14, 5, 7), 123456.7890123456, "12"),
        (datetime(2025, 3, 3), 2.5, "2025-03-03"),
        (datetime(2025, 3, 1), None, "1e3"),
    ]


def test_every_sheet_is_accounted_for(reading):
    indented = [[], [], [None, *HEADER], [None, *row("#DIV/0!")], [], [None, *row(2)]]
    found = reading(workbook(A=[HEADER, row(1)], B=indented, Notes=[["Checked by QA"]], Old=[HEADER[:4], row(3)]))
    assert found.tables["qc"].select("source_place", "source_row", "value").rows() == [("A", 2, 1), ("B", 6, 2)]
    assert found.refusals.select("source_place", "source_row").rows() == [("B", 4), ("Old", 1), ("Old", 2)]
    assert found.refusals["reason"][0] == "value: '#DIV/0!' is not a number"
    assert "lacks the columns value, unit" in found.refusals["reason"][1]
    assert "sheet Notes skipped: it holds no results" in found.notes


def test_a_workbook_with_no_usable_sheet_is_refused_for_the_sheet_that_has_data(reading):
    found = reading(workbook(Old=[HEADER[:5], row(3)]))
    assert found.refused_whole
    assert found.refusals["reason"].item().startswith("sheet Old: the header (row 1) lacks the column unit")


@pytest.mark.parametrize(
    "cells", [row("=1+1"), row("#REF!"), row(True), row(date(2025, 3, 1)), row(1, day=12.5), row(1, day=time(12))]
)
def test_a_cell_of_the_wrong_type_is_refused(reading, cells):
    found = reading(workbook(QC=[HEADER, row(1), cells]))
    assert found.refusals["source_row"].to_list() == [3]


@pytest.mark.parametrize("date_1904", [False, True])
def test_percent_cells_formulas_and_both_calendars(reading, date_1904):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"date_1904": date_1904, "default_date_format": "dd.mm.yyyy"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row("C2", ["date", "method", "analyte", "unit", "recovery_pct"])
        for line, (value, style) in enumerate([(0.57, "0%"), (1.013, "0.0 %"), (98, '0"%"'), (97, "0.0")], start=3):
            sheet.write_row(f"C{line}", [date(2025, 3, 1), "M", "Pb", "mg/L"])
            sheet.write_formula(f"G{line}", f"={value}", book.add_format({"num_format": style}), value)
    rows = reading(file.getvalue(), "spikes").tables["spikes"]
    assert rows["recovery_pct"].to_list() == [57, 101.3, 98, 97]
    assert set(rows["date"]) == {datetime(2025, 3, 1)}


def test_a_damaged_workbook_is_refused_or_read_rightly(reading):
    whole, chance = workbook(QC=[HEADER, row(1.5), row(2.5)]), random.Random(1)
    for _ in range(40):
        at = chance.randrange(len(whole))
        assert reading(whole[:at]).refused_whole
        found = reading(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        assert found.refused_whole or found.tables["qc"]["value"].to_list() == [1.5, 2.5]


def test_a_stray_cell_in_the_far_corner_is_named_but_formatting_there_is_harmless(reading):
    def with_corner(text):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_row("A1", HEADER)
            sheet.write_row("A2", row(1, "2025-03-01"))
            sheet.write("XFD5000", text, book.add_format({"bold": True}))
        return reading(file.getvalue())

    assert "spans 5000 rows and 16384 columns" in with_corner("x").refusals["reason"].item()
    assert with_corner(None).tables["qc"]["value"].to_list() == [1]
