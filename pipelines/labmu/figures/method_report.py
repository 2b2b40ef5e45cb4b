"""Gather all that the report of one method shows."""

from datetime import date
from typing import Any

import polars as pl

from labmu.estimation import budget, premises
from labmu.estimation.caching import cached_per_evaluation
from labmu.estimation.checks.remedies import shortfalls
from labmu.estimation.evaluate import evaluate
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.level.applied import of_series
from labmu.estimation.pooling import pooling
from labmu.estimation.windows.fortification import behind_spikes
from labmu.evidence import stored_rows
from labmu.evidence.frames import changes
from labmu.evidence.lots import without_lot
from labmu.evidence.refusals import all_refusals
from labmu.figures import blanks_and_pt, calculation_inputs
from labmu.figures import series as of_each_series
from labmu.figures.decisions import flagged_results, method_decisions, with_exclusions
from labmu.figures.long_record import long_records
from labmu.figures.rows import by, made, made_by
from labmu.figures.sampling import studies_of, with_sampling
from labmu.figures.sources import Assembled, Files, certificate_files
from labmu.figures.withdrawn_files import withdrawn_files
from labmu.flags.assessment import assessed
from labmu.lab.columns import KINDS, ROUTINE_KINDS
from labmu.lab.settings import Settings, lenders
from labmu.lab.settings.method import MethodSettings
from labmu.models.checks import Checks
from labmu.models.estimate import Estimate
from labmu.models.findings import Finding, Flag
from labmu.models.method import HistoryPoint, MethodFigures, Refusal, Series
from labmu.store.queries import Database

_HISTORY_POINTS = 200


def method_figures(db: Database, settings: Settings, method_key: str, as_of: date, lab_name: str) -> MethodFigures:
    evaluation = evaluate(db, settings, [method_key], as_of, traced=True)
    return assemble_method(evaluation, method_key).with_sources(Files(db, settings), lab_name)


def assemble_method(evaluation: Evaluation, method_key: str) -> Assembled[MethodFigures]:
    """From a traced evaluation. It may be of other methods too, unless this one has routes."""
    db, evidence, settings = evaluation.db, evaluation.evidence, evaluation.evidence.settings
    own, as_of = settings.method(method_key), evidence.as_of
    flags, findings = (
        each.filter(method_key=method_key) for each in (assessed(evaluation).flags, assessed(evaluation).findings)
    )
    refusals = _refusals(evaluation).filter(method_key=method_key)
    decided, concerned = method_decisions(evaluation, method_key), flagged_results(evaluation)
    subjects = evaluation.present["subject_id"]
    keys = (evidence.described[each].method_key for each in subjects)
    series = [each for key, each in zip(keys, _series(evaluation), strict=True) if key == method_key]
    signed = {each.result_id: each.exclusion for each in decided.exclusions}
    scopes: dict[str, list[str] | None] = {
        kind: [method_key, *lenders(settings, method_key)] for kind in KINDS if kind not in ROUTINE_KINDS
    }
    controls = evidence.controls.filter(method_key=method_key)
    scopes["materials"] = controls.select(without_lot(pl.col("material_key"))).to_series().to_list()
    judged = [each for each in evaluation.criteria if evidence.described[each.subject_id].method_key == method_key]
    if judged:
        scopes["limits"] = None
    figures = MethodFigures(
        lab="",
        method=evidence.names[method_key],
        description=own.description,
        as_of=as_of,
        series=with_exclusions(series, signed) if signed else series,
        blanks=blanks_and_pt.blank_sets(evaluation)[method_key],
        sampling=studies_of(evaluation, method_key),
        criteria=[criterion for each in judged for criterion in each.criteria],
        events=decided.events,
        exclusions=decided.exclusions,
        withdrawn=withdrawn_files(db, scopes),
        flags=[
            each.model_copy(update={"results": concerned[each.flag_id]}) if each.flag_id in concerned else each
            for each in made(Flag, flags)
        ],
        findings=made(Finding, findings),
        refusals=made(Refusal, refusals),
        settings=_in_force(own),
        undated=bool(evidence.proposed) and not stored_rows.first_days(db, [method_key], as_of),
        sources=[],
    )
    cited = [
        *decided.file_ids,
        *(file for each in judged for file in each.file_ids),
        *certificate_files(evidence, method_key),
    ]
    return Assembled[MethodFigures](method_key=method_key, figures=figures, file_ids=cited)


