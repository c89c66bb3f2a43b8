"""Means, shares, sds and medians of replicates, and functions of them, with Monte Carlo errors.

Each estimator takes one value for each replicate, skips NaN, and may overwrite its argument.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Flags, Floats
from simstudy.measures.errors import Error as Error
from simstudy.measures.errors import joint_errors, norm

REPLICATES, TRUTH, THETA, RATE = "replicates", "truth", "theta", "rate"  # what errors come from
# Not an error of ours, but the one that a paper has from a ground truth of its own.
PAPERS_TRUTH = "paper's truth"
_Z = 1.96


@dataclass(frozen=True, eq=False)
class Estimate:
    """The value of a measure in one cell, with its errors."""

    value: float
    error: Error  # from the replicates
    used: Flags  # the replicates that it rests on
    # These errors move all replicates alike, so more replicates do not reduce them.
    shared: Mapping[str, Error] = field(default_factory=dict)
    is_share: bool = False
    # The replicates that its error's scores belong to; None if they belong to resamples of them.
    numbers: NDArray[np.integer[Any]] | None = None

    @property
    def replicates(self) -> int:
        return int(np.count_nonzero(self.used))

    @property
    def shared_mcse(self) -> float:
        """Return the part of the Monte Carlo error that more replicates would leave."""
        ours = (error for source, error in self.shared.items() if source != PAPERS_TRUTH)
        return math.hypot(*(error.size for error in ours))

    @property
    def mcse(self) -> float:
        return math.hypot(self.error.size, self.shared_mcse)


def undefined(used: Flags) -> Estimate:
    return Estimate(math.nan, Error(math.nan), used)


def mean(values: Floats) -> Estimate:
    """Return the mean. One infinite value makes it and its error infinite."""
    lost = np.isnan(values)
    used, count = ~lost, len(values) - np.count_nonzero(lost)
    values[lost] = 0.0
    value = float(values.sum()) / count if count else math.nan
    if not math.isfinite(value):
        return Estimate(value, Error(abs(value)), used)
    values -= value
    values[lost] = 0.0
    error = norm(values) / math.sqrt(count * (count - 1)) if count > 1 else math.nan
    return Estimate(value, Error(error, values), used)


def error_of_one_in(replicates: int) -> float:
    """Return the error of a share with one replicate the other way, which stands in for 0."""
    return math.sqrt((replicates - 1) / replicates**3) if replicates > 1 else math.nan


def wilson_interval(share: float, mcse: float, replicates: int, z: float) -> tuple[float, float]:
    """Return the score interval of Wilson (1927) for a share, or for a mean of shares."""
    # As many independent replicates as would give this error.
    count = share * (1 - share) / mcse**2 if 0 < share < 1 and mcse else replicates
    middle = (count * share + z**2 / 2) / (count + z**2)
    half = z * math.sqrt(max(count * share * (1 - share), 0.0) + z**2 / 4) / (count + z**2)
    return middle - half, middle + half


def share(events: Floats) -> Estimate:
    """Return the share of events that are 1."""
    found = mean(events)
    error = math.sqrt(max(found.value * (1 - found.value), 0.0) / (found.replicates or 1))
    return replace(found, error=Error(error, found.error.scores), is_share=True)


def root_mean_square(values: Floats) -> Estimate:
    """Return the root of the mean square."""
    square = mean(np.square(values, out=values))
    root = math.sqrt(square.value)
    return function_of([square], root, [1 / (2 * root)]) if 0 < root < math.inf else square


def sd(values: Floats) -> Estimate:
    """Return the sd, with divisor N - 1. Its error is at least that of normal values."""
    centre = mean(values)
    count, deviations = centre.replicates, centre.error.scores
    if count < 2:
        return undefined(centre.used)
    if deviations is None:  # a value is infinite
        return Estimate(math.inf, Error(math.inf), centre.used)
    value = centre.error.size * math.sqrt(count)
    deviations[~centre.used] = np.nan
    squares = mean(np.square(deviations, out=deviations)).error
    # The delta method alone is a third too small for ten normal values.
    by_delta = squares.size * math.sqrt((count - 1) / count) / (2 * value) if value else 0.0
    error = max(by_delta, value / math.sqrt(2 * (count - 1)))
    return Estimate(value, Error(error, squares.scores), centre.used)


def variance(values: Floats) -> Estimate:
    """Return the variance, with divisor N - 1."""
    root = sd(values)
    return function_of([root], root.value * root.value, [2 * root.value])


def quantile(values: Floats, probability: float) -> Estimate:
    """Return R's type 7 quantile. Its error is from the order statistics of its 95% interval."""
    used = ~np.isnan(values)
    ordered = values[used]
    ordered.sort()
    count = len(ordered)
    if count < 2:
        return Estimate(float(ordered[0]) if count else math.nan, Error(math.nan), used)
    rank, fraction = divmod(round((count - 1) * probability, 9), 1)
    value = float(ordered[int(rank)])
    if fraction:
        value = (1 - fraction) * value + fraction * float(ordered[int(rank) + 1])
    rank_sd = math.sqrt(count * probability * (1 - probability))

    def ranks_outside(tail: float) -> int:
        return min(max(round((count + 1) * tail - _Z * rank_sd) - 1, 0), count - 2)

    below, above = ranks_outside(probability), count - 1 - ranks_outside(1 - probability)
    if math.isinf(ordered[above]) or math.isinf(ordered[below]):
        return Estimate(value, Error(math.inf), used)
    ranks_apart = float(above - below)
    if probability != 0.5:  # towards a tail the values thin out, about as the log odds grow
        odds_ratio = (above + 1) / (count - above) * (count - below) / (below + 1)
        ranks_apart = math.log(odds_ratio) * (count + 1) * probability * (1 - probability)
    per_rank = float(ordered[above] - ordered[below]) / ranks_apart
    values -= value
    scores = np.sign(values, out=values)
    scores -= 1 - 2 * probability
    scores[~used] = 0.0
    return Estimate(value, Error(per_rank * rank_sd, scores), used)


