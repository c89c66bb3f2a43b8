"""A workbook's sheet as a Table, by the rules for a text table."""

import datetime
import math
import re
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.formats.header import find_layout
from simstudy.data.formats.margins import without_margins
from simstudy.data.formats.notation import find_notation
from simstudy.data.formats.rows import COMMENT, SAMPLE_ROWS, Row
from simstudy.data.formats.sheets import MOST_CELLS, Sheet, load_sheet, too_large
from simstudy.data.objects import column_of
from simstudy.data.selection import Selection
from simstudy.data.table import Remarks, Table
from simstudy.errors import InputError

Grid = dict[int, list[Any]]  # rows of equal width by their number, with None in empty cells


def read_workbook(stream: IO[bytes], source: str, selection: Selection, remarks: Remarks) -> Table:
    sheet = load_sheet(stream, source, selection.sheet, remarks)
    source, notes = sheet.source, remarks.notes
    grid, comments = _grid(sheet, notes)
    first_rows = [_as_row(number, grid[number]) for number in list(grid)[:SAMPLE_ROWS]]
    layout = find_layout(first_rows, selection.header, source, notes)
    # Real numbers say nothing of how those that are stored as text are written.
    texts = [
        row._replace(cells=[cell if isinstance(cell, str) else "" for cell in grid[row.line]])
        for row in layout.body
    ]
    notation = find_notation(texts, selection.decimal, source, notes)

    numbers = [number for number in grid if number >= layout.body[0].line]
    used = [
        j
        for j, name in enumerate(layout.names)
        if name or any(grid[number][j] is not None for number in numbers)
    ]
    if len(used) == 1 and not _double_spaced(numbers):  # there, an empty row is an empty cell
        numbers = [n for n in range(numbers[0], numbers[-1] + 1) if n not in comments]
    columns = []
    for j in used:
        cells = _array([grid[number][j] if number in grid else None for number in numbers])
        columns.append(replace(column_of(layout.names[j], cells, source), parse=notation.parse))

    def place(index: int) -> str:
        return f"row {numbers[index]}"

    return without_margins(columns, layout.head is not None, source, place, notes)


def _grid(sheet: Sheet, notes: list[str]) -> tuple[Grid, set[int]]:
    """The rows and columns that hold something, and the numbers of the rows that are comments."""
    comments = {number for number, row in sheet.cells.items() if row and _is_comment(row)}
    if comments:
        notes.append(f"Skipped {len(comments)} of the sheet's rows that start with #.")
    rows = {number: row for number, row in sheet.cells.items() if row and number not in comments}
    if not rows:
        raise InputError(f"{sheet.source}: there are no values.")
    columns = sorted({column for row in rows.values() for column in row})
    if len(rows) * len(columns) > MOST_CELLS:
        raise too_large(sheet.source)
    return {number: [row.get(j) for j in columns] for number, row in rows.items()}, comments


def _is_comment(row: dict[int, Any]) -> bool:
    """Beside other cells, #1001 is a label, and "# of cases" is a header."""
    first, *others = row.values()
    if not isinstance(first, str) or not re.match(COMMENT, first):
        return False
    is_header = all(isinstance(cell, str) for cell in others)
    return not others or (first.startswith("# ") and not is_header)


def _as_row(number: int, values: list[Any]) -> Row:
    cells = list(map(_written, values))
    return Row(number, cells, ",".join(cells).rstrip(","), "row")


def _written(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else str(value)


def _double_spaced(numbers: list[int]) -> bool:
    return bool(np.all(np.diff(numbers) > 1))


def _array(values: list[Any]) -> NDArray[Any]:
    kinds = set(map(type, values))
    if kinds == {bool}:
        return np.array(values)
    if kinds <= {int, float, type(None)} and all(abs(value or 0) < 2**53 for value in values):
        return np.array([math.nan if value is None else value for value in values])
    return np.array(values, dtype=object)
