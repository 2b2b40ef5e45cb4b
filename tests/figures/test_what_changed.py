"""The split of a difference in U, against hand calculations, and backfills that show it first."""

import json
import shutil
from dataclasses import replace
from statistics import fmean, stdev

import pytest
from typer.testing import CliRunner

import labs
from labmu.cli.main import app
from labmu.figures.changes import one_cause_at_a_time
from labmu.figures.changes.explain import explain
from labmu.lab.folder import Lab
from labmu.reporting import change_wording
from labmu.reporting.revisions import backfill_plan, comparison, drafting, issue
from labmu.reporting.revisions.register import Register
from labmu.store import database, lock
from labmu.store.record.decisions import Exclusion, Verdict, decide

pytestmark = pytest.mark.slow  # whole nights, many times over

RUNS = [100, 103, 99, 101, 97, 102, 98, 104]
BIASES = [2, -1, 3]
SETTINGS = "qc_window = 5\nqc_minimum = 3\nbias_window = 3\nbias_minimum = 2\nbias_source = 'pt'\n"
PB = {"method": "M", "analyte": "Pb", "unit": "mg/L"}


def u(runs=RUNS[-5:], biases=BIASES, u_cref=1, k=2):
    return k * ((100 * stdev(runs) / fmean(runs)) ** 2 + fmean(b * b for b in biases) + u_cref**2) ** 0.5


def qc(values):
    return [PB | {"material": "QC", "date": f"2025-03-{n:02}", "value": v} for n, v in enumerate(values, 1)]


def pt(biases, u_cref=1):
    stated = PB | {"assigned_value": 100, "assigned_standard_uncertainty": u_cref}
    return [stated | {"date": f"2025-03-{3 * n - 1:02}", "value": 100 + b} for n, b in enumerate(biases, 1)]


def write(lab, more="", settings=SETTINGS, **kinds):
    return labs.write_lab(lab.root, {"methods/M.toml": "screen_pt = false\n" + settings + more}, **kinds)


def on(lab, as_of, work):
    settings = labs.evaluated(lab, as_of).settings
    with lock.held(lab), database.connect(lab) as db:
        done = work(db, lab, settings)
    assert not getattr(done, "failures", None)
    return done


def night(lab, as_of="2025-03-20"):
    return on(lab, as_of, lambda *held: issue.issue_reports(*held, labs.day(as_of), pdf=False)).reports[0]


def backfill(lab, as_of):
    days = labs.day("2025-03-01"), labs.day(as_of)
    return on(lab, as_of, lambda *held: issue.backfill_reports(*held, "m", *days, pdf=False))


def told(revision):
    explanation = revision.imprint.since_approval
    assert explanation.fault is None
    return explanation


def steps(revision):
    (move,) = told(revision).moves
    return {step.cause: step.change for step in move.steps}


def exclude(lab, value, action="exclude"):
    with database.connect(lab) as db:
        [(result_id,)] = db.execute("select result_id from qc where value = ?", [value]).fetchall()
    decide(lab, Exclusion(action=action, result_id=result_id, method_key="m", by="QA", reason="spilt"))


def approve(lab, revision):
    named = {"revision": revision.number, "as_of": revision.as_of, "folder": revision.manifest.folder}
    named |= {"sha256": revision.manifest.sha256, "day": revision.as_of}
    decide(lab, Verdict(action="approve", by="QA", method_key="m", **named))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    lab = write(Lab(tmp_path_factory.mktemp("first")), qc=qc(RUNS), pt=pt(BIASES))
    (lab.root / "lab.toml").write_text("name = 'Lab'")
    night(lab, "2025-03-08")
    return lab


@pytest.fixture
def lab(first, tmp_path):
    return Lab(shutil.copytree(first.root, tmp_path / "lab"))


def test_new_results_are_split_without_any_evaluation(lab, monkeypatch):
    monkeypatch.delattr(one_cause_at_a_time, "from_evidence")
    revision = night(write(lab, qc=qc([*RUNS, 90]), pt=pt([*BIASES, 5])))
    runs = [*RUNS[-4:], 90]
    assert steps(revision) == pytest.approx({"precision": u(runs) - u(), "bias": u(runs, [-1, 3, 5]) - u(runs)})
    page = revision.html.read_text(encoding="utf-8")
    assert "Precision window: 1 entered: QC 2025-03-09 (90); 1 left: QC 2025-03-04 (101)." in page
    assert "Since the previous revision 1, as of 2025-03-08: U of Pb went from" in page


