"""This module defines Pearson's correlation, and the ratio of two means."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.kernels.jackknife import CORRELATION, RATIO, ErrorsKernel
from simstudy.statistics import laws
from simstudy.statistics.base import Sample, Statistic
from simstudy.statistics.laws import LinearLaw, NormalLaw
from simstudy.statistics.means import mean
from simstudy.statistics.paths import TotalsSample, middle_value, sum_of_squares
from simstudy.statistics.traits import FISHER, Recipe, Usage


def _parts_have_moment(law: Any, order: int) -> bool:
    if isinstance(law, LinearLaw):
        parts = (law.predictors, law.noise)
        return all(part is not None and laws.has_moment(part, order) for part in parts)
    return isinstance(law, NormalLaw)


def _is_known_line(law: Any) -> bool:
    return isinstance(law, LinearLaw) and law.predictors is not None and law.noise is not None


def _snap_to_one(correlations: Floats) -> Floats:
    """Round correlations near 1 or -1 to it, so that points on a line give it exactly."""
    return np.where(np.abs(correlations) > 1 - 1e-13, np.sign(correlations), correlations)


class CorrelationSample(TotalsSample):
    def terms(self) -> Sequence[Floats]:
        centred = self.data - middle_value(self.data)
        x, y = (centred / np.abs(centred).max(axis=0)).T
        return np.ones(self.n), x, y, x * x, y * y, x * y

    def formula(self, totals: Floats) -> Floats:
        count, x, y, xx, yy, xy = totals
        spread = np.sqrt(sum_of_squares(count, x, xx) * sum_of_squares(count, y, yy))
        return _snap_to_one((xy - x * y / count) / np.where(spread > 0, spread, np.nan))

    def errors_kernel(self) -> ErrorsKernel:
        return CORRELATION


class Correlation(Statistic):
    name = "correlation"
    shape = "pair"
    least_rows = 2
    undefined_if = "x or y is constant"
    bounds = (-1.0, 1.0)
    path = grouped_path = CorrelationSample
    nanoseconds = (30, 1.5)
    assumes = "finite fourth moments"
    smooth, scale = True, FISHER
    default, default_for_many = Recipe("studentized_symmetric"), Recipe("percentile")

    def function(self, rows: Floats) -> float:
        x, y = (column - mean(column) for column in rows.T)
        if not x.any() or not y.any():
            return math.nan
        x, y = x / np.abs(x).max(), y / np.abs(y).max()
        return float(_snap_to_one(np.sum(x * y) / np.sqrt(np.sum(x * x) * np.sum(y * y))))

    def derive(self, law: Any) -> list[float] | None:
        if isinstance(law, NormalLaw):
            spread = math.sqrt(law.cov[0][0] * law.cov[1][1])
            return [law.cov[0][1] / spread if spread else math.nan]
        if not _is_known_line(law):
            return None
        if not _parts_have_moment(law, 2):
            return [math.nan]
        signal = law.coefficients[1] * math.sqrt(law.predictors.var())
        return [signal / math.sqrt(signal**2 + law.noise.var())]

    def is_regular(self, law: Any) -> bool:
        return _parts_have_moment(law, 4)


class RatioSample(TotalsSample):
    def terms(self) -> Sequence[Floats]:
        return self.data[:, 0], self.data[:, 1]

    def formula(self, totals: Floats) -> Floats:
        numerator, denominator = totals
        return numerator / denominator  # type: ignore[no-any-return]

    def errors_kernel(self) -> ErrorsKernel:
        return RATIO


class Ratio(Statistic):
    """The ratio is the mean of the first column over that of the second."""

    name = "ratio"
    shape = "pair"
    undefined_if = "the mean of the second column is 0"
    path = grouped_path = RatioSample
    nanoseconds = (20, 1.5)
    assumes = "finite variances, and a denominator whose mean is clear of 0"
    smooth = True
    default, default_for_many = Recipe("studentized"), Recipe("percentile")

    def function(self, rows: Floats) -> float:
        return float(rows[:, 0].sum() / rows[:, 1].sum())

    def derive(self, law: Any) -> list[float] | None:
        if isinstance(law, NormalLaw):
            top, bottom = map(float, law.mean)
        elif _is_known_line(law):
            intercept, slope = law.coefficients
            top = laws.mean_of(law.predictors)
            bottom = intercept + slope * top + laws.mean_of(law.noise)
        else:
            return None
        return [top / bottom if bottom else math.nan]

    def is_regular(self, law: Any) -> bool:
        return _parts_have_moment(law, 2) and bool(np.isfinite(self.derive(law) or []).all())

    def describe(self, columns: Sequence[str], groups: Sequence[str]) -> str:
        return f"The ratio is the mean of {columns[0]!r} over the mean of {columns[1]!r}."

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        bottom = sample.data[:, 1]
        takes_both_signs = bottom.min() < 0 < bottom.max()
        if takes_both_signs and abs(bottom.mean()) < 3 * bottom.std() / math.sqrt(sample.n):
            yield (
                "The denominator's mean is within three standard errors of 0, where no finite "
                "interval for a ratio keeps its level. Use more rows, or a difference of means."
            )
