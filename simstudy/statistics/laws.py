"""Statistics derive their true values from these laws, and from SciPy's frozen distributions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from simstudy.arrays import Floats


@dataclass(frozen=True, eq=False)
class FiniteLaw:
    """Each of these rows is equally likely."""

    rows: Floats


@dataclass(frozen=True, eq=False)
class GroupsLaw:
    """Rows are (group, value), and the values of each group have a law of their own."""

    laws: list[Any]


@dataclass(frozen=True, eq=False)
class NormalLaw:
    """Rows follow a multivariate normal law."""

    mean: Floats
    cov: Floats


@dataclass(frozen=True, eq=False)
class LinearLaw:
    """Rows are (x1, ..., xp, y), with y = b0 + b1 x1 + ... + bp xp + noise and independent x."""

    coefficients: list[float]
    predictors: Any  # the law of each x, or None if it is unknown
    noise: Any


@dataclass(frozen=True, eq=False)
class LogisticLaw:
    """Rows are (x1, ..., xp, y), where y is 1 with log odds b0 + b1 x1 + ... + bp xp, or else 0."""

    coefficients: list[float]


@dataclass(frozen=True, eq=False)
class MixtureLaw:
    """Values follow a mixture of continuous laws. It has the methods of SciPy's that we need."""

    laws: list[Any]
    shares: Floats

    def _blend(self, method: str, *arguments: Any) -> Any:
        return self.shares @ [getattr(law, method)(*arguments) for law in self.laws]

    def pdf(self, x: Any) -> Any:
        return self._blend("pdf", x)

    def cdf(self, x: Any) -> Any:
        return self._blend("cdf", x)

    def mean(self) -> float:
        return float(self._blend("mean"))

    def var(self) -> float:
        shifts = np.array([law.mean() for law in self.laws]) - self.mean()
        return float(self._blend("var") + self.shares @ shifts**2)

    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(law.support() for law in self.laws), strict=True)
        return min(lows), max(highs)

    def ppf(self, p: Any) -> Any:
        from scipy.optimize import brentq

        if np.ndim(p):
            return np.array([self.ppf(one) for one in p])
        ends = [law.ppf(p) for law in self.laws]
        pad = 1e-6 * (1 + abs(min(ends)) + abs(max(ends)))
        return brentq(lambda x: self.cdf(x) - p, min(ends) - pad, max(ends) + pad, xtol=1e-14)


def is_univariate(law: Any) -> bool:
    return hasattr(law, "ppf")


def knows_moments(law: Any) -> bool:
    """Return whether the law is of one column, and gives at least its mean and variance."""
    return hasattr(law, "var")


def has_density(law: Any) -> bool:
    return isinstance(law, MixtureLaw) or hasattr(getattr(law, "dist", None), "pdf")


def has_density_at(law: Any, p: float) -> bool:
    """Return whether the density is positive and finite on both sides of the p-quantile."""
    if not has_density(law):
        return False
    low, middle, high = law.ppf(np.array([p * (1 - 1e-7), p, p + (1 - p) * 1e-7]))
    density = float(law.pdf(middle))
    # Across a gap in the support, the quantile jumps.
    return 0 < density < math.inf and (high - low) * density < 1e-4


def mean_of(law: Any) -> float:
    if not has_moment(law, 1):
        return math.nan
    return _integral(law.ppf) if _lacks_formulas(law) else float(law.mean())


def variance_of(law: Any) -> float:
    if not has_moment(law, 2):
        return math.inf
    if _lacks_formulas(law):
        mean = mean_of(law)
        return _integral(lambda p: (law.ppf(p) - mean) ** 2)
    return float(law.var())


def _lacks_formulas(law: Any) -> bool:
    """Return whether this is kappa4 with h < 0, for which SciPy gives NaN for finite moments."""
    return hasattr(law, "dist") and law.dist.name == "kappa4" and law.kwds.get("h", 0) < 0


def _integral(of_probability: Callable[[float], float]) -> float:
    from scipy.integrate import quad

    value, *_ = quad(of_probability, 0, 1, full_output=True)  # which keeps it from warning
    return float(value)


@lru_cache(maxsize=1024)
def has_moment(law: Any, order: int) -> bool:
    """Return whether the law has a finite moment of this order.

    SciPy evaluates some laws' formulas where no moment exists, so the tails are checked too.
    """
    if isinstance(law, MixtureLaw):
        return all(has_moment(part, order) for part in law.laws)
    standard = getattr(law, "standard", law)  # at loc 0 and scale 1, which a grid's laws share
    if standard is not law:
        return has_moment(standard, order)
    if np.isfinite(law.support()).all():
        return True
    if _tail_index(law) <= order * 1.001:
        return False
    if _lacks_formulas(law):
        return True
    return math.isfinite(law.stats({1: "m", 2: "v", 4: "k"}[order])) or _is_constant(law)


def _is_constant(law: Any) -> bool:
    return bool(law.var() == 0)


@lru_cache(maxsize=1024)
def _tail_index(law: Any) -> float:
    """Return the a for which the heavier tail falls as x^-a, or infinity if neither does."""
    first, middle, third = law.ppf([0.25, 0.5, 0.75])
    log_density = law.logpdf if has_density(law) else law.logpmf
    distances = ((third - first) or 1.0) * np.array([1e6, 1e9, 1e12])
    indices = [math.inf]
    for side in (-1, 1):
        with np.errstate(all="ignore"):
            near, far = -np.diff(log_density(middle + side * distances)) / math.log(1000) - 1
        if math.isfinite(far) and math.isclose(near, far, rel_tol=0.02):
            indices.append(far)
    return min(indices)
