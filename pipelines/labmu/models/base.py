"""The base class of all figures, and the types that several of them share."""

import re
from collections.abc import Iterable
from datetime import datetime
from itertools import groupby
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["established", "re-evaluating", "provisional", "insufficient"]
Severity = Literal["action", "warning", "info"]
BiasSource = Literal["pt", "crm", "spike", "mixed"]


class Figure(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)  # a quiet night needs few


class Decided(Figure):
    """Who decided, when and why. `number` is the line of the decision log."""

    number: int
    time: datetime  # UTC
    by: str
    reason: str = ""


class Excluded(Figure):
    """An exclusion in force. It has no source if its result is gone."""

    result_id: str
    result: str  # in words
    analyte: str | None = None
    exclusion: Decided
    doubt: str | None = None  # why it may no longer do what was meant
    source_file: str | None = None
    source_row: int | None = None
    source_place: str | None = None


class Withdrawn(Figure):
    """A file that a decision has taken out of every figure, as it was then."""

    path: str
    sha256: str
    withdrawal: Decided


class Part(Figure):
    """A stored row that enters a sum of congeners."""

    analyte: str
    result_id: str
    source_file: str
    source_row: int
    source_place: str | None = None


def spans(rows: Iterable[int]) -> str:
    """Such as `2–4, 9`."""
    runs = groupby(enumerate(sorted(set(rows))), key=lambda each: each[1] - each[0])
    listed = [[row for _, row in run] for _, run in runs]
    return ", ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in listed)


class Result(Figure):
    """One stored row, or a sum of some, in the series' unit."""

    result_id: str
    date: datetime
    value: float | None  # None if censored or empty
    value_2: float | None = None  # the second of a duplicate pair
    qualifier: str | None = None
    censored_at: float | None = None
    label: str | None = None  # batch, round or sample
    excluded: bool = False
    exclusion: Decided | None = None
    source_file: str
    source_row: int
    source_place: str | None = None
    run: int | None = None  # of a control's result that counts: 1 is the window's oldest
    stated: dict[str, float] = Field(default_factory=dict)  # the other numbers of a PT or spike row, by column
    parts: list[Part] | None = None  # of a sum; its own source is only that of the first
    counted: str | None = None  # with `scale = "log10"`: the row's figures and unit, as its file has them

    def summed_from(self) -> list[tuple[str, str | None, str]]:
        """Each file with its sheet or page, and the rows. Congeners side by side are cited by their row alone."""
        rows: dict[tuple[str, str | None], list[int]] = {}
        for part in self.parts or ():
            sheet = re.sub(r"(^|, )columns? .*", "", part.source_place or "") or None
            rows.setdefault((part.source_file, sheet), []).append(part.source_row)
        return [(file, sheet, spans(own)) for (file, sheet), own in rows.items()]
