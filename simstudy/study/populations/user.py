"""A user's own function as a population."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng
from pydantic import PrivateAttr, field_serializer

from simstudy.arrays import Floats
from simstudy.errors import InputError
from simstudy.study.config.document import Converted, Quoted, original_key
from simstudy.study.config.values import int_or_float
from simstudy.study.populations.base import Context, Population, check_width
from simstudy.study.populations.spec import digest, recorded
from simstudy.usercode import Code, read_code

_TRIAL_N = 50
_LARGE_N = 20_000  # enough for a rare value to turn up


class UserPopulation(Population):
    """A function `f(n, rng, **parameters)` that returns n rows."""

    parameters: dict[str, Any]
    _code: Code = PrivateAttr()
    _arguments: tuple[str, ...] = PrivateAttr()  # the function's
    _width: int = PrivateAttr()
    _codes: tuple[float, float] | None = PrivateAttr(None)  # if the statistic needs two groups

    @field_serializer("parameters", when_used="json")
    def _record(self, parameters: dict[str, Any]) -> Any:
        return recorded(parameters, digest)

    def read(self, reference: str | Callable[..., Any], context: Context) -> "UserPopulation":
        known_as = reference if isinstance(reference, str) else id(reference)
        if known_as not in context.codes:
            context.codes[known_as] = read_code(reference, context.folder)
        self._code = context.codes[known_as]
        name = reference if isinstance(reference, str) else self._code.function
        try:
            self._arguments = tuple(inspect.signature(self._code.load()).parameters)
            n = self._trial_size(context)
            trial, again, other = (self.draw(n, default_rng(seed)) for seed in (0, 0, 1))
        except (Exception, SystemExit) as error:
            call = f"{name} must work as f(n, rng)"
            problem = f"{call}, but gave {type(error).__name__}: {error}"
            if any(isinstance(value, list) for value in self.parameters.values()):
                problem += ". It gets a list whole; a grid is written {grid: [...]}"
            raise InputError(problem) from None
        if not np.array_equal(trial, again):
            raise InputError(f"{name} must draw from its rng alone, or no run can be repeated")
        if np.array_equal(trial, other) and not context.is_design and self._is_stuck(trial):
            raise InputError(
                f"{name} gives the same sample every time, whatever rng it is handed; draw from "
                "its argument rng, and not from a generator or seed of its own"
            )
        self._width = trial[0].size
        check_width(context.shape, self._width)
        if context.shape == "groups":
            self._find_codes(name, np.concatenate([trial, other]))
        return self

    def _trial_size(self, context: Context) -> int:
        """A small one, unless the function serves only some sizes, as with clusters of 4."""
        try:
            self.draw(_TRIAL_N, default_rng(0))
        except (Exception, SystemExit):
            return context.n or _TRIAL_N
        return _TRIAL_N

    def _is_stuck(self, trial: Floats) -> bool:
        """Equal small samples are no fault where the value is a constant, or an event is rare."""
        first = second = trial
        with suppress(Exception, SystemExit):  # it may serve only small n
            first, second = (self.draw(_LARGE_N, default_rng(seed)) for seed in (0, 1))
        values = first if first.ndim == 1 else first[:, -1]
        return np.array_equal(first, second) and bool(np.ptp(values))

    def _find_codes(self, name: str, rows: Floats) -> None:
        codes = np.unique(rows[:, 0]).tolist()
        if set(codes) <= {0, 1}:
            self._codes = (0, 1)
        elif len(codes) == 2:
            self._codes = (codes[0], codes[1])
        else:
            raise InputError(
                f"the statistic needs rows (group, value) of two groups, but the first column of "
                f"{name} had {len(codes)} different values in {len(rows)} rows"
            )

    def draw(self, n: int, rng: Generator) -> Floats:
        rows = self._call(n, rng)
        rows = np.column_stack(rows) if isinstance(rows, tuple) else np.array(rows, dtype=float)
        if rows.ndim not in (1, 2) or len(rows) != n or not np.isfinite(rows).all():
            raise ValueError(
                f"the population must return {n} finite rows; the shape is {rows.shape}"
            )
        rows = np.ascontiguousarray(rows[:, 0] if rows.shape[1:] == (1,) else rows, dtype=float)
        codes = self._codes
        if codes:
            in_first, in_second = (rows[:, 0] == code for code in codes)
            if not (in_first | in_second).all():
                raise ValueError(f"the population gave a group besides {codes[0]} and {codes[1]}")
            rows[:, 0] = in_second
        return rows

    def _call(self, n: int, rng: Generator) -> Any:
        function, names = self._code.load(), self._arguments
        if names and names[0] in ("rng", "generator", "random_state"):
            return function(rng, n, **self.parameters)
        if "rng" in names:
            return function(n, rng=rng, **self.parameters)
        return function(n, rng, **self.parameters)

    def columns(self) -> tuple[str, ...]:
        return tuple(f"x{j + 1}" for j in range(self._width))

    def content(self) -> str:
        content = f"{self._code.function} {self._code.digest}"
        return content if self._codes in (None, (0, 1)) else f"{content} groups {self._codes}"

    def notes(self) -> list[str]:
        if self._codes is None or self._codes == (0, 1):
            return []
        return ["The first group is {:g} and the second is {:g}.".format(*self._codes)]


def read_parameter(value: Any, *, keep_quoted: bool) -> Any:
    """A user's parameter. Text is a number or a truth value where it reads as one."""
    if isinstance(value, Converted):
        return value.original
    if isinstance(value, list):
        return [read_parameter(item, keep_quoted=keep_quoted) for item in value]
    if isinstance(value, dict):
        return {
            original_key(key): read_parameter(item, keep_quoted=keep_quoted)
            for key, item in value.items()
        }
    if not isinstance(value, str):
        return value
    if keep_quoted and isinstance(value, Quoted):
        return str(value)
    try:
        return int_or_float(value)
    except InputError:
        return {"true": True, "false": False}.get(value.lower(), str(value))
