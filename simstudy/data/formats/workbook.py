"""Read a sheet of an Excel workbook, by the rules for a text table."""

import datetime
import math
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.formats import import_reader
from simstudy.data.formats.layout import (
    COMMENT,
    SAMPLE_ROWS,
    Layout,
    Row,
    find_layout,
    is_number,
    without_margins,
)
from simstudy.data.formats.notation import find_notation
from simstudy.data.limits import check_fits_in_memory
from simstudy.data.objects import column_of
from simstudy.data.selection import Name, Selection, Verbatim
from simstudy.data.table import Remarks, Table, normalised
from simstudy.errors import InputError, unknown_name
from simstudy.notes import Notes

Grid = dict[int, list[Any]]  # rows of equal width by their number, with None in empty cells
_MOST_BYTES = 500_000_000  # unpacked
_MOST_CELLS = 20_000_000  # empty ones too, up to the last in each row
_MOST_ROWS = 2**20  # Excel's own limit
# Real sheets unpack to 5 to 30 times their size. Small files may do as they like.
_MOST_RATIO, _SMALL_BYTES = 200, 10_000_000
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")

Cells = dict[int, dict[int, Any]]  # the filled ones, by row and column, each from 1


@dataclass(frozen=True)
class Sheet:
    source: str  # the file and the sheet, for messages
    title: str
    cells: Cells  # with each formula's saved result
    formulas: dict[tuple[int, int], str]  # by row and column
    names: dict[str, str]  # what the workbook's defined names stand for, by name in lower case


def read_workbook(
    stream: IO[bytes],
    source: str,
    selection: Selection,
    remarks: Remarks,
    verbatim: Verbatim | None,
) -> Table:
    sheet = _load_sheet(stream, source, selection.sheet, remarks)
    source = sheet.source
    grid, comments = _grid(sheet, remarks)
    first_rows = [_as_row(number, grid[number]) for number in list(grid)[:SAMPLE_ROWS]]
    layout = find_layout(first_rows, selection.header, source, remarks)
    _refuse_summaries(sheet, layout, comments)
    # Real numbers say nothing of how those that are stored as text are written.
    texts = [
        row._replace(cells=[cell if isinstance(cell, str) else "" for cell in grid[row.line]])
        for row in layout.body
    ]
    notation = find_notation(texts, selection.decimal, source, remarks)

    numbers = [number for number in grid if number >= layout.body[0].line]
    used = [
        j
        for j, name in enumerate(layout.names)
        if name or any(grid[number][j] is not None for number in numbers)
    ]
    # In a single column, an empty row is an empty cell.
    if (len(used) == 1 or verbatim) and not _double_spaced(numbers):
        numbers = [n for n in range(numbers[0], numbers[-1] + 1) if n not in comments]
    columns = []
    for j in used:
        cells = _array([grid[number][j] if number in grid else None for number in numbers])
        columns.append(replace(column_of(layout.names[j], cells, source), parse=notation.parse))

    def place(index: int) -> str:
        return f"row {numbers[index]}"

    return without_margins(columns, layout.head is not None, source, place, remarks)


def _grid(sheet: Sheet, notes: Notes) -> tuple[Grid, set[int]]:
    """Return the rows and columns that hold something, and the numbers of the comment rows."""
    comments = {number for number, row in sheet.cells.items() if row and _is_comment(row)}
    if comments:
        notes.note(f"Skipped {len(comments)} of the sheet's rows that start with #.")
    rows = {number: row for number, row in sheet.cells.items() if row and number not in comments}
    if not rows:
        raise InputError(f"{sheet.source}: there are no values.")
    columns = sorted({column for row in rows.values() for column in row})
    if len(rows) * len(columns) > _MOST_CELLS:
        raise _too_large_error(sheet.source)
    return {number: [row.get(j) for j in columns] for number, row in rows.items()}, comments


def _is_comment(row: dict[int, Any]) -> bool:
    """Return whether a row is a comment. Beside other cells, #1001 and "# of cases" are not."""
    first, *others = row.values()
    if not isinstance(first, str) or not re.match(COMMENT, first):
        return False
    is_header = all(isinstance(cell, str) for cell in others)
    return not others or (first.startswith("# ") and not is_header)


def _as_row(number: int, values: list[Any]) -> Row:
    cells = list(map(_written, values))
    return Row(number, cells, ",".join(cells).rstrip(","), "row")


