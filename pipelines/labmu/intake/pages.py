"""Turn the row numbers of a PDF's grid back into a page and a line, for results and messages."""

import re
from dataclasses import replace

import polars as pl

from labmu.intake.accounting import REFUSALS, Reading
from labmu.intake.formats.pdf import Document, page_and_line
from labmu.intake.formats.pdf.lines import LINES_PER_PAGE
from labmu.intake.formats.pdf.pages import SCAN_ADVICE
from labmu.intake.grid import UnreadableError


def on_pages(reading: Reading, document: Document) -> Reading:
    """A scanned page counts as one refused row: it may hold results."""
    reason = f"the page is a scan or a picture, so results on it are not read. {SCAN_ADVICE}"
    scans = pl.DataFrame([(1, f"page {n}", None, reason) for n in document.scanned_pages], REFUSALS, orient="row")
    reasons = pl.Series("reason", map(in_words, reading.refusals["reason"]), dtype=pl.String)
    return replace(
        reading,
        tables={name: _placed(rows) for name, rows in reading.tables.items()},
        refusals=pl.concat([_placed(reading.refusals).with_columns(reasons), scans]),
        rows_read=reading.rows_read + scans.height,
        notes=tuple(map(in_words, reading.notes)),
    )


def refusal(error: UnreadableError, document: Document) -> UnreadableError:
    scans = ", ".join(map(str, document.scanned_pages))
    unread = f" Pages that are scans were not read: {scans}. {SCAN_ADVICE}" if scans else ""
    needs = error.needs and replace(error.needs, example=in_words(error.needs.example))
    return UnreadableError(in_words(str(error)) + unread, needs=needs)


def in_words(message: str) -> str:
    return re.sub(r"\brow (\d+)", lambda row: "page {}, line {}".format(*page_and_line(int(row[1]))), message)


def _placed(rows: pl.DataFrame) -> pl.DataFrame:
    row = pl.col("source_row")
    page = pl.format("page {}", row // LINES_PER_PAGE + 1)
    within = pl.format("{}, {}", page, "source_place")  # a wide chart's column
    return rows.with_columns(source_row=row % LINES_PER_PAGE, source_place=pl.coalesce(within, page))
