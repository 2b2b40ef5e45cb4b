"""First-order propagation and Kragten's steps. They differ only in how they find each input's contribution."""

import math
from collections import defaultdict
from dataclasses import dataclass

import GTC
import numpy as np
import polars as pl

from labmu.metrology.budget import arithmetic
from labmu.metrology.budget.arithmetic import LARGEST, RESULT, Array, UndefinedError
from labmu.metrology.budget.model import Model
from labmu.metrology.combining import FEW_DEGREES_OF_FREEDOM, effective_degrees_of_freedom, scatter, student_t
from labmu.metrology.type_b import USUAL_COVERAGE_FACTOR

_CANCELLED = 1e-14  # of the largest square: all that rounding leaves where correlated contributions cancel


@dataclass(frozen=True)
class Contribution:
    sensitivity: float | None  # None for an exact input
    u: float  # with its sign, in the result's unit
    share: float  # of u², with half of each covariance; the shares add up to 1


@dataclass(frozen=True)
class Propagated:
    """All None where the method gives no result."""

    u: float | None
    degrees_of_freedom: float | None  # None if unlimited
    k: float | None
    U: float | None
    interval: tuple[float, float] | None
    contributions: dict[str, Contribution]


def first_order_contributions(model: Model) -> dict[str, Array]:
    """For the result and each intermediate quantity: every input's (∂y/∂x) u(x), by GTC's exact derivatives."""
    inputs = {each.name: GTC.ureal(each.value, each.u) if each.u else each.value for each in model.inputs}
    worked = arithmetic.uncertain_values(model.file, inputs)
    found = {}
    for name in (*model.file.order, RESULT):
        y = worked[name]
        exact = isinstance(y, float)
        found[name] = np.array(
            [0.0 if exact or isinstance(x, float) else GTC.reporting.u_component(y, x) for x in inputs.values()]
        )
        if not (abs(GTC.value(y)) <= LARGEST and np.all(np.abs(found[name]) <= LARGEST)):
            place = f"intermediates.{name}" if name else "equation"
            raise UndefinedError(f"{place}: overflow: its value or uncertainty is above {LARGEST:g}")
    return found


def kragten_contributions(model: Model) -> Array:
    """The change in the result as each input in turn is raised by its u (QUAM E.2); NaN where that is undefined."""
    columns = np.arange(len(model.inputs) + 1)  # the first has every input at its value
    inputs = {each.name: each.value + each.u * (columns == index) for index, each in enumerate(model.inputs, 1)}
    found = arithmetic.results(model.file, inputs, len(columns))
    return np.asarray(found[1:] - found[0])


def combined(contributions: Array, correlation: Array) -> tuple[float, Array]:
    """u by the law of propagation with covariances (QUAM 8.2.3), and each input's share of u²."""
    largest = float(np.abs(contributions).max())
    scaled = contributions / (largest or 1.0)
    terms = scaled * (correlation @ scaled)
    total = float(terms.sum())
    return (largest * math.sqrt(total), terms / total) if total > _CANCELLED else (0.0, np.zeros_like(terms))


def propagated(model: Model, value: float, contributions: Array) -> Propagated:
    if np.isnan(contributions).any():
        return Propagated(None, None, None, None, None, {})
    u, shares = combined(contributions, model.correlation)
    freedom = _degrees_of_freedom(model, shares)
    k = _coverage_factor(model.file.coverage_factor, freedom)
    by_name = {
        each.name: Contribution(part / each.u if each.u else None, part + 0.0, share + 0.0)
        for each, part, share in zip(model.inputs, contributions.tolist(), shares.tolist(), strict=True)
    }
    if not all(math.isfinite(each.sensitivity or 0) for each in by_name.values()):
        raise UndefinedError("equation: overflow: its slope is too large")
    return Propagated(u, freedom, k, k * u, (value - k * u, value + k * u), by_name)


def _degrees_of_freedom(model: Model, shares: Array) -> float | None:
    """Welch–Satterthwaite over each estimated variance's share of u², which extends it to correlated inputs.

    Levels read from one line rest on one estimate, its residual variance.
    """
    estimates: defaultdict[tuple[object, float], float] = defaultdict(float)
    for each, share in zip(model.inputs, shares.tolist(), strict=True):
        for cause in each.sources:
            if cause.u and cause.degrees_of_freedom:
                estimate = (each.name, cause.name) if cause.line is None else cause.line
                estimates[estimate, float(cause.degrees_of_freedom)] += share * (cause.u / each.u) ** 2
    if not estimates:
        return None
    terms = pl.DataFrame({"share": list(estimates.values()), "freedom": [freedom for _, freedom in estimates]})
    summed = scatter(pl.col("share").abs().sqrt(), pl.col("freedom")).sum()
    found: float | None = terms.select(effective_degrees_of_freedom(pl.lit(1.0), summed)).item()
    return found if found is not None and math.isfinite(found) else None


def has_few_degrees(freedom: float | None) -> bool:
    return freedom is not None and round(freedom, 9) < FEW_DEGREES_OF_FREEDOM


def _coverage_factor(chosen: float | str | None, freedom: float | None) -> float:
    """Unless the file chooses: 2, or Student's t below six degrees of freedom (QUAM 8.3.3, 8.3.4)."""
    if chosen == "student" or (chosen is None and has_few_degrees(freedom)):
        return float(student_t(pl.Series([freedom], dtype=pl.Float64)).item())
    return float(chosen or USUAL_COVERAGE_FACTOR)
