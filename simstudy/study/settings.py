"""A setting: a population, a statistic, and what is true of them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simstudy.resampling.spread import Quantiles
from simstudy.statistics import Statistic
from simstudy.study.config.grids import Factor, Label, key_at
from simstudy.study.populations import Data, Population
from simstudy.study.statistic_source import StatisticSource

GIVEN, DERIVED, SIMULATED = "given", "derived", "simulated"
THETA_GRID = "a grid of true values is written {grid: [...]}"


@dataclass(frozen=True)
class Setting:
    name: str  # shared by the settings of a grid
    # Keys the random samples. No factor enters it, so a grid can grow and change no number.
    sample_name: str
    population: Population
    source: StatisticSource
    sizes: list[int]
    quantiles: Quantiles
    description: str = ""
    labels: dict[str, Label] = field(default_factory=dict)  # its columns, the factors among them
    theta: list[float] | None = None
    theta_source: str = ""
    rate: float | None = None
    rate_source: str = ""
    truth_notes: tuple[str, ...] = ()
    factors: tuple[Factor, ...] = ()
    entry: int = 0  # its place among the config's settings

    @cached_property
    def key(self) -> str:
        """Tells the setting from all others of its study."""
        return key_at(self.name, self.factors)

    def statistic(self) -> Statistic:
        return self.source.load().for_columns(len(self.population.columns()))

    @property
    def components(self) -> int | None:
        """How many numbers are estimated, if that is known."""
        if self.theta and len(self.theta) > 1:
            return len(self.theta)
        return self.source.count or self.statistic().count

    def component_names(self) -> list[str]:
        """Empty if the statistic's numbers have none."""
        return list(self.statistic().component_names(self.population.columns(), 1))

    def theta_fits(self, count: int | None) -> bool:
        """Whether it suits a statistic of this many numbers. One value may stand for all."""
        return not self.theta or not count or len(self.theta) in (1, count)

    def identity(self) -> list[Any]:
        """All that the samples and their estimates depend on, but for n and the seed."""
        population = self.population
        options = {} if isinstance(population, Data) else population.model_dump(mode="json")
        kind = [type(population).__name__, population.fixed_size() is not None]
        return [self.sample_name, kind, options, population.content(), self.source.identity()]
