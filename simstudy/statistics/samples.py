"""A statistic bound to data, and the literal way to resample it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.random import Generator

from simstudy.data.dataset import Shape
from simstudy.errors import Undefined
from simstudy.kernels.compiler import Floats

_JACKKNIFE_GROUPS = 1000
_T = TypeVar("_T")


@dataclass
class Log:
    """What went wrong on a sample or on any of its subsamples."""

    first_error: BaseException | None = None
    warnings: dict[str, None] = field(default_factory=dict)  # an ordered set

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def attempt(self, work: Callable[..., _T], *arguments: Any) -> _T | None:
        """The work's result, or None if it has none. The cause is then the first error."""
        try:
            return work(*arguments)
        except Undefined as error:
            if str(error) != self.reason():
                error.__cause__, self.first_error = error.__cause__ or self.first_error, error
            return None

    def reason(self) -> str:
        error = self.first_error
        if error is None:
            return "the statistic is undefined"
        return str(error) if isinstance(error, Undefined) else f"{type(error).__name__}: {error}"


class Sample:
    """Data and their statistic. This class is the literal algorithm; subclasses are fast paths.

    Estimates are arrays with one entry a component, and NaN where the statistic is undefined.
    """

    def __init__(
        self, statistic: "Statistic", data: Floats, rng: Generator, log: Log | None = None
    ) -> None:
        self.statistic, self.data, self.n = statistic, data, len(data)
        self.log = log or Log()

    @cached_property
    def estimate(self) -> Floats:
        return self.evaluate(self.data)

    def defined_estimate(self) -> Floats:
        if not math.isfinite(self.estimate[0]):
            raise Undefined(self.log.reason()) from self.log.first_error
        return self.estimate

    def evaluate(self, rows: Floats) -> Floats:
        return np.array(self.statistic.function(rows), dtype=float, ndmin=1)

    def like(self, data: Floats, rng: Generator) -> Self:
        """The same statistic on other data."""
        return type(self)(self.statistic, data, rng, self.log)

    def subsample(self, b: int, rng: Generator) -> Self:
        """b rows drawn without replacement."""
        return self.like(self.data[rng.choice(self.n, b, replace=False)], rng)

    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        """Estimates on r resamples of each size, indexed by size, component and resample.

        `sizes` increase, and may share draws: call once a size for independent ones.
        """
        out = np.empty((len(sizes), len(self.estimate), r))
        for index, m in enumerate(sizes):
            out[index] = self.draw(m, r, replace, rng)
        return out

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        resamples = (self.data[rng.choice(self.n, m, replace=replace)] for _ in range(r))
        return np.transpose([self.evaluate(rows) for rows in resamples])

    def deviations(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        """T* - T_n by component and resample, on fresh draws, without the undefined ones."""
        drawn: Floats = self.resample([m], r, replace, rng)[0] - self.estimate[:, None]
        undefined = np.isnan(drawn[0])
        if not undefined.any():
            return drawn
        if 2 * undefined.sum() > r or r - undefined.sum() < 2:
            raise Undefined(f"on most resamples of size {m}: {self.log.reason()}")
        self.log.warn("Some resamples had no estimate, and were left out.")
        return np.ascontiguousarray(drawn[:, ~undefined])

    def jackknife(self, rng: Generator) -> Floats:
        """Estimates by component without each row, or without each of 1,000 random groups.

        Groups keep the cost linear in n, and give BCa's acceleration to about 0.0004.
        """
        count = min(self.n, _JACKKNIFE_GROUPS)
        groups = rng.permutation(self.n) % count
        left = [self.like(self.data[groups != group], rng).estimate for group in range(count)]
        undefined = self.estimate * np.nan
        return np.transpose([one if len(one) == len(undefined) else undefined for one in left])


@dataclass(frozen=True)
class Statistic:
    """A function of the rows, and what is known about it."""

    name: str
    function: Callable[..., Any]
    path: type[Sample] = Sample
    shape: Shape = "column"
    rate: float | None = 0.5  # the usual one; None if unknown
    assumes: str = ""  # what that rate needs
    bootstrap_fails: bool = False
    least_rows: int = 1
    undefined_if: str = "the values are too large"
    options: dict[str, Any] = field(default_factory=dict)
    nanoseconds: tuple[float, float] = (10, 0.3)  # a resample and a row; a first guess of the work

    def for_columns(self, columns: int) -> "Statistic":
        """A regression needs a row for each of its coefficients."""
        return replace(self, least_rows=columns) if self.shape == "regression" else self

    def bind(self, data: Floats, rng: Generator) -> Sample:
        return self.path(self, data, rng)
