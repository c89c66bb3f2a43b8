"""Draw resamples as bitmaps over the rows, which yields them in order without a sort."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Indices, Words
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import CHUNK, Counts, Law, fill_counts
from simstudy.kernels.lanes import (
    LANES,
    WIDE,
    below,
    choose,
    count_ones,
    load_wide,
    spread,
    spread_wide,
    store,
)
from simstudy.kernels.streams import SLACK, fill_indices

_ONE = np.uint64(1)
Keys: TypeAlias = NDArray[np.int16]  # signed, since AVX2 compares no others

BATCH = 8  # subsets to take through each step: a vector loaded from values just stored stalls
_MOST_FEW = 96


@kernel
def workspace(n: int, m: int) -> Any:
    """Allocate buffers for resamples of at most m distinct rows out of n."""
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
    """Set a row's bit. Return 1 if it was clear, and else 0."""
    word, bit = np.uint64(row) >> np.uint64(6), np.uint64(row) & np.uint64(63)
    old = bitmap[word]
    bitmap[word] = old | (_ONE << bit)
    return int(np.int64(~(old >> bit) & _ONE))


@helper
def index_ranks(bitmap: Words, n: int, before: Any) -> int:
    """Count the set bits before each word, for `rank_of`. Return how many there are in all."""
    seen = 0
    for word in range((n + 63) >> 6):
        before[word] = seen
        seen += count_ones(bitmap[word])
    return seen


@helper
def rank_of(bitmap: Words, before: Any, row: Any) -> np.uint64:
    """Return the number of set bits below a row's."""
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
    """Draw m of n rows without replacement into `rows`, in increasing order."""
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
    """Draw m of n rows with replacement, as the distinct ones in order and their counts.

    Return the number of distinct rows. `law` is `short_poisson(n, m)`.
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
    """Return one subset of m of n rows, in increasing order."""
    rows = np.empty(m + SLACK, np.uint32)
    draw_ordered_subset(state, n, m, workspace(n, m), rows)
    return rows[:m]


def are_few(n: int, m: int) -> bool:
    """Return whether `draw_few` and `rank_few`, which compares all pairs, beat a bitmap."""
    return m <= _MOST_FEW and 2 * m <= n < 2**15


@kernel
def few_workspace(n: int) -> Any:
    """Allocate a stamp for each row, and room for the draws."""
    return np.full(n, -1, np.int32), np.empty(_MOST_FEW + SLACK, np.uint32)


@helper
def draw_few(state: Words, m: int, resample: int, work: Any, members: Keys) -> None:
    """Draw until m rows are distinct, at a cost free of n. `draw_subset` gives the same subset.

    A stamp marks each row drawn, so nothing is cleared. `resample` must differ from call to call.
    """
    stamps, picks = work
    stamp, found = np.int32(resample), 0
    while found < m:
        count = (m - found + 19) & ~15
        fill_indices(state, len(stamps), picks, count)
        for i in range(count):
            row = picks[i]
            if stamps[row] != stamp:
                stamps[row], members[np.uint64(found)] = stamp, row
                found += 1
                if found == m:
                    break


@helper
def rank_few(keys: Keys, m: int, ranks: Keys) -> None:
    """Count for each of m distinct keys how many are smaller. Both arrays need `SLACK`."""
    for start in range(0, m, WIDE):
        own, count = load_wide(keys, start), spread_wide(np.int16(0))
        for i in range(m):
            count = choose(below(spread_wide(keys[i]), own), count + 1, count)
        store(ranks, start, count)
