"""The quick sorting, grouping and joining give what polars' general ones do."""

from datetime import date, timedelta
from random import Random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from labmu.evidence.in_order import newest, sorted_by, spread, totals

SCHEMA = {"step": pl.UInt32, "n": pl.Int32, "x": pl.Float64, "top": pl.Float64, "day": pl.Date, "none": pl.Float64}


@pytest.mark.parametrize("count", [0, 1, 7, 200])
def test_totals_and_spread(count):
    dice, largest = Random(count), ["top", "day", "none"]

    def cells():
        values = (dice.randrange(9), dice.gauss(0, 1), dice.gauss(0, 1), date(2024, 1, dice.randint(1, 31)), None)
        return [dice.choice([value, value, None]) for value in values]

    rows = pl.DataFrame([(dice.randrange(20), *cells()) for _ in range(count)], SCHEMA, orient="row").sort("step")
    grouped = rows.group_by("step", maintain_order=True).agg(pl.sum("n", "x"), pl.max(*largest))
    assert_frame_equal(totals(rows, "step", largest), grouped)
    steps = pl.DataFrame({"step": range(20)}, {"step": pl.UInt32})
    joined = steps.join(grouped, on="step", how="left", maintain_order="left")
    assert_frame_equal(spread(grouped, "step", 20), joined.drop("step"))


def dated_rows(count, seed):
    dice = Random(seed)
    days = [date(1, 1, 1), date(9999, 12, 31), *(date(2024, 1, 1) + timedelta(n) for n in range(20))]
    rows = [(dice.choice([0, 1, 2, 300, 70_000]), *sorted(dice.choices(days, k=2)), n) for n in range(count)]
    return pl.DataFrame(rows, {"id": pl.Int32, "since": pl.Date, "day": pl.Date, "n": pl.Int64}, orient="row")


@pytest.mark.parametrize("count", [0, 1, 200])
def test_sorted_by(count):
    rows = dated_rows(count, count)
    assert_frame_equal(sorted_by(rows, "id", "day", "n"), rows.sort("id", "day", "n"))


@pytest.mark.parametrize("since", [None, "since", "day"])
@pytest.mark.parametrize("count", [0, 1, 12, 200])
def test_newest(count, since):
    dated, rows = dated_rows(count, count).sort("id", "day", "n"), dated_rows(100, "asked")
    fitting = [
        [each["n"] for each in dated.to_dicts() if each["id"] == row["id"] and earliest <= each["day"] <= row["day"]]
        for row in rows.to_dicts()
        for earliest in [row.get(since, date.min)]
    ]
    assert newest(dated, rows, "id", since)["n"].to_list() == [each[-1] if each else None for each in fitting]
