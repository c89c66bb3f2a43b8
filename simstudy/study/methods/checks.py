"""Resampling is checked against these methods, or by them."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import OptionError, blame
from simstudy.resampling import formulas
from simstudy.resampling.permutation import permutation_p
from simstudy.statistics import Sample
from simstudy.statistics.extremes import Max
from simstudy.statistics.two_groups import TwoSampleT
from simstudy.study.config.values import Count, Formula, Grid, Number, key
from simstudy.study.methods.base import Job, Method, Point, Worker


class Estimate(Method):
    """Give the estimate alone, without resampling."""

    within: Grid[Number] | None = key(None, "For hit_rate: how near to theta counts as a hit.")

    FIELDS = ("estimate",)
    MEASURES = ("mean_estimate", "sd_estimate")
    BY_COMPONENT = True

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        return lambda sample, _: sample.estimate[None, :, None]


class ScipyDefault(Method):
    """Run scipy.stats.bootstrap at its defaults: BCa, with 9,999 resamples."""

    FIELDS = ("estimate", "low", "high")
    MEASURES = ("coverage", "length")
    BY_COMPONENT = True
    UNDEFINED_IS_MISS = True

    @classmethod
    def workload(cls, points: list[Point], job: Job) -> tuple[float, float]:
        return 9999, 9999 * (job.n * 30 + 30_000)

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        from scipy import stats

        def run(sample: Sample, rng: Generator) -> Floats:
            def statistic(*groups: Any) -> Floats:
                return sample.evaluate(sample.data[np.concatenate(groups)])

            rows = np.arange(sample.n)
            groups = np.split(rows, sample.grouping.bounds[1:-1]) if sample.grouping else [rows]

            with warnings.catch_warnings(action="ignore"):
                low, high = stats.bootstrap(
                    groups,
                    statistic,
                    vectorized=False,
                    batch=max(2**20 // sample.n, 1),
                    confidence_level=job.quantiles[1] - job.quantiles[0],
                    rng=rng,
                ).confidence_interval
            if np.isnan(low).any() or np.isnan(high).any():
                sample.log.warn("SciPy gave a NaN interval on some samples; it counts as a miss.")
            return np.column_stack([sample.estimate, low, high])[None]

        return run


class ResamplingError(Method):
    """Measure how far the law of r bootstrap estimates is from the law of all of them.

    That law is exact for the maximum. For other statistics, `reference` resamples stand in.
    """

    r: Grid[Formula] = ["1000"]
    d: Grid[Formula] = key(["1/sqrt(n)"], "For exceedance: the distance to exceed.")
    reference: Grid[Count] = [200_000]

    FIELDS = ("distance", "scaled_distance", "exceeds", "bound", "held", "scaled_held")
    MEASURES = ("distance", "exceedance")
    SHARED = frozenset({"r", "r_rule", "d"})
    ALWAYS_SHOWN = frozenset({"r", "d"})

    def points(self, job: Job) -> Iterator[Point]:
        for point in super().points(job):
            with blame("d"):
                formulas.evaluate(point["d"], n=job.n)
            yield point

    @classmethod
    def workload(cls, points: list[Point], job: Job) -> tuple[float, float]:
        count = sum(point["r"] for point in points)
        count += 0 if isinstance(job.statistic, Max) else cls.default(points[0], "reference")
        return count, count * job.n

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        n, (lower, upper) = job.n, job.quantiles
        limits = [formulas.evaluate(point["d"], n=n) for point in points]

        def run(sample: Sample, rng: Generator) -> Floats:
            if isinstance(job.statistic, Max):
                support = np.sort(sample.data) - sample.estimate
                cdf = (np.arange(n + 1) / n) ** n
            else:
                support = np.sort(
                    sample.deviations(n, cls.default(points[0], "reference"), True, rng)[0]
                )
                cdf = np.linspace(0, 1, len(support) + 1)
            longest = sample.deviations(n, max(point["r"] for point in points), True, rng)[0]
            out = []
            for point, d in zip(points, limits, strict=True):
                drawn = np.sort(longest[: point["r"]])
                r = len(drawn)
                steps = np.arange(r + 1) / r
                before, upto = (
                    cdf[support.searchsorted(drawn, side)] for side in ("left", "right")
                )
                distance = max(np.max(steps[1:] - upto), np.max(before - steps[:-1]))
                low, high = np.quantile(drawn, [lower, upper])
                held = cdf[support.searchsorted(high, "right")] - cdf[support.searchsorted(low)]
                bound = 2 * math.exp(-2 * r * d * d)
                out.append([distance, distance * n**0.5, distance > d, bound, held, held * r**0.5])
            return np.array(out)[:, None]

        return run


class PermutationTest(Method):
    """Run the two-sided permutation test of two_sample_t, exactly if there are at most r splits."""

    r: Grid[Formula] = ["1000"]

    FIELDS = ("p", "rejects")
    MEASURES = ("rejection_rate", "least_p")

    def points(self, job: Job) -> Iterator[Point]:
        if not isinstance(job.statistic, TwoSampleT):
            raise OptionError("name", "permutation_test needs the statistic two_sample_t")
        return super().points(job)

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        def run(sample: Sample, rng: Generator) -> Floats:
            ones, values = sample.data[:, 0] == 1, sample.data[:, 1]
            p = permutation_p(values[ones], values[~ones], points[0]["r"], rng)
            return np.array([[[p, p <= job.size]]])

        return run
