"""The settings that would mend a failed backtest."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from labmu.estimation.checks.backtest_causes import CAUSES
from labmu.estimation.checks.long_term import ADVISED_RUNS
from labmu.estimation.evaluate import from_evidence
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.gather import Evidence
from labmu.evidence.series import EVERYTHING
from labmu.models.checks import Remedy, Shortfall

_SOURCE_FOR = {"pt-bias": "pt", "crm-bias": "crm"}


def shortfalls(evaluation: Evaluation) -> dict[int, Shortfall]:
    """By series whose backtest failed. Each remedy is a whole evaluation, so it is what the setting will give."""
    tried: dict[str, dict[int, dict[str, Any]]] = {}
    found, failed = {}, _with_u(evaluation).filter("backtest_failed")
    concerned = pl.col("subject_id").is_in(failed["subject_id"].implode())  # the others need no second evaluation
    whole = evaluation.evidence
    own = replace(whole, rows={kind: each.filter(concerned) for kind, each in whole.rows.items()})
    for row in failed.iter_rows(named=True):
        remedies = []
        for setting, evidence in _alternatives(own, row["subject_id"], row["backtest_cause"]):
            if setting not in tried:
                rows = _with_u(from_evidence(evaluation.db, evidence)).drop_nulls("u_expanded")
                tried[setting] = rows.rows_by_key("series_id", named=True, unique=True)
            other = tried[setting].get(row["series_id"])
            # A source with too few results has no backtest of its own, and is no remedy.
            if other and other["backtest_n"]:
                remedies.append(Remedy.model_validate(other | {"setting": setting}))
                if other["passes"]:
                    break
        best = max(remedies, key=lambda each: (each.passes, each.backtest_share), default=None)
        found[row["series_id"]] = Shortfall(cause=CAUSES[row["backtest_cause"]], remedy=best)
    return found


def _with_u(evaluation: Evaluation) -> pl.DataFrame:
    present = evaluation.with_sampling.present.select("subject_id", "u_expanded")
    return evaluation.checks.hstack(present).with_columns(passes=~pl.col("backtest_failed"))


def _alternatives(evidence: Evidence, subject_id: int, cause: str) -> Iterator[tuple[str, Evidence]]:
    subjects = evidence.subjects
    if subjects["routed"][subject_id]:
        return
    if (source := _SOURCE_FOR.get(cause)) and subjects["wanted_source"][subject_id] not in (source, "auto"):
        wanted = pl.lit("auto", subjects.schema["wanted_source"])
        yield 'bias_source = "auto"', replace(evidence, subjects=subjects.with_columns(wanted_source=wanted))
    for written, runs in ((str(ADVISED_RUNS), ADVISED_RUNS), ('"all"', EVERYTHING)):
        if runs > subjects["qc_window"][subject_id]:
            longer = (each.with_columns(qc_window=pl.lit(runs, pl.Int64)) for each in (subjects, evidence.controls))
            yield f"qc_window = {written}", replace(evidence, subjects=next(longer), controls=next(longer))
