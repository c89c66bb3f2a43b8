"""The columns of a text table, parsed by pandas, and the checks that pandas doesn't make."""

import io
import re
import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from simstudy.data.dialect import COMMENT, Dialect, Row, is_empty, ragged, rows
from simstudy.data.table import Column, Table
from simstudy.errors import InputError

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totale|sum|summe|somme|gesamt|mean|average|mittelwert)\s*:?", re.I
)
_LAST_ROWS = 5


@dataclass(frozen=True)
class _Body:
    """The values in a file, as pandas should see them and as the user does."""

    text: str
    dialect: Dialect
    source: str
    keep_empty: bool  # in a single column, an empty line is an empty cell

    def rows(self) -> Iterator[Row]:
        found = rows(self.text, self.dialect.separator, self.source, self.dialect.start)
        return (row for row in found if self.keep_empty or not is_empty(row))

    def place(self, index: int) -> str:
        # Found again on demand, so that good files pay nothing for line numbers.
        last = deque(islice(self.rows(), index + 1), maxlen=1)
        return f"line {last[0].line if last else self.dialect.start}"

    def check_widths(self) -> None:
        width = len(self.dialect.names)
        named = max((j for j, name in enumerate(self.dialect.names, 1) if name), default=width)
        for row in self.rows():
            if not named <= len(row.cells) <= width and not is_empty(row):
                raise ragged(row, width, self.source)


def read_table(text: str, dialect: Dialect, source: str, notes: list[str]) -> Table:
    """Parse `text`, which ends in a newline, into columns."""
    values = _without_comments(text, dialect.start, notes)
    body = _Body(text, dialect, source, len(dialect.names) == 1 and not _double_spaced(values))
    if not body.keep_empty:
        values = re.sub(r'\n(?:[ \t,;|]|"")*(?=\n)', "", values)
    encoded = values.encode(errors="replace")
    del values
    frame = _parse(encoded, body)
    columns = [
        Column(name, frame[j].to_numpy(), parse=dialect.notation.parse)
        for j, name in enumerate(dialect.names)
    ]
    kept = _data_columns(columns, dialect.has_header, notes)
    table = Table(source, kept, body.place, named=dialect.has_header)
    _check_totals(columns, table, notes)
    return table


def _without_comments(text: str, start: int, notes: list[str]) -> str:
    """The lines from `start` to the last filled one, each after a newline."""
    offset = 0
    for _ in range(start - 1):
        offset = text.find("\n", offset) + 1
    values = f"\n{text[offset:].rstrip(chr(10) + ' ')}\n"
    if "#" in values:
        values, count = re.subn(rf"\n{COMMENT}", "", values)
        if count:
            notes.append(f"Skipped {count} of the table's lines that start with #.")
            values = values.rstrip("\n ") + "\n"
    return values


def _double_spaced(values: str) -> bool:
    return "\n\n" in values[:1000] and not re.search(r"[^\n]\n[^\n]", values)


def _parse(encoded: bytes, body: _Body) -> Any:
    import pandas as pd

    separator, width = body.dialect.separator, len(body.dialect.names)
    # From 3.1 on, pandas always rounds correctly and deprecates the option.
    version = tuple(map(int, pd.__version__.split(".")[:2]))
    exact = {"float_precision": "round_trip"} if version < (3, 1) else {}
    stream = io.BytesIO(encoded)
    stream.seek(1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Column sorts out mixed cells
            warnings.simplefilter("error", pd.errors.ParserWarning)  # a first row is cut short
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if separator == " " else separator,
                decimal=body.dialect.notation.decimal,
                names=range(width),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,  # "None" is a fair label
                na_values=["", "NA"],
                **exact,
            )
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        body.check_widths()
        unclosed = "EOF inside string" in str(error)
        cause = "a quote is never closed" if unclosed else f"can't read the table ({error})"
        place = f", {body.place(len(encoded))}" if unclosed else ""
        raise InputError(f"{body.source}{place}: {cause}. Correct the file.") from None
    if frame.empty:
        raise InputError(f"{body.source}: there are no values.")
    if width > 1 and frame[width - 1].isna().any():  # pandas pads short rows without a word
        body.check_widths()
    if b'"' in encoded and encoded.count(b"\n") - 1 > len(frame):
        _check_quotes(body)
    return frame


def _check_quotes(body: _Body) -> None:
    """Two stray quotes, such as ditto marks, make one cell of all the rows between them."""
    separators = len(body.dialect.names) - 1
    for row in body.rows():
        for cell in row.cells:
            fills_rows = cell.count(body.dialect.separator) >= separators * cell.count("\n")
            if "\n" in cell and fills_rows and re.search(r"\d", cell):
                raise InputError(
                    f"{body.source}, line {row.line}: a quote that opens here takes in the rows "
                    "below it. Close or remove it."
                )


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
