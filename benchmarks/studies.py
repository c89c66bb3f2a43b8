"""The longer studies, extrapolated from a slice."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.measuring import SIMSTUDY, Effort, Rows, once, usage
from simstudy.engine.replicates import compute
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides
from simstudy.study.units import Unit

THESIS = ["setting1a", "setting1b", "setting1b-alt", "setting2"]
FIXED_M = "moonboot-figure3"
_ENOUGH = 0.025  # seconds


def units_of(*names: str) -> list[Unit]:
    return [unit for plan in plan_studies(names, Overrides()) for unit in plan.units]


def pace(unit: Unit, replicates: int) -> float:
    """Seconds a replicate, once the kernels are loaded."""
    return once(partial(compute, unit, 0, replicates)) / replicates


def _steady_pace(unit: Unit) -> float:
    """From enough replicates that neither setting up nor loading a kernel shows."""
    first = pace(unit, 1)
    return first if first > 4 * _ENOUGH else pace(unit, math.ceil(_ENOUGH / first))


def slices(effort: Effort) -> Rows:
    """Core-seconds at the study's own scale, from a few replicates of every unit."""
    yield ["study", "part", "core-seconds", "core-hours", "peak MB of a short run"]
    names = ["moonboot-figure4", "moonboot-figure5", "ullah-simulated"]
    for name in effort.pick(names, ["moonboot-figure5"]):
        peak = usage(*SIMSTUDY, "run", name, "--replicates", 2).megabytes  # it also compiles
        costs: Counter[str] = Counter()
        for unit in units_of(name):
            if unit.setting.source.label not in costs:
                pace(unit, 1)  # loads the kernels
            costs[unit.setting.source.label] += _steady_pace(unit) * unit.replicates
        for part, cost in costs.items() if len(costs) > 1 else []:
            yield [name, part, cost, cost / 3600, None]
        yield [name, "all", costs.total(), costs.total() / 3600, peak]
    yield from _figure4_at_full_scale(effort.pick((0, 7, 13, 19), (0, 1)))


def _figure4_at_full_scale(places: Sequence[int]) -> Rows:
    """Timed at a few of the twenty n; the others are interpolated on a log scale."""
    curves: dict[tuple[str, bool, str], list[Unit]] = {}
    for unit in units_of("moonboot-figure4-full"):
        point = unit.points[0]
        curve = point["m_rule"], point.get("scaled", True), unit.setting.name
        curves.setdefault(curve, []).append(unit)
    costs: Counter[str] = Counter()
    longest = 0.0
    for (rule, _, _), units in curves.items():
        timed = [units[index] for index in places]
        paces = [_steady_pace(unit) for unit in timed]
        logs = np.interp(
            np.log([unit.n for unit in units]), np.log([unit.n for unit in timed]), np.log(paces)
        )
        costs[rule] += float(np.exp(logs).sum()) * units[0].replicates
        longest = max(longest, *paces)
    for part, cost in [*costs.items(), ("all", costs.total()), ("the longest task", longest)]:
        yield ["moonboot-figure4-full", part, cost, cost / 3600, None]
