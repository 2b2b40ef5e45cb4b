"""A grid as a profile sees it: the cells above the header, the header, and the rows below."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import polars as pl

from labmu.intake.grid import Grid, UnreadableError, plain, quoted
from labmu.intake.layout.headers import recognise
from labmu.lab.columns import Kind
from labmu.lab.names import key, tidy
from labmu.lab.profile import Profile, SideBySide, Source

HEAD_ROWS = 60  # how far down a header is looked for
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
Row = tuple[str | None, ...]


def label(text: str | None) -> str:
    """What headers, labels, types and flags match on."""
    return key(plain(text)) if text else ""


@dataclass(frozen=True)
class Sheet:
    above: Mapping[int, Row]  # by row number
    header: Sequence[str]  # as written; empty if the file has none, and "" for another analyte's column
    header_row: int | None
    body: pl.DataFrame
    rows: pl.Series
    first_cells: Row  # the first filled cell of each column
    analyte: str | None = None  # of several side by side, the one in view
    given: Mapping[str, Source] = field(default_factory=dict)  # what that arrangement says of the columns

    def positions(self, header: str) -> list[int]:
        exact = [index for index, text in enumerate(self.header) if text == tidy(header)]  # Co is not CO
        return exact or [index for index, text in enumerate(self.header) if key(text) == key(header)]

    def position(self, header: str) -> int:
        found = self.positions(header)
        if len(found) == 1:
            return found[0]
        if self.header_row is None:
            raise UnreadableError(f"{quoted(header)} is a header, but with first_row alone there is none")
        if found:
            raise UnreadableError(f"the header (row {self.header_row}) has more than one column {quoted(header)}")
        near = get_close_matches(header, self.header, 1)
        hint = f". The nearest is {quoted(near[0])}" if near else ""
        raise UnreadableError(f"the header (row {self.header_row}) lacks the column {quoted(header)}{hint}")

    def only(self, taken: pl.Series) -> "Sheet":
        return replace(self, body=self.body.filter(taken), rows=self.rows.filter(taken))


def sheet_of(grid: Grid, kind: Kind, profile: Profile) -> Sheet:
    if profile.header_row:
        if (index := grid.rows.index_of(profile.header_row)) is None:
            raise UnreadableError(f"header_row is {profile.header_row}, but that row is empty or missing")
    else:
        index = None if profile.first_row else _header_index(grid, kind, profile)
    header_row = None if index is None else grid.rows[index]
    start = int((grid.rows < (profile.first_row or (header_row or 0) + 1)).sum())
    header = [] if index is None else [tidy(plain(text or "")) for text in grid.cells.row(index)]
    above = dict(zip(grid.rows[:start], grid.cells[:start].rows(), strict=True))
    above.pop(header_row or 0, None)
    first = tuple(next(iter(texts[start:].drop_nulls()[:1]), None) for texts in grid.cells)
    return Sheet(above, header, header_row, grid.cells[start:], grid.rows[start:], first)


def views(sheet: Sheet, profile: Profile) -> list[Sheet]:
    """The sheet once for each analyte that stands side by side with others."""
    arrangement = profile.side_by_side
    if arrangement is None:
        return [sheet]
    if arrangement.columns:
        return [
            replace(sheet, analyte=name, given={"value": Source(position=sheet.position(name) + 1)})
            for name in arrangement.columns
        ]
    value = profile.columns.get("value")
    needed = value.header if value and value.header else []
    found = [
        block for block in _blocks(sheet, arrangement) if not needed or any(block.positions(each) for each in needed)
    ]
    if not found:
        ending = quoted(arrangement.title_ending or "")
        raise UnreadableError(f"the row above the header names no analyte's results with a title ending in {ending}")
    return found


def _blocks(sheet: Sheet, arrangement: SideBySide) -> Iterator[Sheet]:
    """A title holds until the next. Columns that stand under no analyte's title belong to them all."""
    ending, owners, owner = key(arrangement.title_ending or ""), [], None
    for text in sheet.above.get((sheet.header_row or 0) - 1, ()):
        if title := tidy(plain(text or "")):
            owner = title[: len(title) - len(ending)].strip() if key(title).endswith(ending) else None
        owners.append(owner)
    for analyte in filter(None, dict.fromkeys(owners)):
        header = [text if owner in (None, analyte) else "" for text, owner in zip(sheet.header, owners, strict=True)]
        yield replace(sheet, header=header, analyte=analyte)


def _header_index(grid: Grid, kind: Kind, profile: Profile) -> int:
    """The first of the rows that hold most of the headers which the profile names, or else that labmu knows."""
    named = {key(header) for header in _named_headers(profile)}
    scores = [
        (
            len(named & set(map(label, row))),
            0 if profile.routes else sum(bool(text and recognise(text, kind).column) for text in row),
        )
        for row in grid.cells.head(HEAD_ROWS).rows()
    ]
    if not any(best := max(scores, default=(0, 0))):
        raise UnreadableError("no row holds the profile's headers. Set header_row, or first_row if there is no header")
    return scores.index(best)


def _named_headers(profile: Profile) -> Iterator[str]:
    tables = (profile, *profile.routes.values())
    for source in filter(None, (profile.type_column, *(each for table in tables for each in table.columns.values()))):
        yield from source.header or PLACEHOLDER.findall(source.text or "")
    if profile.side_by_side:
        yield from profile.side_by_side.columns or ()
