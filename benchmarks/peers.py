"""One percentile interval, by us and by each peer."""

import os
import shutil
import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from arch.bootstrap import IIDBootstrap
from foostrap import foostrap
from scipy import stats

import simstudy
from benchmarks.measuring import Rows, race

N, R = 20_000, 2000
_BOOT = """
library(boot); x <- rnorm({n})
one <- function() boot.ci(boot(x, function(d, i) {name}(d[i]), R = {r}, simple = TRUE,
    parallel = "{parallel}", ncpus = {cores}), type = "perc")
cat(system.time(one())[["elapsed"]])
"""


def _ours(x: Any, statistic: Any, r: int = R) -> Callable[[], Any]:
    options = {"method": "bootstrap", "interval": "percentile", "r": r, "rng": 1}
    return partial(simstudy.confidence_interval, x, statistic, **options)


def _scipy(x: Any, function: Any, vectorized: bool, r: int = R) -> dict[str, Callable[[], Any]]:
    """SciPy is fastest in batches that fit the cache, so several sizes are tried."""
    options = {"n_resamples": r, "method": "percentile", "vectorized": vectorized, "rng": 1}
    batches = {max(numbers // len(x), 1) for numbers in (10**5, 10**6)}
    return {
        f"scipy {b}": partial(stats.bootstrap, (x,), function, batch=b, **options) for b in batches
    }


def _best_scipy(times: dict[str, float]) -> dict[str, float]:
    best = min(time for name, time in times.items() if name.startswith("scipy"))
    return {name: time for name, time in times.items() if not name.startswith("scipy")} | {
        "scipy": best
    }


def _literal(x: Any, function: Any) -> None:
    rng = np.random.default_rng(1)
    np.quantile([function(x[rng.integers(N, size=N)]) for _ in range(R)], [0.025, 0.975])


def _r_boot(name: str, cores: int) -> float:
    code = _BOOT.format(
        n=N, r=R, name=name, cores=cores, parallel="multicore" if cores > 1 else "no"
    )
    return float(subprocess.check_output(["Rscript", "-e", code], text=True))


def built_in() -> Rows:
    warnings.simplefilter("ignore", simstudy.ResamplingWarning)
    yield [
        "statistic",
        "who",
        "µs a resample, one core",
        "times ours",
        "µs, all cores",
        "times ours",
    ]
    x, cores = np.random.default_rng(0).normal(size=N), os.cpu_count() or 1
    for name, function, q in [
        ("mean", np.mean, 0.5),
        ("median", np.median, 0.5),
        ("max", np.max, 1.0),
    ]:
        kind = "mean" if name == "mean" else "quantile"
        foo = partial(
            foostrap, x, statistic=kind, q=q, boot_samples=R, ci_method="percentile", random_state=1
        )
        runners = {
            "simstudy": _ours(x, name),
            "foostrap": partial(foo, parallel=False),
            "foostrap parallel": partial(foo, parallel=True),
            "arch": partial(
                IIDBootstrap(x, seed=1).conf_int, function, reps=R, method="percentile"
            ),
            "literal NumPy": partial(_literal, x, function),
        }
        alone = _best_scipy(race(runners | _scipy(x, function, True), rounds=2))
        # The others, and a single interval of ours, use one core however many there are.
        together = {"foostrap": alone.pop("foostrap parallel")}
        if shutil.which("Rscript"):
            alone["R boot"], together["R boot"] = _r_boot(name, 1), _r_boot(name, cores)
        for who, time in alone.items():
            pair = time, min(time, together.get(who, time))
            yield [name, who, *(x for t in pair for x in (t / R * 1e6, t / alone["simstudy"]))]


def trimmed_mean(x: Any) -> Any:
    cut = len(x) // 10
    return np.sort(x)[cut:-cut].mean()


def root_mean_square(x: Any) -> Any:
    return np.sqrt(np.mean(x * x))


def vectorised_root_mean_square(x: Any, axis: int) -> Any:
    return np.sqrt(np.mean(x * x, axis=axis))


def own_statistic() -> Rows:
    yield ["statistic", "n", "our µs a resample", "SciPy's", "times ours"]
    for function in (trimmed_mean, root_mean_square, vectorised_root_mean_square):
        for n in (100, 1000, N):
            x = np.random.default_rng(0).normal(size=n)
            vectorized = function is vectorised_root_mean_square
            times = _best_scipy(
                race({"ours": _ours(x, function)} | _scipy(x, function, vectorized))
            )
            ours, theirs = times["ours"] / R * 1e6, times["scipy"] / R * 1e6
            yield [function.__name__, n, ours, theirs, theirs / ours]
