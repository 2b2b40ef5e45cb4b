"""What evaluating a batch of methods leaves to be stored. Nothing here writes, so it can run on any thread."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from labmu.evaluation.checkpoints.making import checkpoints
from labmu.evaluation.checkpoints.resuming import resume
from labmu.evaluation.checkpoints.validity import suited
from labmu.evaluation.evaluate import Evaluation, evaluate
from labmu.evaluation.flags.ageing import due_days
from labmu.evaluation.outputs import STORED
from labmu.lab.route_checks import lenders
from labmu.lab.settings import Settings
from labmu.store.queries import Database

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Results:
    keys: list[str]
    tables: dict[str, pl.DataFrame]
    changing: list[tuple[str, date]]  # methods, with days on which their figures change though no file does
    history_rows: int = 0
    resumed: bool = False


def of_whole(db: Database, settings: Settings, keys: Sequence[str], as_of: date) -> Results:
    evaluation = evaluate(db, settings, keys, as_of, False, suited(db, settings, keys))
    made = _checkpoints(evaluation)
    tables = _tables(evaluation, made["checkpoints"]["method_key"].to_list() if made else [])
    return Results(list(keys), tables | made, _changing(evaluation), evaluation.history.height)


def of_resumed(db: Database, settings: Settings, keys: Sequence[str], as_of: date) -> Results:
    """Of those of the methods whose checkpoint holds."""
    evaluation, held = resume(db, settings, keys, as_of)
    tables = {name: rows.filter(pl.col("method_key").is_in(held)) for name, rows in _tables(evaluation, held).items()}
    return Results(held, tables, _changing(evaluation), evaluation.history.height, resumed=True)


def _checkpoints(evaluation: Evaluation) -> dict[str, pl.DataFrame]:
    """A checkpoint only saves time, so the want of one must not cost a method its U."""
    try:
        return checkpoints(evaluation)
    except (pl.exceptions.PolarsError, ValueError, IndexError):
        _log.debug("No checkpoint of %s", ", ".join(evaluation.evidence.names), exc_info=True)
        return {}


def _tables(evaluation: Evaluation, with_checkpoint: Collection[str]) -> dict[str, pl.DataFrame]:
    """Of the flags that are history, a method with a checkpoint keeps only those that call for re-approval."""
    tables = {name: table(evaluation) for name, table in STORED.items()}
    kept = pl.col("current") | ~pl.col("method_key").is_in(with_checkpoint)
    return tables | {
        "flags": tables["flags"].filter(kept | (pl.col("kind") == "major_factor")),
        "findings": tables["findings"].filter(kept),
    }


def _changing(evaluation: Evaluation) -> list[tuple[str, date]]:
    evidence = evaluation.evidence
    dated = pl.concat([evaluation.samples.windows.select("subject_id", "day"), due_days(evaluation)])
    coming = (
        dated.filter(pl.col("day") > evidence.as_of).group_by(evaluation.of_subject("method_key")).agg(pl.min("day"))
    )
    # A borrowed U may move with the lender's calendar, and a route's with the day it was validated again.
    daily = [(key, evidence.as_of + timedelta(days=1)) for key in evidence.names if lenders(evidence.settings, key)]
    confirmed = [(each.method_key, each.rules.revalidated) for each in evidence.described]
    return [*coming.rows(), *daily, *((key, day) for key, day in confirmed if day and day > evidence.as_of)]
