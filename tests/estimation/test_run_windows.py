"""The window query against the standard library's exact statistics."""

from random import Random
from statistics import fmean, variance

import duckdb
import polars as pl
import pytest

from labmu.estimation.windows.runs import run_windows


def windows_of(charts, every=1):
    """`charts` holds, for each chart, its window's size and the replicates of each of its runs."""
    rows = [
        (chart, run, size, len(values), fmean(values), variance(values) * (len(values) - 1) if values[1:] else 0.0)
        for chart, (size, runs) in enumerate(charts)
        for run, values in enumerate(runs)
    ]
    runs = pl.DataFrame(rows, ["chart", "run", "qc_window", "n", "mean", "ss_within"], orient="row")
    ends = pl.int_range(0, runs.height, every, dtype=pl.UInt32, eager=True)
    with duckdb.connect() as db:
        return run_windows(db, runs, ends).hstack(runs.select("chart", "run")[ends])


@pytest.mark.parametrize("every", [1, 7, 50])
@pytest.mark.parametrize("level", [0, 1e-6, 1e6])
def test_each_window_has_the_sums_of_its_own_runs(level, every):
    dice = Random(level)
    charts = [
        (size, [[level + dice.gauss(0, 0.1) for _ in range(dice.randint(1, most))] for _ in range(45)])
        for size in (2, 20, 2**31 - 1)
        for most in (1, 3)
    ]
    for row in windows_of(charts, every).filter(pl.col("run") > 0).to_dicts():
        size, runs = charts[row["chart"]]
        held = runs[: row["run"] + 1][-size:]
        means, values = [fmean(run) for run in held], [value for run in held for value in run]
        assert (row["runs"], row["n_values"]) == (len(held), len(values))
        assert row["mean"] == pytest.approx(fmean(means), rel=1e-12)
        assert row["variance_of_means"] == pytest.approx(variance(means), rel=1e-6)
        between = sum(len(run) * (fmean(run) - fmean(values)) ** 2 for run in held)
        assert row["ss_between"] == pytest.approx(between, rel=1e-5)


@pytest.mark.parametrize("size", [20, 2**31 - 1])
@pytest.mark.parametrize("value", [0.1, 1 / 3, 123456.789])
def test_equal_values_have_that_mean_and_no_variance(value, size):
    found = windows_of([(size, [[value]] * 2000)])
    assert (set(found["mean"]), set(found["variance_of_means"][1:])) == ({value}, {0.0})
