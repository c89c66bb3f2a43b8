"""Sums over resamples: all that the mean and the variance need."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from simstudy.arrays import Floats, Indices, Words
from simstudy.kernels.bundles import SCRATCH, draw_bundle, suits_bundles
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import CHUNK, fill_counts, short_poisson
from simstudy.kernels.draws import add_draws
from simstudy.kernels.few import are_few, draw_few, few_workspace
from simstudy.kernels.lanes import (
    LANES,
    WIDE,
    add_product,
    as_floats,
    choose,
    load,
    masks_are_free,
    spread,
    spread_wide,
    store,
    total,
)
from simstudy.kernels.streams import SLACK, seed_lanes
from simstudy.kernels.subsets import draw_ordered_subset, draw_subset, workspace

_BLOCK = 4096  # 32 kB of values fit the first-level cache; 2^k rows need no rejection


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
        left, block = np.array(extras, np.int64).repeat(r), _block_size(len(x), sizes[-1])
        for start in range(0, len(x), block):
            # The number of draws that fall in a block is binomial, and within it they are uniform.
            share = block / (len(x) - start)
            taken = rng.binomial(left, share) if share < 1 else left
            add_draws(state, x[start : start + block], centre, taken, sums.reshape(powers, -1))
            if share < 1:
                left -= taken
    return sums.cumsum(axis=1) if len(sizes) > 1 else sums


def _block_size(n: int, m: int) -> int:
    """For few rows or few draws, the binomials that split the data cost more than they save."""
    return n if n <= (2 * _BLOCK if m < _BLOCK else 1.25 * _BLOCK) else _BLOCK


def _powers(x: Floats, centre: float, powers: int) -> Floats:
    """A row with x - centre, and perhaps one with its squares."""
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
    """The sum of x over each subset of a bundle."""
    running = spread_wide(0.0)
    for row in range(len(x)):
        running = choose(masks[row], running + x[row], running)
    store(out, 0, running)


@helper
def _weighted_sums(x: Floats, masks: Indices, weights: Floats, out: Floats) -> None:
    """The same for finite x. Each byte of a mask looks up its eight weights of 0 or 1."""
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
