"""The rules for formats whose columns have types of their own: Parquet's, R's and Stata's."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simstudy.data.formats.layout import SAMPLE_ROWS, Row, without_margins
from simstudy.data.formats.notation import find_notation
from simstudy.data.selection import Selection, Verbatim
from simstudy.data.table import Column, Table
from simstudy.errors import InputError
from simstudy.notes import Notes


def table_of_columns(
    columns: list[Column],
    source: str,
    selection: Selection,
    notes: Notes,
    verbatim: Verbatim | None,
) -> Table:
    """Return a file's table under the rules for text tables: on empty rows, totals and numbers."""
    if not columns or not len(columns[0].cells):
        raise InputError(f"{source}: there are no values.")
    rows = np.arange(len(columns[0].cells))
    # In a single column, an empty row is an empty cell.
    named = [column for column in columns if column.name]
    if len(named) > 1 and not verbatim and (empty := _empty_rows(named)).any():
        rows = rows[~empty]
        columns = [replace(column, cells=column.cells[rows]) for column in columns]

    def place(index: int) -> str:
        return f"row {rows[index] + 1}"

    texts = [column.cells for column in named if column.cells.dtype == object]
    sample = [
        Row(int(row) + 1, [_text(cells[index]) for cells in texts], "", "row")
        for index, row in enumerate(rows[:SAMPLE_ROWS])
    ]
    notation = find_notation(sample, selection.decimal, source, notes)
    columns = [replace(column, parse=notation.parse) for column in columns]
    return without_margins(columns, True, source, place, notes)


def _empty_rows(columns: list[Column]) -> NDArray[np.bool_]:
    empty = np.ones(len(columns[0].cells), dtype=bool)
    for column in sorted(columns, key=lambda c: c.cells.dtype == object):  # the quick ones first
        cells = column.cells[empty]
        if cells.dtype.kind in "OU":
            empty[empty] = [cell is None or (isinstance(cell, str) and not cell) for cell in cells]
        else:
            empty[empty] = np.isnan(cells)
    return empty


def _text(cell: object) -> str:
    return cell.strip() if isinstance(cell, str) else ""
