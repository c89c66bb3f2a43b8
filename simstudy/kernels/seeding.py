"""Seed NumPy's generators for numbered replicates, many at a time.

A `SeedSequence` takes longer than a small replicate. Ours differ in their last word only, so the
hash of that word, which NumPy keeps fixed across versions, is taken for a batch at once.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

_BATCH = 256
_POOL = 4  # words that a SeedSequence mixes its entropy into
_SEED = 4  # 64-bit words that PCG64 asks for
# The constants of O'Neill's (2015) seed_seq_fe, which NumPy uses.
_INTO_POOL, _OUT_OF_POOL = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_MIX_LEFT, _MIX_RIGHT = 0xCA01F9DD, 0x4973F715


def numbered_generators(key: NDArray[np.uint32]) -> Callable[[int], Generator]:
    """Return a quick `lambda number: default_rng([*key, number])`, for a key of 4 words or more."""
    if len(key) < _POOL:
        raise ValueError(f"a key needs at least {_POOL} words")
    pool = SeedSequence(key).pool

    @lru_cache(maxsize=1)
    def seeds(batch: int) -> NDArray[np.uint64]:
        numbers = np.arange(batch * _BATCH, (batch + 1) * _BATCH).astype(np.uint32)
        hashed = _hash(numbers[:, None], *_INTO_POOL, first=_POOL * len(key), count=_POOL)
        mixed = _fold(_MIX_LEFT * pool - _MIX_RIGHT * hashed)
        words = _hash(np.tile(mixed, 2), *_OUT_OF_POOL, first=0, count=2 * _SEED)
        return np.asarray(words.astype("<u4").view("<u8"), np.uint64)

    def generator(number: int) -> Generator:
        sequence: Any = _Prepared(key, number, seeds(number // _BATCH)[number % _BATCH])
        return Generator(PCG64(sequence))

    return generator


def _hash(words: Any, start: int, factor: int, first: int, count: int) -> Any:
    """Hash `count` columns as SeedSequence does, each by the next term of a geometric series."""
    series = [start * pow(factor, k, 2**32) % 2**32 for k in range(first, first + count + 1)]
    constants = np.array(series, np.uint32)
    return _fold((words ^ constants[:-1]) * constants[1:])


def _fold(words: Any) -> Any:
    return words ^ (words >> 16)


class _Prepared(ISpawnableSeedSequence):
    """This SeedSequence knows its seed for PCG64 already, and leaves all else to NumPy's."""

    def __init__(self, key: NDArray[np.uint32], number: int, seed: NDArray[np.uint64]) -> None:
        self._key, self._number, self._seed = key, number, seed

    @cached_property
    def _sequence(self) -> SeedSequence:
        return SeedSequence(np.array([*self._key, self._number], np.uint32))

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == _SEED and dtype is np.uint64:
            return self._seed.copy()
        return self._sequence.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as pickle asks, before there is a key
            raise AttributeError(name)
        return getattr(self._sequence, name)
