"""A config before it is checked: plain lists, dicts and values, and where each one stands."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from simstudy.errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 100_000  # with aliases expanded
KeyPath: TypeAlias = tuple[str | int, ...]

_GREEK = {"γ": "gamma", "α": "alpha", "θ": "theta"}


class Quoted(str):
    """Text that was given as text, so that a user's function does not get it as a number."""

    __slots__ = ()


class Converted(list[Any]):
    """A tuple or an array from Python. A user's function that takes it whole gets the original."""

    def __init__(self, items: list[Any], original: Any) -> None:
        super().__init__(items)
        self.original = original


class ConvertedKey(str):
    """A key from Python that is no text, such as 0. A user's function gets the original."""

    original: object


def original_key(key: object) -> object:
    return key.original if isinstance(key, ConvertedKey) else key


def plain_key(key: str) -> str:
    """A key of the config model, however it was typed."""
    key = re.sub(r"[-\s]", "_", key.strip().lower())
    return _GREEK.get(key, key)


@dataclass
class Document:
    source: str  # what messages call it
    folder: Path = Path()  # where its relative paths start
    content: dict[str, Any] = field(default_factory=dict)
    lines: dict[KeyPath, int | None] = field(default_factory=dict)  # None outside a file
    warnings: list[str] = field(default_factory=list)
    depth: int = 0  # the steps of `extends` that lead to it

    def error(self, path: KeyPath, message: str) -> InputError:
        """An error at the deepest part of `path` that the document has."""
        known: KeyPath = ()
        for part in path:
            deeper = (*known, plain_key(part) if isinstance(part, str) else part)
            if deeper in self.lines:
                known = deeper
        if not known:
            return InputError(f"{self.source}: {message}")
        keys = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in known)
        line = f", line {self.lines[known]}" if self.lines[known] else ""
        return InputError(f"{self.source}{line} ({keys.lstrip('.')}): {message}")
