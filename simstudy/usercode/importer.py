"""Reads a user's files, and runs them from their texts, each set as a package of its own.

So two studies' `helpers.py` never meet, an edit never finds the module of before it, and a file
may well be called statistics.py.
"""

import ast
import builtins
import hashlib
import importlib
import linecache
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, NamedTuple

from simstudy.errors import InputError

_PREFIX = "_simstudy_user_"


class Source(NamedTuple):
    path: str
    text: str


@dataclass
class Files:
    """A user's file, and the modules that it imports, each by its dotted name."""

    main: str
    neighbours: dict[str, Source]  # those in its folder, and itself; they travel to workers
    elsewhere: dict[str, Source] = field(default_factory=dict)  # the user's, on Python's path
    libraries: set[str] = field(default_factory=set)

    def texts(self) -> list[tuple[str, str]]:
        return sorted((name, one.text) for name, one in (self.neighbours | self.elsewhere).items())

    def surroundings(self) -> list[Any]:
        """Return what may change a function of the file without being a value that it uses.

        That is the other files, and statements such as `np.seterr(all="raise")` in its own.
        """
        others = [(name, text) for name, text in self.texts() if name != self.main]
        statements = ast.parse(self.neighbours[self.main].text).body
        if any(self.main in _imports(name, Source("", text)) for name, text in others):
            return [*self.texts()]
        return [*others, *(ast.dump(one) for one in statements if _may_have_effects(one))]

    def read_by_statements(self, values: Mapping[str, Any]) -> list[str]:
        """Return the definitions of all that those statements read, directly or not.

        `values` are the file's own, by name. An assignment such as `_ = setup()` counts as such a
        statement, if nothing reads its name and it makes no function.
        """
        tree = ast.parse(self.neighbours[self.main].text)
        unread = {name for name, value in values.items() if not callable(value)} - _names_read(tree)
        included = [
            statement
            for statement in tree.body
            if _defined_name(statement) in unread
            and any(isinstance(node, ast.Call) for node in ast.walk(statement))
        ]
        readers = [*included, *filter(_may_have_effects, tree.body)]
        while readers:
            wanted = set[str]().union(*map(_names_read, readers))
            readers = [
                statement
                for statement in tree.body
                if _defined_name(statement) in wanted and statement not in included
            ]
            included += readers
        return list(map(ast.dump, included))


def _names_read(tree: ast.AST) -> set[str]:
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Load)}


def _defined_name(statement: ast.stmt) -> str | None:
    """Return the name that a statement defines, if it is a definition and no more."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return name
    return None


def _may_have_effects(statement: ast.stmt) -> bool:
    match statement:
        case ast.Import() | ast.ImportFrom():
            return False
        case ast.Expr(value=ast.Constant()) | ast.If(test=ast.Compare(left=ast.Name("__name__"))):
            return False
    return _defined_name(statement) is None


def read_files(path: Path) -> Files:
    """Read a file and all of the user's modules that it imports, without running any."""
    files = Files(path.stem, {path.stem: _read(path)})
    waiting = [(path.stem, files.neighbours[path.stem])]
    while waiting:
        for name in _imports(*waiting.pop()):
            top = name.partition(".")[0]
            is_neighbour = any(path.parent.joinpath(one).exists() for one in (top, f"{top}.py"))
            found = files.neighbours
            file = _module_file(path.parent, name) if is_neighbour else None
            if file is None and top in sys.stdlib_module_names:
                files.libraries.add(top)
            elif file is None and top not in found:
                found, home = files.elsewhere, _users_folder(top)
                if home is None:
                    files.libraries.add(top)
                file = home and _module_file(home, name)
            if file and name not in found:
                found[name] = _read(file)
                waiting.append((name, found[name]))
    return files


def _module_file(folder: Path, name: str) -> Path | None:
    stem = folder.joinpath(*name.split("."))
    return next(
        (one for one in (stem / "__init__.py", stem.with_suffix(".py")) if one.is_file()), None
    )


def _users_folder(module: str) -> Path | None:
    """Return where Python finds a module of the user's, as by PYTHONPATH or an editable install."""
    place = None if module == "simstudy" else location(module)
    if place is None or is_library_path(place):
        return None
    return Path(place).parents[Path(place).name == "__init__.py"]


def location(module: str) -> str | None:
    """Return the file or folder of a top-level module, without importing it."""
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return None
    if spec is None or spec.origin in ("built-in", "frozen") or spec.name.startswith(_PREFIX):
        return None
    return spec.origin or next(iter(spec.submodule_search_locations or []), None)


@cache
def is_library_path(path: str) -> bool:
    """Tell whether a file belongs to Python or to an installed package."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    found = Path(path).resolve()
    return "site-packages" in found.parts or any(
        found.is_relative_to(Path(folder).resolve()) for folder in folders
    )


def _read(path: Path) -> Source:
    try:
        return Source(str(path), decode_source(path.read_bytes()))
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror})") from None
    except (SyntaxError, ValueError):
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None


def _imports(module: str, source: Source) -> Iterator[str]:
    """Yield the dotted names that a module may import, with their parents."""
    path, text = source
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
        """Import as `__import__` does, with the neighbouring files first."""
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
_SHARED: list[Path] = []
_STUB = (
    f"from {__name__} import Source, register\nregister(__name__, {{!r}}, {{!r}})\n__path__ = []"
)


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
    """Finds a neighbour that a user's code asks `import_module` or `pickle` for."""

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
    """Return the module `main` among `sources`, which is run once in each process."""
    stem = main.replace(".", "_")  # as in model.v2.py, where the dot stands for no package
    sources = {stem if module == main else module: source for module, source in sources.items()}
    name = _PREFIX + hashlib.sha256(repr([main, sorted(sources.items())]).encode()).hexdigest()[:16]
    register(name, stem, sources)
    for folder in _SHARED:
        (folder / f"{name}.py").write_text(_STUB.format(stem, dict(sources)), "utf-8")
    for plain in sources:  # an alias may stand for another text of the module
        if getattr(sys.modules.get(plain), "__name__", "").startswith(_PREFIX):
            sys.modules.pop(plain, None)
    return importlib.import_module(f"{name}.{stem}")


def register(name: str, main: str, sources: Mapping[str, Source]) -> None:
    """Make a set of files importable as the package `name`."""
    _install()
    _PACKAGES.setdefault(name, _Package(name, main, sources))


def share_through(folder: Path) -> None:
    """Let processes that a user's code starts import its files, through a folder on their path."""
    _SHARED.append(folder)


@cache
def _install() -> None:
    from numba.core.dispatcher import Dispatcher
    from numba.np.ufunc.ufuncbuilder import UFuncDispatcher

    sys.meta_path.insert(0, _PackageFinder())
    sys.meta_path.append(_PlainNameFinder())
    for kind in (Dispatcher, UFuncDispatcher):
        kind.enable_caching = _but_for_users(kind.enable_caching)  # type: ignore[method-assign]


def _but_for_users(enable_caching: Callable[[Any], None]) -> Callable[[Any], None]:
    """Keep users' functions out of Numba's cache, which misses an edit to an imported file."""

    def enable(compiled: Any) -> None:
        if not str(compiled.py_func.__module__).startswith(_PREFIX):
            enable_caching(compiled)

    return enable
