"""Each kind of data file has a reader here; `layout`, `notation` and `typed` hold shared rules."""

import importlib
from typing import Any

from simstudy.errors import InputError


def import_reader(module: str, extra: str, source: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"{source}: reading this file needs {package}, which is simstudy's extra {extra!r}. "
            f"Install it with: pip install {package}"
        ) from None
