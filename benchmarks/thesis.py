"""The whole thesis, beside what its resamples would cost in NumPy."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import SIMSTUDY, Effort, Rows, race, usage
from benchmarks.studies import THESIS, pace, units_of
from simstudy.arrays import Floats
from simstudy.statistics import get_statistic
from simstudy.study.units import CELLS

_BATCH = 40_000  # numbers drawn in one call: enough to hide Python, and they stay in the cache


class _Resample(NamedTuple):
    b: int
    m: int
    statistic: str


def _by_counts(rng: np.random.Generator, x: Floats, m: int, batch: int, takes_max: bool) -> Floats:
    counts = rng.multinomial(m, np.full(len(x), 1 / len(x)), size=batch)
    return np.where(counts, x, -np.inf).max(axis=1) if takes_max else counts @ x / m


def _by_indices(rng: np.random.Generator, x: Floats, m: int, batch: int, takes_max: bool) -> Floats:
    rows = x.take(rng.integers(len(x), size=(batch, m)))
    return rows.max(axis=1) if takes_max else rows.mean(axis=1)


def _seconds_each(resample: _Resample) -> dict[str, float]:
    (b, m, statistic), rng = resample, np.random.default_rng(0)
    x, takes_max = rng.random(b), statistic == "max"
    batches = {"counts": max(_BATCH // b, 2), "indices": max(_BATCH // m, 2), "kernels": 250}
    sample = get_statistic(statistic).bind(x, rng)
    runners = {
        "counts": partial(_by_counts, rng, x, m, batches["counts"], takes_max),
        "indices": partial(_by_indices, rng, x, m, batches["indices"], takes_max),
        "kernels": partial(sample.resample, [m], batches["kernels"], True, rng),
    }
    each = {way: spent / batches[way] for way, spent in race(runners, 3).items()}
    return each | {"cheaper": min(each["counts"], each["indices"])}


def thesis(effort: Effort) -> Rows:
    """The baselines run each cell alone, and are extrapolated from each distinct b and m.

    They count the resampling only, and the same cost as ours for the simulated truths.
    """
    names = effort.pick(THESIS, ["setting2"])
    resamples: Counter[_Resample] = Counter()
    truths = 0.0
    for unit in units_of(*names):
        if unit.purpose != CELLS:
            pace(unit, 1)
            truths += pace(unit, 200) * unit.replicates
            continue
        statistic = "max" if unit.setting.statistic().name == "max" else "mean"
        for point in unit.points:
            one = _Resample(point.get("b", unit.n), point.get("m", unit.n), statistic)
            resamples[one] += unit.replicates * point["r"] * point.get("s", 1)
    alone: Counter[str] = Counter()
    for resample, count in resamples.items():
        alone.update({way: count * spent for way, spent in _seconds_each(resample).items()})
    baseline, kernels = alone["cheaper"] + truths, alone["kernels"] + truths
    whole = usage(*SIMSTUDY, "run", *names)
    yield ["figure", "value"]
    yield ["NumPy by multinomial counts, core-hours", (alone["counts"] + truths) / 3600]
    yield ["NumPy by index draws, core-hours", (alone["indices"] + truths) / 3600]
    yield ["NumPy by the cheaper at each b and m, core-hours", baseline / 3600]
    yield ["our kernels on each cell alone, core-seconds", kernels]
    yield ["the whole run, core-seconds", whole.cpu]
    yield ["the whole run, seconds on all cores", whole.wall]
    yield ["the whole run, peak MB", whole.megabytes]
    yield ["gain from the kernels", baseline / kernels]
    yield ["gain from sharing draws", kernels / whole.cpu]
    yield ["gain in all", baseline / whole.cpu]
