"""Rows with more or fewer fields than their header. A field too many or too few may shift the others."""

import re
from collections import Counter
from collections.abc import Collection

import polars as pl

from labmu.intake.grid import Grid
from labmu.intake.layout.lines import Header

_HINT = ". Is there a decimal comma, or a name with a comma but no quotation marks?"


def ragged(grid: Grid, header: Header, cells: pl.DataFrame, rows: pl.Series, needed: Collection[int]) -> dict[int, str]:
    """By row number: the cause. Trailing separators, and empty fields left off the end, do no harm."""
    if not grid.widths or rows.is_empty():
        return {}
    expected = grid.widths[header.number]
    named = max(column for column, text in enumerate(header.texts) if text) + 1
    widths = {row: grid.widths[row] for row in rows.to_list()}
    usual = Counter(widths.values()).most_common(1)[0][0]
    causes = {}
    for index, (row, width) in enumerate(widths.items()):
        if width == expected == usual or width == named == usual:
            continue
        texts = [(text or "").strip() for text in cells.row(index)]
        if width > named:
            unusual = width not in (usual, expected)
            harmful = any(texts[named:]) or (unusual and bool(texts[named - 1])) or _split_number(texts, header)
        else:
            cut_off = width < min(usual, named) and row == grid.rows[-1] and width - 1 in header.results
            harmful = cut_off or any(column >= width for column in needed)
        if harmful:
            fields = f"{width} field{'s' * (width != 1)}"
            causes[row] = f"the row has {fields} but the header has {named}{_HINT * (width > named)}"
    return causes


def _split_number(texts: list[str], header: Header) -> bool:
    pairs = (",".join(texts[column : column + 2]) for column in header.results)
    return any(re.fullmatch(r"[<>]?-?\d+,\d+", pair) for pair in pairs)
