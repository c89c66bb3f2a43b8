"""The method `t` gives the textbook's interval and test, to compare resampling with."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import OptionError, Undefined
from simstudy.measures.table import wald_interval, wald_p
from simstudy.statistics import STATISTICS, Sample
from simstudy.study.methods.base import BatchWorker, Job, Method, Point


class T(Method):
    """Give Student's interval and the two-sided test of 0, or Welch's for two groups."""

    FIELDS = ("estimate", "se", "low", "high", "p", "rejects")
    MEASURES = ("coverage", "length")
    BY_COMPONENT = True

    def points(self, job: Job) -> Iterator[Point]:
        if not job.statistic.has_t_interval:
            served = ", ".join(name for name, one in STATISTICS.items() if one.has_t_interval)
            problem = f"the method t is for the statistics {served}, not {job.statistic.name}"
            raise OptionError("name", f"{problem}; restrict it with `settings`")
        return super().points(job)

    @classmethod
    def batch_worker(cls, points: list[Point], job: Job) -> BatchWorker:
        def run(samples: Sequence[Sample], _: Sequence[Generator]) -> list[Floats | None]:
            errors, freedoms = zip(
                *(job.statistic.t_parts(one.data) for one in samples), strict=True
            )
            estimate, se = np.array([one.estimate for one in samples]), np.array(errors)
            freedom = np.nan_to_num(np.array(freedoms, float)[:, None], nan=1.0)  # if se is 0
            low, high = wald_interval(estimate, se, freedom, job.quantiles)
            p = wald_p(estimate, se, freedom)
            fields = np.stack([estimate, se, low, high, p, p <= job.size], -1)
            values: list[Floats | None] = list(fields[:, None])
            for index in np.flatnonzero(np.isnan(se).any(axis=1)).tolist():
                samples[index].log.fail(Undefined("there are too few rows for a standard error"))
                values[index] = None
            return values

        return run
