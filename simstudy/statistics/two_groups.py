"""These statistics compare two groups. Their rows are (group, value), with the groups 0 and 1."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.kernels.jackknife import DIFFERENCE, ErrorsKernel
from simstudy.statistics import laws
from simstudy.statistics.base import Sample, Statistic, batch_sizes
from simstudy.statistics.laws import GroupsLaw
from simstudy.statistics.means import Mean, is_zero_or_one, mean
from simstudy.statistics.paths import TotalsSample, middle_value, sum_of_squares
from simstudy.statistics.traits import Recipe


def split(rows: Floats) -> tuple[Floats, Floats]:
    """Return the values of group 0, and those of group 1."""
    ones = rows[:, 0] == 1
    return rows[~ones, 1], rows[ones, 1]


class DifferenceSample(TotalsSample):
    def terms(self) -> Sequence[Floats]:
        ones, values = self.data[:, 0], self.data[:, 1] - self.data[0, 1]
        return 1 - ones, (1 - ones) * values, ones, ones * values

    def formula(self, totals: Floats) -> Floats:
        first_count, first, second_count, second = totals
        return first / first_count - second / second_count  # type: ignore[no-any-return]

    def errors_kernel(self) -> ErrorsKernel:
        return DIFFERENCE


class MeanDifference(Statistic):
    """The difference is the first group's mean less the second's."""

    name = "mean_difference"
    shape = "groups"
    least_rows = 2
    undefined_if = "a group is empty"
    path = grouped_path = DifferenceSample
    nanoseconds = (20, 1.5)
    assumes = "finite variances"
    smooth = keeps_groups = True
    default = Recipe("studentized_symmetric")

    def function(self, rows: Floats) -> float:
        first, second = split(rows)
        return mean(first) - mean(second) if len(first) and len(second) else math.nan

    def for_pairs(self) -> Statistic:
        return PairedDifference()

    def range_on(self, rows: Floats) -> tuple[float, float] | None:
        return (-1.0, 1.0) if is_zero_or_one(rows[:, 1]) else None

    def t_parts(self, rows: Floats) -> tuple[Floats, float]:
        """Return Welch's standard error and degrees of freedom."""
        groups = split(rows)
        sizes = np.array([len(values) for values in groups])
        if sizes.min() < 2:
            return np.array([math.nan]), math.nan
        variances = np.array([values.var(ddof=1) for values in groups]) / sizes
        total = variances.sum()
        return np.sqrt([total]), float(1 / np.sum((variances / total) ** 2 / (sizes - 1)))

    def derive(self, law: Any) -> list[float] | None:
        if not isinstance(law, GroupsLaw) or None in law.laws:
            return None
        first, second = map(laws.mean_of, law.laws)
        return [first - second]

    def is_regular(self, law: Any) -> bool:
        return self.derive(law) is not None and all(laws.has_moment(one, 2) for one in law.laws)

    def describe(self, columns: Sequence[str], groups: Sequence[str]) -> str:
        return f"The difference is the mean of {groups[0]!r} less the mean of {groups[1]!r}."


class PairedDifference(Mean):
    """For rows (first value, second value), this is the mean of their differences."""

    name = MeanDifference.name
    shape = "pair"
    is_mean = False  # differences of 0 and 1 are no proportion

    def bind(
        self, data: Floats, rng: Generator, strata: Ints | None = None, clusters: Ints | None = None
    ) -> Sample:
        first, second = data.T
        return super().bind(first - second, rng, strata, clusters)

    def describe(self, columns: Sequence[str], groups: Sequence[str]) -> str:
        return f"The difference is that of column {columns[0]!r} less {columns[1]!r}, in pairs."


class PooledTSample(TotalsSample):
    @cached_property
    def _centres(self) -> Floats:
        return np.array(
            [middle_value(values) if len(values) else 0.0 for values in split(self.data)]
        )

    def terms(self) -> Sequence[Floats]:
        groups, values = self.data.T
        centred = values - self._centres[(groups == 1).astype(int)]
        return [own * centred**power for own in (groups != 1, groups == 1) for power in (0, 1, 2)]

    def formula(self, totals: Floats) -> Floats:
        zeros, ones = totals[:3], totals[3:]
        pooled = (sum_of_squares(*zeros) + sum_of_squares(*ones)) / (zeros[0] + ones[0] - 2)
        error = np.sqrt(pooled * (1 / zeros[0] + 1 / ones[0]))
        difference = ones[1] / ones[0] - zeros[1] / zeros[0] + np.diff(self._centres).item()
        return np.where(error > 0, difference / error, np.nan)


class UngroupedPooledTSample(Sample):
    """This path draws the very rows of the literal algorithm in batches, so saved numbers hold."""

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        if not replace:
            return super().draw(m, r, replace, rng)
        by_totals = PooledTSample(self.statistic, self.data, rng)
        terms = np.array(by_totals.terms())
        batches = (rng.integers(self.n, size=(count, m)) for count in batch_sizes(r, m))
        totals = [[term.take(rows).sum(axis=1) for term in terms] for rows in batches]
        return by_totals.formula(np.concatenate(totals, axis=1))


class TwoSampleT(Statistic):
    """This is the pooled t statistic of the second group against the first."""

    name = "two_sample_t"
    shape = "groups"
    least_rows = 3
    undefined_if = "rows must be (group, value), with two groups and values that vary"
    path, grouped_path = UngroupedPooledTSample, PooledTSample
    nanoseconds = (100, 10)
    rate = None
    ignores_order_and_size = False  # it grows with the number of rows

    def function(self, rows: Floats) -> float:
        zeros, ones = split(rows)
        if not len(ones) or not len(zeros) or not np.ptp(ones) + np.ptp(zeros):
            return math.nan
        pooled = (ones.var() * len(ones) + zeros.var() * len(zeros)) / (len(rows) - 2)
        error = np.sqrt(pooled * (1 / len(ones) + 1 / len(zeros)))
        return float((ones.mean() - zeros.mean()) / error)

    def describe(self, columns: Sequence[str], groups: Sequence[str]) -> str:
        return f"t is positive where the mean of {groups[1]!r} exceeds that of {groups[0]!r}."
