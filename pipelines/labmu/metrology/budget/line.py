"""A straight calibration line by least squares, and the uncertainty of a level read from it (QUAM E.4)."""

import math
from dataclasses import dataclass
from statistics import fmean, linear_regression


@dataclass(frozen=True)
class Line:
    n: int
    slope: float
    intercept: float
    s: float  # the residual standard deviation
    x_mean: float
    sxx: float
    lowest: float
    highest: float

    @classmethod
    def through(cls, points: list[tuple[float, float]]) -> "Line":
        xs, ys = zip(*points, strict=True)
        slope, intercept = linear_regression(xs, ys)
        s = math.sqrt(math.fsum((y - intercept - slope * x) ** 2 for x, y in points) / (len(points) - 2))
        mean = fmean(xs)
        return cls(len(points), slope, intercept, s, mean, math.fsum((x - mean) ** 2 for x in xs), min(xs), max(xs))

    def level(self, responses: list[float]) -> float:
        """QUAM eq. E3.2."""
        return (fmean(responses) - self.intercept) / self.slope

    def covariance(self, first: float, second: float) -> float:
        """What two levels share by being read from this line."""
        leverage = 1 / self.n + (first - self.x_mean) * (second - self.x_mean) / self.sxx
        return (self.s / self.slope) ** 2 * leverage

    def u(self, level: float, readings: int) -> float:
        """QUAM eq. E3.5."""
        return math.sqrt((self.s / self.slope) ** 2 / readings + self.covariance(level, level))
