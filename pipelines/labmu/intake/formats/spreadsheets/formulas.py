"""Formulas that were never calculated. A program that only writes workbooks saves nothing, or 0, as their result."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from labmu.intake.grid import column_index
from labmu.intake.values.distinct import NO_RESULT

Position = tuple[int, int]  # row and column, counted from 0
NumberAt = Callable[[Position], float | None]

_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d+)")
_LONGEST = 200  # characters of a formula that is worked out here


@dataclass(frozen=True)
class Formula:
    text: str  # without its =
    zero: bool  # its saved result is 0
    doubted: bool = False  # the file itself says that it is still to be calculated


def without_result(formula: str) -> str:
    """The text of such a cell, which every column refuses."""
    return f"={formula.partition('=')[2] if re.match(r'([a-z]+:)?=', formula) else formula}{NO_RESULT}"


def uncalculated(formulas: Mapping[Position, Formula], number_at: NumberAt) -> dict[Position, str]:
    """The texts for those of a sheet's formulas whose 0 is no result.

    Plain arithmetic is worked out, only to see whether it gives 0. Of other formulas, a 0 is believed unless the
    file doubts it and no formula in its column has another result.
    """
    calculated = {column for (_, column), formula in formulas.items() if not formula.zero}

    def known(position: Position) -> float | None:
        return None if position in formulas and formulas[position].zero else number_at(position)

    found = {}
    for (row, column), formula in formulas.items():
        if formula.zero and (formula.doubted or column not in calculated):
            gives_zero = _gives_zero(formula.text, known)
            if gives_zero is False or (gives_zero is None and formula.doubted and column not in calculated):
                found[row, column] = without_result(formula.text)
    return found


def _gives_zero(text: str, number_at: NumberAt) -> bool | None:
    """None unless it is + − × ÷ of numbers and of the sheet's own cells."""
    bare = re.sub(r"^([a-z]+:)?=|\[\.|[\]$]", "", text).strip()
    if len(bare) > _LONGEST or not re.fullmatch(r"[A-Z\d.+*/() -]+", bare):
        return None
    try:
        return _worked_out(ast.parse(bare, mode="eval").body, number_at) == 0
    except (SyntaxError, ValueError, ArithmeticError):
        return None


def _worked_out(node: ast.expr, number_at: NumberAt) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name) if cell := _REFERENCE.fullmatch(name):
            if (held := number_at((int(cell[2]) - 1, column_index(cell[1])))) is not None:
                return held
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _worked_out(operand, number_at) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            first = _worked_out(left, number_at)
            result = _OPERATORS[type(sign)](first, _worked_out(right, number_at))
            cancels = isinstance(sign, ast.Add | ast.Sub) and abs(result) < 1e-13 * abs(first)  # as 0.1 + 0.2 − 0.3
            return 0.0 if cancels else result
    raise ValueError("not plain arithmetic")
