"""Evaluate methods from their checkpoints."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from labmu.evaluation.checkpoints import validity
from labmu.evaluation.checkpoints.seams import LIFE
from labmu.evaluation.checkpoints.storing import past_of, rows_of
from labmu.evaluation.evaluate import Evaluation, from_evidence
from labmu.evaluation.evidence import gather
from labmu.lab.settings import Settings
from labmu.store.queries import Database

_WEIGHT = 2  # with its series and its checkpoint, a run that is kept takes twice the memory


def resumable(db: Database, settings: Settings, method_keys: Sequence[str], as_of: date) -> dict[str, int]:
    """Of these methods, those with a checkpoint worth trying, and the size of each for a batch."""
    headers = rows_of(db, "checkpoints", method_keys)
    headers = headers.filter(pl.col("as_of") <= as_of, pl.col("as_of") > as_of - LIFE)
    runs = dict(headers.select("method_key", _WEIGHT * pl.col("runs")).rows())
    return {key: runs[key] for key in validity.suited(db, settings, runs)} if runs else {}


def resume(db: Database, settings: Settings, method_keys: Sequence[str], as_of: date) -> tuple[Evaluation, list[str]]:
    """An evaluation, and the methods for which its estimates and its current flags and findings hold."""
    key, headers = pl.col("method_key"), rows_of(db, "checkpoints", method_keys).sort("method_key")
    headers = headers.filter(row_stamp=key.replace(validity.row_stamps(db, settings, headers, as_of)))
    keys = headers["method_key"].to_list()
    evidence = gather(db, settings, keys, as_of, traced=False, skips=rows_of(db, "checkpoint_skips", keys))
    headers = headers.filter(layout_stamp=key.replace(validity.layout_stamps(evidence)))
    keys = headers["method_key"].to_list()
    past = past_of(db, evidence, keys)
    evaluation = from_evidence(db, replace(evidence, past=past))
    overtaken = validity.overtaken(evaluation, past, headers)
    return evaluation, [each for each in keys if each not in overtaken]
