"""Writes and reads the part of R's own binary format that the messages to and from R need.

R then needs only `serialize` and `unserialize`, which are quick. The format is version 2 in the
machine's byte order, as section 1.8 of the manual "R Internals" describes it. The library that
reads users' .rds files is optional, and too slow to use on every call.
"""

import io
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

NA_INTEGER = -(2**31)  # also of truth values
NA_REAL = np.array(0x7FF8_0000_0000_07A2).view(float)

_SYMBOL, _PAIR, _STRING, _LOGICAL, _INTEGER, _REAL, _TEXT, _LIST, _RAW = (
    1, 2, 9, 10, 13, 14, 16, 19, 24,
)  # fmt: skip
_NULL = 254
_HAS_CLASS, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040000, 0x020300)  # the format, writer and reader
_ONE, _TWO = struct.Struct("=i"), struct.Struct("=2i")


class Logical(NamedTuple):
    """R's truth values, as 32-bit integers: 0, 1 or NA_INTEGER."""

    codes: Any


class Attributed(NamedTuple):
    """A vector or a list with attributes, such as names or a class."""

    vector: Any
    attributes: Mapping[str, Any]


def write(value: Any) -> bytes:
    """Serialize None, bytes, a text, a list, an array, a Logical or an Attributed.

    An array holds floats, 32-bit integers, or texts and None as objects.
    """
    parts = [_HEADER]
    _write(value, parts)
    return b"".join(parts)


def _write(value: Any, parts: list[bytes]) -> None:
    value, attributes = value if isinstance(value, Attributed) else (value, {})
    flags = _HAS_ATTRIBUTES * bool(attributes) | _HAS_CLASS * ("class" in attributes)
    if value is None:
        parts.append(_ONE.pack(_NULL))
    elif isinstance(value, bytes):
        parts += _TWO.pack(_RAW | flags, len(value)), value
    elif isinstance(value, str):
        parts += _TWO.pack(_TEXT | flags, 1), _string(value)
    elif isinstance(value, Logical):
        parts += _TWO.pack(_LOGICAL | flags, len(value.codes)), value.codes.tobytes()
    elif isinstance(value, list):
        parts.append(_TWO.pack(_LIST | flags, len(value)))
        for element in value:
            _write(element, parts)
    elif value.dtype == object:
        parts += _TWO.pack(_TEXT | flags, len(value)), *map(_string, value)
    else:
        kind = _REAL if value.dtype == float else _INTEGER
        parts += _TWO.pack(kind | flags, len(value)), value.tobytes()
    for name, attribute in attributes.items():
        parts += _TWO.pack(_PAIR | _HAS_TAG, _SYMBOL), _string(name)
        _write(attribute, parts)
    if attributes:
        parts.append(_ONE.pack(_NULL))


def _string(text: str | None) -> bytes:
    if text is None:
        return _TWO.pack(_STRING, -1)
    encoded = text.encode("utf-8", "replace")
    return _TWO.pack(_STRING | _IS_UTF8, len(encoded)) + encoded


def read(content: bytes | bytearray) -> Any:
    """Return what `write` would take, for R's vectors and lists without attributes."""
    stream = io.BytesIO(content)
    stream.seek(len(_HEADER))
    return _read(stream)


def _read(stream: io.BytesIO) -> Any:
    [flags] = _ONE.unpack(stream.read(4))
    if (kind := flags & 0xFF) == _NULL:
        return None
    assert not flags & _HAS_ATTRIBUTES, "server.R sends no attributes"
    [length] = _ONE.unpack(stream.read(4))
    if kind == _STRING:
        return None if length < 0 else stream.read(length).decode("utf-8", "replace")
    if kind == _RAW:
        return stream.read(length)
    if kind == _REAL:
        return np.frombuffer(stream.read(8 * length), float)
    if kind in (_INTEGER, _LOGICAL):
        codes = np.frombuffer(stream.read(4 * length), np.int32)
        return codes if kind == _INTEGER else Logical(codes)
    elements = [_read(stream) for _ in range(length)]
    return elements if kind == _LIST else np.array(elements, object)
