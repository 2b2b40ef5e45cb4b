"""Group a PDF page's characters into lines, split at wide gaps and ruled lines. Footnote marks are dropped."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

LINES_PER_PAGE = 10_000
ILLEGIBLE = "\ufffd"  # marks text that is printed over other text, as a spreadsheet's clipped cells are
Drawn = dict[str, Any]  # a character or an edge, as pdfplumber has it

_NARROWEST = 0.5  # points
_RESULT = re.compile(
    r"[<>≤≥±+−–(-]?\s*\d[\d\s.,:/'±eE+−-]*[%*)]*|[<>]\s*\w+|n\.? ?[dra]\.?|not (?:reported|detected)", re.IGNORECASE
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺⁽⁾−–", "0123456789-+()--")
_RAISED_CHARACTERS = frozenset("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺⁽⁾")


@dataclass(frozen=True)
class Piece:
    text: str
    left: float
    right: float


@dataclass(frozen=True)
class Line:
    row: int  # (page − 1) × LINES_PER_PAGE + the line's number on its page
    pieces: tuple[Piece, ...]
    middle: float
    size: float
    height_share: float
    box: tuple[int, int] | None  # the rules above and below, in a ruled table

    @property
    def text(self) -> str:
        return "  ".join(piece.text for piece in self.pieces)

    @cached_property
    def has_result(self) -> bool:
        return any(_RESULT.fullmatch(piece.text) for piece in self.pieces)

    def distance(self, other: "Line") -> float:
        same_page = self.row // LINES_PER_PAGE == other.row // LINES_PER_PAGE
        return abs(self.middle - other.middle) if same_page else float("inf")


@dataclass
class _Glyph:
    text: str
    left: float
    right: float
    middle: float
    size: float
    raised: bool


def is_level(char: Drawn) -> bool:
    """Not so a watermark or a note up the margin."""
    return bool(abs(char["matrix"][1]) < 0.05 * char["matrix"][0])


def lines(chars: list[Drawn], edges: list[Drawn], page: int, height: float) -> list[Line]:
    glyphs = _glyphs(chars)
    for neighbours in (pairwise(glyphs), pairwise(reversed(glyphs))):
        for base, glyph in neighbours:
            _join_script(base, glyph)
    groups: list[list[_Glyph]] = []
    for glyph in sorted(glyphs, key=lambda each: each.middle):
        if not groups or glyph.middle - groups[-1][0].middle > 0.3 * glyph.size:
            groups.append([])
        groups[-1].append(glyph)
    found: list[Line] = []
    for group in groups:
        middle, size = group[len(group) // 2].middle, group[len(group) // 2].size
        rules = sorted(e["x0"] for e in edges if e["orientation"] == "v" and e["top"] < middle < e["bottom"])
        if pieces := _pieces(sorted(group, key=lambda each: each.left), rules):
            box = _box(pieces[0], middle, edges) if len({round(x / 4) for x in rules}) > 2 else None
            found.append(Line((page - 1) * LINES_PER_PAGE + len(found) + 1, pieces, middle, size, middle / height, box))
    return found[: LINES_PER_PAGE - 1]


def _glyphs(chars: list[Drawn]) -> list[_Glyph]:
    """A character printed twice to look bold counts once."""
    found: list[_Glyph] = []
    seen: set[tuple[str, int, int]] = set()
    for char in filter(is_level, chars):
        text, x, y = char["text"], round(char["x0"] * 2), round(char["top"])
        if not any((text, x + step, y) in seen for step in (-1, 0, 1)):
            seen.add((text, x, y))
            text = unicodedata.normalize("NFKC", text) if "ﬀ" <= text <= "ﬆ" else text
            middle, size = (char["top"] + char["bottom"]) / 2, char["bottom"] - char["top"]
            found.append(_Glyph(text, char["x0"], char["x1"], middle, size, text in _RAISED_CHARACTERS))
    return found


def _join_script(base: _Glyph, glyph: _Glyph) -> None:
    """Puts a superscript or subscript on the line of the character that it touches."""
    gap, lift = max(glyph.left - base.right, base.left - glyph.right), base.middle - glyph.middle
    if -0.2 * base.size < gap < 0.35 * base.size and abs(lift) < 0.7 * base.size:
        smaller = glyph.size < 0.9 * base.size
        if smaller or (lift > 0.25 * base.size and glyph.size <= base.size * 1.01):
            glyph.raised |= lift > 0.05 * base.size
            glyph.middle, glyph.size = base.middle, base.size


def _pieces(glyphs: list[_Glyph], rules: list[float]) -> tuple[Piece, ...]:
    runs: list[list[_Glyph]] = []
    space = 0.0
    for glyph in glyphs:
        if not glyph.text.strip():
            space = glyph.right - glyph.left  # wide in a typewriter font
            continue
        last = runs[-1][-1] if runs else None
        ruled = last is not None and any(last.left + 1 < x < glyph.left + 1 for x in rules)
        if last is None or ruled or glyph.left - last.right > max(0.5 * glyph.size, 1.3 * space):
            runs.append([])
        elif glyph.left - last.right > 0.15 * glyph.size:
            runs[-1].append(_Glyph(" ", last.right, glyph.left, glyph.middle, glyph.size, False))
        elif glyph.text.isalnum() and last.text.isalnum() and glyph.left < last.left + 0.4 * (last.right - last.left):
            glyph.text += ILLEGIBLE
        runs[-1].append(glyph)
        space = 0.0
    pieces = [Piece(text, *_extent(run)) for run in runs if (text := _text(run))]
    return tuple(_filling_its_cell(piece, pieces, rules) for piece in pieces)


def _extent(run: list[_Glyph]) -> tuple[float, float]:
    """Never empty, though an accent or a font without widths takes no room: a piece must lie in some column."""
    return run[0].left, max(run[0].left + _NARROWEST, *(glyph.right for glyph in run))


def _filling_its_cell(piece: Piece, pieces: list[Piece], rules: list[float]) -> Piece:
    """Between rules, it does not matter how the text is aligned."""
    before, after = [x for x in rules if x < piece.left + 1], [x for x in rules if x > piece.right - 1]
    # A narrow piece, such as a bracket, may lie on a rule or within a double one. That is no cell.
    if not before or not after or not 2 + _NARROWEST < after[0] - before[-1] <= 0.9 * (rules[-1] - rules[0]):
        return piece
    alone = sum(before[-1] - 1 < other.left < after[0] - 1 for other in pieces) == 1
    return Piece(piece.text, before[-1] + 1, after[0] - 1) if alone else piece


def _box(piece: Piece, middle: float, edges: list[Drawn]) -> tuple[int, int] | None:
    x = (piece.left + piece.right) / 2
    rules = [edge["top"] for edge in edges if edge["orientation"] == "h" and edge["x0"] < x < edge["x1"]]
    above, below = [y for y in rules if y < middle], [y for y in rules if y > middle]
    return (round(max(above)), round(min(below))) if above and below else None


def _text(run: list[_Glyph]) -> str:
    parts = [(raised, "".join(g.text for g in group)) for raised, group in groupby(run, lambda each: each.raised)]
    text = ""
    for index, (raised, part) in enumerate(parts):
        after = parts[index + 1][1] if index + 1 < len(parts) else ""
        text = _with_superscript(text, part.translate(_RAISED), after) if raised else text + part
    return " ".join(text.split())


def _with_superscript(before: str, raised: str, after: str) -> str:
    """Powers of ten, powers of units, charges and mass numbers are kept; all else is a footnote mark."""
    if (power := re.search(r"(?<=\d)\s*[×x·⋅*]\s*10$", before)) and re.fullmatch(r"[+-]?\d+", raised):
        return f"{before[: power.start()]}e{raised}"
    of_unit = raised in ("2", "3") and re.search(r"(?<![A-Za-z])[cdkmN]?m$", before)
    signed = before[-1:].isalpha() and re.fullmatch(r"-\d|\d?[+-]", raised)
    charge = re.search(r"[A-Z][a-z]?\d$", before) and re.fullmatch(r"\d?[+-]", raised)
    isotope = not before.strip() and re.fullmatch(r"\d+m?", raised) and re.match(r"[A-Z][a-z]?\b", after)
    if of_unit or signed or charge or isotope:
        return before + raised
    return before + "?" * (before[-1:].isdigit() and after[:1].isdigit())  # two numbers must not fuse
