"""A report says the same whether its method was evaluated alone or beside others."""

import math
from datetime import date

import pytest

import labs
from labmu.estimation.evaluate import evaluate
from labmu.figures.fingerprints import Fingerprints, RowHashes
from labmu.figures.method_report import assemble_method, in_groups
from labmu.figures.results_report import assemble_results
from labmu.lab.folder import Lab
from labmu.reporting.revisions.last_bits import as_before
from labmu.store import database
from small_lab import runs


@pytest.mark.slow
def test_nothing_of_another_method_gets_into_a_report(tmp_path):
    def of(method, shift):
        own = {"method": method, "analyte": "Pb", "unit": "mg/L"}
        qc = [
            row | own | {"material": method, "batch": str(row["date"]), "value": row["value"] + shift} for row in runs()
        ]
        return {
            "qc": qc,
            "blanks": [own | {"date": row["date"], "batch": row["batch"], "value": row["value"] / 999} for row in qc],
            "events": [{"method": method, "date": qc[shift]["date"], "factor": "staff", "restart": "no"}],
            "samples": [own | {"date": qc[-1]["date"], "sample": "S1", "value": 50 + shift}],
            "materials": [{"material": method, "analyte": "Pb", "unit": "mg/L", "reference_value": 100}],
        }

    for method, shift in (("A", 1), ("B", 7)):
        for kind, rows in of(method, shift).items():
            labs.write_rows(tmp_path / "inbox" / kind / f"{method}.csv", rows)
    run = labs.evaluated(lab := Lab.open(tmp_path), "2025-03-31")
    with database.connect(lab) as db:
        together, alone = (evaluate(db, run.settings, keys, run.as_of, True) for keys in (["a", "b"], ["b"]))
        for assemble in (assemble_method, assemble_results):
            expected = assemble(alone, "b")
            assert as_before(assemble(together, "b"), expected) == expected
        in_one_group = [assemble_method(together, *each) for each in in_groups(together, ["a", "b"])]
        assert in_one_group == [assemble_method(together, key) for key in "ab"]
        figures = assemble_method(together, "b").figures
        assert [len(each) for each in (figures.series, figures.blanks, figures.events)] == [1, 1, 1]
        assert [each.results[0].value for each in assemble_results(together, "b").figures.samples] == [57]


def test_a_fingerprint_tells_swapped_values_apart_whichever_methods_are_hashed_with_it(tmp_path):
    def fingerprints(name, values):
        own = [row | {"value": value} for row, value in zip(runs("A"), values, strict=False)]
        labs.write_rows(tmp_path / name / "inbox" / "qc" / "qc.csv", [*own, *runs("B")])
        settings = labs.evaluated(lab := Lab.open(tmp_path / name), "2025-03-31").settings
        with database.connect(lab) as db:
            both = RowHashes(db, settings, ["a", "b"])
            found = [Fingerprints(db, settings, key, "Lab", both).on(date.max) for key in "ab"]
            assert found == [Fingerprints(db, settings, key, "Lab").on(date.max) for key in "ab"]
        return found

    (a, b), (swapped, same) = fingerprints("one", [99, 101]), fingerprints("other", [101, 99])
    assert (a != swapped, b == same) == (True, True)


def test_only_the_last_bits_are_taken_from_the_earlier_figures():
    assert as_before({"u": [math.nextafter(1.5, 2), 2.500000001]}, {"u": [1.5, 2.5]}) == {"u": [1.5, 2.500000001]}
