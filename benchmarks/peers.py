"""One percentile interval, by us and by each peer, on one core."""

import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np
from arch.bootstrap import IIDBootstrap
from foostrap import foostrap
from scipy import stats

import simstudy
from benchmarks.measuring import Effort, Rows, fastest_ways, has_r_package, race, race_briefly

R = 2000
_BOOT = """
library(boot); x <- rnorm({n})
one <- function() boot.ci(boot(x, function(d, i) {name}(d[i]), R = {r}), type = "perc")
cat(system.time(one())[["elapsed"]])
"""
_BATCHES = (3 * 10**4, 3 * 10**5)  # numbers drawn at a time; which is best depends on the caches


def _ours(x: Any, statistic: Any) -> Callable[[], Any]:
    options = {"method": "bootstrap", "interval": "percentile", "r": R, "jobs": 1}
    return partial(
        simstudy.confidence_interval, x, statistic, rng=np.random.default_rng(1), **options
    )


def by_scipy(
    samples: tuple[Any, ...], function: Any, **options: Any
) -> dict[str, Callable[[], Any]]:
    """SciPy is fastest in batches that fit the cache, so several sizes are tried."""
    options = {"n_resamples": R, "method": "percentile", "rng": np.random.default_rng(1)} | options
    batches = {max(numbers // len(samples[0]), 1) for numbers in _BATCHES}
    return {
        f"SciPy: {b}": partial(stats.bootstrap, samples, function, batch=b, **options)
        for b in batches
    }


def by_foostrap(*samples: Any, **options: Any) -> dict[str, Callable[[], Any]]:
    numba.set_num_threads(1)  # it waits for Numba's threads even when it is not parallel
    options = {"boot_samples": R, "ci_method": "percentile", "parallel": False} | options
    return {
        "foostrap": partial(foostrap, *samples, random_state=np.random.default_rng(1), **options)
    }


def index_batches(n: int, r: int, rng: np.random.Generator) -> Iterator[Any]:
    """Resamples' rows, in batches that stay in the cache."""
    batch = max(_BATCHES[0] // n, 1)
    for first in range(0, r, batch):
        yield rng.integers(n, size=(min(batch, r - first), n))


def _by_numpy(x: Any, function: Any, rng: np.random.Generator) -> Any:
    estimates = [function(x.take(rows), axis=1) for rows in index_batches(len(x), R, rng)]
    return np.quantile(np.concatenate(estimates), [0.025, 0.975])


def _by_r(name: str, n: int) -> float:
    code = _BOOT.format(n=n, r=R, name=name)
    return float(subprocess.check_output(["Rscript", "-e", code], text=True).split()[-1])


def built_in(effort: Effort) -> Rows:
    rivals = ["foostrap", "SciPy", "arch", "NumPy", "R's boot"]
    yield ["statistic", "n", "our ms", *(f"{rival}, times ours" for rival in rivals)]
    rng = np.random.default_rng(0)
    for name, function, q in [
        ("mean", np.mean, 0.5),
        ("median", np.median, 0.5),
        ("max", np.max, 1.0),
    ]:
        for n in effort.pick((30, 100, 1000, 20_000), (30,)):
            x = rng.normal(size=n)
            runners = {
                "ours": _ours(x, name),
                **by_foostrap(x, statistic="mean" if name == "mean" else "quantile", q=q),
                **by_scipy((x,), function),
                "arch": partial(
                    IIDBootstrap(x, seed=1).conf_int, function, reps=R, method="percentile"
                ),
                "NumPy": partial(_by_numpy, x, function, rng),
            }
            times = fastest_ways(race_briefly(runners, 0.4) if n < 20_000 else race(runners, 1))
            if n == effort.pick(1000, 30) and has_r_package("boot"):
                times["R's boot"] = _by_r(name, n)
            ours = times["ours"]
            yield [
                name,
                n,
                1e3 * ours,
                *(times[one] / ours if one in times else None for one in rivals),
            ]


def trimmed_mean(x: Any) -> Any:
    cut = len(x) // 10
    return np.sort(x)[cut:-cut].mean()


def root_mean_square(x: Any) -> Any:
    return np.sqrt(np.mean(x * x))


def vectorised_root_mean_square(x: Any, axis: int = -1) -> Any:
    return np.sqrt(np.mean(x * x, axis=axis))


def own_statistic(effort: Effort) -> Rows:
    yield ["statistic", "n", "our µs a resample", "SciPy's", "times ours"]
    for function in (trimmed_mean, root_mean_square, vectorised_root_mean_square):
        for n in effort.pick((30, 100, 1000, 20_000), (30,)):
            x = np.random.default_rng(0).normal(size=n)
            runners = {"ours": _ours(x, function)} | by_scipy((x,), function)
            times = fastest_ways(race_briefly(runners, 0.3))
            ours, theirs = times["ours"] / R * 1e6, times["SciPy"] / R * 1e6
            yield [function.__name__, n, ours, theirs, theirs / ours]
