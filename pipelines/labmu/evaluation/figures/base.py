"""What all figures are made of."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

Status = Literal["established", "re-evaluating", "provisional", "insufficient"]
Severity = Literal["action", "warning", "info"]
BiasSource = Literal["pt", "crm", "spike", "mixed"]


class Figure(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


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
    source_file: str
    source_row: int
    source_place: str | None = None
