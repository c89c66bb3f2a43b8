"""Single replicates: all of them as tidy CSV, or one computed again."""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from simstudy.analysis.summary import cell_label, component_labels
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


def export_rows(store: Store) -> Iterator[list[Any]]:
    """A header, then a row for each cell, replicate and component, and for the ground truth."""
    record = store.read_record()
    if record is None:
        raise InputError(f"{store.out} holds no saved replicates; 'simstudy run' makes them")
    units = [unit for unit in record["units"] if unit["purpose"] in (CELLS, TRUTH)]
    fields = list(dict.fromkeys(field for unit in units for field in unit["fields"]))
    yield [
        *record["columns"],
        "replicate",
        "component",
        "failed",
        *(_RENAMED.get(f, f) for f in fields),
    ]
    for unit in units:
        places = [unit["fields"].index(f) if f in unit["fields"] else None for f in fields]
        renamed = {"method": "ground_truth"} if unit["purpose"] == TRUTH else {}
        labels = [cell_label(record, unit, point) | renamed for point in range(len(unit["points"]))]
        starts = [[label.get(column) for column in record["columns"]] for label in labels]
        for block in store.blocks(unit["key"], unit["replicates"]):
            components = component_labels(record, unit, block.values.shape[2])
            for replicate, values in enumerate(block.values, block.start + 1):
                for start, own in zip(starts, values.tolist(), strict=True):
                    for component, row in zip(components, own, strict=False):
                        numbers = (
                            "" if at is None or math.isnan(row[at]) else repr(row[at])
                            for at in places
                        )
                        yield [*start, replicate, component, math.isnan(row[0]), *numbers]


def replicators(
    plan: Plan, setting: str | None, n: int | None, method: str | None
) -> Iterator[Replicator]:
    """For the units that match; an option that is None matches all."""
    units = [unit for unit in plan.units if unit.purpose == CELLS]
    for attribute, wanted in (("setting.name", setting), ("n", n), ("method", method)):
        value_of = attrgetter(attribute)
        valid = dict.fromkeys(str(value_of(unit)) for unit in units)
        if wanted is not None and str(wanted) not in valid:
            raise InputError(unknown_name(attribute.removesuffix(".name"), wanted, valid))
        units = [unit for unit in units if wanted in (None, value_of(unit))]
    rates: dict[str, float | None] = {}
    for unit in units:
        if unit.needs_rate and unit.setting.name not in rates:
            rates[unit.setting.name] = _simulated_rate(plan, unit)
        yield Replicator(unit, rates.get(unit.setting.name))


def _simulated_rate(plan: Plan, unit: Unit) -> float | None:
    pair = [one for one in plan.units if one.purpose == RATE and one.setting is unit.setting]
    values = [compute_block(one, 0, one.replicates, None).values for one in pair]
    return targets.simulated_rate(*values) if pair else None
