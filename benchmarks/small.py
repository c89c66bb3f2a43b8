"""Coverage studies of small samples, beside the loops that a NumPy user would write."""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import simstudy
from benchmarks.measuring import SIMSTUDY, Effort, Rows, race, usage
from simstudy.arrays import Floats

N, R = 32, 1000
_SLICE = 10  # NumPy's loop is timed on this fraction of the replicates, which all cost the same


def config(statistic: str, replicates: int) -> dict[str, Any]:
    return {
        "replicates": replicates,
        "settings": [{"population": "norm", "statistic": statistic, "n": N}],
        "methods": [{"name": "bootstrap", "interval": "percentile", "r": R}],
        "measures": ["coverage", "length"],
    }


def run_afresh(study: dict[str, Any]) -> None:
    """On one core, from the config to the saved replicates and their summary."""
    with tempfile.TemporaryDirectory() as folder:
        simstudy.run(study, out=folder, jobs=1)


def _usual_loop(statistic: Callable[..., Floats], replicates: int) -> float:
    rng, hits = np.random.default_rng(1), 0
    for _ in range(replicates):
        x = rng.normal(size=N)
        estimates = statistic(x[rng.integers(N, size=(R, N))], axis=1)
        low, high = np.quantile(estimates, [0.025, 0.975])
        hits += low <= 0 <= high
    return hits / replicates


def _tuned_loop(is_mean: bool, replicates: int) -> float:
    """Byte indices, a matrix product or a vectorised sort, and order statistics for the ends."""
    rng, hits, weights = np.random.default_rng(1), 0, np.full(N, 1 / N)
    for _ in range(replicates):
        x = rng.normal(size=N)
        rows = x.take(rng.integers(N, size=(R, N), dtype=np.uint8))
        if is_mean:
            estimates = rows @ weights
        else:
            rows.sort(axis=1)
            estimates = (rows[:, N // 2 - 1] + rows[:, N // 2]) / 2
        estimates.sort()
        hits += estimates[R // 40] <= 0 <= estimates[-R // 40]
    return hits / replicates


def studies(effort: Effort) -> Rows:
    replicates = effort.pick(10_000, 200)
    yield [
        "statistic",
        "our seconds",
        "the usual loop's",
        "usual, times ours",
        "a tuned loop's",
        "tuned, times ours",
        "peak MB",
        "peak MB at ten times the replicates",
    ]
    for name, function in [("mean", np.mean), ("median", np.median)]:
        runners = {
            "ours": partial(run_afresh, config(name, replicates)),
            "usual": partial(_usual_loop, function, replicates // _SLICE),
            "tuned": partial(_tuned_loop, name == "mean", replicates // _SLICE),
        }
        times = race(runners, effort.pick(2, 1))
        ours, usual, tuned = times["ours"], _SLICE * times["usual"], _SLICE * times["tuned"]
        path = effort.scratch / f"{name}.yaml"
        path.write_text(json.dumps(config(name, replicates)))
        peaks = [
            usage(*SIMSTUDY, "run", path, "--jobs", 1, "--replicates", count).megabytes
            for count in (replicates, 10 * replicates)
        ]
        yield [name, ours, usual, usual / ours, tuned, tuned / ours, *peaks]
