"""A night that resumes from a checkpoint stores what evaluating every result would."""

from datetime import date, timedelta
from random import Random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from evaluation.long_labs import FIRST_DAY, long_method
from evaluation.random_labs import write_methods
from labmu.evaluation import deciding
from labmu.evaluation.checkpoints import making
from labmu.evaluation.evaluate import evaluate
from labmu.evaluation.outputs import STORED
from labmu.evaluation.published import published, published_results
from labmu.store import database
from labmu.store.queries import fetch
from labs import evaluated, write_lab, write_rows


@pytest.fixture(autouse=True, scope="module")
def _short_methods_get_checkpoints():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(making, "FEWEST_SKIPPED", 1)
        yield


def assert_as_if_whole(done):
    """Of the flags that are history, only the ids of major factors are ever read."""
    keys = sorted(done.refreshed.evaluated)
    assert not done.refreshed.failures
    with database.connect(done.lab) as db:
        whole = evaluate(db, done.settings, keys, done.as_of)
        for name, table in STORED.items():
            wanted = table(whole)
            stored = fetch(db, f"from {name} order by rowid").filter(pl.col("method_key").is_in(keys))
            both = [each.select(wanted.columns).cast(wanted.schema) for each in (stored, wanted)]
            if name == "flags":
                got, expected = (set(each.filter(kind="major_factor")["flag_id"]) for each in both)
                assert got == expected
            both = [each.filter("current") if "current" in each else each for each in both]
            assert_frame_equal(*(each.sort("method_key", maintain_order=True) for each in both), rel_tol=1e-8)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_on_random_long_labs(tmp_path, caplog, seed):
    caplog.set_level("DEBUG", "labmu.evaluation")
    lab = write_methods(tmp_path, [long_method(30 * seed + number) for number in range(30)])
    day, resumed = FIRST_DAY + timedelta(Random(seed).randint(500, 800)), 0
    evaluated(lab, day)
    for days in (2, 15, 45):
        done = evaluated(lab, day := day + timedelta(days))
        assert_as_if_whole(done)
        resumed += len(done.refreshed.resumed)
    assert resumed > 20
    assert not caplog.records  # no error was passed over


TODAY = date(2025, 6, 1)
CERTIFICATE = {"material": "CRM", "analyte": "X", "unit": "mg/L", "reference_value": 10, "expanded_uncertainty": 0.2}
PATTERN = (0.1, -0.3, 0.4, -0.1, 0.2, -0.4, 0.3, -0.2, 0.0)


def run(days_ago, **cells):
    """Such runs raise no flag."""
    row = {"date": TODAY - timedelta(days_ago), "method": "M", "analyte": "X", "material": "CRM", "unit": "mg/L"}
    return row | {"value": round(10 + PATTERN[days_ago % 9] + days_ago % 7 / 100, 2), "batch": f"B{days_ago}"} | cells


class Quiet:
    """A method of 400 daily runs, with an outlier 300 days ago, and a retired control."""

    def __init__(self, lab, name="M"):
        self.lab, self.name = lab, name
        self.own = {"method": name, "material": f"CRM {name}"}
        self.rows = [run(n, value=13) if n == 300 else run(n) for n in range(400, 0, -1)]
        self.write("qc", "retired", [run(n, material="Old") for n in range(900, 800, -1)])
        self.write("qc", "chart", self.rows)
        self.certify(10)

    def write(self, kind, file, rows):
        renamed = ({key: self.own[key] if row[key] in ("M", "CRM") else row[key] for key in row} for row in rows)
        write_rows(self.lab.inbox / kind / f"{self.name} {file}.csv", list(renamed))

    def add(self, kind, *rows):
        self.write(kind, "more", rows)

    def certify(self, value=10.9):
        self.write("materials", "certificate", [CERTIFICATE | {"reference_value": value}])

    def append(self):
        self.write("qc", "chart", [*self.rows, run(0)])

    def correct(self):
        self.rows[200]["value"] = 10.5
        self.write("qc", "chart", self.rows)

    def exclude(self):
        rows, _ = published_results(self.lab, pl.col("method") == self.name)
        deciding.exclusion(self.lab, rows.filter(value=13)["result_id"].item(), "QA", "a test")

    def set(self):
        write_lab(self.lab.root, {f"methods/{self.name}.toml": "qc_window = 150"})


