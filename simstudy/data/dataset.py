"""From a user's data to the finite array that is resampled."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from operator import length_hint
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from simstudy.data.predictors import Factors, Predictor, code_factor, independent
from simstudy.data.table import Column, Table, as_table, is_missing, looks_numeric, same_length
from simstudy.errors import InputError, unknown_name

Shape = Literal["column", "pair", "regression", "any"]

_NEEDED = {"column": (1, "one numeric column"), "pair": (2, "two numeric columns, x then y")}


@dataclass(frozen=True)
class Dataset:
    """Data ready to be resampled.

    Attributes
    ----------
    values
        Finite and C-contiguous, of shape (n,) for one column and (n, k) otherwise.
        It may share memory with the input, so it must not be changed.
    names
        The names of the columns.
    notes
        Sentences for the user on what was dropped, coded or assumed.
    """

    values: NDArray[np.float64]
    names: tuple[str, ...]
    notes: tuple[str, ...]


def as_dataset(
    data: object,
    shape: Shape,
    *,
    source: str = "data",
    columns: Sequence[str] = (),
    response: str | None = None,
    drop: Sequence[str] = (),
    factors: Factors = "dummies",
    drop_missing: bool = False,
) -> Dataset:
    """Check an array, list, Series or DataFrame, and take from it the columns `shape` needs.

    For "regression" these are the predictors, without an intercept, and then the response.

    >>> as_dataset([1, None, 3], "column", drop_missing=True).values
    array([1., 3.])
    """
    for kind, name, valid in (("shape", shape, Shape), ("factors", factors, Factors)):
        if name not in get_args(valid):
            raise InputError(unknown_name(kind, name, get_args(valid)))
    table = _table(data, shape, source)
    notes: list[str] = []
    chosen = _choose(table, shape, _names(columns), response, _names(drop), notes)
    coded = [c for c in chosen[:-1] if _is_factor(c)] if shape == "regression" else []
    vectors: list[NDArray[Any]] = [c.labels() if c in coded else _numbers(table, c) for c in chosen]
    complete = _complete_rows(table, chosen, vectors, drop_missing, notes)
    if complete is not None:
        vectors = [vector[complete] for vector in vectors]
    if shape == "regression":
        named = _regression(chosen, vectors, factors, table.source, notes)
    else:
        named = [(column.name, vector) for column, vector in zip(chosen, vectors, strict=True)]
    whole = complete is None and chosen == table.columns and len(named) == len(chosen)
    values = _stack([vector for _, vector in named], table.matrix if whole else None)
    return Dataset(values, tuple(name for name, _ in named), tuple(notes))


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str | int) else list(names)


def _table(data: object, shape: Shape, source: str) -> Table:
    if isinstance(data, Table):
        return data
    if shape in ("pair", "regression") and isinstance(data, tuple) and len(data) == 2:
        x, y = (as_table(part, source).columns for part in data)
        if len(y) != 1:
            raise InputError(f"{source}: in a tuple (x, y), y must be one vector.")
        return Table(source, same_length(_renamed(x, "x") + _renamed(y, "y"), source))
    if isinstance(data, tuple) and data and all(_is_longer(part, len(data)) for part in data):
        parts = [column for part in data for column in as_table(part, source).columns]
        named = [
            replace(c, name=str(j)) if c.name.isdecimal() else c for j, c in enumerate(parts, 1)
        ]
        return Table(source, same_length(named, source))
    return as_table(data, source)


def _is_longer(part: object, count: int) -> bool:
    """A tuple of a few long vectors holds columns, as SciPy's (x, y) does, and not rows."""
    return (
        isinstance(part, Sized) and not isinstance(part, str | bytes) and length_hint(part) > count
    )


def _renamed(columns: list[Column], stem: str) -> list[Column]:
    """Call unnamed columns x or x1, x2, ..., since both halves of a tuple count from 1."""
    return [
        replace(c, name=stem + c.name * (len(columns) > 1)) if c.name == str(j) else c
        for j, c in enumerate(columns, 1)
    ]


def _choose(
    table: Table,
    shape: Shape,
    columns: list[str],
    response: str | None,
    drop: list[str],
    notes: list[str],
) -> list[Column]:
    dropped = [table.find(name) for name in drop]
    chosen = [c for c in [table.find(n) for n in columns] or table.columns if c not in dropped]
    if shape == "regression":
        return _response_last(table, chosen, response, notes)
    if response is not None:
        raise InputError(
            f"{table.source}: only a regression has a response. Use --column (`columns`)."
        )
    used = chosen if columns or len(chosen) == 1 else _numeric(chosen)
    count, wording = _NEEDED.get(shape, (max(len(used), 1), "a numeric column"))
    if len(used) != count:
        raise InputError(
            f"{table.source}: the statistic needs {wording}, but got {len(used)}. Choose with "
            f"--column (`columns`) from: {_listing(_numeric(table.columns) or table.columns)}"
        )
    if len(used) < len(chosen):
        others = [column for column in chosen if column not in used]
        notes.append(f"Used {_listing(used)}, and left out as not numeric: {_listing(others)}.")
    return used


