"""What every file format is turned into: a rectangle of text cells that remembers where they stood."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

TYPED = "\ue000"  # stands before a spreadsheet's real number that has a point: that point is a decimal point


class UnreadableError(Exception):
    """A whole file or sheet cannot be used. The message is the cause, for the person who must mend it."""


@dataclass(frozen=True)
class Grid:
    """One text file, sheet or page. Nothing in it has been interpreted."""

    cells: pl.DataFrame  # String columns, left to right; an empty cell is null
    rows: pl.Series  # Int64: for each row of cells, the line or sheet row that a person sees
    place: str | None = None  # the sheet or page
    widths: Mapping[int, int] = field(default_factory=dict)  # fields by row number, where rows differ in that
    notes: tuple[str, ...] = ()  # what was detected
    broken: Mapping[int, str] = field(default_factory=dict)  # by row number: why its cells cannot be trusted
    separator: str | None = None  # if it is delimited text
    short_lines: bool = False  # known to have no line, and so no cell, near the limit of length


def filled(cells: pl.DataFrame) -> pl.Series:
    """Which rows hold more than spaces."""
    return cells.select(pl.any_horizontal(pl.all().str.contains(r"\S")).fill_null(False)).to_series()


def plain(text: str) -> str:
    """A cell's text as a person sees it."""
    return text.replace(TYPED, "")


def quoted(text: str) -> str:
    """A cell's text as a message shows it: on one line, and not too long."""
    shown = "".join(c if c.isprintable() else " " for c in plain(text).strip()[:61])
    return f"'{shown[:60]}…'" if len(shown) > 60 else f"'{shown}'"
