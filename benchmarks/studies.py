"""Whole studies: the thesis in full, and the longer ones from a slice."""

from collections import Counter
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.measuring import SIMSTUDY, Rows, race, seconds, usage
from simstudy.engine.replicates import compute_block
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides
from simstudy.study.units import CELLS, Unit

THESIS = ["setting1a", "setting1b", "setting1b-alt", "setting2"]


def units_of(*names: str) -> list[Unit]:
    return [unit for plan in plan_studies(names, Overrides()) for unit in plan.units]


def _literal(x: Any, m: int, count: int, takes_max: bool) -> None:
    rng, shares = np.random.default_rng(1), np.full(len(x), 1 / len(x))
    for _ in range(count):
        counts = rng.multinomial(m, shares)
        _ = x[counts > 0].max() if takes_max else counts @ x / m


def thesis() -> Rows:
    """The two baselines run each cell alone, and are extrapolated from each distinct b and m."""
    units = units_of(*THESIS)
    statistics = {unit.setting.name: unit.setting.statistic() for unit in units}
    rng = np.random.default_rng(0)

    @cache
    def each_resample(setting: str, b: int, m: int) -> np.ndarray:
        x, statistic = rng.random(b), statistics[setting]
        ours = partial(statistic.bind(x, rng).resample, [m], 500, True, rng)
        times = race(
            {"literal": partial(_literal, x, m, 20, statistic.name == "max"), "ours": ours}, 2
        )
        return np.array([times["literal"] / 20, times["ours"] / 500])

    alone = np.zeros(2)
    for unit in units:
        if unit.purpose != CELLS:
            alone += compute_block(unit, 0, 200, None).seconds / 200 * unit.replicates
            continue
        for point in unit.points:
            resamples = unit.replicates * point["r"] * point.get("s", 1)
            alone += resamples * each_resample(
                unit.setting.name, point.get("b", unit.n), point.get("m", unit.n)
            )
    whole = min((usage(*SIMSTUDY, "run", *THESIS) for _ in range(2)), key=lambda one: one.cpu)
    yield ["figure", "value"]
    yield ["literal NumPy, core-hours", alone[0] / 3600]
    yield ["our kernels on each cell alone, core-seconds", alone[1]]
    yield ["the whole run, core-seconds", whole.cpu]
    yield ["the whole run, seconds on all cores", whole.wall]
    yield ["the whole run, peak MB", whole.megabytes]
    yield ["gain from the kernels", alone[0] / alone[1]]
    yield ["gain from sharing draws", alone[1] / whole.cpu]
    yield ["gain in all", alone[0] / whole.cpu]


def _pace(unit: Unit, replicates: int) -> float:
    if replicates == 1:  # so long that loading the kernels does not show
        return compute_block(unit, 0, 1, None).seconds
    return seconds(partial(compute_block, unit, 0, replicates, None), 2) / replicates


def slices() -> Rows:
    """Core-seconds at the study's own scale, from a few replicates of every unit."""
    yield ["study", "part", "core-seconds", "core-hours", "peak MB of a short run"]
    for name, replicates, short in [
        ("moonboot-figure3", 100, 100),
        ("moonboot-figure4", 2, 2),
        ("moonboot-figure5", 4, 10),
        ("ullah-simulated", 3, 4),
    ]:
        costs: Counter[str] = Counter()
        for unit in units_of(name):
            costs[unit.setting.source.label] += _pace(unit, replicates) * unit.replicates
        for part, cost in costs.items() if len(costs) > 1 else []:
            yield [name, part, cost, cost / 3600, None]
        peak = usage(*SIMSTUDY, "run", name, "--replicates", short).megabytes
        yield [name, "all", costs.total(), costs.total() / 3600, peak]
    yield from _figure4_at_full_scale()


def _figure4_at_full_scale() -> Rows:
    """One replicate at five of the twenty n; the others are interpolated on a log scale."""
    curves: dict[tuple[str, str], list[Unit]] = {}
    for unit in units_of("moonboot-figure4-full"):
        curves.setdefault((unit.points[0]["m_rule"], unit.setting.name), []).append(unit)
    costs: Counter[str] = Counter()
    longest = 0.0
    for (rule, _), units in curves.items():
        timed = [units[index] for index in (0, 5, 10, 15, 19)]
        paces = [_pace(unit, 1) for unit in timed]
        logs = np.interp(
            np.log([unit.n for unit in units]), np.log([unit.n for unit in timed]), np.log(paces)
        )
        costs[rule] += float(np.exp(logs).sum()) * units[0].replicates
        longest = max(longest, *paces)
    for part, cost in [*costs.items(), ("all", costs.total()), ("the longest task", longest)]:
        yield ["moonboot-figure4-full", part, cost, cost / 3600, None]
