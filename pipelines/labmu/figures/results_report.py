"""Gather all that the results report of one method shows."""

from collections import defaultdict
from datetime import date
from itertools import groupby
from typing import Any

import polars as pl

from labmu.estimation.evaluate import evaluate
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.refusals import all_refusals
from labmu.figures.sources import Assembled, Files, certificate_files
from labmu.flags.held_batches import held_batches
from labmu.lab.congeners import Choice
from labmu.lab.names import key
from labmu.lab.settings import Settings
from labmu.models.method import Refusal
from labmu.models.results import Determination, ResultsFigures, RoutineResult, SampleFigures, Share
from labmu.results.calculate import Routine, in_own_unit, routine, routine_results
from labmu.results.determinations import RESULT
from labmu.results.shares import shares
from labmu.store.queries import Database, fetch


def results_figures(
    db: Database,
    settings: Settings,
    method_key: str,
    as_of: date,
    start: date | None = None,
    end: date | None = None,
    sample: str | None = None,
) -> ResultsFigures:
    """The samples whose last determination lies from `start` to `end`, each with all its results."""
    assembled = assemble_results(evaluate(db, settings, [method_key], as_of), method_key, start, end, sample)
    return assembled.with_sources(Files(db, settings), settings.lab.name or "")


def assemble_results(
    evaluation: Evaluation,
    method_key: str,
    start: date | None = None,
    end: date | None = None,
    sample: str | None = None,
) -> Assembled[ResultsFigures]:
    """The evaluation may be of other methods too."""
    db, evidence, settings = evaluation.db, evaluation.evidence, evaluation.evidence.settings
    own, found = settings.method(method_key), routine(evaluation)
    samples = []
    if found:
        results = routine_results(evaluation, held_batches(evaluation)).filter(method_key=method_key)
        samples = _samples(found, _chosen(results, start, end, sample), settings)
    of_samples = (pl.col("kind") == "samples") & (pl.col("method_key") == method_key).fill_null(True)
    refusals = all_refusals(db, evaluation.unusable).filter(of_samples | (pl.col("kind") == "limits"))
    limit_files = fetch(db, "select distinct file_id from limits")["file_id"].to_list()
    figures = ResultsFigures(
        lab="",
        method=evidence.names[method_key],
        description=own.description,
        as_of=evidence.as_of,
        start=start,
        end=end,
        sample=sample,
        teq=_set_name(own.rules.teq),
        teq_compare=_set_name(own.rules.teq_compare),
        teq_sum=own.rules.teq_sum,
        teq_uncertainty=own.rules.teq_uncertainty,
        loq_contribution=own.rules.loq_contribution,
        samples=samples,
        refusals=[Refusal.model_validate(row) for row in refusals.iter_rows(named=True)],
        sources=[],
    )
    cited = [*limit_files, *certificate_files(evidence, method_key)]
    return Assembled[ResultsFigures](method_key=method_key, figures=figures, file_ids=cited)


def _set_name(choice: Choice | None) -> str | None:
    return "the lab's own factors" if isinstance(choice, dict) else choice


def _chosen(rows: pl.DataFrame, start: date | None, end: date | None, sample: str | None) -> pl.DataFrame:
    if sample is not None:
        names = [name for name in rows["sample"].unique() if key(name) == key(sample)]
        rows = rows.filter(pl.col("sample").is_in([sample] if sample in names else names))
    rows = rows.with_columns(last=pl.max("date").over("sample_id"))
    within = pl.col("last").dt.date().is_between(start or date.min, end or date.max)
    return rows.filter(within).sort("last", "sample_id", maintain_order=True)


def _samples(found: Routine, results: pl.DataFrame, settings: Settings) -> list[SampleFigures]:
    rows = found.determinations.join(results, on="sample_id", how="semi", maintain_order="left")
    scales = found.results.select(*RESULT, "scale")
    measured = rows.filter("counts").drop("scale").join(scales, on=RESULT).sort("number")
    measured = measured.with_columns(in_own_unit("value", "censored_at", "loq", "blank", "u_combined"))
    parts = shares(rows, settings).join(scales.rename({"analyte": "sum"}), on=["sample_id", "sum"])
    parts = parts.with_columns(in_own_unit("level", "contribution", "u_contribution"))
    lists: defaultdict[tuple[int, str], dict[str, list[Any]]] = defaultdict(lambda: {"measured": [], "shares": []})
    for row in measured.select(*RESULT, *Determination.model_fields).iter_rows(named=True):
        lists[row["sample_id"], row["analyte"]]["measured"].append(row)
    for row in parts.sort("contribution", "analyte", descending=[True, False]).iter_rows(named=True):
        lists[row["sample_id"], row["sum"]]["shares"].append(Share.model_validate(row))
    samples = []
    for sample_id, group in groupby(results.iter_rows(named=True), lambda row: row["sample_id"]):
        own = list(group)
        figures = [RoutineResult.model_validate(row | lists[sample_id, row["analyte"]]) for row in own]
        samples.append(
            SampleFigures(sample=own[0]["sample"], matrix=own[0]["matrix"], date=own[0]["last"], results=figures)
        )
    return samples
