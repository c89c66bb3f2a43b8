"""Which measures a study reports, and which fields its units must save for them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.errors import OptionError, unknown_name
from simstudy.measures.definitions import MEASURES, Measure, applies
from simstudy.study.config.document import plain_key
from simstudy.study.config.model import Config
from simstudy.study.methods.outcomes import KEYS
from simstudy.study.units import Unit

_KEYS_BEHIND = {"low": "low and high", "rejects": "p"}


class MeasurePlan:
    """The measures that a study reports."""

    def __init__(
        self, config: Config, units: Sequence[Unit], folder: Path, note: Callable[[str], None]
    ) -> None:
        needed, self._config, self._note = needed_fields(config), config, note
        self._units = [with_optional_fields(unit, needed) for unit in units]
        self.names = _names(config) or usual_measures(self._units)
        self.own: dict[str, Measure] = {}

    def check(self, *, of_base: bool, some_skipped: bool) -> None:
        if self._config.measures is None:
            return
        lacking = unserved(self.names, self._units)
        if lacking and len(lacking) < len(self.names) and of_base:
            self._note(f"No method here gives the base's {', '.join(lacking)}.")
            self.names = [name for name in self.names if name not in lacking]
        elif lacking and not some_skipped:
            raise refusal(lacking[0], self.names.index(lacking[0]), self._units)
        check_own_methods(self.names, self._units, self._note)

    def units(self) -> list[Unit]:
        return self._units


def _names(config: Config) -> list[str]:
    names = [plain_key(str(name)) for name in config.measures or []]
    for place, name in enumerate(names):
        if name not in MEASURES:
            raise OptionError(("measures", place), unknown_name("measure", name, MEASURES))
    return names


def needed_fields(config: Config) -> set[str]:
    needed = {MEASURES[name].needs for name in _names(config)}
    if any(figure.kind == "zip" for figure in config.figures or []):
        needed.add("se")
    return needed


def with_optional_fields(unit: Unit, needed: set[str]) -> Unit:
    extra = tuple(field for field in unit.kind.OPTIONAL_FIELDS if field in needed)
    return replace(unit, extra_fields=extra) if extra else unit


def serves(unit: Unit, measure: str) -> bool:
    return applies(measure, unit.fields, unit.points[0])


def usual_measures(units: Sequence[Unit]) -> list[str]:
    usual = dict.fromkeys(name for unit in units for name in unit.kind.MEASURES)
    served = {name for unit in units for name in unit.kind.MEASURES if serves(unit, name)}
    return [name for name in usual if name in served]


def unserved(measures: Sequence[str], units: Sequence[Unit]) -> list[str]:
    return [name for name in measures if not any(serves(unit, name) for unit in units)]


def refusal(measure: str, place: int, units: Sequence[Unit]) -> OptionError:
    """For a measure that no method serves."""
    own = next((unit for unit in units if unit.call), None)
    if own and _key_behind(measure):
        return OptionError(("measures", place), _shortfall(own, measure))
    lacking = unserved(list(MEASURES), units)
    valid = ", ".join(name for name in MEASURES if name not in lacking)
    return OptionError(("measures", place), f"no method here gives {measure}; they give {valid}")


def check_own_methods(
    measures: Sequence[str], units: Sequence[Unit], note: Callable[[str], None]
) -> None:
    """Refuse one that serves no measure. Tell of a measure that it lacks and could serve."""
    for unit in {(unit.entry, unit.fields): unit for unit in units if unit.call}.values():
        lacking = unserved(measures, [unit])
        possible = [name for name in lacking if _key_behind(name)]
        if len(lacking) == len(measures):
            valid = ", ".join(name for name in MEASURES if serves(unit, name))
            problem = f"{unit.method} gives none of the study's measures; add one of {valid}"
            raise OptionError(
                ("methods", unit.entry), _shortfall(unit, possible[0]) if possible else problem
            )
        if possible:
            note(f"{unit.method} returns {_returned(unit)}, so it has no {', '.join(possible)}.")


def _key_behind(measure: str) -> str:
    """What an own method must return for the measure; empty if it cannot serve that."""
    needs = MEASURES[measure].needs
    return _KEYS_BEHIND.get(needs, needs if needs in KEYS else "")


def _returned(unit: Unit) -> str:
    return "only " + ", ".join(field for field in unit.fields if field in KEYS)


def _shortfall(unit: Unit, measure: str) -> str:
    return (
        f"{measure} needs {_key_behind(measure)}, but on a trial sample {unit.method} returned "
        f"{_returned(unit)}; return a dict that has {_key_behind(measure)}, or use other measures"
    )
