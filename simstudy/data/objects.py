"""Make a Table of a Python object: an array, a list, a dict, a tuple or a frame."""

import datetime
import math
import sys
from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from functools import partial
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.digits import exceeds_float_precision
from simstudy.data.table import Column, Table, is_missing, normalised, quoted_names
from simstudy.errors import InputError

_DURATIONS = (datetime.timedelta, np.timedelta64)


def as_table(data: object, source: str) -> Table:
    """View `data` as columns, without copying numeric arrays."""
    if is_pandas(data):
        return _from_pandas(data, source)
    if isinstance(data, Mapping):
        columns = [as_column(str(name), vector, source) for name, vector in data.items()]
        return Table(source, columns, named=True)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return as_table({name: data[name] for name in data.dtype.names}, source)
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        return as_table({name: [row.get(name) for row in data] for name in names}, source)
    frame = _wrap_in_narwhals(data)
    if frame is not None:
        return _from_narwhals(frame, source)
    cells = _cells(data, source)
    matrix = cells[:, None] if cells.ndim == 1 else cells
    columns = [column_of(str(j), vector, source) for j, vector in enumerate(matrix.T, 1)]
    return Table(source, columns, matrix=matrix, is_vector=cells.ndim == 1)


def holds_columns(data: tuple[object, ...]) -> bool:
    """Return whether a tuple holds a few long columns, as SciPy's (x, y) does, and not rows."""
    return bool(data) and all(
        isinstance(part, Sized)
        and not isinstance(part, str | bytes)
        and length_hint(part) > len(data)
        for part in data
    )


def join_columns(parts: tuple[object, ...], source: str) -> Table:
    """Return one table with the columns of all the parts."""
    tables = [as_table(part, source) for part in parts]
    columns = [column for table in tables for column in table.columns]
    numbered = [
        replace(column, name=str(j)) if column.name.isdecimal() else column
        for j, column in enumerate(columns, 1)
    ]
    named = all(table.named for table in tables)
    return Table(source, numbered, named=named, from_tuple=len(parts) > 1)


def join_x_and_y(x: object, y: object, source: str) -> Table:
    """Return one table with the columns of x, and then the vector y."""
    left, right = as_table(x, source), as_table(y, source)
    if len(right.columns) != 1:
        raise InputError(f"{source}: in a tuple (x, y), y must be one vector.")
    columns = _renamed(left.columns, "x") + _renamed(right.columns, "y")
    return Table(source, columns, named=left.named and right.named, from_tuple=True)


def _renamed(columns: list[Column], stem: str) -> list[Column]:
    """Call unnamed columns x or x1, x2, ..., since both halves of a tuple count from 1."""
    renamed = []
    for j, column in enumerate(columns, 1):
        name = stem if len(columns) == 1 else f"{stem}{j}"
        renamed.append(replace(column, name=name) if column.name == str(j) else column)
    return renamed


def as_column(name: str, vector: Any, source: str) -> Column:
    if is_pandas(vector) and vector.ndim == 1:
        return _pandas_column(name, vector, source)
    series = _wrap_in_narwhals(vector)
    if series is not None and len(series.shape) == 1:
        return _narwhals_column(name, series, source)
    cells = _cells(vector, source)
    if cells.ndim != 1:
        raise InputError(f"{source}: column {name!r} must be a vector, not a table.")
    return column_of(name, cells, source)


def is_pandas(data: object) -> bool:
    pandas = sys.modules.get("pandas")  # not imported means that `data` can't be one of its types
    return pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame)


def _from_pandas(data: Any, source: str) -> Table:
    if data.ndim == 1:
        named = data.name is not None
        column = _pandas_column(str(data.name) if named else "1", data, source)
        return Table(source, [column], native=data, named=named, is_vector=True)
    columns = [_pandas_column(str(name), series, source) for name, series in data.items()]
    return Table(source, columns, native=data, named=list(data) != list(range(len(columns))))


