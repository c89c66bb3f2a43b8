"""Compute the jackknife within each resample, for statistics that are formulas in totals.

Each formula is that of its statistic's `TotalsSample`, but for a constant, on one set of totals.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.kernels.compiler import helper, lean_kernel
from simstudy.kernels.counts import Counts
from simstudy.kernels.lanes import LANES, as_floats, load, spread, total

_Totals: TypeAlias = tuple[float, float, float, float, float, float]
# From weights by resample and unit, totals by resample and term, terms by term and unit, and the
# strata's bounds, it fills the errors. The last argument is scratch, with a number for each unit.
ErrorsKernel: TypeAlias = Callable[[Counts, Floats, Floats, Ints, Floats, Floats], None]


def _define(formula: Callable[[_Totals], float]) -> ErrorsKernel:
    @lean_kernel
    def fill_errors(
        weights: Counts, totals: Floats, terms: Floats, bounds: Ints, errors: Floats, moves: Floats
    ) -> None:
        for k in range(len(weights)):
            own = weights[k]
            a, b, c = totals[k, 0], totals[k, 1], totals[k, 2]
            d, e, f = totals[k, 3], totals[k, 4], totals[k, 5]
            value = formula((a, b, c, d, e, f))
            for u in range(len(own)):
                first = a - terms[0, u], b - terms[1, u], c - terms[2, u]
                move = formula((*first, d - terms[3, u], e - terms[4, u], f - terms[5, u])) - value
                moves[u] = move if own[u] else 0.0  # a unit that was not drawn cannot be left out
            variance = 0.0
            for h in range(len(bounds) - 1):
                if bounds[h + 1] - bounds[h] > 1:
                    variance += _stratum_variance(own, moves, bounds[h], bounds[h + 1])
            errors[k] = math.sqrt(variance)

    return fill_errors


@helper
def _stratum_variance(weights: Counts, moves: Floats, start: int, stop: int) -> float:
    size, firsts, seconds = stop - start, spread(0.0), spread(0.0)
    for at in range(start, stop - LANES + 1, LANES):
        weighted = as_floats(load(weights, at)) * load(moves, at)
        firsts += weighted
        seconds += weighted * load(moves, at)
    first, second = total(firsts), total(seconds)
    for u in range(stop - size % LANES, stop):
        first += weights[u] * moves[u]
        second += weights[u] * moves[u] * moves[u]
    squares: float = second - first * first / size
    return (0.0 if squares < 0 else squares) * (1 - 1 / size)


@helper
def _sum_of_squares(count: float, first: float, second: float) -> float:
    about_mean = second - first * first / count
    return about_mean if about_mean > 1e-13 * second else 0.0


@helper
def _mean(totals: _Totals) -> float:
    count, first, _, _, _, _ = totals
    return first / count


@helper
def _ratio(totals: _Totals) -> float:
    numerator, denominator, _, _, _, _ = totals
    return numerator / denominator


@helper
def _difference(totals: _Totals) -> float:
    first_count, first, second_count, second, _, _ = totals
    return first / first_count - second / second_count


@helper
def _variance(totals: _Totals) -> float:
    count, first, second, _, _, _ = totals
    return _sum_of_squares(count, first, second) / (count - 1)


@helper
def _sd(totals: _Totals) -> float:
    return math.sqrt(_variance(totals))


@helper
def _correlation(totals: _Totals) -> float:
    count, x, y, xx, yy, xy = totals
    scale = math.sqrt(_sum_of_squares(count, x, xx) * _sum_of_squares(count, y, yy))
    value = (xy - x * y / count) / (scale if scale > 0 else np.nan)
    return math.copysign(1.0, value) if abs(value) > 1 - 1e-13 else value


MEAN, RATIO, DIFFERENCE = _define(_mean), _define(_ratio), _define(_difference)
VARIANCE, SD, CORRELATION = _define(_variance), _define(_sd), _define(_correlation)