ROUND = {"method": "M", "analyte": "X", "unit": "mg/L", "value": 5.2, "assigned_value": 5}
LONG_AGO = TODAY - timedelta(150)
RESUMED = {
    "a new file": lambda method: method.add("qc", run(0)),
    "the long file saved again": Quiet.append,
    "a new outlier": lambda method: method.add("qc", run(0, value=14)),
    "a new round": lambda method: method.add("pt", ROUND | {"date": TODAY}),
}
WHOLE = {
    "a correction": Quiet.correct,
    "an exclusion": Quiet.exclude,
    "a setting": Quiet.set,
    "a certificate": Quiet.certify,
    "a late result": lambda method: method.add("qc", run(150, batch="late", value=10.7)),
    "a late round": lambda method: method.add("pt", ROUND | {"date": LONG_AGO}),
    "an event": lambda method: method.add("events", {"date": LONG_AGO, "method": "M", "factor": "instrument"}),
    "a new control": lambda method: method.add("qc", run(0, material="New")),
    "a retired control that returns": lambda method: method.add("qc", run(0, material="Old")),
    "an odd unit": lambda method: method.add("qc", run(0, unit="mg/kg")),
    "a change of mean": lambda method: method.add("qc", *(run(-n, value=10.7 + n % 3 / 10) for n in range(15))),
}


def test_only_what_reaches_back_has_a_method_evaluated_whole(tmp_path):
    lab, changes = write_lab(tmp_path), RESUMED | WHOLE
    methods = {name: Quiet(lab, name) for name in changes}
    evaluated(lab, TODAY - timedelta(1))
    for name, change in changes.items():
        change(methods[name])
    done = evaluated(lab, TODAY + timedelta(15))
    assert (set(done.refreshed.evaluated), set(done.refreshed.resumed)) == (set(changes), set(RESUMED))
    assert_as_if_whole(done)
    for name in ("flags", "findings"):  # an export has those that are history too
        [outlier] = [row for row in done.table(name) if (row["rule"], row["method"]) == ("beyond-3s", "a new file")]
        assert (outlier["date"], outlier["current"]) == (TODAY - timedelta(300), False)


def test_a_checkpoint_is_not_used_if_damaged_or_old_or_before_its_day(tmp_path):
    method = Quiet(lab := write_lab(tmp_path))
    evaluated(lab, TODAY - timedelta(1))
    method.append()
    with database.connect(lab) as db:
        db.execute("update checkpoint_tallies set n = []")
    for day in (TODAY, TODAY + timedelta(200), TODAY - timedelta(100)):
        done = evaluated(lab, day)
        assert (done.refreshed.evaluated, done.refreshed.resumed) == (["m"], [])


def test_a_method_keeps_its_figures_if_its_checkpoint_cannot_be_made(tmp_path, monkeypatch):
    monkeypatch.setattr(making, "seams", lambda *_: [][0])
    [row] = evaluated(Quiet(write_lab(tmp_path)).lab, TODAY).table("estimates")
    assert row["status"] == "established"


@pytest.mark.parametrize(("earlier", "resumed"), [(3, ["m"]), (4, [])])
def test_an_alarm_counts_those_of_its_stretch_long_ago(tmp_path, earlier, resumed):
    """The last 320 runs lie above the centre line. Their fourth alarm starts a flag, and the fifth revives it."""
    values = dict.fromkeys((0, *range(300, 300 - 30 * earlier, -30)), 13) | {320: 8.9}
    qc = [run(n, value=values[n]) if n in values else run(n) for n in range(500, -1, -1)]
    target = CERTIFICATE | {"reference_value": 9, "target_sd": 1}
    lab = write_lab(tmp_path, {"lab.toml": 'defaults.flags.off = ["trend", "grubbs"]'}, qc=qc, materials=[target])
    evaluated(lab, TODAY - timedelta(1))
    assert evaluated(lab, TODAY).refreshed.resumed == resumed
    fourth = TODAY - timedelta(210 if earlier == 4 else 0)
    current = published(lab).flags.filter(kind="outlier")
    assert current.select("rule", "date").rows() == [("stays-out-of-control", fourth)]
