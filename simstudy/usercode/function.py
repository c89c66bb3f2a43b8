"""A user's function with its options, and the one way in which it is called.

A population, a statistic, a method, a true value and a measure differ only in the arguments that
they get, and in how their results are read. Each is called through `UserFunction.caller`, in a
supervised worker: by the engine's tasks for replicates, and by `supervised` for all else.
"""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba.extending import is_jitted

from simstudy.errors import InputError, OptionError, ResamplingWarning, unknown_name
from simstudy.usercode import python
from simstudy.usercode.code import Code, Function, Loaded
from simstudy.usercode.fingerprint import Fingerprinter, Untraceable, texts_in
from simstudy.usercode.formula_names import names_in_calls
from simstudy.usercode.isolation import isolated, needs_copy, under_settings
from simstudy.usercode.r import function as r
from simstudy.usercode.references import (
    FunctionReference,
    function_name,
    names_function,
    split_reference,
)
from simstudy.usercode.supervision import supervised

_T = TypeVar("_T")

_VARIADIC = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
_MOST_REPEATS = 8

REPEATABLE_IN_R = "Draw only from R's generator, do not seed it, and keep nothing between calls."


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A user's function at one choice of its options."""

    code: Code
    reference: str  # as the config wrote it; for a function from Python, its name
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.code.name

    @property
    def is_in_r(self) -> bool:
        return isinstance(self.code.load(), r.RFunction)

    @property
    def takes_condition(self) -> bool:
        """Tell whether its `setting` is SimDesign's condition, which holds no true value."""
        return isinstance(self.code.load(), r.SimDesignAnalyse)

    @property
    def calls_set_seed(self) -> bool:
        """Tell whether it is in R, and it or a helper of the user's names `set.seed`."""
        function = self.code.load()
        return isinstance(function, r.RFunction) and bool(function.definition.seeding_functions)

    def drawing_for_r(self) -> "UserFunction":
        """Return the population for methods that are all in R, and so need no sample in Python."""
        function = self.code.load()
        if not isinstance(function, r.RFunction):
            return self
        loaded = Loaded(replace(function, returns="sample for R"))
        return replace(self, code=replace(self.code, loaded=loaded))

    def with_options(
        self, options: Mapping[str, Any], supplied: Collection[str] = (), leading: int = 1
    ) -> "UserFunction":
        """Return the function with these options. Refuse one that it lacks, or too few.

        The study itself gives the `supplied` arguments, and the `leading` ones by position.
        """
        named = self.named_parameters(leading)
        if not self.takes_any_keyword:
            valid = [name for name in named if name not in supplied]
            for option in (option for option in options if option not in named):
                if valid:
                    raise OptionError(option, unknown_name(f"option of {self.name}", option, valid))
                problem = f"{self.name} has no parameter {option!r}"
                raise OptionError(option, f"{problem}; add it there, or leave the key out")
        may_be_supplied = hasattr(self.code.load(), "__wrapped__")  # by a decorator
        for name in [] if may_be_supplied else self.required_parameters(leading):
            if name not in options and name not in supplied:
                raise InputError(
                    f"{self.name} also needs {name!r}; give that beside its name, as in "
                    f"{{name: ..., {name}: 1}}"
                )
        formulas = [text for text in texts_in(options.values()) if names_in_calls(text)]
        is_from_script = not names_function(self.reference)
        if formulas and is_from_script:  # they may name its variables
            return UserFunction(
                python.read_object(self.code.load(), formulas), self.reference, options
            )
        return replace(self, options=options)

    def parameters(self) -> list[inspect.Parameter]:
        """Return its parameters. A compiled function that does not tell is taken to accept any."""
        try:
            return list(inspect.signature(self.code.load()).parameters.values())
        except (TypeError, ValueError):
            return [inspect.Parameter(kind.name.lower(), kind) for kind in reversed(_VARIADIC)]

    def named_parameters(self, leading: int = 0) -> dict[str, inspect.Parameter]:
        """Return the parameters after the `leading` ones, without *args and **kwargs."""
        later = self.parameters()[leading:]
        return {parameter.name: parameter for parameter in later if parameter.kind not in _VARIADIC}

    def required_parameters(self, leading: int = 0) -> list[str]:
        named = self.named_parameters(leading).items()
        return [name for name, parameter in named if parameter.default is parameter.empty]

    @property
    def takes_any_keyword(self) -> bool:
        return any(parameter.kind == parameter.VAR_KEYWORD for parameter in self.parameters())

    @cached_property
    def options_fingerprint(self) -> Any:
        return fingerprint_of(self.options)

    @cached_property
    def changeable_options(self) -> tuple[str, ...]:
        """Return the options of which each call gets a copy."""
        return tuple(name for name, value in self.options.items() if needs_copy(value))

    def caller(self, *, restarts_clock: bool = True) -> Function:
        """Return the function with its options, each of whose calls is kept from all others.

        Each call has the time limit to itself, unless it is part of another function's call: then
        `restarts_clock` is False. Ask for the caller in the process that will use it.
        """
        function, settings = self.code.loaded
        if not is_jitted(function):
            function = under_settings(function, settings, self.code.libraries)
        elif not self.options:  # it can change no setting, and may run in a compiled loop
            return function
        changeable = self.changeable_options
        return isolated(function, self.options, changeable, restarts_clock=restarts_clock)

    def supervised(self, work: Callable[..., _T], *arguments: Any) -> _T:
        """Return `work(caller, *arguments)` from a worker. Raise Died if it crashes or overruns."""
        result: _T = supervised(self.name, _with_caller, self, work, arguments)
        return result


