"""These classes hold and summarise resampled values, whose last axis is the resample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.kernels.summaries import defined_counts, row_moments, row_quantiles_at
from simstudy.statistics import Sample

Quantiles: TypeAlias = tuple[float, float]  # the probabilities at an interval's two ends
QUANTILE_TYPES = range(1, 10)
# Hyndman and Fan's (1996) alpha and beta, for the types that interpolate.
_CONTINUOUS = {4: (0, 1), 5: (0.5, 0.5), 6: (0, 0), 8: (1 / 3, 1 / 3), 9: (3 / 8, 3 / 8)}


def two_sided(level: float) -> Quantiles:
    return round((1 - level) / 2, 15), round((1 + level) / 2, 15)


def quantile_places(counts: Ints, p: float | Floats, quantile_type: int) -> Floats:
    """Return where the p-quantile stands among that many sorted values, counted from 0.

    >>> [float(quantile_places(np.array(999), 0.025, kind)) for kind in (1, 6)]
    [24.0, 24.0]
    """
    if quantile_type == 7:
        return (counts - 1.0) * p
    if quantile_type in _CONTINUOUS:
        alpha, beta = _CONTINUOUS[quantile_type]
        return np.round((counts + 1 - alpha - beta) * p + alpha - 1, 9)
    rank = np.round(counts * np.asarray(p, float), 9)
    if quantile_type == 3:
        return np.rint(rank) - 1  # type: ignore[no-any-return]
    if quantile_type == 2:
        return (np.ceil(rank) + np.floor(rank) - 1) / 2  # type: ignore[no-any-return]
    return np.ceil(rank) - 1  # type: ignore[no-any-return]


class Spread:
    """A Spread gives summaries over the last axis. Each leaves out NaNs, and is computed once."""

    def __init__(self, values: Floats, quantile_type: int = 7) -> None:
        self.values, self.quantile_type = np.ascontiguousarray(values), quantile_type
        self.shape = values.shape[:-1]
        self._rows = self.values.reshape(-1, values.shape[-1])
        self._counts = defined_counts(self._rows)
        self._quantiles: dict[float, Floats] = {}

    @property
    def counts(self) -> Ints:
        return self._counts.reshape(self.shape)

    def quantile(self, p: float) -> Floats:
        if p not in self._quantiles:
            self._quantiles[p] = self.quantile_of_each(p)
        return self._quantiles[p]

    def quantile_of_each(self, p: float | Floats) -> Floats:
        """Return each row's quantile, at one probability or at one for each row."""
        each = p.ravel() if isinstance(p, np.ndarray) else p
        places = quantile_places(self._counts, each, self.quantile_type)
        return row_quantiles_at(self._rows, self._counts, places).reshape(self.shape)

    def absolute(self) -> "Spread":
        return Spread(np.abs(self.values), self.quantile_type)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        means, variances = row_moments(self._rows, self._counts)
        if not all(map(math.isfinite, variances.tolist())):
            variances[np.isinf(self._rows).any(axis=1)] = np.inf
        return means.reshape(self.shape), variances.reshape(self.shape)

    @property
    def mean(self) -> Floats:
        return self._moments[0]

    @property
    def variance(self) -> Floats:
        return self._moments[1]

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)


@dataclass
class Draws:
    """Draws holds a batch's resamples, by replicate, subsample, size, component and resample.

    What belongs to a whole sample has one subsample, one size and no resample axis.
    """

    samples: Sequence[Sample]
    estimates: Floats  # T_n
    deviations: Floats  # T* - T_n
    acceleration: Floats | None = None  # for bca
    errors: Floats | None = None  # for studentized intervals, on the statistic's scale
    pivots: Floats | None = None  # their z*, or the calibrated interval's u


class Resamples(Spread):
    """Resamples holds the first r deviations of a batch, with all else that an interval needs."""

    def __init__(self, draws: Draws, r: int | None, quantile_type: int) -> None:
        super().__init__(draws.deviations[..., :r], quantile_type)
        self.draws, self._r = draws, r

    @cached_property
    def pivots(self) -> Spread:
        assert self.draws.pivots is not None
        return Spread(self.draws.pivots[..., : self._r], self.quantile_type)
