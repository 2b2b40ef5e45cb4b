"""The events, decisions and certificates in which two reports differ, each in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from labmu.figures.changes.earlier_rows import Row, certificates, differing
from labmu.models.method import Event, MethodFigures
from labmu.store.decision_tables import last_on_results
from labmu.store.record.decisions import Exclusion, Logged

_CERTIFIED = {"reference_value": "reference value", "u_reference": "its standard uncertainty", "target_sd": "target s"}


class Item(NamedTuple):
    analyte: str | None  # None if it concerns all
    text: str


def number(value: Any) -> str:
    return "none" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def events(before: MethodFigures, after: MethodFigures) -> list[Item]:
    old, new = (Counter(map(_event, figures.events)) for figures in (before, after))
    return [*(new - old), *(Item(each.analyte, f"withdrawn: {each.text}") for each in old - new)]


def _event(event: Event) -> Item:
    text = f"{event.date} {event.factor} {event.material or ''}".strip() + (
        f" for {event.analyte}" if event.analyte else ""
    )
    return Item(event.analyte, text + (", which restarts the windows" if event.restart else ""))


def withdrawals(before: MethodFigures, after: MethodFigures) -> list[Item]:
    earlier = {each.withdrawal.number for each in before.withdrawn}
    return [
        Item(None, f"{each.path} withdrawn by {each.withdrawal.by}: {each.withdrawal.reason}")
        for each in after.withdrawn
        if each.withdrawal.number not in earlier
    ]


def exclusions(logged: Sequence[Logged], known: int) -> dict[str, Exclusion]:
    """By result_id, the last decision on each result that it left otherwise than the first `known` decisions had."""
    then, now = (
        {name: each.decision for name, each in last_on_results(part).items() if isinstance(each.decision, Exclusion)}
        for part in (logged[:known], logged)
    )
    return {
        name: last for name, last in now.items() if last.action != (then[name].action if name in then else "include")
    }


def changed_certificates(before: MethodFigures, after: MethodFigures) -> Iterator[tuple[Row, Item]]:
    """Each as a row of `materials` with the earlier figures."""
    present = certificates(after)
    for (analyte, material_key), old in certificates(before).items():
        new = present.get((analyte, material_key), old)
        names = differing(old, new, (*_CERTIFIED, "target_sd_pct"), tuple(_CERTIFIED))
        if not {"target_sd", "target_sd_pct"} <= set(names):  # one of the two follows the control's mean
            names = [name for name in names if not name.startswith("target")]
        if told := [
            f"{words} from {number(old[name])} to {number(new[name])} {new['unit']}"
            for name, words in _CERTIFIED.items()
            if name in names
        ]:
            in_percent = old.get("target_sd_pct") and not differing(old, new, ("target_sd_pct",))
            row = old | {"analyte": analyte, "material_key": material_key, "coverage_factor": 1.0}
            row |= {
                "expanded_uncertainty": old.get("u_reference"),
                "target_sd" if in_percent else "target_sd_pct": None,
            }
            yield row, Item(analyte, f"{analyte}, certificate of {old['material']}: {', '.join(told)}")
