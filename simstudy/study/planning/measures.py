"""Which measures a study reports, and what its units must save for them."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError, OptionError, Undefined, blame, unknown_name
from simstudy.files import Row, as_row, exact_columns, has_values
from simstudy.measures import (
    MEASURES,
    Measure,
    MeasureError,
    OwnMeasure,
    built_in_measure,
    meanings,
)
from simstudy.measures.definitions import unknown_measure, unpaired
from simstudy.measures.estimates import THETA, TRUTH
from simstudy.measures.measure import Paired
from simstudy.measures.outputs import USUAL_OUTPUTS, completed, kinds_of
from simstudy.measures.own import made_up_replicates
from simstudy.measures.summaries import split_summary
from simstudy.notes import Notes
from simstudy.study.config.document import plain_key
from simstudy.study.config.model import Config
from simstudy.study.config.options import read_option
from simstudy.study.units import Unit
from simstudy.usercode import FunctionReader, UserFunction, function_name, names_function
from simstudy.usercode.function import is_repeatable, unrepeatable_note

# What a user's method can return, for each output that a built-in measure needs.
_REMEDIES = {
    "estimate": "estimate",
    "se": "se",
    "low": "low and high (or estimate and se)",
    "p": "p (or estimate and se)",
    "rejects": "p (or estimate and se)",
    "assessment": "assessment (or an interval)",
}


class _Service(NamedTuple):
    """How a unit serves a measure."""

    measure: Measure
    extra: frozenset[str]  # the outputs that it must save for it, beyond its usual ones
    uses: str


def read_measures(
    entries: Iterable[Any], outputs: Collection[str], folder: Path
) -> tuple[list[str], dict[str, Measure]]:
    """Return the measures' names in the summary, and the user's own measures by name."""
    names: list[str] = []
    own: dict[str, Measure] = {}
    reader = FunctionReader(folder, has_replicates=False)
    for place, entry in enumerate(entries):
        with blame("measures", place):
            if names_function(entry):
                name, function = function_name(entry), _own_function(entry, reader)
                own[function.name] = OwnMeasure.of(function)
            else:
                is_built_in = unpaired(plain_key(entry)) in MEASURES and entry not in outputs
                name = plain_key(entry) if is_built_in else str(entry)
            if name in names:
                raise InputError(f"two measures are named {name}; keep one, or rename one")
        names.append(name)
    return names, own


def _own_function(entry: Any, reader: FunctionReader) -> UserFunction:
    """Return the function behind own.py:f, which own.py:f_ratio names too."""
    try:
        return reader.read(entry)
    except InputError:
        if callable(entry) or unpaired(entry) == entry:
            raise
        return reader.read(unpaired(entry))


def _measure_repeats(function: Callable[..., Any], outputs: Collection[str]) -> bool:
    """Tell whether a user's measure gives one value on the same made-up replicates."""

    def value() -> Any:
        return function(made_up_replicates(outputs))

    def agree(first: Any, again: Any) -> bool:
        return bool(np.allclose(first, again, 1e-9, 0, equal_nan=True))

    try:
        return is_repeatable(value, value(), agree)
    except (Exception, SystemExit):  # it may need real replicates
        return True


def read_reference(given: Any) -> Row:
    """Return the reference as values under the summary's columns; empty if there is none."""
    if given is None:
        return {}
    if isinstance(given, list) or given == {}:
        raise OptionError("reference", "name one method, or its columns as {method: fit, k: 2}")
    columns = dict(given) if isinstance(given, Mapping) else {"method": given}
    values = {column: read_option(value) for column, value in columns.items()}
    for column, value in values.items():
        if names_function(value):
            values[column] = function_name(value)
    return as_row(values)


def needed_fields(config: Config) -> set[str]:
    """Return the outputs that the config's measures need or name."""
    needed: set[str] = set()
    for entry in config.measures or []:
        if isinstance(entry, str) and not names_function(entry):
            base = unpaired(entry)
            if measure := built_in_measure(unpaired(plain_key(entry))):
                needed.update(measure.needs)
            elif parts := split_summary(base):
                needed.add(parts[1])
            elif base.isidentifier():
                needed.add(base)
    return needed - {"seconds"}


