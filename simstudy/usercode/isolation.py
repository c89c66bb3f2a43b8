"""Keeps each call of a user's function from the next, at a cost that a cheap function can bear.

A call gets its own copy of the options, and what it does to the process's settings is undone. To
look at all settings takes longer than a cheap function does, so each kind has a quick way: NumPy
keeps its own in context variables, of which the call gets a copy; the warning filters are one
short list; and changes of the folder or the environment are noted as they are made.
"""

import copy
import decimal
import os
import random
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import chdir, contextmanager, nullcontext, suppress
from contextvars import copy_context
from functools import partial
from importlib import import_module
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from simstudy.usercode import pulse
from simstudy.usercode.process_settings import ProcessSettings

_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_UNDO_STEPS: list[Callable[[], object]] = []  # for the changes of folder and environment so far


def isolated(
    function: Callable[..., Any],
    options: Mapping[str, Any],
    changeable: tuple[str, ...],
    *,
    restarts_clock: bool,
) -> Callable[..., Any]:
    """Return the function with its options, of which each call gets a copy of the `changeable`."""
    bound = partial(function, **options) if options else function
    beats, ticks, step, undo_steps = pulse.current(), pulse.TICKS, int(restarts_clock), _UNDO_STEPS

    def call(*arguments: Any, **supplied: Any) -> Any:
        beats[ticks] += step
        if changeable:
            supplied.update({name: _copy_of_option(options[name]) for name in changeable})
        filters, steps_before = warnings.filters[:], len(undo_steps)
        try:
            if supplied:
                return copy_context().run(bound, *arguments, **supplied)
            # Unpacking the arguments would take as long as all else here.
            match arguments:
                case (sample,):
                    return copy_context().run(bound, sample)
                case (n, rng):
                    return copy_context().run(bound, n, rng)
            return copy_context().run(bound, *arguments)
        except MemoryError:
            pulse.leave_if_memory_may_help()
            raise
        finally:
            if warnings.filters != filters:
                warnings.resetwarnings()
                warnings.filters.extend(filters)  # type: ignore[attr-defined]
            if len(undo_steps) > steps_before:
                _undo(steps_before)

    call.__wrapped__ = bound  # type: ignore[attr-defined]  # for `inspect.signature`
    return call


def under_settings(
    function: Callable[..., Any], settings: ProcessSettings, libraries: Collection[str]
) -> Callable[..., Any]:
    """Return the function with what its file has set in force, for `isolated` to take back.

    The settings of `decimal` and scikit-learn cost time, so they are kept only for a function that
    has them among its `libraries`.
    """
    uses_decimal = "decimal" in libraries or bool(settings.decimal_context)
    if "sklearn" in libraries or settings.sklearn_config:
        function = _with_sklearn_config(function, settings.sklearn_config)
    if not settings and not uses_decimal:
        return function

    def call(*arguments: Any, **options: Any) -> Any:
        warnings.filters[:0] = settings.filters  # type: ignore[index]
        if settings.numpy_errors:
            np.seterr(**settings.numpy_errors)
        with (
            chdir(settings.folder) if settings.folder else nullcontext(),
            decimal.localcontext(**settings.decimal_context) if uses_decimal else nullcontext(),
        ):
            return function(*arguments, **options)

    call.__wrapped__ = function  # type: ignore[attr-defined]
    return call


def _with_sklearn_config(
    function: Callable[..., Any], config: Mapping[str, Any]
) -> Callable[..., Any]:
    try:
        sklearn = import_module("sklearn")
    except ImportError:  # the function may do without it
        return function

    def call(*arguments: Any, **options: Any) -> Any:
        before = sklearn.get_config()
        try:
            if config:
                sklearn.set_config(**config)
            return function(*arguments, **options)
        finally:
            if sklearn.get_config() != before:
                sklearn.set_config(**before)

    call.__wrapped__ = function  # type: ignore[attr-defined]
    return call


def copy_of(value: Any) -> Any:
    """Return a copy that shares nothing with the value, more quickly than `deepcopy` does."""
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        return value.copy("K")
    if kind is dict:
        return {key: copy_of(item) for key, item in value.items()}
    if kind is tuple or kind is list:
        return kind(map(copy_of, value))
    return value if kind in (float, int, str) else copy.deepcopy(value)


def _copy_of_option(option: Any) -> Any:
    """Return a copy. From pandas 3 on, that of a frame shares its cells until one is changed."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(option, pandas.DataFrame) and not pandas.__version__.startswith("2."):
        return option.copy(deep=False)
    return copy_of(option)


def needs_copy(option: object) -> bool:
    """Tell whether a call could change an option, and can be given a copy of it.

    Code is shared. So is what holds a random generator, as SciPy's distributions do, since all its
    copies would draw the same numbers.
    """
    if callable(option) or isinstance(option, ModuleType):
        return False
    copies: dict[int, object] = {}
    try:
        is_constant = copy.deepcopy(option, copies) is option
    except Exception:  # an object's own way of copying may raise anything
        return False
    return not is_constant and not any(isinstance(part, _GENERATORS) for part in copies.values())


@contextmanager
def noting_changes() -> Iterator[None]:
    """Within this, changes of the folder and the environment are noted, to be undone."""
    plain_chdir, putenv, unsetenv = os.chdir, os.putenv, os.unsetenv

    def noted_chdir(path: Any) -> None:
        with suppress(OSError):  # the present folder may be gone
            _UNDO_STEPS.append(partial(plain_chdir, os.getcwd()))  # noqa: PTH109
        plain_chdir(path)

    def noted(change: Callable[..., None], name: str | bytes, *value: Any) -> None:
        # A library that a call imports may set variables that it needs for good.
        if not _is_importing():
            variable = os.fsdecode(name)
            _UNDO_STEPS.append(partial(_set_variable, variable, os.environ.get(variable)))
        change(name, *value)

    os.chdir, os.putenv, os.unsetenv = noted_chdir, partial(noted, putenv), partial(noted, unsetenv)
    steps_before = len(_UNDO_STEPS)
    try:
        yield
    finally:
        os.chdir, os.putenv, os.unsetenv = plain_chdir, putenv, unsetenv
        del _UNDO_STEPS[steps_before:]


def _undo(steps_to_keep: int) -> None:
    for undo_step in reversed(_UNDO_STEPS[steps_to_keep:]):
        with suppress(OSError):  # a folder that the call passed through may be gone
            undo_step()
    del _UNDO_STEPS[steps_to_keep:]  # with those that undoing has noted


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


def _is_importing() -> bool:
    """Tell whether an import is under way within the present call."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        module, name = frame.f_globals.get("__name__"), frame.f_code.co_name
        if (module, name) == (__name__, "call"):
            return False
        if module == "importlib._bootstrap":
            return True
        frame = frame.f_back
    return False
