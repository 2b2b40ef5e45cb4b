"""The exclusions and events that a method's report lists, and the rows that its flags concern."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.evidence import row_lookup, stored_rows
from labmu.evidence.gather import MEASURED
from labmu.evidence.lots import without_lot
from labmu.evidence.stale_decisions import doubt
from labmu.evidence.stored_rows import ROW
from labmu.figures.rows import results_by
from labmu.flags.assessment import flagged_rows
from labmu.lab.columns import KINDS
from labmu.models.base import Decided, Excluded, Figure, Result
from labmu.models.method import Event
from labmu.store import decision_tables
from labmu.store.record.decisions import Exclusion, Logged
from labmu.store.rows import identity


@dataclass(frozen=True)
class MethodDecisions:
    exclusions: list[Excluded]
    file_ids: list[int]  # that hold the excluded rows
    events: list[Event]


def method_decisions(evaluation: Evaluation, method_key: str) -> MethodDecisions:
    evidence, logged = evaluation.evidence, decision_tables.snapshot(evaluation.db)
    own = {
        result_id: each
        for result_id, each in decision_tables.exclusions(logged).items()
        if each.decision.method_key in (method_key, None)
        and (decision_tables.kind_and_day(result_id)[1] or evidence.as_of) <= evidence.as_of
    }
    measured = evidence.controls.filter(method_key=method_key)
    controls = set(measured.select(without_lot(pl.col("material_key")), "analyte").rows())
    rows = {
        result_id: row
        for result_id, row in row_lookup.by_id(evaluation.db, own).items()
        if row["method_key"] == method_key
        or (not row["method_key"] and (row["material_key"], row["analyte"]) in controls)
    }
    listed = [_excluded(each, rows.get(key)) for key, each in own.items() if key in rows or each.decision.method_key]
    numbered = {each.number: each for each in logged}
    events = [
        Event.model_validate(
            row | {"date": row["day"], "decision": None if row["file_id"] else _signed(numbered[row["ordinal"]])}
        )
        for row in evidence.events.filter(method_key=method_key).iter_rows(named=True)
    ]
    return MethodDecisions(listed, [row["file_id"] for row in rows.values()], events)


def flagged_results(evaluation: Evaluation, flags: pl.DataFrame) -> defaultdict[str, list[Result]]:
    """By flag_id, for the current flags."""
    found: defaultdict[str, list[Result]] = defaultdict(list)
    for (kind,), named in flagged_rows(evaluation, flags.filter("current")).group_by("of_kind"):
        if kind not in (*MEASURED, "blanks"):
            continue
        own = evaluation.blanks.rows if kind == "blanks" else evaluation.evidence.rows[kind]
        rows = named.select("flag_id", *ROW).join(own, on=ROW).sort("date", *ROW)
        rows = stored_rows.trace(evaluation.db, kind, rows)
        for flag_id, results in results_by(
            "flag_id", rows, identity.label(KINDS[kind]), KINDS[kind].results[0]
        ).items():
            found[flag_id] += results
    return found


def with_exclusions(part: Any, exclusions: dict[str, Decided]) -> Any:
    """Figures in which every excluded result says who excluded it, when and why."""
    if isinstance(part, Result):
        return part.model_copy(update={"exclusion": exclusions.get(part.result_id)}) if part.excluded else part
    if isinstance(part, Figure):
        return part.model_copy(update={name: with_exclusions(value, exclusions) for name, value in part})
    return [with_exclusions(each, exclusions) for each in part] if isinstance(part, list) else part


def _signed(logged: Logged) -> Decided:
    return Decided(number=logged.number, time=logged.time, by=logged.decision.by, reason=logged.decision.reason)


def _excluded(logged: Logged, row: dict[str, Any] | None) -> Excluded:
    said = logged.decision
    assert isinstance(said, Exclusion)
    return Excluded(
        result_id=said.result_id,
        result=row_lookup.in_words(row) if row else said.result,
        exclusion=_signed(logged),
        doubt=doubt(said, row),
        **{name: row[name] for name in ("analyte", "source_file", "source_row", "source_place") if row},
    )
