"""Sum the values of resamples, which is all that the mean and the variance need."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from simstudy.arrays import Floats, Indices, Ints, Words
from simstudy.kernels.bundles import SCRATCH, draw_bundle, suits_bundles
from simstudy.kernels.compiler import helper, kernel, lean_kernel
from simstudy.kernels.counts import CHUNK, fill_counts, short_poisson
from simstudy.kernels.lanes import (
    LANES,
    WIDE,
    add_product,
    as_floats,
    below,
    choose,
    count_ones,
    lane_of,
    load,
    load_few,
    load_wide,
    masks_are_free,
    quarters,
    rarely,
    spread,
    spread_wide,
    store,
    total,
)
from simstudy.kernels.streams import SLACK, load_state, scale_shorts, seed_lanes, step, store_state
from simstudy.kernels.subsets import (
    are_few,
    draw_few,
    draw_ordered_subset,
    draw_subset,
    few_workspace,
    workspace,
)

_PART = 4096  # 32 kB of values fit the first-level cache; 2^k rows need no rejection
_LANE_NUMBERS = np.arange(WIDE, dtype=np.uint16)
_BOUNDS = 2 * LANES  # `picks` holds two steps of draws, four to a word, and then the bounds
_MOST_ROWS_SIDE_BY_SIDE = 256  # up to here, at most one step in eight rejects a draw


def resample_sums(
    rng: np.random.Generator,
    x: Floats,
    centre: float,
    sizes: Sequence[int],
    r: int,
    replace: bool,
    powers: int,
) -> Floats:
    """Return sums of x - centre, and of its square if `powers` is 2, by power, size and resample.

    `sizes` increase. With replacement, each resample extends the one of the size before.
    """
    state, sums = seed_lanes(rng), np.zeros((powers, len(sizes), r))
    if not replace:
        tables = _powers(x, centre, powers)
        for size, m in enumerate(sizes):
            if suits_bundles(len(x), m, 14):
                _add_bundles(state, tables, m, size, sums)
            else:
                add = _add_few if are_few(len(x), m) else _add_subsets
                add(state, tables[0], m, size, sums)
        return sums
    extras = [m - before for before, m in pairwise([0, *sizes])]
    for size, extra in enumerate(extras):
        if extra >= 3 * len(x) + 400:  # from here, counting is cheaper than drawing
            _add_counts(state, _powers(x, centre, powers), extra, size, sums)
            extras[size] = 0
    if any(extras):
        left, part = np.array(extras, np.int64).repeat(r), _part_size(len(x), sizes[-1])
        for start in range(0, len(x), part):
            # The number of draws that fall in a part is binomial, and within it they are uniform.
            share = part / (len(x) - start)
            taken = rng.binomial(left, share) if share < 1 else left
            add_draws(state, x[start : start + part], centre, taken, sums.reshape(powers, -1))
            if share < 1:
                left -= taken
    return sums.cumsum(axis=1) if len(sizes) > 1 else sums


def _part_size(n: int, m: int) -> int:
    """Return how many rows to draw from at a time. Few rows or draws are not worth splitting."""
    return n if n <= (2 * _PART if m < _PART else 1.25 * _PART) else _PART


def _powers(x: Floats, centre: float, powers: int) -> Floats:
    """Return a row with x - centre, and one with its squares if `powers` is 2."""
    centred = x - centre
    return centred[None] if powers == 1 else np.array([centred, centred * centred])


@helper
def _dot(counts: Any, values: Floats, n: int) -> float:
    lanes, result = spread(0.0), 0.0
    for start in range(0, n - LANES + 1, LANES):
        lanes += load(values, start) * as_floats(load(counts, start))
    for i in range(n - n % LANES, n):
        result += values[i] * counts[i]
    return float(result + total(lanes))


@kernel
def _add_counts(state: Words, tables: Floats, m: int, size: int, sums: Floats) -> None:
    n = tables.shape[1]
    law = short_poisson(n, m)
    bits, counts = np.empty(n + SLACK, np.uint16), np.empty(n, np.int32)
    picks = np.empty(CHUNK + SLACK, np.uint32)
    for k in range(sums.shape[2]):
        fill_counts(state, law, n, m, bits, picks, counts)
        for power in range(len(sums)):
            sums[power, size, k] += _dot(counts, tables[power], n)


@helper
def _masked_sums(x: Floats, masks: Indices, out: Floats) -> None:
    """Write the sum of x over each subset of a bundle."""
    running = spread_wide(0.0)
    for row in range(len(x)):
        running = choose(masks[row], running + x[row], running)
    store(out, 0, running)


@helper
def _weighted_sums(x: Floats, masks: Indices, weights: Floats, out: Floats) -> None:
    """Do as `_masked_sums` for finite x. Each byte of a mask looks up eight weights of 0 or 1."""
    a = b = c = d = spread(0.0)
    for row in range(len(x)):
        value, mask = spread(x[row]), np.int64(masks[row])
        a = add_product(a, value, load(weights, (mask & 255) * LANES))
        b = add_product(b, value, load(weights, (mask >> 8 & 255) * LANES))
        c = add_product(c, value, load(weights, (mask >> 16 & 255) * LANES))
        d = add_product(d, value, load(weights, (mask >> 24) * LANES))
    store(out, 0, a)
    store(out, LANES, b)
    store(out, 2 * LANES, c)
    store(out, 3 * LANES, d)


@kernel
def _add_bundles(state: Words, tables: Floats, m: int, size: int, sums: Floats) -> None:
    n = tables.shape[1]
    masks, scratch, lanes = np.empty(n, np.uint32), np.empty(SCRATCH, np.uint16), np.empty(WIDE)
    weights = np.empty(256 * LANES)
    by_weights = not masks_are_free() and math.isfinite(tables.sum())
    if by_weights:
        for byte in range(256):
            store(weights, byte * LANES, choose(byte, spread(1.0), spread(0.0)))
    for first in range(0, sums.shape[2], WIDE):
        draw_bundle(state, n, m, masks, scratch)
        for power in range(len(sums)):
            if by_weights:
                _weighted_sums(tables[power], masks, weights, lanes)
            else:
                _masked_sums(tables[power], masks, lanes)
            for lane in range(min(WIDE, sums.shape[2] - first)):
                sums[power, size, first + lane] = lanes[lane]


@helper
def _store_sums(x: Floats, rows: Any, m: int, size: int, k: int, sums: Floats) -> None:
    first = second = 0.0
    for i in range(m):
        value = x[np.uint32(rows[i])]
        first += value
        second += value * value
    sums[-1, size, k] = second
    sums[0, size, k] = first


@kernel
def _add_few(state: Words, x: Floats, m: int, size: int, sums: Floats) -> None:
    work, members = few_workspace(len(x)), np.empty(m, np.int16)
    for k in range(sums.shape[2]):
        draw_few(state, m, k, work, members)
        _store_sums(x, members, m, size, k, sums)


@kernel
def _add_subsets(state: Words, x: Floats, m: int, size: int, sums: Floats) -> None:
    work = workspace(len(x), m)
    rows = work[3] if 2 * m <= len(x) else np.empty(m + SLACK, np.uint32)
    for k in range(sums.shape[2]):
        if 2 * m <= len(x):
            draw_subset(state, len(x), m, work)
        else:
            draw_ordered_subset(state, len(x), m, work, rows)
        _store_sums(x, rows, m, size, k, sums)


def add_draws(state: Words, x: Floats, centre: float, counts: Ints, sums: Floats) -> None:
    """Add to `sums[:, k]` the first one or two powers of x - centre, over `counts[k]` draws."""
    table, picks = np.empty((len(x) + 1, len(sums))), np.empty(3 * LANES, np.uint64)
    _DRAW_KERNELS[len(sums)](state, x, centre, counts, sums, table, picks)


def _define_draw_kernel(powers: int) -> Callable[..., None]:
    @helper
    def add_step(table: Floats, picks: Words, slot: int, used: int, sums: Floats, k: int) -> None:
        a = b = c = d = load_few(table, (len(table) - 1) * powers, powers)
        for at in range(LANES):
            if at == 2 and used <= 8:  # a resample's last step may hold few draws
                break
            four = np.int64(picks[np.uint64(slot + at)])
            a += load_few(table, four & 0xFFFF, powers)
            b += load_few(table, four >> 16 & 0xFFFF, powers)
            c += load_few(table, four >> 32 & 0xFFFF, powers)
            d += load_few(table, four >> 48 & 0xFFFF, powers)
        for power in range(powers):
            sums[power, np.uint64(k)] += lane_of((a + b) + (c + d), power)

    @lean_kernel
    def add_powers(
        state: Words,
        x: Floats,
        centre: float,
        counts: Ints,
        sums: Floats,
        table: Floats,
        picks: Words,
    ) -> None:
        """Draw rows by Lemire's method, 32 to a step, and sum each step while the next is drawn.

        A draw that is rejected, or is one too many, points at a last row of zeros.
        """
        n = len(x)
        for row in range(n + 1):
            value = x[row] - centre if row < n else 0.0
            table[row, powers - 1] = value * value
            table[row, 0] = value
        store(picks, _BOUNDS, spread_wide(np.uint16(n)))
        store(picks, 0, spread_wide(np.uint16(n * powers)))
        threshold = np.uint16(np.uint32(2**16) % np.uint32(n))
        lanes = load_state(state)
        zero: Any = np.int64(0)  # a literal 0 would have `add_step` compiled for it too
        slot = owner = held = zero
        for k in range(len(counts)):
            count = counts[k]
            while count > 0:
                words, lanes = step(lanes)
                bounds = quarters(load(picks, _BOUNDS))  # here, or LLVM multiplies in 32 bits
                rows, fractions = scale_shorts(quarters(words), bounds)
                used, drawn, rejected = WIDE, WIDE, 0
                if threshold:
                    rejected = below(fractions, spread_wide(threshold))
                    rows, drawn = choose(rejected, bounds, rows), WIDE - count_ones(rejected)
                if count < drawn:
                    used = count
                    while rejected and used - count_ones(rejected & ((1 << used) - 1)) < count:
                        used += 1
                    wanted = below(load_wide(_LANE_NUMBERS, 0), spread_wide(np.uint16(used)))
                    rows = choose(wanted, rows, bounds)
                store(picks, slot ^ LANES, rows * powers)
                add_step(table, picks, slot, held, sums, owner)
                slot, owner, held, count = slot ^ LANES, k, used, count - drawn
        add_step(table, picks, slot, held, sums, owner)
        store_state(state, lanes)

    return add_powers


_DRAW_KERNELS = {powers: _define_draw_kernel(powers) for powers in (1, 2)}


def nested_sums(rng: np.random.Generator, samples: Floats, r: int) -> Floats:
    """Return the sums of r resamples of each of many samples, as the double bootstrap needs.

    For few rows, 32 resamples are drawn side by side, so that no random bits are left over.
    """
    n = samples.shape[1]
    if n > _MOST_ROWS_SIDE_BY_SIDE:
        return np.array([resample_sums(rng, x, 0.0, [n], r, True, 1)[0, 0] for x in samples])
    sums = np.empty((len(samples), -(-r // WIDE) * WIDE))
    _fill_sums(seed_lanes(rng), samples, sums)
    return sums[:, :r]


@helper
def _draw_rows(state: Words, n: int, picks: Words) -> None:
    """Draw n rows for each of 32 resamples by Lemire's method. A rejection repeats a step."""
    lanes, threshold = load_state(state), spread_wide(np.uint16(2**16 % n))
    store(picks, n * LANES, spread_wide(np.uint16(n)))
    for start in range(0, n * LANES, LANES):
        while True:
            words, lanes = step(lanes)
            bounds = quarters(load(picks, n * LANES))  # here, or LLVM multiplies in 32 bits
            rows, fractions = scale_shorts(quarters(words), bounds)
            store(picks, start, rows)
            if not rarely(below(fractions, threshold) != 0):
                break
    store_state(state, lanes)


@kernel
def _fill_sums(state: Words, samples: Floats, sums: Floats) -> None:
    n = samples.shape[1]
    picks = np.empty((n + 1) * LANES, np.uint64)
    for sample in range(len(samples)):
        x, out = samples[sample], sums[sample]
        for first in range(0, len(out), WIDE):
            _draw_rows(state, n, picks)
            for word in range(LANES):
                a = b = c = d = 0.0
                for row in range(n):
                    four = np.int64(picks[np.uint64(row * LANES + word)])
                    a += x[four & 0xFFFF]
                    b += x[four >> 16 & 0xFFFF]
                    c += x[four >> 32 & 0xFFFF]
                    d += x[four >> 48 & 0xFFFF]
                at = first + 4 * word
                out[at], out[at + 1], out[at + 2], out[at + 3] = a, b, c, d
