"""The single results of each long record. They are too many to keep with every report, so they are looked up."""

import math
from dataclasses import dataclass

import polars as pl

from labmu.estimation.evaluate import evaluate
from labmu.estimation.evaluation import Evaluation
from labmu.evidence import stored_rows
from labmu.figures.method_report import assemble_method
from labmu.figures.rows import results
from labmu.lab.settings import Settings
from labmu.models.base import Result
from labmu.models.estimate import LongRecordFigures
from labmu.models.method import MethodFigures, Series
from labmu.store.queries import Database

Name = tuple[str, str, str]  # analyte, matrix group, range


@dataclass(frozen=True)
class LongResults:
    controls: dict[str, list[Result]]  # by material; none of a summary
    pairs: list[Result]


def name_of(series: Series) -> Name:
    return series.estimate.analyte, series.estimate.matrix_group, series.estimate.range


def long_results(db: Database, settings: Settings, method_key: str, figures: MethodFigures) -> dict[Name, LongResults]:
    """Of the series whose long record the stored results still give as `figures` have it."""
    stated = {name_of(each): each.long_record for each in figures.series if each.long_record}
    if not stated:
        return {}
    evaluation = evaluate(db, settings, [method_key], figures.as_of)
    present = assemble_method(evaluation, method_key).figures.series
    return {
        name_of(series): _looked_up(evaluation, step, series.long_record)
        for series, step in zip(present, evaluation.present.to_dicts(), strict=True)
        if series.long_record and name_of(series) in stated and _same(series.long_record, stated[name_of(series)])
    }


def _same(one: LongRecordFigures, other: LongRecordFigures) -> bool:
    def figures(record: LongRecordFigures) -> list[object]:
        return [value for part in (record.precision, *record.controls) for value in part.model_dump().values()]

    return len(one.controls) == len(other.controls) and all(
        math.isclose(a, b) if isinstance(a, float) and isinstance(b, float) else a == b
        for a, b in zip(figures(one), figures(other), strict=True)
    )


def _looked_up(evaluation: Evaluation, step: dict[str, int], record: LongRecordFigures) -> LongResults:
    own = evaluation.evidence.controls.filter(subject_id=step["subject_id"])
    numbers, controls = dict(own.select("material", "control_id").rows()), {}
    for control in record.controls:
        if control.first is not None:
            rows = evaluation.runs.rows.filter(control_id=numbers[control.material])
            rows = rows.filter(pl.col("run").rank("dense", descending=True) <= control.runs)
            numbered = stored_rows.trace(evaluation.db, "qc", rows).with_columns(pl.col("run").rank("dense"))
            controls[control.material] = results(numbered.to_dicts(), "batch")
    pairs = evaluation.pairs.filter(series_id=step["series_id"]).tail(record.precision.n_pairs)
    return LongResults(controls, results(pairs.to_dicts(), "sample", "value_1"))
