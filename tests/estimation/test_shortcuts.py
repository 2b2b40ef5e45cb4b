"""What makes an evaluation fast must not change it."""

import threading
from dataclasses import replace
from datetime import date, timedelta
from random import Random
from statistics import stdev

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from estimation.random_labs import END, random_method, write_methods
from labmu.estimation.evaluate import evaluate, from_evidence
from labmu.evidence import stored_rows
from labmu.lab.columns import KINDS
from labmu.lab.settings import Settings
from labmu.nightly import batch_output, due, parallel
from labmu.store import database
from labs import evaluated, write_lab

METHODS = [random_method(seed) for seed in range(4)]
TABLES = ("estimates", "flags", "findings")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return evaluated(write_methods(tmp_path_factory.mktemp("shortcuts"), METHODS), END)


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.results])
def test_columns_that_are_not_loaded_are_as_the_database_has_them(run, kind):
    with database.connect(run.lab) as db:
        rows = stored_rows.load(db, KINDS[kind], list(stored_rows.method_names(db)), date(2100, 1, 1), traced=True)
        assert_frame_equal(rows, db.sql(f"from {kind}").pl().select(rows.columns), check_row_order=False)


def test_windows_without_evidence_have_the_columns_of_those_with_some(run):
    with database.connect(run.lab) as db:
        keys = list(stored_rows.method_names(db))
        some, none = (evaluate(db, Settings.load(run.lab), keys, day) for day in (END, date(1990, 1, 1)))
    for part in (lambda each: each.pair_windows, lambda each: each.samples.windows, lambda each: each.samples.members):
        assert part(some).height > part(none).height == 0
        assert part(some).schema == part(none).schema


@pytest.mark.parametrize("long_term", [False, True])
def test_the_present_u_is_the_same_without_history(tmp_path, long_term):
    run = evaluated(write_methods(tmp_path, [random_method(seed) for seed in range(10, 40)]), END)
    with database.connect(run.lab) as db:
        evidence = evaluate(db, Settings.load(run.lab), list(stored_rows.method_names(db)), END).evidence
        evidence = replace(evidence, subjects=evidence.subjects.with_columns(long_term=long_term))
        whole, short = (from_evidence(db, evidence, with_history) for with_history in (True, False))
    assert short.history.height < whole.history.height
    figures = ["series_id", "relative", "status", "n_qc", "u_rw", "u_bias", "u_expanded"]
    assert_frame_equal(*(each.present.select(figures).drop_nulls("u_expanded") for each in (whole, short)))


def test_a_wild_result_leaves_no_trace_in_later_windows(tmp_path):
    dice = Random(0)
    values = [1e12, *(round(1000 + dice.gauss(0, 0.1), 4) for _ in range(30))]
    control = {"method": "A", "analyte": "Pb", "material": "C", "unit": "mg/L"}
    qc = [control | {"date": date(2024, 1, 1) + timedelta(n), "value": value} for n, value in enumerate(values)]
    [row] = evaluated(write_lab(tmp_path, {"methods/A.toml": "qc_window = 30"}, qc=qc), "2024-03-01").table("estimates")
    assert row["s_rw"] == pytest.approx(100 * stdev(values[1:]) / (sum(values[1:]) / 30), rel=1e-10)


@pytest.mark.slow
def test_batches_side_by_side_give_what_one_batch_gives(run, monkeypatch):
    before, keys, threads = [run.table(name) for name in TABLES], run.refreshed.evaluated, []

    def short_of_memory_in_company(db, settings, batch, *rest):
        threads.append(threading.current_thread())
        if batch == keys[1:2] and threads[-1] is not threading.main_thread():
            raise MemoryError
        return evaluate(db, settings, batch, *rest)

    monkeypatch.setattr(due, "_ROWS_AT_ONCE", 0)
    monkeypatch.setattr(batch_output, "evaluate", short_of_memory_in_company)
    again = evaluated(run.lab, END, force=True)
    assert (again.refreshed.evaluated, again.refreshed.failures) == (keys, {})
    assert (len(threads), threads.count(threading.main_thread())) == (len(keys) + 1, 1)
    for name, rows in zip(TABLES, before, strict=True):
        got, wanted = (pl.DataFrame(each, infer_schema_length=None) for each in (again.table(name), rows))
        assert_frame_equal(got, wanted, rel_tol=1e-10)


def test_a_large_batch_is_worked_on_alone(run):
    sizes = [1, 1, 10**7, 1, 1]
    batches, events = [due.Batch([str(n)], rows) for n, rows in enumerate(sizes)], []
    with database.connect(run.lab) as db:
        for key in parallel.two_at_a_time(db, batches, lambda _, keys: events.append(keys[0]) or keys[0]):
            events.append(f"{key} taken")
    assert events[3:6] == ["1 taken", "2", "2 taken"]
