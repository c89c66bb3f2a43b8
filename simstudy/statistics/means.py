"""This module defines the mean, and the mean cut off at 0."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.kernels.jackknife import MEAN, ErrorsKernel
from simstudy.kernels.sums import nested_sums, resample_sums
from simstudy.statistics import laws
from simstudy.statistics.base import Estimates, Nested, Sample, Statistic, batch_sizes
from simstudy.statistics.jackknife import Jackknife
from simstudy.statistics.paths import OrderFreeSample, TotalsSample, middle_value, sum_of_squares
from simstudy.statistics.traits import Recipe, Usage

LOOKED_AT = 100_000  # rows enough to see ties and tails
_PROPORTION = Recipe("binomial", "it is exact for a proportion, and all values are 0 or 1")


def all_equal(x: Floats) -> bool:
    """Return whether all values are equal. Their mean should be exact, and a sum may round."""
    return bool(x[0] == x[-1] and not np.ptp(x))


def mean(x: Floats) -> float:
    return float(x[0] if all_equal(x) else np.add.reduce(x) / len(x))


def is_zero_or_one(x: Floats) -> bool:
    return x[0] in (0, 1) and bool(np.all((x == 0) | (x == 1)))


def tail_caution(sample: Sample) -> Iterator[str]:
    x = sample.data[:: max(sample.n // LOOKED_AT, 1)]
    if len(x) < 50:
        return
    squares = (x - middle_value(x)) ** 2
    largest = squares.max()
    if largest > max(0.1, 6 / math.sqrt(len(x))) * squares.sum() and not is_zero_or_one(x):
        assumed = sample.statistic.assumes
        yield f"A few values dominate the variance: the data may lack {assumed}."


class _SumsSample(OrderFreeSample):
    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        first = self.data[0]  # sums of differences from it keep their digits, and equal values
        means = resample_sums(rng, self.data, first, sizes, r, replace, 1)[0]
        means /= sizes[0] if len(sizes) == 1 else np.array(sizes)[:, None]
        means += first
        return means[:, None]  # type: ignore[no-any-return]

    def jackknife(self, rng: Generator, most: int = 0) -> Jackknife:
        centre = self.data.mean()
        return Jackknife((centre - (self.data - centre) / (self.n - 1))[None])


class MeanSample(_SumsSample):
    def standard_error(self, rng: Generator, most: int = 0) -> Floats:
        return self.statistic.t_parts(self.data)[0]

    def studentize(self, r: int, rng: Generator) -> Estimates:
        n, centre = self.n, float(middle_value(self.data))
        totals, squares = resample_sums(rng, self.data, centre, [n], r, True, 2)
        errors = np.sqrt(sum_of_squares(n, totals, squares) / (n * (n - 1)))
        return Estimates(totals / n + centre, errors)

    def resample_twice(self, r: int, inner_r: int, rng: Generator) -> Iterator[Nested]:
        n, first = self.n, self.data[0]
        for count in batch_sizes(r, max(n, inner_r)):
            resamples = self.data[rng.integers(n, size=(count, n))] - first
            outer, inner = resamples.sum(axis=1), nested_sums(rng, resamples, inner_r)
            yield Nested(outer[None] / n + first, inner[None] / n + first)

    def recipe(self, rng: Generator) -> Recipe:
        is_proportion = self.statistic.is_mean and is_zero_or_one(self.data)
        return _PROPORTION if is_proportion else super().recipe(rng)


class GroupedMeanSample(TotalsSample):
    def terms(self) -> Sequence[Floats]:
        return np.ones(self.n), self.data - self.data[0]

    def formula(self, totals: Floats) -> Floats:
        count, total = totals
        return total / count + self.data[0]  # type: ignore[no-any-return]

    def errors_kernel(self) -> ErrorsKernel:
        return MEAN


class Mean(Statistic):
    name = "mean"
    path, grouped_path = MeanSample, GroupedMeanSample
    assumes = "a finite variance"
    smooth = is_mean = True
    default, default_for_many = Recipe("studentized_symmetric"), Recipe("symmetric")

    def function(self, rows: Floats) -> float:
        return mean(rows)

    def range_on(self, rows: Floats) -> tuple[float, float] | None:
        return (0.0, 1.0) if self.is_mean and is_zero_or_one(rows) else None

    def t_parts(self, rows: Floats) -> tuple[Floats, float]:
        n, centred = len(rows), rows - mean(rows)
        return np.array([math.sqrt(np.add.reduce(centred * centred) / (n * (n - 1)))]), n - 1

    def derive(self, law: Any) -> list[float] | None:
        return [laws.mean_of(law)] if laws.knows_moments(law) else None

    def is_regular(self, law: Any) -> bool:
        return laws.knows_moments(law) and laws.has_moment(law, 2)

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        if used.interval == "bca" and _has_outliers(sample.data):
            yield (
                "A few outliers make most of the variance. If such values can fall on either "
                "side, bca covers too little: use a symmetric interval."
            )
        yield from tail_caution(sample)


def _has_outliers(x: Floats) -> bool:
    """Return whether the kurtosis is so high that the variance is ill determined."""
    if len(x) > LOOKED_AT or not np.ptp(x) or is_zero_or_one(x):
        return False
    squares = ((x - x.mean()) / np.ptp(x)) ** 2
    return bool(np.mean(squares**2) / np.mean(squares) ** 2 > max(9, len(x) / 8))


class RestrictedMeanSample(_SumsSample):
    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        return np.maximum(super().resample(sizes, r, replace, rng), 0.0)

    def jackknife(self, rng: Generator, most: int = 0) -> Jackknife:
        return Jackknife(np.maximum(super().jackknife(rng).estimates, 0.0))


class RestrictedMean(Statistic):
    name = "restricted_mean"
    bounds = (0.0, math.inf)
    path = RestrictedMeanSample
    assumes = "a finite variance"

    def function(self, rows: Floats) -> float:
        return max(mean(rows), 0.0)

    def derive(self, law: Any) -> list[float] | None:
        return [max(laws.mean_of(law), 0.0)] if laws.knows_moments(law) else None

    def is_regular(self, law: Any) -> bool:
        return Mean().is_regular(law)

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        return tail_caution(sample)
