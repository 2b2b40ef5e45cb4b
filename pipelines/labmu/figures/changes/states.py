"""Each series' U and the results in its windows, from a report's figures or from a what-if evaluation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.estimation.windows import summaries
from labmu.figures import series as exhibits
from labmu.figures.chosen import Chosen
from labmu.figures.rows import by, results
from labmu.models.base import Result
from labmu.models.estimate import Estimate
from labmu.models.method import BiasSample, MethodFigures

Key = tuple[str, str, str]  # analyte, matrix group, range
Members = dict[str, tuple[str, Result]]  # by result_id: what the result is of, and the result


@dataclass(frozen=True)
class State:
    estimate: Estimate
    precision: Members
    bias: Members
    components: dict[str, float] = field(default_factory=dict)  # of a route other than top-down
    long_decides: bool = False

    @property
    def key(self) -> Key:
        return self.estimate.analyte, self.estimate.matrix_group, self.estimate.range

    @property
    def scale(self) -> str:
        return "%" if self.estimate.basis == "relative" else self.estimate.unit


def of_figures(figures: MethodFigures) -> dict[Key, State]:
    states = []
    for series in figures.series:
        controls = {each.material: each.results for each in series.controls if each.left_out is None}
        state = _state(series.analysis or series.estimate, controls, series.pairs, series.bias_samples)
        lines = series.routes[0].lines if series.estimate.route != "top-down" else []
        components = {each.name: each.standard_uncertainty for each in lines}
        long_decides = bool(series.long_record and series.long_record.decides)
        states.append(replace(state, components=components, long_decides=long_decides))
    return {state.key: state for state in states}


def of_evaluation(evaluation: Evaluation) -> dict[Key, State]:
    chosen = Chosen(evaluation.evidence, list(evaluation.evidence.names))
    pairs, samples = exhibits.pairs(evaluation, chosen), exhibits.bias_samples(evaluation, chosen)
    pooled = by("series_id", evaluation.steps.present.filter("pooled"))
    in_window = pl.col("run").is_in(evaluation.chart.filter("in_window")["run"].implode())
    rows, names = by("control_id", evaluation.runs.rows.filter(in_window)), evaluation.evidence.controls
    rows |= by("control_id", summaries.listed(evaluation.evidence).drop_nulls("run"))
    states = []
    for row, long_decides in zip(evaluation.estimates.to_dicts(), evaluation.present["long_term_decides"], strict=True):
        number = row["series_id"]
        own = [each["control_id"] for each in pooled[number]]
        controls = {names["material"][each]: results(rows[each], "batch") for each in own}
        state = _state(Estimate.model_validate(row), controls, pairs[number], samples[number])
        states.append(replace(state, long_decides=bool(long_decides)))
    return {state.key: state for state in states}


def _state(
    estimate: Estimate, controls: dict[str, list[Result]], pairs: Sequence[Result], samples: Sequence[BiasSample]
) -> State:
    precision = _members([*controls.items(), ("pair", pairs)])
    bias = _members(
        (each.label, controls.get(each.label, []))
        if each.source == "crm"
        else ("PT" if each.source == "pt" else "spike", each.results)
        for each in samples
        if each.used
    )
    return State(estimate, precision, bias)


def _members(groups: Iterable[tuple[str, Sequence[Result]]]) -> Members:
    return {
        result.result_id: (what, result)
        for what, results in groups
        for result in results
        if not result.excluded and result.qualifier in (None, "empty") and (result.value is not None or what == "spike")
    }
