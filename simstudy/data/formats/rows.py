"""The rows of a table as they are written, before anything is taken for a header or a value."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile, islice
from typing import NamedTuple

from simstudy.data.table import looks_numeric, to_number
from simstudy.errors import InputError

# Excel's #N/A and #DIV/0! are cells, and "#," starts a header.
COMMENT = r" *#(?!N/A|NV\b|[A-Z/0]+[!?]|[,;\t]\w)[^\n]*"
SAMPLE_ROWS = 1000
GIVE_SEPARATOR = "give the separator with --separator (`separator`)"
_COMMENT = re.compile(COMMENT)
_EMPTY = re.compile(r'[\s,;|"]*')


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str
    called: str = "line"  # or "row", in a workbook

    @property
    def place(self) -> str:
        return f"{self.called} {self.line}"


def rows(text: str, separator: str, source: str, start: int = 1) -> Iterator[Row]:
    """The rows from line `start` on, empty ones included and comments left out."""
    pending: list[tuple[int, str]] = []  # a quoted cell may span several lines

    def lines() -> Iterator[str]:
        for number, match in enumerate(re.finditer(r"[^\n]*\n", text), 1):
            if number >= start and not _COMMENT.match(line := match[0]):
                pending.append((number, line))
                yield line.replace("\t", " ").strip() if separator == " " else line

    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            yield Row(pending[0][0], cells, pending[0][1].rstrip("\n"))
            pending.clear()
    except csv.Error:
        raise InputError(
            f"{source}, line {pending[0][0]}: a cell is too long. Check for an unclosed quote, "
            "and write one observation a line."
        ) from None


def sample_rows(text: str, separator: str, source: str, start: int = 1) -> list[Row]:
    filled = (row for row in rows(text, separator, source, start) if not is_empty(row))
    sample = [
        row._replace(cells=[cell.strip() for cell in row.cells])
        for row in islice(filled, SAMPLE_ROWS)
    ]
    if not sample:
        raise InputError(f"{source}: there are no values.")
    return sample


def is_empty(row: Row) -> bool:
    return _EMPTY.fullmatch(row.text) is not None and not "".join(row.cells).strip(" \t,;|")


def ragged(row: Row, width: int, source: str) -> InputError:
    return InputError(
        f"{source}, line {row.line}: {row.text[:60]!r} has {len(row.cells)} fields, but the table "
        f"has {width}. Correct the line, put # before it if it is no part of the table, "
        f"or {GIVE_SEPARATOR}."
    )


def check_comments(text: str, source: str) -> None:
    """Many lines like #1001,5 are rows with a label, and skipping them would lose data."""
    lines = (match[0] for match in re.finditer(r"[^\n]+", text))
    table = list(islice(dropwhile(_COMMENT.match, lines), SAMPLE_ROWS))
    doubtful = [line for line in table if _COMMENT.match(line) and re.match(r" *#\w.*\d", line)]
    if len(doubtful) > max(2, len(table) / 10):
        raise InputError(
            f"{source}: many lines, such as {doubtful[0][:40]!r}, may be comments or rows. "
            "In rows, remove the # or quote its cell; in comments, put a space after it."
        )


def is_number(cell: str) -> bool:
    return to_number(cell) is not None or looks_numeric(cell) or cell.lower() in ("true", "false")


def with_numbers(sample: list[Row]) -> list[Row]:
    return [row for row in sample if any(map(is_number, row.cells))]


def usual_width(sample: list[Row]) -> int:
    """The usual number of fields. Titles hold few numbers and come first, so they lose."""
    widths = Counter(len(row.cells) for row in reversed(with_numbers(sample) or sample))
    return widths.most_common(1)[0][0]
