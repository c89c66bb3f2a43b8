"""A user's function, in a form that can be fingerprinted and sent to any worker."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from simstudy.usercode.live import LiveCode
from simstudy.usercode.written import FileCode

# Each has `function` (its name), `digest` and `load()`, and can be pickled.
Code: TypeAlias = FileCode | LiveCode


def is_reference(name: str) -> bool:
    return ".py:" in name.lower() or name.lower().endswith(".py")


def read_code(reference: str | Callable[..., Any], folder: Path) -> Code:
    """From `file.py:function`, whose path starts at `folder`, or from the function itself."""
    if isinstance(reference, str):
        return FileCode.read(reference, folder)
    return LiveCode.read(reference)
