"""Sums over resamples: all that the mean and the variance need."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.kernels.bundles import draw_bundle, suits_bundles
from simstudy.kernels.compiler import Floats, Ints, Words, helper, kernel
from simstudy.kernels.counts import CHUNK, fill_counts, short_poisson
from simstudy.kernels.lanes import (
    LANES,
    WIDE,
    as_floats,
    below,
    choose,
    count_ones,
    load,
    load_wide,
    quarters,
    spread,
    spread_wide,
    store,
    total,
)
from simstudy.kernels.streams import SLACK, load_state, scale_shorts, seed_lanes, step, store_state
from simstudy.kernels.subsets import draw_ordered_subset, draw_subset, workspace

_BLOCK = 4096  # 32 kB of values fit the first-level cache; 2^k rows need no rejection
_BATCH = 512


def resample_sums(
    rng: np.random.Generator,
    x: Floats,
    centre: float,
    sizes: Sequence[int],
    r: int,
    replace: bool,
    powers: int,
) -> Floats:
    """Sums of x - centre, and of its square if `powers` is 2, indexed by power, size and resample.

    `sizes` increase. With replacement, each resample extends the one of the size before.
    """
    state, sums = seed_lanes(rng), np.zeros((powers, len(sizes), r))
    if not replace:
        centred = x - centre
        for size, m in enumerate(sizes):
            add = _add_bundles if suits_bundles(len(x), m, 14) else _add_subsets
            add(state, centred, m, size, sums)
        return sums
    left = np.zeros((len(sizes), r), np.int64)
    for size, m in enumerate(sizes):
        extra = m - (sizes[size - 1] if size else 0)
        if extra >= 3 * len(x) + 400:  # from here, counting is cheaper than drawing
            _add_counts(state, x - centre, extra, size, sums)
        else:
            left[size] = extra
    block = _block_size(len(x), sizes[-1])
    for start in range(0, len(x) if left.any() else 0, block):
        # The number of draws that fall in a block is binomial, and within it they are uniform.
        share = block / (len(x) - start)
        taken = rng.binomial(left, share) if share < 1 else left
        _add_draws(state, x[start : start + block] - centre, taken, sums)
        left = left - taken
    return sums.cumsum(axis=1) if len(sizes) > 1 else sums


def _block_size(n: int, m: int) -> int:
    """For few rows or few draws, the binomials that split the data cost more than they save."""
    return n if n <= (2 * _BLOCK if m < _BLOCK else 1.25 * _BLOCK) else _BLOCK


@helper
def _draw_step(lanes: Any, limits: Any, picks: Any, start: int) -> Any:
    """32 indices by Lemire's method. A rejected one becomes the bound. Gives how many are."""
    words, lanes = step(lanes)
    bounds = load_wide(limits, 0)  # loaded here, or LLVM misses the 16-bit multiplication
    indices, fractions = scale_shorts(quarters(words), bounds)
    rejected = below(fractions, load_wide(limits, WIDE))
    store(picks, start, choose(rejected, bounds, indices))
    return lanes, count_ones(rejected)


