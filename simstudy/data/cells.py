"""Cells that can't be used: text where numbers are needed, and missing values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.digits import check_digits
from simstudy.data.table import Column, Table, is_missing, listing, looks_numeric
from simstudy.errors import InputError


def numbers_of(table: Table, column: Column) -> NDArray[np.float64]:
    """The column as floats, NaN where a value is missing."""
    numbers = column.numbers()
    if column.kind == "text" and np.isnan(numbers).all():
        raise InputError(
            f"{table.source}: column {column.name!r} holds text or dates, such as "
            f"{str(column.cells[0])[:40]!r} in {table.place(0)}, where numbers are needed. Choose "
            f"with --column (`columns`) or --response from: {listing(table.columns)}"
        )
    if column.cells.dtype.kind not in "fiub":
        _refuse_other_notations(table, column, numbers)
    check_digits(column, numbers, table.source)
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


def complete_rows(
    table: Table,
    vectors: list[tuple[Column, NDArray[Any]]],
    drop_missing: bool,
    notes: list[str],
) -> NDArray[np.bool_] | None:
    """Which rows to keep, or None for all."""
    if all(_present(vector).all() for _, vector in vectors):
        return None
    complete = np.ones(len(table), dtype=bool)
    for _, vector in vectors:
        complete &= _present(vector)
    row, count = int(complete.argmin()), len(complete) - int(complete.sum())
    column = next(c for c, v in vectors if not _present(v[[row]])[0])
    first = f"{table.place(row)}, column {column.name!r}: {_fault(column.cells[row])}"
    if count == len(complete):
        raise InputError(f"{table.source}, {first}, and no row is complete. Choose other columns.")
    if not drop_missing:
        remedy = (
            f"Correct it, or drop such rows ({count} of {len(complete)}) with --drop-missing "
            "(`drop_missing=True`)."
        )
        if len(vectors) > 2:
            remedy += " If a column is not needed, choose the others with --column (`columns`)."
        raise InputError(f"{table.source}, {first}. {remedy}")
    notes.append(f"Dropped {count} of {len(complete)} rows with missing values (first at {first}).")
    return complete


def _present(vector: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(vector != "" if vector.dtype == object else np.isfinite(vector))


def _fault(cell: object) -> str:
    if is_missing(cell) or str(cell) == "nan":
        return "the value is missing"
    return f"{str(cell)[:40]!r} is not a finite number"
