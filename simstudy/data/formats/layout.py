"""Tell a file's values from what stands around them: titles, header, row names and totals."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.data.table import Column, Table, is_missing, looks_numeric, to_flag, to_number
from simstudy.errors import InputError
from simstudy.notes import Notes

# Excel's #N/A and #DIV/0! are cells, and "#," starts a header.
COMMENT = r" *#(?!N/A|NV\b|[A-Z/0]+[!?]|[,;\t]\w)[^\n]*"
SAMPLE_ROWS = 1000
GIVE_SEPARATOR = "give the separator with --separator (`separator`)"
_DAMAGED_NUMBER = re.compile(r"[<>~≤≥=]?\s*[-+]?[.,]?\d[\d.,]*\s?[^\d\s]?[\d.,]*\**")
_SUMMARY = re.compile(
    r"#?(grand |sub)?(totals?|totale|sum|summe|somme|gesamt|mean|average|mittelwert)\s*:?", re.I
)
_LAST_ROWS = 5


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str
    called: str = "line"  # or "row", in a workbook

    @property
    def place(self) -> str:
        return f"{self.called} {self.line}"


def is_number(cell: str) -> bool:
    return to_number(cell) is not None or looks_numeric(cell) or to_flag(cell) is not None


def with_numbers(sample: list[Row]) -> list[Row]:
    return [row for row in sample if any(map(is_number, row.cells))]


def usual_width(sample: list[Row]) -> int:
    """Return the commonest number of fields among the rows with numbers; in a tie, the later."""
    widths = Counter(len(row.cells) for row in reversed(with_numbers(sample) or sample))
    return widths.most_common(1)[0][0]


@dataclass(frozen=True)
class Layout:
    names: list[str]  # one for each field, empty where it has none
    head: Row | None
    body: list[Row]  # the first rows of values


def find_layout(sample: list[Row], header: bool | None, source: str, notes: Notes) -> Layout:
    """Find the header among the first filled rows. `header` is None if the user has not said."""
    head, body = _split(sample, header, source)
    notes.note_each(_layout_notes(sample, head, body, header))
    names = _header_names(head, body, source) if head else [""] * usual_width(body)
    return Layout(names, head, body)


def _split(sample: list[Row], header: bool | None, source: str) -> tuple[Row | None, list[Row]]:
    """Return the header, if there is one, and the rows below it."""
    width = usual_width(sample)
    numeric, flags = _numeric_fields(sample, width), _fields_of_flags(sample, width)
    holds_values = (_holds_values(row, width, numeric, flags) for row in sample)
    first = next((i for i, holds in enumerate(holds_values) if holds), None)
    if first is None:
        last = sample[-1]
        hint = f", or {GIVE_SEPARATOR}" if last.called == "line" else ""
        raise InputError(
            f"{source}: found no column of numbers; {last.place} reads {last.text[:60]!r}. "
            f"Write numbers without units{hint}."
        )
    above, body = sample[:first], sample[first:]
    if header is False:
        while above and len(above[-1].cells) == width and all(above[-1].cells):
            body.insert(0, above.pop())
        return None, body
    if above and not (header and _is_title(above[-1], width)):
        if header is None:
            _check_header(above, numeric, width, source)
        return above[-1], body
    if header or _is_numbered_header(body, numeric, source):
        if len(body) == 1:
            raise InputError(f"{source}: there are no values below the header.")
        return body[0], body[1:]
    return None, body


def _numeric_fields(sample: list[Row], width: int) -> list[int]:
    table = [row.cells for row in with_numbers(sample) if len(row.cells) == width]
    columns = [[cell for cell in c if not is_missing(cell)] for c in zip(*table, strict=True)]
    return [j for j, c in enumerate(columns) if c and 2 * sum(map(is_number, c)) >= len(c)]


def _fields_of_flags(sample: list[Row], width: int) -> list[int]:
    """Return the fields in which "true" or "false" is a value, and no heading above numbers."""
    table = [row.cells for row in with_numbers(sample) if len(row.cells) == width]
    columns = [[cell for cell in c if is_number(cell)] for c in zip(*table, strict=True)]
    flags = [sum(to_flag(cell) is not None for cell in column) for column in columns]
    return [j for j, count in enumerate(flags) if count > 1 or count == len(columns[j])]


def _holds_values(row: Row, width: int, numeric: list[int], flags: list[int]) -> bool:
    if len(row.cells) != width:  # a ragged first row is no title
        return all(is_number(cell) or is_missing(cell) for cell in row.cells)
    cells = [row.cells[j] for j in numeric]
    values = [row.cells[j] for j in numeric if j in flags or to_flag(row.cells[j]) is None]
    return any(map(is_number, values)) or (any(cells) and all(map(is_missing, cells)))


def _is_title(row: Row, width: int) -> bool:
    return width > 2 and not any(row.cells[1:])


def _ambiguous_header_error(row: Row, source: str) -> InputError:
    return InputError(
        f"{source}, {row.place}: {row.text[:60]!r} may be a header or a row of values. "
        "Say which with --header or --no-header (`header`)."
    )


def _check_header(above: list[Row], numeric: list[int], width: int, source: str) -> None:
    """Refuse to take a damaged first row of values for the header."""
    head = above[-1]
    if len(head.cells) != width:
        return
    cells = [head.cells[j] for j in numeric]
    if all(_DAMAGED_NUMBER.fullmatch(cell) or not cell for cell in cells):
        raise _ambiguous_header_error(head, source)
    if len(above) > 1 and _may_be_real_header(above[-2], head):
        rival = above[-2]
        raise InputError(
            f"{source}: {rival.place} ({rival.text[:40]!r}) and {head.place} "
            f"({head.text[:40]!r}) both look like the header. Put # before the one that "
            "isn't, or take the second with --header (`header`)."
        )


def _may_be_real_header(row: Row, head: Row) -> bool:
    """Return whether the `row` above may be the header, and `head` a damaged row of values."""
    if len(head.cells) == 1:  # any title has as many cells, so look for "about 3.04"
        return row.line == head.line - 1 and re.search(r"\s\d+[.,]\d+$", head.text) is not None
    is_prose = ", " in row.text and ", " not in head.text
    return len(row.cells) == len(head.cells) and all(row.cells[1:]) and not is_prose


def _is_numbered_header(body: list[Row], numeric: list[int], source: str) -> bool:
    """Return whether a first row with numbers in it is a header, as pandas' ",0,1" is."""
    first, rest = body[0], [row.cells for row in body[1:] if len(row.cells) == len(body[0].cells)]
    if not rest or len(first.cells) != usual_width(body):
        return False
    counting = [str(j) for j in range(len(first.cells))]
    if first.cells[1:] and first.cells == ["", *counting[:-1]] and rest[0][0] == "0":
        return True
    cells = [first.cells[j] for j in numeric]
    below = [row[j] for row in rest for j in numeric]
    has_text = not all(is_number(cell) or is_missing(cell) for cell in cells)
    are_years = [bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in cells + below]
    only_years = len(cells) > 1 and all(are_years[: len(cells)]) and sum(are_years) == len(cells)
    counts = first.cells == counting and not any(cell.isdecimal() for cell in below)
    if has_text or only_years or counts:
        raise _ambiguous_header_error(first, source)
    return False


