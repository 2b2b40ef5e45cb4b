"""Exclude or restore a result, declare an event, acknowledge a finding: check it, then log it."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal

import polars as pl

from labmu.decisions import looking_up
from labmu.decisions.looking_up import OnWait, Via
from labmu.evidence.sums.rows import PREFIX
from labmu.lab import names
from labmu.lab.columns import KINDS, MAJOR_FACTORS, MINOR_FACTORS
from labmu.lab.congeners import canonical
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.settings.dialect import Aliases
from labmu.nightly.published import published_results
from labmu.store import decision_tables
from labmu.store.record.decisions import Acknowledgement, Event, Exclusion, Logged, decide, decisions, together, undone
from labmu.store.record.input_files import recorded_settings


def exclusion(
    lab: Lab, result_id: str, by: str, reason: str, include: bool = False, via: Via = "command", on_wait: OnWait = None
) -> Logged:
    return exclusion_of_several(lab, [result_id], by, reason, include, via, on_wait)


def exclusion_of_several(
    lab: Lab,
    result_ids: Sequence[str],
    by: str,
    reason: str,
    include: bool = False,
    via: Via = "command",
    on_wait: OnWait = None,
) -> Logged:
    """One decision: on all of them, or on none."""
    ids = list(dict.fromkeys(each.strip().lower() for each in result_ids))
    for result_id in ids:
        if result_id.startswith(PREFIX):
            raise LabError(
                f"{result_id} is a sum of congeners, and cannot be excluded or restored by itself. Decide on the "
                "congener's result that is at fault: a run or round with an excluded congener has no sum."
            )
        if decision_tables.kind_and_day(result_id)[0] not in KINDS:
            raise LabError(f"{result_id!r} is no result id. They look like qc-20250107-5f8154da90ce.")

    def open_to_it(earlier: Sequence[Logged]) -> dict[str, Logged]:
        in_force = decision_tables.exclusions(earlier)
        for result_id in ids:
            if include and result_id not in in_force:
                raise LabError(f"{result_id} is not excluded, so there is nothing to restore.")
            if not include and result_id in in_force:
                raise LabError(f"{result_id} is already excluded: {signature(in_force[result_id])}.")
        return in_force

    if include:  # the log alone decides, so an exclusion whose result is gone can be ended too
        first, told = open_to_it(decisions(lab)), {"method_key", "method", "result", "place"}
        known = [first[each].decision.model_dump(include=told) for each in ids]
    else:
        known = [looking_up.described(looking_up.stored_row(lab, each, via, on_wait)) for each in ids]
    action: Literal["exclude", "include"] = "include" if include else "exclude"
    parts = [
        Exclusion(action=action, result_id=result_id, by=names.tidy(by), reason=as_reason(reason), via=via, **each)
        for result_id, each in zip(ids, known, strict=True)
    ]
    return decide(lab, together(parts), open_to_it)


def event(
    lab: Lab,
    method: str,
    day: date,
    factor: str,
    by: str,
    note: str,
    analyte: str | None = None,
    restart: bool | None = None,
    via: Via = "command",
    on_wait: OnWait = None,
    material: str | None = None,
) -> Logged:
    factor, factors = names.key(factor), MAJOR_FACTORS + MINOR_FACTORS
    if factor not in factors:
        raise LabError(f"There is no factor {factor!r}. Choose from: {', '.join(factors)}.")
    if not 1900 <= day.year < 2200:
        raise LabError(f"{day} is no likely date for an event. Check the year.")
    known = looking_up.last_published(lab, via, on_wait)
    methods = dict(known.methods.select("method_key", "method").rows())
    aliases = recorded_settings(lab).lab.aliases
    key = names.key(_meant(aliases, "methods", method))
    if key not in methods:
        raise LabError(f"There is no method {method!r}.{looking_up.hint(method, list(methods.values()))}")
    if analyte := _meant(aliases, "analytes", analyte or "") or None:
        rows, _ = published_results(lab, (pl.col("method_key") == key) & (pl.col("kind") != "events"))
        analytes = {*known.estimates.filter(method_key=key)["analyte"], *rows.get_column("analyte", default=[])}
        if teq := recorded_settings(lab).method(key).rules.teq:
            analyte = canonical(analyte, teq) or analyte
            analytes = {canonical(each, teq) or each for each in analytes}
        if analyte not in analytes:
            raise LabError(f"{methods[key]} has no analyte {analyte!r}.{looking_up.hint(analyte, sorted(analytes))}")
    if material := _meant(aliases, "materials", material or "") or None:
        if factor != "control":
            raise LabError(f"A material goes only with the factor control, not with {factor}.")
        material = looking_up.control(lab, key, methods[key], material)
    what: dict[str, Any] = {"method_key": key, "date": day, "factor": factor, "analyte": analyte, "restart": restart}
    decision = Event(**what, material=material, method=methods[key], by=names.tidy(by), reason=as_reason(note), via=via)
    return decide(lab, decision, lambda earlier: _require_new(decision, earlier))


def acknowledge(
    lab: Lab,
    finding_id: str,
    by: str,
    reason: str,
    flag_ids: Sequence[str] | None = None,
    via: Via = "command",
    on_wait: OnWait = None,
) -> Logged:
    """`flag_ids` are the flags that the person saw: any that the finding has gained since stay open."""
    return acknowledge_several(lab, {finding_id: flag_ids}, by, reason, via, on_wait)


def acknowledge_several(
    lab: Lab,
    seen: Mapping[str, Sequence[str] | None],
    by: str,
    reason: str,
    via: Via = "command",
    on_wait: OnWait = None,
) -> Logged:
    """One decision on these findings, each with the flags that were seen. Any already acknowledged is passed over."""
    known = looking_up.last_published(lab, via, on_wait)
    signed: dict[str, Any] = {"by": names.tidy(by), "reason": as_reason(reason), "via": via}
    wanted = {finding_id.strip().lower(): flag_ids for finding_id, flag_ids in seen.items()}
    parts = [
        Acknowledgement(**signed, **looking_up.finding(lab, known, *each, via, on_wait)) for each in wanted.items()
    ]

    def still_open(earlier: Sequence[Logged], among: Sequence[Acknowledgement]) -> list[Acknowledgement]:
        numbers = dict(decision_tables.acknowledged_flags(earlier).select("flag_id", "number").rows())
        if found := [each for each in among if not set(each.flag_ids) <= numbers.keys()]:
            return found
        last = max(numbers[flag_id] for each in among for flag_id in each.flag_ids)
        these = "These findings are" if among[1:] else "This finding is"
        raise LabError(f"{these} already acknowledged: {signature(earlier[last - 1])}.")

    parts = still_open(decisions(lab), parts)
    return decide(lab, together(parts), lambda earlier: still_open(earlier, parts))


def withdrawn_events(logged: Sequence[Logged]) -> dict[int, Logged]:
    """By the number of each declared event that no longer counts, the undoing or exclusion that ended it."""
    excluded = {getattr(each.decision, "place", ""): each for each in decision_tables.exclusions(logged).values()}
    ended, events = undone(logged), [each.number for each in logged if isinstance(each.decision, Event)]
    return {n: end for n in events if (end := ended.get(n) or excluded.get(f"{decision_tables.LOG}, row {n}"))}


def _require_new(decision: Event, earlier: Sequence[Logged]) -> None:
    """A form sent twice declares one event. One that was withdrawn may be declared again."""
    withdrawn = withdrawn_events(earlier)
    what = decision.model_dump(exclude={"by", "via", "method"})
    for each in earlier:
        same = isinstance(each.decision, Event) and each.decision.model_dump(include=set(what)) == what
        if same and each.number not in withdrawn:
            raise LabError(f"That event is already declared: {signature(each)}.")


def _meant(aliases: Aliases, named: str, spelling: str) -> str:
    match_on, meant = aliases.names(named)
    return meant.get(match_on(spelling), names.tidy(spelling))


def as_reason(reason: str) -> str:
    """As typed, but a reason of invisible characters is none."""
    return reason.encode(errors="replace").decode() if names.tidy(reason) else ""


def signature(logged: Logged) -> str:
    return f"decision {logged.number} by {logged.decision.by}, {logged.time:%Y-%m-%d %H:%M} UTC"
