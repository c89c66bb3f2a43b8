"""This module defines quantiles and the median."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.corrections import Correction
from simstudy.errors import OptionError, unknown_name
from simstudy.kernels.order import order_positions
from simstudy.statistics import laws
from simstudy.statistics.base import PLUG_IN, Nested, Sample, Statistic, batch_sizes
from simstudy.statistics.paths import SortedSample
from simstudy.statistics.traits import Recipe, Usage

QUANTILE_METHODS = ("linear", "inverted_cdf")
_SELECT_FROM = 10_000  # below this, a sort costs little beside the rest
_FEW_BEYOND = 10


class OrderStatistic(Statistic):
    """Such a statistic is one of the sorted values, or a point between two neighbouring ones."""

    nanoseconds = (60, 0)

    def place(self, m: int) -> tuple[int, float]:
        """Return its rank among m values, from 1, and its share of the way to the next."""
        raise NotImplementedError


class OrderSample(SortedSample):
    statistic: OrderStatistic
    _selected = False

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        k, onward = self.statistic.place(m)
        at, following = order_positions(rng, self.n, m, k, r, replace, with_next=onward > 0)
        ordered = self._ordered_at(at, following)
        values = ordered[at]
        return values + onward * (ordered[following] - values) if onward else values

    def evaluate_each(self, resamples: Floats, rng: Generator) -> Floats:
        k, onward = self.statistic.place(resamples.shape[1])
        ordered = np.sort(resamples)
        values = ordered[:, k - 1, None]
        return values + onward * (ordered[:, k, None] - values) if onward else values

    def resample_twice(self, r: int, inner_r: int, rng: Generator) -> Iterator[Nested]:
        n, (k, onward) = self.n, self.statistic.place(self.n)
        for count in batch_sizes(r, max(n, inner_r)):
            resamples = np.sort(self.data[rng.integers(n, size=(count, n))])
            places = order_positions(rng, n, n, k, count * inner_r, True, with_next=onward > 0)
            at, following = (
                np.take_along_axis(resamples, one.reshape(count, -1), 1) for one in places
            )
            own, own_following = resamples[:, k - 1], resamples[:, min(k, n - 1)]
            outer, inner = own + onward * (own_following - own), at + onward * (following - at)
            yield Nested(outer[None], inner[None])

    def _ordered_at(self, at: Ints, following: Ints) -> Floats:
        """Return the data, sorted at least over the span that was drawn.

        From a second draw on, a whole sort pays.
        """
        if self.n < _SELECT_FROM or self._selected or "ordered" in vars(self):
            return self.ordered
        self._selected, low, high = True, at.min(), following.max()
        ordered = np.partition(self.data, low)
        ordered[low:].partition(high - low)
        ordered[low : high + 1].sort()
        return ordered

    def without_each(self, groups: Ints, count: int, rng: Generator) -> Floats:
        if count < self.n:
            return super().without_each(groups, count, rng)
        k, onward = self.statistic.place(self.n - 1)
        left_out = np.arange(self.n)  # by rank; the rows above it move down by one

        def at(position: int) -> Floats:
            return self.ordered.take(position + (left_out <= position))

        values = at(k - 1) + onward * (at(k) - at(k - 1)) if onward else at(k - 1)
        return values[None]


class QuantileSample(OrderSample):
    statistic: "Quantile"

    def plug_in(self, n: int) -> Floats:
        if not self.statistic.misses_plug_in:
            return self.estimate
        return np.quantile(self.ordered, [self.statistic.q], method="averaged_inverted_cdf")


class GroupedQuantileSample(Sample):
    def recipe(self, rng: Generator) -> Recipe:
        return Recipe("percentile", "order statistics give no interval under strata or clusters")


class Quantile(OrderStatistic):
    name = "quantile"
    OPTIONS = ("q", "method")
    path, grouped_path = QuantileSample, GroupedQuantileSample
    assumes = "a positive density at the quantile"
    default = Recipe("order", "it keeps at least its level under any law")
    q: float

    def __init__(self, q: float = 0.5, method: Literal["linear", "inverted_cdf"] = "linear"):
        if not isinstance(q, int | float | np.floating) or not 0 < q < 1:
            problem = "the statistic 'quantile' needs q, above 0 and below 1, such as 0.9"
            raise OptionError("q", problem)
        if method not in QUANTILE_METHODS:
            raise OptionError("method", unknown_name("method", method, QUANTILE_METHODS))
        self.q, self.method = float(q), method

    @property
    def misses_plug_in(self) -> bool:
        """Return whether interpolation moves it away from the quantile of the rows' own law."""
        return self.method == "linear" and self.q != 0.5

    def function(self, rows: Floats) -> float:
        return float(np.quantile(rows, self.q, method=self.method))

    def place(self, m: int) -> tuple[int, float]:
        if self.method == "inverted_cdf":
            return max(math.ceil(m * self.q), 1), 0.0
        return int((m - 1) * self.q) + 1, (m - 1) * self.q % 1

    def of_finite(self, rows: Floats) -> Floats:
        return np.quantile(rows, [self.q], method="inverted_cdf")

    def derive(self, law: Any) -> list[float] | None:
        return [float(law.ppf(self.q))] if laws.is_univariate(law) else None

    def is_regular(self, law: Any) -> bool:
        return laws.has_density_at(law, self.q)

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        tail = min(self.q, 1 - self.q)
        beyond = round(sample.n * tail, 6)
        if used.interval != "order" and self.q != 0.5 and beyond < _FEW_BEYOND:
            yield (
                f"Only about {beyond:.2g} rows lie beyond this quantile, and no resample passes "
                "the most extreme one, so the interval covers too little. For independent rows, "
                "use the interval order."
            )

    def corrections(self, *, subsamples: bool, on_plug_in: bool) -> list[Correction]:
        return [PLUG_IN] if on_plug_in and self.misses_plug_in else []


class Median(Quantile):
    name = "median"
    OPTIONS = ()  # type: ignore[assignment]
    grouped_path = Sample  # type: ignore[assignment]
    default = Recipe("percentile")

    def function(self, rows: Floats) -> float:
        # As np.median, whose checks cost more than a small sample's sort.
        low, high = (len(rows) - 1) // 2, len(rows) // 2
        ordered = np.partition(rows, [low, high])
        return float(ordered[low] if low == high else (ordered[low] + ordered[high]) / 2)
