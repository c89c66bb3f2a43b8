"""Draw the samples of a unit's replicates, and run its method on them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.engine.batches import LEFT_OUT, Batch, stack
from simstudy.errors import Undefined
from simstudy.resampling.threads import one_thread
from simstudy.statistics import Log, Sample
from simstudy.study.units import CELLS, Unit

# The samples that are held at a time, and the numbers in them, unless one sample has more.
_MOST_SAMPLES, _MOST_NUMBERS = 256, 2**16


class Replicate(NamedTuple):
    values: Floats  # by point, component and field
    log: Log


class Replicator:
    """Computes replicates of a unit, a block of samples at a time."""

    def __init__(self, unit: Unit, rate: float | None) -> None:
        self.unit, self.job = unit, unit.job(rate)
        has_rate = not math.isnan(self.job.rate)
        self.worker = unit.kind.batch_worker(unit.points, self.job) if has_rate else None
        self.sample_stream, self.method_stream = unit.streams(), unit.method_streams()
        self.failure = np.full((len(unit.points), 1, len(unit.fields)), np.nan)
        self._needs_estimate = unit.kind.NEEDS_ESTIMATE

    def draw(self, replicate: int) -> tuple[Floats, Generator]:
        rng = self.sample_stream(replicate)
        return self.unit.setting.population.draw(self.unit.n, rng), rng

    def run(self, replicate: int) -> Replicate:
        return self.run_block(range(replicate, replicate + 1))[0]

    def blocks(self, start: int, stop: int) -> Iterator[range]:
        columns = max(len(self.unit.setting.population.columns()), 1)
        size = min(max(_MOST_NUMBERS // (self.unit.n * columns), 1), _MOST_SAMPLES)
        return (range(first, min(first + size, stop)) for first in range(start, stop, size))

    def run_block(self, replicates: range) -> list[Replicate]:
        found: list[Replicate] = []
        # A user's function may give more numbers on some samples than on others.
        alike: dict[int, list[tuple[int, Sample, Generator]]] = defaultdict(list)
        with np.errstate(all="ignore"), one_thread():
            for index, replicate in enumerate(replicates):
                log, ready = self._prepare(replicate)
                found.append(Replicate(self.failure, log))
                if ready:
                    sample, rng = ready
                    count = len(sample.estimate) if self._needs_estimate else 0
                    alike[count].append((index, sample, rng))
            for members in alike.values():
                assert self.worker is not None
                indices, samples, streams = zip(*members, strict=True)
                for index, values in zip(indices, self.worker(samples, streams), strict=True):
                    if values is not None:
                        found[index] = Replicate(values, found[index].log)
        return found

    def _prepare(self, replicate: int) -> tuple[Log, tuple[Sample, Generator] | None]:
        """The replicate's log, and unless it has failed, its sample and the method's stream."""
        try:
            data, rng = self.draw(replicate)
        except (Exception, SystemExit) as error:  # a user's population may raise anything
            return Log(error), None
        statistic = self.job.statistic
        needs_strata = self.job.grouped and not statistic.keeps_groups
        sample = statistic.bind(data, rng, data[:, 0].astype(np.int64) if needs_strata else None)
        if self._needs_estimate and sample.log.attempt(sample.defined_estimate) is None:
            return sample.log, None
        if self.worker is None:
            return Log(Undefined("the rate could not be simulated; give it in the setting")), None
        if self.unit.purpose == CELLS:
            rng = self.method_stream(replicate)
        return sample.log, (sample, rng)


def compute_block(unit: Unit, start: int, stop: int, rate: float | None) -> Batch:
    replicator, block, parts = Replicator(unit, rate), Batch(start, np.empty(0)), []
    for replicates in replicator.blocks(start, stop):
        found = replicator.run_block(replicates)
        parts.append(stack([values[None] for values, _ in found]))
        failed = np.isnan(parts[-1][:, :, 0, 0])  # by replicate and point
        for replicate, (_, log), points in zip(replicates, found, failed.tolist(), strict=True):
            _report(block, replicate, log, points)
    block.values = stack(parts)
    return block


def _report(block: Batch, replicate: int, log: Log, failed: list[bool]) -> None:
    for warning in log.warnings:
        block.warnings.setdefault(warning, replicate)
    if log.first_error is not None and not all(failed):
        block.warnings.setdefault(f"{LEFT_OUT} after {log.reason()}"[:300], replicate)
    if any(failed):
        for point in np.flatnonzero(failed).tolist():
            block.errors.setdefault(point, (replicate, log.reason()[:500]))
