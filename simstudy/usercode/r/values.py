"""Turns Python's values into R's, and R's into Python's.

A sample that R has drawn reaches a method in R exactly as it was returned. So one that Python's
types cannot hold in full carries its own serialized form along.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import Undefined
from simstudy.usercode.r.serialization import NA_INTEGER, NA_REAL, Attributed, Logical

_ORIGINAL = "as R returned it"  # a key among the `attrs` of a pandas frame
_QUIET_BIT = 1 << 51  # R's NA lacks it, so that NumPy would warn of any arithmetic on it
_NUMBERS = (int, float, np.integer, np.floating)


@dataclass(frozen=True, repr=False)
class RObject:
    """A value that has no counterpart in Python, such as a fitted model."""

    r_class: str
    serialized: bytes

    def __repr__(self) -> str:
        return f"an R object of class {self.r_class}"

    def __deepcopy__(self, _: object) -> "RObject":
        return self


class RArray(np.ndarray):
    """Numbers with attributes in R, such as a time series, or a matrix with column names."""

    serialized: bytes | None = None  # an array that is computed from this one has none

    def __reduce__(self) -> tuple[Any, ...]:
        return _r_array, (np.array(self), self.serialized)

    def __deepcopy__(self, _: object) -> "RArray":
        return _r_array(np.array(self), self.serialized)


def _r_array(numbers: Any, serialized: bytes | None) -> RArray:
    array: RArray = numbers.view(RArray)
    array.serialized = serialized
    return array


class RList(list[Any]):
    """A list without names. Unlike a list in a config, it does not become a vector in R."""


class NamedVector(dict[str, Any]):
    """A named vector that a function in R has returned."""

    def by_output(self, outputs: Collection[str]) -> dict[str, Any]:
        """Undo how R's `c` joins the name of one of these outputs to the names of its values.

        >>> NamedVector({"se.a": 1, "se.b": 2, "p.arm": 0.5, "n.iter": 3}).by_output(["se", "p"])
        {'se': {'a': 1, 'b': 2}, 'p': 0.5, 'n.iter': 3}
        """
        grouped: dict[str, Any] = {}
        for name, value in self.items():
            output, _, label = name.partition(".")
            if label and output in outputs and output not in self:
                grouped.setdefault(output, {})[label] = value
            else:
                grouped[name] = value
        for output, value in grouped.items():
            if isinstance(value, dict) and len(value) == 1:
                [grouped[output]] = value.values()
        return grouped


# From Python to R


def to_r(value: Any) -> Any:
    """Return a value as `serialization.write` takes it."""
    if value is None or isinstance(value, str):
        return value
    if type(value) in (int, float):  # a double, as R reads 200, since its integers overflow early
        return np.array([value], float)
    if isinstance(value, Mapping):
        return Attributed([*map(to_r, value.values())], {"names": _texts(value)})
    if isinstance(value, RObject | RArray) and value.serialized:
        return _serialized(value.serialized)
    if isinstance(value, list | tuple):
        return _sequence_to_r(value)
    if hasattr(value, "columns"):
        return _frame_to_r(value)
    if hasattr(getattr(value, "dtype", None), "na_value") or hasattr(value, "iloc"):
        return _column_to_r(value)
    if isinstance(value, bool) or hasattr(value, "__array__"):
        return _array_to_r(np.asanyarray(value))
    raise Undefined(f"a function in R cannot be given a Python {type(value).__name__}")


def _serialized(content: bytes) -> Attributed:
    return Attributed(content, {"class": "simstudy_serialized"})


def _texts(values: Collection[Any]) -> Any:
    return np.array([str(value) for value in values], object)


def _sequence_to_r(values: Sequence[Any]) -> Any:
    if not isinstance(values, RList):
        if all(isinstance(value, bool | np.bool_) for value in values) and values:
            return _array_to_r(np.array(values))
        if all(isinstance(value, _NUMBERS) for value in values):
            return np.array(values, float)
        if all(isinstance(value, str) for value in values):
            return _texts(values)
    elements, names = [*map(to_r, values)], getattr(values, "_fields", None)
    return Attributed(elements, {"names": _texts(names)}) if names else elements


def _array_to_r(array: Any) -> Any:
    if array.dtype.names:
        return _frame_to_r(array)
    flat = np.asarray(array).ravel("F")
    is_missing = np.ma.getmaskarray(array).ravel("F") if np.ma.isMaskedArray(array) else None
    vector = _column_to_r(flat) if flat.dtype.kind in "OM" else _vector_to_r(flat, is_missing)
    if array.ndim < 2:
        return vector
    vector, attributes = vector if isinstance(vector, Attributed) else (vector, {})
    return Attributed(vector, {**attributes, "dim": np.array(array.shape, np.int32)})


def _vector_to_r(values: Any, is_missing: Any = None) -> Any:
    kind = values.dtype.kind
    if kind == "b" or kind in "iu" and np.abs(values.astype(float)).max(initial=0) < 2**31:
        vector, missing = values.astype(np.int32), np.int32(NA_INTEGER)
    elif kind in "iuf":
        vector, missing = values.astype(float), NA_REAL  # type: ignore[assignment]
    elif kind in "UT":
        vector, missing = _texts(values), None
    else:
        raise Undefined(f"a function in R cannot be given values of the type {values.dtype}")
    if is_missing is not None:
        vector[is_missing] = missing
    return Logical(vector) if kind == "b" else vector


def _column_to_r(column: Any) -> Any:
    """Return a column with R's NA for whatever pandas counts as missing."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        factor = getattr(column, "array", column)
        codes = _vector_to_r(factor.codes.astype(np.int32) + 1, factor.codes < 0)
        classes = ["ordered", "factor"] if factor.ordered else ["factor"]
        return Attributed(codes, {"levels": _texts(factor.categories), "class": _texts(classes)})
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        values = np.asarray(column)
        return _vector_to_r(values, np.isnan(values))
    if column.dtype.kind == "M":
        times = pd.DatetimeIndex(pd.to_datetime(column, utc=True))
        seconds = _column_to_r((times - pd.Timestamp(0, tz="UTC")).total_seconds())
        return Attributed(seconds, {"class": _texts(["POSIXct", "POSIXt"]), "tzone": "UTC"})
    objects = np.asarray(column.astype(object))
    is_missing = pd.isna(objects)
    present = np.array(objects[~is_missing].tolist(), getattr(column.dtype, "numpy_dtype", None))
    values = np.zeros(len(objects), present.dtype)
    values[~is_missing] = present
    return _vector_to_r(values, is_missing)


