"""Draw random words and indices from eight generators at a time.

Each lane is a xoshiro256++ generator (Blackman and Vigna, 2021), seeded from a NumPy
Generator. Buffers need `SLACK` spare elements, since a step always writes a whole vector.
"""

from typing import Any

import numpy as np

from simstudy.arrays import Indices, Words
from simstudy.kernels.compiler import helper
from simstudy.kernels.lanes import (
    LANES,
    below,
    halves,
    load,
    narrow,
    rarely,
    spread_sixteen,
    store,
    widen,
)

SLACK = 64
MAX_ROWS = 2**28  # beyond this, too many 32-bit draws are rejected
_POOL = 4 * LANES
_POOL_LEFT = _POOL + LANES
_LOW_HALF = np.uint64(0xFFFFFFFF)
_HIGH_HALF = ~_LOW_HALF


def seed_lanes(rng: np.random.Generator) -> Words:
    """Return a fresh state: the eight generators, then a pool of words for `next_word`."""
    if type(rng.bit_generator) is np.random.PCG64:  # raw output is 64 bits wide, and far cheaper
        state = rng.bit_generator.random_raw(_POOL_LEFT + 1)
    else:
        state = rng.integers(0, 2**64, _POOL_LEFT + 1, dtype=np.uint64)
    state[_POOL_LEFT] = 0
    return state


@helper
def load_state(state: Words) -> Any:
    return load(state, 0), load(state, LANES), load(state, 2 * LANES), load(state, 3 * LANES)


@helper
def store_state(state: Words, lanes: Any) -> None:
    store(state, 0, lanes[0])
    store(state, LANES, lanes[1])
    store(state, 2 * LANES, lanes[2])
    store(state, 3 * LANES, lanes[3])


@helper
def step(lanes: Any) -> Any:
    """Return eight random words, and the next state."""
    s0, s1, s2, s3 = lanes
    mixed = s0 + s3
    words = ((mixed << 23) | (mixed >> 41)) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    return words, (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), (s3 << 45) | (s3 >> 19))


@helper
def fill_bits(state: Words, out: Any, count: int) -> None:
    """Fill the first `count` elements of an array of unsigned integers with random bits."""
    lanes = load_state(state)
    for start in range(0, count, 8 * LANES // out.itemsize):
        words, lanes = step(lanes)
        store(out, start, words)
    store_state(state, lanes)


@helper
def fill_indices(state: Words, n: int, out: Indices, count: int) -> None:
    """Fill `out` with uniform draws from range(n), by Lemire's (2019) multiplication.

    A step with any rejected draw is made again whole, which keeps the loop in vectors.
    """
    lanes, bound = load_state(state), np.uint32(n)
    for start in range(0, count, 2 * LANES):
        while True:
            words, lanes = step(lanes)
            low, high = (words & _LOW_HALF) * bound, (words >> 32) * bound
            fractions = halves((low & _LOW_HALF) | (high << 32))
            if not rarely(below(fractions, spread_sixteen(bound)) != 0):  # which spares a division
                break
            if not below(fractions, spread_sixteen(np.uint32(np.uint32(2**32 - n) % bound))):
                break
        store(out, start, (low >> 32) | (high & _HIGH_HALF))
    store_state(state, lanes)


@helper
def scale_shorts(shorts: Any, bounds: Any) -> Any:
    """Return the whole part and the 16-bit fraction of `bounds * shorts / 65536`."""
    return narrow((widen(shorts) * widen(bounds)) >> 16), shorts * bounds


@helper
def next_word(state: Words) -> np.uint64:
    """Return one random word, for the few draws that cannot be made in batches."""
    left = np.int64(state[_POOL_LEFT])
    if left == 0:
        words, lanes = step(load_state(state))
        store(state, _POOL, words)
        store_state(state, lanes)
        left = np.int64(LANES)
    state[_POOL_LEFT] = left - 1
    word: np.uint64 = state[_POOL + left - 1]
    return word


@helper
def next_index(state: Words, n: int) -> int:
    """Return one uniform draw from range(n), by Lemire's method."""
    bound = np.uint64(n)
    while True:
        product = (next_word(state) >> np.uint64(32)) * bound
        low = product & _LOW_HALF
        if low >= bound or low >= np.uint64(2**32) % bound:
            return int(np.int64(product >> np.uint64(32)))
