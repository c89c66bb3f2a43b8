"""Labels that sort rows into groups, strata or clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.table import Column, is_missing


@dataclass(frozen=True)
class Coded:
    codes: NDArray[np.int64]  # by row, from 0
    levels: tuple[str, ...]  # in sorted order


def labels_of(column: Column) -> NDArray[Any]:
    """Numbers as they are, and other cells as text that is empty where a cell is missing."""
    if column.cells.dtype.kind in "fiub":
        return column.cells
    return np.array([as_label(cell) for cell in column.cells.tolist()], dtype=object)


def code(column: Column, labels: NDArray[Any]) -> Coded:
    """Number the `labels` in sorted order: by value if all are numbers, so that 2 precedes 10."""
    if labels.dtype != object:
        distinct, codes = np.unique(labels, return_inverse=True)
        return Coded(codes.astype(np.int64), tuple(map(as_label, distinct.tolist())))
    levels = sorted(set(labels))
    values = {level: column.parse(level) for level in levels}
    if None not in values.values():
        levels.sort(key=lambda level: values[level] or 0.0)
    position = {level: j for j, level in enumerate(levels)}
    return Coded(np.array([position[label] for label in labels], dtype=np.int64), tuple(levels))


def as_label(cell: object) -> str:
    if is_missing(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():  # 1 and 1.0 are one label
        return str(int(cell))
    return str(cell).strip()
