"""A small and regular text table, parsed without pandas, whose import costs more than the work."""

import csv
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.digits import may_be_rounded
from simstudy.data.formats.dialect import Dialect

MOST_CHARACTERS = 300_000
_GAPS = ("", "NA")
_FLAGS = {"true": True, "false": False}
_WHOLE = re.compile(r"\s*[-+]?\d{1,18}\s*", re.ASCII)
_DECIMAL = {
    mark: re.compile(
        rf"\s*[-+]?((\d+([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?\s*|inf(inity)?)", re.ASCII | re.I
    )
    for mark in ".,"
}
_LONG_NUMBER = re.compile(r"(?<![\d.,])\d{19}")


def parse_small(values: str, dialect: Dialect) -> list[NDArray[Any]] | None:
    """The columns that pandas would give; None if the lines in `values` need pandas itself."""
    if len(values) > MOST_CHARACTERS:
        return None
    lines = values.split("\n")[1:-1]
    if dialect.separator == " ":
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    reader = csv.reader(lines, delimiter=dialect.separator, skipinitialspace=True, strict=True)
    try:
        rows = [row or [""] for row in reader]
    except csv.Error:
        return None
    if len(rows) != len(lines) or set(map(len, rows)) != {len(dialect.names)}:
        return None
    return [_typed(cells, dialect.notation.decimal) for cells in zip(*rows, strict=True)]


def _typed(cells: Sequence[str], decimal: str) -> NDArray[Any]:
    if all(map(_WHOLE.fullmatch, cells)):
        return np.array(list(map(int, cells)), dtype=np.int64)
    present = [cell for cell in cells if cell not in _GAPS]
    if all(map(_DECIMAL[decimal].fullmatch, present)):
        numbers = np.array([math.nan if c in _GAPS else float(c.replace(",", ".")) for c in cells])
        if not may_be_rounded(numbers) and not any(map(_LONG_NUMBER.search, present)):
            return numbers
    if all(cell.lower() in _FLAGS for cell in cells):
        return np.array([_FLAGS[cell.lower()] for cell in cells])
    return np.array([math.nan if cell in _GAPS else cell for cell in cells], dtype=object)
