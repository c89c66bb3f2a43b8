"""How the rows of a resample are handed to a user's function."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.data import Dataset
from simstudy.statistics import CustomStatistic

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True)
class Arity:
    """How many samples a function takes."""

    least: int
    most: float

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Arity":
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return cls(1, 1)
        required = [
            one.name for one in parameters if one.kind in _POSITIONAL and one.default is one.empty
        ]
        least = len(required[:1]) + len(set(required[1:]) - {"axis", "weights"})
        if any(one.kind is one.VAR_POSITIONAL for one in parameters):
            return cls(least, math.inf)
        return cls(least, max(least, 1))

    def takes(self, count: int) -> bool:
        return self.least <= count <= self.most


@dataclass(frozen=True)
class Handover:
    """One way of handing over a dataset's rows."""

    dataset: Dataset
    by_name: bool  # as a frame. The rows that are resampled then hold row numbers.
    apart: bool  # each sample, or else each column, on its own
    renumbers: bool = False  # in a frame, each copy of a cluster gets a label of its own

    @property
    def rows(self) -> Floats:
        values = self.dataset.values
        if not self.by_name:
            return values
        numbers = np.arange(len(values), dtype=float)
        return np.column_stack([values[:, 0], numbers]) if self.dataset.groups else numbers

    def adapt(self, statistic: CustomStatistic) -> CustomStatistic:
        """The same statistic, as a function of `rows`."""
        if not self.by_name and not self.apart:
            return statistic
        function, arity = statistic.call, Arity.of(statistic.call)
        required = {"axis": 0} if "axis" in statistic.offer.required else {}
        parts = self._parts()

        def call(rows: Floats) -> Any:
            given = parts(rows)
            if arity.takes(len(given)):
                return function(*given, **required)
            return function(tuple(given), **required)

        return CustomStatistic(call, statistic.name)

    def _parts(self) -> Callable[[Floats], list[Any]]:
        groups = range(len(self.dataset.groups))
        if not self.by_name:
            if not groups:
                return lambda rows: list(rows.T)
            values = 1 if self.dataset.values.shape[1] == 2 else slice(1, None)
            return lambda rows: [rows[rows[:, 0] == group, values] for group in groups]
        take = self.dataset.frame_rows()
        if self.renumbers:
            assert self.dataset.clusters is not None
            take = self.dataset.frame_source.rows_of_copies(self.dataset.clusters)
        if not self.apart:
            return lambda rows: [take((rows[:, 1] if groups else rows).astype(np.int64))]
        if groups:
            return lambda rows: [take(rows[rows[:, 0] == g, 1].astype(np.int64)) for g in groups]
        return lambda rows: _columns(take(rows.astype(np.int64)))


def _columns(frame: Any) -> list[Any]:
    return [frame[name] for name in getattr(frame, "column_names", frame.columns)]
