"""Reads the code of a Python function, from its file or from the function itself."""

import hashlib
import io
import pickle
import secrets
import sys
import threading
import traceback
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import _lru_cache_wrapper, lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numba
from numba.core.dispatcher import Dispatcher

from simstudy.errors import InputError, error_text, unknown_name
from simstudy.usercode.code import Code, Function, Loaded
from simstudy.usercode.fingerprint import EXTENDED, Fingerprinter, Untraceable
from simstudy.usercode.importer import Files, Source, import_file, read_files
from simstudy.usercode.process_settings import ProcessSettings
from simstudy.usercode.references import function_name


def read_file(path: Path, name: str) -> Code:
    """Read the function of this name from a file, which is run."""
    sources = read_files(path).neighbours
    rebuild = partial(_load_from_file, path.stem, sources, name)
    loaded = rebuild()
    files = read_files(path)  # again, since running it may have added to Python's path
    files.neighbours = sources
    digest = hashlib.sha256(repr(files.texts()).encode()).hexdigest()[:16]
    names = vars(import_file(path.stem, sources))
    names = {known: value for known, value in names.items() if not known.startswith("__")}
    fingerprint = _fingerprint_in_file(name, names, files, digest)
    libraries = frozenset(files.libraries)
    return Code(name, fingerprint, digest, libraries, frozenset(names), loaded, rebuild)


def _fingerprint_in_file(name: str, values: Mapping[str, Any], files: Files, of_text: str) -> str:
    """Return a digest of all that a function can reach; failing that, the digest of the text."""
    reader = Fingerprinter(within_file=True)
    try:
        reached = reader.digest([reader.digest_in_file(values[name], values), files.surroundings()])
    except (Untraceable, KeyError):
        return of_text
    try:
        further = [*reader.further_digests_in_file(values), *files.read_by_statements(values)]
    except Untraceable:
        further = [of_text]
    return reached[:16] + (EXTENDED + reader.digest(further)[:16] if further else "")


_SET_ON_IMPORT: dict[str, ProcessSettings] = {}  # by module, since each is run only once


def _load_from_file(main: str, sources: Mapping[str, Source], name: str) -> Loaded:
    """Import a file, and take back what it sets, which is to hold for its own functions only."""
    path, before = sources[main].path, ProcessSettings.now()
    # A thread inherits this flag, so none that the file starts keeps the process from ending.
    thread: Any = threading.current_thread()
    was_daemon, thread._daemonic = thread.daemon, True
    try:
        module = import_file(main, sources)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {error_text(error)}") from None
    finally:
        thread._daemonic, after = was_daemon, ProcessSettings.now()
        if not any("warnings" in source.text for source in sources.values()):
            before = replace(before, filters=after.filters)  # they are its libraries' own
        if before != after:
            before.restore()
    function: Function | None = getattr(module, name, None)
    if not callable(function):
        names = [known for known, value in vars(module).items() if callable(value)]
        raise InputError(f"{path}: {unknown_name('function', name, names)}")
    return Loaded(function, _SET_ON_IMPORT.setdefault(module.__name__, after.since(before)))


def read_object(function: Function, formulas: Collection[str] = ()) -> Code:
    """Read a function that a script or a notebook hands over, and that will get these formulas."""
    name, reader, untraceable = function_name(function), Fingerprinter(formulas=formulas), ""
    try:
        digest = reader.digest(function)[:16]
    except Untraceable as reason:
        digest, untraceable = secrets.token_hex(8), str(reason)
    pickled = None
    if reader.can_be_pickled:
        # A worker may lack the user's modules, or find other texts of them on its disk.
        content = function, reader.imported, reader.named_in_texts
        pickled = _pickle(content, by_value=reader.own_modules.values())
    rebuild = partial(_unpickle, pickled) if pickled else None
    libraries = frozenset(reader.libraries)
    return Code(
        name, digest, digest, libraries, frozenset(), Loaded(function), rebuild, untraceable
    )


def _unpickle(pickled: bytes) -> Loaded:
    function, imported, named_in_texts = pickle.loads(pickled)
    for holder, values in named_in_texts:
        holder.__globals__.update(values)
    sys.modules.update(imported)
    # A pool of processes that the function starts looks for its helpers in their own module.
    names = getattr(function, "__globals__", {})
    if names.get("__name__") == "__main__":
        vars(sys.modules["__main__"]).update({k: v for k, v in names.items() if callable(v)})
    return Loaded(function)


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
