"""The short PDF of a draft, as it reads on paper."""

import io
import random
import re
from datetime import UTC, date, datetime, timedelta

import pdfplumber
import pytest

import labs
from labmu.models.changes import Explanation, Listing, Move, Step
from labmu.reporting.overview import chapters
from labmu.reporting.pdf.convert import render_pdf
from labmu.reporting.render import render_report
from labmu.reporting.revisions.revision import ApprovedU, Imprint
from labmu.reporting.statement import render_statement
from labmu.store.record.decisions import Declared

IMPRINT = Imprint(number=7, issued=datetime(2025, 7, 1, tzinfo=UTC), software="1.2.3")
TROUBLED = 'Much <b>"wrong"</b> & more'
LONG = "<i>Very</i> long " + "perfluoro" * 12
USUAL_ORDER = [
    "WHO-PCDD/F-TEQ",
    "2,3,7,8-TCDD",
    "1,2,3,7,8-PeCDD",
    "OCDD",
    "2,3,7,8-TCDF",
    "PCB 77",
    "PCB 126",
    "PCB 105",
]
ROUTES = """method = "Routes"
long_term = false
[analytes.Zn]
unit = "mg/kg"
route = "reproducibility"
coverage_factor = 3
reproducibility = {reproducibility_sd_pct = 4, bias_uncertainty_pct = 3}
"""
HEADINGS = ["Expanded uncertainty U", "What needs attention", "What changed", "Every series at a glance"]


def rows(method, analyte, values, every=1, **more):
    shared = {"method": method, "analyte": analyte, "unit": "mg/L"} | more
    days = (date(2025, 1, 1) + timedelta(every * n) for n in range(len(values)))
    return [shared | {"date": str(day), "value": value} for day, value in zip(days, values, strict=True)]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    qc, pt, blanks, chance = [], [], [], random.Random(17)
    # s = 3 % (ten runs 3 off a mean of 100, one on it) and every bias 4 %, so U = 2 × 5 %.
    for method, analyte in [("Lead", "Pb"), *(("Dioxins", each) for each in USUAL_ORDER)]:
        qc += rows(method, analyte, [97, 103] * 5 + [100], material="QC")
        pt += rows(method, analyte, [104] * 6, assigned_value=100)
    for n, analyte in enumerate([LONG, *(f"A{n}" for n in range(1, 25))]):
        values = [chance.gauss(100 + (12 if n % 4 == 1 and run > 45 else 0), 3) for run in range(60 if n % 8 else 4)]
        values[-1 - n % 17 % len(values)] += 40
        qc += rows(TROUBLED, analyte, [round(each, 1) for each in values], 3, material="QC <1>")
        scores = [100] * 5 + [100 + 3 * n]
        pt += rows(TROUBLED, analyte, scores if n != 3 else [], 30 - n % 5, assigned_value=100, sigma_pt_pct=5)
        found = [round(chance.gauss(1, 0.1), 2) for _ in range(35 + n)]
        blanks += rows(TROUBLED, analyte, [*found, 9] if n % 3 == 0 else [], 3)
    # The control jumps again and again, each time by far more than the U of the day before.
    jumping = [100 + (n % 25 >= 21) * (n % 25 - 20) ** 3 + n % 2 / 10 for n in range(175)]
    qc += rows("Routes", "Pb", jumping, material="CRM")
    materials = [
        {"material": "CRM", "analyte": "Pb", "unit": "mg/L", "reference_value": 100, "expanded_uncertainty": 0.1}
    ]
    qc += rows(TROUBLED, "A1", ["broken"], material="QC <1>")
    settings = {"lab.toml": 'name = "R&D </style> lab"\n[defaults]\ntarget = 8\nlong_term = true'}
    settings["methods/routes.toml"] = ROUTES
    return labs.evaluated(
        labs.write_lab(tmp_path_factory.mktemp("lab"), settings, qc=qc, pt=pt, blanks=blanks, materials=materials),
        "2025-06-30",
    )


def after_approval(figures):
    """An imprint under which every series was approved at 7.7 % and has moved since."""
    declared = [
        Declared.model_validate(each.model_dump() | each.estimate.model_dump() | {"u_expanded": 7.7})
        for each in figures.series
    ]
    moved = {"u_before": 7.7, "u_after": 10.0, "scale_before": "%", "scale_after": "%"}
    steps = [Step(cause="exclusions", change=-0.2), Step(cause="precision", change=2.5)]
    moves = [Move(analyte=e.analyte, matrix_group="all", range="all", steps=steps, **moved) for e in declared]
    causes = {each: Listing(count=50, named=["a long story " * 40]) for each in ("settings", "events", "exclusions")}
    since = Explanation(revision=5, as_of=date(2025, 5, 1), approved=True, moves=moves, causes=causes)
    approved = ApprovedU(revision=5, by="The QA manager", day=date(2025, 5, 2), declared=declared)
    return IMPRINT.model_copy(update={"previous": 6, "since_approval": since, "approved": approved})


def printed(figures, imprint=IMPRINT):
    """The text of each page. Every statement must be marked, within its margins, and without a nearly empty page."""
    texts = []
    with pdfplumber.open(io.BytesIO(render_pdf(render_statement(figures, imprint)))) as pdf:
        for page in pdf.pages:
            texts.append(" ".join(page.extract_text(use_text_flow=True, x_tolerance=1).split()))
            assert "DRAFT" in texts[-1]
            assert f"Revision 7 · Page {page.page_number} of {len(pdf.pages)}" in texts[-1]
            assert max(letter["x1"] for letter in page.chars) < page.width - 40
            assert max(letter["bottom"] for letter in page.chars if letter["top"] < 790) > page.height / 4
    assert not re.search(r"\b(None|nan|inf)\b", " ".join(texts))
    return texts


