"""Find the tables in a PDF's lines of text, and their columns by the horizontal position of the text."""

import re
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from labmu.intake.formats.pdf.lines import Line, Piece

Row = tuple[int, list[str]]
Strip = tuple[float, float]

_STATEMENT = re.compile(r"[^\W\d][.)]? ?:(?:\s|$)|\s=\s")
_SINGLE_SPACED = 1.45  # line distance, in font sizes


@dataclass
class _Table:
    strips: list[Strip] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)

    def under(self, piece: Piece) -> list[int]:
        return [index for index, (left, right) in enumerate(self.strips) if piece.left < right and left < piece.right]

    def fits(self, line: Line) -> bool:
        found = [self.under(piece) for piece in line.pieces]
        taken = [index for each in found for index in each]
        bridged = [each for each in found if len(each) > 1]
        return len(taken) == len(set(taken)) and all(line.has_result and self._one_column(each) for each in bridged)

    def _one_column(self, strips: list[int]) -> bool:
        """A long number may reach from the shorter ones above it to their header."""
        return all(sum(self.under(piece)[0] in strips for piece in line.pieces) < 2 for line in self.lines)

    def add(self, line: Line) -> None:
        self.lines.append(line)
        for piece in line.pieces:
            joined = [(piece.left, piece.right), *(self.strips.pop(index) for index in self.under(piece)[::-1])]
            self.strips = sorted([*self.strips, (min(each[0] for each in joined), max(each[1] for each in joined))])


def rows(lines: list[Line]) -> list[Row]:
    """In reading order. A line that is in no table, or does not fit its table's columns, is a single cell."""
    tables: list[_Table] = []
    for index, line in enumerate(lines):
        if len(line.pieces) > 1 and not _STATEMENT.search(line.text):
            if _starts_table(line, lines[index - 1], tables[-1] if tables else None):
                tables.append(_started(lines, index, tables[-1] if tables else _Table()))
            elif tables and tables[-1].fits(line):
                tables[-1].add(line)
    found = {line.row: [line.text] for line in lines}
    positions = {line.row: index for index, line in enumerate(lines)}
    taken = {line.row for table in tables for line in table.lines}
    starts = [positions[table.lines[0].row] for table in tables if table.lines]
    for table, (start, end) in zip([t for t in tables if t.lines], pairwise([*starts, len(lines)]), strict=False):
        _fill(found, table, lines[max(start - 1, 0) : end], taken)
    return sorted(found.items())


def _close(one: Line, other: Line) -> bool:
    if one.box and other.box:
        return one.box == other.box and one.distance(other) < 4 * one.size
    return one.distance(other) < _SINGLE_SPACED * one.size and abs(one.size - other.size) < 0.6


def _starts_table(line: Line, previous: Line, table: _Table | None) -> bool:
    """A line of words is a header, unless it goes on with the row or the header above."""
    if line.has_result:
        return False
    if table is None or not table.fits(line):
        return True
    if not any(each.has_result for each in table.lines):
        return not (previous is table.lines[-1] or _close(previous, line))
    full = len(line.pieces) >= max(len(each.pieces) for each in table.lines)
    return full or not (previous is table.lines[-1] or _close(previous, line))


def _started(lines: list[Line], index: int, earlier: _Table) -> _Table:
    """A new table, with the upper lines of its header."""
    table = _Table()
    table.add(lines[index])
    for above in reversed(lines[max(index - 2, 0) : index]):
        if above.has_result or _STATEMENT.search(above.text) or not _close(above, table.lines[0]):
            break
        title = above.pieces[0].left < table.strips[0][1] and len(above.pieces) == 1 and not above.box
        if not table.fits(above) or (title and above.distance(table.lines[0]) > above.size):
            break
        earlier.lines = [line for line in earlier.lines if line is not above]
        table.add(above)
        table.lines.sort(key=lambda line: line.row)
    return table


def _fill(found: dict[int, list[str]], table: _Table, span: list[Line], taken: set[int]) -> None:
    own = {line.row for line in table.lines}
    span = [line for line in span if line.row >= table.lines[0].row]
    fitting = [
        line
        for line in span
        if line.row in own
        or (line.row not in taken and len(line.pieces) == 1 and len(table.under(line.pieces[0])) == 1)
    ]
    groups = [group for group in _grouped(fitting) if any(line.row in own for line in group)]
    columns = _columns(table, [*takewhile(lambda line: not line.has_result, table.lines), *groups[0]])
    width = max(columns) + 1
    for group in groups:
        cells = [""] * width
        for line in group:
            del found[line.row]
            for piece in line.pieces:
                column = columns[table.under(piece)[0]]
                glue = "" if re.search(r"\S-$", cells[column]) else " "
                cells[column] = f"{cells[column]}{glue}{piece.text}".strip()
        found[next((line for line in group if line.has_result), group[0]).row] = cells
    for line in span:  # on another page the columns may lie elsewhere, but a full row leaves no doubt
        if line.row not in taken and len(line.pieces) == width > 2 and not _STATEMENT.search(line.text):
            found[line.row] = [piece.text for piece in line.pieces]


def _columns(table: _Table, header: list[Line]) -> list[int]:
    """The column of each strip. A name on the left and its numbers on the right are two strips of one column."""
    named = {table.under(piece)[0] for line in header for piece in line.pieces}
    rows = [{table.under(piece)[0] for piece in line.pieces} for line in table.lines if line.has_result]
    used = set().union(*rows)
    owners = list(range(len(table.strips)))
    for strip in sorted(used - named):
        free = [
            other
            for other in (strip - 1, strip + 1)
            if other in named and not any(strip in row and other in {owners[i] for i in row} for row in rows)
        ]
        free = [other for other in free if other not in used][:1] or free
        if len(free) == 1:
            owners[strip] = free[0]
    return [sorted(set(owners)).index(owner) for owner in owners]


def _grouped(lines: list[Line]) -> list[list[Line]]:
    """The lines of each row: those of a wrapped cell lie closer together than rows do."""
    distances = [a.distance(b) for a, b in pairwise(lines) if a.has_result and b.has_result]
    pitch = min(distances, default=float("inf"))
    groups = [[lines[0]]]
    for index, (above, line) in enumerate(pairwise(lines), 2):
        below = lines[index] if index < len(lines) else None
        nearer_below = below is not None and line.distance(below) < line.distance(above) - 1 and not line.box
        has_result = any(each.has_result for each in groups[-1])
        free = not (has_result and (line.has_result or (nearer_below and below is not None and below.has_result)))
        if free and _wraps(above, line, pitch, in_header=len(groups) == 1):
            groups[-1].append(line)
        else:
            groups.append([line])
    return groups


def _wraps(above: Line, line: Line, pitch: float, *, in_header: bool) -> bool:
    if _STATEMENT.search(line.text) or line.row != above.row + 1:
        return False
    if above.box and line.box and above.box[1] - above.box[0] < 7 * line.size:
        return above.box == line.box and not (in_header and line.has_result)
    if (in_header and line.has_result) or line.distance(above) > 1.65 * line.size or abs(line.size - above.size) > 0.6:
        return False
    if line.distance(above) < pitch - 0.7 and (pitch < float("inf") or _close(above, line)):
        return True
    goes_on = line.text[0].islower() or line.text[0] in "([" or above.pieces[0].text.endswith(("-", ","))
    return not line.has_result and goes_on
