"""A function that was handed over as an object, as from a notebook."""

import io
import pickle
import secrets
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import _lru_cache_wrapper, lru_cache, partial
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle
import numba
from numba.core.dispatcher import Dispatcher

from simstudy.errors import InputError, ResamplingWarning, RunError
from simstudy.usercode.fingerprint import Fingerprinter, Untraceable


class NotPortable(InputError):
    """A function that cannot be sent to another process."""


@dataclass(frozen=True, eq=False)
class LiveCode:
    function: str
    digest: str
    loaded: Callable[..., Any] = field(repr=False)
    pickled: bytes | None = field(repr=False)  # as it was when read; None if it cannot be pickled
    token: str = field(default_factory=lambda: secrets.token_hex(16))  # names this reading

    @classmethod
    def read(cls, function: Callable[..., Any]) -> "LiveCode":
        name, fingerprinter = function_name(function), Fingerprinter()
        try:
            digest = fingerprinter.digest(function)[:16]
        except Untraceable as reason:
            digest = secrets.token_hex(8)
            warnings.warn(
                f"{name} {reason}, so a change to it could go unseen. Its replicates are "
                "computed again in every run.",
                ResamplingWarning,
                stacklevel=2,
            )
        pickled = None
        if fingerprinter.travels_whole:
            # A worker may lack the user's modules, or find other texts of them on its disk.
            own_modules = fingerprinter.own_modules.values()
            pickled = _pickle((function, fingerprinter.imported), by_value=own_modules)
        code = cls(name, digest, function, pickled)
        _READ_HERE[code.token] = code
        return code

    def load(self) -> Callable[..., Any]:
        return self.loaded

    def __reduce__(self) -> tuple[Any, ...]:
        if self.pickled is None:
            raise NotPortable(f"{self.function} uses an object that cannot be sent to a worker")
        return _receive, (self.token, self.function, self.digest, self.pickled)

    def __deepcopy__(self, _: object) -> "LiveCode":
        return self


_READ_HERE: WeakValueDictionary[str, LiveCode] = WeakValueDictionary()


def function_name(function: Callable[..., Any]) -> str:
    """
    >>> function_name(partial(round, ndigits=2)), function_name(lambda x: x)
    ('round', 'lambda')
    """
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return function_name(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


@lru_cache(maxsize=64)
def _receive(token: str, name: str, digest: str, pickled: bytes) -> LiveCode:
    """Once in each worker, so that a compiled function stays compiled."""
    if token in _READ_HERE:  # the worker is a thread of the user's own process
        return _READ_HERE[token]
    try:
        function, imported = pickle.loads(pickled)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise RunError(f"a worker cannot rebuild {name} ({cause}); try jobs=1") from None
    sys.modules.update(imported)
    return LiveCode(name, digest, function, pickled, token)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Dispatcher):
            # Left to Numba, a worker would keep what it compiled before a global changed.
            is_lazy = value._can_compile  # type: ignore[attr-defined]
            signatures = None if is_lazy else value.nopython_signatures
            return _compile, (value.py_func, signatures, value.locals, value.targetoptions)
        if isinstance(value, _lru_cache_wrapper):  # otherwise it goes by its name alone
            return _cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _compile(function: Any, signatures: Any, types: Any, options: dict[str, Any]) -> Any:
    return numba.jit(signatures, locals=types, **options)(function)


def _cache(function: Any, options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _pickle(content: object, by_value: Iterable[ModuleType]) -> bytes | None:
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in by_value if module.__name__ not in registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file).dump(content)
        return file.getvalue()
    except Exception:  # an object's own way of pickling may raise anything
        return None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
