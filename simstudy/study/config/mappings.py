"""A config that is given as a Python mapping."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.study.config.document import (
    MAX_DEPTH,
    MAX_VALUES,
    Document,
    KeyPath,
    Quoted,
    plain_key,
)


def read_mapping(given: Mapping[str, Any]) -> Document:
    """A copy in the shapes that YAML gives. Its paths start at the working folder."""
    document = Document("the config")
    document.content = _convert(given, (), document)
    return document


def _convert(value: Any, path: KeyPath, document: Document) -> Any:
    document.lines[path] = None
    if len(path) > MAX_DEPTH or len(document.lines) > MAX_VALUES:
        limits = f"{MAX_VALUES:,} values and {MAX_DEPTH} levels"
        raise document.error(path[:3], f"a config may have at most {limits}")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str):
        return Quoted(value)
    if isinstance(value, Mapping):
        return {
            str(key).strip(): _convert(item, (*path, plain_key(str(key))), document)
            for key, item in value.items()
        }
    if isinstance(value, set | frozenset):
        raise document.error(path, "a set has no order; give a list")
    if isinstance(value, list | tuple | range):
        return [_convert(item, (*path, index), document) for index, item in enumerate(value)]
    return value
