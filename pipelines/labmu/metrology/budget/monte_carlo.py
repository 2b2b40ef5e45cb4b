"""Propagation of distributions by seeded trials (QUAM E.3)."""

from dataclasses import dataclass

import numpy as np

from labmu.metrology.budget import arithmetic
from labmu.metrology.budget.arithmetic import Array, UndefinedError
from labmu.metrology.budget.model import ROUNDING, Cause, Model
from labmu.metrology.type_b import from_half_width

MAX_WORK = 10**9  # trials times the size of the budget; any budget within the limits can run the default trials
_AT_ONCE = 20_000  # bounds the memory


@dataclass(frozen=True)
class Simulated:
    """The figures are None if hardly any trial is defined."""

    trials: int
    seed: int
    undefined: int  # trials left out, as the equation has no value there
    mean: float | None = None
    u: float | None = None
    k: float | None = None
    U: float | None = None  # half the interval's width
    interval: tuple[float, float] | None = None  # 95 %, with 2.5 % of the trials on either side


def simulated(model: Model, value: float, trials: int, seed: int) -> Simulated:
    if trials > (most := MAX_WORK // sum(model.file.size)):
        raise UndefinedError(f"trials: {trials} are too many for a budget of this size; the limit is {most}")
    generator = np.random.default_rng(seed)
    joint = sorted({index for pair in model.correlated for index in pair})
    root = _square_root(model.correlation[np.ix_(joint, joint)])
    counts = (min(_AT_ONCE, trials - done) for done in range(0, trials, _AT_ONCE))
    found = np.concatenate(
        [arithmetic.results(model.file, _inputs(model, joint, root, generator, count), count) for count in counts]
    )
    errors = found[~np.isnan(found)] - value
    if len(errors) < 2:
        return Simulated(trials, seed, trials - len(errors))
    scale = float(np.abs(errors).max()) or 1.0  # or the squares of a tiny result would vanish
    u = scale * float((errors / scale).std(ddof=1))
    low, high = np.quantile(errors, [0.025, 0.975]).tolist()
    half, mean = (high - low) / 2, value + float(errors.mean())
    return Simulated(
        trials, seed, trials - len(errors), mean, u, half / u if u else None, half, (value + low, value + high)
    )


def _square_root(correlation: Array) -> Array:
    """By eigenvalues, as Cholesky's method fails at r = ±1."""
    sizes, directions = np.linalg.eigh(correlation)
    return np.asarray((directions * np.sqrt(np.where(sizes > ROUNDING, sizes, 0.0))) @ directions.T)


def _inputs(
    model: Model, joint: list[int], root: Array, generator: np.random.Generator, count: int
) -> dict[str, Array]:
    """Correlated inputs are jointly normal, which keeps each u and r exactly as stated."""
    together = dict(zip(joint, root @ generator.standard_normal((len(joint), count)), strict=True))
    drawn = {}
    for index, each in enumerate(model.inputs):
        errors = (
            [each.u * together[index]] if index in together else [_errors(c, generator, count) for c in each.sources]
        )
        drawn[each.name] = each.value + sum(errors, np.zeros(1))
    return drawn


def _errors(cause: Cause, generator: np.random.Generator, count: int) -> Array:
    if cause.distribution == "normal":
        return cause.u * generator.standard_normal(count)
    half_width = cause.u / from_half_width(1.0, cause.distribution)
    if cause.distribution == "triangular":
        return half_width * generator.triangular(-1, 0, 1, count)
    even = generator.uniform(-1, 1, count)
    return half_width * (np.sin(np.pi / 2 * even) if cause.distribution == "arcsine" else even)
