"""Read whole data files as one pandas frame, with their text, truth values and gaps."""

import os
from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.data.datafile import read_file
from simstudy.data.selection import Selection, Verbatim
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
from simstudy.notes import NoteKind

FILE = "file"  # the column that says which of several files a row is from
_DETECTED = Selection()


class ColumnKinds(NamedTuple):
    """What the caller knows of some columns, by their names."""

    numeric: Collection[str] = ()  # text in them is an error
    labels: Collection[str] = ()  # 1.1 and 1.10 are two of their values


class FileFrame(NamedTuple):
    """The table in some files, and what the user should know of how it was read."""

    frame: Any
    title: str  # of the files, in messages
    place: Callable[[int], str]  # where a row of the frame stands, such as "line 7"
    notes: list[str]
    added: list[str]  # the columns that do not stand in the files


def read_frame(
    paths: Sequence[Path],
    selection: Selection = _DETECTED,
    kinds: Callable[[Sequence[str]], ColumnKinds] = lambda header: ColumnKinds(),
) -> FileFrame:
    """Read every column of some files. Of `selection`, only the options for a file's form count.

    A column whose cells are all numbers, or all truth values, gets that type, with missing cells
    as NaN or NA. Any other becomes a categorical of text. A row of missing cells is kept. Several
    files must have the same columns, and the further column `file` holds each one's stem.
    """
    import pandas as pd

    remarks, verbatim = Remarks(), Verbatim(lambda header: kinds(header).labels)
    with remarks.added_to_errors():
        tables = [_read_table(path, selection, remarks, verbatim) for path in paths]
        header = _common_header(tables)
        known, columns = kinds(header), {}
        for name in header:
            parts = [table.find(name) for table in tables]
            if name in known.labels:
                columns[name] = _labels(parts, remarks)
                continue
            is_numeric = name in known.numeric
            typed = [pd.Series(_typed(table, name, is_numeric), copy=False) for table in tables]
            columns[name] = pd.concat(typed, ignore_index=True) if len(typed) > 1 else typed[0]
    frame = pd.DataFrame(columns, copy=False)
    for name, series in frame.select_dtypes("category").items():
        remarks.warn_each(about_spellings(name, series.cat.categories))
    notes = [*remarks.texts(NoteKind.NOTE), *remarks.texts(NoteKind.WARNING)]
    if len(tables) == 1:
        return FileFrame(frame, tables[0].source, tables[0].place, notes, [])
    stems, starts = _distinct_stems(paths), [0, *accumulate(map(len, tables))]
    frame[FILE] = pd.Categorical(stems, stems).repeat(np.diff(starts))

    def place(row: int) -> str:
        index = bisect_right(starts, row) - 1
        return f"{tables[index].source}, {tables[index].place(row - starts[index])}"

    return FileFrame(frame, f"{len(tables):,} files", place, notes, [FILE])


def stem_of(path: Path) -> str:
    """Return a file's name without its suffixes: runs for runs.csv.gz."""
    return Path(path.stem).stem if path.suffix in (".gz", ".bz2", ".xz") else path.stem


def _read_table(path: Path, selection: Selection, remarks: Remarks, verbatim: Verbatim) -> Table:
    source = "standard input" if str(path) == "-" else str(path)
    table = read_file(path, source, "pair", selection, remarks, verbatim)
    names = [column.name for column in table.columns]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{source}: several columns are called {twice[0]!r}. Rename them.")
    return table


def _common_header(tables: Sequence[Table]) -> list[str]:
    """Return the first table's columns, which the others must have too, in any order."""
    first, *others = tables
    header = [column.name for column in first.columns]
    if others and FILE in header:
        raise InputError(
            f"{first.source}: with several files, the column {FILE!r} holds each one's name. "
            "Rename the column of that name."
        )
    for table in others:
        names = [column.name for column in table.columns]
        lacking = [f"lacks {name!r}" for name in header if name not in names]
        further = [f"adds {name!r}" for name in names if name not in header]
        if lacking or further:
            raise InputError(
                f"{table.source}: its columns differ from those of {first.source}: it "
                f"{' and '.join(lacking[:3] + further[:3])}. Give only files with the same columns."
            )
    return header


