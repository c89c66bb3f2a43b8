"""This is the two-sample permutation test of the pooled t statistic."""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.kernels.sums import resample_sums

MAX_LISTED = 200_000


def lists_all_splits(n: int, k: int, r: int) -> bool:
    """Return whether the splits are so few that listing them is no more work than drawing r."""
    return min(k, n - k) < 20 and math.comb(n, k) <= min(r, MAX_LISTED)


def permutation_p(first: Floats, second: Floats, r: int, rng: Generator) -> float:
    """Return the two-sided p: (1 + count) / (r + 1), or the exact one if `lists_all_splits`.

    For given pooled values, |t| grows with the distance of one group's sum from its
    expectation, so sums rank the splits as t does.
    """
    smaller = min(first, second, key=len)
    pooled, k = np.concatenate([first, second]), len(smaller)
    centre = float(pooled.mean())
    # A split that ties with the observed one may differ from it by rounding.
    observed = abs(np.sum(smaller - centre)) - 1e-14 * k * np.abs(pooled).max()
    if lists_all_splits(len(pooled), k, r):
        sums = (pooled - centre)[_splits(len(pooled), k)].sum(axis=1)
        return float(np.mean(np.abs(sums) >= observed))
    sums = resample_sums(rng, pooled, centre, [k], r, False, 1)
    return (1 + int(np.sum(np.abs(sums) >= observed))) / (r + 1)


@lru_cache(maxsize=4)
def _splits(n: int, k: int) -> Ints:
    return np.array(list(combinations(range(n), k)))
