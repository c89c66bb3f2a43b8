"""Compute the shorth of resamples of sorted data."""

from typing import Any

import numpy as np

from simstudy.arrays import Floats, Indices, Words
from simstudy.kernels.bundles import (
    SCRATCH,
    draw_bundle,
    list_rows,
    suits_bundles,
    transpose_bundle,
)
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import Counts, short_poisson
from simstudy.kernels.lanes import LANES, WIDE, below, choose, least, load, spread, total
from simstudy.kernels.streams import SLACK, seed_lanes
from simstudy.kernels.subsets import (
    BATCH,
    are_few,
    draw_few,
    draw_ordered_multiset,
    draw_ordered_subset,
    few_workspace,
    rank_few,
    workspace,
)

_LANE_NUMBERS = np.arange(float(LANES))


def resample_shorths(rng: np.random.Generator, x: Floats, m: int, r: int, replace: bool) -> Floats:
    """Return the shorths of r resamples of size m."""
    if replace:
        return _multiset_shorths(seed_lanes(rng), x, m, r)
    if suits_bundles(len(x), m, 12):
        return _bundled_shorths(seed_lanes(rng), x, m, r)
    shorths = _few_shorths if are_few(len(x), m) else _subset_shorths
    return shorths(seed_lanes(rng), x, m, r)


@helper
def _gather(x: Floats, rows: Any, m: int, values: Floats) -> None:
    for i in range(m):
        values[i] = x[rows[i]]


@helper
def _shorth(values: Floats, m: int) -> float:
    """Return the shorth of m sorted values. Infinities must follow them, to end the windows."""
    half = (m + 1) // 2
    shortest, starts = spread(np.inf), load(_LANE_NUMBERS, 0)
    best_starts = starts
    for start in range(0, m - half + 1, LANES):
        lengths = load(values, start + half - 1) - load(values, start)
        shorter = below(lengths, shortest)
        shortest = choose(shorter, lengths, shortest)
        best_starts = choose(shorter, starts, best_starts)
        starts += LANES
    longer = below(spread(least(shortest)), shortest)
    first = int(least(choose(longer, spread(np.inf), best_starts)))
    in_tail = below(load(_LANE_NUMBERS, 0), spread(float(half % LANES)))
    whole = first + half - half % LANES
    lanes = choose(in_tail, load(values, whole), spread(0.0))
    for start in range(0, half - half % LANES, LANES):
        lanes += load(values, first + start)
    return float(total(lanes) / half)


@kernel
def _bundled_shorths(state: Words, x: Floats, m: int, r: int) -> Floats:
    n = len(x)
    masks, scratch = np.zeros(n + WIDE, np.uint32), np.empty(SCRATCH, np.uint16)
    bitmaps, rows = np.empty((WIDE, -(-n // WIDE)), np.uint32), np.empty(m + SLACK, np.uint16)
    values, out = np.full((2, m + SLACK), np.inf), np.empty(r)
    for k in range(r + 1):
        if k < r:
            if k % WIDE == 0:
                draw_bundle(state, n, m, masks, scratch)
                transpose_bundle(masks, bitmaps)
            list_rows(bitmaps[k % WIDE], rows)
            _gather(x, rows, m, values[k % 2])
        if k:  # one resample behind: a vector loaded from values just stored would stall
            out[k - 1] = _shorth(values[(k - 1) % 2], m)
    return out


@kernel
def _few_shorths(state: Words, x: Floats, m: int, r: int) -> Floats:
    work, members = few_workspace(len(x)), np.zeros((BATCH, m + SLACK), np.int16)
    ranks, values, out = members.copy(), np.full(members.shape, np.inf), np.empty(r)
    for first in range(0, r, BATCH):
        count = min(BATCH, r - first)
        for k in range(count):
            draw_few(state, m, first + k, work, members[k])
        for k in range(count):
            rank_few(members[k], m, ranks[k])
        for k in range(count):
            for i in range(m):
                values[k, np.uint16(ranks[k, i])] = x[np.uint16(members[k, i])]
        for k in range(count):
            out[first + k] = _shorth(values[k], m)
    return out


@kernel
def _subset_shorths(state: Words, x: Floats, m: int, r: int) -> Floats:
    work, rows = workspace(len(x), m), np.empty(m + SLACK, np.uint32)
    values, out = np.full(m + SLACK, np.inf), np.empty(r)
    for k in range(r):
        draw_ordered_subset(state, len(x), m, work, rows)
        _gather(x, rows, m, values)
        out[k] = _shorth(values, m)
    return out


@helper
def _weighted_shorth(x: Floats, rows: Indices, counts: Counts, distinct: int, m: int) -> float:
    """Return the shorth of sorted rows with counts.

    Only a window that starts at a row's first copy can be the leftmost shortest one.
    """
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
