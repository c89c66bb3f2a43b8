"""The cells of one sheet of an Excel workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import IO, Any

from simstudy.data.formats.extras import import_reader
from simstudy.data.formats.rows import is_number
from simstudy.data.limits import check_size
from simstudy.data.selection import Name
from simstudy.data.table import Remarks
from simstudy.errors import InputError, unknown_name

MOST_BYTES = 500_000_000  # unpacked
MOST_CELLS = 20_000_000  # empty ones too, up to the last in each row
_MOST_ROWS = 2**20  # Excel's own limit
# Real sheets unpack to 5 to 30 times their size. Small files may do as they like.
_MOST_RATIO, _SMALL_BYTES = 200, 10_000_000
_SUMMARY = re.compile(r"=(SUM|SUBTOTAL|AVERAGE|MEDIAN|STDEV|VAR|COUNT|MIN|MAX)[A-Z.]*\(", re.I)

Cells = dict[int, dict[int, Any]]  # the filled ones, by row and column, each from 1


@dataclass(frozen=True)
class Sheet:
    source: str  # the file and the sheet, for messages
    cells: Cells


def load_sheet(stream: IO[bytes], source: str, wanted: Name | None, remarks: Remarks) -> Sheet:
    """The `wanted` sheet, or else the first visible one with a number in it."""
    _check_archive(stream, source)
    with _opened(stream, source, results=False) as book:
        titles = [sheet.title for sheet in book.worksheets]
        visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        candidates = (visible or titles) if wanted is None else [_find(wanted, titles, source)]
        for title in candidates:
            cells, formulas = _filled_cells(book[title], source)
            if formulas or _has_number(cells):
                break
    if len(candidates) > 1:
        others = ", ".join(repr(other) for other in candidates if other != title)
        remarks.doubt = f"Read the sheet {title!r}. --sheet (`sheet`) picks another: {others}."
        remarks.notes.append(remarks.doubt)
    sheet = Sheet(f"{source}, sheet {title!r}", cells)
    if formulas:
        _refuse_summaries(sheet, formulas)
        with _opened(stream, source, results=True) as book:
            _fill_in(sheet, formulas, _filled_cells(book[title], source)[0], remarks)
    return sheet


def too_large(source: str) -> InputError:
    return InputError(
        f"{source}: the sheet is too large: it spans over {MOST_CELLS:,} cells or {_MOST_ROWS:,} "
        "rows. Delete stray cells far from the table, or save the data as CSV or Parquet."
    )


def _check_archive(stream: IO[bytes], source: str) -> None:
    """The sizes that an archive declares can be trusted, since zipfile reads no further."""
    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise _damaged(source) from None
    if not any(member.filename.lower().endswith("workbook.xml") for member in members):
        raise InputError(
            f"{source}: the file is a zip archive (such as .ods, .xlsb or .npz), but no .xlsx "
            "workbook. Unpack it, or save the data as CSV, .xlsx or Parquet."
        )
    unpacked = sum(member.file_size for member in members)
    packed = stream.seek(0, 2)
    limit = min(MOST_BYTES, max(_SMALL_BYTES, _MOST_RATIO * packed))
    if unpacked > limit:
        raise InputError(
            f"{source}: the workbook is too large: it unpacks to {unpacked / 1e6:,.0f} MB, and the "
            f"limit for a file of its size is {limit / 1e6:,.0f} MB. Save the sheet as CSV."
        )
    check_size(unpacked, source)


@contextmanager
def _opened(stream: IO[bytes], source: str, *, results: bool) -> Iterator[Any]:
    """The workbook, with formulas or with their saved `results`."""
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
        raise _damaged(source) from None


def _damaged(source: str) -> InputError:
    return InputError(
        f"{source}: the Excel workbook is cut short or damaged. Copy it again, or save it again "
        "as .xlsx or CSV."
    )


def _find(wanted: Name, titles: list[str], source: str) -> str:
    """The sheet with this name or, failing that, this number from 1."""
    key = str(wanted).strip().casefold()
    for title in titles:
        if title.strip().casefold() == key:
            return title
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    if key not in numbered:
        raise InputError(f"{source}: {unknown_name('sheet', wanted, titles)}")
    return numbered[key]


def _filled_cells(sheet: Any, source: str) -> tuple[Cells, list[tuple[int, int]]]:
    """Also the places of the formulas."""
    sheet.reset_dimensions()  # some programs declare too few rows, or far too many
    cells: Cells = {}
    formulas, seen = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        seen += len(row)
        if seen > MOST_CELLS or number > _MOST_ROWS:
            raise too_large(source)
        for column, cell in enumerate(row, 1):
            value = cell.value
            if isinstance(value, str):
                value = value.strip() or None
            if value is not None:
                cells.setdefault(number, {})[column] = value
                if cell.data_type == "f":
                    formulas.append((number, column))
    return cells, formulas


def _has_number(cells: Cells) -> bool:
    return any(is_number(str(cell)) for row in cells.values() for cell in row.values())


def _refuse_summaries(sheet: Sheet, formulas: list[tuple[int, int]]) -> None:
    """A formula such as =AVERAGE(B2:B40), below values that were typed in."""
    computed = set(formulas)
    for row, column in formulas:
        formula = str(sheet.cells[row][column])
        span = _SUMMARY.match(formula) and re.search(r"([A-Z]+)\$?(\d+):\$?\1\$?(\d+)", formula)
        if not span or not int(span[2]) < int(span[3]) < row:
            continue
        is_below = _column_number(span[1]) == column and (int(span[2]), column) not in computed
        first = str(sheet.cells[row][min(sheet.cells[row])])
        if is_below and not first.startswith("# "):
            raise InputError(
                f"{sheet.source}, row {row}: the formula {formula[:40]!r} is a summary of the "
                "rows above it. Delete the row, or move the formula to another sheet."
            )


def _column_number(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters[-3:]))


def _fill_in(sheet: Sheet, formulas: list[tuple[int, int]], saved: Cells, remarks: Remarks) -> None:
    """Put the saved results in the formulas' places. Libraries save none, or save 0 for all."""
    results = [saved.get(row, {}).get(column) for row, column in formulas]
    if not any(results):
        remarks.doubt = (
            "The sheet's formulas have no saved results, or only 0, as when a program wrote the "
            "file. To compute them, open it in Excel or LibreOffice and save it."
        )
        remarks.warnings.append(remarks.doubt)
    for (row, column), result in zip(formulas, results, strict=True):
        if result is not None:
            sheet.cells[row][column] = result
        elif not remarks.doubt:  # its result is empty text
            del sheet.cells[row][column]
