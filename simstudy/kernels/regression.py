"""Fit least squares to resamples, by normal equations to which each drawn row is added.

The columns are an orthonormal basis of the design, then the residuals. Normal equations
square the condition number, but in that basis it is near 1 whatever the data's scales.
"""

import math

import numpy as np

from simstudy.arrays import Floats, Indices, Ints, Words
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import CHUNK, fill_counts, short_poisson
from simstudy.kernels.lanes import (
    LANES,
    add_product,
    below,
    load,
    load_half,
    spread,
    spread_half,
    store,
)
from simstudy.kernels.rows import shuffle_front
from simstudy.kernels.streams import SLACK, fill_indices

_TILE = 4  # rows of the normal equations held in registers at once
_CACHE_LINE = 64
_SINGULAR = 1e-9  # the share of a column's square that must survive elimination


def pad_columns(basis: Floats, residuals: Floats) -> Floats:
    """Lay the columns out for the kernels, with room for loads past the end."""
    n, k = basis.shape
    shape = n + 2, -(-(k + 1) // _TILE) * _TILE
    room = np.zeros(math.prod(shape) + LANES)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize  # so a row meets the fewest lines
    table = room[start : start + math.prod(shape)].reshape(shape)
    table[:n, :k], table[:n, k] = basis, residuals
    return table


@helper
def _add_tile(table: Floats, picks: Indices, count: int, gram: Floats, j: int, column: int) -> None:
    """Add the drawn rows' cross products to four rows of `gram` from j on, in eight columns."""
    width = gram.shape[1]
    at = j * width + column
    a, b = load(gram, at), load(gram, at + width)
    c, d = load(gram, at + 2 * width), load(gram, at + 3 * width)
    for i in range(count):
        row = table[picks[i]]
        values = load(row, column)
        a = add_product(a, values, spread(row[np.uint64(j)]))
        b = add_product(b, values, spread(row[np.uint64(j + 1)]))
        c = add_product(c, values, spread(row[np.uint64(j + 2)]))
        d = add_product(d, values, spread(row[np.uint64(j + 3)]))
    store(gram, at, a)
    store(gram, at + width, b)
    store(gram, at + 2 * width, c)
    store(gram, at + 3 * width, d)


@helper
def _add_corner(table: Floats, picks: Indices, count: int, gram: Floats, j: int) -> None:
    """Add the last eight columns from row j on: two tiles, the lower half as wide, in one pass."""
    width = gram.shape[1]
    at, low = j * width + j, (j + _TILE) * width + j + _TILE
    a, b = load(gram, at), load(gram, at + width)
    c, d = load(gram, at + 2 * width), load(gram, at + 3 * width)
    e, f = load_half(gram, low), load_half(gram, low + width)
    g = load_half(gram, low + 2 * width)
    for i in range(count):
        row = table[picks[i]]
        values, last = load(row, j), load_half(row, j + _TILE)
        a = add_product(a, values, spread(row[np.uint64(j)]))
        b = add_product(b, values, spread(row[np.uint64(j + 1)]))
        c = add_product(c, values, spread(row[np.uint64(j + 2)]))
        d = add_product(d, values, spread(row[np.uint64(j + 3)]))
        e = add_product(e, last, spread_half(row[np.uint64(j + 4)]))
        f = add_product(f, last, spread_half(row[np.uint64(j + 5)]))
        g = add_product(g, last, spread_half(row[np.uint64(j + 6)]))
    store(gram, at, a)
    store(gram, at + width, b)
    store(gram, at + 2 * width, c)
    store(gram, at + 3 * width, d)
    store(gram, low, e)
    store(gram, low + width, f)
    store(gram, low + 2 * width, g)


@helper
def _add_rows(table: Floats, k: int, picks: Indices, count: int, gram: Floats) -> None:
    """Add the rows' cross products to the upper triangle of `gram`, a tile at a time."""
    for j in range(0, k, _TILE):
        if _TILE < k - j < LANES:
            _add_corner(table, picks, count, gram, j)
            break
        for column in range(j, k + 1, LANES):
            _add_tile(table, picks, count, gram, j, column)


@helper
def solve_lanes(system: Floats, floors: Floats, out: Floats) -> None:
    """Solve eight systems `system[row, column, lane]` at once; NaN for a singular one."""
    k = len(system)
    regular = 255
    for j in range(k):
        store(floors, j * LANES, load(system[j, j], 0) * _SINGULAR + _SINGULAR**2)
    for j in range(k):
        pivot = load(system[j], j * LANES)
        regular &= below(load(floors, j * LANES), pivot)
        inverse = spread(1.0) / pivot
        store(system[j], j * LANES, inverse)
        for i in range(j + 1, k):
            factor = load(system[j], i * LANES) * inverse
            for at in range(i * LANES, (k + 1) * LANES, LANES):
                store(system[i], at, load(system[i], at) - factor * load(system[j], at))
    for j in range(k - 1, -1, -1):
        rest = load(system[j], k * LANES)
        for i in range(j + 1, k):
            rest -= load(system[j], i * LANES) * load(system[i], k * LANES)
        store(system[j], k * LANES, rest * load(system[j], j * LANES))
    for lane in range(len(out)):
        for j in range(k):
            out[lane, j] = system[j, k, lane] if regular >> lane & 1 else np.nan


@helper
def _copy_to_lane(gram: Floats, system: Floats, lane: int) -> None:
    for j in range(len(system)):
        for i in range(j, len(system) + 1):
            system[j, np.uint64(i), np.uint64(lane)] = gram[j, np.uint64(i)]


@kernel
def nested_fits(state: Words, table: Floats, k: int, sizes: Ints, r: int, replace: bool) -> Floats:
    """Return coefficients by size, resample and column. Each resample extends the one before."""
    n = len(table) - 2
    order = np.arange(0 if replace else n).astype(np.uint32)
    picks, gram = np.empty(CHUNK + SLACK, np.uint32), np.empty((k + _TILE, k + LANES))
    systems, floors = np.zeros((len(sizes), k, k + 1, LANES)), np.empty(k * LANES)
    out = np.empty((len(sizes), r, k))
    for first in range(0, r, LANES):
        for lane in range(min(LANES, r - first)):
            gram.fill(0.0)
            if not replace:
                shuffle_front(state, order, sizes[-1])
            done = 0
            for size in range(len(sizes)):
                while done < sizes[size]:
                    count = min(CHUNK, sizes[size] - done)
                    if replace:
                        fill_indices(state, n, picks, count)
                    _add_rows(table, k, picks if replace else order[done:], count, gram)
                    done += count
                _copy_to_lane(gram, systems[size], lane)
        for size in range(len(sizes)):
            solve_lanes(systems[size], floors, out[size, first : first + LANES])
    return out


@kernel
def weighted_fits(state: Words, table: Floats, k: int, m: int, r: int) -> Floats:
    """Return coefficients by resample and column for m far above n, at a cost that follows n."""
    n = len(table) - 2
    law, counts = short_poisson(n, m), np.empty(n, np.int32)
    bits, picks = np.empty(n + SLACK, np.uint16), np.empty(CHUNK + SLACK, np.uint32)
    scaled, rows = np.zeros(table.shape), np.arange(n).astype(np.uint32)
    gram, out = np.empty((k + _TILE, k + LANES)), np.empty((r, k))
    system, floors = np.zeros((k, k + 1, LANES)), np.empty(k * LANES)
    for first in range(0, r, LANES):
        for lane in range(min(LANES, r - first)):
            fill_counts(state, law, n, m, bits, picks, counts)
            for i in range(n):
                weight = math.sqrt(counts[i])
                for j in range(k + 1):
                    scaled[i, j] = weight * table[i, j]
            gram.fill(0.0)
            _add_rows(scaled, k, rows, n, gram)
            _copy_to_lane(gram, system, lane)
        solve_lanes(system, floors, out[first : first + LANES])
    return out


@kernel
def next_nested_rows(state: Words, n: int, sizes: Ints, order: Indices) -> Indices:
    """Return the rows of the next resample of `nested_fits`, drawn just as it draws them.

    Draws are without replacement if `order`, at first all rows in turn, is not empty.
    """
    if len(order):
        shuffle_front(state, order, sizes[-1])
        return order
    rows, done = np.empty(sizes[-1] + SLACK, np.uint32), 0
    for size in sizes:
        while done < size:
            count = min(CHUNK, size - done)
            fill_indices(state, n, rows[done:], count)
            done += count
    return rows
