"""Rows as a frame with named columns, for a user's function that wants one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.objects import is_pandas
from simstudy.data.table import Column, Table, is_missing, labels_of, normalised

FrameRows = Callable[[NDArray[np.int64]], Any]


@dataclass(frozen=True)
class FrameSource:
    """What it takes to build the frame, which most statistics never ask for."""

    table: Table
    columns: list[Column]
    kept: NDArray[np.bool_] | None  # None is all rows
    cluster: Column | None = None

    @property
    def is_own(self) -> bool:
        """Whether the user gave a frame or a series."""
        return self.table.native is not None

    @property
    def is_whole_numbers(self) -> bool:
        """Whether the user gave an array or list of integers or booleans, which stays an array."""
        is_array = self.table.is_vector and not self.table.named and not self.is_own
        return is_array and self.table.columns[0].cells.dtype.kind in "iub"

    @cached_property
    def cluster_places(self) -> list[int]:
        """Those of the frame's columns that hold the clusters' labels."""
        if self.cluster is None or self.table.is_vector:
            return []
        labels = labels_of(self.cluster)
        columns = enumerate(dict.fromkeys(self.columns))
        return [place for place, column in columns if np.array_equal(labels_of(column), labels)]

    def rows(self) -> FrameRows:
        if self.is_whole_numbers:
            cells = self.table.columns[0].cells
            return (cells if self.kept is None else cells[self.kept]).take
        frame = self._own() if self.is_own else self._built()
        take = _pandas_rows if is_pandas(frame) else _narwhals_rows
        if self.kept is not None:
            frame = frame.iloc[self.kept] if is_pandas(frame) else frame[np.flatnonzero(self.kept)]
        return partial(take, frame)

    def rows_of_copies(self, clusters: NDArray[np.int64]) -> FrameRows:
        """As `rows`, with a number for each copy of a cluster in place of its label.

        A function that groups by the label would otherwise merge the copies into one cluster.
        """
        take = self.rows()
        # Shuffled, so that the numbers cannot stand in for the order or the size of the labels.
        numbers = np.random.default_rng(0).permutation(clusters.max() + 1)

        def renumbered(rows: NDArray[np.int64]) -> Any:
            frame, labels = (
                take(rows),
                numbers[clusters[rows]] + len(numbers) * _count_earlier_copies(rows),
            )
            for place in self.cluster_places:
                frame = _with_column(frame, place, labels)
            return frame

        return renumbered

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


def _count_earlier_copies(rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """How often each row has come before.

    >>> _count_earlier_copies(np.array([4, 2, 4, 4])).tolist()
    [0, 0, 1, 2]
    """
    order = np.argsort(rows, kind="stable")
    repeats = np.empty_like(rows)
    repeats[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return repeats


def _with_column(frame: Any, place: int, values: NDArray[np.int64]) -> Any:
    if is_pandas(frame):
        frame.isetitem(place, values)
        return frame
    import narwhals as nw

    wrapped = nw.from_native(frame, eager_only=True)
    series = nw.new_series(wrapped.columns[place], values, backend=wrapped.implementation)
    return wrapped.with_columns(series).to_native()