class MeasurePlan:
    """The measures that a study reports, checked against what its methods give."""

    def __init__(self, config: Config, units: Sequence[Unit], folder: Path, notes: Notes) -> None:
        self._config, self._units, self._notes = config, units, notes
        self._outputs = list(dict.fromkeys(name for unit in units for name in unit.outputs))
        self._services: dict[tuple[Any, ...], _Service | None] = {}
        self._reference = read_reference(config.reference)
        self._drawn_outputs = {name for figure in config.figures or [] for name in figure.of or []}
        self.names, self.own = read_measures(config.measures or [], self._outputs, folder)
        self.names = self.names or self._usual()

    def check(self, *, of_base: bool, some_skipped: bool) -> None:
        """Refuse a measure that no method serves. One that a base config named is dropped."""
        self._check_reference()
        lacking = [name for name in self.names if not self._is_served(name, self._units)]
        if lacking and len(lacking) < len(self.names) and of_base:
            self._notes.note(f"No method here gives the base's {', '.join(lacking)}.")
            self.names = [name for name in self.names if name not in lacking]
        else:
            for name in lacking:
                if not (some_skipped and built_in_measure(unpaired(name))):
                    raise OptionError(("measures", self.names.index(name)), self._refusal(name))
        own_methods = {(unit.entry, unit.outputs): unit for unit in self._units if unit.call}
        for unit in own_methods.values():
            self._check_own_method(unit)
        columns = [*completed(kinds_of(self._outputs)), THETA]
        for name, measure in self.own.items():
            assert isinstance(measure, OwnMeasure)
            with suppress(Undefined):
                if not measure.function.supervised(_measure_repeats, columns):
                    self._notes.note(unrepeatable_note(name, gets_rng=False))

    def units(self) -> list[Unit]:
        """Return the units, with the optional outputs that the measures and figures need."""
        has_zip = any(figure.kind == "zip" for figure in self._config.figures or [])
        units = []
        for unit in self._units:
            wanted = {name for service in self._served(unit) for name in service.extra}
            wanted |= {"se"} if has_zip else set()
            wanted |= self._drawn_outputs
            extra = [name for name in _optional(unit) if name in wanted - set(unit.fields)]
            units.append(
                replace(unit, extra_fields=(*unit.extra_fields, *extra)) if extra else unit
            )
        return units

    def uses(self, unit: Unit) -> set[str]:
        """Return which of the setting's true values the unit's measures use: THETA or TRUTH."""
        return {service.uses for service in self._served(unit)} - {""}

    def is_given(self, name: str, unit: Unit) -> bool:
        """Tell whether the unit's cells get a row for this measure."""
        return self._service(name, unit) is not None

    def has_error(self, name: str) -> bool:
        """Tell whether a measure has a Monte Carlo error. A least or largest value has none."""
        services = (self._service(name, unit) for unit in self._units)
        return all(service.measure.has_error for service in services if service)

    def shows_bias(self, unit: Unit) -> bool:
        return any(one.uses == THETA and one.measure.shows_bias for one in self._served(unit))

    @property
    def draws_theta(self) -> bool:
        """Tell whether a box plot or an ECDF shows theta, or distances from it."""
        return bool(self._drawn_outputs & {"estimate", "low", "high", "error", "absolute_error"})

    def _served(self, unit: Unit) -> list[_Service]:
        return [service for name in self.names if (service := self._service(name, unit))]

    def _is_served(self, name: str, units: Iterable[Unit]) -> bool:
        return any(self._service(name, unit) for unit in units)

    def _service(self, name: str, unit: Unit) -> _Service | None:
        kind = (
            name,
            unit.kind,
            unit.outputs,
            tuple(unit.points[0]),
            _has_truth(unit),
            _has_theta(unit),
        )
        if kind not in self._services:
            try:
                found = (_service(one, unit) for one in meanings(name, self.own))
                self._services[kind] = next(filter(None, found), None)
            except MeasureError as error:
                problem = f"on made-up replicates, the measure {name} {error}"
                raise OptionError(("measures", self.names.index(name)), problem) from None
        return self._services[kind]

    def _usual(self) -> list[str]:
        """Return each method's usual measures, and a user's further outputs."""
        served = {
            name: None
            for unit in self._units
            for name in (*unit.kind.MEASURES, *(_further_outputs(unit) if unit.call else ()))
            if self._service(name, unit)
        }
        order = dict.fromkeys(name for unit in self._units for name in unit.kind.MEASURES) | served
        names = [name for name in order if name in served]
        if self._reference and self._is_served("precision_gain", self._units):
            names.append("precision_gain")
        return names or ["failure_rate"]

    def _refusal(self, name: str) -> str:
        base = name if name in self.own else unpaired(name)
        if isinstance(measure := self.own.get(base), OwnMeasure):
            columns = completed_outputs(self._units[0])
            columns += [THETA] if _has_theta(self._units[0]) else []
            missing = measure.asks_for(columns)
            return (
                f"the measure {base} asks for a column that no method gives "
                f"({missing.complaint if missing else ''}); "
                f"{self._units[0].method} gives {', '.join(columns)}"
            )
        if not (built_in := built_in_measure(base)):
            rare = (
                ". A method's outputs are those that it gave on a few trial samples, so return "
                "each on every sample, as NaN where it does not apply"
            )
            return (
                f"{unknown_measure(name, self._outputs)} Name a built-in one ('simstudy list' "
                f"shows them), an output ({', '.join(self._outputs)}), a summary of one such as "
                "median_X or q90_X, or your own as my_file.py:my_function"
                f"{rare if any(unit.call for unit in self._units) else ''}"
            )
        if built_in.uses == TRUTH and not any(map(_has_truth, self._units)):
            return (
                f"{name} needs a ground truth, which is a statistic's; give the setting one, or "
                "its true_assessment"
            )
        own = next((unit for unit in self._units if unit.call), None)
        if own and _remedy(base, own):
            return _shortfall(own, name)
        return f"no method here gives {name}; they give {self._valid(self._units)}"

    def _valid(self, units: Sequence[Unit]) -> str:
        further = [name for unit in units if unit.call for name in _further_outputs(unit)]
        names = dict.fromkeys([*further, *MEASURES])
        return ", ".join(name for name in names if self._is_served(name, units))

    def _check_own_method(self, unit: Unit) -> None:
        """Refuse one that serves no measure. Tell of what it lacks, and of a likely slip."""
        lacking = [name for name in self.names if not self._service(name, unit)]
        possible = [name for name in lacking if name not in self.own and _remedy(name, unit)]
        if len(lacking) == len(self.names):
            valid = self._valid([unit])
            problem = f"{unit.method} gives none of the study's measures; add one of {valid}"
            problem = _shortfall(unit, possible[0]) if possible else problem
            raise OptionError(("methods", unit.entry), problem)
        if possible:
            without = ", ".join(possible)
            self._notes.note(f"{unit.method} returns {_returned(unit)}, so it has no {without}.")
        named = {unpaired(name) for name in self.names} | set(self.names)
        for output, meant in _near_misses(unit).items():
            if output not in named or self._config.measures is None:
                self._notes.note(f"{unit.method} returns {output!r}; did you mean {meant!r}?")

    def _check_reference(self) -> None:
        served = (service for unit in self._units for service in self._served(unit))
        has_pairs = any(isinstance(service.measure, Paired) for service in served)
        if has_pairs and not self._reference:
            for place, name in enumerate(self.names):
                services = filter(None, (self._service(name, unit) for unit in self._units))
                if any(isinstance(service.measure, Paired) for service in services):
                    problem = f"{name} compares each method with one of them"
                    remedy = f"name that one, as in 'reference: {self._units[0].method}'"
                    raise OptionError(("measures", place), f"{problem}; {remedy}")
        if self._reference:
            with blame("reference"):
                check_reference(self._reference, self._cells())
            if not has_pairs:
                self._notes.note("No measure uses the reference; add one, such as mse_ratio.")
            elif problem := where_reference_is_absent(self._reference, self._cells()):
                self._notes.note(problem)

    def _cells(self) -> Iterable[tuple[str, Row]]:
        for unit in self._units:
            for point in unit.points:
                yield f"{unit.setting.key} at n = {unit.n}", as_row({"method": unit.method} | point)


