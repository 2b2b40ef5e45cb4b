"""Synthetic PT reports as PDFs."""

import base64
import io

import pypdfium2
import pytest
from weasyprint import HTML

from labmu.intake.formats.pdf import pages as pdf_pages
from labmu.intake.reading import read
from labmu.lab.columns import KINDS
from labmu.lab.settings import Settings

STYLE = """
@page { size: 210mm 110mm; margin: 16mm; font: 8pt sans-serif; @top-left { content: "Synthetic PT scheme" }
        @bottom-right { content: "Page " counter(page) " of " counter(pages) } }
body { font: 9pt sans-serif } table { border-collapse: collapse; width: 100% } tr { break-inside: avoid }
td, th { padding: 2pt 6pt; text-align: left } td + td { text-align: right }
"""
RULED = "td, th { border: 0.5pt solid }"
FACTS = "<p>Round: R12</p><p>Date of analysis: 14.03.2025</p><p>Method: ICP</p>"
COVER = f"<h1>Final report</h1>{FACTS}<p style='break-after: page'>The items were sent in 2 bottles to 30 labs.</p>"
HEADER = ["Analyte", "Unit", "Your<br>result", "Assigned<br>value", "u(x<sub>pt</sub>)", "σ<sub>pt</sub>", "z"]


def pdf(body, style=""):
    return HTML(string=f"<style>{STYLE}{style}</style>{body}").write_pdf()


def table(header, rows):
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{''.join(f'<th>{cell}</th>' for cell in header)}</tr></thead>{body}</table>"


def taken(content, kind="pt", profile=None):
    files = {"profiles/provider.toml": f'files = ["pt/*"]\n{profile}'.encode()} if profile else {}
    found = read(content, f"inbox/{kind}/a.pdf", KINDS[kind], Settings.parse(files))
    assert found.rows_read == found.tables[kind].height + found.skipped + found.refusals["source_row"].count()
    return found


def figures(found, *names, kind="pt"):
    assert found.refusals["reason"].to_list() == []
    return found.tables[kind].select(names).rows()


@pytest.fixture(scope="module")
def short():
    return pdf(FACTS + table(HEADER, [["Lead", "mg/l", "5.5", "5.0", "0.1", "0.5", "1.0"]]))


@pytest.mark.parametrize(
    "style",
    [
        RULED,
        "",
        "thead { display: table-row-group } td, th { vertical-align: top }",
        RULED + "thead { display: table-row-group } td, th { vertical-align: bottom }",
    ],
)
def test_a_table_over_pages(style):
    rows = [[f"PCB {n}", "mg/l", f"{n}.50", f"{n}.00", "0.10" * (n % 2), "0.25", "2.0"] for n in range(1, 17)]
    rows[2][0], rows[4][2], rows[6][0] = "Total<br>Nitrogen", "5.50<sup>2</sup>", "PCB 7<sup>1)</sup>"
    found = taken(pdf(COVER + table(HEADER, rows), style))
    assert figures(found, "analyte", "value", "assigned_value", "assigned_standard_uncertainty", "round") == [
        ("Total Nitrogen" if n == 3 else f"PCB {n}", n + 0.5, n, 0.1 if n % 2 else None, "R12") for n in range(1, 17)
    ]
    places = figures(found, "source_place", "source_row")
    assert (places[0][0], places[-1][0]) == ("page 2", "page 3")
    assert all(1 < line < 25 for _, line in places)


