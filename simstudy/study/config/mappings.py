"""A config that is given as a Python mapping."""

import copy
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simstudy.study.config.document import (
    MAX_DEPTH,
    MAX_VALUES,
    Converted,
    ConvertedKey,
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
    if isinstance(value, tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        items = value.tolist() if isinstance(value, np.ndarray) else value
        return Converted(_convert_items(items, path, document), copy.copy(value))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str):
        return Quoted(value)
    if isinstance(value, Mapping):
        return {
            _convert_key(key): _convert(item, (*path, plain_key(str(key))), document)
            for key, item in value.items()
        }
    if isinstance(value, set | frozenset):
        raise document.error(path, "a set has no order; give a list")
    return _convert_items(value, path, document) if isinstance(value, list) else value


def _convert_items(items: Iterable[Any], path: KeyPath, document: Document) -> list[Any]:
    return [_convert(item, (*path, index), document) for index, item in enumerate(items)]


def _convert_key(key: object) -> str:
    if isinstance(key, str):
        return key.strip()
    converted = ConvertedKey(key)
    converted.original = key
    return converted