def check_reference(reference: Row, cells: Iterable[tuple[str, Row]]) -> None:
    """Refuse a reference that matches no cell, or several that saw the same samples.

    Each cell comes with the name of its samples.
    """
    matches: dict[str, list[Row]] = {}
    values: dict[str, dict[str, None]] = {}
    cells = list(cells)
    exact = exact_columns(cell for _, cell in cells)
    for samples, cell in cells:
        for column, value in cell.items():
            values.setdefault(column, {})[value] = None
        if has_values(cell, reference, exact):
            matches.setdefault(samples, []).append(cell)
    for samples, (first, *others) in matches.items():
        if others:
            pairs = Counter(pair for cell in (first, *others) for pair in cell.items())
            differing = dict.fromkeys(c for (c, _), count in pairs.items() if count <= len(others))
            example = reference | {column: first.get(column, "") for column in differing}
            raise InputError(
                f"the reference matches {len(others) + 1} cells of {samples}; name one by its "
                f"columns, as in {_as_mapping(example)}"
            )
    if matches:
        return
    for column, value in reference.items():
        if column not in values:
            raise InputError(unknown_name("column of a method", column, values))
        if not any(has_values({column: one}, {column: value}, exact) for one in values[column]):
            problem = unknown_name(column, value, filter(None, values[column]))
            raise InputError(f"the reference matches no cell: {problem}")
    raise InputError(f"the reference matches no cell: none has {_as_mapping(reference)} together")


