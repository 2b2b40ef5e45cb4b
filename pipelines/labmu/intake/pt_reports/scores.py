"""The report's own z-score, as a guard against columns that were misread."""

import math
import re
from collections.abc import Mapping
from itertools import product

from labmu.intake.grid import TYPED, plain, quoted

_PRINTED = re.compile(r"[+-]?\d+(?:[.,](\d+))?")
_SLACK = 0.1  # in z, and again as a share of z: a provider works with more digits than it prints


def disagreement(cells: Mapping[str, str]) -> str | None:
    """Why the row cannot be right, if no rounding of its figures gives its z. z′ passes too: some call it z."""
    relative = not cells.get("sigma_pt")
    names = ("z", "value", "assigned_value", "sigma_pt_pct" if relative else "sigma_pt")
    ranges = [_range(cells.get(name, "")) for name in names]
    if not all(ranges) or ranges[3][0] <= 0:
        return None
    standard, expanded = (_range(cells.get(f"assigned_{each}_uncertainty", "")) for each in ("standard", "expanded"))
    u = max([0.0, *standard, *(each / 2 for each in expanded)])
    scores = [
        (value - assigned) / spread
        for value, assigned, sigma, widened in product(*ranges[1:], (0.0, u))
        if (spread := math.hypot(sigma * abs(assigned) / 100 if relative else sigma, widened))
    ]
    slack = _SLACK * (1 + abs(ranges[0][0]))
    if not scores or (min(scores) - slack <= ranges[0][1] and ranges[0][0] <= max(scores) + slack):
        return None
    z, value, assigned, sigma = (quoted(cells[name]) for name in names)
    return (
        f"the z-score {z} does not follow from value {value}, assigned value {assigned} and {names[3]} {sigma}. "
        "Is a column misread? A profile can name the columns."
    )


def _range(text: str) -> tuple[float, ...]:
    """What a printed number may have been before rounding; nothing if it is no plain number."""
    bare = plain(text).replace("−", "-").replace("–", "-").rstrip("%* ")
    if len(bare) > 30 or not (found := _PRINTED.fullmatch(bare)):
        return ()
    if not text.startswith(TYPED) and re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", bare):
        return ()  # may be thousands
    number, half = float(bare.replace(",", ".")), 0.5 * 10.0 ** -len(found[1] or "")
    return number - half, number + half
