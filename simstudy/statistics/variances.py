"""This module defines the variance and the standard deviation, with the divisor n - 1."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.corrections import Correction
from simstudy.kernels.jackknife import SD, VARIANCE, ErrorsKernel
from simstudy.kernels.sums import resample_sums
from simstudy.statistics import laws
from simstudy.statistics.base import PLUG_IN, Sample, Statistic
from simstudy.statistics.means import all_equal, tail_caution
from simstudy.statistics.paths import TotalsSample, middle_value, sum_of_squares
from simstudy.statistics.traits import LOG, Recipe, Usage


class VarianceSample(TotalsSample):
    statistic: "Variance"

    def terms(self) -> Sequence[Floats]:
        centred = self.data - middle_value(self.data)
        return np.ones(self.n), centred, centred * centred

    def formula(self, totals: Floats) -> Floats:
        count, total, squares = totals
        return self.statistic.of_variance(sum_of_squares(count, total, squares) / (count - 1))

    def errors_kernel(self) -> ErrorsKernel:
        return SD if isinstance(self.statistic, Sd) else VARIANCE

    def plug_in(self, n: int) -> Floats:
        return self.estimate * self.statistic.of_variance(np.array(1 - 1 / self.n))

    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        if self.grouping:
            return super().resample(sizes, r, replace, rng)
        centre = float(np.median(self.data))
        totals, squares = resample_sums(rng, self.data, centre, sizes, r, replace, 2)
        m = np.array(sizes)[:, None]
        variances = np.maximum(squares - totals * totals / m, 0.0) / (m - 1)
        return self.statistic.of_variance(variances)[:, None]


class Variance(Statistic):
    name = "variance"
    least_rows = 2
    bounds = (0.0, math.inf)
    path = grouped_path = VarianceSample
    assumes = "a finite fourth moment"
    smooth, scale = True, LOG
    default, default_for_many = Recipe("studentized_symmetric"), Recipe("bca")

    def of_variance(self, variances: Floats) -> Floats:
        return variances

    def function(self, rows: Floats) -> float:
        if len(rows) < 2:
            return math.nan
        return 0.0 if all_equal(rows) else float(self.of_variance(np.array(rows.var(ddof=1))))

    def derive(self, law: Any) -> list[float] | None:
        if not laws.knows_moments(law):
            return None
        return [float(self.of_variance(np.array(laws.variance_of(law))))]

    def is_regular(self, law: Any) -> bool:
        return laws.knows_moments(law) and laws.has_moment(law, 4)

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        return tail_caution(sample)

    def corrections(self, *, subsamples: bool, on_plug_in: bool) -> list[Correction]:
        return [PLUG_IN] if on_plug_in else []


class Sd(Variance):
    name = "sd"

    def of_variance(self, variances: Floats) -> Floats:
        return np.sqrt(variances)
