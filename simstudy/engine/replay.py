"""Computes one replicate again, to show its numbers or what went wrong."""

import faulthandler
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.engine.batches import Batch
from simstudy.engine.replicates import Calls, Replicator, compute
from simstudy.errors import InputError, RunError, error_text, unknown_name
from simstudy.study import targets
from simstudy.study.methods import Point
from simstudy.study.plan import Plan
from simstudy.study.units import CELLS, RATE, Unit
from simstudy.usercode.r.calls import is_from_r
from simstudy.usercode.supervision import Died, supervised, supervising


@dataclass(frozen=True)
class Replayed:
    """One replicate of a unit, with its error kept whole."""

    unit: Unit
    batch: Batch
    first_error: BaseException | None

    @property
    def title(self) -> str:
        unit = self.unit
        return f"{unit.where}, {unit.method}, replicate {self.batch.stop}"

    @property
    def failed(self) -> bool:
        return bool(self.batch.failed.any())

    @property
    def error_report(self) -> str:
        """Return the error with the traceback of the language that it arose in, or else ''."""
        error = self.first_error
        if error is None:
            return ""
        if isinstance(error, Died):
            return str(error)
        if is_from_r(error):
            return "\n".join([*getattr(error, "__notes__", ()), error_text(error)])
        return "".join(traceback.format_exception(error))

    @property
    def components(self) -> list[str]:
        """Return their names as the summary has them, or else numbers from 1."""
        names = list(self.batch.components) or self.unit.setting.component_names()
        count = self.batch.values.shape[2]
        return names if len(names) == count else [str(number + 1) for number in range(count)]

    def labelled_rows(self) -> list[Point]:
        """Return a row for each cell and component. An output with a label's name gets `_value`."""
        unit, rows = self.unit, []
        place = {"setting": unit.setting.name, **unit.setting.labels, "n": unit.n or None}
        for point, components in zip(unit.points, self.batch.values[0].tolist(), strict=True):
            label = place | {"method": unit.method} | point | {"component": ""}
            names = [f"{name}_value" if name in label else name for name in self.batch.fields]
            for component, numbers in zip(self.components, components, strict=True):
                outputs = dict(zip(names, numbers, strict=True))
                rows.append(label | {"component": component} | outputs)
        return rows


def chosen_units(plan: Plan, setting: str | None, n: int | None, method: str | None) -> list[Unit]:
    """Return the units that match. An option that is None matches all.

    A setting goes by its key, or by the name that it shares with the rest of its grid.
    """
    units = [unit for unit in plan.units if unit.purpose == CELLS]
    units = _matching(units, "setting", setting, lambda u: [u.setting.name, u.setting.key])
    units = _matching(units, "n", n, lambda unit: [str(unit.n)])
    return _matching(units, "method", method, lambda unit: [unit.method])


def _matching(
    units: list[Unit], kind: str, wanted: object, names_of: Callable[[Unit], list[str]]
) -> list[Unit]:
    if wanted is None:
        return units
    matching = [unit for unit in units if str(wanted) in names_of(unit)]
    if not matching:
        valid = dict.fromkeys(name for unit in units for name in names_of(unit))
        raise InputError(unknown_name(kind, wanted, valid))
    return matching


def replay(plan: Plan, units: list[Unit], number: int) -> Iterator[Replayed]:
    """Yield the replicate with this number, counted from 1, of each unit.

    A user's code runs in a worker first. Only an error that it survives is raised again in this
    process, for its traceback and for a debugger.
    """
    rates: dict[str, float | None] = {}
    with supervising(plan.config.time_limit), threadpool_limits(1):
        for unit in units:
            if unit.needs_rate and unit.setting.key not in rates:
                rates[unit.setting.key] = _simulated_rate(plan, unit)
            yield _replay_unit(unit, number - 1, rates.get(unit.setting.key))


def _replay_unit(unit: Unit, replicate: int, rate: float | None) -> Replayed:
    if unit.codes():
        try:
            batch = supervised(unit.method, _compute_showing_a_crash, unit, replicate, rate)
        except Died as death:
            return Replayed(
                unit, Batch.of_failures({replicate: str(death)}, len(unit.points)), death
            )
        if not batch.failed.any():
            return Replayed(unit, batch, None)
    replicator = Replicator([unit], [rate])
    [batch] = replicator.run(range(replicate, replicate + 1))
    return Replayed(unit, batch, replicator.first_error)


def _compute_showing_a_crash(unit: Unit, replicate: int, rate: float | None) -> Batch:
    was_enabled = faulthandler.is_enabled()
    if not was_enabled:
        faulthandler.enable(2)
    try:
        return compute(unit, replicate, replicate + 1, rate)
    finally:
        if not was_enabled:
            faulthandler.disable()


def _simulated_rate(plan: Plan, unit: Unit) -> float | None:
    key = unit.setting.key
    pair = [one for one in plan.units if one.purpose == RATE and one.setting.key == key]
    values = [compute(one, 0, one.replicates).values for one in pair]
    return targets.simulated_rate(*values) if pair else None


def sample_of(plan: Plan, unit: Unit, number: int) -> Any:
    """Return the sample of the replicate with this number, counted from 1."""
    if not unit.setting.population.functions():
        return _draw(unit, number - 1)
    with supervising(plan.config.time_limit):
        return supervised("the population", _draw, unit, number - 1)


def _draw(unit: Unit, replicate: int) -> Any:
    calls, replicator = Calls(), Replicator([unit])
    replicator.sampler = unit.setting.population.sampler(unit.n)  # even if its method is in R
    for sample in replicator.draw(range(replicate, replicate + 1), calls).samples.values():
        return sample
    raise RunError(f"no sample was drawn: {error_text(calls.errors[replicate])}")
