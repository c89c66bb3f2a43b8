"""Single replicates: all of them as tidy CSV, or one computed again."""

import math
from collections.abc import Callable, Iterator

from simstudy.analysis.record import Record, SavedUnit, read_record
from simstudy.engine.replicates import Replicator, compute_block
from simstudy.engine.store import Store
from simstudy.errors import InputError, unknown_name
from simstudy.study import targets
from simstudy.study.plan import Plan
from simstudy.study.units import CELLS, RATE, TRUTH, Unit

_RENAMED = {
    "m": "chosen_m",
    "r": "chosen_r",
    "s": "chosen_s",
    "rate": "estimated_rate",
    "assessment": "assessed",
}


def export_rows(store: Store) -> Iterator[list[object]]:
    """A header, then a row for each cell, replicate and component, and for the ground truth."""
    record = read_record(store)
    if record is None:
        raise InputError(f"{store.out} holds no saved replicates; 'simstudy run' makes them")
    units = [unit for unit in record.units if unit.purpose in (CELLS, TRUTH)]
    fields = list(dict.fromkeys(field for unit in units for field in unit.fields))
    renamed = [_RENAMED.get(field, field) for field in fields]
    # A factor may have a field's name, as the p of a Bernoulli population has a test's.
    headings = [f"{name}_value" if name in record.columns else name for name in renamed]
    yield [*record.columns, "replicate", "component", "failed", *headings]
    for unit in units:
        yield from _unit_rows(record, unit, fields, store)


def _unit_rows(
    record: Record, unit: SavedUnit, fields: list[str], store: Store
) -> Iterator[list[object]]:
    places = [unit.fields.index(field) if field in unit.fields else None for field in fields]
    renamed = {"method": "ground_truth"} if unit.purpose == TRUTH else {}
    labels = [record.cell_label(unit, point) | renamed for point in range(len(unit.points))]
    starts = [[label.get(column) for column in record.columns] for label in labels]
    for block in store.batches(unit.key, unit.replicates):
        components = record.component_labels(unit, block.values.shape[2])
        for replicate, values in enumerate(block.values, block.start + 1):
            for start, own in zip(starts, values.tolist(), strict=True):
                for component, row in zip(components, own, strict=False):
                    numbers = (
                        "" if at is None or math.isnan(row[at]) else repr(row[at]) for at in places
                    )
                    yield [*start, replicate, component, math.isnan(row[0]), *numbers]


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
