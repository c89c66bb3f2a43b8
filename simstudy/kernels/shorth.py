"""The shorth of resamples of sorted data."""

import numpy as np

from simstudy.kernels.bundles import draw_bundle, list_lane, suits_bundles
from simstudy.kernels.compiler import Floats, Indices, Words, helper, kernel
from simstudy.kernels.counts import Counts, short_poisson
from simstudy.kernels.lanes import (
    LANES,
    WIDE,
    below,
    choose,
    load,
    lowest_one,
    spread,
    store,
    total,
)
from simstudy.kernels.streams import SLACK, seed_lanes
from simstudy.kernels.subsets import draw_ordered_multiset, draw_ordered_subset, workspace


def resample_shorths(rng: np.random.Generator, x: Floats, m: int, r: int, replace: bool) -> Floats:
    """The shorths of r resamples of size m."""
    if replace:
        return _multiset_shorths(seed_lanes(rng), x, m, r)
    return _subset_shorths(seed_lanes(rng), x, m, r, suits_bundles(len(x), m, 12))


@helper
def _shorth(x: Floats, rows: Indices, m: int, values: Floats, scratch: Floats) -> float:
    """Find the least range first and its place after, so that no branch follows the data."""
    for i in range(m):
        values[i] = x[rows[i]]
    half = (m + 1) // 2
    shortest = spread(np.inf)
    store(values, m, shortest)  # windows that run past the end are never the shortest
    for start in range(0, m - half + 1, LANES):
        lengths = load(values, start + half - 1) - load(values, start)
        shortest = choose(below(lengths, shortest), lengths, shortest)
    store(scratch, 0, shortest)
    best = scratch[0]
    for lane in range(1, LANES):
        best = min(best, scratch[lane])
    first = 0
    for start in range(0, m - half + 1, LANES):
        longer = below(spread(best), load(values, start + half - 1) - load(values, start))
        if longer != 255:
            first = start + lowest_one(~np.uint64(longer))
            break
    whole = first + half - half % LANES
    lanes = choose((1 << half % LANES) - 1, load(values, whole), spread(0.0))
    for start in range(first, whole, LANES):
        lanes += load(values, start)
    return float(total(lanes) / half)


@kernel
def _subset_shorths(state: Words, x: Floats, m: int, r: int, bundled: bool) -> Floats:
    n = len(x)
    work, rows = workspace(n, m), np.empty(m + SLACK, np.uint32)
    masks, shorts = np.zeros(n + WIDE if bundled else 0, np.uint32), np.empty(WIDE, np.uint16)
    values, scratch, out = np.zeros(m + SLACK), np.empty(LANES), np.empty(r)
    for k in range(r):
        if bundled:
            if k % WIDE == 0:
                draw_bundle(state, n, m, masks, shorts)
            list_lane(masks, n, k % WIDE, rows)
        else:
            draw_ordered_subset(state, n, m, work, rows)
        out[k] = _shorth(x, rows, m, values, scratch)
    return out


@helper
def _weighted_shorth(x: Floats, rows: Indices, counts: Counts, distinct: int, m: int) -> float:
    """Only a window that starts at a row's first copy can be the leftmost shortest one."""
    half = (m + 1) // 2
    best, first, start, end, held = np.inf, 0, 0, 0, counts[0]
    while end < distinct:
        full = held >= half
        length = x[rows[np.uint64(end)]] - x[rows[np.uint64(start)]]
        if full & (length < best):
            best, first = length, start
        # Drop the first row of a full window, or else take in the next.
        held += -counts[np.uint64(start)] if full else counts[np.uint64(end + 1)]
        start += full
        end += not full
    result, missing = 0.0, half
    while missing > 0:
        result += min(missing, counts[first]) * x[rows[first]]
        missing -= counts[first]
        first += 1
    return result / half


@kernel
def _multiset_shorths(state: Words, x: Floats, m: int, r: int) -> Floats:
    n = len(x)
    law, work = short_poisson(n, m), workspace(n, min(n, m))
    bits, rows = np.empty(n + SLACK, np.uint16), np.zeros(n + SLACK, np.uint32)
    counts, out = np.zeros(n + SLACK, np.int32), np.empty(r)
    for k in range(r):
        distinct = draw_ordered_multiset(state, n, m, law, work, bits, rows, counts)
        out[k] = _weighted_shorth(x, rows, counts, distinct, m)
    return out
