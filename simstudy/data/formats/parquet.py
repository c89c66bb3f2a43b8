"""Read a Parquet file, or a folder of parts as Spark, Dask and Arrow write it."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np

from simstudy.data.formats import import_reader
from simstudy.data.formats.typed import table_of_columns
from simstudy.data.limits import check_fits_in_memory
from simstudy.data.objects import as_column
from simstudy.data.selection import Selection, Verbatim
from simstudy.data.table import Column, Table, normalised
from simstudy.errors import InputError
from simstudy.notes import Notes

_UNNAMED_INDEX = ("__index_level_", "__null_dask_index__")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(
    file: IO[bytes] | Path,
    source: str,
    selection: Selection,
    notes: Notes,
    verbatim: Verbatim | None,
) -> Table:
    """Read an open file, or the folder at a path."""
    stored = _load_folder(file, source, notes) if isinstance(file, Path) else _load(file, source)
    selection.refuse_file_options(source, "a Parquet file", ("decimal",))
    columns = [_column(*each, source) for each in zip(stored.schema, stored.columns, strict=True)]
    return table_of_columns(columns, source, selection, notes, verbatim)


def _load(stream: IO[bytes] | Path, source: str, held: int = 0) -> Any:
    """Return one file as an Arrow table, if it fits in memory beside `held` bytes."""
    parquet = import_reader("pyarrow.parquet", "parquet", source)
    from pyarrow import ArrowException

    try:
        file = parquet.ParquetFile(stream)
        about = file.metadata
        stored = sum(about.row_group(j).total_byte_size for j in range(about.num_row_groups))
        check_fits_in_memory(held + max(stored, 8 * about.num_rows * about.num_columns), source)
        return _with_index_first(file.read(use_threads=False))
    except (ArrowException, OSError, UnicodeError):
        raise InputError(
            f"{source}: the Parquet file is cut short or damaged. Copy or save it again."
        ) from None


def _with_index_first(stored: Any) -> Any:
    """Put pandas' index first, as in a text table. It is stored last, or only as a range."""
    names = stored.column_names
    for index in reversed((stored.schema.pandas_metadata or {}).get("index_columns", [])):
        if isinstance(index, str) and index in names:
            j = stored.column_names.index(index)
            stored = stored.remove_column(j).add_column(0, stored.field(j), stored.column(j))
        elif isinstance(index, dict) and index["name"] not in (None, *names):
            steps = range(index["start"], index["stop"], index["step"])
            if len(steps) == len(stored):  # otherwise rows were taken out after pandas wrote it
                values = np.arange(steps.start, steps.stop, steps.step)
                stored = stored.add_column(0, str(index["name"]), [values])
    return stored


def _load_folder(folder: Path, source: str, notes: Notes) -> Any:
    """Stack a folder's parts. A subfolder such as year=2020 gives its rows that first column."""
    paths = _parts(folder, source)
    arrow = import_reader("pyarrow", "parquet", source)
    parts, held = [], 0
    for path in paths:
        part = _load(path, str(Path(source) / path.relative_to(folder)), held)
        for subfolder in reversed(path.relative_to(folder).parent.parts):
            name, is_key, value = map(unquote, subfolder.partition("="))
            if is_key and name not in part.column_names:
                cell = arrow.scalar(None if value == _NULL_PARTITION else value, "string")
                part = part.add_column(0, name, arrow.repeat(cell, len(part)))
        parts.append(part)
        held += part.nbytes
    notes.note(f"Read the folder's {len(parts)} Parquet files as one table.")
    with suppress(arrow.ArrowException):
        if len({frozenset(part.column_names) for part in parts}) == 1:
            return arrow.concat_tables(parts, promote_options="permissive")
    raise InputError(f"{source}: the folder's files differ in their columns. Name one file.")


def _parts(folder: Path, source: str) -> list[Path]:
    """Return a folder's Parquet files, with part-2 before part-10, and without _SUCCESS."""
    refusal = f"{source}: can't read a folder, unless it holds just the parts of a Parquet table."
    paths = []
    for path in folder.rglob("*"):
        if path.name == "_delta_log":  # its folder also holds rows that were deleted
            raise InputError(f"{refusal} Save this Delta table as plain Parquet.")
        names = path.relative_to(folder).parts
        if path.is_file() and not any(name[0] in "._" and "=" not in name for name in names):
            with path.open("rb") as stream:
                if stream.read(4) != b"PAR1":
                    raise InputError(f"{refusal} It holds {path.name!r}: name one file.")
            paths.append(path)
    if not paths:
        raise InputError(f"{refusal} Name a file.")
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _column(field: Any, cells: Any, source: str) -> Column:
    column = as_column(field.name, cells, source)
    if field.name.startswith(_UNNAMED_INDEX):  # row names, which `without_margins` leaves out
        is_float = column.cells.dtype.kind == "f"
        return Column("", column.cells.astype(object) if is_float else column.cells)
    # Polars stores labels as they come, and the order of an Enum's levels beside them.
    for key, levels in (field.metadata or {}).items():
        if key.startswith(b"_PL_ENUM_VALUES"):
            return replace(column, categories=_polars_levels(levels))
        if key.startswith(b"_PL_CATEGORICAL"):
            return replace(column, categories=())
    return column


def _polars_levels(encoded: bytes) -> tuple[str, ...]:
    """Split the levels of an Enum, each of which follows its length in bytes.

    >>> _polars_levels(b"3;low4;high")
    ('low', 'high')
    """
    levels = []
    while encoded:
        length, _, rest = encoded.partition(b";")
        levels.append(normalised(rest[: int(length)].decode()))
        encoded = rest[int(length) :]
    return tuple(levels)