def _pandas_column(name: str, series: Any, source: str) -> Column:
    categories = None
    if series.dtype.name == "category":
        categories = tuple(normalised(str(level)) for level in series.cat.categories)
    if not isinstance(series.dtype, np.dtype) or series.dtype.kind in "OM":
        series = series.astype(object).where(series.notna(), None)  # also pd.NA and NaT
    return replace(column_of(name, _cells(series, source), source), categories=categories)


def _wrap_in_narwhals(data: Any) -> Any:
    """Wrap a frame or series of Polars, Arrow or the like; return None for anything else."""
    if isinstance(data, np.ndarray | list | tuple | range):
        return None
    import narwhals as nw

    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        return wrapped.collect()
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        return wrapped
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(data, arrow.RecordBatch):
        return nw.from_native(arrow.table(data))
    if arrow and isinstance(data, arrow.Array):
        return nw.from_native(arrow.chunked_array([data]), series_only=True)
    return None


def _from_narwhals(data: Any, source: str) -> Table:
    if len(data.shape) == 1:
        column = _narwhals_column(data.name or "1", data, source)
        return Table(source, [column], native=data, named=bool(data.name), is_vector=True)
    columns = [_narwhals_column(series.name, series, source) for series in data.iter_columns()]
    return Table(source, columns, native=data, named=True)


def _narwhals_column(name: str, series: Any, source: str) -> Column:
    import narwhals as nw

    dtype = series.dtype
    plain = dtype.is_integer() or dtype == nw.Boolean
    if dtype.is_float() or dtype == nw.Duration or (plain and not series.null_count()):
        return column_of(name, series.to_numpy(), source)
    if dtype in (nw.Date, nw.Datetime) and _outside_python_years(series.to_numpy()):
        return Column(name, _cells(series.to_numpy(), source))
    levels = dtype.categories if dtype == nw.Enum else ()  # Polars' Categorical has no order
    if dtype in (nw.String, nw.Categorical) and series.implementation.is_pyarrow():
        coded = series.to_arrow().dictionary_encode()  # so that rows share their strings
        levels = coded.dictionary.to_pylist()
        codes = coded.indices.cast("int64").fill_null(len(levels)).to_numpy()
        cells = np.array([*levels, None], object)[codes]
    else:
        # NumPy would round whole numbers beside a null, and take nested lists for more columns.
        cells = np.fromiter(series.to_list(), object, len(series))
    column = column_of(name, cells, source)
    if dtype not in (nw.Enum, nw.Categorical):
        return column
    return replace(column, categories=tuple(normalised(str(level)) for level in levels))


def _outside_python_years(dates: NDArray[np.datetime64]) -> bool:
    """Return whether some dates lie outside the years that Python has, in any time zone."""
    days = dates.astype("M8[D]")
    first, last = np.datetime64(datetime.date.min), np.datetime64(datetime.date.max)
    return bool(((days <= first) | (days >= last)).any())


def _cells(data: Any, source: str) -> NDArray[Any]:
    """Return the data as an array of one or two dimensions, with dates as text."""
    try:
        cells = np.asarray(data)
    except (TypeError, ValueError):
        raise InputError(f"{source}: the rows differ in length.") from None
    if cells.ndim not in (1, 2):
        got = f"an array of shape {cells.shape}" if cells.ndim else type(data).__name__
        raise InputError(f"{source}: expected a vector or a table of rows, not {got}.")
    if cells.dtype.kind == "c":
        raise InputError(f"{source}: the values are complex. Pass their real part or modulus.")
    if (
        isinstance(data, list | tuple)
        and cells.dtype.kind == "f"
        and exceeds_float_precision(cells)
    ):
        return np.array(data, dtype=object)  # beside a float, whole numbers were rounded
    if cells.dtype.kind == "S":
        cells = np.strings.decode(cells, "latin-1")
    if cells.dtype.kind == "M":  # as numbers, dates would be in a unit nobody chose
        cells = np.where(np.isnat(cells), "", cells.astype(str))
    if np.ma.isMaskedArray(data) and np.ma.is_masked(data):
        return _blank_out_masked(cells, np.ma.getmaskarray(data))
    return cells