def _frame_to_r(frame: Any) -> Attributed:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        frame = frame.to_pandas() if hasattr(frame, "to_pandas") else pd.DataFrame(frame)
    if _ORIGINAL in frame.attrs:
        return _serialized(frame.attrs[_ORIGINAL])
    columns = [_column_to_r(column) for _, column in frame.items()]
    return _data_frame(frame.columns, columns, len(frame))


def _data_frame(names: Collection[Any], columns: list[Any], rows: int) -> Attributed:
    row_numbers = np.array([NA_INTEGER, -rows], np.int32)  # R's short form of 1, 2, ...
    attributes = {"names": _texts(names), "class": "data.frame", "row.names": row_numbers}
    return Attributed(columns, attributes)


def condition_to_r(parameters: Mapping[str, Any]) -> Any:
    """Return SimDesign's `condition`: a frame of one row, or a list if a row cannot hold it."""
    if all(isinstance(value, (str, *_NUMBERS)) for value in parameters.values()):
        return _data_frame(parameters, [*map(to_r, parameters.values())], 1)
    return to_r(parameters)


# From R to Python


def from_r(described: Any, *, is_whole_sample: bool = False) -> Any:
    """Return the value that `server.R` has described as its kind, followed by its parts.

    A vector of one element is a scalar, unless it is a whole sample.
    """
    if described is None:
        return None
    [kind], *parts = described
    match kind:
        case "vector":
            vector = _vector(parts[0])
            is_scalar = len(vector) == 1 and isinstance(vector, np.ndarray)  # which NA is not
            return vector[0] if is_scalar and not is_whole_sample else vector
        case "named vector":
            return NamedVector(zip(parts[0], _vector(parts[1]).tolist(), strict=True))
        case "array":
            values, shape, serialized = parts
            array = np.ascontiguousarray(_plain_array(_vector(values)).reshape(shape, order="F"))
            return _r_array(array, serialized) if serialized else array
        case "list":
            names, elements = parts[0], map(from_r, parts[1])
            return RList(elements) if names is None else dict(zip(names, elements, strict=True))
        case "object":
            return RObject(parts[0][0], parts[1])
    return _from_r_by_pandas(kind, parts)


def _from_r_by_pandas(kind: str, parts: list[Any]) -> Any:
    import pandas as pd

    if kind == "factor":
        codes, levels, is_ordered = parts
        dtype = pd.CategoricalDtype(levels.tolist(), bool(is_ordered.codes[0]))
        return pd.Categorical.from_codes(np.maximum(codes, 0) - 1, dtype=dtype, validate=False)
    if kind == "time":
        return pd.to_datetime(_vector(parts[0]), unit="s").array
    names, columns, row_names, serialized = parts
    arrays = (from_r(column, is_whole_sample=True) for column in columns)
    frame = pd.DataFrame(dict(zip(names, arrays, strict=True)), row_names, copy=False)
    if serialized:
        frame.attrs[_ORIGINAL] = serialized
    return frame


def _vector(vector: Any) -> Any:
    """Return a NumPy array, or one of pandas for integers or truth values of which some are NA."""
    is_logical = isinstance(vector, Logical)
    values = (vector.codes if is_logical else vector).copy()
    if values.dtype == float:
        values.view(np.int64)[np.isnan(values)] |= _QUIET_BIT
    if values.dtype != np.int32:
        return values
    is_missing, values = values == NA_INTEGER, values.astype(bool if is_logical else np.int64)
    if not is_missing.any():
        return values
    from pandas import arrays

    return (arrays.BooleanArray if is_logical else arrays.IntegerArray)(values, is_missing)


def _plain_array(vector: Any) -> Any:
    return vector if isinstance(vector, np.ndarray) else vector.to_numpy(float, na_value=NA_REAL)
