"""The blanks and the proficiency test scores that a report shows."""

from collections import defaultdict

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.evidence import stored_rows
from labmu.evidence.stored_rows import ROW
from labmu.figures.chosen import Chosen
from labmu.figures.rows import made_by, results_by
from labmu.models.blanks import BlankPoint, BlankSet
from labmu.models.pt_scores import PtScore

_BLANKS_CHARTED = 60
_SCORES_CHARTED = 18


def blank_sets(evaluation: Evaluation, chosen: Chosen) -> defaultdict[str, list[BlankSet]]:
    """By method."""
    limits, found = evaluation.blanks.detection_limits.filter(chosen.method), defaultdict[str, list[BlankSet]](list)
    rows = evaluation.blanks.rows.filter(pl.col("set_id").is_in(limits["set_id"].implode()))
    if rows.is_empty():
        return found
    points = rows.select("set_id", *BlankPoint.model_fields)
    charts = made_by("set_id", BlankPoint, points.group_by("set_id", maintain_order=True).tail(_BLANKS_CHARTED))
    loq_from = dict(rows.group_by("set_id").agg(pl.last("loq_from")).rows())
    used = results_by("set_id", stored_rows.trace(evaluation.db, "blanks", rows.filter("in_window", "usable")), "batch")
    for each in limits.iter_rows(named=True):
        number = each["set_id"]
        shown = BlankSet(**each, chart=charts[number], results=used[number], loq_from=loq_from.get(number))
        found[each["method_key"]].append(shown)
    return found


def pt_scores(evaluation: Evaluation, flags: pl.DataFrame, chosen: Chosen) -> defaultdict[int, list[PtScore]]:
    """By series. A result that is in none, such as a censored one, goes with its subject's first."""
    first = evaluation.present.group_by("subject_id").agg(first=pl.min("series_id"))
    flagged = flags.filter(rule="pt-score").select(*ROW, flagged=pl.lit(True))
    rows = (
        evaluation.pt_scores.filter(~pl.col("excluded"), chosen.subject)
        .join(first, on="subject_id", maintain_order="left")
        .join(flagged, on=ROW, how="left", maintain_order="left")
        .with_columns(pl.col("flagged").fill_null(False), series_id=pl.coalesce("series_id", "first"))
    )
    return made_by(
        "series_id", PtScore, rows.filter(pl.int_range(pl.len()).reverse().over("series_id") < _SCORES_CHARTED)
    )
