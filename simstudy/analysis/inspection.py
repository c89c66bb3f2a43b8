"""The units of a study on which one replicate is computed again."""

from collections.abc import Callable, Iterator

from simstudy.engine.replicates import Replicator, compute_block
from simstudy.errors import InputError, unknown_name
from simstudy.study import targets
from simstudy.study.plan import Plan
from simstudy.study.units import CELLS, RATE, Unit


def replicators(
    plan: Plan, setting: str | None, n: int | None, method: str | None
) -> Iterator[Replicator]:
    """For the units that match; an option that is None matches all.

    A setting goes by its key, or by the name that it shares with the rest of its grid.
    """
    units = [unit for unit in plan.units if unit.purpose == CELLS]
    units = _matching(units, "setting", setting, lambda u: [u.setting.name, u.setting.key])
    units = _matching(units, "n", n, lambda unit: [str(unit.n)])
    units = _matching(units, "method", method, lambda unit: [unit.method])
    rates: dict[str, float | None] = {}
    for unit in units:
        if unit.needs_rate and unit.setting.key not in rates:
            rates[unit.setting.key] = _simulated_rate(plan, unit)
        yield Replicator(unit, rates.get(unit.setting.key))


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


def _simulated_rate(plan: Plan, unit: Unit) -> float | None:
    key = unit.setting.key
    pair = [one for one in plan.units if one.purpose == RATE and one.setting.key == key]
    values = [compute_block(one, 0, one.replicates, None).values for one in pair]
    return targets.simulated_rate(*values) if pair else None
