"""A night evaluates a changed method once, and its flags, published figures and both reports come from that."""

import pytest

from faults.scenes import APRIL, MARCH, add_to, command, figures, new_lab, succeed
from labmu.estimation import evaluate
from labmu.lab.settings import Settings
from labmu.nightly import batch_output
from labmu.nightly.published import published
from labmu.orchestration import assets
from labmu.reporting.results.issue import issue_results
from labmu.reporting.results.register import ResultsRegister
from labmu.reporting.revisions import comparison, drafting
from labmu.reporting.revisions.issue import issue_reports
from labmu.reporting.revisions.register import Register
from labmu.store import database
from labs import day, evaluated, write_rows
from small_lab import EXPECTED_U, runs


@pytest.fixture
def evaluations(monkeypatch):
    """The methods of each evaluation of stored rows."""
    seen, gather = [], evaluate.gather

    def counted(db, settings, keys, as_of, traced):
        seen.append(list(keys))
        return gather(db, settings, keys, as_of, traced)

    monkeypatch.setattr(evaluate, "gather", counted)
    return seen


@pytest.fixture
def lab(tmp_path):
    """Lead, which has a routine result, and Zinc."""
    lab = new_lab(tmp_path)
    write_rows(lab.inbox / "qc" / "zinc.csv", runs("Zinc"))
    return lab


def reported(lab, key="lead"):
    return comparison.unpack((Register(lab).in_force(key).folder / "figures.json.zst").read_bytes())


def kept(lab):
    return list(lab.derived.glob("figures/*/*"))


def stopped_before_reports(lab):
    with pytest.MonkeyPatch.context() as patch:
        for step in ("issue_reports", "issue_results"):
            patch.setattr(assets, step, lambda *_: 1 / 0)
        assert command("run", lab, *MARCH, "--no-pdf").status != 0
    assert kept(lab)


def reports_only(lab):
    with database.connect(lab) as db:
        for issue in (issue_reports, issue_results):
            issue(db, lab, Settings.load(lab), day(MARCH[1]), pdf=False)


@pytest.mark.slow
def test_each_changed_method_is_evaluated_once(lab, evaluations):
    succeed("run", lab, *MARCH, "--no-pdf")
    assert evaluations == [["lead", "zinc"]]
    assert reported(lab).series[0].estimate.u_expanded == pytest.approx(EXPECTED_U)
    assert published(lab).estimates["u_expanded"][0] == pytest.approx(EXPECTED_U)
    assert (list(ResultsRegister(lab).current("lead")), kept(lab)) == (["2025-03"], [])

    evaluations.clear()
    add_to(lab)
    assert "Lead, as of 2025-04-30, revision 2" in succeed("run", lab, *APRIL, "--no-pdf")
    assert evaluations == [["lead"]]
    succeed("run", lab, *APRIL, "--no-pdf")
    assert evaluations == [["lead"]]


@pytest.mark.slow
def test_a_run_without_reports_evaluates_in_one_batch_and_stores_the_same(lab, tmp_path, evaluations):
    succeed("run", lab, *MARCH, "--no-reports")
    assert (evaluations, kept(lab)) == ([["lead", "zinc"]], [])
    other = new_lab(tmp_path / "other")
    write_rows(other.inbox / "qc" / "zinc.csv", runs("Zinc"))
    succeed("run", other, *MARCH, "--no-pdf")
    assert figures(other, ("estimates", "flags", "findings")) == figures(lab, ("estimates", "flags", "findings"))


@pytest.mark.slow
def test_a_shared_file_counts_the_rows_that_another_method_cannot_use(lab):
    (lab.inbox / "qc" / "zinc.csv").unlink()
    write_rows(lab.inbox / "qc" / "qc.csv", [*runs(), *runs("Zinc"), runs("Zinc", 21)[-1] | {"unit": "mS/m"}])
    assert command("run", lab, *MARCH, "--no-pdf").status == 1  # for the refused row
    [shared] = [each for each in reported(lab).sources if each.path.endswith("qc.csv")]
    assert (shared.read, shared.stored, shared.refused) == (41, 40, 1)


@pytest.mark.slow
def test_the_run_after_a_stopped_one_writes_the_reports_from_its_evaluation(lab, evaluations):
    stopped_before_reports(lab)
    evaluations.clear()
    succeed("run", lab, *MARCH, "--no-pdf")
    assert (evaluations, Register(lab).methods(), kept(lab)) == ([], ["lead", "zinc"], [])


@pytest.mark.slow
def test_damaged_figures_are_evaluated_again(lab):
    stopped_before_reports(lab)
    for path in kept(lab):
        path.write_bytes(path.read_bytes()[:-9])
    reports_only(lab)
    assert reported(lab).series[0].estimate.u_expanded == pytest.approx(EXPECTED_U)
    assert ResultsRegister(lab).methods() == ["lead"]


@pytest.mark.slow
def test_outdated_figures_are_never_issued(lab):
    stopped_before_reports(lab)
    write_rows(lab.inbox / "qc" / "qc.csv", [row | {"value": 2 * row["value"] - 100} for row in runs()])  # 98 and 102
    evaluated(lab, MARCH[1])
    reports_only(lab)
    assert reported(lab).series[0].estimate.u_expanded == pytest.approx(2 * (80 / 19 + 2**2 + 1**2) ** 0.5)


@pytest.mark.slow
def test_a_fault_in_assembling_costs_the_report_and_not_the_u(lab, monkeypatch):
    assemble, whole = batch_output.assemble_method, drafting.method_figures
    monkeypatch.setattr(batch_output, "assemble_method", lambda *given: 1 / 0 if "lead" in given else assemble(*given))
    monkeypatch.setattr(drafting, "method_figures", lambda *given: 1 / 0 if given[2] == "lead" else whole(*given))
    ended = command("run", lab, *MARCH, "--no-pdf")
    assert ended.status == 1
    assert "ZeroDivisionError" in ended.said
    assert published(lab).estimates["u_expanded"][0] == pytest.approx(EXPECTED_U)
    assert (Register(lab).methods(), ResultsRegister(lab).methods()) == (["zinc"], ["lead"])
