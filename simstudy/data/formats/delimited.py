"""Parse a text table with pandas, and make the checks that pandas leaves out."""

import io
import re
import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.digits import may_be_rounded
from simstudy.data.formats.dialect import Dialect, is_empty, ragged_row_error, rows
from simstudy.data.formats.layout import COMMENT, Row, without_margins
from simstudy.data.limits import check_fits_in_memory
from simstudy.data.selection import Verbatim
from simstudy.data.table import USUAL_MISSING, Column, Table
from simstudy.errors import InputError
from simstudy.notes import Notes


@dataclass(frozen=True)
class _Values:
    """These are the lines of a file's values, for finding a row again as the user sees it."""

    text: str
    dialect: Dialect
    source: str
    keep_empty: bool  # in a single column, an empty line is an empty cell
    kept_line: str | None  # the pattern of a row of empty cells, if those are to be kept

    def rows(self) -> Iterator[Row]:
        found = rows(self.text, self.dialect.separator, self.source, self.dialect.start)
        return (row for row in found if self.keep_empty or not is_empty(row) or self._is_kept(row))

    def _is_kept(self, row: Row) -> bool:
        return self.kept_line is not None and bool(re.fullmatch(self.kept_line, row.text))

    def place(self, index: int) -> str:
        # Found again on demand, so that good files pay nothing for line numbers.
        last = deque(islice(self.rows(), index + 1), maxlen=1)
        return f"line {last[0].line if last else self.dialect.start}"

    def check_widths(self) -> None:
        width = len(self.dialect.names)
        named = max((j for j, name in enumerate(self.dialect.names, 1) if name), default=width)
        for row in self.rows():
            if not named <= len(row.cells) <= width and not is_empty(row):
                raise ragged_row_error(row, width, self.source)


def read_delimited(
    text: str, dialect: Dialect, source: str, notes: Notes, verbatim: Verbatim | None
) -> Table:
    """Parse `text`, which ends in a newline, into columns."""
    values = _without_comments(text, dialect.start, notes)
    width, kept_line = len(dialect.names), None
    if verbatim and width > 1 and dialect.separator != " ":
        kept_line = re.escape(dialect.separator).join(['(?:"")?'] * width)
    body = _Values(text, dialect, source, width == 1 and not _double_spaced(values), kept_line)
    if not body.keep_empty:
        not_kept = rf"(?!{kept_line}\n)" if kept_line else ""
        values = re.sub(rf'\n{not_kept}(?:[ \t,;|]|"")*(?=\n)', "", values)
    encoded = values.encode(errors="replace")
    del values
    cells = width * encoded.count(b"\n")
    check_fits_in_memory(len(encoded) + 16 * cells, source, copies=2)  # about what pandas takes
    labels = verbatim.columns(dialect.names) if verbatim else ()
    parsed = _parse(encoded, body, [j for j, name in enumerate(dialect.names) if name in labels])
    columns = [
        Column(name, cells, parse=dialect.notation.parse)
        for name, cells in zip(dialect.names, parsed, strict=True)
    ]
    return without_margins(columns, dialect.has_header, source, body.place, notes)


def _without_comments(text: str, start: int, notes: Notes) -> str:
    """Return the lines from `start` to the last filled one, each after a newline."""
    offset = 0
    for _ in range(start - 1):
        offset = text.find("\n", offset) + 1
    values = f"\n{text[offset:].rstrip(chr(10) + ' ')}\n"
    if "#" in values:
        values, count = re.subn(rf"\n{COMMENT}", "", values)
        if count:
            notes.note(f"Skipped {count} of the table's lines that start with #.")
            values = values.rstrip("\n ") + "\n"
    return values


def _double_spaced(values: str) -> bool:
    return "\n\n" in values[:1000] and not re.search(r"[^\n]\n[^\n]", values)


def _parse(encoded: bytes, body: _Values, as_written: list[int]) -> list[NDArray[Any]]:
    """Return the cells of each column. Those at the places `as_written` stay text."""
    types: dict[int, object] = dict.fromkeys(as_written, object)
    frame, width = _read_csv(encoded, body, dtype=types), len(body.dialect.names)
    if frame.empty:
        raise InputError(f"{body.source}: there are no values.")
    if width > 1 and _may_have_short_rows(frame, encoded, body.dialect):
        body.check_widths()
    if b'"' in encoded and encoded.count(b"\n") - 1 > len(frame):
        _check_quotes(body)
    rounded = [j for j in range(width) if may_be_rounded(frame[j].to_numpy())]
    if rounded:
        frame = _read_csv(encoded, body, dtype=types | dict.fromkeys(rounded, object))
    return [_cells(frame.pop(j)) for j in range(width)]


def _may_have_short_rows(frame: Any, encoded: bytes, dialect: Dialect) -> bool:
    """Return whether pandas may have padded a row, which it does without a word."""
    separator, decimal = dialect.separator, dialect.notation.decimal
    if not frame.iloc[:, -1].isna().any():
        return False
    if separator == " " or encoded.count(separator.encode()) != frame.size - len(frame):
        return True
    # The count proves nothing if some separators stand inside quotes.
    texts = (series.unique() for _, series in frame.items() if series.dtype.kind == "O")
    return separator == decimal or any(separator in str(x) for cells in texts for x in cells)


def _cells(series: Any) -> NDArray[Any]:
    if isinstance(series.dtype, np.dtype):
        return np.asarray(series)
    codes, distinct = series.factorize(use_na_sentinel=False)  # so that rows share their strings
    return np.asarray(np.asarray(distinct, object)[codes])


def _read_csv(encoded: bytes, body: _Values, **options: Any) -> Any:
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
                na_values=list(USUAL_MISSING),
                **exact,
                **options,
            )
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        body.check_widths()
        unclosed = "EOF inside string" in str(error)
        cause = "a quote is never closed" if unclosed else f"can't read the table ({error})"
        place = f", {body.place(len(encoded))}" if unclosed else ""
        raise InputError(f"{body.source}{place}: {cause}. Correct the file.") from None
    return frame


def _check_quotes(body: _Values) -> None:
    """Refuse two stray quotes, such as ditto marks, that make one cell of the rows between."""
    separators = len(body.dialect.names) - 1
    for row in body.rows():
        for cell in row.cells:
            fills_rows = cell.count(body.dialect.separator) >= separators * cell.count("\n")
            if "\n" in cell and fills_rows and re.search(r"\d", cell):
                raise InputError(
                    f"{body.source}, line {row.line}: a quote that opens here takes in the rows "
                    "below it. Close or remove it."
                )
