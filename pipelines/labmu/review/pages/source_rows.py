"""A result's row as it stands in the archived file, under its header."""

import re
from dataclasses import dataclass
from functools import lru_cache

from labmu.intake import profiles
from labmu.intake.formats.pdf import Document
from labmu.intake.formats.pdf.lines import LINES_PER_PAGE
from labmu.intake.grid import Grid, UnreadableError, plain
from labmu.intake.layout.headers import recognise
from labmu.lab.columns import KINDS
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.models.base import Result
from labmu.models.method import MethodFigures
from labmu.store.record import input_files

_LOOKED_AT = 60  # rows at the top of a sheet, and as many just above the result


@dataclass(frozen=True)
class Excerpt:
    sha256: str = ""
    header: tuple[int, list[str]] | None = None  # a row's number and its cells
    rows: tuple[tuple[int, list[str]], ...] = ()
    fault: str | None = None


def excerpt(lab: Lab, figures: MethodFigures, files_logged: int, result: Result, around: int = 0) -> Excerpt:
    """From the version of the file that the figures cite, whatever has become of it in the inbox."""
    sha256 = next((each.sha256 for each in figures.sources if each.path == result.source_file), None)
    if sha256 is None:
        return Excerpt(fault=f"This revision cites no version of {result.source_file}.")
    try:
        grid, offset = _holding(_grids(lab, sha256, result.source_file, files_logged), result.source_place or "")
    except (LabError, UnreadableError) as error:
        return Excerpt(sha256, fault=str(error))
    found = (grid.rows == offset + result.source_row).arg_true()
    if found.is_empty():
        return Excerpt(sha256, fault=f"The archived file has no row {result.source_row}.")
    header = _header(grid, found[0], result.result_id.partition("-")[0])
    first = max(found[0] - around, 0 if header is None else header + 1)
    indices = [*([] if header is None else [header]), *range(first, min(found[-1] + around + 1, len(grid.rows)))]
    columns = [[plain(cell or "") for cell in column] for column in grid.cells[indices]]
    cells = zip(*(column for column in columns if any(column)), strict=True)
    numbers = [
        grid.rows[index] % LINES_PER_PAGE if isinstance(grid, Document) else grid.rows[index] for index in indices
    ]
    lines = list(zip(numbers, map(list, cells), strict=False))
    return Excerpt(sha256, None, tuple(lines)) if header is None else Excerpt(sha256, lines[0], tuple(lines[1:]))


@lru_cache(maxsize=4)
def _grids(lab: Lab, sha256: str, path: str, files_logged: int) -> list[Grid]:
    settings = input_files.recorded_settings(lab, files_logged)
    return list(profiles.opened(input_files.archived(lab, sha256, path), path, settings).grids)


def _holding(grids: list[Grid], place: str) -> tuple[Grid, int]:
    """The sheet that a place names, and the number of rows before its page. A place may go on to name a column."""
    if isinstance(grids[0], Document):
        page = re.match(r"page (\d+)", place)
        return grids[0], (int(page[1]) - 1) * LINES_PER_PAGE if page else 0
    named = [grid for grid in grids if place.startswith(grid.place or "")]
    if not named and grids[1:]:
        raise UnreadableError(f"The archived file has no sheet {place}.")
    return max(named or grids, key=lambda grid: len(grid.place or "")), 0


def _header(grid: Grid, index: int, kind_name: str) -> int | None:
    """The nearest row above that names the most columns; if none names two, the first with the most words."""
    kind = KINDS.get(kind_name, KINDS["qc"])
    above: list[int] = sorted({*range(min(index, _LOOKED_AT)), *range(max(0, index - _LOOKED_AT), index)})
    texts = {n: [plain(cell) for cell in grid.cells.row(n) if cell] for n in above}
    named = {n: len({recognise(text, kind).role for text in texts[n]} - {None}) for n in above}
    if max(named.values(), default=0) >= 2:
        return max(above, key=lambda n: (named[n], n))
    return max(above, key=lambda n: sum(text[:1].isalpha() for text in texts[n])) if above else None
