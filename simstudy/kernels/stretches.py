"""These kernels sum resamples of a series, at a cost that follows their stretches."""

import math
from functools import lru_cache

import numpy as np

from simstudy.arrays import Floats, Ints, Words
from simstudy.kernels.compiler import kernel
from simstudy.kernels.streams import SLACK, fill_bits, fill_indices, seed_lanes
from simstudy.kernels.sums import add_draws, resample_sums

_CHUNK = 512  # stretches drawn at a time
_BUCKET_BITS = 12
_MOST_FOR_SHORT_DRAWS = 2**15 - 1  # `add_draws` numbers two powers of each value in 16 bits


def drawn_sums(
    rng: np.random.Generator, x: Floats, centre: float, count: int, r: int, powers: int
) -> Floats:
    """Return, by power and resample, the sums of x - centre over `count` draws with replacement.

    A resample has few stretches, so it seldom pays to split x to fit the cache as for rows.
    """
    if count == 1:
        drawn = x[rng.integers(len(x), size=r)] - centre
        return np.array([drawn, drawn * drawn])
    if len(x) > _MOST_FOR_SHORT_DRAWS or count > len(x):
        return resample_sums(rng, x, centre, [count], r, True, powers)[:, 0]
    sums = np.zeros((powers, r))
    add_draws(seed_lanes(rng), x, centre, np.full(r, count), sums)
    return sums


def stationary_sums(
    rng: np.random.Generator, running: Floats, block: int, m: int, r: int
) -> Floats:
    """Return, by resample, the sums of 1, S, S^2, S L and L^2 over its stretches.

    A stretch has L rows, whose values add up to S. `running[i]` is the sum of the first i values.
    """
    sums = np.empty((5, r))
    _fill_sums(seed_lanes(rng), running, *_length_table(block), m, sums)
    return sums


@lru_cache(maxsize=64)
def _length_table(block: int) -> tuple[float, Ints]:
    """Return the c in L = 1 + floor(c log u), and L wherever the first bits of u settle it."""
    scale = 1 / math.log1p(-1 / block) if block > 1 else 0.0
    edges = np.maximum(np.linspace(0, 1, 2**_BUCKET_BITS + 1), 1e-300)
    lengths = 1 + (scale * np.log(edges)).astype(np.int64)
    return scale, np.where(lengths[:-1] == lengths[1:], lengths[1:], 0)


@kernel
def _fill_sums(
    state: Words, running: Floats, scale: float, table: Ints, m: int, sums: Floats
) -> None:
    n = len(running) - 1
    starts, words = np.empty(_CHUNK + SLACK, np.uint32), np.empty(_CHUNK + SLACK, np.uint64)
    used = _CHUNK
    for resample in range(sums.shape[1]):
        left = m
        count = total = squares = products = weights = 0.0
        while left:
            if used == _CHUNK:
                fill_indices(state, n, starts, _CHUNK)
                fill_bits(state, words, _CHUNK)
                used = 0
            start, word = starts[np.uint64(used)], words[np.uint64(used)]
            used += 1
            length = table[word >> np.uint64(64 - _BUCKET_BITS)]
            if not length:
                length = 1 + int(scale * math.log((word + 0.5) / 2.0**64))
            length = min(length, left)
            left -= length
            end, own = start + length, -running[start]
            while end > n:  # it wraps round
                end, own = end - n, own + running[n]
            own += running[np.uint64(end)]
            count, total, squares = count + 1, total + own, squares + own * own
            products, weights = products + own * length, weights + float(length) ** 2
        sums[0, resample], sums[1, resample], sums[2, resample] = count, total, squares
        sums[3, resample], sums[4, resample] = products, weights
