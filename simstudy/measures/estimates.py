"""A number from a cell's replicates with its Monte Carlo error, and the usual ways to one."""

import math
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Floats

Flags: TypeAlias = NDArray[np.bool_]
_Z = 1.96


@dataclass(frozen=True)
class Estimate:
    """The last three errors move all replicates alike, so more replicates do not reduce them.

    Their signs say which way the estimate moves as the truth, theta or the rate grows.
    """

    value: float
    sd: float  # of one replicate
    shared_error: float = 0.0
    theta_error: float = 0.0
    rate_error: float = 0.0
    # How far each replicate pulls the value, up to a factor. Components' scores correlate as
    # their estimates do.
    scores: Floats | None = field(default=None, compare=False)

    def mcse(self, replicates: int) -> float:
        own = self.sd / math.sqrt(replicates)
        return math.hypot(own, self.shared_error, self.theta_error, self.rate_error)


UNDEFINED = Estimate(math.nan, math.nan)


def mean(values: Floats) -> Estimate:
    """Of the values that are defined. One infinite value makes it and its error infinite."""
    is_defined = ~np.isnan(values)
    defined = values[is_defined]
    count = len(defined)
    if not count:
        return UNDEFINED
    # Plain sums, since NumPy's mean and std take far longer on a few values.
    value = float(defined.sum()) / count
    if not math.isfinite(value):
        return Estimate(value, math.inf)
    deviations = defined - value
    spread = math.sqrt((deviations * deviations).sum() / (count - 1)) if count > 1 else math.nan
    spread *= math.sqrt(len(values) / count)
    return Estimate(value, spread, scores=np.where(is_defined, values - value, 0.0))


def share(events: Floats) -> Estimate:
    """Of 1 among the events that are defined, which are 0 or 1."""
    is_defined = ~np.isnan(events)
    count = np.count_nonzero(is_defined)
    if not count:
        return UNDEFINED
    value = np.count_nonzero(events == 1) / count
    spread = math.sqrt(value * (1 - value) * (len(events) / count))
    return Estimate(value, spread, scores=np.where(is_defined, events - value, 0.0))


def root_mean_square(values: Floats) -> Estimate:
    """The delta method gives its error."""
    square = mean(values**2)
    root = math.sqrt(square.value)
    if not 0 < root < math.inf:
        return square
    return replace(square, value=root, sd=square.sd / (2 * root))


def sd(values: Floats) -> Estimate:
    """The delta method gives its error."""
    is_defined = ~np.isnan(values)
    defined = values[is_defined]
    if len(defined) < 2:
        return UNDEFINED
    if np.isinf(defined).any():
        return Estimate(math.inf, math.inf)
    value, squares = float(defined.std(ddof=1)), (values - defined.mean()) ** 2
    spread = float(np.nanstd(squares)) / (2 * value) if value else 0.0
    spread *= math.sqrt(len(values) / len(defined))
    return Estimate(value, spread, scores=np.where(is_defined, squares - np.nanmean(squares), 0.0))


def median(values: Floats) -> Estimate:
    """The order statistics that bound its 95% interval give its error."""
    defined = np.sort(values[~np.isnan(values)])
    count = len(defined)
    if count < 2:
        return Estimate(float(defined[0]), math.nan) if count else UNDEFINED
    value = float(np.median(defined))
    below = max(round((count + 1) / 2 - _Z * math.sqrt(count) / 2) - 1, 0)
    above = count - 1 - below
    if math.isinf(defined[above]):
        return Estimate(value, math.inf)
    # The median's rank has the sd sqrt(N) / 2, and a rank is worth this much of the value.
    per_rank = float(defined[above] - defined[below]) / (above - below)
    spread = per_rank * math.sqrt(count * len(values)) / 2
    return Estimate(value, spread, scores=np.nan_to_num(np.sign(values - value)))


def least(values: Floats) -> Estimate:
    """The gap to the next value stands for its error."""
    lowest = np.sort(values[~np.isnan(values)])[:2]
    if not len(lowest):
        return UNDEFINED
    return Estimate(float(lowest[0]), 0.0, float(lowest[-1] - lowest[0]))
