"""Time one percentile interval for the mean of a time series, beside NumPy and tsbootstrap."""

import tracemalloc
from functools import partial
from importlib.util import find_spec
from typing import Any

import numba
import numpy as np
from scipy.signal import lfilter

import simstudy
from benchmarks.measuring import Effort, Rows, Unavailable, fastest_ways, race_briefly

R = 2000
_BATCHES = (3 * 10**4, 3 * 10**5)  # numbers drawn at a time; which is best depends on the caches


def _by_numpy(x: Any, kind: str, block: int, numbers: int, rng: np.random.Generator) -> Any:
    """Take the sums of all stretches once, and add up random ones. `block` divides n."""
    n, k = len(x), len(x) // block
    running = np.append(0, np.cumsum(np.append(x, x if kind == "stationary" else x[:block])))
    sums = running[block : n + block] - running[:n]
    starts, batch, totals = n - block + 1 if kind == "moving" else n, max(numbers // k, 1), []
    for first in range(0, R, batch):
        count = min(batch, R - first)
        if kind == "stationary":
            shape = count, int(k + 6 * k**0.5)
            ends = np.minimum(rng.geometric(1 / block, shape).cumsum(axis=1), n)
            at = rng.integers(n, size=shape)
            drawn = running.take(at + np.diff(ends, prepend=0)) - running.take(at)
        else:
            drawn = sums.take(rng.integers(starts, size=(count, k)))
        totals.append(drawn.sum(axis=1))
    return np.quantile(np.concatenate(totals) / n, [0.025, 0.975])


def _by_tsbootstrap(x: Any, kind: str, block: int) -> Any:
    import tsbootstrap

    method = {
        "circular": tsbootstrap.CircularBlock(block_length=block),
        "moving": tsbootstrap.MovingBlock(block_length=block),
        "stationary": tsbootstrap.StationaryBlock(avg_block_length=block),
    }[kind]
    options = {"statistic": "mean", "n_bootstraps": R, "random_state": 1, "backend": "compiled"}
    found = tsbootstrap.bootstrap_reduce(x, method=method, **options)
    return found.quantile([0.025, 0.975])


def _peak_megabytes(runner: Any) -> float:
    tracemalloc.start()
    runner()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def means(effort: Effort) -> Rows:
    if not find_spec("tsbootstrap"):
        raise Unavailable("tsbootstrap is not installed")
    yield [
        "stretches",
        "n",
        "block",
        "our ms",
        "our MB",
        "NumPy, times ours",
        "tsbootstrap, times ours",
    ]
    numba.set_num_threads(1)
    rng, n = np.random.default_rng(0), effort.pick(20_000, 1000)
    x = lfilter([1], [1, -0.5], rng.normal(size=n))
    for kind in ("circular", "moving", "stationary"):
        for block in effort.pick((10, 50, 200), (10,)):
            options = {"block": block, "block_type": kind, "interval": "percentile", "r": R}
            ours = partial(simstudy.confidence_interval, x, "mean", jobs=1, rng=rng, **options)
            runners = {"ours": ours, "tsbootstrap": partial(_by_tsbootstrap, x, kind, block)}
            runners |= {f"NumPy: {b}": partial(_by_numpy, x, kind, block, b, rng) for b in _BATCHES}
            times = fastest_ways(race_briefly(runners, 0.5))
            ratios = [times[rival] / times["ours"] for rival in ("NumPy", "tsbootstrap")]
            yield [kind, n, block, 1e3 * times["ours"], _peak_megabytes(ours), *ratios]
