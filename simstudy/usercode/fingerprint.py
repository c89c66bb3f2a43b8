"""Notices that a function has changed, by a digest of all that it can reach.

It is the same for the same definitions in another process: it holds no file name, line number,
address or order of a set. Installed libraries enter by name and version, and the user's own
functions, classes and modules by their content.
"""

import copyreg
import dis
import hashlib
import importlib.util
import inspect
import pickle
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import _lru_cache_wrapper, cached_property
from types import (
    CellType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MethodType,
    ModuleType,
)
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc
from numba.np.ufunc.gufunc import GUFunc

from simstudy.usercode import formula_names
from simstudy.usercode.importer import is_library_path, location

EXTENDED = "+"  # marks a file's fingerprint that covers more than that of 0.2.0 did

_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
# With these, code reaches values that its text does not name.
_DYNAMIC = {"eval", "exec", "globals", "__import__", "import_module", "get_ipython"}
_DYNAMIC_ATTRIBUTES = {"import_module", "__globals__", "f_globals", "f_locals", "user_ns"}
_MOST_FORMULAS = 200  # a longer list holds data
_CLASS_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__"),
    *("__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotate_func__", "__annotations_cache__"),
}
# The digest that each compiled or caching function had when it was last read.
_LAST_READ_AS: "WeakKeyDictionary[Any, str]" = WeakKeyDictionary()


class Untraceable(Exception):
    """No digest would show every change. The message goes on from the function's name."""


