"""A user's function as source text, which can be fingerprinted and sent to any worker."""

import ast
import hashlib
import linecache
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy.errors import InputError, unknown_name

_LOADED: dict[str, ModuleType] = {}
_LOADING = threading.RLock()


@dataclass(frozen=True)
class FileCode:
    """`file.py:function`, with the modules in the same folder that the file imports."""

    module: str
    function: str
    sources: dict[str, tuple[str, str]]  # by module: its path and its text

    @classmethod
    def read(cls, reference: str, folder: Path) -> "FileCode":
        file, _, function = reference.rpartition(":")
        if not file.lower().endswith(".py") or not function.strip().isidentifier():
            raise InputError(f"write {reference!r} as my_file.py:my_function")
        path = (folder / Path(file).expanduser()).absolute()
        sources = {path.stem: _read(path)}
        waiting = [path.stem]
        while waiting:
            importer = waiting.pop()
            for name in _imports(importer, *sources[importer]):
                stem = path.parent.joinpath(*name.split("."))
                for candidate in (stem / "__init__.py", stem.with_suffix(".py")):
                    if name not in sources and candidate.is_file():
                        sources[name] = _read(candidate)
                        waiting.append(name)
        code = cls(path.stem, function.strip(), sources)
        code.load()
        return code

    @cached_property
    def digest(self) -> str:
        texts = sorted((name, text) for name, (_, text) in self.sources.items())
        return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]

    def load(self) -> Callable[..., Any]:
        """Run the file, once in each process, and give the function."""
        path = self.sources[self.module][0]
        with _LOADING:
            _FINDER.serve(self)
            if self.digest + path not in _LOADED:
                _LOADED[self.digest + path] = self._execute(path)
        module = _LOADED[self.digest + path]
        function = getattr(module, self.function, None)
        if not callable(function):
            names = [name for name, value in vars(module).items() if callable(value)]
            raise InputError(f"{path}: {unknown_name('function', self.function, names)}")
        return function  # type: ignore[no-any-return]

    def _execute(self, path: str) -> ModuleType:
        # A name of its own, since a file may well be called statistics.py.
        spec = ModuleSpec(f"_simstudy_user_{self.digest}", _FINDER, loader_state=self.module)  # type: ignore[arg-type]
        module = sys.modules[spec.name] = module_from_spec(spec)
        try:
            _FINDER.exec_module(module)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = [frame.lineno for frame in frames if frame.filename == path][-1:]
            place = f"{path}, line {line[0]}" if line else path
            raise InputError(f"{place}: {type(error).__name__}: {error}") from None
        return module


class _Finder:
    """Imports the neighbours of the user's file from their texts."""

    code: FileCode | None = None

    def serve(self, code: FileCode) -> None:
        """Forget other texts of the same modules, such as a notebook imported before an edit."""
        if self.code is None or self.code.sources != code.sources:
            paths = {path for name, (path, _) in code.sources.items() if name != code.module}
            for name in [*code.sources, *(self.code.sources if self.code else [])]:
                module = sys.modules.get(name)
                imported = getattr(module, "__file__", None) in paths
                if imported or getattr(module, "__loader__", None) is self:
                    del sys.modules[name]
        self.code = code
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if self.code is None or name == self.code.module:
            return None
        is_package = any(other.startswith(f"{name}.") for other in self.code.sources)
        if name not in self.code.sources and not is_package:
            return None
        return ModuleSpec(name, self, loader_state=name, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert self.code and module.__spec__
        path, text = self.code.sources.get(module.__spec__.loader_state, ("", ""))
        module.__file__ = path
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
        exec(compile(text, path, "exec"), vars(module))


_FINDER = _Finder()


def _read(path: Path) -> tuple[str, str]:
    try:
        return str(path), decode_source(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror})") from None
    except (SyntaxError, ValueError):
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None


def _imports(module: str, path: str, text: str) -> Iterator[str]:
    """The dotted names that a module may import, with their parents."""
    try:
        tree = ast.parse(text, path)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: SyntaxError: {error.msg}") from None
    package = module.split(".") + ([""] if path.endswith("__init__.py") else [])
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = package[: -node.level] if getattr(node, "level", 0) else []  # type: ignore[union-attr]
            start += (getattr(node, "module", None) or "").split(".")
            for alias in node.names:
                parts = [part for part in [*start, *alias.name.split(".")] if part]
                yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))
