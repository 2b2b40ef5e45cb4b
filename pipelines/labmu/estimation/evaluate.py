"""From stored rows to U on every day up to a date. `from_evidence` names the stages in order."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from labmu.estimation.bias import bias
from labmu.estimation.criteria.judging import with_criteria
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.history import combine
from labmu.estimation.long_record import LongRecord, larger_of
from labmu.estimation.precision import precision
from labmu.estimation.routes.borrowing import Lender
from labmu.estimation.routes.history import overlaid
from labmu.estimation.routes.proposing import with_routes
from labmu.estimation.steps import line_up
from labmu.estimation.windows.bias_samples import bias_samples
from labmu.estimation.windows.duplicates import pair_windows, place_pairs
from labmu.estimation.windows.runs import group_runs
from labmu.evidence.frames import of
from labmu.evidence.gather import Evidence, gather
from labmu.lab.settings import Settings
from labmu.store.queries import Database


def evaluate(
    db: Database,
    settings: Settings,
    method_keys: Sequence[str],
    as_of: date,
    traced: bool = False,
    lent: str | None = None,
) -> Evaluation:
    """`traced` gives every control result its id and source. `lent` is the one analyte that another method borrows."""
    evidence = gather(db, settings, method_keys, as_of, traced)
    if evidence.route_rows:
        lender = Lender(db, settings, lambda key, analyte: evaluate(db, settings, [key], as_of, lent=analyte))
        evidence = with_routes(db, evidence, lender, lent)
    return with_criteria(from_evidence(db, evidence))


def from_evidence(db: Database, evidence: Evidence, with_history: bool = True) -> Evaluation:
    """Windows of each kind of evidence, the days on which they change, u(Rw) and u(bias) on those days, and U.

    Without history only `present` holds: earlier days get windows only where a restart may carry their U.
    """
    restarted = pl.col("subject_id").is_in(evidence.restarts["subject_id"].implode())
    runs = group_runs(db, evidence, daily=pl.lit(True) if with_history else restarted)
    pairs = place_pairs(evidence)
    of_pairs = pair_windows(db, evidence, pairs)
    samples = bias_samples(db, evidence)
    steps = line_up(evidence, runs, of_pairs, samples)
    u_rw, u_bias = precision(evidence, steps, of_pairs), bias(evidence, steps, samples)
    of_windows = combine(evidence, steps.steps.hstack(u_rw).hstack(u_bias.chosen), u_bias.carried)
    decides = of(evidence.subjects, "long_term", "subject_id")  # otherwise it is only shown beside the present U
    long = LongRecord(db, evidence, runs, pairs, samples, steps, daily=restarted | (with_history & decides))
    history = top_down = larger_of(of_windows, long)
    if evidence.proposed:
        history = overlaid(evidence, top_down)
    return Evaluation(
        db, evidence, runs, pairs, of_pairs, samples, steps, u_rw, u_bias, history, top_down, of_windows, long
    )