def _numeric(columns: list[Column]) -> list[Column]:
    # A column with any number in it counts, so that a damaged one is reported, not passed over.
    numeric = [c for c in columns if c.kind in ("numbers", "mixed") and not c.is_empty()]
    return numeric or [column for column in columns if column.kind == "flags"]


def _response_last(
    table: Table, chosen: list[Column], response: str | None, notes: list[str]
) -> list[Column]:
    last = chosen[-1:] if response is None else [table.find(response)]
    predictors = [column for column in chosen if column not in last]
    if not predictors:
        raise InputError(
            f"{table.source}: a regression needs a response and at least one predictor. "
            f"The columns are: {_listing(table.columns)}"
        )
    if response is None:
        notes.append(f"Took the last column, {last[0].name!r}, as the response.")
    return predictors + last


def _listing(columns: list[Column], most: int = 60) -> str:
    names = ", ".join(repr(column.name[:60]) for column in columns[:most])
    return names + (f" and {len(columns) - most} more" if len(columns) > most else "")


def _is_factor(column: Column) -> bool:
    return column.categories is not None or column.kind != "numbers"


def _numbers(table: Table, column: Column) -> NDArray[np.float64]:
    numbers = column.numbers()
    if column.kind == "text" and np.isnan(numbers).all():
        raise InputError(
            f"{table.source}: column {column.name!r} holds text, such as "
            f"{str(column.cells[0])[:40]!r} in {table.place(0)}, where numbers are needed. Choose "
            f"with --column (`columns`) or --response from: {_listing(table.columns)}"
        )
    if column.cells.dtype.kind not in "fiub":
        _refuse_other_notations(table, column, numbers)
    return numbers


def _refuse_other_notations(table: Table, column: Column, numbers: NDArray[np.float64]) -> None:
    """Dropping 1,234 as missing while keeping 999 would bias the result."""
    for row in np.flatnonzero(np.isnan(numbers)):
        cell = str(column.cells[row])
        if looks_numeric(cell):
            raise InputError(
                f"{table.source}, {table.place(int(row))}, column {column.name!r}: can't read "
                f"{cell[:40]!r} as a number. Write it without units or thousands separators, "
                "or give a file's decimal mark with --decimal (`decimal`)."
            )


def _complete_rows(
    table: Table,
    chosen: list[Column],
    vectors: list[NDArray[Any]],
    drop_missing: bool,
    notes: list[str],
) -> NDArray[np.bool_] | None:
    """Which rows to keep, or None for all."""
    complete = _present(vectors[0])
    for vector in vectors[1:]:
        complete &= _present(vector)
    if complete.all():
        return None
    row, count = int(complete.argmin()), len(complete) - int(complete.sum())
    column = next(c for c, v in zip(chosen, vectors, strict=True) if not _present(v[[row]])[0])
    first = f"{table.place(row)}, column {column.name!r}: {_fault(column.cells[row])}"
    if count == len(complete):
        raise InputError(f"{table.source}, {first}, and no row is complete. Choose other columns.")
    if not drop_missing:
        raise InputError(
            f"{table.source}, {first}. Correct it, or drop such rows ({count} of "
            f"{len(complete)}) with --drop-missing (`drop_missing=True`)."
        )
    notes.append(f"Dropped {count} of {len(complete)} rows with missing values (first at {first}).")
    return complete


def _present(vector: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(vector != "" if vector.dtype == object else np.isfinite(vector))


def _fault(cell: object) -> str:
    if is_missing(cell) or str(cell) == "nan":
        return "the value is missing"
    return f"{str(cell)[:40]!r} is not a finite number"


def _regression(
    chosen: list[Column],
    vectors: list[NDArray[Any]],
    factors: Factors,
    source: str,
    notes: list[str],
) -> list[Predictor]:
    predictors: list[Predictor] = []
    for column, vector in zip(chosen[:-1], vectors[:-1], strict=True):
        if _is_factor(column):
            predictors += code_factor(column, vector, factors, source, notes)
        else:
            predictors.append((column.name, vector))
    return [*independent(predictors, source, notes), (chosen[-1].name, vectors[-1])]


def _stack(vectors: list[NDArray[np.float64]], same: NDArray[Any] | None) -> NDArray[np.float64]:
    """The vectors side by side. `same` is an array that may already hold them so."""
    if len(vectors) == 1:
        return np.ascontiguousarray(vectors[0])
    if same is not None and same.dtype == np.float64:
        return np.ascontiguousarray(same)
    return np.ascontiguousarray(np.column_stack(vectors))
