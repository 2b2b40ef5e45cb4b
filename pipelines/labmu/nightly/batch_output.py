"""Evaluate a batch of methods into the tables to store. It only reads the database, so it can run on any thread."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from labmu.estimation.evaluate import evaluate
from labmu.estimation.evaluation import Evaluation
from labmu.figures.method_report import assemble_method, in_groups
from labmu.figures.results_report import assemble_results
from labmu.flags.estimates.ageing import due_days
from labmu.lab.settings import Settings, lenders
from labmu.nightly.kept_figures import KeptFigures
from labmu.nightly.output_tables import STORED
from labmu.results.calculate import routine
from labmu.store.queries import Database

_log = logging.getLogger(__name__)
Tables = Mapping[str, pl.DataFrame]
Waiting = Callable[[Database, Sequence[str], Tables], set[str]]  # of some methods, those whose drafts will wait


def none_waits(db: Database, keys: Sequence[str], tables: Tables) -> set[str]:
    return set()


@dataclass(frozen=True)
class BatchOutput:
    keys: list[str]
    tables: dict[str, pl.DataFrame]
    days_of_change: list[tuple[str, date]]  # methods, with days on which their figures change though no file does
    history_rows: int = 0


def evaluate_batch(
    db: Database,
    settings: Settings,
    keys: Sequence[str],
    as_of: date,
    kept: KeptFigures | None,
    waiting: Waiting = none_waits,
) -> BatchOutput:
    """With `kept`, the same evaluation gives the figures of their reports, but for the drafts that are `waiting`."""
    evaluation = evaluate(db, settings, keys, as_of)
    tables = {name: table(evaluation) for name, table in STORED.items()}
    if kept:
        reported, found = set(keys), routine(evaluation)
        with _at_no_cost_to_u():
            reported -= waiting(db, keys, tables)
        for key, group in in_groups(evaluation, sorted(reported)):
            with _at_no_cost_to_u():
                kept.write(assemble_method(evaluation, key, group))
        for key in found.determinations["method_key"].unique().sort() if found else ():
            with _at_no_cost_to_u():
                kept.write(assemble_results(evaluation, key))
    return BatchOutput(list(keys), tables, _days_of_change(evaluation), evaluation.history.height)


@contextmanager
def _at_no_cost_to_u() -> Iterator[None]:
    """A fault here must not cost a method its U. The step that writes the report meets it again, and tells of it."""
    try:
        yield
    except (Exception, pl.exceptions.PanicException) as error:
        if isinstance(error.__context__, KeyboardInterrupt):
            raise
        _log.debug("Assembling a report failed", exc_info=error)


def _days_of_change(evaluation: Evaluation) -> list[tuple[str, date]]:
    evidence = evaluation.evidence
    carried = evaluation.present.select("step", "subject_id").join(evaluation.bias.carried, on="step")
    ageing = [evaluation.samples.windows.select("subject_id", "day"), carried.select("subject_id", day="expires")]
    dated = pl.concat([*ageing, due_days(evaluation)])
    coming = (
        dated.filter(pl.col("day") > evidence.as_of).group_by(evaluation.of_subject("method_key")).agg(pl.min("day"))
    )
    # A borrowed U may move with the lender's calendar, and a route's with the day it was validated again.
    daily = [(key, evidence.as_of + timedelta(days=1)) for key in evidence.names if lenders(evidence.settings, key)]
    confirmed = [(each.method_key, each.rules.revalidated) for each in evidence.described]
    judged = {evidence.described[each.subject_id].method_key for each in evaluation.criteria}
    for (start,) in evaluation.db.execute("select distinct valid_from::date from limits").fetchall() if judged else ():
        confirmed += [(key, start) for key in judged]
    return [*coming.rows(), *daily, *((key, day) for key, day in confirmed if day and day > evidence.as_of)]
