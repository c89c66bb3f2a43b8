"""A user's function, from a file or as an object, in a form that can be sent to any worker."""

import hashlib
import inspect
import io
import os
import pickle
import secrets
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import chdir, nullcontext
from dataclasses import dataclass, field
from functools import _lru_cache_wrapper, lru_cache, partial, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from simstudy.errors import InputError, OptionError, ResamplingWarning, unknown_name
from simstudy.usercode.fingerprint import Fingerprinter, Untraceable
from simstudy.usercode.importer import Source, import_file, read_files
from simstudy.usercode.supervision import NotPortable

Function = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Code:
    """A user's function, and what tells whether it has changed."""

    function: str  # its name
    # Of all that the function can reach. An edit elsewhere in its file leaves this as it is.
    fingerprint: str
    # Goes into the keys of saved replicates. That of a file is a hash of its text, which is the
    # same under every version of Python.
    digest: str
    libraries: frozenset[str]  # the installed ones that it uses
    names: frozenset[str] = field(repr=False)  # those that its file defines
    loaded: Function = field(repr=False)
    rebuild: Callable[[], Function] | None = field(repr=False)  # None if it cannot be sent

    def load(self) -> Function:
        return self.loaded

    def __reduce__(self) -> tuple[Any, ...]:
        if self.rebuild is None:
            raise NotPortable(f"{self.function} uses an object that cannot be sent to a worker")
        about = (self.function, self.fingerprint, self.digest, self.libraries, self.names)
        return _receive, (about, pickle.dumps(self.rebuild))

    def __deepcopy__(self, _: object) -> "Code":
        return self


@lru_cache(maxsize=256)
def _receive(about: tuple[str, str, str, frozenset[str], frozenset[str]], pickled: bytes) -> Code:
    """Rebuild a function once in each worker, so that a compiled one stays compiled."""
    rebuild = pickle.loads(pickled)
    try:
        return Code(*about, rebuild(), rebuild)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise NotPortable(f"a worker cannot rebuild {about[0]} ({cause})") from None


def is_reference(name: str) -> bool:
    """Tell whether a config's text names a user's file."""
    return ".py:" in name.lower() or name.lower().endswith(".py")


def read_code(reference: str | Function, folder: Path = Path()) -> Code:
    """Read `file.py:function`, whose path starts at `folder`, or the function itself."""
    return _read_file(reference, folder) if isinstance(reference, str) else _read_object(reference)


