"""The trimmed mean is the mean without a share of the values at each end."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import OptionError
from simstudy.kernels.weights import trimmed_means
from simstudy.statistics import laws
from simstudy.statistics.base import Estimates, Statistic
from simstudy.statistics.means import Mean, is_zero_or_one, mean
from simstudy.statistics.paths import SortedSample, is_sparse, weight_batches
from simstudy.statistics.traits import Recipe


class TrimmedSample(SortedSample):
    statistic: "TrimmedMean"

    def plug_in(self, n: int) -> Floats:
        cdf = np.arange(1, self.n + 1) / self.n
        return np.array([self.statistic.of_atoms(self.ordered, cdf)])

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        if is_sparse(self.n, m):
            return super().draw(m, r, replace, rng)
        return self._estimates(m, r, replace, rng).values

    def standard_error(self, rng: Generator, most: int = 0) -> Floats:
        cut = self.statistic.cut(self.n)
        winsorized = np.clip(self.ordered, self.ordered[cut], self.ordered[-1 - cut])
        return self._error(np.array([np.sum((winsorized - mean(winsorized)) ** 2)]), self.n)

    def studentize(self, r: int, rng: Generator) -> Estimates:
        return self._estimates(self.n, r, True, rng)

    def recipe(self, rng: Generator) -> Recipe:
        if is_zero_or_one(self.data):
            return Recipe("percentile", "trimming leaves many resamples of 0/1 data no spread")
        return super().recipe(rng)

    def _estimates(self, m: int, r: int, replace: bool, rng: Generator) -> Estimates:
        batches = weight_batches(self, m, r, replace, rng)
        cut = self.statistic.cut(m)
        means, squares = np.hstack([trimmed_means(one, self.ordered, m, cut) for one in batches])
        return Estimates(means[None], self._error(np.maximum(squares, 0.0), m)[None])

    def _error(self, winsorized_squares: Floats, m: int) -> Floats:
        """Return Yuen's (1974) standard error of the trimmed mean of m values."""
        kept = m - 2 * self.statistic.cut(m)
        return np.sqrt(winsorized_squares / (kept * max(kept - 1, 1)))


class TrimmedMean(Statistic):
    name = "trimmed_mean"
    OPTIONS = ("trim",)
    path = TrimmedSample
    nanoseconds = (30, 2)
    assumes = "a positive density where the values are cut"
    smooth = True
    default, default_for_many = Recipe("studentized"), Recipe("percentile")

    def __init__(self, trim: float = 0.2) -> None:
        if not isinstance(trim, int | float | np.floating) or not 0 <= trim < 0.5:
            problem = f"trim is the share cut from each end, from 0 to below 0.5; it is {trim!r}"
            raise OptionError("trim", problem)
        self.trim = float(trim)

    def cut(self, m: int) -> int:
        return int(self.trim * m)

    def function(self, rows: Floats) -> float:
        """Return the mean without floor(trim n) values at each end, as R and SciPy do.

        >>> TrimmedMean().function(np.array([1.0, 2, 3, 7, 100]))
        4.0
        """
        cut = self.cut(len(rows))
        return mean(np.sort(rows)[cut : len(rows) - cut])

    def of_atoms(self, values: Floats, cdf: Floats) -> float:
        """Return the trimmed mean of a discrete law, from its values in order."""
        kept = np.diff(np.clip(cdf, self.trim, 1 - self.trim), prepend=self.trim)
        return float(values[0] + np.sum(kept * (values - values[0])) / (1 - 2 * self.trim))

    def derive(self, law: Any) -> list[float] | None:
        from scipy.integrate import quad

        if not self.trim or not laws.is_univariate(law):
            return Mean().derive(law)
        if laws.has_density(law):
            area = quad(law.ppf, self.trim, 1 - self.trim, limit=200)[0]
            return [round(area / (1 - 2 * self.trim), 13 - _magnitude(law)) + 0.0]
        low, high = law.ppf([self.trim, 1 - self.trim])
        values = low + np.arange(min(high - low, 10**7) + 1)
        return [self.of_atoms(values, law.cdf(values))] if values[-1] == high else None

    def is_regular(self, law: Any) -> bool:
        if not self.trim:
            return Mean().is_regular(law)
        return all(laws.has_density_at(law, p) for p in (self.trim, 1 - self.trim))


def _magnitude(law: Any) -> int:
    """Return the quartiles' power of ten, beside which an integral's last digits are noise."""
    return math.floor(math.log10(np.abs(law.ppf(np.array([0.25, 0.75]))).max()))
