"""A setting: a population, a statistic, and what is true of them."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.resampling.custom import custom_statistic
from simstudy.resampling.intervals import Quantiles
from simstudy.resampling.samples import Statistic
from simstudy.resampling.statistics import get_statistic
from simstudy.study import laws
from simstudy.study.populations import Data, Population
from simstudy.study.usercode import UserCode, is_reference

GIVEN, DERIVED, SIMULATED = "given", "derived", "simulated"


@dataclass(frozen=True)
class StatisticSource:
    """A statistic in a form that can be sent to a worker."""

    name: str
    q: float | None = None
    method: str = "linear"
    code: UserCode | None = None

    @classmethod
    def read(
        cls, name: str, folder: Path, q: float | None = None, method: str = "linear"
    ) -> "StatisticSource":
        if is_reference(name):
            if q is not None:
                raise InputError("q goes with the statistic 'quantile'")
            return cls(name, code=UserCode.read(name, folder))
        return cls(get_statistic(name, q, method).name, q, method)

    def load(self) -> Statistic:
        if self.code:
            return custom_statistic(self.code.load(), self.code.function)
        return get_statistic(self.name, self.q, self.method)

    @property
    def label(self) -> str:
        if self.code:
            return self.code.function
        return self.name if self.q is None else f"{self.name}_{self.q:g}"

    def identity(self) -> list[Any]:
        return [self.label, self.q, self.method, self.code and self.code.digest]


@dataclass(frozen=True)
class Setting:
    name: str
    sample_name: str  # settings that differ only in their statistic see the same samples
    population: Population
    source: StatisticSource
    sizes: list[int]
    quantiles: Quantiles
    description: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    theta: list[float] | None = None
    theta_source: str = ""
    rate: float | None = None
    rate_source: str = ""

    def statistic(self) -> Statistic:
        return self.source.load().for_columns(len(self.population.columns()))

    def identity(self) -> list[Any]:
        """All that the samples and their estimates depend on, but for n and the seed."""
        population = self.population
        options = {} if isinstance(population, Data) else population.model_dump(mode="json")
        kind = [type(population).__name__, getattr(population, "fixed", False)]
        return [self.sample_name, kind, options, population.content(), self.source.identity()]

    def with_theta(self) -> "Setting":
        """With the true value derived, or marked to be simulated."""
        if self.theta is not None:
            return self
        theta = self._derive_theta()
        if theta is not None and not np.isfinite(theta).all():
            raise InputError(
                f"this population has no finite {self.source.label}, so there is nothing to "
                "cover; give theta, or use other measures"
            )
        return replace(self, theta=theta, theta_source=DERIVED if theta else SIMULATED)

    def with_rate(self) -> "Setting":
        """With the rate derived, or marked to be simulated."""
        if self.rate is not None:
            return self
        rate, source = None, DERIVED
        if not self.source.code:
            law, statistic = self.population.law(), self.statistic()
            if law is not None:
                rate = laws.derive_rate(statistic, law)
            elif isinstance(self.population, Data):
                rate, source = statistic.rate, "assumed"
            elif self.population.theta(statistic.name):
                rate = statistic.rate
        if rate is None and getattr(self.population, "fixed", False):
            raise InputError("the rate cannot be simulated from fixed data; give the rate")
        return replace(self, rate=rate, rate_source=SIMULATED if rate is None else source)

    def _derive_theta(self) -> list[float] | None:
        statistic, population = self.statistic(), self.population
        if isinstance(population, Data):
            return _on_all_rows(statistic, population.data.values, self.source.code is None)
        if self.source.code:
            return None
        if (law := population.law()) is None:
            return population.theta(statistic.name)
        theta = laws.derive_theta(statistic, law)
        return None if theta is None else [theta]


def _on_all_rows(statistic: Statistic, rows: Any, built_in: bool) -> list[float] | None:
    """The statistic of a finite population."""
    theta = statistic.bind(rows, np.random.default_rng(0)).estimate
    if built_in and statistic.name in ("sd", "variance"):  # its divisor is n, not n - 1
        theta = theta * (1 - 1 / len(rows)) ** (1 if statistic.name == "variance" else 0.5)
    return None if math.isnan(theta[0]) else theta.tolist()
