"""Runs a user's files from their texts, each set of files as a package of its own.

So two studies' `helpers.py` never meet, an edit never finds the module of before it, and a file
may well be called statistics.py.
"""

import builtins
import hashlib
import importlib
import linecache
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import FrameType, ModuleType
from typing import Any, NamedTuple

_PREFIX = "_simstudy_user_"


class Source(NamedTuple):
    path: str
    text: str


@dataclass(frozen=True)
class _Package(Loader):
    name: str
    main: str  # the file that the config names
    sources: Mapping[str, Source]

    def has(self, module: str) -> bool:
        return any(name == module or name.startswith(f"{module}.") for name in self.sources)

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources.get(module.__name__.partition(".")[2])
        if source is None:  # a folder without __init__.py
            return
        path, text = source
        # Where a module's `import` statements go, even those that run much later.
        own_builtins = vars(builtins) | {"__import__": self.import_}
        vars(module).update(__file__=path, __builtins__=own_builtins)
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
        exec(compile(text, path, "exec"), vars(module))

    def import_(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        """As `__import__`, with the neighbouring files first."""
        top, importer = name.partition(".")[0], (globals or {}).get("__name__")
        means_library = top == self.main and (
            top in sys.stdlib_module_names or importer == f"{self.name}.{top}"
        )
        from_c = fromlist == []  # C code goes on to look for the plain name in sys.modules
        if level or means_library or from_c or not self.has(top):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", fromlist=fromlist)
        return module if fromlist else importlib.import_module(f"{self.name}.{top}")


_PACKAGES: dict[str, _Package] = {}


class _PackageFinder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        top, _dot, module = name.partition(".")
        package = _PACKAGES.get(top)
        if package is None or (module and not package.has(module)):
            return None
        source = package.sources.get(module)
        is_folder = source is None or source.path.endswith("__init__.py")
        return ModuleSpec(name, package, is_package=is_folder)


class _PlainNameFinder:
    """The last resort of `import_module` and `pickle`, when a user's code asks for a neighbour."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        frame: FrameType | None = sys._getframe()
        while frame is not None:
            package = _PACKAGES.get(str(frame.f_globals.get("__name__")).partition(".")[0])
            if package is not None and package.has(name):
                return ModuleSpec(name, _Alias(f"{package.name}.{name}"))
            frame = frame.f_back
        return None


@dataclass(frozen=True)
class _Alias(Loader):
    target: str

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self.target)


def import_file(main: str, sources: Mapping[str, Source]) -> ModuleType:
    """The module `main` among `sources`, which is run once in each process."""
    _install()
    stem = main.replace(".", "_")  # as in model.v2.py, where the dot stands for no package
    sources = {stem if module == main else module: source for module, source in sources.items()}
    name = _PREFIX + hashlib.sha256(repr([main, sorted(sources.items())]).encode()).hexdigest()[:16]
    _PACKAGES.setdefault(name, _Package(name, stem, sources))
    for plain in sources:  # an alias may stand for another text of the module
        if getattr(sys.modules.get(plain), "__name__", "").startswith(_PREFIX):
            sys.modules.pop(plain, None)
    return importlib.import_module(f"{name}.{stem}")


@cache
def _install() -> None:
    from numba.core.dispatcher import Dispatcher
    from numba.np.ufunc.ufuncbuilder import UFuncDispatcher

    sys.meta_path.insert(0, _PackageFinder())
    sys.meta_path.append(_PlainNameFinder())
    for kind in (Dispatcher, UFuncDispatcher):
        kind.enable_caching = _but_for_users(kind.enable_caching)  # type: ignore[method-assign]


def _but_for_users(enable_caching: Callable[[Any], None]) -> Callable[[Any], None]:
    """Numba's cache misses an edit to an imported file, and needs the file on a worker's disk."""

    def enable(compiled: Any) -> None:
        if not str(compiled.py_func.__module__).startswith(_PREFIX):
            enable_caching(compiled)

    return enable