@pytest.mark.parametrize("style", [RULED, ""])
def test_a_table_of_participants_per_analyte(style):
    header = ["Lab code", "Technique", "Result", "z-score"]
    lead = table(header, [["006", "AAS", "4,50", "-1,0"], ["007", "", "5,250", "0,5"], ["008", "ICP", "n.r.", ""]])
    zinc = table(header, [["007", "ICP", "90", "-1,0"], ["Assigned value", "", "100", ""], ["SDPA", "", "10", ""]])
    above = "<p>Assigned value: 5,00 mg/l; σ<sub>pt</sub> = 0,50 mg/l</p>"
    content = pdf(f"{COVER}<h3>Table 1. Lead</h3>{above}{lead}<h3>Zinc (µg L<sup>-1</sup>)</h3>{zinc}", style)
    found = taken(content, profile='lab_code = "7"\nconstants.method = "M1"')
    assert figures(found, "analyte", "value", "assigned_value", "sigma_pt", "method") == [
        ("Lead", 5.25, 5, 0.5, "M1"),
        ("Zinc", 90, 100, 10, "M1"),
    ]
    assert "lab_code" in taken(content).refusals["reason"].item()


def test_a_profile_names_the_columns():
    content = pdf(FACTS + table(["What", "Unit", "Ours", "Theirs"], [["Lead", "mg/l", "5.5", "5.0"]]))
    profile = '[columns]\nanalyte = "What"\nvalue = "Ours"\nassigned_value = "Theirs"'
    assert figures(taken(content, profile=profile), "value", "assigned_value", "source_place") == [(5.5, 5, "page 1")]


def test_a_plain_table_of_another_kind(short):
    rows = [["2025-01-02", "ICP", "Pb", "CRM", "1.5", "mg/l"]]
    content = pdf(table(["Date", "Method", "Analyte", "Material", "Result", "Unit"], rows))
    assert figures(taken(content, "qc"), "value", "source_place", kind="qc") == [(1.5, "page 1")]
    assert taken(short, "qc").refused_whole


def scanned(content):
    with pypdfium2.PdfDocument(content) as document:
        picture = io.BytesIO()
        document[0].render().to_pil().save(picture, "PNG")
    source = base64.b64encode(picture.getvalue()).decode()
    return f"<img style='display: block; width: 170mm; height: 75mm' src='data:image/png;base64,{source}'>"


def test_scans(short):
    picture = scanned(short)
    assert "is a scan" in taken(pdf(picture)).refusals["reason"].item()
    mixed = taken(pdf(FACTS + table(HEADER[:4], [["Lead", "mg/l", "5.5", "5.0"]]) + picture))
    assert mixed.tables["pt"].height == 1
    assert mixed.refusals["source_place"].to_list() == ["page 2"]


def test_recognised_text_is_still_a_scan(short):
    content = io.BytesIO()
    with pypdfium2.PdfDocument(short) as document:
        page = document[0]
        for text in page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_TEXT]):
            pypdfium2.raw.FPDFTextObj_SetTextRenderMode(text.raw, pypdfium2.raw.FPDF_TEXTRENDERMODE_INVISIBLE)
        page.gen_content()
        document.save(content)
    assert "is a scan" in taken(content.getvalue()).refusals["reason"].item()


def test_a_pdf_cut_short_or_beyond_a_limit(short, monkeypatch):
    for content in (short[:-20], short[:900], short[:900] + b"\n%%EOF"):
        assert "damaged" in taken(content).refusals["reason"].item()
    monkeypatch.setattr(pdf_pages, "MAX_CHARACTERS", 50)
    assert "more than 50 characters" in taken(short).refusals["reason"].item()


def test_participants_by_analytes_over_pages():
    rows = [[f"L{n:02}", "SE", f"{n}.5", f"{n}0.25" * (n % 2)] for n in range(1, 21)]
    rows += [["Assigned value", "", "7.0", "70.0"], ["U(x<sub>pt</sub>)", "", "0.2", "3.0"]]
    header = ["Participant", "Country", "Lead<br>(mg/l)", "Zinc<br>(µg/l)"]
    found = taken(pdf(f"<p>Your lab code: 7</p>{FACTS}{table(header, rows)}"))
    assert figures(found, "analyte", "value", "assigned_value", "assigned_expanded_uncertainty") == [
        ("Lead", 7.5, 7, 0.2),
        ("Zinc", 70.25, 70, 3),
    ]
