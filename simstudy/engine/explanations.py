"""What the user is told about saved replicates that a run does not reuse."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from simstudy.corrections import Correction
from simstudy.engine.reuse import Survey
from simstudy.engine.store import Store
from simstudy.study.methods import Point
from simstudy.study.units import CELLS, Unit

_MOST_NAMED = 4
_KEPT = "The old ones stay in replicates/, and are not mixed with the new."


class EarlierUnit(Protocol):
    """A unit of the last run in the folder."""

    key: str
    setting: str
    n: int
    method: str
    points: list[Point]


def of_corrections(surveys: Sequence[Survey]) -> Iterator[str]:
    touched: dict[Correction, list[Unit]] = defaultdict(list)
    for found in surveys:
        for correction in dict.fromkeys(found.corrections):
            touched[correction].append(found.unit)
    for correction, units in touched.items():
        which = "some saved replicates" if correction.only_undefined else "the saved replicates"
        yield f"{which} of {_named(units)} are computed again. {correction.why} {_KEPT}"


def of_changed_defaults(
    surveys: Sequence[Survey], earlier: Sequence[EarlierUnit], store: Store
) -> Iterator[str]:
    """The points of the method `default` spell out its recipe, so another recipe is another key."""
    saved = {(unit.setting, unit.n): unit for unit in earlier if unit.method == "default"}
    changed = []
    for found in surveys:
        unit = found.unit
        before = saved.get((unit.setting.key, unit.n)) if unit.method == "default" else None
        is_explained = found.kept or found.corrections
        if before and before.points != unit.points and not is_explained and store.files(before.key):
            changed.append(unit)
    if changed:
        why = "Its recipe is no longer the one that they were computed with."
        yield f"the saved replicates of {_named(changed)} are computed again. {why} {_KEPT}"


def of_retries(surveys: Sequence[Survey]) -> Iterator[str]:
    if units := [found.unit for found in surveys if found.retried]:
        yield (
            f"{_named(units)} failed before, throughout a cell or for a cause that may have "
            "passed. Trying again."
        )


def _named(units: Iterable[Unit]) -> str:
    names = list(dict.fromkeys(map(_name, units)))
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
    return ", ".join(names)


def _name(unit: Unit) -> str:
    what = unit.method if unit.purpose == CELLS else f"the samples for the {unit.purpose}"
    return f"{what} in {unit.setting.name}"
