"""What a distribution implies for a built-in statistic: its true value and its rate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.kernels.compiler import Floats
from simstudy.statistics.samples import Statistic


@dataclass(frozen=True)
class MixtureLaw:
    """The methods of a frozen SciPy distribution that this module needs."""

    laws: list[Any]
    shares: Floats

    def _blend(self, method: str, *arguments: Any) -> float:
        return float(self.shares @ [getattr(law, method)(*arguments) for law in self.laws])

    def pdf(self, x: float) -> float:
        return self._blend("pdf", x)

    def cdf(self, x: float) -> float:
        return self._blend("cdf", x)

    def mean(self) -> float:
        return self._blend("mean")

    def var(self) -> float:
        shifts = np.array([law.mean() for law in self.laws]) - self.mean()
        return self._blend("var") + float(self.shares @ shifts**2)

    def moment(self, order: int) -> float:
        return self._blend("moment", order)

    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(law.support() for law in self.laws), strict=True)
        return min(lows), max(highs)

    def ppf(self, p: float) -> float:
        from scipy.optimize import brentq

        ends = [law.ppf(p) for law in self.laws]
        pad = 1e-6 * (1 + abs(min(ends)) + abs(max(ends)))
        return float(
            brentq(lambda x: self.cdf(x) - p, min(ends) - pad, max(ends) + pad, xtol=1e-14)
        )


def derive_theta(statistic: Statistic, law: Any) -> float | None:
    """The true value, which may be infinite or NaN; None if there is no formula for it."""
    match statistic.name:
        case "mean":
            return float(law.mean())
        case "restricted_mean":
            return max(float(law.mean()), 0.0)
        case "variance":
            return float(law.var())
        case "sd":
            return math.sqrt(law.var())
        case "min" | "max":
            return float(law.support()[statistic.name == "max"])
        case "median" | "quantile":
            return float(law.ppf(statistic.options["q"]))
        case "shorth" if hasattr(law, "pdf"):
            return _shorth(law)
    return None


def derive_rate(statistic: Statistic, law: Any) -> float | None:
    """The statistic's usual rate, if the law meets what that assumes."""
    match statistic.name:
        case "mean" | "restricted_mean":
            holds = math.isfinite(law.var())
        case "sd" | "variance":
            holds = math.isfinite(law.moment(4))
        case "shorth":
            holds = hasattr(law, "pdf") and _shorth(law) is not None
        case "min" | "max" if hasattr(law, "pdf"):
            # Just inside the support, since its end itself may round to the outside.
            tails = (1e-8, 1e-10) if statistic.name == "min" else (1 - 1e-8, 1 - 1e-10)
            near, nearer = (law.pdf(law.ppf(p)) for p in tails)
            holds = 0 < near < math.inf and math.isclose(near, nearer, rel_tol=1e-3)
        case _:
            point = derive_theta(statistic, law)
            holds = hasattr(law, "pdf") and point is not None and 0 < law.pdf(point) < math.inf
    return statistic.rate if holds else None


def _shorth(law: Any) -> float | None:
    """The mean of the shortest half, at whose two ends the density is equal."""
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def imbalance(p: float) -> float:
        return float(law.pdf(law.ppf(p)) - law.pdf(law.ppf(p + 0.5)))

    grid = np.linspace(1e-4, 0.5 - 1e-4, 40)
    signs = np.sign([imbalance(p) for p in grid])
    if signs[0] >= 0 or signs[-1] <= 0 or np.any(np.diff(signs) < 0):
        return None
    start = brentq(imbalance, grid[0], grid[-1], xtol=1e-15)
    return round(float(2 * quad(law.ppf, start, start + 0.5)[0]), 13) + 0.0
