"""Draw whole resamples row by row, for statistics that have no kernel of their own."""

import numpy as np

from simstudy.arrays import Floats, Indices, Words
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.counts import CHUNK
from simstudy.kernels.streams import SLACK, fill_indices, next_index


@helper
def shuffle_front(state: Words, order: Indices, m: int) -> None:
    """Shuffle m random rows to the front of `order`, by Fisher and Yates's method."""
    for i in range(m):
        other = np.uint64(i + next_index(state, len(order) - i))
        order[i], order[other] = order[other], order[i]


@kernel
def fill_resamples(state: Words, data: Floats, order: Indices, out: Floats) -> None:
    """Fill `out[resample, row, column]` from `data[row, column]`.

    Draws are without replacement if `order`, a permutation of the rows, is not empty.
    """
    (n, columns), m = data.shape, out.shape[1]
    source, target = data.reshape(-1), out.reshape(-1)
    picks = np.empty(CHUNK + SLACK, np.uint32)
    for resample in range(len(out)):
        if len(order):
            shuffle_front(state, order, m)
        for start in range(0, m, CHUNK):
            count = min(CHUNK, m - start)
            if not len(order):
                fill_indices(state, n, picks, count)
            chosen = order[start:] if len(order) else picks
            first = (resample * m + start) * columns
            for column in range(columns):
                for i in range(count):
                    value = source[np.uint64(chosen[i] * columns + column)]
                    target[np.uint64(first + i * columns + column)] = value
