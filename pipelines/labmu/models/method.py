"""The finished figures of one method on one date: all that a report shows, and nothing about how.

They are kept as JSON beside each issued report, so a new field needs a default.
Uncertainties and biases are in percent in a relative series, else in the series' unit.
"""

from datetime import date, datetime
from typing import Any, Literal

from labmu.lab.settings.rules import Rounding
from labmu.models.approved_backtest import ApprovedBacktest
from labmu.models.base import Decided, Excluded, Figure, Result, Status, Withdrawn
from labmu.models.blanks import BlankSet
from labmu.models.chart_marks import ChangeMark, Unused
from labmu.models.checks import Checks, Shortfall
from labmu.models.criteria import Criterion
from labmu.models.estimate import (
    BiasEvidence,
    Carried,
    CarriedSource,
    Contribution,
    Estimate,
    LongRecordFigures,
    PrecisionEvidence,
)
from labmu.models.findings import Finding, Flag
from labmu.models.fortification import SpikeUncertainty
from labmu.models.level import LevelUse
from labmu.models.pooling import Pooling
from labmu.models.premises import Premise
from labmu.models.pt_scores import PtScore
from labmu.models.routes import Account, Outcome
from labmu.models.sampling import SamplingStudy


def is_summary(result: Result) -> bool:
    """Its value is then a control's mean, and `stated` has `sd` and `n`."""
    return result.result_id.startswith("summaries-")


class Run(Figure):
    """A point of a control chart. A run has limits once its chart has a target or a baseline."""

    date: datetime
    mean: float
    centre: float | None = None
    limit_sd: float | None = None  # warning limits lie at 2, action limits at 3 times this
    in_window: bool = False
    flagged: bool = False  # as an outlier
    trend: bool = False


class Control(Figure):
    """One control material: its chart, and its window on the report's date."""

    material: str
    unit: str
    chart: list[Run]  # the latest runs, oldest first; they reach back beyond the window
    limits_from: Literal["target", "baseline", "adopted"] | None = None
    limits_note: str | None = None
    uprights: list[ChangeMark] = []
    unused: list[Unused] = []
    results: list[Result]  # the window's rows or its summary, and the censored and excluded ones among them
    runs: int  # in the window
    mean: float | None = None  # of the run means, in the unit
    s: float | None = None
    target_s: float | None = None
    reference_value: float | None = None
    certificate: Result | None = None  # the row that gives the reference value or target
    stated: dict[str, float] = {}  # the certificate's uncertainty and target, by column
    left_out: str | None = None  # why it is not pooled, such as "retired"

    @property
    def summary(self) -> Result | None:
        """The summary that is its window, if it has no single results."""
        return next((each for each in self.results if is_summary(each) and each.run), None)


class BiasSample(Figure):
    """A PT result, a spiked sample or a certified control."""

    source: Literal["pt", "crm", "spike"]
    label: str
    date: datetime
    value: float | None = None
    reference: float | None = None  # assigned, certified or added
    bias: float | None = None
    u_cref: float | None = None
    in_window: bool = False  # of its own source
    in_mix: bool = False  # a member of the source "mixed"
    used: bool = False  # by the source that the estimate rests on
    left_out: str | None = None  # why it is in no window, such as "too old"
    results: list[Result] = []  # a control's are under its Control


class HistoryPoint(Figure):
    as_of: date
    status: Status
    u_expanded: float | None


class Event(Figure):
    date: date
    factor: str
    analyte: str | None = None
    major: bool
    restart: bool
    note: str | None = None
    source_file: str
    source_row: int
    decision: Decided | None = None  # if it was declared by one, and not in a file
    material: str | None = None  # the control that was replaced


class Series(Figure):
    estimate: Estimate
    rounding: Rounding
    level_from: float | None = None
    level_below: float | None = None  # these limits apply to results
    s0: float | None = None  # if fitted, a result x has u² = s0² + (x s1)²
    s1: float | None = None
    level: LevelUse | None = None
    matrices: list[str] = []  # those that the rows of its analyte and matrix group name
    reasons: list[str] = []  # in plain words, why the status is not "established"
    broken_premises: list[Premise] = []
    precision: PrecisionEvidence  # of the present window, even while an earlier value is carried
    bias_sources: list[BiasEvidence]  # likewise; every source that has evidence
    budget: list[Contribution]
    controls: list[Control]
    pooling: Pooling | None = None  # of a matrix group with several controls
    pairs: list[Result] = []
    bias_samples: list[BiasSample]
    spike_uncertainty: SpikeUncertainty | None = None  # from the settings, if a spike in the window rests on it
    pt_scores: list[PtScore] = []  # the latest, oldest first
    history: list[HistoryPoint]  # on the present basis, thinned to what a chart can show
    n_censored: int = 0  # censored or empty results on record, which enter no mean
    n_excluded: int = 0
    unusable: dict[str, list[Result]] = {}  # the latest censored and excluded rows that are no control's, by kind
    carried: dict[str, Carried] = {}  # by part: precision, bias
    carried_sources: list[CarriedSource] = []  # whether they decide or not
    checks: Checks | None = None
    shortfall: Shortfall | None = None  # if the backtest failed
    approved_backtests: list[ApprovedBacktest] = []  # the latest approvals that any result has followed
    n_flagged: int = 0  # results that a current flag casts doubt on
    u_without_flagged: float | None = None
    routes: list[Outcome] = []  # if any but top-down is set: those that hold at its levels, the chosen one first
    accounts: list[Account] = []  # with the last series of its subject
    long_record: LongRecordFigures | None = (
        None  # if it holds more than the windows; the fields above describe the windows
    )
    scale: Literal["linear", "log10"] = "linear"

    @property
    def in_logs(self) -> bool:
        """Whether it is evaluated with `scale = "log10"`."""
        return self.scale == "log10"

    @property
    def no_bias_term(self) -> bool:
        """Whether U rests on the technical s of counts, which takes none."""
        return self.in_logs and self.estimate.u_combined is not None and self.estimate.u_bias is None

    analysis: Estimate | None = None  # without sampling, if `estimate` includes it

    @property
    def without_sampling(self) -> "Series":
        """With the range's U of the analysis alone."""
        return self.model_copy(update={"estimate": self.analysis, "analysis": None}) if self.analysis else self

    @property
    def window_estimate(self) -> Estimate:
        """What `precision`, `bias_sources` and `carried` add up to."""
        return self.long_record.window if self.long_record else self.analysis or self.estimate


class SourceFile(Figure):
    """A file version and the account of its rows: read = stored + repeats + skipped + refused."""

    path: str
    sha256: str
    read: int = 0
    stored: int = 0
    repeats: int = 0
    skipped: int = 0
    refused: int = 0


class Refusal(Figure):
    source_file: str
    source_row: int | None  # None if the whole file is refused
    reason: str


class MethodFigures(Figure):
    lab: str
    method: str
    description: str | None = None
    as_of: date
    series: list[Series]
    blanks: list[BlankSet] = []
    sampling: list[SamplingStudy] = []
    criteria: list[Criterion] = []  # those for water
    events: list[Event]
    exclusions: list[Excluded] = []  # of results measured by `as_of`, in a window or not
    withdrawn: list[Withdrawn] = []  # files taken out of every figure
    flags: list[Flag]  # in the order of their findings
    findings: list[Finding] = []  # most pressing first
    refusals: list[Refusal]
    settings: dict[str, Any]  # in force, defaults included; `analytes` holds what differs for single analytes
    undated: bool = False  # it has no row yet, so its history and flags bear the date of the report
    sources: list[SourceFile]  # the data and settings files behind this method
