"""Standard uncertainties from what certificates and specifications state (EURL annex E; QUAM 8.1)."""

import math
from statistics import NormalDist

# EURL table E.1-1; the arcsine is that of a quantity which cycles between its limits.
_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
USUAL_COVERAGE_FACTOR = 2.0


def from_half_width(half_width: float, distribution: str = "rectangular") -> float:
    """Of a tolerance ± `half_width` that names no level of confidence."""
    return half_width / _DIVISORS[distribution]


def from_expanded(expanded: float, coverage_factor: float = USUAL_COVERAGE_FACTOR) -> float:
    """EURL E.2, example 2."""
    return expanded / coverage_factor


def from_confidence(half_width: float, confidence_pct: float) -> float:
    """Of a confidence interval, taken as normal: 95 % divides by 1.96 (QUAM 8.1.3)."""
    return from_expanded(half_width, NormalDist().inv_cdf(0.5 + confidence_pct / 200))
