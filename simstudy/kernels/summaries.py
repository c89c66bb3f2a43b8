"""Summarise rows of resampled estimates, leaving out NaNs.

Every interval needs these, so they are written to compile quickly: they allocate nothing, and
call neither `min` nor `max`, which Numba would compile anew for each pair of types.
"""

import math
from typing import Any

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.kernels.compiler import helper, kernel, lean_kernel


def defined_counts(rows: Floats) -> Ints:
    counts = np.empty(len(rows), np.int64)
    _fill_counts(rows, counts)
    return counts


@lean_kernel
def _fill_counts(rows: Floats, counts: Ints) -> None:
    for i in range(len(rows)):
        count = 0
        for k in range(rows.shape[1]):
            count += rows[i, k] == rows[i, k]
        counts[i] = count


@helper
def _select(values: Floats, count: int, k: int) -> tuple[float, float]:
    """Return the k-th smallest value, from 0, and the next. `values` is overwritten.

    Quickselect with a counting pass and a filtering pass, neither of which branches on the data.
    """
    following = np.inf
    while True:
        # For a tail, the most extreme of a few values is a pivot near the k-th.
        pivot, side, beyond = values[count >> 1], 1.0, k
        if 2 * k >= count:
            side, beyond = -1.0, count - 1 - k
        tried = 1
        while tried < 16 and tried * (2 * beyond + 2) < count:
            pivot = values[tried] if side * values[tried] < side * pivot else pivot
            tried += 1
        less = at_most = 0
        for i in range(count):
            less += values[i] < pivot
            at_most += values[i] <= pivot
        if k < less:
            side, following = 1.0, pivot
        elif k >= at_most:
            side, k = -1.0, k - at_most
        else:
            break
        kept = 0
        for i in range(count):
            value = values[np.uint64(kept)] = values[i]
            kept += side * value < side * pivot
        count = kept
    if k + 1 < at_most:
        return pivot, pivot
    for i in range(count):
        if pivot < values[i] < following:
            following = values[i]
    return pivot, following


def row_quantiles_at(rows: Floats, counts: Ints, places: Floats) -> Floats:
    """Return what stands at a fractional place, from 0, among each row's sorted values.

    A place beyond either end gives that end. A place that is NaN, or an empty row, gives NaN.
    Between two values it is linear, and an infinite one wins over a finite one.
    """
    out = np.empty(len(rows))
    _fill_quantiles(rows, counts, places, np.empty(rows.shape[1] + 1), out)
    return out


@lean_kernel
def _fill_quantiles(
    rows: Floats, counts: Ints, places: Floats, scratch: Floats, out: Floats
) -> None:
    for i in range(len(rows)):
        count, place = counts[i], places[i]
        if count == 0 or math.isnan(place):
            out[i] = np.nan
            continue
        if count == rows.shape[1]:
            for k in range(count):
                scratch[k] = rows[i, k]
        else:
            kept = 0
            for k in range(rows.shape[1]):
                scratch[kept] = rows[i, k]
                kept += not math.isnan(rows[i, k])
        place = 0.0 if place < 0 else count - 1.0 if place > count - 1 else place
        whole: Any = np.int64(place)
        low, high = _select(scratch, count, whole)
        if place == whole or low == high:
            out[i] = low
        elif math.isinf(low) or math.isinf(high):
            out[i] = low + high
        else:
            out[i] = low + (place - whole) * (high - low)


def row_moments(rows: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Return the mean and the variance (divisor count - 1) of each row."""
    means, variances = np.empty(len(rows)), np.empty(len(rows))
    _fill_moments(rows, counts, means, variances)
    return means, variances


@lean_kernel
def _fill_moments(rows: Floats, counts: Ints, means: Floats, variances: Floats) -> None:
    for i in range(len(rows)):
        centre, first, second = np.nan, 0.0, 0.0
        for k in range(rows.shape[1]):
            value = rows[i, k]
            if not math.isnan(value):
                if math.isnan(centre):
                    centre = value  # near enough to the mean that the squares do not cancel
                first += value - centre
                second += (value - centre) * (value - centre)
        squares = second - first * first / counts[i]
        means[i] = centre + first / counts[i]
        variances[i] = (0.0 if squares < 0 else squares) / (counts[i] - 1)


@helper
def _largest_lead(left: Floats, right: Floats) -> int:
    """Return the most that left's cdf exceeds right's, times both lengths.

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
    """Return the largest gap between the empirical cdfs of two sorted samples without NaNs.

    The gap is counted in integers, so that equal distances compare equal.
    """
    return max(_largest_lead(left, right), _largest_lead(right, left)) / (len(left) * len(right))
