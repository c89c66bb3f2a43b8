"""Work out how a text table is written: its separator, header and decimal mark."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice

from simstudy.data.formats.layout import (
    COMMENT,
    GIVE_SEPARATOR,
    SAMPLE_ROWS,
    Row,
    find_layout,
    is_number,
    usual_width,
    with_numbers,
)
from simstudy.data.formats.notation import Notation, find_notation
from simstudy.data.selection import Selection
from simstudy.errors import InputError
from simstudy.notes import Notes

_ONE_COLUMN = "\x1f"  # a separator that text doesn't contain
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_COMMENT = re.compile(COMMENT)
_EMPTY = re.compile(r'[\s,;|"]*')


@dataclass(frozen=True)
class Dialect:
    separator: str
    notation: Notation
    names: list[str]  # one for each field, empty where it has none
    has_header: bool
    start: int  # the first line that belongs to the values


def find_dialect(
    text: str, source: str, selection: Selection, several: bool, notes: Notes
) -> Dialect:
    """Work out what the options leave open. `several` says that one column would not do."""
    _check_comments(text, source)
    declared = re.match(r'"?sep=([^\n"])"?[,;\t]*\n', text, re.IGNORECASE)
    if selection.separator is not None:
        separator = _checked_separator(selection.separator, source)
    elif declared:
        separator = _checked_separator(declared[1], source)
    else:
        separator = _guess_separator(text, source, selection.decimal, several)
    sample = _first_rows(text, separator, source, 2 if declared else 1)
    layout = find_layout(sample, selection.header, source, notes)
    usual = "," if separator == ";" else "."
    notation = find_notation(layout.body, selection.decimal, source, notes, usual)
    head = layout.head
    start = head.line + "".join(head.cells).count("\n") + 1 if head else layout.body[0].line
    return Dialect(separator, notation, layout.names, head is not None, start)


def _checked_separator(separator: str, source: str) -> str:
    mark = _SEPARATORS.get(separator.lower(), separator)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\n\r\0.-+#':
        raise InputError(
            f"{source}: the separator must be a mark such as ',' or ';', or the word tab or "
            f"space, not {separator!r}."
        )
    return mark


def _guess_separator(text: str, source: str, decimal: str | None, several: bool) -> str:
    lines = _first_rows(text, _ONE_COLUMN, source)
    samples = {mark: _first_rows(text, mark, source) for mark in "\t;|, "}
    # Rows must hold numbers, or a semicolon in each row's text would beat the commas around it.
    counts = {mark: _count_regular_rows(with_numbers(s) or lines) for mark, s in samples.items()}
    likely = [mark for mark, count in counts.items() if 2 * count > max(counts.values())]
    if not likely:
        return _ONE_COLUMN
    if likely[0] == "," and _spaces_with_decimal_commas(samples[" "], samples[","]):
        return " "
    if likely[0] in ", " and _is_one_column(lines, samples[likely[0]], decimal, several, source):
        return _ONE_COLUMN
    return likely[0]


def _count_regular_rows(sample: list[Row]) -> int:
    """Count the rows with the usual number of fields, or give 0 if they are no table of numbers."""
    width = usual_width(sample)
    count = sum(len(row.cells) == width for row in sample)
    return count if width > 1 and with_numbers(sample) else 0


def _spaces_with_decimal_commas(by_space: list[Row], by_comma: list[Row]) -> bool:
    if not _count_regular_rows(by_space) or any(
        re.search(r"\D,|,\D", row.text) for row in by_space
    ):
        return False
    cells = [cell for row in with_numbers(by_space) for cell in row.cells]
    return _count_regular_rows(by_space) > _count_regular_rows(by_comma) or all(
        map(is_number, cells)
    )


def _is_one_column(
    lines: list[Row], split: list[Row], decimal: str | None, several: bool, source: str
) -> bool:
    """Return whether lines such as 1,5 or 1 234 are one number each. The header usually tells."""
    values = with_numbers(split)
    readings = [Notation(mark, grouped=True) for mark in decimal or ".,"]
    if not any(all(n.parse(row.text) is not None for row in values) for n in readings):
        return False
    above = [row for row in split if row.line < values[0].line]
    if decimal == "," or len({len(row.cells) for row in values}) > 1:
        return not several
    if several or (above and len(above[-1].cells) == usual_width(split)):
        return False
    if above or decimal:
        return True
    raise InputError(
        f"{source}, line {lines[0].line}: {lines[0].text[:40]!r} may be one number or several "
        "columns. For one number give the decimal mark with --decimal (`decimal`); "
        f"for columns {GIVE_SEPARATOR}."
    )


def rows(text: str, separator: str, source: str, start: int = 1) -> Iterator[Row]:
    """Yield the rows from line `start` on, with empty ones and without comments."""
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


def _first_rows(text: str, separator: str, source: str, start: int = 1) -> list[Row]:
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


def ragged_row_error(row: Row, width: int, source: str) -> InputError:
    return InputError(
        f"{source}, line {row.line}: {row.text[:60]!r} has {len(row.cells)} fields, but the table "
        f"has {width}. Correct the line, put # before it if it is no part of the table, "
        f"or {GIVE_SEPARATOR}."
    )


def _check_comments(text: str, source: str) -> None:
    """Refuse many lines like #1001,5: they may be labelled rows, which skipping would lose."""
    lines = (match[0] for match in re.finditer(r"[^\n]+", text))
    table = list(islice(dropwhile(_COMMENT.match, lines), SAMPLE_ROWS))
    doubtful = [line for line in table if _COMMENT.match(line) and re.match(r" *#\w.*\d", line)]
    if len(doubtful) > max(2, len(table) / 10):
        raise InputError(
            f"{source}: many lines, such as {doubtful[0][:40]!r}, may be comments or rows. "
            "In rows, remove the # or quote its cell; in comments, put a space after it."
        )
