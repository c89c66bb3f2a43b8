"""One interval on several cores.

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

Work: TypeAlias = Callable[[int, Generator], Floats]  # gives r resamples, along the last axis

_LEAST_NANOSECONDS = 4e6  # of a part, beside which starting a thread costs little
_LEAST_RESAMPLES = 125  # of a part, since each part passes over the data once more
_MOST_PARTS = 64
_ALONE = ContextVar("alone", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """For code that runs in a worker, where the cores are shared out already."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


@dataclass(frozen=True)
class Threads:
    jobs: int | None = None  # None: all cores

    def share(self, work: Work, r: int, nanoseconds: float, rng: Generator) -> Floats:
        """`work` for r resamples, each of which takes about that long."""
        most = min(r * nanoseconds / _LEAST_NANOSECONDS, r / _LEAST_RESAMPLES, _MOST_PARTS)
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
    """A new thread does not inherit NumPy's handling of errors."""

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
