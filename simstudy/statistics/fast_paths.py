"""The built-in statistics on their kernels. Each draws from the law of `Sample.draw`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator

from simstudy.kernels.compiler import Floats, Indices, Ints
from simstudy.kernels.order import order_positions
from simstudy.kernels.regression import nested_fits, pad_columns, weighted_fits
from simstudy.kernels.shorth import resample_shorths
from simstudy.kernels.streams import seed_lanes
from simstudy.kernels.subsets import ordered_subset
from simstudy.kernels.sums import resample_sums
from simstudy.kernels.xicor import resample_xis
from simstudy.statistics.samples import Log, Sample, Statistic

_SELECT_FROM = 10_000  # below this, a sort costs little beside the rest


class _OrderFree(Sample):
    """For a statistic that ignores the order of its rows."""

    def subsample(self, b: int, rng: Generator) -> Self:
        return self.like(self.data[ordered_subset(seed_lanes(rng), self.n, b)], rng)


class MeanSample(_OrderFree):
    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        first = self.data[0]  # sums of differences from it keep their digits, and equal values
        sums = resample_sums(rng, self.data, first, sizes, r, replace, 1)[0]
        means: Floats = sums / np.array(sizes)[:, None] + first
        return means[:, None]

    def jackknife(self, rng: Generator) -> Floats:
        centre = self.data.mean()
        return (centre - (self.data - centre) / (self.n - 1))[None]  # type: ignore[no-any-return]


class RestrictedMeanSample(MeanSample):
    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        return np.maximum(super().resample(sizes, r, replace, rng), 0.0)

    def jackknife(self, rng: Generator) -> Floats:
        return np.maximum(super().jackknife(rng), 0.0)


class VarianceSample(_OrderFree):
    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        # Around the median, squares do not cancel even in resamples that miss an outlier.
        centre = float(np.median(self.data))
        sums, squares = resample_sums(rng, self.data, centre, sizes, r, replace, 2)
        m = np.array(sizes)[:, None]
        variances: Floats = np.maximum(squares - sums * sums / m, 0.0) / (m - 1)
        return variances[:, None]

    def jackknife(self, rng: Generator) -> Floats:
        squares = (self.data - self.data.mean()) ** 2
        rest: Floats = np.maximum(squares.sum() - squares * self.n / (self.n - 1), 0.0)
        return rest[None] / max(self.n - 2, 1)


class SdSample(VarianceSample):
    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        return np.sqrt(super().resample(sizes, r, replace, rng))

    def jackknife(self, rng: Generator) -> Floats:
        return np.sqrt(super().jackknife(rng))


class _SortedSample(Sample):
    """Sorts once, and only if resampled. Its subsamples come out sorted."""

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.data)

    def subsample(self, b: int, rng: Generator) -> Self:
        part = self.like(self.ordered[ordered_subset(seed_lanes(rng), self.n, b)], rng)
        part.ordered = part.data
        return part


class QuantileSample(_SortedSample):
    _selected = False

    def place(self, m: int) -> tuple[int, float]:
        """Which order statistic of m, from 1, and how far on towards the next."""
        q = self.statistic.options["q"]
        if self.statistic.options.get("method") == "inverted_cdf":
            return max(math.ceil(m * q), 1), 0.0
        return int((m - 1) * q) + 1, (m - 1) * q % 1

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        k, onward = self.place(m)
        at, following = order_positions(rng, self.n, m, k, r, replace, with_next=onward > 0)
        ordered = self._ordered_at(at, following)
        values = ordered[at]
        return values + onward * (ordered[following] - values) if onward else values

    def _ordered_at(self, at: Ints, following: Ints) -> Floats:
        """The data, in order over the span that was drawn. From a second draw on, a sort pays."""
        if self.n < _SELECT_FROM or self._selected or "ordered" in vars(self):
            return self.ordered
        self._selected, low, high = True, at.min(), following.max()
        ordered = np.partition(self.data, low)
        ordered[low:].partition(high - low)
        ordered[low : high + 1].sort()
        return ordered


class ShorthSample(_SortedSample):
    @cached_property
    def estimate(self) -> Floats:
        return self.evaluate(self.ordered)

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        return resample_shorths(rng, self.ordered, m, r, replace)


class XicorSample(Sample):
    def __init__(
        self, statistic: Statistic, data: Floats, rng: Generator, log: Log | None = None
    ) -> None:
        order = np.argsort(data[:, 0])
        groups = _number_runs(data[order, 0])
        if groups[-1] < len(data) - 1:  # break the ties in x at random
            order = np.lexsort((rng.random(len(data)), data[:, 0]))
        super().__init__(statistic, data[order], rng, log)
        by_y = np.argsort(self.data[:, 1])
        self.levels = np.empty(self.n, np.uint32)
        self.levels[by_y] = levels = _number_runs(self.data[by_y, 1])
        self.groups = groups if min(groups[-1], levels[-1]) < self.n - 1 else None

    @cached_property
    def estimate(self) -> Floats:
        if self.groups is not None or self.n < 2:
            return self.evaluate(self.data)
        length = np.abs(np.diff(self.levels.astype(np.int64))).sum()
        return np.array([1.0 - 3.0 * length / (self.n * self.n - 1.0)])

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        return resample_xis(rng, self.levels, self.groups, m, r, replace)


def _number_runs(ordered: Floats) -> Indices:
    numbers = np.zeros(len(ordered), np.uint32)
    np.cumsum(ordered[1:] != ordered[:-1], out=numbers[1:])
    return numbers


class RegressionSample(_OrderFree):
    @cached_property
    def _whitened(self) -> tuple[Floats, Floats]:
        """The kernels' table, and the matrix that takes their fits back to coefficients."""
        predictors, y = self.data[:, :-1], self.data[:, -1]
        centres = predictors.mean(axis=0)
        basis, triangle = np.linalg.qr(np.column_stack([np.ones(self.n), predictors - centres]))
        back = np.linalg.inv(triangle)
        back[0] -= centres @ back[1:]
        return pad_columns(basis, y - basis @ (basis.T @ y)), back

    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        k = len(self.estimate)
        if np.isnan(self.estimate[0]):
            return np.full((len(sizes), k, r), np.nan)
        (table, back), state = self._whitened, seed_lanes(rng)
        if sizes[0] > 2 * self.n:
            fits = np.array([weighted_fits(state, table, k, m, r) for m in sizes])
        else:
            fits = nested_fits(state, table, k, np.array(sizes, np.int64), r, replace)
        return back @ fits.transpose(0, 2, 1) + self.estimate[:, None]
