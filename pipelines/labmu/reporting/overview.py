"""What page one and the index say of a method: how many of its estimates can be used, and what needs attention."""

from collections import Counter
from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict

from labmu.evaluation.figures import Event, Flag, MethodFigures, Series


class Tally(BaseModel):
    """Counts of series, and of the flags that concern their present evidence."""

    model_config = ConfigDict(frozen=True)

    series: int = 0
    established: int = 0
    re_evaluating: int = 0
    provisional: int = 0
    insufficient: int = 0
    targets_met: int = 0
    targets_missed: int = 0
    actions: int = 0
    warnings: int = 0


def tally(figures: MethodFigures) -> Tally:
    statuses = Counter(series.estimate.status for series in figures.series)
    targets = Counter(series.estimate.meets_target for series in figures.series)
    severities = Counter(flag.severity for flag in figures.flags if flag.current)
    return Tally(
        series=len(figures.series),
        established=statuses["established"],
        re_evaluating=statuses["re-evaluating"],
        provisional=statuses["provisional"],
        insufficient=statuses["insufficient"],
        targets_met=targets[True],
        targets_missed=targets[False],
        actions=severities["action"],
        warnings=severities["warning"],
    )


@dataclass(frozen=True)
class Chapter:
    """A series with its number in the report, and the current flags and the events that bear on it."""

    number: int
    series: Series
    flags: list[Flag]
    events: list[Event]

    @property
    def usable(self) -> bool:
        return self.series.estimate.status in ("established", "re-evaluating")

    @property
    def urgency(self) -> tuple[bool, ...]:
        """Sorts those needing attention first."""
        estimate = self.series.estimate
        calm = all(flag.severity != "action" for flag in self.flags if flag.analyte)
        return estimate.meets_target is not False, self.usable, calm, estimate.status == "established"


def chapters(figures: MethodFigures) -> list[Chapter]:
    current = [flag for flag in figures.flags if flag.current]
    return [
        Chapter(
            number,
            series,
            flags=[flag for flag in current if _concerns(flag, series)],
            events=[event for event in figures.events if event.analyte in (None, series.estimate.analyte)],
        )
        for number, series in enumerate(figures.series, 1)
    ]


def _concerns(flag: Flag, series: Series) -> bool:
    if flag.analyte != series.estimate.analyte:
        return False
    return flag.material is None or any(control.material == flag.material for control in series.controls)
