"""How often the interval of `solve` holds a known answer, and its cost beside a plain grid.

The answers are those of the two-sided one-sample t test at 5%, from the noncentral t law.
"""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import optimize, special, stats

import simstudy
from benchmarks.measuring import Effort, Rows
from simstudy.arrays import Floats

_SEEDS, _REPLICATES, _POWER = 400, 1000, 0.8
_EFFECT, _N = 0.5, 30  # each is held fixed while the other is solved for
_BRACKETS = {"n": [20, 200], "effect": [0.1, 1.0]}
_GRIDS = {"n": np.arange(20, 201, 10), "effect": np.linspace(0.1, 1, 10)}


def shifted(n: int, rng: Generator, effect: float) -> Floats:
    return rng.normal(effect, 1, n)


def t_test(x: Floats) -> dict[str, float]:
    t = x.mean() / x.std(ddof=1) * len(x) ** 0.5
    return {"p": 2 * special.stdtr(len(x) - 1, -abs(t))}


def beside_a_grid(effort: Effort) -> Rows:
    """Yield a row for n and one for the effect. The replicates are totals over all cells."""
    yield [
        *("for", "answer", "seeds", "solved", "mean solution", "intervals that hold it"),
        *("rms error", "replicates", "a grid's replicates"),
    ]
    seeds = 2 if effort.is_trial else _SEEDS
    for factor, bracket in _BRACKETS.items():
        answer = optimize.brentq(_power_less_target(factor), *bracket)
        runs = pd.DataFrame([_solve(factor, seed, effort.scratch) for seed in range(seeds)])
        error = float(np.sqrt(np.mean((runs.solution - answer) ** 2)))
        held = float(((runs.low <= answer) & (answer <= runs.high)).mean())
        yield [
            *(factor, answer, seeds, int(runs.solution.count()), float(runs.solution.mean()), held),
            *(error, round(runs.spent.mean()), _grid_replicates(factor, answer, error, seeds)),
        ]


def _power(n: Any, effect: Any) -> Any:
    critical, shift = stats.t.ppf(0.975, n - 1), effect * np.sqrt(n)
    return stats.nct.sf(critical, n - 1, shift) + stats.nct.sf(critical, n - 1, -shift)


def _power_less_target(factor: str) -> Callable[[float], float]:
    return lambda value: float(_power(**{"n": _N, "effect": _EFFECT, factor: value}) - _POWER)


def _solve(factor: str, seed: int, scratch: Path) -> dict[str, float]:
    values = {"n": _N, "effect": _EFFECT, factor: {"grid": _BRACKETS[factor]}}
    config = {
        "seed": seed,
        "replicates": _REPLICATES,
        "settings": {"population": {"name": shifted, "effect": values["effect"]}, "n": values["n"]},
        "methods": t_test,
        "measures": "rejection_rate",
        "solve": {"for": factor, "measure": "rejection_rate", "target": _POWER},
    }
    summary = simstudy.run(config, out=scratch / "solving", jobs=1, progress=False)
    solution = pd.read_csv(scratch / "solving/solutions.csv").iloc[0]
    shutil.rmtree(scratch / "solving")
    return {**solution[["solution", "low", "high"]], "spent": summary.replicates.sum()}


def _grid_replicates(factor: str, answer: float, error: float, repeats: int) -> int:
    """Return the replicates at which an even grid has this error, to two digits.

    The grid's solution is interpolated between the two values next to the crossing, on the scales
    that `solve` uses. Each value's count of rejections is drawn from its exact law.
    """
    grid, rng = _GRIDS[factor], np.random.default_rng(1)
    powers = np.clip(_power(**{"n": _N, "effect": _EFFECT, factor: grid}), 0, 1)
    places, per_cell = np.log(grid) if factor == "n" else grid, _REPLICATES
    for _ in range(4):
        if factor == "n":
            counts = rng.binomial(per_cell, powers, (10 * repeats, len(grid)))
        else:  # the effects share their samples, so a rejection lasts as the effect grows
            steps = np.diff(powers, prepend=0, append=1)
            counts = rng.multinomial(per_cell, steps, 10 * repeats).cumsum(axis=1)[:, :-1]
        probits = special.ndtri(np.clip(counts, 0.5, per_cell - 0.5) / per_cell)
        solutions = np.array(
            [np.interp(special.ndtri(_POWER), np.sort(p), places) for p in probits]
        )
        solutions = np.exp(solutions) if factor == "n" else solutions
        per_cell = max(round(per_cell * float(np.mean((solutions - answer) ** 2)) / error**2), 10)
    return int(float(f"{per_cell * len(grid):.2g}"))