@helper
def _sum_step(table: Floats, pairs: Any, start: int) -> Any:
    """The sum of the values at 32 indices, read two to a load."""
    low, shift = np.uint32(0xFFFF), np.uint32(16)
    a = b = c = d = -0.0
    for i in range(0, WIDE // 2, 2):
        first, second = pairs[np.uint64(start + i)], pairs[np.uint64(start + i + 1)]
        a += table[first & low]
        b += table[first >> shift]
        c += table[second & low]
        d += table[second >> shift]
    return (a + b) + (c + d)


@helper
def _sum_draws(state: Words, table: Floats, count: int, buffer: Any) -> float:
    """The sum of `count` draws from all but the last value of `table`, which is 0.

    A rejected index points at that 0, so the loop needs no branch for it.
    """
    limits, picks, pairs = buffer
    lanes, result = load_state(state), 0.0
    while count >= WIDE:
        filled = 0
        while count >= WIDE and filled < _BATCH:
            lanes, rejected = _draw_step(lanes, limits, picks, filled)
            filled += WIDE
            count -= WIDE - rejected
        for start in range(0, filled // 2, WIDE // 2):
            result += _sum_step(table, pairs, start)
    while count > 0:
        lanes, _ = _draw_step(lanes, limits, picks, 0)
        for i in range(WIDE):
            result += table[picks[i]]
            count -= picks[i] != limits[0]
            if count == 0:
                break
    store_state(state, lanes)
    return result


@kernel
def _power_tables(x: Floats, powers: int, length: int) -> Floats:
    """x and its squares, each padded with zeros."""
    tables = np.zeros((powers, length))
    for i in range(len(x)):
        tables[powers - 1, i] = x[i] * x[i]
        tables[0, i] = x[i]
    return tables


@kernel
def _add_draws(state: Words, x: Floats, counts: Ints, sums: Floats) -> None:
    tables = _power_tables(x, len(sums), len(x) + 1)
    limits, picks = np.empty(2 * WIDE, np.uint16), np.empty(_BATCH, np.uint16)
    store(limits, 0, spread_wide(np.uint16(len(x))))
    store(limits, WIDE, spread_wide(np.uint16(2**16 % len(x))))
    buffer, start = (limits, picks, picks.view(np.uint32)), load_state(state)
    for power in range(len(sums)):
        store_state(state, start)  # the same draws again for the squares
        for size in range(counts.shape[0]):
            for k in range(counts.shape[1]):
                sums[power, size, k] += _sum_draws(state, tables[power], counts[size, k], buffer)


@helper
def _dot(counts: Any, values: Floats, n: int) -> float:
    lanes, result = spread(0.0), 0.0
    for start in range(0, n - LANES + 1, LANES):
        lanes += load(values, start) * as_floats(load(counts, start))
    for i in range(n - n % LANES, n):
        result += values[i] * counts[i]
    return float(result + total(lanes))


@kernel
def _add_counts(state: Words, x: Floats, m: int, size: int, sums: Floats) -> None:
    n = len(x)
    law, tables = short_poisson(n, m), _power_tables(x, len(sums), n)
    bits, counts = np.empty(n + SLACK, np.uint16), np.empty(n, np.int32)
    picks = np.empty(CHUNK + SLACK, np.uint32)
    for k in range(sums.shape[2]):
        fill_counts(state, law, n, m, bits, picks, counts)
        for power in range(len(sums)):
            sums[power, size, k] += _dot(counts, tables[power], n)


@kernel
def _add_bundles(state: Words, x: Floats, m: int, size: int, sums: Floats) -> None:
    masks, scratch, lanes = np.empty(len(x), np.uint32), np.empty(WIDE, np.uint16), np.empty(WIDE)
    for first in range(0, sums.shape[2], WIDE):
        draw_bundle(state, len(x), m, masks, scratch)
        for power in range(len(sums)):
            running = spread_wide(0.0)
            for row in range(len(x)):
                value = x[row] * x[row] if power else x[row]
                running = choose(masks[row], running + value, running)
            store(lanes, 0, running)
            for lane in range(min(WIDE, sums.shape[2] - first)):
                sums[power, size, first + lane] = lanes[lane]


@kernel
def _add_subsets(state: Words, x: Floats, m: int, size: int, sums: Floats) -> None:
    work = workspace(len(x), m)
    rows = work[3] if 2 * m <= len(x) else np.empty(m + SLACK, np.uint32)
    for k in range(sums.shape[2]):
        if 2 * m <= len(x):
            draw_subset(state, len(x), m, work)
        else:
            draw_ordered_subset(state, len(x), m, work, rows)
        first = second = 0.0
        for i in range(m):
            first += x[rows[i]]
            second += x[rows[i]] ** 2
        sums[-1, size, k] = second
        sums[0, size, k] = first
