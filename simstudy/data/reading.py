"""Read a file or a Python object as a Dataset: checked rows of numbers, ready to be resampled."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard, get_args

import numpy as np
from numpy.typing import NDArray

from simstudy.data.datafile import read_file
from simstudy.data.digits import check_digits
from simstudy.data.frames import FrameRows, FrameSource
from simstudy.data.objects import as_table, holds_columns, join_columns, join_x_and_y, stack_samples
from simstudy.data.predictors import code_predictors, code_response, is_factor
from simstudy.data.roles import assign_roles
from simstudy.data.selection import Selection, Shape, as_list
from simstudy.data.table import (
    Column,
    Levels,
    Remarks,
    Table,
    about_spellings,
    code_levels,
    is_missing,
    labels_of,
    looks_numeric,
    quoted_names,
)
from simstudy.errors import InputError, unknown_name
from simstudy.notes import NoteKind, Notes

_DEFAULTS = Selection()
_SHAPES = get_args(Shape)


@dataclass(frozen=True)
class Dataset:
    """A Dataset holds the checked rows, and what the user should know of them.

    Attributes
    ----------
    values
        Finite and C-contiguous, of shape (n,) for one column and (n, k) otherwise; k is 0 for a
        table of text. It may share memory with the input, so it must not be changed.
    names
        The names of the columns of `values`.
    notes, warnings
        Sentences for the user on what was dropped, coded or assumed, and on what needs care.
    groups
        The levels that the first column's codes 0, 1, ... stand for, if it holds groups.
    strata, clusters
        Each row's stratum and cluster as a code from 0, if they were asked for.
    left_out
        The columns that are not in `values` because they are not numeric.
    shifted_by
        The columns of labels that were taken out, so that others changed their place.
    from_tuple
        Whether a tuple of vectors was paired as columns.
    named
        Whether the columns have real names, and not just numbers.
    from_samples
        Whether separate samples were stacked, as the `groups`.
    gaps
        If rows were dropped, those of the table in which each checked column has no value.
    """

    values: NDArray[np.float64]
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    strata: NDArray[np.int64] | None = None
    stratum_names: tuple[str, ...] = ()
    clusters: NDArray[np.int64] | None = None
    left_out: tuple[str, ...] = ()
    shifted_by: tuple[str, ...] = ()
    from_tuple: bool = False
    named: bool = False
    from_samples: bool = False
    gaps: dict[Column, NDArray[np.bool_]] = field(default_factory=dict, repr=False)
    frame_source: FrameSource = field(kw_only=True, repr=False)

    def frame_rows(self) -> FrameRows:
        """Return a quick function from row numbers to those rows, with their columns by name.

        The frame is of the input's own library, or else of pandas. A vector gives a series.
        """
        return self.frame_source.rows()


class Incomplete(InputError):
    """Some named columns have missing values, and a function may not need them."""

    def __init__(self, message: str, rest: Dataset, shown: list[Column]) -> None:
        super().__init__(message)
        self.rest, self.shown = rest, shown  # the data without those columns; all the columns

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return InputError, self.args


def read(
    source: object,
    shape: Shape,
    selection: Selection = _DEFAULTS,
    *,
    name: str | None = None,
    unpaired: bool = False,
) -> Dataset:
    """Check the data in `source`, and take from them the columns that `shape` needs.

    `source` is a path, "-" for standard input, or an array, list, tuple of columns, dict, frame
    or series. Messages call it `name`. The shape "regression" gives the predictors, without an
    intercept, and then the response. The shape "groups" gives rows (0 or 1, value). With
    `unpaired`, a table's columns are separate samples, unless one of them holds the groups.

    >>> read([1, None, 3], "column", Selection(drop_missing=True)).values
    array([1., 3.])
    >>> read({"y": [5, 7], "arm": ["b", "a"]}, "groups").values.tolist()
    [[1.0, 5.0], [0.0, 7.0]]
    """
    if shape not in _SHAPES:
        raise InputError(unknown_name("shape", shape, _SHAPES))
    if shape in ("column", "any") and _is_clean_vector(source) and selection.is_plain:
        return _vector_dataset(source, name or "data")
    remarks, build = Remarks(), _unpaired_dataset if unpaired else _dataset
    if not isinstance(source, str | os.PathLike):
        table = _object_table(source, name or "data", shape, selection)
        return build(table, shape, selection, remarks)
    path = os.fspath(source)
    name = name or ("standard input" if path == "-" else path)
    with remarks.added_to_errors():
        table = read_file(path, name, shape, selection, remarks)
        dataset = build(table, shape, selection, remarks)
    # pandas hands out read-only views, for which numba would compile every kernel again.
    return replace(dataset, values=np.require(dataset.values, requirements="W"))


def read_samples(parts: Sequence[object], selection: Selection = _DEFAULTS) -> Dataset:
    """Stack independent samples of any sizes, as rows (sample number from 0, values...).

    >>> read_samples([[5, 6], [9]]).values.tolist()
    [[0.0, 5.0], [0.0, 6.0], [1.0, 9.0]]
    """
    selection.refuse_file_options("data", "data in Python")
    if selection.group is not None:
        raise InputError("data: separate samples are the groups already. Leave out `group`.")
    table, sample = stack_samples(parts)
    dataset = _dataset(table, "any", replace(selection, group=sample), Remarks())
    for number in range(1, len(parts) + 1):
        if str(number) not in dataset.groups:
            raise InputError(f"sample {number}: no row is complete.")
    groups = tuple(f"sample {number}" for number in dataset.groups)
    return replace(dataset, groups=groups, from_samples=True)


def _is_clean_vector(source: object) -> TypeGuard[NDArray[np.float64]]:
    if type(source) is not np.ndarray or source.ndim != 1 or source.dtype != np.float64:
        return False
    return len(source) > 0 and bool(np.isfinite(source).all())


def _vector_dataset(vector: NDArray[np.float64], source: str) -> Dataset:
    """Skip the checks of `_dataset`, which would take a sixth of a small interval's time."""
    table = Table(source, [Column("1", vector)], is_vector=True)
    frame_source = FrameSource(table, table.columns, None)
    return Dataset(np.ascontiguousarray(vector), ("1",), frame_source=frame_source)


