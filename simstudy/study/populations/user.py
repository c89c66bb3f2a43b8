"""A user's own function as a population."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import PrivateAttr

from simstudy.errors import InputError
from simstudy.kernels.compiler import Floats
from simstudy.study.populations.base import Context, Population, read_number
from simstudy.study.usercode import UserCode


class UserPopulation(Population):
    """A function `f(n, rng, **parameters)` that returns n rows."""

    parameters: dict[str, Any]
    _code: UserCode = PrivateAttr()
    _width: int = PrivateAttr()

    def read(self, reference: str, context: Context) -> "UserPopulation":
        self._code = UserCode.read(reference, context.folder)
        try:
            trial, again = (self.draw(50, np.random.default_rng(0)) for _ in range(2))
        except (Exception, SystemExit) as error:
            call = f"{reference} must work as f(n, rng)"
            raise InputError(f"{call}, but gave {type(error).__name__}: {error}") from None
        if not np.array_equal(trial, again):
            raise InputError(f"{reference} must draw from its rng alone, or no run can be repeated")
        self._width = trial[0].size
        fits = {"column": self._width == 1, "pair": self._width == 2, "regression": self._width > 1}
        if not fits.get(context.shape, True):
            raise InputError(f"the statistic needs a {context.shape}, not {self._width} columns")
        return self

    def draw(self, n: int, rng: Generator) -> Floats:
        function = self._code.load()
        arguments = (rng, n) if _takes_rng_first(function) else (n, rng)
        named = {"rng": rng} if _takes_rng_by_name(function) else {}
        rows = function(*arguments[: 1 if named else 2], **named, **self.parameters)
        rows = np.column_stack(rows) if isinstance(rows, tuple) else np.array(rows, dtype=float)
        if rows.ndim not in (1, 2) or len(rows) != n or not np.isfinite(rows).all():
            raise ValueError(
                f"the population must return {n} finite rows; the shape is {rows.shape}"
            )
        return np.ascontiguousarray(rows[:, 0] if rows.shape[1:] == (1,) else rows, dtype=float)

    def columns(self) -> tuple[str, ...]:
        return tuple(f"x{j + 1}" for j in range(self._width))

    def content(self) -> str:
        return f"{self._code.function} {self._code.digest}"


@lru_cache(maxsize=64)
def _takes_rng_first(function: Callable[..., Any]) -> bool:
    return next(iter(inspect.signature(function).parameters), "") in (
        "rng",
        "generator",
        "random_state",
    )


@lru_cache(maxsize=64)
def _takes_rng_by_name(function: Callable[..., Any]) -> bool:
    return "rng" in list(inspect.signature(function).parameters)[1:]


def read_parameter(value: Any) -> Any:
    """A user's parameter: a number or a truth value where it reads as one."""
    if isinstance(value, list):
        return [read_parameter(item) for item in value]
    try:
        return read_number(value)
    except InputError:
        return {"true": True, "false": False}.get(str(value).lower(), value)
