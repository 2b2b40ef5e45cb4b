"""Parse each distinct text of a column once, and map the result back to the rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import polars as pl

from labmu.intake.grid import FEW, distinct_texts, quoted
from labmu.intake.layout import Table

T = TypeVar("T")
NO_RESULT = " (no result saved)"  # ends the text of a workbook's cell whose formula was never calculated
_UNCALCULATED = "is a formula that was never calculated. Only a workbook that Excel has recalculated can be read"


class CellError(ValueError):
    """A cell cannot be used. The message completes a sentence that starts with its text: "is not a number"."""


@dataclass(frozen=True)
class Parsed:
    values: pl.Series  # null where the cell is empty, censored or faulty
    faults: Mapping[str, str] = field(default_factory=dict)  # the cause, by the cell's text
    censored: Mapping[str, tuple[str, float | None]] = field(default_factory=dict)  # qualifier and limit, likewise
    row_faults: Mapping[int, str] = field(default_factory=dict)  # by row number, where the text alone is not at fault


def example(table: Table, name: str, text: str) -> str:
    """A cell, and the first row that has it."""
    return f"{quoted(text)} in row {table.rows.filter(table.cells[name] == text)[0]}"


def attempt(texts: Iterable[str | None], parse: Callable[[str], T]) -> tuple[dict[str, T], dict[str, str]]:
    """What each text means, and the cause for each that fails. `parse` gets it trimmed and never empty."""
    meanings, faults = {}, {}
    for text in texts:
        if text and text.endswith(NO_RESULT):
            faults[text] = _UNCALCULATED
        elif text and (trimmed := text.strip()):
            try:
                meanings[text] = parse(trimmed)
            except CellError as error:
                faults[text] = str(error)
    return meanings, faults


def by_distinct(texts: pl.Series, parse: Callable[[str], Any], dtype: pl.DataType) -> Parsed:
    distinct = distinct_texts(texts)
    meanings, faults = attempt(distinct, parse)
    if all(text is None or meanings.get(text) == text for text in distinct) and dtype == pl.String:
        return Parsed(texts)
    return Parsed(looked_up(texts, meanings, dtype), faults)


def looked_up(texts: pl.Series, meanings: Mapping[str, Any], dtype: pl.DataType) -> pl.Series:
    """Each text's meaning, or null if it has none."""
    few = len(texts) <= FEW + len(meanings)
    cells = texts.to_list() if few else []
    if len(set(cells)) == 1 or (not few and len(meanings) == 1 and texts.eq_missing(texts[0]).all()):
        return pl.Series(texts.name, [meanings.get(texts[0])], dtype).new_from_index(0, len(texts))
    if few:
        return pl.Series(texts.name, [meanings.get(text) for text in cells], dtype)
    positions = texts.cast(pl.Enum(list(meanings)), strict=False).to_physical()
    return pl.Series(texts.name, list(meanings.values()), dtype).gather(positions)