def _object_table(data: object, source: str, shape: Shape, selection: Selection) -> Table:
    selection.refuse_file_options(source, "data in Python")
    if isinstance(data, tuple) and len(data) == 2 and shape in ("pair", "groups", "regression"):
        return join_x_and_y(data[0], data[1], source)
    if isinstance(data, tuple) and holds_columns(data):
        return join_columns(data, source)
    return as_table(data, source)


def _dataset(table: Table, shape: Shape, selection: Selection, remarks: Remarks) -> Dataset:
    """Choose a table's columns, check their cells, and code their labels."""
    roles = assign_roles(table, shape, selection, remarks)
    predictors = roles.values[:-1] if shape == "regression" else []
    vectors: dict[Column, NDArray[Any]] = {}
    for column in roles.values:
        if column in predictors and is_factor(column):
            vectors[column] = column.labels()
        elif predictors and (coded_response := code_response(column, remarks)) is not None:
            vectors[column] = coded_response
        else:
            vectors[column] = _checked_numbers(table, column)
        if column.in_seconds:
            remarks.note(f"Read the durations in column {column.name!r} as seconds.")
    labels = {c: labels_of(c) for c in (roles.group, roles.strata, roles.cluster) if c}

    checked = [*labels.items(), *vectors.items()]
    try:
        kept = _complete_rows(table, checked, selection.drop_missing, remarks)
    except InputError as error:
        if shape == "groups" and roles.group and roles.group.kind == "numbers":
            # If it holds no groups at all, its gaps may just be the end of a shorter sample.
            present = labels[roles.group][_is_present(labels[roles.group])]
            if roles.group.count_codes() == math.inf:
                _require_two_groups(table, roles.group, code_levels(roles.group, present))
        if shape != "any":
            raise
        gappy = [column for column, vector in vectors.items() if not np.isfinite(vector).all()]
        raise _offer_complete_columns(
            error, table, roles.shown, gappy, selection, remarks
        ) from None
    gaps = {} if kept is None else {column: ~_is_present(vector) for column, vector in checked}
    if kept is not None:
        vectors = {column: vector[kept] for column, vector in vectors.items()}
        labels = {column: vector[kept] for column, vector in labels.items()}
    coded = {column: code_levels(column, vector) for column, vector in labels.items()}
    factors = {column: sorted(set(vectors[column])) for column in predictors if is_factor(column)}
    for column, levels in (factors | {c: each.levels for c, each in coded.items()}).items():
        if column.cells.dtype.kind in "OU":
            remarks.warn_each(about_spellings(column.name, levels))

    named = [(column.name, vectors[column]) for column in roles.values]
    if shape == "regression":
        design = {column: vectors[column] for column in predictors}
        named = [*code_predictors(design, selection.factors, table.source, remarks), named[-1]]
    if roles.group:
        if shape == "groups":
            _require_two_groups(table, roles.group, coded[roles.group])
        if not isinstance(selection.group, Column):  # separate samples come in the user's order
            remarks.note(_describe_groups(roles.group, coded[roles.group]))
        named.insert(0, (roles.group.name, coded[roles.group].codes.astype(np.float64)))

    in_array = [roles.group, *roles.values] if roles.group else roles.values
    whole = kept is None and roles.values == table.columns and len(named) == len(table.columns)
    return Dataset(
        _as_array([vector for _, vector in named], table, kept, whole),
        tuple(name for name, _ in named),
        tuple(remarks.texts(NoteKind.NOTE)),
        tuple(remarks.texts(NoteKind.WARNING)),
        groups=coded[roles.group].levels if roles.group else (),
        strata=coded[roles.strata].codes if roles.strata else None,
        stratum_names=coded[roles.strata].levels if roles.strata else (),
        clusters=coded[roles.cluster].codes if roles.cluster else None,
        left_out=tuple(column.name for column in roles.left_out),
        shifted_by=tuple(column.name for column in roles.shifting),
        from_tuple=table.from_tuple,
        named=table.named,
        frame_source=FrameSource(table, roles.shown, kept, in_array),
        gaps=gaps,
    )


