"""What every method provides."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar, TypeAlias

from numpy.random import Generator
from pydantic import Field

from simstudy.arrays import Floats
from simstudy.corrections import Correction
from simstudy.resampling import formulas
from simstudy.resampling.design import checked_size
from simstudy.resampling.spread import Quantiles
from simstudy.statistics import Sample, Statistic
from simstudy.study.config.values import Count, Grid, Model, Text, key

# A grid point, under the names of the summary's columns.
Point: TypeAlias = dict[str, Any]
# Gives numbers by point, component and field. A NaN in the first field marks a failure.
Worker: TypeAlias = Callable[[Sample, Generator], Floats]
# The same for each sample of a batch. None marks a failure, whose cause is in the sample's log.
BatchWorker: TypeAlias = Callable[[Sequence[Sample], Sequence[Generator]], list[Floats | None]]


@dataclass(frozen=True)
class Job:
    """What a method knows of its setting."""

    statistic: Statistic
    n: int
    quantiles: Quantiles
    rate: float = 0.5
    extra_fields: tuple[str, ...] = ()  # those of `OPTIONAL_FIELDS` that follow the usual ones
    grouped: bool = False  # whether the first column names groups that resampling keeps to

    @property
    def level(self) -> float:
        return round(self.quantiles[1] - self.quantiles[0], 12)

    @property
    def size(self) -> float:
        """The largest p at which a test rejects, with room for rounding."""
        return 1 - self.level + 1e-12


class Method(Model):
    """A config entry. Its lists are grids, and its class methods run the grid's points."""

    name: Text
    shown_as: Text | None = Field(None, alias="as", description="Its name in the summary.")
    settings: Grid[Text] | None = key(None, "Run on these settings only.")
    max_n: Count | None = key(None, "Run up to this sample size only.")
    replicates: Count | None = key(None, "In place of the study's number.")

    FIELDS: ClassVar[tuple[str, ...]]
    OPTIONAL_FIELDS: ClassVar[tuple[str, ...]] = ()  # computed only for a study that uses them
    MEASURES: ClassVar[tuple[str, ...]]  # those reported if the config names none
    SHARED: ClassVar[frozenset[str]] = frozenset()  # points that differ only here run together
    ALWAYS_SHOWN: ClassVar[frozenset[str]] = frozenset({"r"})  # others only if the config has them
    BY_COMPONENT: ClassVar[bool] = False
    STATISTIC_AS_IN_CI: ClassVar[bool] = False  # see `Statistic.for_one_interval`
    UNDEFINED_IS_MISS: ClassVar[bool] = False  # a NaN interval lowers coverage, and is not lost

    def runs_on(self, setting_names: Collection[str], n: int) -> bool:
        """Tell whether it runs at this n of the setting that has these names."""
        is_named = self.settings is None or any(name in setting_names for name in self.settings)
        return is_named and (self.max_n is None or n <= self.max_n)

    def _axes(self) -> dict[str, list[Any]]:
        """The values of each option that is shown."""
        shown = (self.model_fields_set | self.ALWAYS_SHOWN) - Method.model_fields.keys()
        given = {name: getattr(self, name) for name in type(self).model_fields if name in shown}
        return {k: v if isinstance(v, list) else [v] for k, v in given.items() if v is not None}

    def grid_size(self) -> int:
        return math.prod(map(len, self._axes().values()))

    def grid(self) -> Iterator[Point]:
        axes = self._axes()
        return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))

    def points(self, job: Job) -> Iterator[Point]:
        """The grid at one n, checked, with its formulas worked out."""
        for point in self.grid():
            yield point | (sized("r", point["r"], 2, job.n) if "r" in point else {})

    @classmethod
    def default(cls, point: Point, option: str) -> Any:
        """The point's value of an option that may not be shown."""
        return point[option] if option in point else cls.model_fields[option].default[0]

    @classmethod
    def group(cls, point: Point) -> Point:
        """Points with the same group share their draws. It also keys their random stream."""
        return {option: value for option, value in point.items() if option not in cls.SHARED}

    @classmethod
    def fields(cls, point: Point) -> tuple[str, ...]:
        return cls.FIELDS

    @classmethod
    def needs_rate(cls, point: Point) -> bool:
        """Whether the setting's rate is used."""
        return False

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        raise NotImplementedError

    @classmethod
    def batch_worker(cls, points: list[Point], job: Job) -> BatchWorker:
        """`worker` on each sample, unless the method has a faster way with many at once."""
        worker = cls.worker(points, job)

        def run(samples: Sequence[Sample], streams: Sequence[Generator]) -> list[Floats | None]:
            pairs = zip(samples, streams, strict=True)
            return [sample.log.attempt(worker, sample, rng) for sample, rng in pairs]

        return run

    @classmethod
    def corrections(cls, points: list[Point], job: Job) -> list[Correction]:
        """The corrections since format 1 that change the numbers of these points."""
        return []

    @classmethod
    def workload(cls, points: list[Point], job: Job) -> tuple[float, float]:
        """Roughly, the resamples and the rows in them for one replicate."""
        r = max(point.get("r", 0) for point in points)
        sizes = {point.get("m", job.n) for point in points}
        return r * len(sizes), r * sum(sizes)


def sized(option: str, given: str, least: int, n: int) -> Point:
    """The size in its own column, and its formula, if it has one, in the next."""
    return {option: checked_size(option, given, least, n)} | as_written(option, given)


def as_written(option: str, given: str) -> Point:
    return {} if formulas.is_number(given) else {f"{option}_rule": given}