def _header_names(head: Row, body: list[Row], source: str) -> list[str]:
    width = usual_width(body)
    names = head.cells
    if not any(names[width:]) and len(names) >= width:
        return names[:width]
    if len(names) < width and not any(cell for row in body for cell in row.cells[len(names) :]):
        return names + [""] * (width - len(names))  # each row ends in a separator
    if len(names) == width - 1 and _has_row_names(body):
        return ["", *names]
    raise InputError(
        f"{source}, {head.place}: the header {head.text[:60]!r} has {len(names)} fields, but "
        f"the rows below have {width}. If it is a title, pass --no-header "
        f"(`header`); otherwise correct it, or {GIVE_SEPARATOR}."
    )


def _has_row_names(body: list[Row]) -> bool:
    """Return whether rows start with names that the header lacks, as from R's write.table."""
    firsts = [row.cells[0] for row in body]
    quoted = all(row.text.startswith('"') for row in body)
    counted = firsts == [str(i + 1) for i in range(len(body))]
    words = not any(is_number(cell) or " " in cell for cell in firsts)
    return len(set(firsts)) == len(firsts) and (quoted or counted or words)


def _layout_notes(
    sample: list[Row], head: Row | None, body: list[Row], header: bool | None
) -> list[str]:
    top = head or body[0]
    if top.line > sample[0].line:
        role = "header" if head else "first row"
        return [f"Skipped the text above {top.place}, and took {top.text[:60]!r} as the {role}."]
    if head is None and header is None:
        return [f"Found no header, so {top.place} is read as values."]
    return []


def without_margins(
    columns: list[Column],
    has_header: bool,
    source: str,
    place: Callable[[int], str],
    notes: Notes,
) -> Table:
    """Return the table without row names and empty columns, and refuse a row of totals."""
    table = Table(source, _data_columns(columns, has_header, notes), place, named=has_header)
    _refuse_totals(columns, table, notes)
    return table


def _data_columns(columns: list[Column], has_header: bool, notes: Notes) -> list[Column]:
    """Leave out row names and empty margins, and number the columns without a name."""
    kept = [c for c in columns if c.name or not c.is_empty()] or columns
    index = [c for c in takewhile(_is_index, columns) if has_header and c in kept[:-1]]
    if index:
        first = "first column" if len(index) == 1 else f"first {len(index)} columns"
        notes.note(f"Left out the unnamed {first}, as row names.")
    return [replace(c, name=c.name or str(j)) for j, c in enumerate(kept[len(index) :], 1)]


def _is_index(column: Column) -> bool:
    return column.name in ("", "Unnamed: 0") and column.cells.dtype.kind != "f"


def _refuse_totals(columns: list[Column], table: Table, notes: Notes) -> None:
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
    summed = [column for column in table.columns if _ends_in_sum(column)]
    for column in summed:
        if _is_beyond_chance(column.cells):
            raise InputError(
                f"{table.source}, {table.place(count - 1)}: the value in column {column.name!r} "
                "is the sum of the others, so the row looks like a total. Delete it; if it is "
                "data, move it up."
            )
    if summed:
        notes.note(
            f"The last value of column {summed[0].name!r} is the sum of the others. It was kept: "
            "delete its row if it is a total."
        )


def _ends_in_sum(column: Column) -> bool:
    cells = column.cells
    if (
        cells.dtype.kind not in "fi"
        or np.count_nonzero(cells[:-1]) < 3
        or not 0 < abs(cells[-1]) < math.inf
    ):
        return False
    with np.errstate(all="ignore"):
        return bool(np.isclose(np.nansum(cells[:-1]), cells[-1], rtol=1e-9, atol=0))


def _is_beyond_chance(cells: NDArray[Any]) -> bool:
    """Return whether a last value is too large, or has too many digits, to be the sum by chance."""
    others, last = cells[:-1][np.isfinite(cells[:-1])], float(cells[-1])
    stands_out = np.count_nonzero(others) >= 5 and abs(last) > 2 * np.abs(others).max()
    return bool(stands_out or not math.isclose(float(f"{last:.5g}"), last, rel_tol=1e-9))
