"""Rows as a frame with named columns, for a user's function that wants one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.objects import is_pandas
from simstudy.data.table import Column, Table, is_missing

FrameRows = Callable[[NDArray[np.int64]], Any]


@dataclass(frozen=True)
class FrameSource:
    """What it takes to build the frame, which most statistics never ask for."""

    table: Table
    columns: list[Column]
    kept: NDArray[np.bool_] | None  # None is all rows

    def rows(self) -> FrameRows:
        frame = self._built() if self.table.native is None else self._own()
        take = _pandas_rows if is_pandas(frame) else _narwhals_rows
        if self.kept is not None:
            frame = frame.iloc[self.kept] if is_pandas(frame) else frame[np.flatnonzero(self.kept)]
        return partial(take, frame)

    def _own(self) -> Any:
        frame = self.table.native
        if self.table.is_vector:
            return frame
        positions = [self.table.columns.index(column) for column in dict.fromkeys(self.columns)]
        # The copy joins columns of one type into one block, whose rows are taken at once.
        return frame.iloc[:, positions].copy() if is_pandas(frame) else frame[:, positions]

    def _built(self) -> Any:
        import pandas as pd

        series = [pd.Series(_typed(column), name=column.name) for column in self.columns]
        return series[0] if self.table.is_vector else pd.concat(series, axis=1).copy()


def _typed(column: Column) -> NDArray[Any]:
    if column.cells.dtype.kind in "fiub":
        return column.cells
    if column.kind == "numbers":
        return column.numbers()
    if column.kind == "flags":
        numbers = column.numbers()
        return numbers if np.isnan(numbers).any() else numbers.astype(bool)
    cells = (cell.strip() if isinstance(cell, str) else cell for cell in column.cells.tolist())
    return np.fromiter((None if is_missing(cell) else cell for cell in cells), object)


def _pandas_rows(frame: Any, rows: NDArray[np.int64]) -> Any:
    taken = frame.take(rows)
    taken.index = range(len(rows))  # repeated labels would upset pandas' alignment
    return taken


def _narwhals_rows(frame: Any, rows: NDArray[np.int64]) -> Any:
    return frame[rows].to_native()
