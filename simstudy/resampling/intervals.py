"""The arithmetic of intervals and other assessments, from deviations T* - T_n."""

import math
from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist
from typing import TypeAlias

import numpy as np

from simstudy.kernels.compiler import Floats
from simstudy.kernels.summaries import defined_counts, row_moments, row_quantiles

Quantiles: TypeAlias = tuple[float, float]
Offsets: TypeAlias = tuple[Floats, Floats]  # the two ends, less the estimate
_NORMAL = NormalDist()


def two_sided(level: float) -> Quantiles:
    return round((1 - level) / 2, 15), round((1 + level) / 2, 15)


class Spread:
    """Rows of deviations. Each summary has one entry a row, and is computed once."""

    def __init__(self, deviations: Floats, acceleration: Floats | None = None) -> None:
        self.rows = np.ascontiguousarray(deviations).reshape(-1, deviations.shape[-1])
        self.counts = defined_counts(self.rows)
        self.acceleration = acceleration
        self._quantiles: dict[float, Floats] = {}

    def quantile(self, p: float) -> Floats:
        if p not in self._quantiles:
            self._quantiles[p] = row_quantiles(self.rows, self.counts, float(p))
        return self._quantiles[p]

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return row_moments(self.rows, self.counts)


def basic(spread: Spread, quantiles: Quantiles) -> Offsets:
    return -spread.quantile(quantiles[1]), -spread.quantile(quantiles[0])


def percentile(spread: Spread, quantiles: Quantiles) -> Offsets:
    return spread.quantile(quantiles[0]), spread.quantile(quantiles[1])


def norm(spread: Spread, quantiles: Quantiles) -> Offsets:
    sd = np.sqrt(spread.moments[1])
    return -_NORMAL.inv_cdf(quantiles[1]) * sd, -_NORMAL.inv_cdf(quantiles[0]) * sd


def symmetric(spread: Spread, quantiles: Quantiles) -> Offsets:
    half = row_quantiles(np.abs(spread.rows), spread.counts, quantiles[1] - quantiles[0])
    return -half, half


def shortest(spread: Spread, quantiles: Quantiles) -> Offsets:
    """The shortest interval that holds ceil(r * level) of the resampled estimates."""
    ends = np.full((2, len(spread.rows)), np.nan)
    for index in np.flatnonzero(spread.counts):
        row = np.sort(spread.rows[index])[: spread.counts[index]]
        held = max(math.ceil(round(len(row) * (quantiles[1] - quantiles[0]), 9)), 1)
        first = np.argmin(row[held - 1 :] - row[: len(row) - held + 1])
        ends[:, index] = row[first], row[first + held - 1]
    return ends[0], ends[1]


def bca(spread: Spread, quantiles: Quantiles) -> Offsets:
    """Efron's (1987) interval. A tie with the estimate counts as half below it."""
    assert spread.acceleration is not None
    ends = np.full((2, len(spread.rows)), np.nan)
    for index in np.flatnonzero(spread.counts):
        row, count = spread.rows[index], spread.counts[index]
        rounding = 1e-9 * np.nanmax(np.abs(row))
        below = (np.sum(row < -rounding) + np.sum(row <= rounding)) / 2
        bias = _NORMAL.inv_cdf(np.clip(below, 0.5, count - 0.5) / count)
        for end, p in enumerate(quantiles):
            z = bias + _NORMAL.inv_cdf(p)
            stretch = max(1 - spread.acceleration[index] * z, 1e-9)  # past 0 the ends would swap
            ends[end, index] = spread.quantile(_NORMAL.cdf(bias + z / stretch))[index]
    return ends[0], ends[1]


def acceleration(jackknife: Floats) -> Floats:
    """BCa's a, from leave-out estimates by component. It is 0 where they are all equal."""
    defined = jackknife[:, np.isfinite(jackknife).all(axis=0)]
    result = np.zeros(len(jackknife))
    for index, row in enumerate(defined):
        if len(row) and np.ptp(row) > 0:
            influence = (row.mean() - row) / np.ptp(row)
            result[index] = np.sum(influence**3) / (6 * np.sum(influence**2) ** 1.5)
    return result


INTERVALS: dict[str, Callable[[Spread, Quantiles], Offsets]] = {
    "basic": basic,
    "percentile": percentile,
    "norm": norm,
    "sherman": basic,  # the scheme leaves it unscaled, and centres it on a subsample
    "symmetric": symmetric,
    "shortest": shortest,
    "bca": bca,
}

# Each assessment, and the power of the scale that it carries.
ASSESSMENTS: dict[str, tuple[Callable[[Spread, Quantiles], Floats], int]] = {
    "width": (lambda spread, ends: spread.quantile(ends[1]) - spread.quantile(ends[0]), 1),
    "se": (lambda spread, _: np.sqrt(spread.moments[1]), 1),
    "variance": (lambda spread, _: spread.moments[1], 2),
    "bias": (lambda spread, _: spread.moments[0], 1),
}


def interquartile_mean(values: Floats) -> Floats:
    """The mean over axis 0, without its lowest and its highest quarter."""
    cut = len(values) // 4
    return np.mean(np.sort(values, axis=0)[cut : len(values) - cut], axis=0)  # type: ignore[no-any-return]


COMBINATIONS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda values: values.mean(axis=0),
    "median": lambda values: np.median(values, axis=0),
    "iqm": interquartile_mean,
}
