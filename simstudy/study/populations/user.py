"""A user's own function as a population. It may return anything."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng
from pydantic import PrivateAttr, field_serializer

from simstudy.arrays import Floats
from simstudy.errors import InputError, Undefined, error_text
from simstudy.study.populations.base import ARRAY, AS_RETURNED, Context, Population, check_width
from simstudy.usercode import FunctionReader, FunctionReference, UserFunction
from simstudy.usercode.code import UNKNOWN_DEFAULT
from simstudy.usercode.fingerprint import Fingerprinter, Untraceable
from simstudy.usercode.function import REPEATABLE_IN_R, fingerprint_of, is_repeatable
from simstudy.usercode.isolation import copy_of
from simstudy.usercode.supervision import Died, supervised

_TRIAL_N, _TRIALS = 50, 4
_SIZE_TRIALS = 12
_NAMES_OF_RNG = ("rng", "generator", "random_state")
_LARGE_N = 20_000  # enough for a rare value to turn up


@dataclass(frozen=True)
class _Findings:
    """What trial samples showed."""

    forms: tuple[str, ...]
    width: int = 1
    numbers_a_row: float = 1.0
    groups: tuple[float, float] | None = None  # their codes, if the statistic needs two
    rows: int | None = None  # of a function that takes no n, if they do not vary


class UserPopulation(Population):
    """A function `f(n, rng, **parameters)` that returns a sample."""

    parameters: dict[str, Any]

    _function: UserFunction = PrivateAttr()
    _takes_n: bool = PrivateAttr()
    _positional: tuple[str, ...] = PrivateAttr()
    _found: _Findings = PrivateAttr()

    @field_serializer("parameters", when_used="json")
    def _record(self, parameters: dict[str, Any]) -> Any:
        return fingerprint_of(parameters)

    def read(self, reference: FunctionReference, context: Context) -> "UserPopulation":
        """Load the function, and try it."""
        reader = context.functions or FunctionReader(context.folder)
        self._function = reader.read(reference, draws_samples=True)
        self._takes_n = not context.is_whole or self._has_parameter_for_n(context)
        self._positional = self._positional_arguments()
        leading = len(self._positional)
        self._function = self._function.with_options(self.parameters, ("rng",), leading)
        name = self._function.reference
        self._found = self._try(name, context)
        if context.shape != "any" and not context.is_whole:
            if ARRAY not in self.forms():
                raise InputError(f"{name} is a part of another population, so must return numbers")
            check_width(context.shape, self._found.width)
        return self

    def _has_parameter_for_n(self, context: Context) -> bool:
        """Tell whether its first parameter besides the generator stands for n, under any name."""
        parameters = self._function.parameters()
        others = [parameter for parameter in parameters if parameter.name not in _NAMES_OF_RNG]
        names = [parameter.name for parameter in parameters]
        if "rng" not in names and not set(names[:1]) & set(_NAMES_OF_RNG):  # it is f(n, generator)
            return True
        if not others or others[0].kind in (others[0].KEYWORD_ONLY, others[0].VAR_KEYWORD):
            return False
        if others[0].name == "n":
            return True
        is_optional = others[0].default is not others[0].empty
        return others[0].name not in self.parameters and not (is_optional and context.n is None)

    def _positional_arguments(self) -> tuple[str, ...]:
        """Return which of n and rng go by position. A parameter named rng may stand anywhere."""
        parameters = self._function.parameters()
        names = [parameter.name for parameter in parameters]
        if not self._takes_n:
            return () if "rng" in names else ("rng",)
        if names and names[0] in _NAMES_OF_RNG:
            return "rng", "n"
        is_plain = not hasattr(self._function.code.load(), "__wrapped__")
        if is_plain and names[1:2] == ["rng"] and parameters[1].kind != parameters[1].KEYWORD_ONLY:
            return "n", "rng"  # which is quicker than by name
        return ("n",) if "rng" in names else ("n", "rng")

    def _try(self, name: str, context: Context) -> _Findings:
        """Try a small n first. Some functions serve only the study's own, or fail now and then."""
        needs = context.shape, context.is_design
        for trial in range(_TRIALS):
            found = None
            for n in dict.fromkeys([_TRIAL_N, context.n or _TRIAL_N]):
                try:
                    found = supervised(name, self._examine, name, n, 2 * trial, *needs)
                    if found.forms != (AS_RETURNED, ARRAY):  # it may be whole at the study's n
                        break
                except Died as death:
                    problem = f"on each trial sample, {death}"
                except Undefined as error:
                    problem = f"{name} must work as f(n, rng), but gave {error}"
                    if self._function.is_in_r:
                        problem = f"{name} failed on each trial sample, with {error}"
            if found:
                return found
        if any(isinstance(value, list) for value in self.parameters.values()):
            problem += ". It gets a list whole; a grid is written {grid: [...]}"
        raise InputError(problem)

    def _examine(self, name: str, n: int, seed: int, shape: str, is_design: bool) -> _Findings:
        first, other = self._trial(n, seed), self._trial(n, seed + 1)
        with suppress(Untraceable):
            if not is_repeatable(partial(self._trial, n, seed), first, _same):
                if self._function.is_in_r:
                    raise InputError(
                        f"{name} gave two different samples from one seed, so no run can be "
                        f"repeated. {REPEATABLE_IN_R}"
                    )
                raise InputError(f"{name} must draw from its rng alone, or no run can be repeated")
            if _same(first, other) and not is_design and self._is_stuck(first):
                if self._function.is_in_r:
                    raise InputError(f"{name} gives the same sample every time; remove set.seed")
                raise InputError(
                    f"{name} gives the same sample every time, whatever rng it is handed; draw "
                    "from its argument rng, and not from a generator or seed of its own"
                )
        usual_rows = None if self._takes_n else self._usual_rows()
        n = n if self._takes_n else usual_rows or 1
        try:
            tables = [_as_array(None, sample) for sample in (first, other)]
        except Undefined:
            width = len(getattr(first, "columns", ())) or 1
            return _Findings((AS_RETURNED,), width, _numbers_in(first) / n, rows=usual_rows)
        rows = tables[0]
        if type(first) is np.ndarray and first.dtype == float and first.shape == rows.shape:
            forms: tuple[str, ...] = (ARRAY,)
        elif all(len(one) == n and np.isfinite(one).all() for one in tables):
            forms = (ARRAY, AS_RETURNED)  # programs rely on getting such a table as an array
        else:
            forms = (AS_RETURNED, ARRAY)
        width = 1 if rows.ndim == 1 else rows.shape[1]
        has_groups = shape == "groups" and width == 2
        groups = _group_codes(name, np.concatenate(tables)) if has_groups else None
        return _Findings(forms, width, rows.size / n, groups, usual_rows)

    def _usual_rows(self) -> int | None:
        """Return the rows of its samples, if all trial samples are tables of one length."""
        samples = (self._trial(_TRIAL_N, seed) for seed in range(_SIZE_TRIALS))
        lengths = {_rows_in(sample) for sample in samples}
        return lengths.pop() if len(lengths) == 1 else None

    def _trial(self, n: int, seed: int) -> Any:
        try:
            return self.sampler(n)(default_rng(seed))
        except (Exception, SystemExit) as error:
            raise Undefined(error_text(error)) from None

    def _is_stuck(self, sample: Any) -> bool:
        """Tell whether large samples are equal too. Small ones may be, where an event is rare."""
        first = second = sample
        with suppress(Undefined):  # it may serve only small n
            first, second = (self._trial(_LARGE_N, seed) for seed in (0, 1))
        with suppress(Undefined):
            rows = _as_array(None, first)
            if not np.ptp(rows if rows.ndim == 1 else rows[:, -1]):  # a constant is no fault
                return False
        return _same(first, second)

    def sampler(self, n: int) -> Callable[[Generator], Any]:
        return self._sampler(self._function.caller(), n)

    def sampler_for_r(self, n: int) -> Callable[[Generator], Any]:
        return self._sampler(self._function.drawing_for_r().caller(), n)

    def _sampler(self, function: Callable[..., Any], n: int) -> Callable[[Generator], Any]:
        # A copy, since the function may fill one buffer again and again.
        match self._positional:
            case ("n", "rng"):
                return lambda rng: copy_of(function(n, rng))
            case ("rng", "n"):
                return lambda rng: copy_of(function(rng, n))
            case ("rng",):
                return lambda rng: copy_of(function(rng))
            case ("n",):
                return lambda rng: copy_of(function(n, rng=rng))
        return lambda rng: copy_of(function(rng=rng))

    def takes_n(self) -> bool:
        return self._takes_n

    def usual_rows(self) -> int | None:
        return self._found.rows

    def draw(self, n: int, rng: Generator) -> Floats:
        rows = self.converter()(self.sampler(n)(rng))
        if len(rows) != n or not np.isfinite(rows).all():
            problem = f"has the shape {rows.shape}" if len(rows) != n else "has NaN or an infinity"
            raise Undefined(f"{self._function.name} must return {n} finite rows, but it {problem}")
        return rows

    def converter(self) -> Callable[[Any], Floats]:
        return partial(_as_array, self._found.groups)

    def forms(self) -> tuple[str, ...]:
        return self._found.forms

    def numbers_a_row(self) -> float:
        return self._found.numbers_a_row

    def functions(self) -> list[UserFunction]:
        return [self._function]

    def defaults(self) -> dict[str, Any]:
        """Return the default of each parameter that has one."""
        # That of rng is among them, since a method's `setting` enters the keys of its replicates.
        has_later_rng = "rng" in self._function.named_parameters(1)
        leading = min(len(self._positional), 1) if has_later_rng else len(self._positional)
        named = self._function.named_parameters(leading).items()
        return {
            name: parameter.default
            for name, parameter in named
            if parameter.default is not parameter.empty and parameter.default is not UNKNOWN_DEFAULT
        }

    def columns(self) -> tuple[str, ...]:
        return tuple(f"x{j + 1}" for j in range(self._found.width))

    def content(self) -> str:
        content, groups = f"{self._function.name} {self._function.code.digest}", self._found.groups
        return content if groups in (None, (0, 1)) else f"{content} groups {groups}"

    def notes(self) -> list[str]:
        notes = []
        if self._function.is_in_r:  # R recycles a vector, where Python would mostly fail
            notes += [
                f"The list {name} is passed whole, as one vector, which R may recycle. "
                f"For a setting at each value, write {name}: {{grid: [...]}}."
                for name, value in self.parameters.items()
                if _is_list_of_plain_values(value)
            ]
        groups = self._found.groups
        if groups is not None and groups != (0, 1):
            notes.append("The first group is {:g} and the second is {:g}.".format(*groups))
        return notes