def _blank_out_masked(cells: NDArray[Any], mask: NDArray[np.bool_]) -> NDArray[Any]:
    blank: Any = None
    if cells.dtype.kind == "m":
        blank = np.timedelta64("NaT")
    elif cells.dtype.kind in "fiu" and not exceeds_float_precision(cells):
        blank = math.nan
    return np.where(mask, blank, cells)


def column_of(name: str, cells: NDArray[Any], source: str) -> Column:
    """Return a column of these cells, with durations as seconds."""
    try:
        if cells.dtype.kind == "m":
            return Column(name, cells / np.timedelta64(1, "s"), in_seconds=True)
        if cells.dtype == object and _are_durations(cells):
            seconds = [math.nan if is_missing(cell) else _seconds(cell) for cell in cells]
            return Column(name, np.array(seconds), in_seconds=True)
    except TypeError:
        raise InputError(
            f"{source}: column {name!r} holds months or years, which have no fixed number of "
            "seconds. Convert it to numbers."
        ) from None
    return Column(name, cells)


def _are_durations(cells: NDArray[np.object_]) -> bool:
    if all(map(is_missing, cells)):
        return False
    return all(isinstance(cell, _DURATIONS) or is_missing(cell) for cell in cells)


def _seconds(duration: Any) -> float:
    if isinstance(duration, np.timedelta64):
        return float(duration / np.timedelta64(1, "s"))
    return float(duration / datetime.timedelta(seconds=1))


def stack_samples(parts: Sequence[object]) -> tuple[Table, Column]:
    """Return the rows of all samples as one table, and each row's sample as a number from 1."""
    if not len(parts):
        raise InputError("data: there are no samples.")
    tables = [as_table(part, f"sample {j}") for j, part in enumerate(parts, 1)]
    aligned = [_matching_columns(tables[0], table) for table in tables]
    columns = [_concatenate(pieces) for pieces in zip(*aligned, strict=True)]
    sizes = [len(table) for table in tables]
    stacked = Table(
        "data",
        columns,
        partial(_place, sizes),
        named=all(table.named for table in tables),
        is_vector=all(table.is_vector for table in tables),
    )
    return stacked, Column("sample", np.repeat(np.arange(1, len(sizes) + 1), sizes))


def _matching_columns(first: Table, table: Table) -> list[Column]:
    """Return the table's columns in the order of the first sample's, by name if both have names."""
    wanted, names = ([column.name for column in each.columns] for each in (first, table))
    by_position = len(names) == 1 or not (first.named and table.named)
    if names == wanted or (by_position and len(names) == len(wanted)):
        return table.columns
    if sorted(names) == sorted(wanted):
        return [table.find(name) for name in wanted]
    raise InputError(
        f"{table.source} has the columns {quoted_names(table.columns)}, but {first.source} has "
        f"{quoted_names(first.columns)}. Give each sample the same columns."
    )


def _concatenate(pieces: Sequence[Column]) -> Column:
    first, cells = pieces[0], [piece.cells for piece in pieces]
    if len({piece.in_seconds for piece in pieces}) > 1:
        raise InputError(
            f"data: column {first.name!r} holds durations in only some samples. Give all of them "
            "in one unit."
        )
    if any(each.dtype.kind not in "fiub" or exceeds_float_precision(each) for each in cells):
        cells = [each.astype(object) for each in cells]
    return Column(first.name, np.concatenate(cells), in_seconds=first.in_seconds)


def _place(sizes: list[int], row: int) -> str:
    sample = 0
    while row >= sizes[sample]:
        row -= sizes[sample]
        sample += 1
    return f"sample {sample + 1}, row {row + 1}"
