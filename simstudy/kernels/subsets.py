"""Resamples as bitmaps over the rows, which yields them in order without a sort."""

from typing import Any

import numpy as np

from simstudy.arrays import Indices, Words
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import CHUNK, Counts, Law, fill_counts
from simstudy.kernels.lanes import LANES, count_ones, spread, store
from simstudy.kernels.streams import SLACK, fill_indices

_ONE = np.uint64(1)


@kernel
def workspace(n: int, m: int) -> Any:
    """Buffers for resamples of at most m distinct rows out of n."""
    words = (n + 511) // 512 * LANES
    bitmap = np.empty(words, np.uint64)
    before = np.empty(words, np.int64)
    picks = np.empty(CHUNK + SLACK, np.uint32)
    return bitmap, before, picks, np.empty(m + SLACK, np.uint32)


@helper
def clear(bitmap: Words) -> None:
    for start in range(0, len(bitmap), LANES):
        store(bitmap, start, spread(np.uint64(0)))


@helper
def mark(bitmap: Words, row: Any) -> int:
    """Set a row's bit. Gives 1 if it was clear."""
    word, bit = np.uint64(row) >> np.uint64(6), np.uint64(row) & np.uint64(63)
    old = bitmap[word]
    bitmap[word] = old | (_ONE << bit)
    return int(np.int64(~(old >> bit) & _ONE))


@helper
def index_ranks(bitmap: Words, n: int, before: Any) -> int:
    """Prepare `rank_of`: count the set bits before each word. Gives their number."""
    seen = 0
    for word in range((n + 63) >> 6):
        before[word] = seen
        seen += count_ones(bitmap[word])
    return seen


@helper
def rank_of(bitmap: Words, before: Any, row: Any) -> np.uint64:
    """The number of set bits below a row's."""
    word, bit = np.uint64(row) >> np.uint64(6), np.uint64(row) & np.uint64(63)
    return np.uint64(before[word] + count_ones(bitmap[word] & ((_ONE << bit) - _ONE)))


@helper
def draw_subset(state: Words, n: int, m: int, work: Any) -> None:
    """Mark and list m of n rows without replacement: draw until m are distinct."""
    bitmap, _, picks, members = work
    clear(bitmap)
    marked = 0
    while marked < m:
        count = min(CHUNK, (m - marked + 19) & ~15)
        fill_indices(state, n, picks, count)
        for i in range(count):
            members[np.uint64(marked)] = picks[i]
            if mark(bitmap, picks[i]):
                marked += 1
                if marked == m:
                    break


@helper
def draw_ordered_subset(state: Words, n: int, m: int, work: Any, rows: Indices) -> None:
    """m of n rows without replacement, in increasing order."""
    bitmap, before, _, members = work
    draw_subset(state, n, min(m, n - m), work)
    if 2 * m <= n:
        index_ranks(bitmap, n, before)
        for i in range(m):
            rows[rank_of(bitmap, before, members[i])] = members[i]
        return
    listed = 0
    for row in range(n):  # the rows to leave out were drawn, being fewer
        rows[np.uint64(listed)] = row
        listed += mark(bitmap, row)


@helper
def draw_ordered_multiset(
    state: Words, n: int, m: int, law: Law, work: Any, bits: Any, rows: Indices, counts: Counts
) -> int:
    """m of n rows with replacement: the distinct ones in order, and their counts.

    Gives the number of distinct rows. `law` is `short_poisson(n, m)`.
    """
    bitmap, before, picks, members = work
    if 3 * m > n:
        fill_counts(state, law, n, m, bits, picks, counts)
        distinct = 0
        for row in range(n):
            count = counts[row]
            rows[np.uint64(distinct)], counts[np.uint64(distinct)] = row, count
            distinct += count > 0
        return distinct
    clear(bitmap)
    fill_indices(state, n, members, m)
    for i in range(m):
        mark(bitmap, members[i])
        counts[i] = 0
    distinct = index_ranks(bitmap, n, before)
    for i in range(m):
        rank = rank_of(bitmap, before, members[i])
        rows[rank] = members[i]
        counts[rank] += 1
    return distinct


@kernel
def ordered_subset(state: Words, n: int, m: int) -> Indices:
    """One subset of m of n rows, in increasing order."""
    rows = np.empty(m + SLACK, np.uint32)
    draw_ordered_subset(state, n, m, workspace(n, m), rows)
    return rows[:m]
