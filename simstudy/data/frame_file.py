"""Read a whole data file as a pandas frame, with its text, truth values and gaps."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.data.datafile import read_file
from simstudy.data.selection import Selection
from simstudy.data.table import (
    USUAL_MISSING,
    Column,
    Remarks,
    Table,
    about_spellings,
    as_label,
    is_missing,
    normalised,
    to_flag,
)
from simstudy.errors import InputError

_DETECTED = Selection()


class FileFrame(NamedTuple):
    """A FileFrame holds a file's table, and what the user should know of how it was read."""

    frame: Any
    place: Callable[[int], str]  # where a row of the frame stands in the file, such as "line 7"
    notes: list[str]
    warnings: list[str]


def read_frame(
    path: str | Path, selection: Selection = _DETECTED, *, numeric: Collection[str] = ()
) -> FileFrame:
    """Read every column of a file. Of `selection`, only the options for a file's form count.

    A column whose cells are all numbers, or all truth values, gets that type, with missing cells
    as NaN or NA. Any other becomes a categorical of text, unless it is named in `numeric`: then
    its first cell of text is an error.
    """
    import pandas as pd

    source, remarks = "standard input" if str(path) == "-" else str(path), Remarks()
    with remarks.added_to_errors():
        table = read_file(path, source, "pair", selection, remarks)
        names = [column.name for column in table.columns]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{source}: several columns are called {twice[0]!r}. Rename them.")
        columns = {c.name: _typed(table, c, c.name in numeric) for c in table.columns}
    frame, place = pd.DataFrame(columns, copy=False), table.place
    for name, series in frame.select_dtypes("category").items():
        remarks.warnings += about_spellings(name, series.cat.categories)
    # In a single column, an empty row is an empty cell.
    if len(names) > 1 and (empty := frame.isna().all(axis=1)).any():
        rows = np.flatnonzero(~empty)
        frame, place = frame[~empty].reset_index(drop=True), lambda row: table.place(rows[row])
    return FileFrame(frame, place, remarks.notes, remarks.warnings)


def _typed(table: Table, column: Column, numeric: bool) -> Any:
    import pandas as pd

    if column.cells.dtype.kind in "fiub":
        return column.cells
    try:
        codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    except TypeError:  # cells that are lists
        codes, distinct = pd.factorize(column.labels())
    gaps = [is_missing(cell) for cell in distinct]
    if all(gaps):
        return np.full(len(codes), np.nan)
    for parse, dtype in ((to_flag, "boolean" if any(gaps) else bool), (column.parse, float)):
        values = [None if gap else parse(cell) for cell, gap in zip(distinct, gaps, strict=True)]
        unread = [j for j, value in enumerate(values) if value is None and not gaps[j]]
        if not unread:
            return pd.Series(values, dtype=float).astype(dtype).array[codes]
    if numeric:
        row = int(np.argmax(codes == unread[0]))
        raise InputError(
            f"{table.source}, {table.place(row)}, column {column.name!r}: can't read "
            f"{str(column.cells[row])[:40]!r} as a number. Correct it, write NA if it is missing, "
            "or give the file's decimal mark with --decimal (`decimal`)."
        )
    # Among text, words such as "null" and "missing" are labels: of a hypothesis, or a method.
    texts = [normalised(cell) if isinstance(cell, str) else as_label(cell) for cell in distinct]
    labels = [None if text in USUAL_MISSING else text for text in texts]
    return pd.Categorical(labels, list(dict.fromkeys(filter(None, labels))))[codes]
