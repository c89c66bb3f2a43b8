"""A Parquet file as a Table."""

from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.formats.extras import import_reader
from simstudy.data.formats.margins import without_margins
from simstudy.data.formats.notation import find_notation
from simstudy.data.formats.rows import SAMPLE_ROWS, Row
from simstudy.data.limits import check_size
from simstudy.data.objects import as_column
from simstudy.data.selection import Selection
from simstudy.data.table import Column, Table
from simstudy.errors import InputError

_UNNAMED_INDEX = "__index_level_"


def read_parquet(stream: IO[bytes], source: str, selection: Selection, notes: list[str]) -> Table:
    stored = _load(stream, source)
    columns = _columns(stored, source, notes)
    if not columns or not len(stored):
        raise InputError(f"{source}: there are no values.")
    rows = np.arange(len(stored))
    # In a single column, an empty row is an empty cell.
    if len(columns) > 1 and (empty := _empty_rows(columns)).any():
        rows = rows[~empty]
        columns = [replace(column, cells=column.cells[rows]) for column in columns]

    def place(index: int) -> str:
        return f"row {rows[index] + 1}"

    texts = [column.cells for column in columns if column.cells.dtype == object]
    sample = [
        Row(int(row) + 1, [_text(cells[index]) for cells in texts], "", "row")
        for index, row in enumerate(rows[:SAMPLE_ROWS])
    ]
    notation = find_notation(sample, selection.decimal, source, notes)
    columns = [replace(column, parse=notation.parse) for column in columns]
    return without_margins(columns, True, source, place, notes)


def _load(stream: IO[bytes], source: str) -> Any:
    parquet = import_reader("pyarrow.parquet", "parquet", source)
    from pyarrow import ArrowException

    try:
        file = parquet.ParquetFile(stream)
        about = file.metadata
        stored = sum(about.row_group(j).total_byte_size for j in range(about.num_row_groups))
        check_size(max(stored, 8 * about.num_rows * about.num_columns), source)
        return file.read(use_threads=False)
    except (ArrowException, OSError, UnicodeError):
        raise InputError(
            f"{source}: the Parquet file is cut short or damaged. Copy or save it again."
        ) from None


def _columns(stored: Any, source: str, notes: list[str]) -> list[Column]:
    """pandas stores its index last. As in a text table, it comes first, if it has a name."""
    index = (stored.schema.pandas_metadata or {}).get("index_columns", [])
    named = sorted(
        zip(stored.column_names, stored.columns, strict=True), key=lambda one: one[0] not in index
    )
    kept = [(name, cells) for name, cells in named if not name.startswith(_UNNAMED_INDEX)]
    if len(kept) < len(named):
        notes.append("Left out the unnamed index, as row names.")
    return [as_column(name, cells, source) for name, cells in kept]


def _empty_rows(columns: list[Column]) -> NDArray[np.bool_]:
    empty = np.ones(len(columns[0].cells), dtype=bool)
    for column in columns:
        cells = column.cells[empty]
        if cells.dtype == object:
            empty[empty] = [cell is None or (isinstance(cell, str) and not cell) for cell in cells]
        else:
            empty[empty] = np.isnan(cells)
    return empty


def _text(cell: object) -> str:
    return cell.strip() if isinstance(cell, str) else ""
