"""Compute Chatterjee's xi on resamples of data that are sorted by x.

`levels` numbers the distinct values of y in increasing order, and `groups` those of x.
"""

from typing import Any

import numpy as np

from simstudy.arrays import Floats, Indices, Ints, Words
from simstudy.kernels.bundles import SCRATCH, bundle_drawer, suits_bundles
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import Counts, Shorts, short_poisson
from simstudy.kernels.lanes import (
    WIDE,
    choose,
    equal,
    excess,
    load_wide,
    smaller,
    spread_wide,
    store,
    widen,
)
from simstudy.kernels.streams import SLACK, next_index, seed_lanes
from simstudy.kernels.subsets import (
    BATCH,
    are_few,
    clear,
    draw_few,
    draw_ordered_multiset,
    draw_ordered_subset,
    few_workspace,
    index_ranks,
    mark,
    rank_few,
    rank_of,
    workspace,
)


def resample_xis(
    rng: np.random.Generator, levels: Indices, groups: Indices | None, m: int, r: int, replace: bool
) -> Floats:
    """Return xi of r resamples of size m; NaN for a constant y. Without ties `groups` is None."""
    state = seed_lanes(rng)
    if groups is None and not replace:
        if suits_bundles(len(levels), m, 28):
            return _bundled_xis(state, levels, m, r)
        untied = _few_xis if are_few(len(levels), m) else _untied_xis
        return untied(state, levels, m, r)
    groups = np.arange(len(levels), dtype=np.uint32) if groups is None else groups
    return _tied_xis(state, levels, groups, m, r, replace)


@helper
def _record_rank(ranks: Shorts, level: int, needed: Any, taken: Any) -> None:
    """Store the level's rank from the top in each of 32 subsets, or 0 in those that lack it."""
    store(ranks, level * WIDE, needed * taken)


_draw_ranks = bundle_drawer(_record_rank)


@helper
def _path_lengths(ranks: Shorts, levels: Indices, m: int) -> Any:
    """Return the sum of the jumps between successive ranks, in each of 32 subsets.

    A path from 0 through the ranks and back to 0 falls as far as it rises, so the rises suffice.
    """
    first = last = zero = spread_wide(np.uint16(0))
    for level in levels:
        first = choose(equal(first, zero), load_wide(ranks, level * WIDE), first)
        if not equal(first, zero):
            break
    risen, stretch = spread_wide(np.uint32(0)), 0xFFFF // m  # so many rises fit in 16 bits
    for start in range(0, len(levels), stretch):
        rises = zero
        for row in range(start, min(start + stretch, len(levels))):
            rank = load_wide(ranks, levels[np.uint64(row)] * WIDE)
            rises += excess(rank, last)
            last = rank | excess(last, zero - smaller(rank, spread_wide(np.uint16(1))))
        risen += widen(rises)
    return risen + risen - widen(first) - widen(last)


@kernel
def _bundled_xis(state: Words, levels: Indices, m: int, r: int) -> Floats:
    """Draw in the order of y, where ranks are running counts, then walk in the order of x."""
    n = len(levels)
    ranks, scratch = np.empty(n * WIDE, np.uint16), np.empty(SCRATCH, np.uint16)
    lengths, out = np.empty(WIDE, np.uint32), np.empty(r)
    for first in range(0, r, WIDE):
        _draw_ranks(state, n, m, ranks, scratch)
        length = _path_lengths(ranks, levels, m)
        store(lengths, 0, length)
        for lane in range(min(WIDE, r - first)):
            out[first + lane] = 1.0 - 3.0 * lengths[lane] / (m * m - 1.0)
    return out


@helper
def _rank_levels(levels: Indices, rows: Indices, count: int, work: Any, ranks: Counts) -> int:
    """Number the rows' levels among those present, by counting bits. Return how many are."""
    bitmap, before, _, members = work
    clear(bitmap)
    for i in range(count):
        members[i] = level = levels[rows[i]]
        mark(bitmap, level)
    present = index_ranks(bitmap, len(levels), before)
    for i in range(count):
        ranks[i] = rank_of(bitmap, before, members[i])
    return present


