"""Stage 1: bytes to grids of text cells. The format is judged by content, not by the file's name."""

from labmu.intake.context import Context
from labmu.intake.formats import delimited, workbook
from labmu.intake.grid import Grid, UnreadableError

_ADVICE = "Save it as XLSX or as CSV (UTF-8)."
_NOT_READ = {
    b"%PDF": "a PDF",
    b"\xd0\xcf\x11\xe0": "an XLS or password-protected workbook",
    b"\xff\xfe": "UTF-16 text",
    b"\xfe\xff": "UTF-16 text",
}


def grids(content: bytes, context: Context) -> list[Grid]:
    """One grid per sheet. Raises UnreadableError."""
    if content.startswith(b"PK\x03\x04"):
        return workbook.grids(content)
    for signature, name in _NOT_READ.items():
        if content.startswith(signature):
            raise UnreadableError(f"the file is {name}, which cannot be read. {_ADVICE}")
    if b"\0" in content:
        raise UnreadableError(f"the file is neither UTF-8 text nor a workbook, or it is damaged. {_ADVICE}")
    return [delimited.grid(content)]
