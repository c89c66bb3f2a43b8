"""A setting: a population, a statistic, and what is true of them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.resampling.spread import Quantiles
from simstudy.statistics import CustomStatistic, Statistic, get_statistic
from simstudy.study.populations import Data, Population
from simstudy.study.usercode import UserCode, is_reference

GIVEN, DERIVED, SIMULATED = "given", "derived", "simulated"


def _built_in(name: str, q: float | None, method: str) -> Statistic:
    return get_statistic(name, q=q, method=None if method == "linear" else method)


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
        return cls(_built_in(name, q, method).name, q, method)

    def load(self) -> Statistic:
        if self.code:
            return CustomStatistic(self.code.load(), self.code.function)
        return _built_in(self.name, self.q, self.method)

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

    @property
    def key(self) -> str:
        """Tells the setting from all others of its study."""
        return self.name

    def statistic(self) -> Statistic:
        return self.source.load().for_columns(len(self.population.columns()))

    def identity(self) -> list[Any]:
        """All that the samples and their estimates depend on, but for n and the seed."""
        population = self.population
        options = {} if isinstance(population, Data) else population.model_dump(mode="json")
        kind = [type(population).__name__, getattr(population, "fixed", False)]
        return [self.sample_name, kind, options, population.content(), self.source.identity()]
