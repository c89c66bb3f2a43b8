"""Decide which of a table's columns are values, and which are groups, strata or clusters."""

from dataclasses import dataclass

import numpy as np

from simstudy.data.objects import as_column
from simstudy.data.selection import Selection, Shape, as_list
from simstudy.data.table import Column, Table, is_missing, labels_of, quoted_names
from simstudy.errors import InputError
from simstudy.notes import Notes

_NEEDED = {
    "column": (1, "one numeric column"),
    "pair": (2, "two numeric columns, x then y"),
    "groups": (1, "one numeric column beside the group"),
}


@dataclass(frozen=True)
class Roles:
    values: list[Column]  # in a regression, the predictors and then the response
    left_out: list[Column]  # passed over as not numeric
    shown: list[Column]  # what a function of a frame sees
    shifting: list[Column]  # of labels, without which a function's array has other positions
    group: Column | None
    strata: Column | None
    cluster: Column | None


def assign_roles(table: Table, shape: Shape, selection: Selection, notes: Notes) -> Roles:
    _check_options(table.source, shape, selection)
    group = _label_column(table, "group", selection.group)
    strata = _label_column(table, "strata", selection.strata)
    cluster = _label_column(table, "cluster", selection.cluster)
    named = [table.find(name) for name in as_list(selection.columns)]
    dropped = [table.find(name) for name in as_list(selection.drop)]
    shown = [column for column in named or table.columns if column not in dropped]
    chosen = [c for c in shown if c is not group and (named or c not in (strata, cluster))]

    if shape == "groups" and group is None:
        group = _find_group(table, chosen, bool(named))
        chosen = [column for column in chosen if column is not group]
    if group in table.columns and group not in shown:
        shown = [group, *shown]
    if shape == "regression":
        values = _response_last(table, chosen, selection, notes)
    elif shape == "any":
        values = _columns_for_function(table, chosen, bool(named))
    else:
        values = _columns_for_shape(table, shape, chosen, bool(named))
    left_out = [column for column in chosen if column not in values]
    if left_out and shape != "any":
        notes.note(
            f"Used {quoted_names(values)}, and left out as not numeric: {quoted_names(left_out)}."
        )
    shifting = []
    if shape == "any" and not named and len(values) > 1:
        ahead = shown[: shown.index(values[-1])]
        shifting = [column for column in ahead if column in (strata, cluster)]
    return Roles(values, left_out, shown, shifting, group, strata, cluster)


def _check_options(source: str, shape: Shape, selection: Selection) -> None:
    if selection.response is not None and shape != "regression":
        raise InputError(f"{source}: only a regression has a response. Use --column (`columns`).")
    if selection.group is not None and shape not in ("groups", "any"):
        raise InputError(
            f"{source}: --group (`group`) goes with a statistic that compares groups, such as "
            "mean_difference. To resample within groups, use --strata (`strata`)."
        )


def _label_column(table: Table, option: str, given: object) -> Column | None:
    """Return the column that `given` names, or a new one of the labels that it holds."""
    if given is None or isinstance(given, Column):
        return given
    if isinstance(given, str | int | np.integer):
        return table.find(given)
    column = as_column(option, given, option)
    if len(column.cells) != len(table):
        raise InputError(
            f"{option}: there are {len(column.cells)} labels for {len(table)} rows. Give one "
            "label for each row, or the name of one column."
        )
    return column


def _numeric(columns: list[Column]) -> list[Column]:
    # A column with any number in it counts, so that a damaged one is reported, not passed over.
    return [c for c in columns if c.kind in ("numbers", "mixed") and not c.is_empty()]


def _convertible(columns: list[Column]) -> list[Column]:
    """Return the columns of numbers, booleans or durations."""
    return [c for c in columns if c.kind != "text" and not c.is_empty()]


def _columns_for_function(table: Table, chosen: list[Column], named: bool) -> list[Column]:
    """Return the columns of the array that a user's function is given."""
    if not chosen:
        raise InputError(
            f"{table.source}: no column is left for the statistic. The columns are: "
            f"{quoted_names(table.columns)}"
        )
    if named or all(column.kind != "text" and column.is_empty() for column in chosen):
        return [column for column in chosen if column.kind != "text"]
    usable = _convertible(chosen)
    # Beside real numbers, text with a few numbers in it is a column of labels.
    return [column for column in usable if column.kind != "mixed"] or usable


def _columns_for_shape(
    table: Table, shape: Shape, chosen: list[Column], named: bool
) -> list[Column]:
    """Return the one or two columns that a built-in statistic needs."""
    count, wording = _NEEDED[shape]
    used = chosen
    if not named and len(chosen) > 1:
        flags = [column for column in chosen if column.kind == "flags"]
        used = _numeric(chosen) or flags
        if len(used) < count:
            used = _convertible(chosen)
    if len(used) != count:
        offered = quoted_names(_convertible(table.columns) or table.columns)
        raise InputError(
            f"{table.source}: the statistic needs {wording}, but got {len(used)}. Choose with "
            f"--column (`columns`) from: {offered}"
        )
    return used


def _find_group(table: Table, chosen: list[Column], named: bool) -> Column:
    """Return the first of two columns, unless only the second can be the group."""
    pair = chosen if named or len(chosen) == 2 else _numeric(chosen)
    if len(pair) != 2:
        raise InputError(
            f"{table.source}: the statistic needs a column of groups and one of values. Name "
            "them with --group (`group`) and --column (`columns`), from: "
            + quoted_names(table.columns)
        )
    first, second = pair
    if second.kind in ("text", "mixed") and first.kind != "text":
        return second
    if second.kind == "flags" and first.kind in ("numbers", "durations"):
        levels = {label for label in labels_of(first).tolist() if not is_missing(label)}
        return first if len(levels) == 2 else second
    return first


def _response_last(
    table: Table, chosen: list[Column], selection: Selection, notes: Notes
) -> list[Column]:
    last = chosen[-1:] if selection.response is None else [table.find(selection.response)]
    predictors = [column for column in chosen if column not in last]
    if not predictors:
        raise InputError(
            f"{table.source}: a regression needs a response and at least one predictor. "
            f"The columns are: {quoted_names(table.columns)}"
        )
    if selection.response is None:
        notes.note(f"Took the last column, {last[0].name!r}, as the response.")
    return predictors + last
