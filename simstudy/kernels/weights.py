"""Draw resamples as weights, which say how often each unit, a row or a cluster, was drawn."""

import numpy as np

from simstudy.arrays import Floats, Indices, Ints, Words
from simstudy.kernels.compiler import kernel
from simstudy.kernels.counts import CHUNK, Counts
from simstudy.kernels.lanes import LANES, add_product, load, spread, store
from simstudy.kernels.rows import shuffle_front
from simstudy.kernels.streams import SLACK, fill_indices


@kernel
def draw_weights(state: Words, bounds: Ints, takes: Ints, r: int) -> Counts:
    """Return weights by resample and unit, from `takes[h]` draws with replacement in stratum h.

    Its units are those from `bounds[h]` to `bounds[h + 1]`.
    """
    weights = np.zeros((r, bounds[-1]), np.int32)
    picks = np.empty(CHUNK + SLACK, np.uint32)
    for k in range(r):
        for h in range(len(takes)):
            first = np.uint64(bounds[h])
            for start in range(0, takes[h], CHUNK):
                count = min(CHUNK, takes[h] - start)
                fill_indices(state, bounds[h + 1] - bounds[h], picks, count)
                for i in range(count):
                    weights[k, first + picks[i]] += 1
    return weights


@kernel
def draw_members(state: Words, bounds: Ints, takes: Ints, r: int, order: Indices) -> Counts:
    """Do as `draw_weights` without replacement. `order` lists the units, and is shuffled."""
    weights = np.zeros((r, bounds[-1]), np.int32)
    for k in range(r):
        for h in range(len(takes)):
            members = order[bounds[h] : bounds[h + 1]]
            shuffle_front(state, members, takes[h])
            for i in range(takes[h]):
                weights[k, members[i]] = 1
    return weights


@kernel
def weighted_totals(weights: Counts, table: Floats) -> Floats:
    """Return `weights @ table` for a table of eight columns, on one thread and in a fixed order."""
    totals, units = np.empty((len(weights), LANES)), len(table)
    for k in range(len(weights)):
        even = odd = spread(0.0)
        for u in range(0, units - 1, 2):
            even = add_product(even, load(table, u * LANES), spread(float(weights[k, u])))
            odd = add_product(odd, load(table, (u + 1) * LANES), spread(float(weights[k, u + 1])))
        if units % 2:
            last = spread(float(weights[k, units - 1]))
            even = add_product(even, load(table, (units - 1) * LANES), last)
        store(totals, k * LANES, even + odd)
    return totals


@kernel
def trimmed_means(weights: Counts, x: Floats, m: int, cut: int) -> tuple[Floats, Floats]:
    """Return trimmed means of sorted x, less `cut` draws at each end, and Winsorized squares."""
    means, squares = np.empty(len(weights)), np.empty(len(weights))
    for k in range(len(weights)):
        low, below = 0, weights[k, 0]
        while below <= cut:
            low += 1
            below += weights[k, low]
        high = len(x) - 1
        above = weights[k, high]
        while above <= cut:
            high -= 1
            above += weights[k, high]
        # Measured from the lowest value kept, the Winsorized values below it are 0.
        first = second = 0.0
        for i in range(low + 1, high):
            term = weights[k, i] * (x[i] - x[low])
            first += term
            second += term * (x[i] - x[low])
        span = x[high] - x[low]
        means[k] = x[low] + (first + (above - cut) * span) / (m - 2 * cut)
        squares[k] = second + above * span * span - (first + above * span) ** 2 / m
    return means, squares
