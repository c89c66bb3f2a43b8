"""A user's own function as a method. It may fail, return anything, or change its arguments."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import ConfigDict, model_serializer

from simstudy.arrays import Floats
from simstudy.errors import Undefined
from simstudy.statistics import Sample
from simstudy.study.config.options import NameOrFunction, as_json
from simstudy.study.methods.base import Job, Method, Point, Worker
from simstudy.study.methods.calls import Call, parameters
from simstudy.study.methods.outcomes import KEYS, Outcome, WrongReturn, is_usable, read_outcome

SUPPLIED = ("level", "rng", "statistic")  # to a function that names them


class OwnMethod(Method):
    """my_file.py:my_function, called as f(sample, **options). Further keys are its options."""

    model_config = ConfigDict(extra="allow")
    name: NameOrFunction  # type: ignore[assignment]

    FIELDS = ()  # a trial sample shows them, and they become the unit's extra fields
    MEASURES = ("coverage", "length", "bias", "rmse", "model_se", "rejection_rate")
    BY_COMPONENT = True
    NEEDS_ESTIMATE = False

    @model_serializer(when_used="json")
    def _record(self) -> Any:
        return as_json({key: value for key, value in self if key in self.model_fields_set})

    @classmethod
    def workload(cls, points: list[Point], job: Job) -> tuple[float, float]:
        return 0, 0

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        assert job.call
        return Caller(job.call, job).run


def fields_for(keys: set[str]) -> tuple[str, ...]:
    """The fields that are saved of a method that returns these keys."""
    fields = tuple(key for key in KEYS if key in keys)
    return (*fields, "rejects") if "p" in keys else fields


class Caller:
    """Calls the function on one unit's samples."""

    def __init__(self, call: Call, job: Job) -> None:
        self.call, self.name, self.function = call, call.code.function, call.code.load()
        self.level, self.size = job.level, job.size
        self.keys = [field for field in job.extra_fields if field in KEYS]
        self.named = parameters(self.function).keys() & SUPPLIED
        if not job.statistic.name:
            self.named.discard("statistic")
        self.changeable = {
            option: value
            for option, value in call.options.items()
            if isinstance(value, list | dict | np.ndarray)
        }

    def outcome(self, sample: Sample, rng: Generator) -> Outcome:
        arguments = dict(self.call.options)
        if self.changeable:
            arguments |= copy.deepcopy(self.changeable)
        if "level" in self.named:
            arguments["level"] = self.level
        if "rng" in self.named:
            arguments["rng"] = rng
        if "statistic" in self.named:
            arguments["statistic"] = _as_function(sample)
        try:
            return self._read(self.function(sample.data.copy(), **arguments))
        except WrongReturn:
            raise
        except (Exception, SystemExit) as error:
            sample.log.first_error = error
            raise Undefined(sample.log.reason()) from error

    def _read(self, returned: Any) -> Outcome:
        try:
            return read_outcome(returned)
        except WrongReturn as wrong:
            raise WrongReturn(f"{self.name} {wrong}") from None

    def run(self, sample: Sample, rng: Generator) -> Floats:
        outcome = self.outcome(sample, rng)
        self._check_against_trial(outcome, sample)
        rows, problem = [], ""
        for row in zip(*(outcome[key] for key in self.keys), strict=True):
            if not all(map(is_usable, self.keys, row)):
                problem, row = self.unusable(row), (math.nan,) * len(row)
            if "p" in self.keys:
                p = row[-1]
                row = (*row, p if math.isnan(p) else p <= self.size)
            rows.append(row)
        if math.isnan(rows[0][0]):  # the run asks for a reason where the first component fails
            sample.log.fail(Undefined(problem))
            if all(math.isnan(row[0]) for row in rows):
                raise Undefined(sample.log.reason())
        return np.array([rows], dtype=float)

    def unusable(self, row: tuple[float, ...]) -> str:
        pairs = zip(self.keys, row, strict=True)
        values = [f"{key} = {value}" for key, value in pairs if not is_usable(key, value)]
        return f"{self.name} returned {', '.join(values)}"

    def _check_against_trial(self, outcome: Outcome, sample: Sample) -> None:
        for key in self.keys:
            if key not in outcome:
                raise Undefined(f"{self.name} returned no {key}; return the same keys every time")
        if len(outcome) > len(self.keys):
            others = ", ".join(key for key in KEYS if key in outcome and key not in self.keys)
            sample.log.warn(f"It returned {others} on some samples only, so no measure uses that.")
        count, expected = len(outcome[self.keys[0]]), self.call.components
        if expected and count != expected:
            raise Undefined(f"{self.name} returned results for {count} numbers, not {expected}")


def _as_function(sample: Sample) -> Callable[[Any], Any]:
    def statistic(rows: Any) -> Any:
        """The setting's statistic: a number, or an array if it has several."""
        rows = np.array(rows, dtype=float)  # a copy, which a user's statistic may change
        if rows.ndim != sample.data.ndim or rows.shape[1:] != sample.data.shape[1:]:
            raise ValueError(
                f"statistic takes one set of rows, shaped like the sample's {sample.data.shape}, "
                f"but got the shape {rows.shape}"
            )
        values = sample.evaluate(rows)
        return values[0] if len(values) == 1 else values

    return statistic
