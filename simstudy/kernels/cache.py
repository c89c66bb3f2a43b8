"""Keep compiled kernels on disk, in Numba's folders and files.

Numba's own cache would serve but for four things. It notices an edit to a kernel's own file
only, it raises on a damaged file or a folder that it cannot write, it never finds a closure
over a compiled function again, and it starts the whole compiler just to load.

This cache leans on Numba's internals. Where those differ, kernels are compiled in every run.
"""

import hashlib
import inspect
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import is_jitted

from simstudy.kernels import UNKNOWN_NUMBA

_NOT_SAVED = (
    "compiled code cannot be saved, so each run compiles it anew, which takes some seconds. "
    "To keep it, set NUMBA_CACHE_DIR to a folder that you can write to."
)
_DAMAGED = "some saved compiled code could not be read, so it is compiled anew."


class KernelCache(NullCache):  # type: ignore[misc]
    """This holds one kernel's code for each signature and processor. No fault of it is fatal."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._name = f"{function.__module__}.{function.__qualname__}".replace(".<locals>", "")

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        """Return the saved code, or None if it has to be compiled."""
        return _attempt(self._load, *arguments, **options)

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        _attempt(self._save, *arguments, **options)

    def _load(self, signature: Any, context: Any) -> Any:
        if self._files is None:
            return None
        key = signature, context.codegen().magic_tuple()
        try:
            entry = self._files.load(key)
            if entry is None:
                return None
            checksum, code = entry
            if checksum != self._checksum(
                key, code
            ):  # damaged machine code would crash the process
                raise ValueError("the checksum differs")
            rtsys.initialize(context)  # all that finished code needs of the compiler
            return self._format.rebuild(context, pickle.loads(code))
        except Exception:  # a damaged pickle can raise anything
            _note(_DAMAGED)
            with suppress(OSError):
                self._files.flush()
            return None

    def _save(self, signature: Any, compiled: Any) -> None:
        if self._files is None or not self._format.check_cachable(compiled):
            return
        key = signature, compiled.codegen.magic_tuple()
        code = dumps(self._format.reduce(compiled))
        try:
            self._files.save(key, (self._checksum(key, code), code))
        except Exception:  # a full disk, or a damaged index that could not be replaced
            _note(_NOT_SAVED)

    @cached_property
    def _format(self) -> Any:
        return CompileResultCacheImpl(self._function)

    @cached_property
    def _files(self) -> Any:
        """Return the index of files. New code takes the names of the old, and overwrites it."""
        try:
            folder = self._format.locator.get_cache_path()
        except RuntimeError:  # Numba found no folder that it can write
            _note(_NOT_SAVED)
            return None
        name = f"{self._name}.{sys.implementation.cache_tag}"
        return IndexDataCacheFile(folder, name, self._source_digest)

    @cached_property
    def _source_digest(self) -> bytes:
        """Return a digest of all the source that can have gone into the kernel."""
        paths = set(Path(__file__).parent.glob("*.py")) | _source_files(self._function)
        return hashlib.sha256(b"".join(map(_file_digest, sorted(paths)))).digest()

    def _checksum(self, key: Any, code: bytes) -> bytes:
        """Digest the code with its key, since processes that save at once can swap their files."""
        named = repr((self._name, key)).encode()
        return hashlib.sha256(self._source_digest + named + code).digest()


def _attempt(work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Return the work's result, or None if Numba's internals are not as it expects."""
    try:
        return work(*arguments, **options)
    except Exception:
        _note(UNKNOWN_NUMBA)
        return None


def _source_files(function: Callable[..., Any]) -> set[Path]:
    """Return the files of a function, and of the compiled functions that it calls, however deep."""
    reached, waiting = set(), [function]
    while waiting:
        caller = waiting.pop()
        reached.add(caller)
        names = inspect.getclosurevars(caller)
        for value in (*names.nonlocals.values(), *names.globals.values()):
            if is_jitted(value) and value.py_func not in reached:
                waiting.append(value.py_func)
    return {Path(inspect.getfile(one)) for one in reached}


@cache
def _file_digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def _note(text: str) -> None:
    """Log a note once. It is no warning, since a filter could turn that into an error."""
    logging.getLogger(__name__).warning("Note: %s", text)
