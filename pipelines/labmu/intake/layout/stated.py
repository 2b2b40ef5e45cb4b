"""What is stated once above a table: `Method: ICP-MS`, a label beside its value, or labels over values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from labmu.intake.grid import UnreadableError, plain, quoted
from labmu.intake.layout.headers import Heading, is_unit, recognise
from labmu.intake.layout.lines import Line, is_number
from labmu.lab.columns import KINDS, Kind
from labmu.lab.names import key

CERTIFICATE = ("reference_value", "expanded_uncertainty", "standard_uncertainty", "coverage_factor")
TARGETS = ("target_sd", "target_sd_pct")
_NAMES = ("method", "material", "analyte", "unit", "matrix", "instrument", "round", "provider")
_LABELLED = re.compile(r"((?:[^:=(]|\([^()]*\)){1,60})[:=]\s*(.*)", re.DOTALL)
_BETWEEN = re.compile(r"(?:[;,|] *|\s{2,}|\t)(?=[^\W\d][\w ]{0,30}[:=])")


@dataclass(frozen=True)
class Statement:
    heading: Heading
    text: str
    line: Line
    doubt: str | None = None  # raised only if the statement is needed

    def checked(self) -> str:
        if self.doubt:
            raise UnreadableError(self.doubt)
        return self.text


Stated = Mapping[str, Statement]  # by role


def stated(lines: Sequence[Line], kind: Kind) -> dict[str, Statement]:
    found: dict[str, Statement] = {}
    for new in _statements(lines, kind):
        role = new.heading.role or ""
        old = found.setdefault(role, new)
        if new.heading.rank < old.heading.rank:
            found[role] = new
        elif new.heading.rank == old.heading.rank and key(new.text) != key(old.text):
            both = f"{quoted(old.text)} (row {old.line.number}) and {quoted(new.text)} (row {new.line.number})"
            found[role] = replace(old, doubt=f"{role} is given twice above the table, as {both}. Keep one.")
    return found


def label(text: str, kind: Kind) -> Heading | None:
    """The heading, if the text names something that can hold for a whole table."""
    text = text.strip("#: ")
    if ":" in text or re.search(r"(?<![kK ])=|[^kK] =|^k ?=", text):  # a label with its value
        return None
    heading = recognise(text, kind)
    if heading.column in _NAMES or (heading.column == "date" and (kind.name == "pt" or heading.rank == 1)):
        return heading
    if kind.name == "qc":
        heading = recognise(text, KINDS["materials"])
        return heading if heading.role in CERTIFICATE + TARGETS and heading.rank < 10 else None
    return heading if heading.column == "coverage_factor" else None


def is_row_of_labels(line: Line, kind: Kind) -> bool:
    texts = list(line.filled.values())
    places = [place for place, text in enumerate(texts) if label(text, kind)]
    if len(places) < 2 or any(map(is_number, texts)):
        return False
    if any(":" in text for text in texts):
        return all(text.endswith(":") for text in texts)
    return len(texts) % 2 == 1 or any(place % 2 for place in places)


def _statements(lines: Sequence[Line], kind: Kind) -> Iterator[Statement]:
    remaining = iter(lines)
    for line in remaining:
        if not is_row_of_labels(line, kind):
            yield from _in_line(line, kind)
        elif (below := next(remaining, None)) and below.index == line.index + 1:
            for column, text in line.filled.items():
                if (heading := label(text, kind)) and column in below.filled:
                    yield Statement(heading, _raw(below, column), below)
        elif below:
            yield from _in_line(below, kind)


def _raw(line: Line, column: int) -> str:
    return (line.raw[column] or "").strip()


def _in_line(line: Line, kind: Kind) -> Iterator[Statement]:
    columns, taken = list(line.filled), -1
    for place, column in enumerate(columns):
        text, rest = line.cells[column], columns[place + 1 :]
        if column == taken:
            continue
        if heading := label(text, kind):
            beside = rest and not _is_labelled(line.cells[rest[0]], kind)
            if beside and (text.endswith(":") or place % 2 == 0 or is_number(line.cells[rest[0]])):
                taken = rest[0]
                yield _with_neighbours(Statement(heading, _raw(line, taken), line), taken, kind)
        else:
            yield from _in_cell(line, column, kind)


def _is_labelled(text: str, kind: Kind) -> bool:
    found = _LABELLED.fullmatch(text)
    return text.endswith(":") or bool(found and label(found[1], kind))


def _in_cell(line: Line, column: int, kind: Kind) -> Iterator[Statement]:
    after = line.filled.get(column + 1, "")
    for part in _BETWEEN.split(line.cells[column][:500]):
        if (found := _LABELLED.fullmatch(part)) and found[2].strip() and (heading := label(found[1], kind)):
            statement = _with_neighbours(Statement(heading, found[2].strip(), line), column, kind)
            if after and not (":" in after or "=" in after or is_unit(after) or label(after, kind)):
                doubt = f"row {line.number}: does {quoted(after)} belong to {quoted(part)}? Put the whole in quotes."
                statement = replace(statement, doubt=doubt)
            yield statement


def _with_neighbours(statement: Statement, column: int, kind: Kind) -> Statement:
    """A certificate's figure may go on in the next cells: `12.0 | ± | 0.4 | µg/L`."""
    if statement.heading.role not in CERTIFICATE + TARGETS:
        return statement
    text = statement.text
    for after in (each for place, each in statement.line.filled.items() if place > column):
        if not (after.startswith("±") or text.endswith("±") or is_unit(after) or re.match(r"\(?k ?= ?\d", after)):
            if is_number(after):
                doubt = f"row {statement.line.number} gives more than one figure for {quoted(statement.heading.name)}"
                return replace(statement, doubt=doubt)
            break
        text = f"{plain(text)} {after}"
    return replace(statement, text=text)
