"""One written number: its value, and what it shows about the decimal mark."""

import re
import unicodedata
from dataclasses import dataclass

from labmu.intake.grid import TYPED
from labmu.intake.values.distinct import CellError
from labmu.lab.names import tidy

# No measurement lies outside these, and within them no square of a ratio overflows.
SMALLEST, LARGEST = 1e-30, 1e30
TWO_WAYS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"  # 1.234 is a little over one, or over a thousand
NUMERAL = rf"{TYPED}?(?:[+-] ?)?[.,]?[0-9](?:[0-9.,]|[ '][0-9])*(?:[eE][+-]?[0-9]+)?"

_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_POWER_OF_TEN = re.compile(r"(?<=[0-9]) ?[x×*·⋅] ?10(?:\^|\*\*|(?=-))\(?([+-]?[0-9]+)\)?", re.IGNORECASE)
_PARTS = re.compile(r"(?P<sign>[+-]?) ?(?P<digits>[0-9.,' ]*[0-9][.,]?)(?P<power>e[+-]?[0-9]+)?", re.IGNORECASE)
_UNGROUPED = re.compile(r"(?P<whole>[0-9]*)(?:(?P<mark>[.,])(?P<part>(?:[0-9]{3} )+[0-9]{1,3}|[0-9]*))?")
_GROUPED = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?P<group>[.,' ])[0-9]{3}(?:(?P=group)[0-9]{3})*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<part>(?:[0-9]{3} )+[0-9]{1,3}|[0-9]*))?"
)
_APOSTROPHES = str.maketrans("’‘ʼ´`", "'''''")
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numeral:
    value: float  # if it can be read two ways, with its mark taken as the decimal mark
    mark: str | None = None  # the decimal mark that it has or implies
    two_ways: bool = False
    grouped: bool = False  # it shows a point or comma between thousands


def normal(text: str) -> str:
    """ASCII digits, signs and spaces, and `×10⁻³` as `e-3`. A raised digit never joins the number before it."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", text.translate(_APOSTROPHES)))
    return _POWER_OF_TEN.sub(r"e\1", tidy(text)).removeprefix("'").lstrip()


def numeral(text: str) -> Numeral:
    """`text` is in normal form."""
    parts = _PARTS.fullmatch(text.removeprefix(TYPED))
    found = parts and (_UNGROUPED.fullmatch(parts["digits"]) or _GROUPED.fullmatch(parts["digits"]))
    if not parts or not found:
        raise CellError("is not a number")
    digits = re.sub("[^0-9]", "", found["whole"]) + "." + (found["part"] or "").replace(" ", "")
    value = float(parts["sign"] + digits + (parts["power"] or "")) + 0.0  # -0 is 0
    if digits.strip("0.") and not SMALLEST <= abs(value) <= LARGEST:
        raise CellError(f"is too {'large' if abs(value) > 1 else 'small'} to be a measurement")
    if text.startswith(TYPED):
        return Numeral(value)
    implied = _OTHER.get(found.groupdict().get("group") or "")
    mark = found["mark"] if found["part"] else None
    two_ways = not parts["power"] and bool(re.fullmatch(TWO_WAYS, parts["digits"]))
    return Numeral(value, mark or implied, two_ways, bool(implied))
