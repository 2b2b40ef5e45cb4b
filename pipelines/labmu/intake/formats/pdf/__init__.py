"""A PDF as one grid, so that a table may run over pages. A row's number holds its page and its line there."""

import re
from dataclasses import dataclass

import polars as pl

from labmu.intake.formats.pdf.lines import LINES_PER_PAGE, Line
from labmu.intake.formats.pdf.pages import read
from labmu.intake.formats.pdf.tables import rows as table_rows
from labmu.intake.grid import Grid, UnreadableError

MAX_COLUMNS = 200
_PAGE_NUMBER = re.compile(
    r"\b(?:page|seite|sida|side|sivu|p\.|s\.)\s*\d+(?:\s*(?:of|von|sur|de|av|af|/|\()\s*\d+\)?)?"
    r"|^[-– ]*\d{1,3}(?:\s*(?:/|of|\()\s*\d+\)?)?[-– ]*$",
    re.IGNORECASE,
)
_MARGIN = 0.15  # of the page's height


@dataclass(frozen=True)
class Document(Grid):
    """Text outside tables is in the first column, its parts set apart by two spaces."""

    scanned_pages: tuple[int, ...] = ()


def is_pdf(content: bytes) -> bool:
    return content[:1024].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"%PDF")


def grids(content: bytes) -> list[Grid]:
    """Raises UnreadableError."""
    pages, scanned = read(content)
    running, body = _without_running_lines(pages)
    rows = [(line.row, [line.text]) for line in running] + table_rows(body)
    width = max((len(cells) for _, cells in rows), default=1)
    if width > MAX_COLUMNS:
        raise UnreadableError(f"the PDF has a table of {width} columns; the limit is {MAX_COLUMNS}")
    padded = [[text or None for text in cells] + [None] * (width - len(cells)) for _, cells in rows]
    cells = pl.DataFrame(padded, {f"column_{index}": pl.String for index in range(width)}, orient="row")
    notes = [f"a PDF of {len(pages)} page{'s' * (len(pages) != 1)}"]
    if left_out := sum(map(len, pages)) - len(body) - len(running):
        notes.append(f"page numbers and repeats of running headers or footers left out: {left_out}")
    numbers = pl.Series([row for row, _ in rows], dtype=pl.Int64)
    return [Document(cells, numbers, notes=tuple(notes), scanned_pages=tuple(scanned))]


def _without_running_lines(pages: list[list[Line]]) -> tuple[list[Line], list[Line]]:
    """Each running header or footer once, as it may name the round; and all other lines."""
    margins = [line for page in pages for line in _set_apart(page) + _set_apart(page[::-1])]
    alike: dict[str, list[Line]] = {}
    for line in {line.row: line for line in margins}.values():
        alike.setdefault(_PAGE_NUMBER.sub("", line.text).strip(), []).append(line)
    everywhere = max(2, sum(map(bool, pages)) - 1)  # the cover may lack it
    running = {
        text: lines for text, lines in alike.items() if len(lines) >= everywhere or _PAGE_NUMBER.search(lines[0].text)
    }
    gone = {line.row for lines in running.values() for line in lines}
    body = [line for page in pages for line in page if line.row not in gone]
    return [lines[0] for text, lines in running.items() if text], body


def _set_apart(lines: list[Line]) -> list[Line]:
    """The first few lines, if they lie in the margin, are no table rows and a gap parts them from the rest."""
    found: list[Line] = []
    for index, line in enumerate(lines[:4]):
        tabular = len(line.pieces) > 3 or (len(line.pieces) > 1 and line.has_result)
        if _MARGIN < line.height_share < 1 - _MARGIN or (tabular and not _PAGE_NUMBER.search(line.text)):
            break
        gap = abs(lines[index + 1].middle - line.middle) if index + 1 < len(lines) else float("inf")
        if gap > 2.6 * line.size or _PAGE_NUMBER.search(line.text):
            found = lines[: index + 1]
    return found


def page_and_line(row: int) -> tuple[int, int]:
    return row // LINES_PER_PAGE + 1, row % LINES_PER_PAGE