def _unpaired_dataset(
    table: Table, shape: Shape, selection: Selection, remarks: Remarks
) -> Dataset:
    """Take each column as a sample, which ends at its last value, unless one may hold groups."""
    if any(role is not None for role in (selection.group, selection.strata, selection.cluster)):
        return _dataset(table, shape, selection, remarks)
    roles = assign_roles(table, "any", selection, Notes())
    columns = [replace(column, cells=column.cells[: column.end()]) for column in roles.values]
    if len(columns) < 2 or (shape == "groups" and not _are_two_samples(columns, remarks)):
        return _dataset(table, shape, selection, remarks)
    each = Selection(drop_missing=selection.drop_missing)
    tables = (Table(table.source, [column], table.place) for column in columns)
    samples = read_samples([_dataset(one, "column", each, remarks).values for one in tables])
    notes = (
        *remarks.texts(NoteKind.NOTE),
        f"Took the columns {quoted_names(columns)} as separate samples.",
    )
    names = tuple(column.name for column in columns)
    return replace(
        samples, groups=names, notes=notes, warnings=tuple(remarks.texts(NoteKind.WARNING))
    )


def _are_two_samples(columns: list[Column], remarks: Remarks) -> bool:
    """Return whether these are two samples, and not a column of groups beside one of values."""
    if len(columns) != 2:
        return False
    fewer, more = sorted(column.count_codes() for column in columns)
    if len(columns[0].cells) != len(columns[1].cells):
        return not (fewer == 2 and more == math.inf)
    if columns[0].count_codes() == more == 2:
        remarks.warn(
            f"Column {columns[0].name!r} was taken for the groups, though both columns have just "
            "two values. If that is right, say so with --group (`group`). If they are two "
            "samples, stack them, with a column of groups."
        )
    return fewer == math.inf or 2 < fewer <= more < math.inf


