"""Each function here gives the ends of one kind of interval, as docs/methods.md defines it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import TypeAlias

import numpy as np

from simstudy.arrays import Floats
from simstudy.resampling import exact
from simstudy.resampling.spread import Quantiles, Resamples, Spread
from simstudy.statistics import Statistic

Ends: TypeAlias = tuple[Floats, Floats]  # low and high
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Interval:
    """An Interval holds the function that gives the two ends, and says what that function needs."""

    ends: Callable[[Resamples, Quantiles], Ends]
    placed: bool = False  # it gives the ends themselves, and not their offsets from the estimate
    method: str | None = None  # the only method that it goes with
    serves: Callable[[Statistic], bool] = lambda _: True
    served: str = ""  # the statistics that `serves` accepts, in words
    one_sided: bool = True  # it has a one-sided form
    normal_quantiles: bool = False  # it takes them, so no end may lie at probability 0 or 1
    accelerated: bool = False  # it needs the jackknife's acceleration
    studentized: bool = False  # it needs each resample's own standard error
    calibrated: bool = False  # it needs resamples of each resample
    on_subsample: bool = False  # it is not rescaled, and is placed at one subsample's estimate
    exact: bool = False  # it rests on a law of independent rows, and not on the resamples
    zero_or_one: bool = False  # it needs values that are all 0 or 1
    order_statistics: bool = False  # its ends are values of the sample

    @property
    def nested(self) -> bool:
        """Return whether each resample must bring more than its estimate."""
        return self.studentized or self.calibrated


def basic(spread: Spread, quantiles: Quantiles) -> Ends:
    lower, upper = quantiles
    return -spread.quantile(upper), -spread.quantile(lower)


def percentile(spread: Spread, quantiles: Quantiles) -> Ends:
    lower, upper = quantiles
    return spread.quantile(lower), spread.quantile(upper)


def norm(spread: Spread, quantiles: Quantiles) -> Ends:
    lower, upper = quantiles
    return -_NORMAL.inv_cdf(upper) * spread.sd, -_NORMAL.inv_cdf(lower) * spread.sd


def symmetric(spread: Spread, quantiles: Quantiles) -> Ends:
    lower, upper = quantiles
    half = spread.absolute().quantile(upper - lower)
    return -half, half


def shortest(spread: Spread, quantiles: Quantiles) -> Ends:
    """Return the shortest interval that holds ceil(r * level) of the resampled estimates."""
    lower, upper = quantiles
    low, high = np.full((2, *spread.shape), np.nan)
    for index in map(tuple, np.argwhere(spread.counts)):
        row = np.sort(spread.values[index])[: spread.counts[index]]
        held = max(math.ceil(round(len(row) * (upper - lower), 9)), 1)
        lengths = row[held - 1 :] - row[: len(row) - held + 1]
        first = np.argmin(np.where(np.isnan(lengths), np.inf, lengths))
        low[index], high[index] = row[first], row[first + held - 1]
    return low, high


def bc(spread: Spread, quantiles: Quantiles, acceleration: Floats | None = None) -> Ends:
    """Return Efron's (1987) bias-corrected interval, with `acceleration` if it is given."""
    skews = np.zeros(spread.shape) if acceleration is None else acceleration
    rows = list(zip(_shares_below_zero(spread).flat, skews.flat, strict=True))
    low, high = (
        spread.quantile_of_each(np.array([_corrected(p, share, skew) for share, skew in rows]))
        for p in quantiles
    )
    return low, high


def _shares_below_zero(spread: Spread) -> Floats:
    """Return the share of deviations below 0, kept off 0 and 1. A tie counts as half."""
    rounding = 1e-9 * np.where(np.isfinite(spread.sd), spread.sd, 0.0)[..., None]
    below = (spread.values < -rounding).sum(axis=-1) + (spread.values <= rounding).sum(axis=-1)
    counts = np.maximum(spread.counts, 1)
    return np.minimum(np.maximum(below / 2, 0.5), counts - 0.5) / counts  # type: ignore[no-any-return]


def _corrected(p: float, share_below: float, acceleration: float) -> float:
    bias = _NORMAL.inv_cdf(share_below)
    z = bias + _NORMAL.inv_cdf(p)
    stretch = max(1 - acceleration * z, 1e-9)  # past 0 the ends would swap
    return _NORMAL.cdf(bias + z / stretch)


def bca(resamples: Resamples, quantiles: Quantiles) -> Ends:
    return bc(resamples, quantiles, resamples.draws.acceleration)


def studentized(resamples: Resamples, quantiles: Quantiles) -> Ends:
    return _in_standard_errors(resamples, basic(resamples.pivots, quantiles))


def studentized_symmetric(resamples: Resamples, quantiles: Quantiles) -> Ends:
    return _in_standard_errors(resamples, symmetric(resamples.pivots, quantiles))


def _in_standard_errors(resamples: Resamples, multiples: Ends) -> Ends:
    """Return the points that many standard errors from the estimate, on the statistic's scale."""
    draws = resamples.draws
    assert draws.errors is not None
    scale = draws.samples[0].statistic.scale
    centre = scale.forward(draws.estimates)
    certain = (draws.errors == 0) | np.isinf(centre)
    low, high = (
        np.where(certain, draws.estimates, scale.back(centre + multiple * draws.errors))
        for multiple in multiples
    )
    return low, high


def calibrated(resamples: Resamples, quantiles: Quantiles) -> Ends:
    """Return the percentile interval at the probabilities that the double bootstrap finds."""
    low, high = (resamples.quantile_of_each(resamples.pivots.quantile(p)) for p in quantiles)
    return low, high


INTERVALS = {
    "basic": Interval(basic),
    "percentile": Interval(percentile),
    "norm": Interval(norm, normal_quantiles=True),
    "sherman": Interval(basic, method="m_out_of_n", on_subsample=True),
    "symmetric": Interval(symmetric, one_sided=False),
    "shortest": Interval(shortest, one_sided=False),
    "bc": Interval(bc, method="bootstrap", normal_quantiles=True),
    "bca": Interval(bca, method="bootstrap", normal_quantiles=True, accelerated=True),
    "studentized": Interval(studentized, placed=True, method="bootstrap", studentized=True),
    "studentized_symmetric": Interval(
        studentized_symmetric, placed=True, method="bootstrap", studentized=True, one_sided=False
    ),
    "calibrated": Interval(calibrated, method="bootstrap", calibrated=True),
    "order": Interval(
        exact.order,
        placed=True,
        method="bootstrap",
        serves=lambda statistic: statistic.q is not None,
        served="the statistics median and quantile",
        exact=True,
        order_statistics=True,
    ),
    "binomial": Interval(
        exact.binomial,
        placed=True,
        method="bootstrap",
        serves=lambda statistic: statistic.is_mean,
        served="the mean of values that are 0 or 1",
        exact=True,
        zero_or_one=True,
    ),
}
