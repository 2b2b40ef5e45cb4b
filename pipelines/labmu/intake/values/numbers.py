"""Numbers with a decimal point, and results that are censored."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from labmu.intake.values.distinct import CellError, Parsed, attempt, looked_up
from labmu.lab.columns import Column

# No measurement lies outside these, and within them no square of a ratio overflows.
SMALLEST, LARGEST = 1e-30, 1e30
_NUMBER = re.compile(r"[+-]?(?P<digits>\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_BEYOND = re.compile(r"(?P<sign>[<>]=?|[≤≥])\s*(?P<limit>.*)", re.DOTALL)
_NAMED_LIMIT = re.compile(r"lo[qdr]|[lu]loq|mdl|[dqr]l", re.IGNORECASE)
_NOT_DETECTED = re.compile(r"n\.? ?d\.?|not detected", re.IGNORECASE)


def numbers(texts: pl.Series, column: Column) -> Parsed:
    """polars casts the plain numbers at once; only the cells that it leaves in doubt are looked at one by one."""
    values = texts.cast(pl.Float64, strict=False)
    cast = values.to_numpy()
    size = cast if column.type == "size" else np.abs(cast)
    plain = (size >= SMALLEST) & (size <= LARGEST)
    if plain.all():
        return Parsed(values)
    meanings, faults = attempt(texts.filter(~plain).unique().to_list(), lambda text: _cell(text, column))
    found = {text: meaning for text, meaning in meanings.items() if isinstance(meaning, float)}
    parsed = Parsed(values.zip_with(pl.Series(plain), looked_up(texts, found, pl.Float64())), faults)
    return replace(parsed, censored={text: each for text, each in meanings.items() if isinstance(each, tuple)})


def number(text: str) -> float:
    found = _NUMBER.fullmatch(text.replace("−", "-"))
    if not found:
        raise CellError("is not a number" + (" with a decimal point" if re.search(r"\d,\d", text) else ""))
    value = float(found[0])
    if found["digits"].strip("0.") and not SMALLEST <= abs(value) <= LARGEST:
        raise CellError(f"is too {'large' if abs(value) > 1 else 'small'} to be a measurement")
    return value + 0.0  # -0 is 0


def count(text: str) -> int:
    value = number(text)
    if not value.is_integer() or not 1 <= value <= 1e9:
        raise CellError("is not a whole number of at least 1")
    return int(value)


def _cell(text: str, column: Column) -> float | tuple[str, float | None]:
    if column.type == "result" and (censored := _censored(text)):
        return censored
    value = number(text.removesuffix("%").rstrip() if column.name.endswith("_pct") else text)
    if column.type == "size" and value < 0:
        raise CellError("cannot be negative")
    return value


def _censored(text: str) -> tuple[str, float | None] | None:
    if _NOT_DETECTED.fullmatch(text):
        return "n.d.", None
    if found := _BEYOND.fullmatch(text):
        limit = None if _NAMED_LIMIT.fullmatch(found["limit"]) else number(found["limit"])
        return "<" if found["sign"][0] in "<≤" else ">", limit
    return None
