"""Subsets of few rows, at a cost free of n. They are the subsets that `subsets` would draw.

A stamp marks each row drawn, so nothing is cleared, and rows are ranked by comparing all pairs.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Words
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.lanes import WIDE, below, choose, load_wide, spread_wide, store
from simstudy.kernels.streams import SLACK, fill_indices

Keys: TypeAlias = NDArray[np.int16]  # signed, since AVX2 compares no others

BATCH = 8  # subsets to take through each step: a vector loaded from values just stored stalls
_MOST = 96


def are_few(n: int, m: int) -> bool:
    return m <= _MOST and 2 * m <= n < 2**15


@kernel
def few_workspace(n: int) -> Any:
    """A stamp for each row, and room for the draws."""
    return np.full(n, -1, np.int32), np.empty(_MOST + SLACK, np.uint32)


@helper
def draw_few(state: Words, m: int, resample: int, work: Any, members: Keys) -> None:
    """Draw until m rows are distinct. `resample` must differ from call to call."""
    stamps, picks = work
    stamp, found = np.int32(resample), 0
    while found < m:
        count = (m - found + 19) & ~15
        fill_indices(state, len(stamps), picks, count)
        for i in range(count):
            row = picks[i]
            if stamps[row] != stamp:
                stamps[row], members[np.uint64(found)] = stamp, row
                found += 1
                if found == m:
                    break


@helper
def rank_few(keys: Keys, m: int, ranks: Keys) -> None:
    """For each of m distinct keys, how many are smaller. Both arrays need `SLACK`."""
    for start in range(0, m, WIDE):
        own, count = load_wide(keys, start), spread_wide(np.int16(0))
        for i in range(m):
            count = choose(below(spread_wide(keys[i]), own), count + 1, count)
        store(ranks, start, count)
