"""Cells that hold words: units, yes or no, and an event's factor."""

from labmu.intake.units import parse_unit
from labmu.intake.values.distinct import CellError
from labmu.lab.columns import MAJOR_FACTORS, MINOR_FACTORS
from labmu.lab.names import key

_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


def unit(text: str) -> str:
    return parse_unit(text).text


def yes_or_no(text: str) -> bool:
    if key(text) not in _ANSWERS:
        raise CellError("is neither yes nor no")
    return _ANSWERS[key(text)]


def factor(text: str) -> str:
    if key(text) not in MAJOR_FACTORS + MINOR_FACTORS:
        raise CellError(f"is not one of {', '.join(MAJOR_FACTORS + MINOR_FACTORS)}")
    return key(text)
