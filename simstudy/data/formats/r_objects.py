"""R's saved objects, as the package rdata parses them, and their vectors as columns.

Only the parser of rdata is used. Its own conversion drops the second of two columns of one name,
gives dates as bare numbers, and fails on a workspace that holds a function.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.formats import import_reader
from simstudy.data.formats.stata import with_value_labels
from simstudy.data.limits import check_fits_in_memory
from simstudy.data.objects import column_of
from simstudy.data.table import Column, normalised
from simstudy.notes import Notes

_LATIN1, _UTF8 = 1 << 2, 1 << 3  # flags of a string
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


@dataclass(frozen=True)
class RValue:
    """An R object. Nothing in it is evaluated."""

    node: Any  # as rdata gives it
    encoding: str  # of the strings that do not name theirs

    def _child(self, node: Any) -> "RValue":
        return RValue(node.referenced_object or node, self.encoding)

    @property
    def type(self) -> str:
        """Return R's internal type: LGL, INT, REAL, STR, VEC for a list, LIST for a pairlist."""
        return str(self.node.info.type.name)

    @property
    def is_atomic(self) -> bool:
        return self.type in ("LGL", "INT", "REAL", "STR")

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(self._child(self.node.attributes).items()) if self.node.attributes else {}

    def attribute(self, name: str) -> list[Any]:
        """Return the cells of an attribute, or none if there is no such vector."""
        value = self.attributes.get(name)
        return value.cells().tolist() if value and value.is_atomic else []

    def inherits(self, name: str) -> bool:
        return name in self.attribute("class")

    def items(self) -> Iterator[tuple[str, "RValue"]]:
        """Yield the members of a list or a pairlist, with their names, which may be empty."""
        if self.type == "VEC":
            names = self.attribute("names") or [""] * len(self.node.value)
            for name, member in zip(names, self.node.value, strict=True):
                yield name or "", self._child(member)
        pair = self
        while pair.type == "LIST":
            member, rest = pair.node.value
            name = self._text(self._child(pair.node.tag).node.value) if pair.node.tag else ""
            yield name or "", self._child(member)
            pair = self._child(rest)

    def cells(self) -> NDArray[Any]:
        """Return the cells of an atomic vector, with NaN or None for NA."""
        values = self.node.value
        if self.type == "STR":
            return np.fromiter(map(self._text, values), object, len(values))
        if not np.ma.is_masked(values):
            return np.asarray(values)
        if self.type == "LGL":
            return _with_gaps(values.data, values.mask)
        return np.where(values.mask, np.nan, values.data)

    def _text(self, string: Any) -> str | None:
        if string is None or isinstance(string, str):  # from `_numbers_as_strings`
            return string
        if string.value is None:
            return None
        flags = string.info.gp
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.encoding
        try:
            return str(string.value, encoding)
        except (UnicodeError, LookupError):
            return str(string.value, "cp1252", "replace")


def _with_gaps(values: NDArray[Any], is_gap: NDArray[np.bool_]) -> NDArray[Any]:
    cells = values.astype(object)
    cells[is_gap] = None
    return cells


def parse(content: bytes, source: str) -> RValue:
    """Return the object in an .rds file, or the pairlist of a workspace's objects."""
    parser = import_reader("rdata.parser", "r", source)
    # rdata cuts a falling sequence short, and cannot spell a missing number.
    sequence = partial(_sequence, parser.RObjectType, source)
    expanders = dict(parser.DEFAULT_ALTREP_MAP) | {
        b"compact_intseq": sequence,
        b"compact_realseq": sequence,
        b"deferred_string": partial(_numbers_as_strings, parser.RObjectType),
        b"wrap_list": parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    extension = None if content.startswith(b"RD") else ".rds"
    parsed = parser.parse_data(content, altrep_constructor_dict=expanders, extension=extension)
    return RValue(parsed.object, parsed.extra.encoding or "utf-8")


def _sequence(types: Any, source: str, state: Any) -> tuple[Any, NDArray[Any]]:
    """Expand a sequence such as 1:n, of which R saves only the length, the start and the step."""
    length, start, step = map(int, state.value)
    check_fits_in_memory(8 * length, source)
    return replace(state.info, type=types.INT), start + step * np.arange(length)


def _numbers_as_strings(types: Any, state: Any) -> tuple[Any, list[str | None]]:
    """Expand the result of as.character, of which R saves only the numbers."""
    numbers = RValue(state.value[0], "").cells().tolist()
    strings = [None if np.isnan(number) else f"{number:.15g}" for number in numbers]
    return replace(state.value[0].info, type=types.STR), strings


def columns_of(name: str, value: RValue, source: str, notes: Notes) -> list[Column]:
    """Return the columns of a vector, a matrix or a frame. Within a frame, m gives m.a and m.b."""
    start = f"{name}." if name else ""
    if value.inherits("data.frame"):
        members = (columns_of(start + key, member, source, notes) for key, member in value.items())
        return [column for columns in members for column in columns]
    shape = value.attribute("dim")
    if not value.is_atomic or len(shape) > 2:
        notes.note(f"Left out the column {name!r}, which is no plain vector; try unlist() on it.")
        return []
    column = _column(name, value, source, notes)
    if len(shape) < 2:
        return [column]
    headings = column_names(value) or range(1, shape[1] + 1)
    return [
        replace(column, name=name if name and shape[1] == 1 else f"{start}{heading}", cells=cells)
        for heading, cells in zip(headings, column.cells.reshape(shape[::-1]), strict=True)
    ]


def column_names(matrix: RValue) -> list[str]:
    by_axis = matrix.attributes.get("dimnames")
    names = [*by_axis.items()][-1][1] if by_axis else None
    return [name or "" for name in names.cells()] if names and names.is_atomic else []


def _column(name: str, vector: RValue, source: str, notes: Notes) -> Column:
    """Return a vector as what its class says that it holds."""
    cells = vector.cells()
    if vector.inherits("factor"):
        levels = [level and normalised(level) for level in vector.attribute("levels")]
        labels = np.array([None, *levels], object)[np.nan_to_num(cells).astype(int)]
        return Column(name, labels, tuple(filter(None, levels)))
    if vector.inherits("Date") or vector.inherits("POSIXct"):
        times = np.floor(cells).astype("M8[D]" if vector.inherits("Date") else "M8[s]")
        return Column(name, _with_gaps(times.astype(str), np.isnat(times)))
    if vector.inherits("difftime"):
        return Column(name, cells * _SECONDS[vector.attribute("units")[0]], in_seconds=True)
    if vector.inherits("integer64"):  # the bits of a float stand for a whole number
        whole = cells.astype(np.float64).view(np.int64)
        is_gap = whole == np.iinfo(np.int64).min
        return Column(name, _with_gaps(whole, is_gap) if is_gap.any() else whole)
    column = column_of(name, cells, source)
    if vector.inherits("haven_labelled") and (labelled := vector.attributes.get("labels")):
        pairs = zip(labelled.cells().tolist(), labelled.attribute("names"), strict=True)
        return with_value_labels(column, dict(pairs), notes)
    return column
