"""The same calculation of U from the long record, and the larger of the two (ours; Nordtest 5 asks for 60 and a year).

The long record is a control's runs, or the duplicates, of the last three years since the last restart. It only
lengthens the windows: days, ranges, basis, PT results and spiked samples are those of the rolling windows.
"""

from dataclasses import dataclass, replace

import polars as pl

from labmu.estimation.bias import Bias, bias
from labmu.estimation.caching import cached_attribute
from labmu.estimation.history import combine
from labmu.estimation.precision import precision
from labmu.estimation.steps import Steps, in_basis
from labmu.estimation.windows.bias_samples import BiasSamples
from labmu.estimation.windows.duplicates import pair_windows
from labmu.estimation.windows.runs import OF_A_WINDOW, Runs, control_windows
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.evidence.in_order import id_and_day, newest
from labmu.evidence.series import EVERYTHING
from labmu.store.queries import Database

DAYS = 1096  # three years
_FIGURES = ["runs", "mean", *(name for name in OF_A_WINDOW if name != "reaches_zero")]
_FLOAT_NOISE = 1 + 1e-9  # a record that is no longer than the window must not decide by its last bit


@dataclass(frozen=True, eq=False)
class LongRecord:
    """Nothing is worked out until it is asked for."""

    db: Database
    evidence: Evidence
    runs: Runs
    pairs: pl.DataFrame
    samples: BiasSamples
    of_windows: Steps
    daily: pl.Expr  # whether a subject needs it on every day, and not only on the last

    def _windows(self) -> pl.DataFrame:
        """As `Runs.windows`, without summaries, and with the day on which each `began`."""
        rows, runs = self.runs.rows, self.runs.runs
        began = runs.select("chart", "subject_id", "qc_window", day=pl.lit(rows["day"]).gather("run"))
        runs = runs.with_columns(qc_window=_lengths(began, changes("chart")))
        windows, _ = control_windows(self.db, self.evidence, rows.with_columns(qc_window=EVERYTHING), runs, self.daily)
        return windows.select("control_id", "day", *_FIGURES, began=pl.lit(rows["day"]).gather("first"))

    @cached_attribute
    def steps(self) -> Steps:
        short = self.of_windows
        steps = short.steps.filter(self.daily | changes("series_id", ahead=True))
        controls = short.controls
        if steps.height < short.steps.height:
            controls = controls.filter(pl.col("step").is_in(steps["step"].implode()))
            controls = controls.with_columns(step=pl.lit(steps["step"]).search_sorted(pl.col("step")))
            steps = steps.drop("step").with_row_index("step")
        long = self._windows()
        return replace(short, steps=steps, controls=_with_long(controls, long), present=_with_long(short.present, long))

    @cached_attribute
    def precision(self) -> pl.DataFrame:
        placed = self.pairs.drop_nulls("series_id").with_columns(of(self.evidence.subjects, "qc_window", "subject_id"))
        lengths = _lengths(placed, changes("series_id", "restarted"))
        return precision(self.evidence, self.steps, pair_windows(self.db, self.evidence, self.pairs, lengths))

    @cached_attribute
    def bias(self) -> Bias:
        return bias(self.evidence, self.steps, self.samples)

    @cached_attribute
    def history(self) -> pl.DataFrame:
        """Its steps have numbers of their own."""
        steps = self.steps.steps.hstack(self.precision).hstack(self.bias.chosen)
        return combine(self.evidence, steps, self.bias.carried)

    @cached_attribute
    def present(self) -> pl.DataFrame:
        return self.history.filter(changes("series_id", ahead=True))


def _with_long(controls: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    """Each control's figures from the long `windows`. One that has only a summary keeps it."""
    measured = controls.select("control_id", day=pl.col("date").dt.date())
    found = newest(windows, measured, "control_id", since="day")
    has_runs = found["began"].is_not_null()
    taken = (pl.when(has_runs).then(found[name]).otherwise(name).alias(name) for name in _FIGURES)
    return in_basis(controls.with_columns(found["began"], *taken))


def _lengths(rows: pl.DataFrame, new_chart: pl.Expr) -> pl.Series:
    """For each of `rows`, in order of chart and day: how many its long record holds. Never fewer than its window."""
    moment = rows.select(id_and_day(new_chart.cum_sum(), "day")).to_series()
    within = pl.int_range(1, pl.len() + 1) - pl.lit(moment.search_sorted(moment - DAYS, side="right"))
    return rows.select(pl.max_horizontal(within, "qc_window")).to_series()


def larger_of(history: pl.DataFrame, long_record: LongRecord) -> pl.DataFrame:
    """`history`, with the long record's figures where `long_term` is set and they give the larger U."""
    history = history.with_columns(u_window="u_expanded", long_term_decides=False)
    subjects = long_record.evidence.subjects
    if not subjects["long_term"].any():
        return history
    long = long_record.history
    at = newest(long.select("series_id", "day").with_row_index("at"), history, "series_id")["at"]
    # The rolling windows say whether the evidence is enough, and so keep the status.
    kept = {*long_record.of_windows.steps.columns, "status", "precision_sufficient", "bias_sufficient"}
    other = long.drop(*kept, "enough_runs", "enough_days", "n_days")[at]
    larger = of(subjects, "long_term", "subject_id") & (other["u_expanded"] > pl.col("u_expanded") * _FLOAT_NOISE)
    decides = history.select(larger.fill_null(False)).to_series()
    taken = (pl.when(decides).then(each).otherwise(each.name).alias(each.name) for each in other)
    return history.with_columns(*taken, long_term_decides=decides)
