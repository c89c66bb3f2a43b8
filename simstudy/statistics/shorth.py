"""The shorth is the mean of the shortest half of the values."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import InputError
from simstudy.kernels.shorth import resample_shorths
from simstudy.statistics import laws
from simstudy.statistics.base import Statistic
from simstudy.statistics.means import mean
from simstudy.statistics.paths import SortedSample
from simstudy.statistics.traits import Recipe

_STARTS = np.linspace(1e-4, 0.5 - 1e-4, 40)  # of the halves that are compared, as probabilities


def _shorth_of_sorted(x: Floats) -> float:
    half = (len(x) + 1) // 2
    first = (x[half - 1 :] - x[: len(x) - half + 1]).argmin()
    return mean(x[first : first + half])


class ShorthSample(SortedSample):
    @cached_property
    def estimate(self) -> Floats:
        return np.array([_shorth_of_sorted(self.ordered)])

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        return resample_shorths(rng, self.ordered, m, r, replace)


class Shorth(Statistic):
    name = "shorth"
    path = ShorthSample
    nanoseconds = (60, 2)
    rate = 1 / 3
    assumes = "a smooth density with one peak"
    bootstrap_fails = True
    default = Recipe("norm", method="m_out_of_n", m="n^(2/3)", fpc=False)

    def function(self, rows: Floats) -> float:
        """Return the mean of the shortest run of half the values, the leftmost on a tie.

        >>> Shorth().function(np.array([1.0, 2, 4, 8, 16]))
        2.3333333333333335
        """
        return _shorth_of_sorted(np.sort(rows))

    def derive(self, law: Any) -> list[float] | None:
        if not laws.has_density(law):
            return None
        if not _has_one_shortest_half(law):
            raise InputError(
                "this population has no clear shortest half, as with two equal peaks or a flat "
                "density, so the shorth's estimates do not tend to one theta; give theta, or "
                "use measures that need none"
            )
        theta = _shorth_of_law(law)
        return None if theta is None else [theta]

    def is_regular(self, law: Any) -> bool:
        sound = laws.has_density(law) and _has_one_shortest_half(law)
        return sound and _shorth_of_law(law) is not None


@lru_cache(maxsize=256)
def _ends_of_halves(law: Any) -> tuple[Floats, Floats]:
    return law.ppf(_STARTS), law.ppf(_STARTS + 0.5)


def _has_one_shortest_half(law: Any) -> bool:
    lows, highs = _ends_of_halves(law)
    lengths = highs - lows
    nearly_shortest = _STARTS[lengths <= 1.002 * lengths.min()]
    low, high = lows[lengths.argmin()], highs[lengths.argmin()]
    in_a_trough = law.pdf((low + high) / 2) < min(law.pdf(low), law.pdf(high))
    return bool(np.ptp(nearly_shortest) < 0.2 and not in_a_trough)


@lru_cache(maxsize=256)
def _shorth_of_law(law: Any) -> float | None:
    """Return the law's shorth, or None unless the density is equal at the half's two ends."""
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def imbalance(p: float) -> float:
        return float(law.pdf(law.ppf(p)) - law.pdf(law.ppf(p + 0.5)))

    lows, highs = _ends_of_halves(law)
    signs = np.sign(law.pdf(lows) - law.pdf(highs))
    if signs[0] >= 0 or signs[-1] <= 0 or np.any(np.diff(signs) < 0):
        return None
    start = brentq(imbalance, _STARTS[0], _STARTS[-1], xtol=1e-15)
    return round(float(2 * quad(law.ppf, start, start + 0.5)[0]), 13) + 0.0