@helper
def _path_length(ranks: Any, count: int) -> int:
    length = 0
    for i in range(count - 1):
        length += abs(ranks[i + 1] - ranks[i])
    return length


@kernel
def _few_xis(state: Words, levels: Indices, m: int, r: int) -> Floats:
    work, out = few_workspace(len(levels)), np.empty(r)
    keys = np.zeros((BATCH, m + SLACK), np.int16)
    ranks, path = keys.copy(), keys.copy()
    for first in range(0, r, BATCH):
        count = min(BATCH, r - first)
        for k in range(count):
            draw_few(state, m, first + k, work, keys[k])
        for k in range(count):
            rank_few(keys[k], m, ranks[k])
        for k in range(count):
            for i in range(m):
                path[k, np.uint16(ranks[k, i])] = levels[np.uint16(keys[k, i])]
        for k in range(count):
            rank_few(path[k], m, ranks[k])
        for k in range(count):
            out[first + k] = 1.0 - 3.0 * _path_length(ranks[k], m) / (m * m - 1.0)
    return out


@kernel
def _untied_xis(state: Words, levels: Indices, m: int, r: int) -> Floats:
    work, rows = workspace(len(levels), m), np.empty(m + SLACK, np.uint32)
    ranks, out = np.empty(m, np.int32), np.empty(r)
    for k in range(r):
        draw_ordered_subset(state, len(levels), m, work, rows)
        _rank_levels(levels, rows, m, work, ranks)
        out[k] = 1.0 - 3.0 * _path_length(ranks, m) / (m * m - 1.0)
    return out


@helper
def _count_ties(
    ranks: Counts, counts: Counts, distinct: int, present: int, m: int, tally: Ints
) -> float:
    """Turn level numbers into #{y_j <= y_i}. Return the sum of l (m - l), l = #{y_j >= y_i}."""
    for level in range(present):
        tally[level] = 0
    for i in range(distinct):
        tally[np.uint32(ranks[i])] += counts[i]
    lower, spread = 0, 0.0
    for level in range(present):
        spread += float(tally[level]) * (m - lower) * lower
        lower += tally[level]
        tally[level] = lower
    for i in range(distinct):
        ranks[i] = tally[np.uint32(ranks[i])]
    return spread


@helper
def _break_ties(
    state: Words, groups: Indices, rows: Indices, counts: Counts, ranks: Counts, path: Counts
) -> None:
    """List the rank of every copy, in random order among those that tie in x."""
    filled = first = i = 0
    while filled < len(path):
        if i and groups[rows[i]] != groups[rows[i - 1]]:
            first = filled
        for _ in range(counts[i]):
            place = first + next_index(state, filled - first + 1) if filled > first else first
            path[filled] = path[place]
            path[place] = ranks[i]
            filled += 1
        i += 1


@kernel
def _tied_xis(
    state: Words, levels: Indices, groups: Indices, m: int, r: int, replace: bool
) -> Floats:
    n = len(levels)
    law, work = short_poisson(n, m), workspace(n, min(n, m))
    bits, rows = np.empty(n + SLACK, np.uint16), np.empty(n + SLACK, np.uint32)
    counts, ranks = np.ones(n, np.int32), np.empty(n, np.int32)
    tally, out = np.empty(n, np.int64), np.empty(r)
    x_is_tied = groups[-1] < n - 1
    path = np.zeros(m if x_is_tied else 0, np.int32)
    for k in range(r):
        if replace:
            distinct = draw_ordered_multiset(state, n, m, law, work, bits, rows, counts)
        else:
            draw_ordered_subset(state, n, m, work, rows)
            distinct = m
        present = _rank_levels(levels, rows, distinct, work, ranks)
        spread = _count_ties(ranks, counts, distinct, present, m, tally)
        if x_is_tied:
            _break_ties(state, groups, rows, counts, ranks, path)
            length = _path_length(path, m)
        else:  # copies of one row stand together and add nothing
            length = _path_length(ranks, distinct)
        out[k] = 1.0 - m * float(length) / (2.0 * spread) if spread > 0 else np.nan
    return out
