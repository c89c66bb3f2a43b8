"""Give resampled rows as a frame with named columns, to a user's function that wants one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.objects import is_pandas
from simstudy.data.table import Column, Table, is_missing, labels_of, normalised

FrameRows = Callable[[NDArray[np.int64]], Any]
ColumnRows = Callable[[NDArray[np.int64]], NDArray[Any]]  # from row numbers to a column's values


@dataclass(frozen=True)
class FrameSource:
    """A FrameSource holds what it takes to build the frame, which few statistics ask for."""

    table: Table
    columns: list[Column]
    kept: NDArray[np.bool_] | None  # None is all rows
    in_array: Sequence[Column] = ()  # the columns of the dataset's `values`

    @property
    def is_own(self) -> bool:
        """Return whether the user gave a frame or a series."""
        return self.table.native is not None

    @property
    def is_whole_numbers(self) -> bool:
        """Return whether the user gave an array or list of integers or booleans."""
        is_array = self.table.is_vector and not self.table.named and not self.is_own
        return is_array and self.table.columns[0].cells.dtype.kind in "iub"

    def values_of(self, column: Column) -> NDArray[Any]:
        """Return the kept rows of a column as floats, or as labels if it is text."""
        values = labels_of(column) if column.kind in ("text", "mixed") else column.numbers()
        return values if self.kept is None else values[self.kept]

    def level_codes(self, column: Column, most: int | None = None) -> NDArray[np.int64]:
        """Return the rank of each kept row's label, or -1 if it is missing, for `most` rows."""
        cells = column.cells if self.kept is None else column.cells[self.kept]
        labels = labels_of(replace(column, cells=cells[:most]))
        present = labels != "" if labels.dtype == object else ~np.isnan(labels)
        codes = np.full(len(labels), -1)
        codes[present] = np.unique(labels[present], return_inverse=True)[1]
        return codes

    def frame(self) -> Any:
        """Return all kept rows as a frame. The user's own keeps its index."""
        frame = self._own() if self.is_own else self._built()
        if self.kept is None:
            return frame
        return frame.iloc[self.kept] if is_pandas(frame) else frame[np.flatnonzero(self.kept)]

    def rows(self) -> FrameRows:
        if self.is_whole_numbers:
            cells = self.table.columns[0].cells
            return (cells if self.kept is None else cells[self.kept]).take
        frame = self.frame()
        return partial(_pandas_rows if is_pandas(frame) else _narwhals_rows, frame)

    def rows_with(self, replaced: Mapping[Column, ColumnRows]) -> FrameRows:
        """Return `rows`, with other values in some of the columns."""
        take = self.rows()
        columns = dict.fromkeys(self.columns) if self.is_own else self.columns
        places = {place: replaced[c] for place, c in enumerate(columns) if c in replaced}

        def changed(rows: NDArray[np.int64]) -> Any:
            frame = take(rows)
            for place, values in places.items():
                frame = _with_column(frame, place, values(rows))
            return frame

        return changed if places else take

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
    cells = (normalised(cell) if isinstance(cell, str) else cell for cell in column.cells.tolist())
    return np.fromiter((None if is_missing(cell) else cell for cell in cells), object)


def _pandas_rows(frame: Any, rows: NDArray[np.int64]) -> Any:
    taken = frame.take(rows)
    taken.index = range(len(rows))  # repeated labels would upset pandas' alignment
    return taken


def _narwhals_rows(frame: Any, rows: NDArray[np.int64]) -> Any:
    return frame[rows].to_native()


def _with_column(frame: Any, place: int, values: NDArray[Any]) -> Any:
    if is_pandas(frame):
        frame.isetitem(place, values)
        return frame
    import narwhals as nw

    wrapped = nw.from_native(frame, eager_only=True)
    cells = values.tolist() if values.dtype == object else values
    series = nw.new_series(wrapped.columns[place], cells, backend=wrapped.implementation)
    return wrapped.with_columns(series).to_native()