def test_under_the_criteria_for_water_a_setting_has_its_step_and_the_target_stays(tmp_path):
    """The steps are recalculated without the law's targets, which must move no U."""
    water = "criteria = 'eu-drinking-water'\n"
    night(write(lab := Lab(tmp_path), water, qc=qc(RUNS), pt=pt(BIASES)), "2025-03-08")
    revision = night(write(lab, water, SETTINGS.replace("= 5", "= 7")))
    assert steps(revision) == pytest.approx({"settings": u(RUNS[-7:]) - u()})
    assert told(revision).moves[0].remarks == []
    assert revision.manifest.tally.targets_met == 1


ONE_CAUSE = {
    "window": (
        {"settings": SETTINGS.replace("= 5", "= 7")},
        "settings",
        u(RUNS[-7:]),
        "Control runs that count from 5 to 7",
    ),
    "value": ({"qc": qc([*RUNS[:-1], 94])}, "corrections", u([*RUNS[3:-1], 94]), "value from 104 to 94"),
    "dropped": ({"qc": qc(RUNS[:-1])}, "corrections", u(RUNS[2:-1]), "(104): no longer counts"),
    "u of PT": ({"pt": pt(BIASES, 2)}, "corrections", u(u_cref=2), "uncertainty from 1 to 2"),
    "target": (
        {"materials": [{"material": "QC", "analyte": "Pb", "unit": "mg/L", "target_sd_pct": 5}]},
        *("corrections", 2 * (25 + 14 / 3 + 1) ** 0.5, "target s from none to 5.02 mg/L"),
    ),
    "restart": (
        {"events": [{"method": "M", "date": "2025-03-05", "factor": "instrument", "restart": "yes"}]},
        *("events", u(RUNS[4:], BIASES[1:]), "2025-03-05 instrument, which restarts"),
    ),
}


@pytest.mark.parametrize(("change", "cause", "expected", "words"), ONE_CAUSE.values(), ids=ONE_CAUSE)
def test_one_cause(lab, change, cause, expected, words):
    revision = night(write(lab, **change))
    assert steps(revision) == pytest.approx({cause: expected - u()})
    assert words in told(revision).causes[cause].named[0]


def test_several_causes_since_the_approval_in_their_order(lab):
    approve(lab, Register(lab).in_force("m"))
    exclude(lab, 97)
    assert steps(night(lab, "2025-03-09")) == pytest.approx({"exclusions": u([99, 101, 102, 98, 104]) - u()})
    # 103 lies before the approved window, and only the wider window and the exclusion bring it in.
    values = [100, 105, 99, 101, 97, 102, 96, 104, 110]
    wider = SETTINGS.replace("= 5", "= 6")
    revision = night(write(lab, "coverage_factor = 3", wider, qc=qc(values), pt=pt([*BIASES, 5])))
    last = [99, 101, 102, 96, 104, 110]
    chain = [u(), u(RUNS[-6:], k=3), u([103, 99, 101, 102, 98, 104], k=3), u([105, *last[:-1]], k=3), u(last, k=3)]
    chain.append(u(last, [-1, 3, 5], k=3))
    causes = ["settings", "exclusions", "corrections", "precision", "bias"]
    assert list(steps(revision)) == causes
    assert steps(revision) == pytest.approx({cause: chain[n + 1] - chain[n] for n, cause in enumerate(causes)})
    assert (told(revision).revision, told(revision).approved) == (1, True)
    assert told(revision).causes["exclusions"].named == ["Pb, QC 2025-03-05 (97) excluded by QA: spilt"]
    line = change_wording.line(told(revision).moves[0])
    printed = [float(each.replace("−", "-").split()[0]) for each in (line.before, *line.steps.values(), line.after)]
    assert sum(printed[:-1]) == pytest.approx(printed[-1], abs=1e-9)


def test_a_certificate_a_restoration_and_what_is_left_over(lab):
    def certify(value):
        stated = {"material": "QC", "analyte": "Pb", "unit": "mg/L", "reference_value": value}
        return write(lab, settings=SETTINGS.replace("pt", "crm"), materials=[stated | {"expanded_uncertainty": 2}])

    def by_crm(runs, value):
        s = 100 * stdev(runs) / fmean(runs)
        return 2 * (s**2 + s**2 / 5 + (100 * (fmean(runs) - value) / value) ** 2 + (100 / value) ** 2) ** 0.5

    exclude(lab, 104)
    night(certify(100), "2025-03-09")
    exclude(lab, 104, "include")
    revision = night(certify(98))
    chain = by_crm(RUNS[2:-1], 100), by_crm(RUNS[3:], 100), by_crm(RUNS[3:], 98)
    assert steps(revision) == pytest.approx({"exclusions": chain[1] - chain[0], "corrections": chain[2] - chain[1]})

    now = comparison.unpack((revision.folder / "figures.json.zst").read_bytes())
    earlier = one_cause_at_a_time.Earlier(now, revision.manifest.files_logged, 2)
    other = now.series[0].estimate.model_copy(update={"u_expanded": chain[2] - 0.5})
    figures = now.model_copy(update={"series": [now.series[0].model_copy(update={"estimate": other})]})
    earlier = replace(earlier, figures=figures, same_software=False)
    (move,), _ = on(lab, "2025-03-20", lambda db, _, settings: explain(db, settings, "m", earlier, now))
    assert [(each.cause, each.change) for each in move.steps] == [("unexplained", pytest.approx(0.5))]


