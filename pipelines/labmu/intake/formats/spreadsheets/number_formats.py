"""What a cell's number format adds to its number: a percent sign, a `<`, or an `n.d.` in its place."""

import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from labmu.intake.grid import TYPED
from labmu.intake.values.notation import is_censored
from labmu.intake.values.words import is_empty

_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general|e[+-])|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\]")
_DIGITS = re.compile(r"[0#?]|(?i:general)")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_SIGNS = re.compile("[<>≤≥]")


@dataclass(frozen=True)
class _Section:
    """A format has up to three for numbers, parted by semicolons (ECMA-376 part 1, 18.8.31)."""

    condition: tuple[str, float] | None
    before: str  # all of its text, if it shows no number
    after: str | None  # None if it shows no number
    percent: bool

    @property
    def qualifies(self) -> bool:
        """Whether it says that the number is no measured one."""
        if self.after is None and re.search("[a-zA-Z]", self.before) and is_empty(self.before):  # n.a., but not a dash
            return True
        return says_censored(self.before) or says_censored(self.after or "")


def says_censored(shown: str) -> bool:
    return bool(_SIGNS.search(shown)) or is_censored(shown.strip(" ()[]"))


def matters(code: str) -> bool:
    """Whether any number reads differently for having this format."""
    return any(section.percent or section.qualifies for section in _sections(code))


def number_text(value: float, percent: bool = False) -> str:
    """With all its digits. A percent cell that holds 0.95 reads 95%."""
    text = f"{Decimal(repr(value)).scaleb(2):f}%" if percent else repr(value).removesuffix(".0")
    return TYPED + text if "." in text else text


def formatted(value: float, code: str) -> str:
    """The number with all its digits, and whatever qualifies it in the section of the format that applies."""
    sections = _sections(code)
    for index, section in enumerate(sections):
        condition = section.condition or _usual_condition(sections, index)
        if condition and not _COMPARISONS[condition[0]](value, condition[1]):
            continue
        if not section.qualifies:
            return number_text(value, section.percent or (section.after is None and sections[0].percent))
        if section.after is None:
            return section.before.strip()
        unsigned = condition in (("<", 0), ("<=", 0))  # as where -0.05 stands for <0.05
        return (
            f"{section.before}{number_text(abs(value) if unsigned else value, section.percent)}{section.after}".strip()
        )
    return number_text(value)


def _usual_condition(sections: tuple[_Section, ...], index: int) -> tuple[str, float] | None:
    """Positive; negative; zero. The last section takes all that is left."""
    if index == 0 and len(sections) > 1:
        return (">" if len(sections) > 2 else ">=", 0)
    return ("<", 0) if index == 1 and (len(sections) > 2 or not sections[0].condition) else None


@lru_cache(maxsize=1024)
def _sections(code: str) -> tuple[_Section, ...]:
    """None for a format of dates or times."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    if any(token.lower() in ("y", "m", "d", "h", "s") for token in parts[0]) and not says_censored(_text(parts[0])):
        return ()
    return tuple(_section(tokens) for tokens in parts[:3] if "@" not in tokens)


def _section(tokens: list[str]) -> _Section:
    condition = next(((found[1], float(found[2])) for token in tokens if (found := _CONDITION.fullmatch(token))), None)
    digits = [index for index, token in enumerate(tokens) if _DIGITS.fullmatch(token)]
    spelled_out = any(token in tuple("123456789") for token in tokens) and "/" not in tokens  # <0.05 without quotes
    if not digits or spelled_out:
        return _Section(condition, _text(tokens), None, "%" in tokens)
    before, after = _text(tokens[: digits[0]]).rstrip(".,"), _text([t for t in tokens[digits[-1] + 1 :] if t != "%"])
    return _Section(condition, before, after.lstrip(".,"), "%" in tokens)


def _text(tokens: list[str]) -> str:
    """Without colours, conditions and padding."""
    return "".join(token.strip('"').removeprefix("\\") for token in tokens if token[0] not in "[_*")