def _offer_complete_columns(
    error: InputError,
    table: Table,
    shown: list[Column],
    gappy: list[Column],
    selection: Selection,
    remarks: Remarks,
) -> InputError:
    """Return the error, with the data less the `gappy` columns if those data are complete."""
    if not gappy or not table.named or as_list(selection.columns):
        return error
    drop = [*as_list(selection.drop), *(column.name for column in gappy)]
    remarks.note(f"Kept the rows that lack {quoted_names(gappy)}, which is not needed.")
    try:
        rest = _dataset(table, "any", replace(selection, drop=drop), remarks)
    except InputError:
        return error
    return Incomplete(str(error), rest, shown)


def _require_two_groups(table: Table, column: Column, group: Levels) -> None:
    if len(group.levels) != 2:
        raise InputError(
            f"{table.source}: the statistic compares two groups, but column {column.name!r} has "
            f"{len(group.levels)}: {_first_few(group.levels)}. Keep the rows of two groups, or "
            "name another column with --group (`group`). If each column is a sample, say "
            "--paired or --no-paired (`paired`)."
        )


def _describe_groups(column: Column, group: Levels) -> str:
    if len(group.levels) != 2:
        return f"The groups in column {column.name!r} are, in order: {_first_few(group.levels)}."
    first, second = group.levels
    return f"In column {column.name!r}, the first group is {first!r} and the second is {second!r}."


def _first_few(levels: tuple[str, ...], most: int = 8) -> str:
    shown = ", ".join(repr(level[:40]) for level in levels[:most])
    return shown if len(levels) <= most else f"{shown}, ..."


def _as_array(
    vectors: list[NDArray[np.float64]], table: Table, kept: NDArray[np.bool_] | None, whole: bool
) -> NDArray[np.float64]:
    """Join the vectors as columns. If they are the `whole` table, its own array may serve."""
    if not vectors:
        return np.empty((len(table) if kept is None else int(kept.sum()), 0))
    if len(vectors) == 1:
        return np.ascontiguousarray(vectors[0])
    if whole and table.matrix is not None and table.matrix.dtype == np.float64:
        return np.ascontiguousarray(table.matrix)
    return np.ascontiguousarray(np.column_stack(vectors))


def _checked_numbers(table: Table, column: Column) -> NDArray[np.float64]:
    """Return the column as floats, with NaN where a value is missing."""
    numbers = column.numbers()
    if column.kind == "text" and np.isnan(numbers).all():
        raise InputError(
            f"{table.source}: column {column.name!r} holds text or dates, such as "
            f"{str(column.cells[0])[:40]!r} in {table.place(0)}, where numbers are needed. Choose "
            f"with --column (`columns`) or --response from: {quoted_names(table.columns)}"
        )
    if column.cells.dtype.kind not in "fiub":
        _refuse_other_notations(table, column, numbers)
    check_digits(column, numbers, table.source)
    return numbers


def _refuse_other_notations(table: Table, column: Column, numbers: NDArray[np.float64]) -> None:
    """Refuse a number such as 1,234: to drop it as missing and keep 999 would bias the result."""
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
    vectors: list[tuple[Column, NDArray[Any]]],
    drop_missing: bool,
    notes: Notes,
) -> NDArray[np.bool_] | None:
    """Return which rows to keep, or None for all. Gaps are an error without `drop_missing`."""
    if all(_is_present(vector).all() for _, vector in vectors):
        return None
    complete = np.ones(len(table), dtype=bool)
    for _, vector in vectors:
        complete &= _is_present(vector)
    row, count = int(complete.argmin()), len(complete) - int(complete.sum())
    column = next(c for c, v in vectors if not _is_present(v[[row]])[0])
    first = f"{table.place(row)}, column {column.name!r}: {_describe_gap(column.cells[row])}"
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
    notes.note(f"Dropped {count} of {len(complete)} rows with missing values (first at {first}).")
    return complete


def _is_present(vector: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(vector != "" if vector.dtype == object else np.isfinite(vector))


def _describe_gap(cell: object) -> str:
    if is_missing(cell) or str(cell) == "nan":
        return "the value is missing"
    return f"{str(cell)[:40]!r} is not a finite number"
