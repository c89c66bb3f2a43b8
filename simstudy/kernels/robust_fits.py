"""Fit least squares to weighted resamples, with standard errors that allow for unequal noise.

As in `regression`, the design is in an orthonormal basis, and `back` takes a fit in that basis
to coefficients. A resample that is too near to singular for normal equations gives NaN.
"""

import math
from typing import Any

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import Counts
from simstudy.kernels.lanes import LANES, add_product, below, choose, load, spread, store

_DOUBTFUL = 1e-7  # the share of a column's square, or of a row's freedom, that must be left


@helper
def _invert(matrix: Floats, diagonal: Floats) -> bool:
    """Invert a positive definite matrix in place. Return False if a pivot nearly vanishes."""
    k = len(matrix)
    for j in range(k):
        pivot = matrix[j, j]
        if not pivot > _DOUBTFUL * diagonal[j] + _DOUBTFUL**2:
            return False
        matrix[j, j] = 1.0
        for column in range(k):
            matrix[j, column] /= pivot
        for row in range(k):
            if row != j:
                factor, matrix[row, j] = matrix[row, j], 0.0
                for column in range(k):
                    matrix[row, column] -= factor * matrix[j, column]
    return True


@helper
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for row in range(len(matrix)):
        value = 0.0
        for column in range(len(vector)):
            value += matrix[row, column] * vector[column]
        out[row] = value


@helper
def _dot(left: Floats, right: Floats) -> float:
    value = 0.0
    for j in range(len(left)):
        value += left[j] * right[j]
    return value


@helper
def _add_products(x: Floats, weight: float, gram: Floats) -> None:
    for row in range(len(x)):
        for column in range(len(x)):
            gram[row, column] += weight * x[row] * x[column]


@kernel
def robust_fits(
    weights: Counts, starts: Ints, design: Floats, y: Floats, back: Floats
) -> tuple[Floats, Floats]:
    """Return coefficients and their errors by resample. Unit u has the rows from `starts[u]`.

    The squared error sums the squared changes from leaving out each unit: HC3, for single rows.
    """
    k = design.shape[1]
    fits, errors = np.full((len(weights), k), np.nan), np.full((len(weights), k), np.nan)
    gram, inverse, rest = np.empty((k, k)), np.empty((k, k)), np.empty((k, k))
    moment, fit, score, diagonal = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    step, change, variance = np.empty(k), np.empty(k), np.empty(k)
    for resample in range(len(weights)):
        gram.fill(0.0)
        moment.fill(0.0)
        variance.fill(0.0)
        for u in range(weights.shape[1]):
            for i in range(starts[u], starts[u + 1]):
                _add_products(design[i], weights[resample, u], gram)
                for j in range(k):
                    moment[j] += weights[resample, u] * design[i, j] * y[i]
        for row in range(k):
            diagonal[row] = gram[row, row]
            for column in range(k):
                inverse[row, column] = gram[row, column]
        sound = _invert(inverse, diagonal)
        _multiply(inverse, moment, fit)
        for u in range(weights.shape[1]):
            if not sound or not weights[resample, u]:
                continue
            if starts[u + 1] - starts[u] == 1:
                x = design[starts[u]]
                _multiply(inverse, x, step)
                freedom = 1.0 - _dot(x, step)
                sound = freedom > _DOUBTFUL
                factor = (y[starts[u]] - _dot(x, fit)) / freedom
            else:
                for row in range(k):
                    score[row] = 0.0
                    for column in range(k):
                        rest[row, column] = gram[row, column]
                for i in range(starts[u], starts[u + 1]):
                    _add_products(design[i], -1.0, rest)
                    residual = y[i] - _dot(design[i], fit)
                    for j in range(k):
                        score[j] += design[i, j] * residual
                sound, factor = _invert(rest, diagonal), 1.0
                _multiply(rest, score, step)
            _multiply(back, step, change)
            for j in range(k):
                variance[j] += weights[resample, u] * (factor * change[j]) ** 2
        if sound:
            _multiply(back, fit, fits[resample])
            for j in range(k):
                errors[resample, j] = math.sqrt(variance[j])
    return fits, errors