class Fingerprinter:
    """Reads a value, and notes which modules it met on the way."""

    def __init__(self, *, within_file: bool = False, formulas: Collection[str] = ()) -> None:
        """With `within_file`, the caller accounts for the modules that the code imports.

        `formulas` are texts that the function will get from elsewhere, such as its options.
        """
        self.within_file, self.formulas = within_file, formulas
        # Each function with the globals that only its texts name, which pickling would leave out.
        self.named_in_texts: list[tuple[FunctionType, dict[str, Any]]] = []
        self.texts: set[str] = set()  # every string that it met
        self.libraries: set[str] = set()  # the installed ones
        self.own_modules: dict[str, ModuleType] = {}  # the user's, as far as they were met
        self.imported: dict[str, ModuleType] = {}  # those of them that a function's body imports
        self.can_be_pickled = True  # whether pickling would find all that was read
        self._named: set[str] = set()  # the file's names that were read because a text has them
        self._identifiers: set[str] = set()  # those texts that are names in the code itself
        self._open: dict[int, int] = {}  # the depth of each value that is being read, by its id
        self._known: dict[int, tuple[object, str]] = {}  # holds the value, so its id is not reused

    def digest(self, value: object) -> str:
        """Return a text that changes whenever the value's behaviour may."""
        try:
            return self._digest(value)
        except RecursionError:
            raise Untraceable("uses a value that is nested too deeply to follow") from None

    def digest_in_file(self, function: object, names: Mapping[str, Any]) -> str:
        """Return the digest of a function, and of those of its file's `names` that texts name.

        statsmodels looks up `spline` for the text "y ~ spline(x)", and pandas `k` for "x > @k".
        """
        digests, named = [self.digest(function)], set[str]()
        while any("~" in text or "@" in text for text in self.texts):
            words = {word for text in self.texts for word in re.findall(r"\w+", text)}
            if not (more := sorted((words & names.keys()) - named)):
                break
            named.update(more)
            digests.append(self.digest([names[name] for name in more]))
        self._named |= named
        return self.digest(digests)

    def further_digests_in_file(self, names: Mapping[str, Any]) -> list[str]:
        """Return digests of those of the file's `names` that a formula without a ~ may use.

        A text that is just the name of a function is taken for a label.
        """
        digests: list[str] = []
        while True:
            labels = {text for text in self.texts if callable(names.get(text))}
            labels |= self._identifiers
            words = set[str]().union(*map(formula_names.all_names, self.texts - labels))
            if not (more := sorted((words & names.keys()) - self._named)):
                return digests
            self._named.update(more)
            digests.append(self.digest([names[name] for name in more]))

    def _digest(self, value: object) -> str:
        if type(value) is str:
            self.texts.add(value)
        if type(value) in _ATOMS:
            return hex(value) if type(value) is int else repr(value)
        if id(value) in self._open:
            return f"cycle of {len(self._open) - self._open[id(value)]}"
        if id(value) not in self._known:
            self._open[id(value)] = len(self._open)
            parts = [type(value).__name__, *map(self._digest, self._parts(value))]
            del self._open[id(value)]
            self._known[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        """Return what the value's behaviour follows from."""
        if type(value) in (tuple, list):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(map(self._digest, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return [str(value.dtype), value.shape, content]
        if value is np.random.mtrand._rand:  # each SciPy distribution holds it
            return ["NumPy's global generator"]
        match value:
            case FunctionType():
                return self._function_parts(value)
            case CodeType():
                self._identifiers.update(value.co_names, value.co_varnames)
                return _code_parts(value)
            case CellType():
                return _cell_parts(value)
            case ModuleType():
                return self._module_parts(value)
            case type():
                return self._class_parts(value)
            case MethodType():
                return [value.__func__, value.__self__]
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return [value.fget, value.fset, value.fdel]
            case cached_property():
                return [value.func]
            case GetSetDescriptorType():  # the annotations of a class hold these, from Python 3.14
                return [value.__name__]
            case np.vectorize():
                return [value.pyfunc, value.otypes, value.excluded, value.signature]
            case DUFunc() | GUFunc():
                raise Untraceable(
                    "uses a ufunc of Numba's, which keeps the globals of its first call"
                )
            case Dispatcher() | _lru_cache_wrapper():
                return self._remembering_parts(value)
        return self._object_parts(value)

    def _is_library(self, module_name: str | None) -> bool:
        """Tell whether a module is installed, and note it as a library or as the user's own."""
        module = sys.modules.get(module_name or "")
        if module is None or module_name == "__main__":
            return False
        if _is_installed(module):
            self.libraries.add(module.__name__.partition(".")[0])
            return True
        if sys.modules.get(module.__name__) is module:
            self.own_modules[module.__name__] = module
        return False

    def _library_name(self, module: str | None, name: str) -> list[Any]:
        """Name a library's object. For a file, a new version only gets a warning."""
        library = None if self.within_file else sys.modules.get((module or "").partition(".")[0])
        return [module, name, str(getattr(library, "__version__", ""))]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, home = function.__code__, function.__globals__.get("__name__")
        held = [function.__defaults__, function.__kwdefaults__, function.__closure__]
        if self._is_library(home):
            if _is_importable(function) and self._is_library(function.__module__):
                return self._library_name(function.__module__, function.__qualname__)
            # Such as a decorator's wrapper, which holds the user's function.
            return [self._library_name(home, code.co_qualname), held, vars(function)]
        if lookup := _dynamic_lookup(code):
            self.can_be_pickled = False
            raise Untraceable(f"uses {lookup}")
        names = set(_names(code, "LOAD_GLOBAL", "LOAD_NAME"))
        if (
            in_texts := (self._names_in_texts(function, names) - names)
            & function.__globals__.keys()
        ):
            self.named_in_texts.append((function, {k: function.__globals__[k] for k in in_texts}))
            names |= in_texts
        used = {
            key: function.__globals__[key] for key in sorted(names & function.__globals__.keys())
        }
        return [
            code,
            held,
            vars(function),
            used,
            [] if self.within_file else self._imports(function),
        ]

    def _names_in_texts(self, function: FunctionType, globals_used: set[str]) -> set[str]:
        """Return the variables that the function's formulas and queries may look up."""
        steps = _instructions(function.__code__)
        constants = [step.argval for step in steps if step.opname == "LOAD_CONST"]
        if self.within_file:  # `digest_in_file` finds the rest
            queries = (text for text in constants if isinstance(text, str))
            return {name for text in queries for name in re.findall(r"@(\w+)", text)}
        held = [
            *(function.__globals__.get(name) for name in globals_used),
            *(function.__defaults__ or ()),
            *(value for cell in function.__closure__ or () for value in _cell_parts(cell)),
        ]
        texts = texts_in([*constants, *held, *self.formulas])
        return set[str]().union(*map(formula_names.names_in_calls, texts))

    def _imports(self, function: FunctionType) -> list[Any]:
        """Import and return the user's modules that the function's body imports."""
        modules = []
        for name in _imported_names(function.__code__, function.__globals__.get("__package__")):
            try:
                top = name.partition(".")[0]
                if top not in sys.modules and _would_be_installed(top):
                    self.libraries.add(top)
                    continue
                if not self._is_library(top):
                    self.imported[name] = importlib.import_module(name)
                    modules.append(self.imported[name])
            except ImportError:  # an optional module, or a name within a module
                continue
            except Exception as error:
                raise Untraceable(f"imports {name}, which gave {error!r}") from None
        return modules

    def _module_parts(self, module: ModuleType) -> list[Any]:
        if module.__name__ == "__main__":
            raise Untraceable("uses the module __main__ as a whole")
        if self._is_library(module.__name__):
            return self._library_name(module.__name__, "")
        return sorted(item for item in vars(module).items() if not item[0].startswith("__"))

    def _class_parts(self, kind: type) -> list[Any]:
        if self._is_library(kind.__module__) and (
            kind.__module__ == "builtins" or _is_importable(kind)
        ):
            return self._library_name(kind.__module__, kind.__qualname__)
        members = sorted(item for item in vars(kind).items() if item[0] not in _CLASS_BOOKKEEPING)
        return [kind.__name__, type(kind), kind.__bases__, members]

    def _remembering_parts(self, wrapper: Any) -> list[Any]:
        """Read a function under Numba or `functools.cache`, and bring it up to date.

        Both go on using the globals of their first calls, so would not be what the digest says.
        """
        if self._is_library(wrapper.__module__) and _is_importable(wrapper):
            return self._library_name(wrapper.__module__, wrapper.__qualname__)
        compiled = isinstance(wrapper, Dispatcher)
        options = [sorted(wrapper.targetoptions.items()), repr(wrapper.locals)] if compiled else []
        digest = self._digest([wrapper.__wrapped__, options])
        if _LAST_READ_AS.get(wrapper) != digest:
            if not compiled:
                wrapper.cache_clear()
            elif wrapper.signatures:
                wrapper.recompile()
        _LAST_READ_AS[wrapper] = digest
        return [digest]

    def _object_parts(self, value: Any) -> list[Any]:
        """Return what pickle would rebuild the object from."""
        reduce = copyreg.dispatch_table.get(type(value))
        try:
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
            if not isinstance(recipe, str):
                listed = [list(part) if isinstance(part, Iterator) else part for part in recipe]
                # A user's class may leave attributes out of its pickles.
                is_own = not self._is_library(type(value).__module__)
                return [type(value), *listed, getattr(value, "__dict__", None) if is_own else None]
            home = pickle.whichmodule(value, recipe)  # type: ignore[attr-defined]
        except Exception:  # an object's own way of pickling may raise anything
            raise Untraceable(f"uses a {type(value).__name__}, which cannot be read") from None
        if self._is_library(home):
            return self._library_name(home, recipe)
        raise Untraceable(f"uses {recipe}, whose code cannot be read")


def _dynamic_lookup(code: CodeType) -> str | None:
    names = set(_names(code, "LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME", "IMPORT_FROM"))
    attributes = set(_names(code, "LOAD_ATTR", "LOAD_METHOD"))
    if dynamic := (_DYNAMIC & names) | (_DYNAMIC_ATTRIBUTES & attributes):
        return min(dynamic)
    return "sys.modules" if "sys" in names and "modules" in attributes else None


def texts_in(values: Iterable[Any], depth: int = 2) -> Iterator[str]:
    """Yield the texts among these values, and those within their short lists and dicts."""
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, list | tuple | dict) and depth and len(value) <= _MOST_FORMULAS:
            yield from texts_in(value.values() if isinstance(value, dict) else value, depth - 1)


def _code_parts(code: CodeType) -> list[Any]:
    arguments = [code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount]
    names = [code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars]
    flags = code.co_flags & ~inspect.CO_NESTED
    return [code.co_code, code.co_consts, code.co_exceptiontable, arguments, names, flags]


def _cell_parts(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:  # the variable has no value yet
        return []


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield its instructions, with those of the functions and comprehensions within."""
    yield from (one for one in dis.get_instructions(code) if one.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _names(code: CodeType, *operations: str) -> list[str]:
    return [one.argval for one in _instructions(code) if one.opname in operations]


def _imported_names(code: CodeType, package: str | None) -> Iterator[str]:
    """Yield the dotted names that may be modules which the code imports, with their parents."""
    steps = list(_instructions(code))
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not level.argval):
            name = importlib.util.resolve_name("." * level.argval + step.argval, package)
            parts = name.split(".")
            yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))
            yield from (f"{name}.{member}" for member in members.argval or ())


def _is_importable(value: Any) -> bool:
    found: Any = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


def _is_installed(module: ModuleType) -> bool:
    library = module.__name__.partition(".")[0]
    if library == "simstudy" or library in sys.builtin_module_names:
        return True
    top = vars(sys.modules.get(library, module))
    place = top.get("__file__") or next(iter(top.get("__path__", [])), None)
    return is_library_path(place) if place else library in sys.stdlib_module_names


def _would_be_installed(library: str) -> bool:
    place = location(library)
    return place is None or is_library_path(place)
