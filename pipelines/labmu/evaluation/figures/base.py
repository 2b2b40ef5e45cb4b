"""What all figures are made of."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

Status = Literal["established", "re-evaluating", "provisional", "insufficient"]
Severity = Literal["action", "warning", "info"]
BiasSource = Literal["pt", "crm", "spike", "mixed"]


class Figure(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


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


class Result(Figure):
    """One stored row, in the series' unit."""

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
    stated: dict[str, float] = {}  # the other numbers of a PT or spike row, by column