def _is_list_of_plain_values(value: Any) -> bool:
    is_list = isinstance(value, list) and len(value) > 1
    return is_list and all(isinstance(element, str | int | float) for element in value)


def _as_array(groups: tuple[float, float] | None, sample: Any) -> Floats:
    """Return a numeric frame, list, array or tuple of columns as rows of floats."""
    try:
        columns = np.column_stack(sample) if isinstance(sample, tuple) else sample
        if getattr(getattr(columns, "dtype", None), "kind", "f") in "cmM":
            raise TypeError("it holds complex numbers or times")
        rows = np.asarray(columns, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise Undefined(f"the sample is no table of numbers ({error})") from None
    if rows.ndim not in (1, 2):
        raise Undefined(f"the sample is no table of numbers; its shape is {rows.shape}")
    if rows.shape[1:] == (1,):
        return rows.ravel()
    if groups:
        in_first, in_second = (rows[:, 0] == code for code in groups)
        if not (in_first | in_second).all():
            raise Undefined(f"the population gave a group besides {groups[0]} and {groups[1]}")
        return np.column_stack([in_second, rows[:, 1]])
    return rows


def _group_codes(name: str, rows: Floats) -> tuple[float, float]:
    codes = np.unique(rows[:, 0]).tolist()
    if set(codes) <= {0, 1}:
        return 0, 1
    if len(codes) != 2:
        raise InputError(
            f"the statistic needs rows (group, value) of two groups, but the first column of "
            f"{name} had {len(codes)} different values in {len(rows)} rows"
        )
    return codes[0], codes[1]


def _same(one: Any, other: Any) -> bool:
    return Fingerprinter().digest(one) == Fingerprinter().digest(other)


def _numbers_in(sample: Any) -> float:
    """Return roughly how many floats would take as much memory."""
    try:
        return len(pickle.dumps(sample)) / 8
    except Exception:  # an object's own way of pickling may raise anything
        return 1e5


def _rows_in(sample: Any) -> int | None:
    """Return the rows of an array, a list, a frame or a tuple of columns, and else None."""
    if isinstance(sample, tuple | dict):
        columns = sample.values() if isinstance(sample, dict) else sample
        lengths = set(map(_rows_in, columns))
        return lengths.pop() if len(lengths) == 1 else None
    shape = getattr(sample, "shape", ())
    return len(sample) if shape or isinstance(sample, list) else None
