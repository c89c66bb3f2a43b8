"""Decides which values a study that has `solve` adds to its plan, round by round."""

import math
import re
from dataclasses import replace

import numpy as np

from simstudy.analysis.cells import StoredStudy
from simstudy.analysis.record import Record
from simstudy.analysis.summary import Summary
from simstudy.engine.replicates import compute
from simstudy.engine.store import Store
from simstudy.errors import InputError
from simstudy.files import as_number
from simstudy.study.plan import Plan, with_added
from simstudy.study.planning.added import AddedValue
from simstudy.study.planning.solving import is_on_a_curve, position_of
from simstudy.study.units import Unit
from simstudy.usercode.supervision import Died, supervised, supervising

_TRIAL_REPLICATES = 3


def next_values(plan: Plan, record: Record, store: Store) -> set[AddedValue]:
    """Return the values that the curves need next, to judge by the saved replicates."""
    assert plan.equation
    only_curves = {"measures": [plan.equation.measure], "figures": [], "claims": []}
    config = record.manifest.config.model_copy(update=only_curves)
    manifest = record.manifest.model_copy(update={"config": config})
    summary = Summary(manifest, record.columns, [], record.own_measures)
    assert summary.solver
    with np.errstate(all="ignore"):
        for group in StoredStudy(record, store, summary.notes).groups().values():
            summary.add(group)
        crossings = list(summary.solver.crossings())
    wanted = {
        _beside(plan.units[plan.cells[curve.first_cell][0]], plan.equation.factor, value)
        for curve, crossing in crossings
        for value in crossing.wanted
    }
    # Another method may have been given a value that this one does not run on.
    planned = {position_of(unit, plan.equation.factor) for unit in _units_on_curves(plan)}
    return wanted - planned - plan.added


def with_factor_tried(plan: Plan) -> Plan:
    """Check that a factor takes a value between two given ones, and find out if it is a count.

    `effect: [0, 5]` takes fractions, and `clusters: [5, 50]` does not. Unless `whole` says which,
    a few replicates at a fraction are tried, and a note gives the outcome.
    """
    equation, solve = plan.equation, plan.config.solve
    if not (equation and solve) or equation.is_whole:
        return plan
    factor = equation.factor
    units = sorted(_units_on_curves(plan), key=lambda unit: position_of(unit, factor).value)
    values = sorted({position_of(unit, factor).value for unit in units})
    are_whole = all(float(value).is_integer() for value in values)
    if solve.whole is False or not are_whole or values[-1] - values[0] < 2:
        middle = float(f"{(values[0] + values[1]) / 2:.12g}")
        with_added(plan, {_beside(units[0], factor, middle)})
        return plan
    fraction = values[0] + 0.5
    if _runs_at(plan, _beside(units[0], factor, fraction)):
        plan.notes.note(
            f"solve gives {factor} fractional values. If it is a count, add whole: true."
        )
        return plan
    plan.notes.note(
        f"solve gives {factor} whole values only, since the study fails at {fraction:g}."
    )
    return replace(plan, equation=equation.model_copy(update={"is_whole": True}))


def with_replayed_value(plan: Plan, setting: str | None, n: int | None) -> Plan:
    """Return the plan with the value that `replay` names, which a run's search may have added."""
    if not plan.equation:
        return plan
    factor, units = plan.equation.factor, _units_on_curves(plan)
    in_key = re.search(rf"[\[ ]{re.escape(factor)}=([^,\]]+)", setting or "")
    value = n if factor == "n" and n else as_number(in_key[1]) if in_key else math.nan
    given = {position_of(unit, factor) for unit in units}
    if not min(one.value for one in given) < value < max(one.value for one in given):
        return plan
    return with_added(plan, {_beside(unit, factor, value) for unit in units} - given)


def _units_on_curves(plan: Plan) -> list[Unit]:
    assert plan.equation
    return [unit for unit in plan.units if is_on_a_curve(unit, plan.equation.factor)]


def _beside(unit: Unit, factor: str, value: float) -> AddedValue:
    return AddedValue.beside(unit.setting, unit.n, factor, value)


def _runs_at(plan: Plan, addition: AddedValue) -> bool:
    """Tell whether a value can be planned, and any replicate at it has a result."""
    try:
        extended = with_added(plan, {addition})
        units = [
            u for u in _units_on_curves(extended) if position_of(u, addition.column) == addition
        ]
        with supervising(plan.config.time_limit):
            return any(supervised(unit.method, _has_a_result, unit) for unit in units)
    except (InputError, Died):
        return False


def _has_a_result(unit: Unit) -> bool:
    any_rate = 0.5 if unit.setting.rate is None else None
    return not compute(unit, 0, _TRIAL_REPLICATES, any_rate).failed.all()
