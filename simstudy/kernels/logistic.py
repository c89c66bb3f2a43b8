"""Fit logistic regressions to weighted resamples, by Newton's method.

Each row of the design is multiplied by 1 if its response is 1, and by -1 if it is 0. A row's
*margin*, its product with the coefficients, is then the log odds of the response that it has.
The rows that a resample holds are copied into columns, and taken eight at a time.
"""

import math
from typing import Any

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import Counts
from simstudy.kernels.lanes import (
    LANES,
    add_product,
    below,
    choose,
    least,
    load,
    spread,
    store,
    total,
)
from simstudy.kernels.regression import solve_lanes

# Once a step moves no margin by this much, the error that is left is about its square.
CONVERGED = 1e-5
_MOST_STEPS = 30
_UNCHANGED = 1e-6  # a margin that falls by less does not count against separation
_LARGEST_MARGIN = 64.0  # beyond it, a probability is within 1e-27 of 0 or 1
_CHUNK = 256  # rows whose columns stay in the first-level cache
_TILE = 4  # columns that are multiplied by another in one pass


@helper
def _smaller(left: Any, right: Any) -> Any:
    return choose(below(left, right), left, right)


@helper
def _odds_against(margins: Any) -> Any:
    """Return exp(-margins) to 11 digits or more: Taylor's series at a 1024th, squared ten times."""
    limit, zero = spread(_LARGEST_MARGIN), spread(0.0)
    x = _smaller(zero - _smaller(margins, limit), limit) * (1 / 1024)
    value = spread(1 / 5040)
    for coefficient in (1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        value = add_product(spread(coefficient), value, x)
    for _ in range(10):
        value = value * value
    return value


@helper
def _copy_drawn_rows(design: Floats, weights: Counts, columns: Floats, counts: Floats) -> int:
    """Copy the rows that were drawn, and fill up to a multiple of eight. Return that number."""
    size = 0
    for row in range(len(design)):
        at = np.uint64(size)
        counts[at] = weights[row]
        for j in range(design.shape[1]):
            columns[j, at] = design[row, j]
        size += weights[row] > 0
    for j in range(design.shape[1]):
        store(columns[j], size, spread(0.0))
    store(counts, size, spread(0.0))
    return -(-size // LANES) * LANES


@helper
def _move_margins(columns: Floats, size: int, step: Floats, margins: Floats) -> tuple[float, float]:
    """Add a step to the margins. Return the largest fall and the largest rise."""
    falls = rises = zero = spread(0.0)
    for at in range(0, size, LANES):
        change = zero
        for j in range(len(step)):
            change = add_product(change, load(columns[j], at), spread(step[j]))
        store(margins, at, load(margins, at) + change)
        falls, rises = _smaller(falls, change), _smaller(rises, zero - change)
    return -least(falls), -least(rises)


@helper
def _add_products(left: Floats, columns: Floats, rows: Any, first: int, out: Floats) -> None:
    """Add the products of `left` with these rows of each column, from column `first` on."""
    start, stop = rows
    for j in range(first, len(columns) - _TILE + 1, _TILE):
        a = b = c = d = spread(0.0)
        for at in range(start, stop, LANES):
            own = load(left, at - start)
            a = add_product(a, own, load(columns[j], at))
            b = add_product(b, own, load(columns[j + 1], at))
            c = add_product(c, own, load(columns[j + 2], at))
            d = add_product(d, own, load(columns[j + 3], at))
        out[j] += total(a)
        out[j + 1] += total(b)
        out[j + 2] += total(c)
        out[j + 3] += total(d)


@helper
def _sum_derivatives(
    columns: Floats, size: int, counts: Floats, margins: Floats, scratch: Floats, sums: Floats
) -> None:
    """Add the information matrix to the upper triangle of `sums`, and the score to its last row."""
    variances, left, k = scratch[0], scratch[1], len(sums) - 1
    for start in range(0, size, _CHUNK):
        stop = min(start + _CHUNK, size)
        for at in range(start, stop, LANES):
            odds = _odds_against(load(margins, at))
            probability = spread(1.0) / (odds + 1.0)
            residual = load(counts, at) * odds * probability
            store(left, at - start, residual)
            store(variances, at - start, residual * probability)
        _add_products(left, columns, (start, stop), 0, sums[k])
        for j in range(k):
            for at in range(start, stop, LANES):
                store(left, at - start, load(variances, at - start) * load(columns[j], at))
            _add_products(left, columns, (start, stop), j, sums[j])


@kernel
def logistic_fits(weights: Counts, design: Floats, start: Floats) -> tuple[Floats, Flags]:
    """Return the coefficients by resample, and whether each resample is shown to be separated.

    A fit is NaN if it is separated, and also if the steps, which are never halved, do not settle.
    """
    n, k = design.shape
    fits, separated = np.empty((len(weights), k)), np.zeros(len(weights), np.bool_)
    columns, counts = np.zeros((k + _TILE - 1, n + LANES)), np.empty(n + LANES)
    margins, scratch = np.empty(n + LANES), np.empty((2, _CHUNK))
    sums, step = np.empty((k + 1, len(columns))), np.empty((1, k))
    system, floors = np.zeros((k, k + 1, LANES)), np.empty(k * LANES)
    for resample in range(len(weights)):
        size = _copy_drawn_rows(design, weights[resample], columns, counts)
        fit, converged = fits[resample], False
        for j in range(k):
            fit[j] = start[j]
        margins[:size].fill(0.0)
        _move_margins(columns, size, fit, margins)
        for _ in range(_MOST_STEPS):
            sums.fill(0.0)
            _sum_derivatives(columns, size, counts, margins, scratch, sums)
            for j in range(k):
                system[j, k, 0] = sums[k, j]
                for i in range(j, k):
                    system[j, i, 0] = sums[j, i]
            solve_lanes(system, floors, step)
            if not math.isfinite(step.sum()):
                break
            for j in range(k):
                fit[j] += step[0, j]
            fall, rise = _move_margins(columns, size, step[0], margins)
            converged = fall < CONVERGED and rise < CONVERGED
            # Along a step that lowers no margin, the likelihood rises for ever.
            separated[resample] = fall < _UNCHANGED and rise > 0.5
            if converged or separated[resample]:
                break
        if not converged:
            fit.fill(np.nan)
    return fits, separated
