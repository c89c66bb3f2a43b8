"""A function in a user's file, kept as the text of that file and of its neighbours."""

import ast
import hashlib
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, unknown_name
from simstudy.usercode.importer import Source, import_file


@dataclass(frozen=True)
class FileCode:
    """`file.py:function`, with the modules in the same folder that the file imports."""

    module: str
    function: str
    sources: dict[str, Source]  # by module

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
        return self._loaded

    @cached_property
    def _loaded(self) -> Callable[..., Any]:
        path = self.sources[self.module].path
        try:
            module = import_file(self.module, self.sources)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == path]
            place = f"{path}, line {lines[-1]}" if lines else path
            raise InputError(f"{place}: {type(error).__name__}: {error}") from None
        function: Callable[..., Any] | None = getattr(module, self.function, None)
        if not callable(function):
            names = [name for name, value in vars(module).items() if callable(value)]
            raise InputError(f"{path}: {unknown_name('function', self.function, names)}")
        return function

    def __reduce__(self) -> tuple[Any, ...]:
        return FileCode, (self.module, self.function, self.sources)


def _read(path: Path) -> Source:
    try:
        return Source(str(path), decode_source(path.read_bytes()))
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
        if isinstance(node, ast.Import):
            start = []
        elif isinstance(node, ast.ImportFrom):
            start = package[: -node.level] if node.level else []
            start += (node.module or "").split(".")
        else:
            continue
        for alias in node.names:
            parts = [part for part in [*start, *alias.name.split(".")] if part]
            yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))
