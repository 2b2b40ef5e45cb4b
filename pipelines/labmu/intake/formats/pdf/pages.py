"""Opening a PDF: its limits, whether it is whole, and which pages are scans."""

import io
import logging
import threading
from contextlib import closing
from typing import Any

from labmu.intake.formats.pdf.lines import Line, is_level, lines
from labmu.intake.grid import UnreadableError

MAX_BYTES = 30_000_000
MAX_PAGES = 300
MAX_CHARACTERS = 600_000
MAX_OBJECTS = 400_000
SCAN_ADVICE = "Ask for the original PDF or a spreadsheet, or type the results into one."
_DAMAGED = "the PDF is damaged or was not copied to its end. Copy or download it again."
_SHORTER = "Only the pages with your results are needed."
_PDFIUM = threading.Lock()  # the library is not thread-safe

logging.getLogger("pdfminer").addHandler(logging.NullHandler())  # its remarks on fonts are not for the terminal


def read(content: bytes) -> tuple[list[list[Line]], list[int]]:
    """The lines of each page, and the numbers of the scanned pages, which get none."""
    _within(len(content), MAX_BYTES, "bytes")
    if b"%%EOF" not in content.rstrip(b"\0 \r\n")[-256:]:
        raise UnreadableError(_DAMAGED)
    try:
        with _PDFIUM:
            count, scanned = _survey(content)
        pages = _pages(content, scanned)
    except UnreadableError:
        raise
    except Exception as error:  # the libraries meet damage with errors of every type
        if "password" in str(error).lower() or b"/Encrypt" in content:
            raise UnreadableError("the PDF is protected by a password. A copy without it can be read.") from error
        raise UnreadableError(_DAMAGED) from error
    if len(pages) != count:
        raise UnreadableError(_DAMAGED)
    if not any(pages):
        cause = "is a scan, and digits recognised in a picture cannot be trusted" if scanned else "holds no text"
        raise UnreadableError(f"the PDF {cause}. {SCAN_ADVICE}")
    return pages, scanned


def _within(found: int, limit: int, what: str) -> None:
    if found > limit:
        raise UnreadableError(
            f"the PDF has more than {limit:,} {what}, which is the limit. ".replace(",0", " 0") + _SHORTER
        )


def _survey(content: bytes) -> tuple[int, list[int]]:
    """PDFium is quick enough to measure a file before it is read, and tells visible text from invisible."""
    import pypdfium2

    scanned, characters, objects = [], 0, 0
    with closing(pypdfium2.PdfDocument(content)) as document:
        _within(len(document), MAX_PAGES, "pages")
        for index in range(len(document)):
            with closing(document[index]) as page, closing(page.get_textpage()) as text:
                characters += text.count_chars()
                _within(characters, MAX_CHARACTERS, "characters")
                drawn = []
                for each in page.get_objects():
                    objects += 1
                    _within(objects, MAX_OBJECTS, "drawn objects")
                    drawn.append(each)
                if _is_scan(page, drawn, text.count_chars()):
                    scanned.append(index + 1)
        return len(document), scanned


def _is_scan(page: Any, drawn: list[Any], characters: int) -> bool:
    """A picture with next to no text, or with text that is invisible or hidden under it."""
    from pypdfium2 import raw

    area = page.get_width() * page.get_height()
    covered, shown, hidden = 0.0, 0, 0
    for each in drawn:
        if each.type == raw.FPDF_PAGEOBJ_IMAGE:
            left, bottom, right, top = each.get_bounds()
            share = (right - left) * (top - bottom) / area
            covered += share
            if share > 0.8:
                shown, hidden = 0, hidden + shown
        elif each.type == raw.FPDF_PAGEOBJ_TEXT:
            invisible = raw.FPDFTextObj_GetTextRenderMode(each.raw) == raw.FPDF_TEXTRENDERMODE_INVISIBLE
            shown, hidden = shown + (not invisible), hidden + invisible
    return hidden > shown or (covered > 0 and not characters) or (covered > 0.5 and characters < 60)


def _pages(content: bytes, scanned: list[int]) -> list[list[Line]]:
    import pdfplumber

    found = []
    with pdfplumber.open(io.BytesIO(content)) as document:
        for page in document.pages:
            found.append([] if page.page_number in scanned else _page(page))
            page.close()
    return found


def _page(page: Any) -> list[Line]:
    sideways = [char for char in page.chars if not is_level(char)]
    if 2 * len(sideways) > len(page.chars):  # a landscape table on an upright page
        a, b = sideways[len(sideways) // 2]["matrix"][:2]
        turn = 180 if abs(a) > abs(b) else 90 if b > 0 else 270
        page.close()
        page.page_obj.rotate = (page.page_obj.rotate + turn) % 360
    return lines(page.chars, page.edges, page.page_number, page.height)
