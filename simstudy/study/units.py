"""A unit is the cells that run together on one setting and n. It is computed block by block."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence

from simstudy.errors import Undefined
from simstudy.kernels.compiler import Floats
from simstudy.resampling.samples import Log
from simstudy.study.methods import METHODS, Job, Point
from simstudy.study.settings import Setting

# Raise this with any change that alters the numbers of a replicate: saved blocks are then retired.
NUMERICS = 1
CELLS, TRUTH, THETA, RATE = "cells", "truth", "theta", "rate"  # what a unit's samples are for


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Unit:
    seed: int
    setting: Setting
    n: int
    method: str
    points: list[Point]  # sorted, so that the order in a config changes no number
    replicates: int
    purpose: str = CELLS

    @property
    def needs_rate(self) -> bool:
        return any(map(METHODS[self.method].needs_rate, self.points))

    @property
    def fields(self) -> tuple[str, ...]:
        return METHODS[self.method].fields(self.points[0])

    @cached_property
    def key(self) -> str:
        """A fingerprint of everything that a replicate's numbers depend on."""
        setting = self.setting
        used = [setting.quantiles, setting.rate if self.needs_rate else None]
        what = [self.purpose, self.n, self.method, self.points, self.purpose == CELLS and used]
        return digest(NUMERICS, self.seed, setting.identity(), what)[:20]

    def job(self, rate: float | None = None) -> Job:
        rate = self.setting.rate if rate is None else rate
        rate = rate if self.needs_rate and rate is not None else 0.0
        return Job(self.setting.statistic(), self.n, self.setting.quantiles, rate)

    @cached_property
    def work(self) -> tuple[float, float]:
        """The resamples in a replicate, and a first guess of its seconds."""
        job = self.job()
        resamples, rows = METHODS[self.method].workload(self.points, job)
        per_resample, per_row = job.statistic.nanoseconds
        return resamples, 1e-4 + 1e-9 * (10 * self.n + resamples * per_resample + rows * per_row)

    def streams(self, *of_method: Any) -> Callable[[int], Generator]:
        """A generator for each replicate, keyed by what it is for and never by position."""
        key = digest(self.seed, self.setting.sample_name, self.n, self.purpose, of_method)
        words = np.frombuffer(bytes.fromhex(key), "<u4").astype(np.uint32)

        def stream(replicate: int) -> Generator:
            words[-1] = replicate
            return Generator(PCG64(SeedSequence(words.copy())))

        return stream


@dataclass
class Block:
    """The results of replicates `start` to `start + len(values)`, counted from 0."""

    start: int
    values: Floats  # by replicate, point, component and field
    errors: dict[int, tuple[int, str]] = field(default_factory=dict)  # each point's first
    warnings: dict[str, int] = field(default_factory=dict)  # with the first replicate to give it
    seconds: float = 0.0


class Replicator:
    """Computes single replicates of a unit."""

    def __init__(self, unit: Unit, rate: float | None) -> None:
        method = METHODS[unit.method]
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


def stack(parts: list[Floats]) -> Floats:
    """Join along the replicates. A failure has one component, and is padded to match."""
    widest = max(part.shape[2] for part in parts)

    def padded(part: Floats) -> Floats:
        missing = widest - part.shape[2]
        return (
            np.pad(part, [(0, 0), (0, 0), (0, missing), (0, 0)], constant_values=np.nan)
            if missing
            else part
        )

    return np.concatenate([padded(part) for part in parts])
