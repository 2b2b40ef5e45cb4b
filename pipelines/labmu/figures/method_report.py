"""Gather all that the report of one method shows."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import polars as pl

from labmu.estimation.caching import cached_attribute, cached_per_evaluation
from labmu.estimation.evaluate import evaluate
from labmu.estimation.evaluation import Evaluation
from labmu.evidence import stored_rows
from labmu.evidence.lots import without_lot
from labmu.evidence.refusals import all_refusals
from labmu.figures import blanks_and_pt
from labmu.figures.all_series import all_series
from labmu.figures.chosen import Chosen
from labmu.figures.decisions import flagged_results, method_decisions, with_exclusions
from labmu.figures.rows import made
from labmu.figures.sampling import studies_of
from labmu.figures.sources import Assembled, Files, certificate_files
from labmu.figures.withdrawn_files import withdrawn_files
from labmu.flags.assessment import assessed
from labmu.lab.columns import KINDS, ROUTINE_KINDS
from labmu.lab.settings import Settings, lenders
from labmu.lab.settings.method import MethodSettings
from labmu.models.base import Result
from labmu.models.blanks import BlankSet
from labmu.models.findings import Finding, Flag
from labmu.models.method import MethodFigures, Refusal, Series
from labmu.store.queries import Database

_AT_ONCE = 4  # methods: bounds the memory of their figures


def method_figures(db: Database, settings: Settings, method_key: str, as_of: date, lab_name: str) -> MethodFigures:
    evaluation = evaluate(db, settings, [method_key], as_of)
    return assemble_method(evaluation, method_key).with_sources(Files(db, settings), lab_name)


class Group:
    """The bulk of some methods' figures, which is quicker to make together. It is made when it is first asked for."""

    def __init__(self, evaluation: Evaluation, method_keys: Sequence[str]) -> None:
        self._evaluation, self._keys = evaluation, method_keys

    @cached_attribute
    def parts(self) -> tuple[dict[str, list[Series]], dict[str, list[BlankSet]], dict[str, list[Result]]]:
        """The series and the blanks by method, and the flagged results by flag."""
        evaluation, chosen = self._evaluation, Chosen(self._evaluation.evidence, self._keys)
        flags = assessed(evaluation).flags.filter(chosen.method)
        return (
            all_series(evaluation, flags, chosen),
            blanks_and_pt.blank_sets(evaluation, chosen),
            flagged_results(evaluation, flags),
        )


def in_groups(evaluation: Evaluation, method_keys: Sequence[str]) -> Iterator[tuple[str, Group]]:
    """Each method with the `group` for `assemble_method`."""
    for start in range(0, len(method_keys), _AT_ONCE):
        group = Group(evaluation, keys := method_keys[start : start + _AT_ONCE])
        yield from ((key, group) for key in keys)


def assemble_method(evaluation: Evaluation, method_key: str, group: Group | None = None) -> Assembled[MethodFigures]:
    """The evaluation may be of other methods too, unless this one has routes."""
    db, evidence, settings = evaluation.db, evaluation.evidence, evaluation.evidence.settings
    own, as_of = settings.method(method_key), evidence.as_of
    flags, findings = (
        each.filter(method_key=method_key) for each in (assessed(evaluation).flags, assessed(evaluation).findings)
    )
    refusals = _refusals(evaluation).filter(method_key=method_key)
    of_methods, blanks, concerned = (group or Group(evaluation, [method_key])).parts
    decided, series = method_decisions(evaluation, method_key), of_methods[method_key]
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
        blanks=blanks[method_key],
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


def _in_force(own: MethodSettings) -> dict[str, Any]:
    shared = own.rules.model_dump(mode="json")
    analytes = {
        analyte: {name: value for name, value in rules.model_dump(mode="json").items() if value != shared.get(name)}
        for analyte, rules in own.analytes.items()
    }
    return shared | {"analytes": analytes}
