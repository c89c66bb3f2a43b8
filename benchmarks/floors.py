"""Each kernel beside its floor: the cost of its random numbers and its loads alone."""

from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks.measuring import Effort, Rows, race
from simstudy.kernels.streams import fill_bits, seed_lanes
from simstudy.statistics import STATISTICS

R = 1000
# Statistic, n, m and replacement; then, for each resample, the random bytes and the loads.
CASES = [
    ("mean", 20_000, 20_000, True, "16-bit draws", 2 * 20_000, 20_000),
    ("mean", 1025, 20_000, True, "counts", 2 * 1025 + 4 * 283, 1025 + 283),
    ("mean", 5000, 595, False, "bundles", 2 * 5000, 5000 // 32),
    ("mean", 5000, 71, False, "few rows", 4 * 71, 2 * 71),
    ("shorth", 5000, 595, False, "bundles", 2 * 5000, 595),
    ("shorth", 5000, 71, False, "few rows", 4 * 71, 3 * 71),
    ("shorth", 5000, 5000, True, "counts", 2 * 5000, 5000 + 3160),
    ("xicor", 5000, 595, False, "bundles", 2 * 5000, 3 * 5000 // 32),
    ("xicor", 5000, 71, False, "few rows", 4 * 71, 5 * 71),
    ("xicor", 5000, 5000, True, "counts", 2 * 5000, 5000 + 3 * 3160),
    ("max", 5000, 595, False, "table", 2, 2),
    ("median", 20_000, 20_000, True, "beta draws", 40, 2),
    ("ols", 1250, 1250, True, "tiles, p = 7", 4 * 1250, 9 * 1250),
]


@numba.njit
def _floor(state: Any, table: Any, random_bytes: int, loads: int) -> float:
    """Random bytes, then scattered loads that hit the first-level cache, and nothing else."""
    bits = np.empty(512, np.uint32)
    for _ in range(random_bytes // bits.nbytes + 1):
        fill_bits(state, bits, len(bits))
    for i in range(len(bits)):
        bits[i] &= np.uint32(0x07FF07FF)
    a = b = c = d = 0.0
    low, shift = np.uint32(0xFFFF), np.uint32(16)
    for _ in range(loads // 1024 + 1):
        for i in range(0, 512, 2):
            first, second = bits[np.uint64(i)], bits[np.uint64(i + 1)]
            a, b = a + table[first & low], b + table[first >> shift]
            c, d = c + table[second & low], d + table[second >> shift]
        bits[0] ^= np.uint32(1)  # so that no pass can be skipped
    return a + b + c + d


def floors(effort: Effort) -> Rows:
    yield ["statistic", "n", "m", "replace", "path", "ns a resample", "floor", "times the floor"]
    rng = np.random.default_rng(0)
    for name, n, m, replace, path, random_bytes, loads in effort.pick(CASES, CASES[2:4]):
        shape = {"column": (n,), "pair": (n, 2), "regression": (n, 8)}[STATISTICS[name].shape]
        sample = STATISTICS[name].bind(rng.normal(size=shape), rng)
        floor = partial(_floor, seed_lanes(rng), rng.normal(size=2048), R * random_bytes, R * loads)
        times = race({"kernel": partial(sample.resample, [m], R, replace, rng), "floor": floor}, 9)
        kernel, least = (time / R * 1e9 for time in times.values())
        yield [name, n, m, replace, path, kernel, least, kernel / least]
