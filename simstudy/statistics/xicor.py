"""This module defines Chatterjee's (2021) rank correlation xi."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Indices
from simstudy.errors import InputError
from simstudy.kernels.xicor import resample_xis
from simstudy.statistics.base import Sample, Statistic
from simstudy.statistics.grouping import Grouping
from simstudy.statistics.laws import LinearLaw, NormalLaw
from simstudy.statistics.log import Log
from simstudy.statistics.traits import Recipe, Usage


class XicorSample(Sample):
    """This path keeps the rows in the order of x, and the rank of each y."""

    def __init__(
        self,
        statistic: Statistic,
        data: Floats,
        rng: Generator,
        log: Log | None = None,
        grouping: Grouping | None = None,
    ) -> None:
        order = np.argsort(data[:, 0])
        groups = _number_runs(data[:, 0].take(order))
        if groups[-1] < len(data) - 1:  # break the ties in x at random
            order = np.lexsort((rng.random(len(data)), data[:, 0]))
        super().__init__(statistic, data.take(order, axis=0), rng, log)
        y = np.ascontiguousarray(self.data[:, 1])
        by_y = np.argsort(y)
        self.levels = np.empty(self.n, np.uint32)
        self.levels[by_y] = levels = _number_runs(y.take(by_y))
        self.groups = groups if min(groups[-1], levels[-1]) < self.n - 1 else None

    @cached_property
    def estimate(self) -> Floats:
        if self.groups is not None or self.n < 2:
            return self.evaluate(self.data)
        ranks = self.levels.astype(np.int64)
        length = np.abs(ranks[1:] - ranks[:-1]).sum()
        return np.array([1.0 - 3.0 * length / (self.n * self.n - 1.0)])

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        return resample_xis(rng, self.levels, self.groups, m, r, replace)


def _number_runs(ordered: Floats) -> Indices:
    rises = ordered[1:] != ordered[:-1]
    if rises.all():
        return np.arange(len(ordered), dtype=np.uint32)
    numbers = np.zeros(len(ordered), np.uint32)
    np.cumsum(rises, out=numbers[1:])
    return numbers


class Xicor(Statistic):
    name = "xicor"
    shape = "pair"
    least_rows = 2
    undefined_if = "y is constant"
    bounds = (-math.inf, 1.0)
    path = XicorSample
    nanoseconds = (40, 1.5)
    assumes = "that y is not a function of x"
    bootstrap_fails = True
    default = Recipe("norm", method="m_out_of_n", m="n^(0.6)")

    def function(self, rows: Floats) -> float:
        """Return xi. Ties in x break by row order, which is random in a resample."""
        y, n = rows[np.argsort(rows[:, 0], kind="stable"), 1], len(rows)
        _, level, ties = np.unique(y, return_inverse=True, return_counts=True)
        at_most = np.cumsum(ties, dtype=float)
        spread = np.sum(ties * (at_most - ties) * (n - at_most + ties))
        if not spread:
            return math.nan
        return float(1 - n * np.abs(np.diff(at_most[level])).sum() / (2 * spread))

    def of_finite(self, rows: Floats) -> Floats:
        raise InputError(
            "samples from a data file repeat its rows, which drives xicor towards 1, so the "
            "file's own xicor is not what the estimates tend to; give theta, or use a model as "
            "the population"
        )

    def derive(self, law: Any) -> list[float] | None:
        if isinstance(law, NormalLaw):
            squared = law.cov[0][1] ** 2 / (law.cov[0][0] * law.cov[1][1])
            return [3 / math.pi * math.asin((1 + squared) / 2) - 0.5]
        if not isinstance(law, LinearLaw):
            return None
        families = [
            getattr(getattr(one, "dist", None), "name", "") for one in (law.predictors, law.noise)
        ]
        if families != ["uniform", "norm"]:
            return None
        half_range = abs(law.coefficients[1]) * np.ptp(law.predictors.support()) / 2
        return [_xi_of_noisy_line(float(law.noise.std() / half_range)) if half_range else 0.0]

    def is_regular(self, law: Any) -> bool:
        theta = self.derive(law)
        return theta is not None and theta[0] < 1 - 1e-9

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        if sample.estimate[0] > 1 - 6 / (sample.n + 1):
            yield "y looks like a function of x, where the rate of xicor is not 1/2."


@lru_cache(maxsize=256)
def _xi_of_noisy_line(sd: float) -> float:
    """Return xi for x uniform on [-1, 1] and y = x + N(0, sd).

    It is 6 times the integral of E[P(y >= t | x)^2] over the law of y, less 2.
    """
    from scipy.integrate import quad
    from scipy.special import ndtr

    def integrand(t: float) -> float:
        square = quad(lambda x: ndtr((x - t) / sd) ** 2 / 2, -1, 1)[0]
        return float(square * (ndtr((t + 1) / sd) - ndtr((t - 1) / sd)) / 2)

    return float(6 * quad(integrand, -1 - 9 * sd, 1 + 9 * sd, points=[-1, 1])[0] - 2)
