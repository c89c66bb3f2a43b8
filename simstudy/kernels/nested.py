"""Sums of many ordinary resamples of each of many samples, as the double bootstrap needs.

For few rows, 32 resamples are drawn side by side, one in each lane, so that no random bits are left
over at a resample's end.
"""

import numpy as np

from simstudy.arrays import Floats, Words
from simstudy.kernels.compiler import helper, kernel
from simstudy.kernels.lanes import LANES, WIDE, below, load, quarters, rarely, spread_wide, store
from simstudy.kernels.streams import load_state, scale_shorts, seed_lanes, step, store_state
from simstudy.kernels.sums import resample_sums

_MOST_ROWS = 256  # up to here, at most one step in eight holds a rejected draw


def nested_sums(rng: np.random.Generator, samples: Floats, r: int) -> Floats:
    """The sums of r resamples of each sample, by sample and resample."""
    n = samples.shape[1]
    if n > _MOST_ROWS:
        return np.array([resample_sums(rng, x, 0.0, [n], r, True, 1)[0, 0] for x in samples])
    sums = np.empty((len(samples), -(-r // WIDE) * WIDE))
    _fill_sums(seed_lanes(rng), samples, sums)
    return sums[:, :r]


@helper
def _draw_rows(state: Words, n: int, picks: Words) -> None:
    """n steps of Lemire's draws, four to a word. A step with a rejected draw is made again."""
    lanes, threshold = load_state(state), spread_wide(np.uint16(2**16 % n))
    store(picks, n * LANES, spread_wide(np.uint16(n)))
    for start in range(0, n * LANES, LANES):
        while True:
            words, lanes = step(lanes)
            bounds = quarters(load(picks, n * LANES))  # here, or LLVM multiplies in 32 bits
            rows, fractions = scale_shorts(quarters(words), bounds)
            store(picks, start, rows)
            if not rarely(below(fractions, threshold) != 0):
                break
    store_state(state, lanes)


@kernel
def _fill_sums(state: Words, samples: Floats, sums: Floats) -> None:
    n = samples.shape[1]
    picks = np.empty((n + 1) * LANES, np.uint64)
    for sample in range(len(samples)):
        x, out = samples[sample], sums[sample]
        for first in range(0, len(out), WIDE):
            _draw_rows(state, n, picks)
            for word in range(LANES):
                a = b = c = d = 0.0
                for row in range(n):
                    four = np.int64(picks[np.uint64(row * LANES + word)])
                    a += x[four & 0xFFFF]
                    b += x[four >> 16 & 0xFFFF]
                    c += x[four >> 32 & 0xFFFF]
                    d += x[four >> 48 & 0xFFFF]
                at = first + 4 * word
                out[at], out[at + 1], out[at + 2], out[at + 3] = a, b, c, d
