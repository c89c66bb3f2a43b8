"""This module defines the maximum and the minimum."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.statistics import laws
from simstudy.statistics.base import Sample
from simstudy.statistics.quantiles import OrderSample, OrderStatistic
from simstudy.statistics.traits import Recipe, Usage

_ONE_TAILED = ("basic", "symmetric", "sherman")  # intervals that reach beyond the extreme value


class _Extreme(OrderStatistic):
    path = OrderSample
    rate = 1.0
    assumes = "a finite endpoint with positive density"
    bootstrap_fails = True
    default = Recipe("basic", method="m_out_of_n", fpc=False)
    sign: int  # 1 for the upper end, and -1 for the lower

    def derive(self, law: Any) -> list[float] | None:
        if not laws.is_univariate(law):
            return None
        low, high = law.support()
        return [float(high if self.sign > 0 else low)]

    def is_regular(self, law: Any) -> bool:
        if not laws.has_density(law):
            return False
        # Just inside the support, since its end itself may round to the outside.
        tails = (1 - 1e-8, 1 - 1e-10) if self.sign > 0 else (1e-8, 1e-10)
        near, nearer = (law.pdf(law.ppf(p)) for p in tails)
        return bool(0 < near < math.inf and math.isclose(near, nearer, rel_tol=1e-3))

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        if used.interval not in _ONE_TAILED:
            yield (
                f"Resamples of {self.name} err on one side only, so the {used.interval} "
                "interval misses its level. Use basic."
            )
        if used.rate == 1 and (trend := _trend_at_the_top(self.sign * sample.data)):
            yield (
                f"The data {trend} towards their {self.name}imum, so rate 1 looks wrong: the "
                "endpoint may be infinite, or its density 0 or unbounded. Distrust the interval, "
                "or give the rate."
            )


def _trend_at_the_top(x: Floats) -> str:
    """Return how the largest values depart from rate 1: "thin out", "pile up" or nothing.

    At rate 1 the gaps between them are alike, so the ratio of two mean gaps has an F law.
    """
    gaps = min(len(x) // 2, int(6 * math.sqrt(len(x))))
    if gaps < 12:
        return ""
    top = np.sort(np.partition(x, len(x) - gaps - 1)[-gaps - 1 :])[::-1]
    outer = max(gaps // 8, 3)
    near, far = (top[0] - top[outer]) / outer, (top[outer] - top[-1]) / (gaps - outer)
    ratio = near / far if far else math.inf
    if 0.5 < ratio < 2:
        return ""
    from scipy.special import fdtr

    chance = fdtr(2 * outer, 2 * (gaps - outer), ratio) if far else 1.0
    if min(chance, 1 - chance) >= 0.001:
        return ""
    return "thin out" if ratio > 1 else "pile up"


class Max(_Extreme):
    name, sign = "max", 1

    def function(self, rows: Floats) -> float:
        return float(rows.max())

    def place(self, m: int) -> tuple[int, float]:
        return m, 0.0


class Min(_Extreme):
    name, sign = "min", -1

    def function(self, rows: Floats) -> float:
        return float(rows.min())

    def place(self, m: int) -> tuple[int, float]:
        return 1, 0.0
