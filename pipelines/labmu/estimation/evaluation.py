"""The tables that evaluating some methods gives. Flags, routine results and reports are all made from them."""

from dataclasses import dataclass, replace

import polars as pl

from labmu.estimation.bias import Bias
from labmu.estimation.caching import cached_attribute
from labmu.estimation.charts.blanks import Blanks, blanks
from labmu.estimation.charts.chart_limits import with_limits
from labmu.estimation.checks.backtest import backtest
from labmu.estimation.checks.long_term import long_term
from labmu.estimation.history import as_table
from labmu.estimation.long_record import LongRecord
from labmu.estimation.pt_scores import pt_scores
from labmu.estimation.sampling.added import history_with_sampling
from labmu.estimation.steps import Steps
from labmu.estimation.windows.bias_samples import BiasSamples
from labmu.estimation.windows.runs import Runs
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.metrology.change_points import alarms
from labmu.models.checks import Checks
from labmu.models.criteria import Judgement
from labmu.store.queries import Database


@dataclass(frozen=True, eq=False)
class Evaluation:
    db: Database
    evidence: Evidence
    runs: Runs
    pairs: pl.DataFrame
    pair_windows: pl.DataFrame
    samples: BiasSamples
    steps: Steps
    precision: pl.DataFrame  # in the order of the steps, before anything is carried
    bias: Bias
    history: pl.DataFrame  # the steps with U; under another route, the days on which its evidence changed
    top_down_history: pl.DataFrame
    window_history: pl.DataFrame  # top-down, from the rolling windows alone
    long_record: LongRecord
    criteria: tuple[Judgement, ...] = ()  # of the subjects under the criteria for water

    @cached_attribute
    def _as_top_down(self) -> "Evaluation":
        return replace(self, history=self.top_down_history)

    @property
    def top_down(self) -> "Evaluation":
        """As if no other route were chosen."""
        return self if self.history is self.top_down_history else self._as_top_down

    @cached_attribute
    def _as_windows_alone(self) -> "Evaluation":
        routed = self.history.filter(pl.col("route") != "top-down")
        own = self.window_history.with_columns(u_window="u_expanded", long_term_decides=False)
        if routed.is_empty():
            return replace(self, history=own, top_down_history=own)
        parts = [own.join(routed, on="series_id", how="anti"), routed]
        return replace(self, history=pl.concat(parts, how="diagonal").sort("series_id", "day"), top_down_history=own)

    @property
    def windows_alone(self) -> "Evaluation":
        """As if `long_term` were not set."""
        return self._as_windows_alone if self.top_down_history["long_term_decides"].any() else self

    @cached_attribute
    def _as_with_sampling(self) -> "Evaluation | None":
        history = history_with_sampling(self.evidence, self.history)
        return None if history is self.history else replace(self, history=history)

    @property
    def with_sampling(self) -> "Evaluation":
        """For its `history`, `present` and `estimates`: the U that the lab states. Checks are made without sampling."""
        return self._as_with_sampling or self

    @cached_attribute
    def both_us(self) -> pl.DataFrame:
        """In the order of `present`: the U of the windows and of the long record, and whether that is `longer`."""
        counted = pl.col("n_qc") + pl.col("n_pairs")
        long = self.long_record.present.select("series_id", u_long_term="u_expanded", in_record=counted)
        rows = self.windows_alone.present.join(long, on="series_id", how="left", maintain_order="left")
        top_down = pl.when(pl.col("route") == "top-down", pl.col("u_expanded").is_not_null())
        decider = pl.when(self.present["long_term_decides"]).then(pl.lit("long-term")).otherwise(pl.lit("window"))
        return rows.select(
            top_down.then("u_window").alias("u_window"),
            top_down.then("u_long_term").alias("u_long_term"),
            decided_by=top_down.then(decider),
            longer=pl.col("in_record") > counted,
        )

    @cached_attribute
    def chart(self) -> pl.DataFrame:
        return with_limits(self.evidence, self.runs)

    @cached_attribute
    def alarms(self) -> pl.DataFrame:
        """Every alarm of the change detection."""
        runs = self.runs.runs
        charts = runs.select("chart", "subject_id").with_row_index("first").filter(changes("chart"))
        charts = charts.with_columns(end=pl.col("first").shift(-1, fill_value=runs.height))
        return alarms(runs["mean"].to_numpy(), *charts.select("first", "end", self.setting("change_limit")))

    @property
    def unusable(self) -> pl.DataFrame:
        """The stored rows whose unit does not fit their series."""
        return pl.concat([self.evidence.unusable, self.blanks.unusable])

    @cached_attribute
    def present(self) -> pl.DataFrame:
        """Each series' last step."""
        return self.history.filter(changes("series_id", ahead=True))

    @cached_attribute
    def estimates(self) -> pl.DataFrame:
        return as_table(self.evidence, self.present).with_columns(as_of=pl.lit(self.evidence.as_of))

    @cached_attribute
    def blanks(self) -> Blanks:
        return blanks(self.db, self.evidence)

    @cached_attribute
    def pt_scores(self) -> pl.DataFrame:
        return pt_scores(self.evidence, self.samples, self.history)

    @cached_attribute
    def checks(self) -> pl.DataFrame:
        """The long-term s and the backtest of each series, in the order of `present`."""
        rows = self.present.select("series_id")
        tested = backtest(self.evidence, self.runs, self.steps, self.samples, self.bias, self.history)
        for part in (long_term(self.evidence, self.runs, self.steps), tested):
            rows = rows.join(part, on="series_id", how="left", maintain_order="left")
        defaults = Checks().model_dump()
        filled = (pl.col(name) if to is None else pl.col(name).fill_null(to) for name, to in defaults.items())
        routed = pl.lit(self.present["route"]) != "top-down"  # the causes are those of a window
        cause = pl.when(routed & pl.col("backtest_failed")).then(pl.lit("route")).otherwise("backtest_cause")
        return rows.select("series_id", *filled).with_columns(backtest_cause=cause)

    def of_subject(self, name: str) -> pl.Expr:
        """A column of `evidence.subjects`, for rows that have a `subject_id`."""
        return of(self.evidence.subjects, name, "subject_id")

    def setting(self, name: str) -> pl.Expr:
        """A key of `[flags]`, for rows that have a `subject_id`."""
        return self.evidence.setting(name)

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`rows` with their subject's `method_key`, `analyte` and `unit`, and their control's `material`."""
        control = [of(self.evidence.controls, "material", "control_id")] if "control_id" in rows else []
        return rows.with_columns(*map(self.of_subject, ("method_key", "analyte", "unit")), *control)

    @cached_attribute
    def _oldest_in_window(self) -> pl.DataFrame:
        runs = self.chart.select("subject_id", "date").filter(self.chart["in_window"])
        return runs.group_by(self.of_subject("method_key")).agg(pl.min("date").dt.date())

    def is_recent(self) -> pl.Expr:
        """For rows with `method_key` and `day`: whether a present window of runs reaches back that far."""
        oldest = self._oldest_in_window
        since = pl.col("method_key").replace_strict(
            oldest["method_key"], oldest["date"], default=None, return_dtype=pl.Date
        )
        return (pl.col("day") >= since).fill_null(True)

    @cached_attribute
    def present_members(self) -> pl.DataFrame:
        """The PT results and spiked samples in the present windows."""
        windows = pl.concat([self.present.select(window=f"{source}_window") for source in ("pt", "spike")])
        return self.samples.members.join(windows, on="window", how="semi", maintain_order="left")