def in_sequence(text, parts):
    return re.search(".*".join(map(re.escape, parts)), text, re.DOTALL)


def with_names(figures, names):
    one = figures.series[0]
    series = [one.model_copy(update={"estimate": one.estimate.model_copy(update={"analyte": n})}) for n in names]
    return figures.model_copy(update={"series": series})


def test_one_series_takes_one_page_and_a_missed_target_stands_beside_its_u(lab):
    figures = lab.figures("Lead")
    (page,) = printed(figures)
    assert in_sequence(page, HEADINGS)
    assert "Pb 10 % Established 8 %: missed" in page
    assert "1 of 1 target missed" in page
    assert "Yes" not in page
    assert "U of Pb over time" in page
    assert in_sequence(page, ["The complete report", "report.html"])


def test_the_approved_u_and_the_steps_from_it_are_given(lab):
    figures = lab.figures("Lead")
    text = " ".join(printed(figures, after_approval(figures)))
    assert "Pb 10 % 7.7 % Established" in text
    assert "What changed since the approved revision 5, as of 2025-05-01" in text
    assert "Pb 7.70 % 10.00 % Exclusions −0.20; Precision window +2.50" in text


def test_a_u_that_later_results_fell_outside_and_a_route_are_named_beside_u(lab):
    pages = printed(lab.figures("Routes"))
    assert "Established, but too small" in pages[0]
    assert "The likely cause is" in " ".join(pages)
    assert in_sequence(pages[0], ["Zn (15 %) 3 ", "reproducibility route"])  # 3 × √(4² + 3²)


def test_sums_come_before_congeners_in_their_usual_order_in_both_reports(lab):
    figures = lab.figures("Dioxins")
    text = " ".join(printed(figures))
    assert in_sequence(text[: text.index(HEADINGS[1])], USUAL_ORDER)
    assert in_sequence(text[text.index(HEADINGS[3]) :], USUAL_ORDER)
    sections = re.findall(r'<section class="series" id="s(\d+)"', render_report(figures, IMPRINT))
    assert [figures.series[int(each) - 1].estimate.analyte for each in sections] == USUAL_ORDER


def test_other_names_are_ordered_with_their_numbers_as_numbers(lab):
    names = ["Sum of 4 PFAS", "Σ PBDE", "2378-TCDD", "PCB-28", "PCB 101", "as", "BDE-47", "BDE-100", "Sumatriptan"]
    figures = with_names(lab.figures("Lead"), sorted(names))
    assert [each.series.estimate.analyte for each in chapters(figures)] == names
    assert all(figures.series[each.number - 1] is each.series for each in chapters(figures))


@pytest.mark.slow
def test_25_series_with_much_wrong_take_at_most_8_pages_and_say_what_is_left_out(lab):
    figures = lab.figures(TROUBLED)
    pressing = [each for each in figures.findings if each.current and each.severity != "info"]
    assert len(figures.series) == 25
    assert len(pressing) > 17
    pages = printed(figures, after_approval(figures))
    text = " ".join(pages)
    assert len(pages) <= 8
    assert in_sequence(text, HEADINGS)
    assert in_sequence(pages[0], [TROUBLED, "R&D </style> lab", "<i>Very</i> long", *(f"A{n} " for n in range(1, 25))])
    assert any("By hand" in each.advice for each in pressing)
    assert "By hand" not in text
    assert "Not for use: provisional" in pages[0]
    assert "No U: insufficient evidence" in pages[0]
    assert "1 row or file could not be used. inbox/qc/" in text
    shown = len(re.findall(r"(?:Action|Warning) [^.]*?, 2025-\d\d-\d\d", text))
    assert f"And {len(pressing) - shown} more findings" in text
    assert "The complete report has 19 more series" in text
    for caption in ("in QC <1>: run means in mg/L", "Blanks of A", "Proficiency tests of A", "over time, in %"):
        assert caption in text


@pytest.mark.slow
def test_of_many_series_page_one_has_the_sums_and_the_troubled_and_the_overview_has_all(lab):
    names = [*(f"P{n}" for n in range(1, 150)), "Sum of all"]
    figures = with_names(lab.figures("Lead"), names).model_copy(update={"flags": [], "findings": []})
    for n, each in enumerate(figures.series):
        met = each.estimate.model_copy(update={"target": 20.0, "meets_target": True})
        figures.series[n] = each if met.analyte == "P140" else each.model_copy(update={"estimate": met})
    pages = printed(figures)
    assert len(pages) <= 5
    assert in_sequence(pages[0], ["Sum of all 10 %", "P1 10 %", "P140 10 % Established 8 %: missed", "of 150 series"])
    text = " ".join(pages)
    assert re.findall(r"(P\d+|Sum of all) 10 %", text[text.index(HEADINGS[3]) :]) == [names[-1], *names[:-1]]


def test_a_method_without_series_says_so(lab):
    (page,) = printed(lab.figures("Lead").model_copy(update={"series": [], "flags": [], "findings": []}))
    assert "This method has no U." in page
