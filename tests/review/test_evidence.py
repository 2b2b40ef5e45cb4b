"""What a finding's page quotes and suggests."""

import io
from datetime import datetime
from types import SimpleNamespace

import openpyxl
import pytest

from labmu.evaluation.figures import Result, SourceFile
from labmu.lab.folder import Lab
from labmu.review.pages.finding import suggested_event
from labmu.review.pages.source_rows import excerpt
from labmu.store import record


def quoted(root, content, row, place=None, sha256=None):
    lab, path = Lab(root), "inbox/qc/file"
    figures = SimpleNamespace(sources=[SourceFile(path=path, sha256=sha256 or record.archive(lab, content))])
    cited = {"source_file": path, "source_row": row, "source_place": place}
    return excerpt(lab, figures, 0, Result(result_id="qc-1", date=datetime(2025, 3, 1), value=1, **cited))


def test_a_row_stands_under_the_header_of_its_block(tmp_path):
    text = "Export;;\nDatum;Analyt;Wert\n1.3.2025;Pb;1,5\n\nDatum;Wert;Analyt\n2.3.2025;2,50;Cd\n"
    found = quoted(tmp_path, text.encode(), 6)
    assert (found.header, found.rows) == ((5, ["Datum", "Wert", "Analyt"]), ((6, ["2.3.2025", "2,50", "Cd"]),))


def test_a_workbook_is_quoted_from_the_sheet_named(tmp_path):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, value in (("QC", 1.5), ("QC 2", 2.5)):
        sheet = book.create_sheet(name)
        for row in (["Control chart"], ["Date", "Pb", "Cd"], ["2025-03-01", value, 7]):
            sheet.append(row)
    book.save(out)
    found = quoted(tmp_path, out.getvalue(), 3, "QC 2, column Pb")
    assert (found.header, found.rows) == ((2, ["Date", "Pb", "Cd"]), ((3, ["2025-03-01", "2.5", "7"]),))


def test_a_lost_archive_is_told(tmp_path):
    assert "missing or damaged" in quoted(tmp_path, b"", 2, sha256="0" * 64).fault


@pytest.mark.parametrize("lead", ["Event that would declare it:", "The event's row would be"])
def test_the_event_that_a_message_spells_out_is_suggested(lead):
    finding = {"rule": "any", "message": f'It fell. {lead} 2025-03-04,"P B,E","2,3-TCDD",standard'}
    assert suggested_event(finding) == {"date": "2025-03-04", "analyte": "2,3-TCDD", "factor": "standard"}
