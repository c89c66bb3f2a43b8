"""Summaries of rows of resampled estimates. NaNs are left out."""

import math

import numpy as np

from simstudy.kernels.compiler import Floats, Ints, helper, kernel


@kernel
def defined_counts(rows: Floats) -> Ints:
    counts = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        count = 0
        for k in range(rows.shape[1]):
            count += rows[i, k] == rows[i, k]
        counts[i] = count
    return counts


@helper
def _pivot(values: Floats, count: int, k: int) -> float:
    """A value near the k-th smallest: for a tail, the most extreme of a few."""
    pivot = values[count // 2]
    few = min(count // (2 * min(k, count - 1 - k) + 2), 16)
    for i in range(few - 1):
        pivot = min(pivot, values[i]) if 2 * k < count else max(pivot, values[i])
    return float(pivot)


@helper
def _select(values: Floats, count: int, k: int, scratch: Floats) -> tuple[float, float]:
    """The k-th smallest value, from 0, and the next.

    Quickselect with a counting pass and a filtering pass, neither of which branches on the data.
    """
    following = np.inf
    while True:
        pivot = _pivot(values, count, k)
        less = at_most = 0
        for i in range(count):
            less += values[i] < pivot
            at_most += values[i] <= pivot
        if less <= k < at_most:
            break
        kept, side = 0, 1.0 if k < less else -1.0
        for i in range(count):
            value = scratch[np.uint64(kept)] = values[i]
            kept += side * value < side * pivot
        following, k = (pivot, k) if k < less else (following, k - at_most)
        values, count = scratch, kept
    if k + 1 < at_most:
        return pivot, pivot
    for i in range(count):
        following = min(following, values[i] if values[i] > pivot else np.inf)
    return pivot, following


@helper
def _between(low: float, high: float, share: float) -> float:
    """Linear interpolation, in which an infinite end wins over a finite one."""
    if share == 0 or low == high:
        return low
    if math.isinf(low) or math.isinf(high):
        return low + high
    return low + share * (high - low)


@kernel
def row_quantiles_at(rows: Floats, counts: Ints, places: Floats) -> Floats:
    """What stands at a fractional place, from 0, among each row's sorted values.

    A place beyond either end gives that end. A place that is NaN, or an empty row, gives NaN.
    """
    out, scratch = np.empty(len(rows)), np.empty(rows.shape[1] + 1)
    for i in range(len(rows)):
        if counts[i] == 0 or math.isnan(places[i]):
            out[i] = np.nan
            continue
        values = rows[i]
        if counts[i] < len(values):
            kept = 0
            for value in values:
                scratch[kept] = value
                kept += not math.isnan(value)
            values = scratch
        place = min(max(places[i], 0.0), counts[i] - 1.0)
        low, high = _select(values, counts[i], int(place), scratch)
        out[i] = _between(low, high, place - int(place))
    return out


def row_quantiles(rows: Floats, counts: Ints, p: float) -> Floats:
    """The type 7 quantile of each row. NaN unless p is a probability."""
    return row_quantiles_at(rows, counts, (counts - 1) * (p if 0 <= p <= 1 else np.nan))


@kernel
def row_moments(rows: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The mean and the variance (divisor count - 1) of each row."""
    means, variances = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        centre, first, second = np.nan, 0.0, 0.0
        for value in rows[i]:
            if not math.isnan(value):
                if math.isnan(centre):
                    centre = value  # near enough to the mean that the squares do not cancel
                first += value - centre
                second += (value - centre) ** 2
        means[i] = centre + first / counts[i]
        variances[i] = max(second - first * first / counts[i], 0.0) / (counts[i] - 1)
    return means, variances


@helper
def _largest_lead(left: Floats, right: Floats) -> int:
    """The most that left's cdf exceeds right's, times both lengths.

    The merge takes right's value first on a tie, so no lead inside a run of ties is too large.
    """
    i = j = lead = 0
    while i < len(left) and j < len(right):
        takes_left = left[np.uint64(i)] < right[np.uint64(j)]
        i += takes_left
        j += not takes_left
        lead = max(lead, i * len(right) - j * len(left))
    return lead


@kernel
def kolmogorov_distance(left: Floats, right: Floats) -> float:
    """The largest gap between the empirical cdfs of two sorted samples without NaNs.

    The gap is counted in integers, so that equal distances compare equal.
    """
    return max(_largest_lead(left, right), _largest_lead(right, left)) / (len(left) * len(right))