def test_series_that_come_go_or_change_basis_are_told_in_words(lab):
    ranges = "[[ranges]]\nname = 'all'\nbasis = 'absolute'"
    moves = told(night(write(lab, ranges, qc=[*qc(RUNS), qc([1])[0] | {"analyte": "Cd"}]), "2025-03-09")).moves
    said = [(each.name, each.remarks, each.steps) for each in moves]
    assert said == [("Pb", ["Its basis changed from relative to absolute."], []), ("Cd", ["This series is new."], [])]
    (move,) = told(night(write(lab, ranges, qc=qc(RUNS)))).moves
    assert (move.name, move.remarks) == ("Cd", ["This series is no longer reported."])


def test_a_dry_run_changes_nothing_and_a_backfill_does_what_it_showed(lab):
    def files():
        return {path: path.read_bytes() for path in lab.root.rglob("*") if path.is_file()}

    approve(lab, Register(lab).in_force("m"))
    night(write(lab, qc=qc([*RUNS, 90])))
    write(lab, "coverage_factor = 3", qc=qc([*RUNS[:-1], 94, 90]))
    before = files()
    words = ["backfill", str(lab.root), "--method", "M", "--from", "2025-03-01", "--to", "2025-03-20", "--dry-run"]
    plan = backfill_plan.Plan.model_validate(json.loads(CliRunner().invoke(app, [*words, "--format", "json"]).stdout))
    assert files() == before
    assert "It would supersede revision 1 as of 2025-03-08, approved by QA" in "".join(backfill_plan.as_text(plan))
    done = backfill(lab, "2025-03-20")
    whole = [each.manifest.model_copy(update={"imprint": each.imprint}) for each in done.reports]
    assert plan.reports == [backfill_plan.Reissue.of(each) for each in whole]
    fixed = u([*RUNS[3:-1], 94], k=3)
    assert steps(done.reports[0]) == pytest.approx({"settings": u(k=3) - u(), "corrections": fixed - u(k=3)})
    replaced = "revision 1 as of 2025-03-08, approved by QA on 2025-03-08"
    assert done.superseded == [f"M, {replaced}: superseded by revision 3, a draft"]
    assert f"It replaces {replaced}." in done.reports[0].html.read_text(encoding="utf-8")


def test_a_backfill_assembles_only_what_it_may_change_and_a_refusal_revises_no_past_report(lab, monkeypatch):
    night(write(lab, qc=qc([*RUNS, 90])), "2025-03-10")
    assembled, assemble = [], drafting.method_figures
    monkeypatch.setattr(drafting, "method_figures", lambda *given: assembled.append(given[3].day) or assemble(*given))
    done = backfill(write(lab, qc=qc([*RUNS, 90, "oops"])), "2025-03-10")
    assert ([each.as_of.day for each in done.reports], assembled) == ([10], [10])
    # Another method's certificate changes no figure, but only assembling them can tell.
    write(lab, materials=[{"material": "Other", "analyte": "Zn", "unit": "mg/L", "reference_value": 5}])
    assert (backfill(lab, "2025-03-10").reports, assembled) == ([], [10, 8, 10])


def test_a_corrected_pair_and_spike(lab):
    def measured(second, found):
        pairs = [PB | {"date": "2025-03-02", "value_1": 99, "value_2": second}]
        spikes = [PB | {"date": "2025-03-03", "value": found, "added": 10, "native_value": 5}]
        return write(lab, settings=SETTINGS.replace("pt", "spike"), duplicates=pairs, spikes=spikes)

    def by_spike(second, bias):
        s_r = 100 * (second - 99) / fmean([99, second]) / 2**0.5
        return (u(biases=[bias], u_cref=0) ** 2 + 4 * s_r**2) ** 0.5

    night(measured(101, 15.5), "2025-03-09")
    assert steps(night(measured(103, 15.2))) == pytest.approx({"corrections": by_spike(103, 2) - by_spike(101, 5)})
