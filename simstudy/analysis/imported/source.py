"""The rows that a user brings, from files or from a frame, and how messages point to one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import narwhals
import numpy as np
import pandas as pd

from simstudy.analysis import export
from simstudy.analysis.imported.request import NAMED_OUTPUTS, Request
from simstudy.data import ColumnKinds, Selection, read_frame
from simstudy.data.frame_file import stem_of
from simstudy.errors import InputError
from simstudy.files import file_stem

USUAL_CELL_COLUMNS = ("setting", "n", "method")  # every summary has them


@dataclass(frozen=True)
class Source:
    """A pandas frame of replicates, and how to speak of it."""

    frame: Any
    name: str = "replicates"  # of the results
    title: str = "the frame"  # in messages
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    notes: Sequence[str] = ()
    added: Sequence[str] = ()  # the columns that do not stand in the files
    # The wide file's columns behind each of ours, by method. None are behind a row's number.
    stacked: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def error(self, problem: str, row: int | None = None) -> InputError:
        where = "" if row is None else f", {self.place(row)}"
        return InputError(f"{self.title}{where}: {problem}")

    def only(self, is_kept: Any) -> "Source":
        """Return the source with some of its rows, which keep their places in the file."""
        rows = np.flatnonzero(is_kept)
        return replace(self, frame=self.frame.iloc[rows], place=lambda row: self.place(rows[row]))

    def with_note(self, text: str) -> "Source":
        return replace(self, notes=[*self.notes, text])


def name_of(paths: Sequence[Path]) -> str:
    """Return the name of the results: runs for runs.csv.gz, and for several files in runs/."""
    if len(paths) == 1:
        return "replicates" if str(paths[0]) == "-" else file_stem(stem_of(paths[0]))
    folders = {path.parent.name for path in paths}
    return file_stem(folders.pop()) if len(folders) == 1 and all(folders) else "replicates"


def read_source(paths: Sequence[Path], selection: Selection, request: Request) -> Source:
    read = read_frame(paths, selection, partial(_kinds_of_columns, request))
    return Source(read.frame, name_of(paths), read.title, read.place, read.notes, read.added)


def _kinds_of_columns(request: Request, header: Sequence[str]) -> ColumnKinds:
    labels = {*(request.by or columns_of_export(header) or USUAL_CELL_COLUMNS), "component"}
    flagged = [name for role, name in request.columns.items() if role != "replicate"]
    by_name = set(NAMED_OUTPUTS) - request.columns.keys() - set(request.columns.values())
    by_name -= set() if request.theta is None else {"theta"}
    numeric = {name for name in header if any(matches(name, pattern) for pattern in flagged)}
    return ColumnKinds((numeric | by_name) - labels, labels - set(flagged))


def matches(column: str, pattern: str) -> bool:
    """Return whether a column has this name, in which * alone stands for any text."""
    return fnmatchcase(column, pattern.replace("[", "[[]").replace("?", "[?]"))


def frame_source(given: Any) -> Source:
    """Return the source for a frame of any library, a dict of columns or a list of rows."""
    other = narwhals.from_native(given, eager_only=True, pass_through=True)
    if isinstance(other, narwhals.DataFrame) and not isinstance(given, pd.DataFrame):
        given = {name: other[name].to_numpy() for name in other.columns}
    try:
        frame = pd.DataFrame(given, copy=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"give a frame, a dict of columns or a file's path ({error})") from None
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()  # as after set_index("method")
    frame.columns = frame.columns.map(str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"the frame has several columns named {twice!r}; rename them")
    return Source(frame)


def columns_of_export(header: Sequence[str]) -> list[str]:
    """Return the columns that name a cell if the header is `simstudy export`'s, and else none."""
    columns = list(header)
    end = columns.index("replicate") if "replicate" in columns else 0
    has_ours = set(USUAL_CELL_COLUMNS) <= set(columns[:end])
    return columns[:end] if has_ours and columns[end : end + 3] == export.ROW_COLUMNS else []
