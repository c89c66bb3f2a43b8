"""Draw from a tabulated discrete law, and build multinomial counts on such draws.

Independent Poisson counts, given their total N, are exactly multinomial(N). So we draw
counts whose total falls a little short of m, start again if it exceeds m, and place the
few missing draws one by one (Devroye, 1986, ch. XI). The cost follows b, not m.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Floats, Indices, Words
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.streams import SLACK, fill_bits, fill_indices, next_word

Counts: TypeAlias = NDArray[np.int32]
Shorts: TypeAlias = NDArray[np.uint16]
Law: TypeAlias = tuple[Floats, Counts, int]  # cdf, guide table, least value

CHUNK = 512  # draws made at a time: few enough to stay in the first-level cache
_BUCKETS = 2**12


@kernel
def tabulate(cdf: Floats, first: int) -> Law:
    """Return a guide table for the law `P(X <= first + k) = cdf[k]`, whose last entry is 1.

    A bucket that lies within one value holds that value, so 12 random bits settle most
    draws. Any other holds the complement of the position at which to start a search.
    """
    guide = np.empty(_BUCKETS, np.int32)
    k = 0
    for bucket in range(_BUCKETS):
        while cdf[k] * _BUCKETS <= bucket:
            k += 1
        guide[bucket] = first + k if cdf[k] * _BUCKETS >= bucket + 1 else ~k
    return cdf, guide, first


@helper
def fill_from_law(state: Words, law: Law, bits: Shorts, out: Counts, count: int) -> int:
    """Fill `out` with independent draws, and return their sum. `bits` is scratch of its length."""
    cdf, guide, first = law
    fill_bits(state, bits, count)
    drawn = 0
    for i in range(count):
        bucket = np.uint64(bits[i]) & np.uint64(_BUCKETS - 1)
        value = int(np.int64(guide[bucket]))
        if value < 0:
            within = float(np.int64(next_word(state) >> np.uint64(23))) * 2.0**-41
            k = ~value
            while cdf[k] * _BUCKETS <= bucket + within:
                k += 1
            value = first + k
        out[i] = value
        drawn += value
    return drawn


@kernel
def short_poisson(b: int, m: int) -> Law:
    """Return the Poisson law of b counts whose total is two standard deviations short of m."""
    mean = max(m - 2.0 * math.sqrt(m), 0.5) / b
    reach = 10.0 * math.sqrt(mean) + 20.0  # beyond it lies less mass than a float resolves
    first = max(0, int(mean - reach))
    cdf = np.empty(int(mean + reach) - first + 1)
    term, mass = 1.0, 0.0
    for k in range(len(cdf)):
        mass += term
        cdf[k] = mass
        term *= mean / (first + k + 1)
    for k in range(len(cdf)):
        cdf[k] /= mass
    return tabulate(cdf, first)


@helper
def fill_counts(
    state: Words, law: Law, b: int, m: int, bits: Shorts, picks: Indices, counts: Counts
) -> None:
    """Count how often each of b rows occurs among m draws. `law` is `short_poisson(b, m)`."""
    missing = -1
    while missing < 0:
        missing = m - fill_from_law(state, law, bits, counts, b)
    for start in range(0, missing, CHUNK):
        count = min(CHUNK, missing - start)
        fill_indices(state, b, picks, count)
        for i in range(count):
            counts[picks[i]] += 1


@kernel
def draw_counts(state: Words, b: int, m: int, r: int) -> Counts:
    """Return r rows of multinomial counts, each from m draws over b equally likely rows."""
    law = short_poisson(b, m)
    bits, picks = np.empty(b + SLACK, np.uint16), np.empty(CHUNK + SLACK, np.uint32)
    counts = np.empty((r, b), np.int32)
    for k in range(r):
        fill_counts(state, law, b, m, bits, picks, counts[k])
    return counts
