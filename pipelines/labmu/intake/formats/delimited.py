"""Comma-separated UTF-8 text."""

import codecs
import csv
import io
import re

import polars as pl

from labmu.intake.grid import Grid, UnreadableError

MAX_COLUMNS = 2000
_NOTES = ("comma-separated text, UTF-8",)
_ROW_CELL = re.compile(r"(^|,)\d[\d.: T-]*,")  # a whole cell that is a number or a date
_NOT_STRUCTURE = bytes(set(range(256)) - set(b',"\r\n'))


def grid(content: bytes) -> Grid:
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii():
        _check_encoding(content)
    return _regular(content) or _irregular(content.decode())


def _check_encoding(content: bytes) -> None:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UnreadableError(f"line {line} is not UTF-8 text. Save the file as CSV (UTF-8) or XLSX.") from None


def _regular(content: bytes) -> Grid | None:
    """The fast path. With no quotes, and the same commas on every line, row n is line n."""
    skeleton = content.translate(None, _NOT_STRUCTURE)
    line = skeleton[: skeleton.find(b"\n") + 1]
    commas = line.count(b",")
    ending = line[commas:]
    if not 0 < commas < MAX_COLUMNS or ending not in (b"\n", b"\r\n"):
        return None
    if content.startswith((b"x^", b"x\x01")):  # polars would take it for zlib data
        return None
    if not content.endswith(b"\n"):
        content, skeleton = content + ending, skeleton + ending
    height = len(skeleton) // len(line)
    if skeleton != line * height or (ending == b"\r\n" and content.count(ending) != height):
        return None
    cells = pl.read_csv(content, has_header=False, schema=_schema(commas + 1), quote_char=None)
    return Grid(cells, pl.int_range(1, height + 1, eager=True), notes=_NOTES)


def _irregular(text: str) -> Grid:
    """Quotes, blank lines or ragged rows: each record is numbered by the line on which it starts."""
    records = _records(io.StringIO(text, newline="").readlines())
    widths = {line: len(record) for line, record in records.items()}
    width = max([1, *widths.values()])
    if width > MAX_COLUMNS:
        raise UnreadableError(f"line {max(widths, key=widths.__getitem__)} has more than {MAX_COLUMNS} fields")
    padded = [record if len(record) == width else record + [""] * (width - len(record)) for record in records.values()]
    cells = pl.DataFrame(list(zip(*padded, strict=True)), schema=_schema(width), orient="col")
    return Grid(
        cells.select(pl.all().replace("", None)),
        pl.Series(list(records), dtype=pl.Int64),
        widths=widths if len(set(widths.values())) > 1 else {},
        notes=_NOTES,
    )


def _records(lines: list[str]) -> dict[int, list[str]]:
    reader = csv.reader(lines, strict=True, skipinitialspace=True)
    records, start = {}, 0
    try:
        for record in reader:
            if reader.line_num > start + 1 and _swallows_rows(lines[start : reader.line_num], len(record)):
                raise csv.Error
            records[start + 1], start = record, reader.line_num
    except csv.Error as error:
        fault = "a cell that is too long, or " * ("limit" in str(error))
        cause = f"line {start + 1} has {fault}a quotation mark that is misplaced or never closed"
        raise UnreadableError(cause) from None
    return records


def _swallows_rows(lines: list[str], width: int) -> bool:
    """Two stray quotation marks, such as ditto marks, would turn the rows between them into one cell."""
    return any(line.count(",") >= width - 1 and _ROW_CELL.search(line) for line in lines[1:])


def _schema(width: int) -> dict[str, pl.DataType]:
    return {str(index): pl.String() for index in range(width)}
