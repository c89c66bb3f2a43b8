"""Read a table from R's .rds, .rda or .RData files. It needs no R, and runs no code in the file."""

import re
import warnings
from dataclasses import replace

import numpy as np

from simstudy.data.formats.r_objects import RValue, column_names, columns_of, parse
from simstudy.data.formats.typed import table_of_columns
from simstudy.data.selection import Name, Selection, Verbatim
from simstudy.data.table import Column, Table
from simstudy.errors import InputError, unknown_name
from simstudy.notes import Notes

# A workspace's mark, or else the versions that start one object: as binary numbers, or as text.
R_START = re.compile(
    rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\s"
)
_SAVE_A_FRAME = "In R, save just the table: saveRDS(as.data.frame(x), file), or write.csv(x, file)."


def read_r(
    content: bytes, source: str, selection: Selection, notes: Notes, verbatim: Verbatim | None
) -> Table:
    """Read a frame, a matrix or a vector; one of those in a workspace or list; or SimDesign's."""
    try:
        with warnings.catch_warnings(action="ignore"):
            value = _chosen(parse(content, source), source, selection.sheet, notes)
            columns = _columns(value, source, notes)
            is_named = not value.is_atomic or bool(
                value.attribute("dim")[1:] and column_names(value)
            )
    except (InputError, MemoryError):
        raise
    except Exception:  # rdata has no one error for a file that it cannot parse
        raise InputError(
            f"{source}: the R file is damaged, or holds an object that cannot be read. "
            f"{_SAVE_A_FRAME}"
        ) from None
    Table(source, columns)  # refuses columns that differ in length
    table = table_of_columns(columns, source, selection, notes, verbatim)
    return replace(table, named=is_named, is_vector=not is_named and len(columns) == 1)


def _is_table(value: RValue) -> bool:
    is_matrix = value.is_atomic and len(value.attribute("dim")) == 2
    return is_matrix or value.inherits("data.frame") or _is_from_simdesign(value)


def _is_from_simdesign(value: RValue) -> bool:
    """Return whether it is a list that `runSimulation` saves under `save_results = TRUE`."""
    members = dict(value.items()) if value.type == "VEC" else {}
    is_saved = "condition" in members and "results" in members
    return is_saved and members["condition"].inherits("data.frame")


def _is_list_of_columns(value: RValue) -> bool:
    members = list(value.items()) if value.type == "VEC" else []
    are_vectors = all(name and one.is_atomic and not _is_table(one) for name, one in members)
    return bool(members) and are_vectors


def _chosen(saved: RValue, source: str, wanted: Name | None, notes: Notes) -> RValue:
    """Return the saved object if it holds data itself, and else the member that does."""
    if saved.is_atomic or _is_table(saved) or _is_list_of_columns(saved):
        if wanted is not None:
            raise InputError(f"{source}: it holds just one table. Leave out --sheet (`sheet`).")
        return saved
    members = {name or str(number): value for number, (name, value) in enumerate(saved.items(), 1)}
    tables = [name for name, value in members.items() if _is_table(value)]
    others = [
        name
        for name, value in members.items()
        if (value.is_atomic or _is_list_of_columns(value)) and name not in (*tables, ".Random.seed")
    ]
    if wanted is not None:
        name = str(wanted)
        if name not in members and name.isdecimal() and 1 <= int(name) <= len(tables):
            name = tables[int(name) - 1]
        if name not in (*tables, *others):
            raise InputError(f"{source}: {unknown_name('table', name, [*tables, *others])}")
        return members[name]
    is_workspace = saved.type == "LIST"
    candidates = tables or (others if is_workspace else [])
    if not candidates or saved.attribute("class"):  # such as a fitted model, which holds its data
        raise InputError(f"{source}: it holds no data frame, matrix or vector. {_SAVE_A_FRAME}")
    if len(candidates) > 1:
        stack = "" if is_workspace else ", or stack them in R with do.call(rbind, x)"
        raise InputError(
            f"{source}: it holds {len(candidates):,} tables or vectors: "
            f"{', '.join(candidates[:20])}. Choose one with --sheet (`sheet`){stack}."
        )
    if len(members) > 1:
        notes.note(f"Read {candidates[0]!r}, of the file's {len(members)} objects.")
    return members[candidates[0]]


def _columns(value: RValue, source: str, notes: Notes) -> list[Column]:
    if _is_from_simdesign(value):
        return _columns_of_simdesign(dict(value.items()), source, notes)
    if value.inherits("SimDesign"):
        notes.note(
            "This is SimDesign's summary, with a row for each condition. For the replicates, give "
            "the files of save_results = TRUE, or save SimResults(x)."
        )
    if value.is_atomic:
        return columns_of("" if _is_table(value) else "1", value, source, notes)
    members = (columns_of(name, member, source, notes) for name, member in value.items())
    return [column for columns in members for column in columns]


def _columns_of_simdesign(saved: dict[str, RValue], source: str, notes: Notes) -> list[Column]:
    """Return the columns of the results, after those of the condition that they were run under."""
    if not _is_table(saved["results"]):
        raise InputError(
            f"{source}: SimDesign's results are no table here. Have Analyse return a named vector, "
            "or make one data frame of them in R, and save that."
        )
    results = columns_of("", saved["results"], source, notes)
    rows = len(results[0].cells) if results else 0
    condition = columns_of("", saved["condition"], source, notes)
    errors = saved.get("errors")
    if errors and errors.type == "INT" and errors.cells().any():
        notes.note(
            "SimDesign drew some samples again after an error. They are not among its results, so "
            "no failure is counted for them."
        )
    return [replace(column, cells=np.repeat(column.cells, rows)) for column in condition] + results
