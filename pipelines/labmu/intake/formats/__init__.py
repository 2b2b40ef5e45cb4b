"""Stage 1: bytes to grids of text cells. The format is judged by content, not by the file's name."""

from dataclasses import replace

from labmu.intake.context import Context
from labmu.intake.formats import delimited, encoding, foreign, limits, pdf
from labmu.intake.formats.spreadsheets import markup, workbook, xls
from labmu.intake.grid import Grid, UnreadableError


def grids(content: bytes, context: Context) -> list[Grid]:
    """One grid per sheet. Raises UnreadableError."""
    if fault := limits.size_fault(len(content)):
        raise UnreadableError(fault)
    if content.startswith(b"PK\x03\x04"):
        found = workbook.grids(content)
    elif content.startswith(xls.SIGNATURES):
        found = xls.grids(content)
    elif pdf.is_pdf(content):
        return pdf.grids(content)
    else:
        foreign.check_signature(content)
        found = _text_grids(content, context)
    found = [delimited.unpacked(grid) for grid in found]
    for grid in found:
        limits.check_cell_lengths(grid)
    return found


def is_text(content: bytes) -> bool:
    """Not a workbook or a PDF."""
    return not (content.startswith((b"PK\x03\x04", *xls.SIGNATURES)) or pdf.is_pdf(content))


def _text_grids(content: bytes, context: Context) -> list[Grid]:
    text, notes = encoding.decode(content, context.dialect.encoding)
    if not text or text.isspace():
        raise UnreadableError("the file is empty")
    if markup.is_markup(text):
        found, name = markup.grids(text)
        notes = [name, *notes]
    else:
        found = [delimited.grid(text, context.dialect.separator)]
    return [replace(grid, notes=(*notes, *grid.notes)) for grid in found]
