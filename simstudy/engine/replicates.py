"""Draw the samples of a unit's replicates, and run its method on them."""

import math
import time

import numpy as np
from numpy.random import Generator

from simstudy.engine.blocks import Block, stack
from simstudy.errors import Undefined
from simstudy.kernels.compiler import Floats
from simstudy.statistics import Log
from simstudy.study.units import CELLS, Unit


class Replicator:
    """Computes single replicates of a unit."""

    def __init__(self, unit: Unit, rate: float | None) -> None:
        method = unit.kind
        self.unit, self.job = unit, unit.job(rate)
        self.worker = None if math.isnan(self.job.rate) else method.worker(unit.points, self.job)
        self.sample_stream = unit.streams()
        self.method_stream = unit.streams(unit.method, method.group(unit.points[0]))
        self.failure = np.full((len(unit.points), 1, len(unit.fields)), np.nan)

    def draw(self, replicate: int) -> tuple[Floats, Generator]:
        rng = self.sample_stream(replicate)
        return self.unit.setting.population.draw(self.unit.n, rng), rng

    def run(self, replicate: int) -> tuple[Floats, Log]:
        log = Log()
        try:
            data, rng = self.draw(replicate)
        except (Exception, SystemExit) as error:  # a user's population may raise anything
            return self.failure, Log(error)
        try:
            sample = self.job.statistic.bind(data, rng)
            log = sample.log
            if self.unit.kind.NEEDS_ESTIMATE:
                sample.defined_estimate()
            if self.worker is None:
                raise Undefined("the rate could not be simulated; give it in the setting")
            if self.unit.purpose == CELLS:
                rng = self.method_stream(replicate)
            return self.worker(sample, rng), log
        except Undefined as error:
            if str(error) != log.reason():
                error.__cause__, log.first_error = log.first_error, error
            return self.failure, log


def compute_block(unit: Unit, start: int, stop: int, rate: float | None) -> Block:
    replicator, block, rows = Replicator(unit, rate), Block(start, np.empty(0)), []
    times = []
    for replicate in range(start, stop):
        if replicate <= start + 1:
            times.append(time.perf_counter())
        with np.errstate(all="ignore"):
            values, log = replicator.run(replicate)
        rows.append(values[None])
        for warning in log.warnings:
            block.warnings.setdefault(warning, replicate)
        if log.first_error is not None and values is not replicator.failure:
            block.warnings.setdefault(
                f"Resamples were left out after {log.reason()}"[:300], replicate
            )
        if math.isnan(values[:, 0, 0].sum()):
            for point in np.flatnonzero(np.isnan(values[:, 0, 0])).tolist():
                block.errors.setdefault(point, (replicate, log.reason()[:500]))
    block.values = stack(rows)
    # The first replicate may have compiled or loaded the kernels, so the others set the pace.
    block.seconds = (time.perf_counter() - times[-1]) / max(len(rows) - 1, 1) * len(rows)
    return block
