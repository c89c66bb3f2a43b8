"""A unit is the cells that run together on one setting and n."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.corrections import Correction
from simstudy.kernels.seeding import numbered_generators
from simstudy.study.methods import METHODS, Job, Method, Point
from simstudy.study.methods.calls import Call
from simstudy.study.methods.own import OwnMethod
from simstudy.study.populations import Population
from simstudy.study.populations.user import UserPopulation
from simstudy.study.settings import Setting

# Raise this with any change that alters the numbers of a replicate: saved blocks are then retired.
NUMERICS = 1
CELLS, TRUTH, THETA, RATE = "cells", "truth", "theta", "rate"  # what a unit's samples are for


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _is_users(population: Population) -> bool:
    return isinstance(population, UserPopulation) or any(map(_is_users, population.parts()))


@dataclass(frozen=True)
class Unit:
    seed: int
    setting: Setting
    n: int
    method: str
    points: list[Point]  # sorted, so that the order in a config changes no number
    replicates: int
    purpose: str = CELLS
    extra_fields: tuple[str, ...] = ()
    corrections: tuple[Correction, ...] = ()  # those that set its earlier replicates aside
    call: Call | None = None  # for a method of the user's own
    entry: int = 0  # its method's place in the config

    @property
    def kind(self) -> type[Method]:
        return OwnMethod if self.call else METHODS[self.method]

    @property
    def by_component(self) -> bool:
        """Whether it has results for each number of the statistic, and not one for all."""
        if self.call and self.call.components == 1:
            return self.setting.components in (None, 1)
        return self.kind.BY_COMPONENT

    @property
    def runs_user_code(self) -> bool:
        setting = self.setting
        return bool(self.call or setting.source.code or _is_users(setting.population))

    @property
    def needs_rate(self) -> bool:
        return any(map(self.kind.needs_rate, self.points))

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.kind.fields(self.points[0]), *self.extra_fields)

    @cached_property
    def key(self) -> str:
        """A fingerprint of everything that a replicate's numbers depend on."""
        setting = self.setting
        used = [setting.quantiles, setting.rate if self.needs_rate else None]
        what = [self.purpose, self.n, self.method, self.points, self.purpose == CELLS and used]
        # Only where there are any, so that other units keep the keys of format 1.
        what += self.extra_fields
        what += [one.name for one in self.corrections if not one.only_undefined]
        if self.call:
            call = self.call
            what += [call.code.function, call.code.digest, call.fingerprint, call.components]
        return digest(NUMERICS, self.seed, setting.identity(), what)[:20]

    def with_corrections(self) -> "Unit":
        found = [
            *self.setting.source.corrections(),
            *self.kind.corrections(self.points, self.job()),
        ]
        return replace(self, corrections=tuple(found)) if found else self

    def job(self, rate: float | None = None) -> Job:
        rate = self.setting.rate if rate is None else rate
        rate = rate if self.needs_rate and rate is not None else 0.0
        statistic, grouped = self.setting.statistic(), self.setting.population.GROUPED
        return Job(
            statistic, self.n, self.setting.quantiles, rate, self.extra_fields, grouped, self.call
        )

    @cached_property
    def work(self) -> tuple[float, float]:
        """The resamples in a replicate, and a first guess of its seconds."""
        job = self.job()
        resamples, rows = self.kind.workload(self.points, job)
        per_resample, per_row = job.statistic.nanoseconds
        return resamples, 1e-4 + 1e-9 * (10 * self.n + resamples * per_resample + rows * per_row)

    def streams(self, *of_method: Any) -> Callable[[int], Generator]:
        """A generator for each replicate, keyed by what it is for and never by position."""
        key = digest(self.seed, self.setting.sample_name, self.n, self.purpose, of_method)
        return numbered_generators(np.frombuffer(bytes.fromhex(key), "<u4").astype(np.uint32)[:-1])

    def method_streams(self) -> Callable[[int], Generator]:
        """The method's own generators, apart from those of the samples and of other methods."""
        if self.call:  # by its name and options, so that an edit of the code keeps the draws
            return self.streams("own", self.method, self.call.fingerprint)
        return self.streams(self.method, self.kind.group(self.points[0]))
