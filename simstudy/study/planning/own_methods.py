"""A user's own methods as a config lists them, with their grids written out."""

import inspect
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from simstudy.errors import OptionError, blame
from simstudy.measures.columns import TAKEN_FROM_OPTIONS
from simstudy.notes import Notes
from simstudy.study.config import grids
from simstudy.study.config.document import plain_key
from simstudy.study.config.grids import Variant
from simstudy.study.config.options import read_option
from simstudy.study.config.sources import Sources
from simstudy.study.methods import Method, Point
from simstudy.study.methods.own import SUPPLIED, Call, OwnMethod
from simstudy.study.units import Unit
from simstudy.usercode import FunctionReader, UserFunction

_EMPTY = inspect.Parameter.empty
_USUAL_LEVEL = 0.95
_EVERY_METHODS = Method.model_fields.keys() - {"name", "shown_as"}
_WHERE_SET = {
    "level": "give it at the top of the config, where a list is a grid",
    "rng": "it follows from the config's seed",
    "statistic": "give it in the setting",
}


@dataclass(frozen=True)
class OwnEntry:
    name: str  # in the summary
    calls: list[tuple[Point, Call]]
    needs_statistic: bool


def own_entries(methods: list[Method], sources: Sources, notes: Notes) -> dict[int, OwnEntry]:
    """Return the user's own methods, by their places among the config's methods."""
    # For each name in the summary, the digest of the function that has it.
    built_in = [method for method in methods if not isinstance(method, OwnMethod)]
    holders = {method.shown_as or plain_key(method.name): "" for method in built_in}
    entries = {}
    for index, method in enumerate(methods):
        if not isinstance(method, OwnMethod):
            continue
        with blame("methods", index):
            options = dict(method.model_extra or {})
            with blame("name"):
                function = FunctionReader(sources.folder("methods", index)).read(method.name)
            wanted = method.shown_as or function.name
            name = _free_name(wanted, f"{function.name} {function.code.digest}", holders)
            if name != wanted:
                notes.note(
                    f"Two methods are named {wanted}, so one is shown as {name}; 'as' names it."
                )
            named = function.named_parameters(1)
            for key in sorted(method.model_fields_set & named.keys() & _EVERY_METHODS):
                notes.note(
                    f"The key {key} is every method's, and is not passed on to {function.name}. "
                    "To set that parameter, give it another name."
                )
            if function.calls_set_seed:
                notes.warn(
                    f"{function.name} calls set.seed. With a fixed seed it draws the same numbers "
                    "in every replicate, which can bias the results. Remove the call: R's "
                    "generator is seeded for each replicate."
                )
            statistic = named.get("statistic")
            needs_statistic = statistic is not None and statistic.default is statistic.empty
            entries[index] = OwnEntry(name, _calls(function, options), needs_statistic)
    return entries


def level_notes(units: Iterable[Unit], level: float | list[float]) -> Iterator[str]:
    """Tell where an own method's intervals cannot be those that the config asks for."""
    levels = level if isinstance(level, list) else [level]
    # One unit stands for all that differ in n or in a factor.
    for unit in {(unit.entry, unit.setting.name, unit.fields): unit for unit in units}.values():
        if unit.call is None or "low" not in unit.fields:
            continue
        lower, upper = unit.setting.quantiles
        if not math.isclose(lower, 1 - upper):
            yield (
                f"{unit.method} is not told the quantiles {lower:g} and {upper:g} of the setting "
                f"'{unit.setting.name}', but only the level {upper - lower:g}. Check that its "
                "interval leaves the same share of misses on each side as they do."
            )
        if "level" in unit.call.function.named_parameters(1):
            continue
        if len(levels) > 1:
            yield f"{unit.method} has no parameter named level, so it is the same at every level."
        elif levels != [_USUAL_LEVEL]:
            yield (
                f"{unit.method} has no parameter named level, so it is not told the level "
                f"{levels[0]:g}. Add one, or check that its interval has that level."
            )


def _free_name(wanted: str, holder: str, holders: dict[str, str]) -> str:
    name, count = wanted, 1
    while holders.setdefault(name, holder) != holder:
        count += 1
        name = f"{wanted}_{count}"
    return name


def _calls(function: UserFunction, options: dict[str, object]) -> list[tuple[Point, Call]]:
    for option in options:
        if option in _WHERE_SET:
            raise OptionError(option, f"the study supplies {option}: {_WHERE_SET[option]}")
    named = function.named_parameters(1)
    supplied = named.keys() & SUPPLIED
    # A function may have an option of its own by this name.
    if "setting" in options or getattr(named.get("setting"), "default", _EMPTY) is not _EMPTY:
        supplied.discard("setting")
    calls = []
    for variant in grids.option_variants(options, ()):
        at_point = function.with_options(read_option(variant.value), SUPPLIED)
        calls.append((_point(variant), Call(at_point, frozenset(supplied))))
    return calls


def _point(variant: Variant) -> Point:
    """Return the factors, and each other option that is a plain value whose name is free."""
    for factor in variant.factors:
        if factor.column in TAKEN_FROM_OPTIONS:
            raise factor.clash("which the results use for something else")
    in_grids = {factor.path[0] for factor in variant.factors}
    fixed = {
        option: grids.label_of(value)
        for option, value in variant.value.items()
        if option not in in_grids
        and option not in TAKEN_FROM_OPTIONS
        and (isinstance(value, str | int | float | None) or callable(value))
    }
    return fixed | variant.columns
