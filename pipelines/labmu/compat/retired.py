"""What release 0.1.0 offered and labmu itself does not need. Only `moved_names.txt` leads here."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from labmu.estimation import evaluate as today
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.windows.summaries import as_windows
from labmu.evidence.frames import of
from labmu.evidence.gather import Evidence
from labmu.lab.settings import Settings
from labmu.nightly.due import one_by_one
from labmu.store.queries import Database


def evaluate(
    db: Database,
    settings: Settings,
    method_keys: Sequence[str],
    as_of: date,
    traced: bool = False,
    present_only: Sequence[str] = (),
) -> Evaluation:
    """`present_only` allowed labmu to skip the history of some methods. The whole history holds their present too."""
    return today.evaluate(db, settings, method_keys, as_of, traced)


def control_results(db: Database, method_keys: Sequence[str]) -> dict[str, int]:
    """How many each method has."""
    return {batch.keys[0]: batch.rows for batch in one_by_one(db, method_keys)}


def moving_moments(
    values: NDArray[np.float64], lengths: NDArray[np.intp], windows: NDArray[np.intp]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean and variance of the window that ends with each value, for charts that lie end to end."""
    means, variances = np.full((2, len(values)), np.nan)
    for first, length, size in zip(np.cumsum(lengths) - lengths, lengths, windows, strict=True):
        for last in range(first, first + length):
            deviations = values[max(first, last + 1 - size) : last + 1] - values[last]
            means[last] = values[last] + deviations.mean()
            if len(deviations) > 1:
                variances[last] = deviations.var(ddof=1)
    return means, variances


def absolute_from(evidence: Evidence) -> pl.DataFrame:
    """By subject, the first day with a value at or below zero."""
    certified = of(evidence.controls, "reference_value", "control_id")
    values = {
        "qc": [pl.col("value"), certified],
        "duplicates": [pl.col("value_1"), pl.col("value_2")],
        "pt": [pl.col("value"), pl.col("assigned_value")],
    }
    low = [
        evidence.usable(kind).filter(pl.any_horizontal(each <= 0 for each in names)).select("subject_id", "day")
        for kind, names in values.items()
    ]
    if evidence.rows["summaries"].height:
        low.append(as_windows(evidence).filter((pl.col("mean") <= 0) | (certified <= 0)).select("subject_id", "day"))
    first = pl.concat(low).group_by("subject_id").agg(pl.min("day"))
    return evidence.subjects.select("subject_id").join(first, on="subject_id", how="left").sort("subject_id")


def window_origin(quiet_since: pl.Expr, index: pl.Expr) -> pl.Expr:
    """Where the window begins that judges a run, if the search began or last raised an alarm before `quiet_since`."""
    overlap, stride = 80, 320
    return quiet_since + ((index - quiet_since - overlap) // stride).clip(0) * stride