def where_reference_is_absent(reference: Row, cells: Iterable[tuple[str, Row]]) -> str:
    """Say on which samples no cell is the reference; nothing if all have one."""
    has_reference: dict[str, bool] = {}
    for samples, cell in cells:
        has_reference[samples] = has_reference.get(samples, False) or has_values(cell, reference)
    lacking = [samples for samples, has_it in has_reference.items() if not has_it]
    if not lacking:
        return ""
    more = f" and {len(lacking) - 3} more" if len(lacking) > 3 else ""
    return (
        f"The reference {_as_mapping(reference)} has no cell for {'; '.join(lacking[:3])}{more}, "
        "so the paired measures have no rows there."
    )


def _as_mapping(row: Row) -> str:
    return "{" + ", ".join(f"{column}: {value}" for column, value in row.items()) + "}"


def completed_outputs(unit: Unit, optional: Collection[str] = ()) -> list[str]:
    """Return the outputs that a unit's tables have, if it saves these optional ones too."""
    return completed(kinds_of([*unit.outputs, *optional], built_in=unit.call is None))


def _optional(unit: Unit) -> tuple[str, ...]:
    """Return the outputs that are saved only for a study that uses them."""
    return (*unit.kind.OPTIONAL_FIELDS, "seconds")


def _has_theta(unit: Unit) -> bool:
    return unit.setting.theta is not None or not unit.setting.source.is_absent


def _has_truth(unit: Unit) -> bool:
    return bool(unit.setting.true_assessments) or not unit.setting.source.is_absent


def _further_outputs(unit: Unit) -> list[str]:
    return [name for name in unit.outputs if name not in USUAL_OUTPUTS]


def _service(measure: Measure, unit: Unit) -> _Service | None:
    outputs, optional = unit.outputs, _optional(unit)
    base = measure.base if isinstance(measure, Paired) else measure
    if isinstance(base, OwnMeasure):
        # Its complaints show which optional columns it reads.
        added: list[str] = []
        available = (*optional, THETA) if _has_theta(unit) else optional
        while (complaint := base.asks_for(completed_outputs(unit, added))) is not None:
            named = [name for name in available if name in complaint.names]
            if not set(named) - set(added):
                return None
            added += named
        return _Service(measure, frozenset(added), THETA if THETA in added else "")
    if not measure.applies(completed_outputs(unit, optional), unit.points[0]):
        return None
    if measure.uses == TRUTH and not _has_truth(unit):
        return None
    has_own_theta = measure.uses == THETA and THETA in outputs
    return _Service(measure, frozenset(measure.needs), "" if has_own_theta else measure.uses)


def _near_misses(unit: Unit) -> dict[str, str]:
    """Return the outputs that look like a usual one that the method lacks, each with that one."""
    outputs = unit.outputs
    lacking = [name for name in USUAL_OUTPUTS if name not in outputs]
    synonyms = {"lower": "low", "upper": "high", "lo": "low", "hi": "high", "est": "estimate"}
    synonyms |= dict.fromkeys(["pvalue", "p_value", "pval"], "p")
    synonyms |= dict.fromkeys(["stderr", "std_err", "std_error", "standard_error", "bse"], "se")
    found = {}
    for output in _further_outputs(unit):
        word = synonyms.get(plain_key(output), plain_key(output))
        for meant in get_close_matches(word, lacking, n=1, cutoff=0.85):
            found[output] = meant
    return found


def _remedy(name: str, unit: Unit) -> str:
    """Return what an own method must also return to serve a built-in measure, if that helps."""
    measure, has = built_in_measure(unpaired(name)), completed_outputs(unit)
    if measure is None or measure.option or measure.applies(has, {}):
        return ""
    return " and ".join(_REMEDIES[one] for one in measure.needs if one in _REMEDIES.keys() - has)


def _returned(unit: Unit) -> str:
    return "only " + ", ".join(name for name in unit.outputs if name != "rejects")


def _shortfall(unit: Unit, name: str) -> str:
    wanted = _remedy(name, unit)
    slips = "".join(f" (is {one!r} meant as {to!r}?)" for one, to in _near_misses(unit).items())
    return (
        f"{name} needs {wanted}, but on a trial sample {unit.method} returned "
        f"{_returned(unit)}{slips}; return a dict that has that, or use other measures"
    )