@helper
def _weighted_products(weights: Floats, left: Floats, right: Floats) -> Any:
    """Return the weighted sum of `left * right` over the rows, in each of eight resamples."""
    lanes = spread(0.0)
    for i in range(len(left)):
        lanes = add_product(lanes, load(weights, i * LANES), spread(left[i] * right[i]))
    return lanes


@helper
def _dot_lanes(vectors: Floats, x: Floats) -> Any:
    """Return `x @ vectors`, whose last axis is the lane."""
    lanes = spread(0.0)
    for j in range(len(x)):
        lanes = add_product(lanes, load(vectors, j * LANES), spread(x[j]))
    return lanes


@helper
def _sum_changes(
    weights: Floats, design: Floats, y: Floats, solved: tuple[Floats, ...], variances: Floats
) -> int:
    """Sum the squared changes from leaving out each row. Return the mask of doubtful lanes."""
    inverses, to_changes, fits = solved
    doubtful = 0
    for j in range(design.shape[1]):
        store(variances, j * LANES, spread(0.0))
    for i in range(len(design)):
        x, weight, freedom = design[i], load(weights, i * LANES), spread(1.0)
        for j in range(len(x)):
            freedom -= _dot_lanes(inverses[j], x) * x[j]
        drawn = below(spread(0.0), weight)
        doubtful |= drawn & ~below(spread(_DOUBTFUL), freedom)
        factor = choose(drawn, (spread(y[i]) - _dot_lanes(fits[0], x)) / freedom, spread(0.0))
        weight = weight * factor * factor
        for j in range(len(x)):
            change = _dot_lanes(to_changes[j], x)
            store(variances, j * LANES, load(variances, j * LANES) + weight * change * change)
    return doubtful


@kernel
def robust_fits_of_rows(
    weights: Counts, design: Floats, y: Floats, back: Floats
) -> tuple[Floats, Floats]:
    """Return what `robust_fits` does where each unit is one row, eight resamples at a time."""
    n, k = design.shape
    fits, errors = np.full((len(weights), k), np.nan), np.full((len(weights), k), np.nan)
    eight, grams, moments = np.zeros((n, LANES)), np.empty((k, k, LANES)), np.empty((k, LANES))
    solved = np.zeros((k, k, LANES)), np.zeros((k, k, LANES)), np.zeros((1, k, LANES))
    inverses, to_changes, whitened = solved
    inverse, diagonal, variances = np.empty((k, k)), np.empty(k), np.empty((k, LANES))
    for first in range(0, len(weights), LANES):
        count, doubtful = min(LANES, len(weights) - first), 0
        for lane in range(count):
            for i in range(n):
                eight[i, lane] = weights[first + lane, i]
        for row in range(k):
            store(moments[row], 0, _weighted_products(eight, design[:, row], y))
            for column in range(row + 1):
                products = _weighted_products(eight, design[:, row], design[:, column])
                store(grams[row, column], 0, products)
                store(grams[column, row], 0, products)
        for lane in range(count):
            for row in range(k):
                diagonal[row] = grams[row, row, lane]
                for column in range(k):
                    inverse[row, column] = grams[row, column, lane]
            doubtful |= (not _invert(inverse, diagonal)) << lane
            for row in range(k):
                whitened[0, row, lane] = _dot(inverse[row], moments[:, lane])
                for column in range(k):
                    inverses[row, column, lane] = inverse[row, column]
                    to_changes[row, column, lane] = _dot(back[row], inverse[:, column])
        doubtful |= _sum_changes(eight, design, y, solved, variances)
        for lane in range(count):
            for j in range(0 if doubtful >> lane & 1 else k):
                fits[first + lane, j] = _dot(back[j], whitened[0, :, lane])
                errors[first + lane, j] = math.sqrt(variances[j, lane])
    return fits, errors