@cached_per_evaluation
def _refusals(evaluation: Evaluation) -> pl.DataFrame:
    refusals = all_refusals(evaluation.db, evaluation.unusable)
    return refusals.filter(~pl.col("kind").is_in(ROUTINE_KINDS).fill_null(False))


@cached_per_evaluation
def _series(evaluation: Evaluation) -> list[Series]:
    evidence, flags = evaluation.evidence, assessed(evaluation).flags
    controls, pairs = of_each_series.controls(evaluation, flags), of_each_series.pairs(evaluation)
    samples, history = of_each_series.bias_samples(evaluation), made_by("series_id", HistoryPoint, _thinned(evaluation))
    windows, long = evaluation.windows_alone, long_records(evaluation)
    of_windows = windows.present.rows_by_key("series_id", named=True, unique=True, include_key=True)
    unused = by("subject_id", _unused(evaluation))
    without = {row.pop("series_id"): row for row in assessed(evaluation).without.to_dicts()}
    scores = blanks_and_pt.pt_scores(evaluation, flags)
    checks, too_small = by("series_id", evaluation.checks), shortfalls(evaluation)
    not_counted = of_each_series.unusable_rows(evaluation)
    pooled, tested = pooling(evaluation), of_each_series.approvals_tested(evaluation)
    broken = dict(zip(evaluation.present["series_id"], premises.broken(evaluation).to_list(), strict=True))
    found = []
    for step, row in zip(evaluation.present.to_dicts(), evaluation.estimates.to_dicts(), strict=True):
        number, rules = step["series_id"], evidence.described[step["subject_id"]].rules
        estimate = Estimate.model_validate(row)
        inputs = calculation_inputs.of_step(windows, of_windows[number])
        found.append(
            Series(
                estimate=estimate,
                rounding=rules.rounding,
                scale=rules.scale,
                matrices=list(evidence.described[step["subject_id"]].matrices),
                **of_series(evaluation, number),
                reasons=budget.reasons(long[number].window if number in long else estimate, inputs["precision"], rules),
                broken_premises=[each for each in premises.OF_ESTIMATES if each.name in broken[number]],
                **inputs,
                long_record=long.get(number),
                budget=budget.budget(step, rules, estimate.range),
                controls=controls[number],
                pooling=pooled.get(number),
                pairs=pairs[number],
                unusable=not_counted[step["subject_id"]],
                bias_samples=samples[number],
                spike_uncertainty=behind_spikes(samples[number], rules.fortification),
                pt_scores=scores[number],
                history=history[number],
                **without.get(number, {}),
                checks=Checks.model_validate(checks[number][0]),
                shortfall=too_small.get(number),
                approved_backtests=tested[number],
                n_censored=sum(each["censored"] for each in unused[step["subject_id"]]),
                n_excluded=sum(each["excluded"] for each in unused[step["subject_id"]]),
            )
        )
    return with_sampling(evaluation, _with_routes(evaluation, found) if evidence.proposed else found)


def _with_routes(evaluation: Evaluation, series: list[Series]) -> list[Series]:
    from labmu.estimation.routes.outcomes import for_reports

    routes, numbers = for_reports(evaluation), evaluation.present["series_id"]
    return [each.model_copy(update=routes.get(number)) for number, each in zip(numbers, series, strict=True)]


def _thinned(evaluation: Evaluation) -> pl.DataFrame:
    """Evenly spaced steps, with both sides of every change of status."""
    same_basis = pl.col("relative") == pl.col("relative").last().over("series_id")
    every = (pl.len() // _HISTORY_POINTS + 1).over("series_id")
    kept = pl.int_range(pl.len()).over("series_id") % every == 0
    turns = changes("series_id", "status") | changes("series_id", "status", ahead=True)
    steps = evaluation.with_sampling.history.filter(same_basis).filter(kept | turns)
    return steps.select("series_id", "status", "u_expanded", as_of="day")


def _unused(evaluation: Evaluation) -> pl.DataFrame:
    censored = pl.col("qualifier").is_not_null()
    counts = []
    for kind, rows in evaluation.evidence.rows.items():
        unused = rows.join(evaluation.evidence.usable(kind), on=["file_id", "ordinal"], how="anti")
        counts.append(unused.group_by("subject_id").agg(pl.sum("excluded"), censored=censored.sum()))
    return pl.concat(counts)


def _in_force(own: MethodSettings) -> dict[str, Any]:
    shared = own.rules.model_dump(mode="json")
    analytes = {
        analyte: {name: value for name, value in rules.model_dump(mode="json").items() if value != shared.get(name)}
        for analyte, rules in own.analytes.items()
    }
    return shared | {"analytes": analytes}