def _written(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else str(value)


def _double_spaced(numbers: list[int]) -> bool:
    return bool(np.all(np.diff(numbers) > 1))


def _array(values: list[Any]) -> NDArray[Any]:
    kinds = set(map(type, values))
    if kinds == {bool}:
        return np.array(values)
    if kinds <= {int, float, type(None)} and all(abs(value or 0) < 2**53 for value in values):
        return np.array([math.nan if value is None else value for value in values])
    return np.array(values, dtype=object)


def _load_sheet(stream: IO[bytes], source: str, wanted: Name | None, remarks: Remarks) -> Sheet:
    """Load the `wanted` sheet, or else the first visible one with a number in it."""
    _check_archive(stream, source)
    with _opened(stream, source, results=False) as book:
        titles = [sheet.title for sheet in book.worksheets]
        visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        candidates = (visible or titles) if wanted is None else [_find(wanted, titles, source)]
        for title in candidates:
            cells, formulas = _filled_cells(book[title], source)
            if formulas or _has_number(cells):
                break
        defined = {**book.defined_names, **book[title].defined_names}
        names = {name.lower(): meaning.value for name, meaning in defined.items()}
        with book[title]._get_source() as xml:  # a sheet that is streamed lacks `merged_cells`
            merged = [found.decode() for found in _MERGED.findall(xml.read())]
    if len(candidates) > 1:
        others = ", ".join(repr(other) for other in candidates if other != title)
        choice = f"Read the sheet {title!r}. --sheet (`sheet`) picks another: {others}."
        remarks.doubts.append(choice)
        remarks.note(choice)
    if formulas:
        with _opened(stream, source, results=True) as book:
            cells = _filled_cells(book[title], source)[0]
        _check_results([cells.get(row, {}).get(column) for row, column in formulas], remarks)
    cells = {n: {j: x for j, x in row.items() if x != ""} for n, row in cells.items()}
    _fill_merged_rows(cells, merged, remarks)
    return Sheet(f"{source}, sheet {title!r}", title, cells, formulas, names)


def _too_large_error(source: str) -> InputError:
    return InputError(
        f"{source}: the sheet is too large: it spans over {_MOST_CELLS:,} cells or {_MOST_ROWS:,} "
        "rows. Delete stray cells far from the table, or save the data as CSV or Parquet."
    )


def _check_archive(stream: IO[bytes], source: str) -> None:
    """Refuse an archive that is no workbook, or that unpacks to too much."""
    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise _damaged_error(source) from None
    if not any(member.filename.lower().endswith("workbook.xml") for member in members):
        raise InputError(
            f"{source}: the file is a zip archive (such as .ods, .xlsb or .npz), but no .xlsx "
            "workbook. Unpack it, or save the data as CSV, .xlsx or Parquet."
        )
    # The declared sizes can be trusted, since zipfile reads no further.
    unpacked = sum(member.file_size for member in members)
    packed = stream.seek(0, 2)
    limit = min(_MOST_BYTES, max(_SMALL_BYTES, _MOST_RATIO * packed))
    if unpacked > limit:
        raise InputError(
            f"{source}: the workbook is too large: it unpacks to {unpacked / 1e6:,.0f} MB, and the "
            f"limit for a file of its size is {limit / 1e6:,.0f} MB. Save the sheet as CSV."
        )
    check_fits_in_memory(unpacked, source)


@contextmanager
def _opened(stream: IO[bytes], source: str, *, results: bool) -> Iterator[Any]:
    """Open the workbook, with its formulas or with their saved `results`."""
    openpyxl = import_reader("openpyxl", "excel", source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and the like, which we don't read
            book = openpyxl.load_workbook(
                stream, read_only=True, data_only=results, keep_links=False
            )
            with closing(book):
                if not book.worksheets:
                    raise InputError(f"{source}: the workbook has no sheet of cells.")
                yield book
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise _damaged_error(source) from None


def _damaged_error(source: str) -> InputError:
    return InputError(
        f"{source}: the Excel workbook is cut short or damaged. Copy it again, or save it again "
        "as .xlsx or CSV."
    )


def _find(wanted: Name, titles: list[str], source: str) -> str:
    """Return the title of the sheet with this name or, failing that, this number from 1."""
    key = normalised(str(wanted)).casefold()
    for title in titles:
        if normalised(title).casefold() == key:
            return title
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    if key not in numbered:
        raise InputError(f"{source}: {unknown_name('sheet', wanted, titles)}")
    return numbered[key]


def _filled_cells(sheet: Any, source: str) -> tuple[Cells, dict[tuple[int, int], str]]:
    """Return the cells that hold something, even if it is empty text, and the formulas."""
    sheet.reset_dimensions()  # some programs declare too few rows, or far too many
    cells: Cells = {}
    formulas, seen = {}, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        seen += len(row)
        if seen > _MOST_CELLS or number > _MOST_ROWS:
            raise _too_large_error(source)
        for column, cell in enumerate(row, 1):
            value = "" if cell.data_type == "str" else cell.value  # a formula gave empty text
            if cell.data_type == "f":
                formulas[number, column] = str(getattr(value, "text", value))  # as arrays have it
            elif value is not None:
                value = value.strip() if isinstance(value, str) else value
                cells.setdefault(number, {})[column] = value
    return cells, formulas


def _has_number(cells: Cells) -> bool:
    return any(is_number(str(cell)) for row in cells.values() for cell in row.values())


def _check_results(results: list[Any], remarks: Remarks) -> None:
    """Warn if no formula was ever computed. Libraries save no results, or save 0 for all."""
    if all(result in (None, 0) for result in results):
        doubt = (
            "The sheet's formulas have no saved results, or only 0, as when a program wrote the "
            "file. To compute them, open it in Excel or LibreOffice and save it."
        )
        remarks.doubts.append(doubt)
        remarks.warn(doubt)


def _fill_merged_rows(cells: Cells, merged: list[str], notes: Notes) -> None:
    """Repeat a merged cell's value in each of its rows that holds anything else."""
    from openpyxl.utils import range_boundaries

    filled, last_row = 0, max(cells, default=0)
    for column, top, _, bottom in map(range_boundaries, merged):
        value = cells.get(top, {}).get(column)
        for number in range(top + 1, min(bottom, last_row) + 1):
            if value is not None and cells.get(number) and column not in cells[number]:
                cells[number] = dict(sorted({**cells[number], column: value}.items()))
                filled += 1
    if filled:
        notes.note("Gave each row of a merged cell that cell's value.")


def _refuse_summaries(sheet: Sheet, layout: Layout, comments: set[int]) -> None:
    """Refuse a formula among the values that spans its own column, such as =AVERAGE(B2:B40)."""
    formulas = {
        (row, column): formula
        for (row, column), formula in sheet.formulas.items()
        if row >= layout.body[0].line and row not in comments
    }
    # A formula that fills most of its column, such as a running maximum, gives values.
    filled = {(row, j) for row, cells in sheet.cells.items() for j in cells} | formulas.keys()
    heights = Counter(column for row, column in filled if row >= layout.body[0].line)
    patterns = {place: (place[1], re.sub(r"\d+", "", text)) for place, text in formulas.items()}
    copies = Counter(patterns.values())
    header = sheet.cells[layout.head.line] if layout.head else {}
    for (row, column), formula in formulas.items():
        if copies[patterns[row, column]] > max(1, heights[column] / 2):
            continue
        if _spans_own_column(sheet, row, column, str(header.get(column, ""))):
            raise InputError(
                f"{sheet.source}, row {row}: the formula {formula[:40]!r} is a total or other "
                "summary of its column. Delete the row, or move the formula to another sheet."
            )


def _spans_own_column(sheet: Sheet, row: int, column: int, name: str) -> bool:
    """Return whether a formula uses a range of its own column, or three cells of it."""
    from openpyxl.formula.tokenizer import Tokenizer, TokenizerError
    from openpyxl.utils import range_boundaries

    try:
        tokens = Tokenizer(sheet.formulas[row, column]).items
    except (TokenizerError, IndexError):
        return False
    single_cells = set()
    for reference in (token.value.lower() for token in tokens if token.subtype == "RANGE"):
        reference = sheet.names.get(reference, reference).lower()
        if f"[{name.lower()}]" in re.sub("'(.)", r"\1", reference):  # a table's, as in Sales[x]
            if not re.search(r"#this row|\[@", reference):
                return True
            continue
        title, _, cells = reference.rpartition("!")
        if title.strip("'").replace("''", "'") not in ("", sheet.title.lower()):
            continue
        with suppress(ValueError):  # it names no cells
            left, top, right, bottom = range_boundaries(cells)
            if left and left <= column <= right and (top or ":" in cells):
                if top is None or top < bottom:
                    return True
                single_cells.add(top)
    return len(single_cells) >= 3
