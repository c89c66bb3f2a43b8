"""Share the resamples of one interval among several cores.

Large work is cut into parts by its size alone, each with a random stream of its own, so the
numbers do not depend on how many threads there are. No thread outlives a call, which keeps `fork`
safe.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.statistics import Statistic

Work: TypeAlias = Callable[[int, Generator], Floats]  # gives r resamples, along the last axis

_LEAST_COST = 4e6  # of a part, beside which starting a thread costs little
_LEAST_RESAMPLES = 125  # of a part, since each part passes over the data once more
_MOST_PARTS = 64
# The cost of a resample and of a draw in it, by class of statistic, in rough nanoseconds. It sets
# the parts, and so every seeded interval on large data. Never change an entry; the guess that may
# be tuned is `Statistic.nanoseconds`, which changes no number.
_COSTS = {
    "Statistic": (10, 0.3),
    "OrderStatistic": (60, 0),
    "TrimmedMean": (30, 2),
    "Shorth": (60, 2),
    "Xicor": (40, 1.5),
    "Correlation": (30, 1.5),
    "Ratio": (20, 1.5),
    "MeanDifference": (20, 1.5),
    "TwoSampleT": (100, 10),
    "Ols": (100, 6),
    "Logistic": (2000, 40),
    "CustomStatistic": (8000, 3),
}
_ALONE = ContextVar("alone", default=False)


def cost_of(statistic: Statistic) -> tuple[float, float]:
    """Return the fixed cost of a resample and of a draw, by which work is cut into parts."""
    return next(_COSTS[one.__name__] for one in type(statistic).__mro__ if one.__name__ in _COSTS)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep to one thread, as in a worker, where the cores are shared out already."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


@dataclass(frozen=True)
class Threads:
    jobs: int | None = None  # None: all cores

    def share(self, work: Work, r: int, cost: float, rng: Generator) -> Floats:
        """Return the result of `work` for r resamples, each of which has that cost."""
        most = min(r * cost / _LEAST_COST, r / _LEAST_RESAMPLES, _MOST_PARTS)
        if most < 2:
            return work(r, rng)
        parts = 2 ** int(np.log2(most))  # these divide evenly among most numbers of cores
        counts = np.diff(np.arange(parts + 1) * r // parts).tolist()
        streams = map(np.random.default_rng, rng.integers(2**63, size=(parts, 4)))
        threads = min(self._count(), parts)
        if threads == 1:
            return np.concatenate(list(map(work, counts, streams)), axis=-1)
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(threads)
        try:
            return np.concatenate(list(pool.map(_quiet(work), counts, streams)), axis=-1)
        finally:
            pool.shutdown(cancel_futures=True)

    def _count(self) -> int:
        if _ALONE.get() or _in_dask_worker():
            return 1
        if self.jobs:
            return self.jobs
        return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _quiet(work: Work) -> Work:
    """Silence NumPy's warnings in `work`, since a new thread does not inherit that setting."""

    def run(r: int, rng: Generator) -> Floats:
        with np.errstate(all="ignore"):
            return work(r, rng)

    return run


def _in_dask_worker() -> bool:
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True
