"""Prepare a regression's predictors: code factors as numbers, and drop redundant columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.selection import Factors
from simstudy.data.table import Column
from simstudy.errors import InputError
from simstudy.notes import Notes

Predictor = tuple[str, NDArray[np.float64]]

_MOST_LEVELS = 200
_COLLINEAR = 1e-7  # the tolerance of R's lm


def is_factor(column: Column) -> bool:
    return column.categories is not None or column.kind not in ("numbers", "durations")


def code_predictors(
    vectors: dict[Column, NDArray[Any]], factors: Factors, source: str, notes: Notes
) -> list[Predictor]:
    """Return the design matrix's columns, without the intercept."""
    predictors: list[Predictor] = []
    for column, vector in vectors.items():
        if is_factor(column):
            predictors += _code_factor(column, vector, factors, source, notes)
        else:
            predictors.append((column.name, vector))
    return _drop_redundant(predictors, source, notes)


def code_response(column: Column, notes: Notes) -> NDArray[np.float64] | None:
    """Code a response of two labels as 0 and 1, as R's glm does. Return None for any other."""
    if column.kind != "text":
        return None
    labels = column.labels()
    levels = _levels(column, labels)
    if len(levels) != 2:
        return None
    notes.note(f"Coded the response {column.name!r} as 0 for {levels[0]!r}, 1 for {levels[1]!r}.")
    return np.where(labels == "", np.nan, labels == levels[1])


def _levels(column: Column, labels: NDArray[np.object_]) -> list[str]:
    """Return the labels that occur, in the order of the column's categories or else sorted."""
    seen = set(labels) - {""}
    return [level for level in dict.fromkeys(column.categories or sorted(seen)) if level in seen]


def _code_factor(
    column: Column, labels: NDArray[np.object_], factors: Factors, source: str, notes: Notes
) -> list[Predictor]:
    """Return one column of level numbers from 1, or a 0/1 column for each level but the first."""
    levels = _levels(column, labels)
    if len(levels) > min(_MOST_LEVELS, max(2, len(labels) // 2)):
        raise InputError(
            f"{source}: column {column.name!r} has {len(levels)} different labels in "
            f"{len(labels)} rows, so it looks like an identifier, not a factor. Leave it out "
            "with --drop (`drop`), or name the predictors with --column (`columns`)."
        )
    position = {level: code for code, level in enumerate(levels, 1)}
    codes = np.array([position[label] for label in labels], dtype=np.float64)
    if len(levels) == 1:
        return [(column.name, codes)]  # reported later, as a constant
    if factors == "codes":
        notes.note(f"Coded {column.name!r} as 1 to {len(levels)}: {', '.join(levels)}.")
        return [(column.name, codes)]
    notes.note(f"Coded {column.name!r} as dummies, with {levels[0]!r} as the base level.")
    return [(f"{column.name}[{x}]", (codes == position[x]).astype(np.float64)) for x in levels[1:]]


def _drop_redundant(predictors: list[Predictor], source: str, notes: Notes) -> list[Predictor]:
    """Return the predictors that add something to an intercept and to those before them."""
    rows = len(predictors[0][1])
    varying = []
    for name, values in predictors:
        if _is_constant(values):
            notes.note(f"Dropped the predictor {name!r}: it is constant.")
        else:
            varying.append((name, values))
    needed = max(len(varying), 1) + 2
    if rows < needed:
        raise InputError(
            f"{source}: a fit of {needed - 1} coefficients needs at least {needed} rows, not "
            f"{rows}. Choose fewer predictors with --column (`columns`), or add rows."
        )
    if not varying:
        raise InputError(f"{source}: every predictor is constant, so there is nothing to fit.")
    kept = _independent_columns(np.column_stack([_standardised(values) for _, values in varying]))
    notes.note_each(
        f"Dropped the predictor {name!r}: it is collinear with earlier ones."
        for j, (name, _) in enumerate(varying)
        if j not in kept
    )
    return [varying[j] for j in kept]


def _is_constant(values: NDArray[np.float64]) -> bool:
    low, high = float(values.min()), float(values.max())
    return high - low <= 1e-15 * max(abs(low), abs(high))  # 0.1 + 0.2 is 0.3 here


def _standardised(values: NDArray[np.float64]) -> NDArray[np.float64]:
    scaled: NDArray[np.float64] = np.ldexp(values, -np.frexp(np.abs(values).max())[1])  # exact
    scaled -= scaled.mean()
    return scaled / float(np.linalg.norm(scaled))


def _independent_columns(matrix: NDArray[np.float64]) -> list[int]:
    """Return the positions of the columns that those before them do not span."""
    # Gram-Schmidt on the small factor R, whose columns make the same angles as the matrix's.
    r = np.asarray(np.linalg.qr(matrix, mode="r"))
    kept = []
    for j in range(r.shape[1]):
        length = np.linalg.norm(r[:, j])
        if length > _COLLINEAR:
            kept.append(j)
            direction = r[:, j] / length
            r -= np.outer(direction, direction @ r)
    return kept
