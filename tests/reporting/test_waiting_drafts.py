"""With a new lab's settings a draft waits for something worth reading, and that is known before it is assembled."""

import shutil

import pytest

import labs
from labmu.decisions.approve import approve
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings
from labmu.lab.starter import write_starter
from labmu.nightly import batch_output
from labmu.nightly.refresh import refresh
from labmu.reporting.revisions import drafting
from labmu.reporting.revisions.issue import issue_reports
from labmu.reporting.revisions.waiting_drafts import waiting_drafts
from labmu.store import database

pytestmark = pytest.mark.slow


def runs(month, days, spread=1.0):
    shared = {"method": "A", "analyte": "Pb", "material": "QC", "unit": "mg/L"}
    values = {n: 100 + spread * (-1) ** n * (1 + n % 3 / 4) for n in days}
    return [shared | {"date": f"2025-{month:02}-{n:02}", "batch": f"{month}-{n}", "value": values[n]} for n in days]


def night(lab, as_of, **rows):
    """The numbers of the revisions that it issues."""
    for kind, each in rows.items():
        labs.write_rows(lab.inbox / kind / f"{as_of}.csv", each)
    settings, day = labs.evaluated(lab, as_of).settings, labs.day(as_of)
    with database.connect(lab) as db, pytest.MonkeyPatch.context() as patch:
        patch.setattr(drafting, "method_figures", lambda *_: pytest.fail("The method was evaluated again."))
        refresh(db, settings, day, force=True, reports_in=lab, waiting=waiting_drafts(db, lab, settings, day))
        issued = issue_reports(db, lab, settings, day, pdf=False)
    assert not issued.failures
    return [each.number for each in issued.reports]


@pytest.fixture(scope="module")
def january(tmp_path_factory):
    write_starter(root := tmp_path_factory.mktemp("waiting") / "lab", name="Lab")
    certificate = {"material": "QC", "analyte": "Pb", "unit": "mg/L", "reference_value": 100}
    materials = [certificate | {"expanded_uncertainty": 0.2}]
    assert night(Lab.open(root), "2025-01-31", qc=runs(1, range(1, 31)), materials=materials) == [1]
    return root


@pytest.fixture
def lab(january, tmp_path):
    return Lab.open(shutil.copytree(january, tmp_path / "lab"))


def test_an_ordinary_run_assembles_nothing_until_the_longest_wait_is_over(lab, monkeypatch):
    assembled = []
    with monkeypatch.context() as patch:
        patch.setattr(batch_output, "assemble_method", lambda *_: assembled.append(1))
        assert (night(lab, "2025-02-01", qc=runs(2, [1])), assembled) == ([], [])
        assert (night(lab, "2025-02-02"), assembled) == ([], [])
    (lab.derived / "main-points.json").unlink()
    assert night(lab, "2025-03-02") == []
    assert night(lab, "2025-03-03") == [2]


def test_a_finding_for_action_does_not_wait(lab):
    assert night(lab, "2025-02-01", qc=runs(2, [1], spread=6)) == [2]


def test_a_material_move_does_not_wait_even_without_a_finding(lab):
    text = (lab.root / "lab.toml").read_text().replace("long_term = true", "long_term = false")
    (lab.root / "lab.toml").write_text(text + '\n[defaults.flags]\noff = ["change", "outlier", "trend"]\n')
    assert night(lab, "2025-02-01") == [2]  # nor do changed settings
    assert Settings.load(lab).lab.reports.new_draft == "material"
    assert night(lab, "2025-02-25", qc=runs(2, range(2, 24), spread=0.2)) == [3]


def test_an_approval_stands_while_drafts_wait_but_an_event_does_not_wait(lab, monkeypatch):
    approve(lab, "a", "QA", "Checked.")
    with monkeypatch.context() as patch:
        patch.setattr(batch_output, "assemble_method", lambda *_: pytest.fail("A waiting draft was assembled."))
        assert night(lab, "2025-02-01", qc=runs(2, [1])) == []
    event = {"date": "2025-02-02", "method": "A", "factor": "staff", "restart": "no"}
    assert night(lab, "2025-02-02", events=[event]) == [2]


def test_a_corrected_result_does_not_wait(lab):
    first, *others = runs(1, range(1, 31))
    labs.write_rows(lab.inbox / "qc" / "2025-01-31.csv", [first | {"value": 98.6}, *others])
    assert night(lab, "2025-02-01", qc=runs(2, [1])) == [2]
