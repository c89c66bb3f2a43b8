"""How a config names a user's function: as `file.py:function`, or in Python as the function."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from simstudy.errors import InputError

FunctionReference: TypeAlias = str | Callable[..., Any]

_SUFFIXES = (".py", ".r")  # of the files that hold functions, in lower case


def names_function(value: object) -> bool:
    """Tell whether a config's value is a user's function, or names a file of them."""
    if not isinstance(value, str):
        return callable(value)
    text = value.lower()
    return any(f"{suffix}:" in text or text.endswith(suffix) for suffix in _SUFFIXES)


def split_reference(reference: str) -> tuple[str, str]:
    """Return the file and the function's name. The file's path may have a colon of its own.

    >>> split_reference("C:/study/own.py: fit")
    ('C:/study/own.py', 'fit')
    """
    file, _, name = (part.strip() for part in reference.rpartition(":"))
    is_in_r = file.lower().endswith(".r") or reference.lower().endswith(".r")
    is_name = (name.replace(".", "_") if is_in_r else name).isidentifier()
    if not file.lower().endswith(_SUFFIXES) or not is_name:
        raise InputError(f"write {reference!r} as my_file.{'R' if is_in_r else 'py'}:my_function")
    return file, name


def function_name(reference: FunctionReference) -> str:
    """Return the name by which a function goes in the results. Other text stays as it is.

    >>> [function_name(given) for given in ("own.py:fit", "a:b", partial(round), lambda x: x)]
    ['fit', 'a:b', 'round', 'lambda']
    """
    if isinstance(reference, str):
        return reference.rpartition(":")[2].strip() if names_function(reference) else reference
    if isinstance(reference, partial) and not hasattr(reference, "__name__"):
        return function_name(reference.func)
    return str(getattr(reference, "__name__", type(reference).__name__)).strip("<>")