def _distinct_stems(paths: Sequence[Path]) -> list[str]:
    """Return each file's stem. If two are alike, add the folders that tell them apart."""
    stems = list(map(stem_of, paths))
    if len(set(stems)) < len(stems):
        folders = [path.resolve().parent for path in paths]
        common = os.path.commonpath(folders)
        pairs = zip(folders, stems, strict=True)
        stems = [(folder.relative_to(common) / stem).as_posix() for folder, stem in pairs]
    if len(set(stems)) < len(stems):
        twice = next(stem for stem in stems if stems.count(stem) > 1)
        raise InputError(f"two of the files are {twice!r}, but for any suffix. Give each once.")
    return stems


def _typed(table: Table, name: str, is_numeric: bool) -> Any:
    """Return a column as numbers, as truth values, or else as a categorical of text."""
    column = table.find(name)
    if column.cells.dtype.kind in "fiub":
        return column.cells
    codes, distinct = _factorized(column)
    if (values := _parsed(distinct, column)) is not None:
        return values[codes]
    if is_numeric:
        is_unread = [not is_missing(cell) and column.parse(cell) is None for cell in distinct]
        row = int(np.argmax(codes == is_unread.index(True)))
        raise InputError(
            f"{table.source}, {table.place(row)}, column {name!r}: can't read "
            f"{str(column.cells[row])[:40]!r} as a number. Correct it, write NA if it is missing, "
            "or give the file's decimal mark with --decimal (`decimal`)."
        )
    return _as_text(distinct)[codes]


def _labels(parts: Sequence[Column], remarks: Remarks) -> Any:
    """Return a column of labels as `_typed` would, unless two of them would become one number."""
    import pandas as pd

    # A float of 32 bits stands for its shortest spelling: 0.1, and not 0.10000000149.
    cells = [c.cells.astype(str) if c.cells.dtype == np.float32 else c.cells for c in parts]
    column = replace(parts[0], cells=np.concatenate(cells, dtype=object))
    codes, distinct = _factorized(column)
    if (values := _parsed(distinct, column)) is None:
        return _as_text(distinct)[codes]
    spellings: dict[float, str] = {}
    for cell, value in zip(distinct, values, strict=True):
        if isinstance(value, float) and not pd.isna(value):
            spelling = as_label(cell).removesuffix(".0").removesuffix(",0")  # 1 and 1.0 are one
            if spellings.setdefault(value, spelling) != spelling:
                remarks.warn(
                    f"Column {column.name!r} has the labels {spellings[value]!r} and "
                    f"{spelling!r}, which were kept apart. If they mean the same, spell them alike."
                )
                return _as_text(distinct)[codes]
    is_whole = values.dtype == float and all(n.is_integer() and abs(n) <= 2**53 for n in values)
    return (values.astype(np.int64) if is_whole else values)[codes]


def _factorized(column: Column) -> tuple[Any, Any]:
    """Return a code for each cell, and the distinct cells."""
    import pandas as pd

    try:
        codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    except TypeError:  # cells that are lists
        codes, distinct = pd.factorize(column.labels())
    return codes, distinct


def _parsed(cells: Sequence[object], column: Column) -> Any:
    """Return cells as truth values or as numbers, or None if some are neither."""
    import pandas as pd

    gaps = [is_missing(cell) for cell in cells]
    if all(gaps):
        return np.full(len(cells), np.nan)
    for parse, dtype in ((to_flag, "boolean" if any(gaps) else bool), (column.parse, float)):
        values = [np.nan if gap else parse(cell) for cell, gap in zip(cells, gaps, strict=True)]
        if None not in values:
            series = pd.Series(values, dtype=float).astype(dtype)
            return series.array if dtype == "boolean" else series.to_numpy()
    return None


def _as_text(cells: Sequence[object]) -> Any:
    import pandas as pd

    # Among text, words such as "null" and "missing" are labels: of a hypothesis, or a method.
    texts = [normalised(cell) if isinstance(cell, str) else as_label(cell) for cell in cells]
    labels = [None if text in USUAL_MISSING else text for text in texts]
    return pd.Categorical(labels, list(dict.fromkeys(filter(None, labels))))