def function_name(function: Function) -> str:
    """Return the name by which a function goes in the results.

    >>> function_name(partial(round, ndigits=2)), function_name(lambda x: x)
    ('round', 'lambda')
    """
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return function_name(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def _read_file(reference: str, folder: Path) -> Code:
    file, _, name = (part.strip() for part in reference.rpartition(":"))
    if not file.lower().endswith(".py") or not name.isidentifier():
        raise InputError(f"write {reference!r} as my_file.py:my_function")
    path = (folder / Path(file).expanduser()).absolute()
    sources = read_files(path).neighbours
    rebuild = partial(_load_from_file, path.stem, sources, name)
    function = rebuild()
    files = read_files(path)  # again, since running it may have added to Python's path
    files.neighbours = sources
    digest = hashlib.sha256(repr(files.texts()).encode()).hexdigest()[:16]
    names = vars(import_file(path.stem, sources))
    names = {known: value for known, value in names.items() if not known.startswith("__")}
    try:
        reader = Fingerprinter(within_file=True)
        fingerprint = reader.digest(
            [reader.digest_in_file(names[name], names), files.surroundings()]
        )
    except (Untraceable, KeyError):
        fingerprint = digest  # then any edit of the file counts as a change
    libraries = frozenset(files.libraries)
    return Code(name, fingerprint[:16], digest, libraries, frozenset(names), function, rebuild)


class _Settings(NamedTuple):
    """The settings of a process that a file may change as it is imported."""

    folder: Path
    filters: tuple[Any, ...]  # of warnings
    errors: dict[str, Any]  # NumPy's handling of them

    @classmethod
    def now(cls) -> "_Settings":
        return cls(Path.cwd(), tuple(warnings.filters), dict(np.geterr()))

    def apply(self) -> None:
        os.chdir(self.folder)
        warnings.resetwarnings()
        warnings.filters.extend(self.filters)  # type: ignore[attr-defined]
        np.seterr(**self.errors)


_SET_ON_IMPORT: dict[str, tuple[_Settings, _Settings]] = {}  # by module: before, and after


def _load_from_file(main: str, sources: Mapping[str, Source], name: str) -> Function:
    path, before = sources[main].path, _Settings.now()
    # A thread inherits this flag, so none that the file starts keeps the process from ending.
    thread: Any = threading.current_thread()
    was_daemon, thread._daemonic = thread.daemon, True
    try:
        module = import_file(main, sources)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
    finally:
        thread._daemonic, after = was_daemon, _Settings.now()
        if not any("warnings" in source.text for source in sources.values()):
            before = before._replace(filters=after.filters)  # they are its libraries' own
        if before != after:
            before.apply()
    function: Function | None = getattr(module, name, None)
    if not callable(function):
        names = [known for known, value in vars(module).items() if callable(value)]
        raise InputError(f"{path}: {unknown_name('function', name, names)}")
    before, after = _SET_ON_IMPORT.setdefault(module.__name__, (before, after))
    is_plain = before == after or isinstance(function, Dispatcher)
    return function if is_plain else _under_its_settings(function, before, after)


def _under_its_settings(function: Function, before: _Settings, after: _Settings) -> Function:
    """Return the function with what its file has set in force for its own calls, and no others."""
    filters = tuple(one for one in after.filters if one not in before.filters)
    errors = {kind: way for kind, way in after.errors.items() if way != before.errors[kind]}

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        folder = nullcontext() if after.folder == before.folder else chdir(after.folder)
        with folder, np.errstate(**errors), warnings.catch_warnings():
            warnings.filters[:0] = filters  # type: ignore[index]
            return function(*arguments, **options)

    return call


def _read_object(function: Function) -> Code:
    name, reader = function_name(function), Fingerprinter()
    try:
        fingerprint = reader.digest(function)[:16]
    except Untraceable as reason:
        fingerprint = secrets.token_hex(8)
        warnings.warn(
            f"{name} {reason}, so a change to it could go unseen. Its replicates are "
            "computed again in every run.",
            ResamplingWarning,
            stacklevel=2,
        )
    pickled = None
    if reader.can_be_pickled:
        # A worker may lack the user's modules, or find other texts of them on its disk.
        pickled = _pickle((function, reader.imported), by_value=reader.own_modules.values())
    rebuild = partial(_unpickle, pickled) if pickled else None
    libraries = frozenset(reader.libraries)
    return Code(name, fingerprint, fingerprint, libraries, frozenset(), function, rebuild)


def _unpickle(pickled: bytes) -> Function:
    function, imported = pickle.loads(pickled)
    sys.modules.update(imported)
    # A pool of processes that the function starts looks for its helpers in their own module.
    names = getattr(function, "__globals__", {})
    if names.get("__name__") == "__main__":
        vars(sys.modules["__main__"]).update({k: v for k, v in names.items() if callable(v)})
    return function  # type: ignore[no-any-return]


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


def parameters(function: Function, skip: int = 1) -> dict[str, inspect.Parameter]:
    """Return a function's parameters, but for the first `skip`, which take the sample.

    A compiled function that does not tell its parameters is taken to accept any.
    """
    try:
        found = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {"options": inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)}
    return {parameter.name: parameter for parameter in found[skip:]}


def check_options(
    code: Code, options: Collection[str], supplied: Collection[str], skip: int = 1
) -> None:
    """Refuse an option that the function lacks, or a parameter that nothing gives a value."""
    found = parameters(code.load(), skip).values()
    named = {
        one.name: one for one in found if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    }
    if not any(one.kind == one.VAR_KEYWORD for one in found):
        valid = [name for name in named if name not in supplied]
        for option in options:
            if option in named:
                continue
            if valid:
                raise OptionError(option, unknown_name(f"option of {code.function}", option, valid))
            problem = f"{code.function} has no parameter {option!r}"
            raise OptionError(option, f"{problem}; add it there, or leave the key out")
    if hasattr(code.load(), "__wrapped__"):  # a decorator may supply arguments
        return
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in options and name not in supplied:
            raise InputError(
                f"{code.function} also needs {name!r}; give that beside its name, as in "
                f"{{name: ..., {name}: 1}}"
            )
