"""The settings that hold for a whole process, and that any code in it may change.

They are the working folder, the warning filters, NumPy's handling of floating-point errors,
`decimal`'s context and scikit-learn's config. A user's file or script may set them for its own
functions, but what one call sets must not reach another.
"""

import decimal
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_DECIMAL_FIELDS = ("prec", "rounding", "Emin", "Emax", "capitals", "clamp", "traps")
_FIRST_TIME_ONLY = ("default", "once", "module")  # actions that would upset a count of warnings


class WarningFilter(NamedTuple):
    """An entry of `warnings.filters`."""

    action: str
    message: Any
    category: Any
    module: Any
    line: int


class _CategoryByName(type):
    """Stands for a class of warnings by its name, so that a worker need not import its library."""

    def __subclasscheck__(cls, category: type) -> bool:
        return any(_full_name(base) == cls.__name__ for base in category.__mro__)


def _full_name(category: type) -> str:
    if isinstance(category, _CategoryByName):
        return category.__name__
    return f"{category.__module__}.{category.__qualname__}"


@dataclass(frozen=True)
class ProcessSettings:
    """Some or all of a process's settings. What is left empty is no change."""

    folder: Path | None = None
    filters: tuple[WarningFilter, ...] = ()  # a category may be given by its full name
    numpy_errors: Mapping[str, Any] = field(default_factory=dict)
    # Of these two, only the entries that differ from the library's defaults.
    decimal_context: Mapping[str, Any] = field(default_factory=dict)
    sklearn_config: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def now(cls) -> "ProcessSettings":
        return cls(
            Path.cwd(),
            tuple(map(WarningFilter._make, warnings.filters)),
            np.geterr(),
            _changed(_entries_of(decimal.getcontext()), _entries_of(decimal.DefaultContext)),
            _changed(*_sklearn_config_and_defaults()),
        )

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def since(self, before: "ProcessSettings") -> "ProcessSettings":
        """Return only what has changed since an earlier state."""
        return ProcessSettings(
            None if self.folder == before.folder else self.folder,
            tuple(entry for entry in self.filters if entry not in before.filters),
            _changed(self.numpy_errors, before.numpy_errors),
            _changed(self.decimal_context, before.decimal_context),
            _changed(self.sklearn_config, before.sklearn_config),
        )

    def for_workers(self) -> "ProcessSettings":
        """Return the settings in a form that any process can take, on any machine."""
        filters = tuple(
            entry._replace(
                action="always" if entry.action in _FIRST_TIME_ONLY else entry.action,
                category=_full_name(entry.category),
            )
            for entry in self.filters
            if isinstance(entry.category, type)
        )
        # A handler that `np.seterrcall` has set stays behind.
        errors = {
            kind: way for kind, way in self.numpy_errors.items() if way not in ("call", "log")
        }
        return replace(self, folder=None, filters=filters, numpy_errors=errors)

    def raising(self) -> list[str]:
        """Return a text for each setting that turns a warning into an error."""
        filters = [entry for entry in self.for_workers().filters if entry.action == "error"]
        kinds = [kind for kind, way in self.numpy_errors.items() if way == "raise"]
        return [*map(repr, filters), *kinds]

    def restore(self) -> None:
        """Go back to this state, which `now` gave."""
        assert self.folder
        os.chdir(self.folder)
        _set_filters(self.filters)
        np.seterr(**self.numpy_errors)
        decimal.setcontext(decimal.Context(**self.decimal_context))
        config, defaults = _sklearn_config_and_defaults()
        if _changed(config, defaults) != self.sklearn_config:
            sys.modules["sklearn"].set_config(**{**defaults, **self.sklearn_config})

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Within this, these settings hold. Afterwards all settings are as they were before."""
        before = ProcessSettings.now()
        try:
            if self.folder:
                os.chdir(self.folder)
            _set_filters((*map(_with_class, self.filters), *before.filters))
            np.seterr(**self.numpy_errors)
            decimal.setcontext(
                decimal.Context(**{**before.decimal_context, **self.decimal_context})
            )
            if self.sklearn_config:
                import_module("sklearn").set_config(**self.sklearn_config)
            yield
        finally:
            before.restore()


def _changed(entries: Mapping[str, Any], earlier: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if earlier.get(name) != value}


def _entries_of(context: decimal.Context) -> dict[str, Any]:
    entries = {name: getattr(context, name) for name in _DECIMAL_FIELDS}
    return entries | {"traps": [signal for signal, is_set in context.traps.items() if is_set]}


def _sklearn_config_and_defaults() -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """Return both as empty if scikit-learn has not been imported."""
    sklearn = sys.modules.get("sklearn")
    if sklearn is None or not hasattr(sklearn, "get_config"):
        return {}, {}
    # `set_config` changes a thread's own copy of these.
    defaults = getattr(sys.modules.get("sklearn._config"), "_global_config", {})
    return sklearn.get_config(), defaults


def _with_class(entry: WarningFilter) -> WarningFilter:
    if not isinstance(entry.category, str):
        return entry
    return entry._replace(category=_CategoryByName(entry.category, (Warning,), {}))


def _set_filters(filters: tuple[Any, ...]) -> None:
    warnings.resetwarnings()
    warnings.filters.extend(filters)  # type: ignore[attr-defined]
