"""Draw a resample's order statistics from their closed laws, at a cost free of m."""

from functools import lru_cache

import numpy as np

from simstudy.arrays import Ints, Words
from simstudy.kernels.compiler import kernel
from simstudy.kernels.counts import Law, fill_from_law, tabulate
from simstudy.kernels.streams import SLACK, seed_lanes

_ROWS_PER_DRAW = 20  # up to here, a table of the law costs less than beta-binomial draws


def order_positions(
    rng: np.random.Generator, n: int, m: int, k: int, r: int, replace: bool, *, with_next: bool
) -> tuple[Ints, Ints]:
    """Draw the positions, among n sorted rows, of the k-th smallest of m rows and of the next.

    k counts from 1 and positions from 0. Without `with_next`, the k-th is given twice.

    The k-th smallest of m uniforms is U ~ Beta(k, m - k + 1). With replacement its row is
    floor(n U). Without, each of the n - m other rows falls below it with chance U.
    """
    if not replace and not with_next and k in (1, m) and n <= _ROWS_PER_DRAW * r:
        from_end = _draw_from(seed_lanes(rng), _rows_above_largest(n, m), r)
        position = n - 1 - from_end if k == m else from_end
        return position, position
    uniform = _beta(rng, k, m - k + 1, r)
    if replace:
        position = following = np.minimum((n * uniform).astype(np.int64), n - 1)
        if with_next:
            uniform += (1 - uniform) * _beta(rng, 1, m - k, r)
            following = np.minimum((n * uniform).astype(np.int64), n - 1)
        return position, following
    skipped = rng.binomial(n - m, uniform)
    position = following = skipped + (k - 1)
    if with_next:
        following = position + 1 + rng.binomial(n - m - skipped, _beta(rng, 1, m - k, r))
    return position, following


def _beta(rng: np.random.Generator, a: int, b: int, r: int) -> np.ndarray:
    if b == 1:  # a power of a uniform, at a fifth of the cost
        return np.exp(rng.standard_exponential(r) / -a)
    if a == 1:
        return -np.expm1(rng.standard_exponential(r) / -b)
    return rng.beta(a, b, r)


@lru_cache(maxsize=16)  # a study asks for the same few laws in every replicate
def _rows_above_largest(n: int, m: int) -> Law:
    return _tabulate_rows_above(n, m)


@kernel
def _tabulate_rows_above(n: int, m: int) -> Law:
    """Tabulate how many rows G lie above the largest of m: P(G > g) = C(n - g - 1, m) / C(n, m)."""
    cdf = np.empty(n - m + 1)
    tail, length = 1.0, 0
    while tail > 2.0**-54:
        tail *= (n - m - length) / (n - length)
        cdf[length] = 1.0 - tail
        length += 1
    return tabulate(cdf[:length], 0)


@kernel
def _draw_from(state: Words, law: Law, r: int) -> Ints:
    bits, drawn = np.empty(r + SLACK, np.uint16), np.empty(r, np.int64)
    fill_from_law(state, law, bits, drawn, r)  # type: ignore[arg-type]
    return drawn
