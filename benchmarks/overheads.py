"""Time what the checks add to an interval, the engine to a method, and starting to a command."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numba
import numpy as np

import simstudy
from benchmarks.measuring import SIMSTUDY, Effort, Rows, once, race, seconds, usage
from benchmarks.peers import root_mean_square, vectorised_root_mean_square
from benchmarks.small import run_afresh
from simstudy.ci import interval
from simstudy.running import plan_studies
from simstudy.statistics import shortcuts
from simstudy.study.plan import Overrides


def _weighted_mean(x: Any, weights: Any = None) -> Any:
    return x.mean() if weights is None else x @ weights / weights.sum()


def _timed(function: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        began = time.perf_counter()
        found = function(*arguments)
        spent.append(time.perf_counter() - began)
        return found

    return timed


def _percent_added(ci: Callable[[], Any], rounds: int) -> tuple[float, float]:
    """The least time of an interval, and the median share that its checks add to the rest."""
    spent: list[float] = []
    warnings_about, wholes, shares = interval.warnings_about, [], []
    with (
        mock.patch.object(
            interval, "warnings_about", _timed(lambda *a: list(warnings_about(*a)), spent)
        ),
        mock.patch.object(shortcuts, "matches", _timed(shortcuts.matches, spent)),
        mock.patch.object(
            shortcuts, "keeps_resamples_apart", _timed(shortcuts.keeps_resamples_apart, spent)
        ),
    ):
        for _ in range(rounds + 1):
            spent.clear()
            wholes.append(once(ci))
            shares.append(sum(spent) / (wholes[-1] - sum(spent)))
    return min(wholes), 100 * float(np.median(shares[1:]))


def checks(effort: Effort) -> Rows:
    """Time the warnings, and the trials of a function's shortcuts, at r = 2,000."""
    yield ["statistic", "n", "interval", "ms", "percent added by the checks"]
    statistics = {
        "mean": ("mean", {}),
        "median": ("median", {}),
        "a plain function": (root_mean_square, {}),
        "a function with axis": (vectorised_root_mean_square, {}),
        "a compiled function": (numba.njit(root_mean_square), {}),
        "a function with weights, by BLB": (_weighted_mean, {"method": "blb", "s": 2}),
    }
    for name, (statistic, options) in statistics.items():
        for n in effort.pick((30, 100, 1000, 20_000), (30,)):
            x = np.random.default_rng(0).normal(size=n)
            options = options or {"method": "bootstrap", "interval": "percentile"}
            ci = partial(simstudy.confidence_interval, x, statistic, r=2000, jobs=1, **options)
            whole, percent = _percent_added(ci, 3 if n > 1000 else 15)
            yield [name, n, options.get("interval", "its default"), 1e3 * whole, percent]


def _z_interval(sample: Any) -> tuple[float, float]:
    centre, half = sample.mean(), 1.96 * sample.std(ddof=1) / math.sqrt(len(sample))
    return centre - half, centre + half


def engine(effort: Effort) -> Rows:
    n, replicates, side = 30, effort.pick(20_000, 300), effort.pick(100, 5)
    study = {"settings": [{"population": "norm", "theta": 0, "n": n}], "methods": [_z_interval]}

    def alone() -> None:
        rng = np.random.default_rng(0)
        for _ in range(replicates):
            _z_interval(rng.normal(size=n))

    times = race(
        {"engine": partial(run_afresh, study | {"replicates": replicates}), "loop": alone}, 2
    )
    ours, loop = (1e6 * spent / replicates for spent in times.values())
    yield ["figure", "value"]
    yield ["µs a replicate of an own method at n = 30, in a whole run", ours]
    yield ["µs in a bare loop that draws the sample and calls the method", loop]
    yield ["µs that the engine adds", ours - loop]
    population = {"name": "gamma", "a": list(range(1, side + 1))}
    grid = {
        "settings": [
            {"population": population, "statistic": "mean", "n": list(range(10, 10 + side))}
        ],
        "methods": ["t"],
        "replicates": 100,
    }
    yield [
        f"seconds to plan {side**2} cells",
        seconds(partial(plan_studies, [grid], Overrides()), 1),
    ]


def start(effort: Effort) -> Rows:
    """Time whole commands. A first run has no compiled kernels, but has Python's bytecode."""
    data = effort.scratch / "small.csv"
    np.savetxt(data, np.random.default_rng(0).exponential(size=50), header="x", comments="")
    ci = [*SIMSTUDY, "ci", data, "--statistic", "mean"]
    yield ["command", "seconds", "peak MB"]
    for name, command, variables in [
        ("simstudy --help", [*SIMSTUDY, "--help"], {}),
        ("simstudy ci, warm", ci, {}),
        ("simstudy ci, first run", ci, {"NUMBA_CACHE_DIR": "kernels"}),  # in an empty folder
    ]:
        runs = [usage(*command, **variables) for _ in range(effort.pick(3, 1))]
        best = min(runs, key=lambda run: run.wall)
        yield [name, best.wall, best.megabytes]
