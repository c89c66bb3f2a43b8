"""These decorators compile the kernels with Numba.

The decorators take closures, so one template can be specialised by numbers or by helpers.
"""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from simstudy.kernels import UNKNOWN_NUMBA

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    return _cached(function)


def lean_kernel(function: _Function) -> _Function:
    """Compile a kernel that allocates no array, which is far quicker. Python brings its buffers."""
    return _cached(function, _nrt=False)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call. It may not allocate arrays.

    Without Numba's runtime, passing an array costs no atomic reference count.
    """
    _name_variant(function)
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(_Function, numba.njit(**_OPTIONS, **options)(function))


def _cached(function: _Function, **options: bool) -> _Function:
    _name_variant(function)
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if cache_class := _cache_class():
        compiled._cache = cache_class(function)  # where `cache=True` would put Numba's own
    return cast(_Function, compiled)


@cache
def _cache_class() -> Any:
    """Return the class of our cache, or None if this Numba lacks the internals that it imports."""
    try:
        from simstudy.kernels.cache import KernelCache
    except ImportError:
        logging.getLogger(__name__).warning("Note: %s", UNKNOWN_NUMBA)
        return None
    return KernelCache


def _name_variant(function: Callable[..., Any]) -> None:
    """Name a closure after what it closes over. Files and machine code are found by name."""
    if function.__name__ == "<lambda>":
        raise TypeError("a kernel or a helper needs a name of its own, so write it with def")
    if function.__closure__:
        captured = " ".join(_describe(cell.cell_contents) for cell in function.__closure__)
        function.__qualname__ += "_" + hashlib.sha256(captured.encode()).hexdigest()[:12]


def _describe(value: Any) -> str:
    if is_jitted(value):
        return f"{value.py_func.__module__}.{value.py_func.__qualname__}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_describe, value))})"
    if value is None or isinstance(value, int | float | str):
        return repr(value)
    raise TypeError(f"a kernel may close over numbers, text and helpers, but not {value!r}")
