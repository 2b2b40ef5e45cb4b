"""A series' U on one date, and the parts that it is made of. Kept as JSON with each report, like `method.py`."""

from datetime import date
from typing import Literal

from labmu.lab.settings.rules import Basis
from labmu.models.base import BiasSource, Figure, Status


class BiasEvidence(Figure):
    source: BiasSource
    n_bias: int
    rms_bias: float
    u_cref: float
    u_mean: float | None = None  # s of the run means over √runs, with a single control (EURL eq. 12)
    u_bias: float
    sufficient: bool


class PrecisionEvidence(Figure):
    n_qc: int = 0
    s_rw: float | None = None
    s_pooled: float | None = None  # what enters u(Rw): as s_rw, but with each control's target s where larger
    n_pairs: int = 0
    s_r: float | None = None
    u_rw: float | None = None
    sufficient: bool = False
    enough_runs: bool | None = None
    n_days: int | None = None  # of the runs, counted up to the five that are needed
    resolution: float | None = None  # the step of rounding in the unit, if s is below it
    u_resolution: float | None = None
    technical: bool = False  # counts without a control: `s_rw` is the technical s of `n_qc` duplicates


class Contribution(Figure):
    """A line of the budget. Their squares add up to that of u_combined."""

    name: str
    part: Literal["precision", "bias", "other", "sampling"]
    standard_uncertainty: float
    clause: str


class Estimate(Figure):
    """A row of the `estimates` table. A carried part shows its figures from before the restart."""

    as_of: date
    method: str
    analyte: str
    matrix_group: str
    range: str
    basis: Basis
    unit: str
    status: Status
    n_qc: int
    s_rw: float | None
    s_r: float | None
    u_rw: float | None
    bias_source: BiasSource | None
    n_bias: int
    rms_bias: float | None
    u_cref: float | None
    u_bias: float | None
    u_combined: float | None
    coverage_factor: float | None
    u_expanded: float | None
    u_reported: float | None
    target: float | None
    meets_target: bool | None = None
    degrees_of_freedom: float | None = None  # None if there is no U, or they are unlimited
    precision_carried: bool = False
    bias_carried: bool = False
    restarted: date | None = None
    u_expanded_low: float | None = None  # U's own 90 % interval
    u_expanded_high: float | None = None
    route: str = "top-down"  # under another, u_rw and u_bias hold its components of precision and of bias
    u_sampling: float | None = None  # the standard uncertainty from sampling, if U includes it
    u_without_sampling: float | None = None  # U of the analysis alone, which is then held against the target


class Carried(Figure):
    """A part of U that is carried over a restart."""

    day: date  # on which its evidence last changed
    scatter: float  # its u⁴/ν in the Welch–Satterthwaite sum


class CarriedSource(BiasEvidence):
    """A source of bias as it stood before a restart. The largest of these and the new evidence decides."""

    day: date  # on which its evidence last changed
    expires: date  # the first day on which it is too old
    scatter: float  # its u⁴/ν


class LongControl(Figure):
    """One control's long record. `s`, `s_of_means`, `target_s`, `bias` and `u_cref` are in the series' basis."""

    material: str
    first: date | None = None  # a summary has no first run
    last: date
    runs: int
    mean: float  # of the run means, in the unit
    s: float | None = None
    s_of_means: float | None = None
    target_s: float | None = None
    bias: float | None = None
    u_cref: float | None = None
    pooled: bool
    shows_bias: bool


class LongRecordFigures(Figure):
    """The same calculation from each control's runs, and the duplicates, of up to three years since the restart."""

    applied: bool  # whether `long_term` is set
    decides: bool  # it is, and this U is the larger: the series' `estimate` and `budget` are then the long record's
    window: Estimate  # from the rolling windows alone
    estimate: Estimate
    controls: list[LongControl]
    precision: PrecisionEvidence
    bias_sources: list[BiasEvidence]
    carried: dict[str, Carried] = {}
    carried_sources: list[CarriedSource] = []
