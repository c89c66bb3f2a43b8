"""A function that was handed over as an object, as from a notebook."""

import pickle
import secrets
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from simstudy.errors import InputError, ResamplingWarning
from simstudy.study.usercode.fingerprint import Fingerprinter, Untraceable


@dataclass(frozen=True)
class LiveCode:
    function: str
    digest: str
    pickled: bytes | None = field(repr=False, compare=False)  # None if it cannot be pickled
    original: Callable[..., Any] | None = field(repr=False, compare=False)  # None on a worker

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
        parcel = (function, fingerprinter.imported)
        # A worker may lack the user's modules, or find other texts of them on its disk.
        pickled = _pickle(parcel, fingerprinter.own_modules.values()) or _pickle(parcel, [])
        return cls(name, digest, pickled, function)

    @property
    def portable(self) -> bool:
        """Whether it can be sent to another process."""
        return self.pickled is not None

    def load(self) -> Callable[..., Any]:
        if self.original is not None:
            return self.original
        function, imported = _unpickle(self.digest, self.pickled)
        sys.modules.update(imported)
        return function

    def __getstate__(self) -> dict[str, Any]:
        if not self.portable:
            raise InputError(f"{self.function} cannot be pickled, so no worker can run it")
        return vars(replace(self, original=None))

    def __deepcopy__(self, _: object) -> "LiveCode":
        return self


def function_name(function: Callable[..., Any]) -> str:
    """
    >>> function_name(partial(round, ndigits=2)), function_name(lambda x: x)
    ('round', 'lambda')
    """
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return function_name(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def _pickle(content: object, by_value: Iterable[ModuleType]) -> bytes | None:
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in by_value if module.__name__ not in registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(content))
    except Exception:  # an object's own way of pickling may raise anything
        return None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=64)
def _unpickle(digest: str, pickled: bytes) -> tuple[Callable[..., Any], dict[str, ModuleType]]:
    """Once in each worker, so that a compiled function stays compiled."""
    function, imported = pickle.loads(pickled)
    return function, imported
