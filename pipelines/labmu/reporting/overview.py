"""What page one and the index say of a method: how many of its estimates can be used, and what needs attention."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict

from labmu.lab import congeners
from labmu.models.findings import Finding, Flag
from labmu.models.method import Event, MethodFigures, Series

_FIT_FOR_USE = ("established", "re-evaluating")
_SHOWN_APART = ("target-missed", "backtest-failed")  # page one has lines of their own for these
_NAMED_AS_SUM = re.compile(r"\b(?:sum|summe)\b|^[Σ∑]", re.IGNORECASE)


class Tally(BaseModel):
    """Counts of series, and of the open findings that concern their present evidence."""

    model_config = ConfigDict(frozen=True)

    series: int = 0
    established: int = 0
    re_evaluating: int = 0
    provisional: int = 0
    insufficient: int = 0
    targets: int = 0
    targets_met: int = 0  # by a U that is fit for use
    targets_missed: int = 0
    actions: int = 0
    warnings: int = 0


def tally(figures: MethodFigures, acknowledged: Collection[str] = ()) -> Tally:
    statuses = Counter(series.estimate.status for series in figures.series)
    estimates = [series.estimate for series in figures.series]
    severities = Counter(finding.severity for finding in _open(figures, acknowledged))
    return Tally(
        series=len(figures.series),
        established=statuses["established"],
        re_evaluating=statuses["re-evaluating"],
        provisional=statuses["provisional"],
        insufficient=statuses["insufficient"],
        targets=sum(each.target is not None for each in estimates),
        targets_met=sum(each.meets_target is True and each.status in _FIT_FOR_USE for each in estimates),
        targets_missed=sum(each.meets_target is False for each in estimates),
        actions=severities["action"],
        warnings=severities["warning"],
    )


def pressing(
    figures: MethodFigures, apart: Collection[str] = _SHOWN_APART, acknowledged: Collection[str] = ()
) -> list[Finding]:
    """The open actions and warnings for page one: of each kind the first, so that no kind buries another."""
    seen: Counter[str] = Counter()
    turns = []
    for finding in _open(figures, acknowledged):
        if finding.severity != "info" and finding.rule not in apart:
            turns.append((finding.severity != "action", seen[finding.kind], finding))
            seen[finding.kind] += 1
    return [finding for *_, finding in sorted(turns, key=lambda turn: (turn[1] > 0, turn[0]))]


def _open(figures: MethodFigures, acknowledged: Collection[str]) -> list[Finding]:
    return [each for each in figures.findings if each.current and each.finding_id not in acknowledged]


@dataclass(frozen=True)
class Chapter:
    """A series with its number in the report, and the flags and events that bear on it."""

    number: int
    series: Series
    flags: list[Flag]
    events: list[Event]

    @property
    def usable(self) -> bool:
        return self.series.estimate.status in _FIT_FOR_USE

    @property
    def urgency(self) -> tuple[bool, ...]:
        """Sorts those needing attention first."""
        estimate = self.series.estimate
        calm = all(flag.severity != "action" for flag in self.flags if flag.analyte)
        return estimate.meets_target is not False, self.usable, calm, estimate.status == "established"


def chapters(figures: MethodFigures) -> list[Chapter]:
    """Sums, then dioxins and PCBs as the table of factors lists them, then the rest by name.

    They are numbered as they are stored, so that links into issued reports hold.
    """
    current = defaultdict(list)
    for flag in figures.flags:
        if flag.current:
            current[flag.analyte].append(flag)
    found = [
        Chapter(
            number,
            series,
            flags=[flag for flag in current[series.estimate.analyte] if _concerns(flag, series)],
            events=[event for event in figures.events if event.analyte in (None, series.estimate.analyte)],
        )
        for number, series in enumerate(figures.series, 1)
    ]
    return sorted(found, key=lambda chapter: _place(chapter.series))


def is_sum(series: Series) -> bool:
    name = series.estimate.analyte
    return congeners.canonical(name) in congeners.SUMS or congeners.is_teq(name) or bool(_NAMED_AS_SUM.search(name))


def _place(series: Series) -> tuple[bool, int, list[str | int]]:
    usual = [*congeners.SUMS, *congeners.dioxins(), *congeners.dioxin_like_pcbs(), *congeners.INDICATOR_CAS]
    name, known = series.estimate.analyte, congeners.canonical(series.estimate.analyte)
    parts = re.split(r"(\d+)", name.casefold())  # BDE-47 comes before BDE-100
    by_name = [int(part) if index % 2 else part for index, part in enumerate(parts)]
    return not is_sum(series), usual.index(known) if known in usual else len(usual), by_name


def _concerns(flag: Flag, series: Series) -> bool:
    if flag.material is not None:
        return any(control.material == flag.material for control in series.controls)
    return flag.matrix_group in (None, series.estimate.matrix_group) and flag.range in (None, series.estimate.range)