def _with_caller(function: UserFunction, work: Callable[..., _T], arguments: tuple[Any, ...]) -> _T:
    return work(function.caller(), *arguments)


def is_repeatable(call: Callable[[], _T], first: _T, agree: Callable[[_T, _T], bool]) -> bool:
    """Tell whether a call gives its `first` result again.

    One that draws from `np.random` is repeated several times, since it may agree by chance.
    """
    for _ in range(_MOST_REPEATS):
        state = _global_generator_state()
        if not agree(first, call()):
            return False
        if state == _global_generator_state():  # it drew nothing, or it seeds the generator
            break
    return True


def _global_generator_state() -> str:
    return Fingerprinter().digest(np.random.get_state())  # noqa: NPY002


def unrepeatable_note(name: str, *, gets_rng: bool, is_in_r: bool = False) -> str:
    """Return the note for a function that is not repeatable."""
    remedy = "Give it a parameter named rng, and draw only from that."
    if is_in_r:
        remedy = REPEATABLE_IN_R
    elif not gets_rng:
        remedy = "If it must draw, give it a generator with a fixed seed in place of np.random."
    return (
        f"{name} gave two different results on one sample, so this run cannot be repeated. {remedy}"
    )


class FunctionReader:
    """Reads the functions that one part of a config names, each once."""

    def __init__(self, folder: Path, *, has_replicates: bool = True) -> None:
        """Paths start at `folder`. No replicate depends on a true value's or a measure's code."""
        self._folder, self._has_replicates = folder, has_replicates
        # By the reference or its id. The reference is kept, so that no other gets its id.
        self._read: dict[object, tuple[FunctionReference, UserFunction]] = {}

    def read(self, reference: FunctionReference, *, draws_samples: bool = False) -> UserFunction:
        key = reference if isinstance(reference, str) else id(reference), draws_samples
        if key not in self._read:
            code = read_code(
                reference, self._folder, warn=self._has_replicates, draws_samples=draws_samples
            )
            written = reference if isinstance(reference, str) else code.name
            self._read[key] = reference, UserFunction(code, written)
        return self._read[key][1]


def read_code(
    reference: FunctionReference,
    folder: Path = Path(),
    *,
    warn: bool = True,
    draws_samples: bool = False,
) -> Code:
    """Read `file.py:function`, whose path starts at `folder`, or the function itself."""
    if isinstance(reference, str):
        file, name = split_reference(reference)
        path = (folder / Path(file).expanduser()).absolute()
        if file.lower().endswith(".r"):  # whose samples and results are converted differently
            return r.read_file(path, name, draws_samples=draws_samples)
        return python.read_file(path, name)
    code = python.read_object(reference)
    if code.untraceable and warn:
        warnings.warn(
            f"{code.name} {code.untraceable}, so a change to it could go unseen. Its replicates "
            "are computed again in every run.",
            ResamplingWarning,
            stacklevel=2,
        )
    return code


def fingerprint_of(value: Any) -> Any:
    """Return a value as JSON can hold it, with a digest in place of each other object."""
    return as_json(value, _digest)


def as_json(value: Any, stand_in: Callable[[Any], str] = function_name) -> Any:
    """Return a value as JSON can hold it. A function or another object goes by its `stand_in`."""
    if isinstance(value, dict):
        return {str(key): as_json(item, stand_in) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, stand_in) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return stand_in(value)


def _digest(value: Any) -> str:
    try:
        return Fingerprinter().digest(value)
    except Untraceable as reason:
        raise InputError(
            f"{function_name(value)} {reason}, so a change to it could go unseen; pass plain values"
        ) from None