def median(values: Floats) -> Estimate:
    return quantile(values, 0.5)


def minimum(values: Floats) -> Estimate:
    """Return the least value. It settles on nothing as the replicates grow, so it has no error."""
    used = ~np.isnan(values)
    return Estimate(float(values[used].min()) if used.any() else math.nan, Error(math.nan), used)


def maximum(values: Floats) -> Estimate:
    """Return the largest value, which has no error either."""
    least_of_negatives = minimum(np.negative(values, out=values))
    return replace(least_of_negatives, value=-least_of_negatives.value)


def least(values: Floats) -> Estimate:
    """Return the least value. The gap to the next one stands for its error."""
    used = ~np.isnan(values)
    lowest = np.sort(values[used])[:2]
    if not len(lowest):
        return undefined(used)
    # The gap does not shrink as a mean's error does, so a verdict treats it as a ground truth's.
    gap = Error(float(np.ptp(lowest)))
    return Estimate(float(lowest[0]), Error(), used, {TRUTH: gap, PAPERS_TRUTH: gap})


def difference(first: Estimate, second: Estimate) -> Estimate:
    return function_of([first, second], first.value - second.value, [1.0, -1.0])


def ratio(first: Estimate, second: Estimate) -> Estimate:
    if not second.value:
        return undefined(first.used)
    value = first.value / second.value
    return function_of([first, second], value, [1 / second.value, -value / second.value])


def excess(first: Estimate, second: Estimate) -> Estimate:
    """Return the ratio, less 1."""
    found = ratio(first, second)
    return replace(found, value=found.value - 1)


def average(parts: Sequence[Estimate]) -> Estimate:
    """Return the mean of several estimates, such as those of a statistic's components."""
    count = len(parts)
    found = function_of(parts, sum(part.value for part in parts) / count, [1 / count] * count)
    return replace(found, is_share=all(part.is_share for part in parts))


def function_of(parts: Sequence[Estimate], value: float, slopes: Sequence[float]) -> Estimate:
    """Return a smooth function of estimates from the same replicates, by the delta method.

    `value` is the function's, and `slopes` are its derivatives by each part.
    """
    used = np.logical_or.reduce([part.used for part in parts])
    if not math.isfinite(value):
        return Estimate(value, Error(abs(value)), used)
    by_source = [{REPLICATES: part.error, **part.shared} for part in parts]
    shared = joint_errors(by_source, slopes)
    return Estimate(value, shared.pop(REPLICATES), used, shared, numbers=parts[0].numbers)
