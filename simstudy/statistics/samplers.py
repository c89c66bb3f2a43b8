"""A sampler says which rows a resample takes. Strata and clusters have theirs in `grouping`."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Ints


def independent_rows(n: int, m: int, replace: bool, rng: Generator) -> Ints:
    """Return the indices of one resample of m of n independent rows."""
    return rng.integers(n, size=m) if replace else rng.choice(n, m, replace=False)


@dataclass(frozen=True)
class Circular:
    """Stretches have `block` rows, start anywhere, and wrap round (Politis and Romano, 1992).

    A resample is such stretches of a time series, laid end to end and cut to m rows. Another kind
    of stretch overrides `starts` or `lengths`.
    """

    block: int
    FIXED_LENGTH: ClassVar[bool] = True
    VARIANCE_CONSTANT: ClassVar[float] = 4 / 3  # of its estimate of a variance; see `optimal_block`

    def starts(self, n: int) -> int:
        """Return how many rows, from the first, a stretch may start at."""
        return n

    def lengths(self, m: int, count: int, rng: Generator) -> Ints:
        """Return lengths by resample and stretch, which add up to m or more in each resample."""
        return np.full((count, math.ceil(m / self.block)), self.block)

    def draw(self, n: int, m: int, count: int, rng: Generator) -> tuple[Ints, Ints]:
        """Return the first rows and the lengths, by resample and stretch. Spare ones are empty."""
        ends = np.minimum(self.lengths(m, count, rng).cumsum(axis=1), m)
        return rng.integers(self.starts(n), size=ends.shape), np.diff(ends, prepend=0)


class Moving(Circular):
    """Stretches have `block` rows, and start anywhere that they fit (Künsch, 1989)."""

    def starts(self, n: int) -> int:
        return n - self.block + 1


class Stationary(Circular):
    """Stretches have a geometric length of mean `block`, and wrap (Politis and Romano, 1994)."""

    FIXED_LENGTH, VARIANCE_CONSTANT = False, 2.0

    def lengths(self, m: int, count: int, rng: Generator) -> Ints:
        usual = m / self.block
        shape = count, math.ceil(usual + 3 * math.sqrt(usual))
        lengths = rng.geometric(1 / self.block, shape)
        while lengths.sum(axis=1).min() < m:
            lengths = np.hstack([lengths, rng.geometric(1 / self.block, shape)])
        return lengths


BLOCK_TYPES = {"circular": Circular, "moving": Moving, "stationary": Stationary}


def rows_of_stretches(n: int, starts: Ints, lengths: Ints) -> Ints:
    """Return the indices, by resample and row, of stretches that are laid end to end."""
    before = lengths.cumsum(axis=1) - lengths
    shifts = np.repeat((starts - before).ravel(), lengths.ravel()).reshape(len(starts), -1)
    shifts += np.arange(shifts.shape[1])
    shifts[shifts >= n] %= n
    return shifts
