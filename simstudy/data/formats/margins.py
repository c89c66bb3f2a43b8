"""What stands around a table's values: row names, empty columns and totals."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simstudy.data.table import Column, Table
from simstudy.errors import InputError

_SUMMARY = re.compile(
    r"#?(grand |sub)?(totals?|totale|sum|summe|somme|gesamt|mean|average|mittelwert)\s*:?", re.I
)
_LAST_ROWS = 5


def without_margins(
    columns: list[Column],
    has_header: bool,
    source: str,
    place: Callable[[int], str],
    notes: list[str],
) -> Table:
    """The table of these columns, whose names are empty where the header has none."""
    table = Table(source, _data_columns(columns, has_header, notes), place, named=has_header)
    _check_totals(columns, table, notes)
    return table


def _data_columns(columns: list[Column], has_header: bool, notes: list[str]) -> list[Column]:
    """Leave out row names and empty margins, and number the columns without a name."""
    kept = [c for c in columns if c.name or not c.is_empty()] or columns
    if has_header and len(kept) > 1 and kept[0] is columns[0] and _is_index(kept[0]):
        notes.append("Left out the unnamed first column, as row names.")
        kept = kept[1:]
    return [replace(column, name=column.name or str(j)) for j, column in enumerate(kept, 1)]


def _is_index(column: Column) -> bool:
    return column.name in ("", "Unnamed: 0") and column.cells.dtype.kind != "f"


def _check_totals(columns: list[Column], table: Table, notes: list[str]) -> None:
    count = len(columns[0].cells)
    labelled = [column for column in columns if column.cells.dtype == object]
    for row in range(max(1, count - _LAST_ROWS), count):
        for column in labelled:
            label = str(column.cells[row]).strip()
            # A label that other rows have too, such as the grade "average", is an ordinary one.
            if _SUMMARY.fullmatch(label) and (column.cells == column.cells[row]).sum() == 1:
                raise InputError(
                    f"{table.source}, {table.place(row)}: the row {label!r} looks like a summary "
                    "of the others. Delete it or put # before it; if it is data, rename it."
                )
    summed = [column.name for column in table.columns if _ends_in_sum(column)]
    if summed:
        notes.append(
            f"The last value of column {summed[0]!r} is the sum of the others. It was kept: "
            "delete its row if it is a total."
        )


def _ends_in_sum(column: Column) -> bool:
    cells = column.cells
    if cells.dtype.kind not in "fi" or np.count_nonzero(cells[:-1]) < 3 or cells[-1] == 0:
        return False
    with np.errstate(all="ignore"):
        return bool(np.isclose(cells[:-1].sum(), cells[-1], rtol=1e-9, atol=0))
