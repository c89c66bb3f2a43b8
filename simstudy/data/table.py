"""Named columns of raw cells: the form that arrays, frames and files all take first."""

import math
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, unknown_name

MISSING = frozenset(
    {"", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "null", "missing"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
# A number in any notation, such as 1,5 or 1 234.5 or $5, whether or not it can be read.
_NUMBER_LIKE = re.compile(r"[-+−(]?[$€£]?\s?-?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[-%$€£)]?")
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d+")
_SAMPLE = 2000


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in MISSING
    return cell is None or cell is np.ma.masked or (isinstance(cell, float) and math.isnan(cell))


def looks_numeric(text: str) -> bool:
    text = text.strip()
    return bool(_NUMBER_LIKE.fullmatch(text)) and not _DOTTED_DATE.fullmatch(text)


def to_number(cell: Any) -> float | None:
    """The number in `cell`, or None if it holds something else."""
    if isinstance(cell, str) and "_" in cell:  # float() would read the label 2024_01
        return None
    try:
        return None if isinstance(cell, np.complexfloating) else float(cell)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: NDArray[Any]
    categories: tuple[str, ...] | None = None
    parse: Callable[[Any], float | None] = to_number

    @cached_property
    def kind(self) -> Literal["numbers", "flags", "mixed", "text"]:
        """What most cells hold, judged on an even sample. "mixed" is text with a few numbers."""
        if self.cells.dtype.kind in "fiub":
            return "flags" if self.cells.dtype.kind == "b" else "numbers"
        sample = self.cells[:: 1 + len(self.cells) // _SAMPLE].tolist()
        present = [cell for cell in sample if not is_missing(cell)]
        if present and all(isinstance(cell, bool | np.bool_) for cell in present):
            return "flags"
        numbers = sum(self.parse(c) is not None or looks_numeric(str(c)) for c in present)
        if 2 * numbers >= len(present):
            return "numbers"
        return "mixed" if numbers else "text"

    def is_empty(self) -> bool:
        return all(map(is_missing, self.cells))

    def numbers(self) -> NDArray[np.float64]:
        """The cells as floats, NaN where a cell holds no number."""
        if self.cells.dtype.kind in "fiub":
            with np.errstate(over="ignore"):
                return self.cells.astype(np.float64, copy=False)
        parsed = (cell if type(cell) is float else self.parse(cell) for cell in self.cells)
        filled = (math.nan if number is None else number for number in parsed)
        return np.fromiter(filled, np.float64, len(self.cells))

    def labels(self) -> NDArray[np.object_]:
        """The cells as stripped text, empty where a cell is missing."""
        labels = ["" if is_missing(cell) else str(cell).strip() for cell in self.cells.tolist()]
        return np.array(labels, dtype=object)


def _row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True)
class Table:
    source: str
    columns: list[Column]
    place: Callable[[int], str] = _row_number  # a row's index as the user would find it
    matrix: NDArray[Any] | None = None  # the array that the columns are views of, if any

    def find(self, name: str) -> Column:
        """The column with this header or, failing that, this 1-based number."""
        name = str(name)
        key = name.strip().casefold()
        found = [c for c in self.columns if c.name == name]
        found = found or [c for c in self.columns if c.name.strip().casefold() == key]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {len(found)} columns are called {name!r}. Choose one by number."
            )
        if found:
            return found[0]
        if key.isdecimal() and len(key) < 10 and 1 <= int(key) <= len(self.columns):
            return self.columns[int(key) - 1]
        names = [column.name for column in self.columns]
        raise InputError(f"{self.source}: {unknown_name('column', name, names, most=200)}")


def as_table(data: object, source: str) -> Table:
    """View `data` as columns, without copying numeric arrays."""
    matrix = None
    if _is_pandas(data) or isinstance(data, Mapping):
        columns = _named_columns(data, source)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        columns = _named_columns({name: data[name] for name in data.dtype.names}, source)
    else:
        cells = _cells(data, source)
        matrix = cells[:, None] if cells.ndim == 1 else cells
        columns = [Column(str(j + 1), cells) for j, cells in enumerate(matrix.T)]
    if not columns or not len(columns[0].cells):
        raise InputError(f"{source}: there are no values.")
    return Table(source, same_length(columns, source), matrix=matrix)


def same_length(columns: list[Column], source: str) -> list[Column]:
    lengths = sorted({len(column.cells) for column in columns})
    if len(lengths) > 1:
        raise InputError(f"{source}: the columns differ in length: {lengths[0]} and {lengths[-1]}.")
    return columns


def _is_pandas(data: object) -> bool:
    pandas = sys.modules.get("pandas")  # not imported means that `data` can't be one of its types
    return pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame)


def _named_columns(data: Any, source: str) -> list[Column]:
    if getattr(data, "ndim", 2) == 1:
        data = {"1" if data.name is None else data.name: data}
    return [_column(str(name), vector, source) for name, vector in data.items()]


def _column(name: str, vector: Any, source: str) -> Column:
    categories = None
    if _is_pandas(vector) and vector.ndim == 1:
        if vector.dtype.name == "category":
            categories = tuple(str(level).strip() for level in vector.cat.categories)
        if not isinstance(vector.dtype, np.dtype) or vector.dtype.kind in "OMm":
            vector = vector.astype(object).where(vector.notna(), None)  # also pd.NA and NaT
    cells = _cells(vector, source)
    if cells.ndim != 1:
        raise InputError(f"{source}: column {name!r} must be a vector, not a table.")
    return Column(name, cells, categories)


def _cells(data: Any, source: str) -> NDArray[Any]:
    try:
        cells = np.asarray(data)
    except (TypeError, ValueError):
        raise InputError(f"{source}: the rows differ in length.") from None
    if cells.ndim not in (1, 2):
        got = f"an array of shape {cells.shape}" if cells.ndim else type(data).__name__
        raise InputError(f"{source}: expected a vector or a table of rows, not {got}.")
    if not cells.size:
        raise InputError(f"{source}: there are no values.")
    if cells.dtype.kind == "c":
        raise InputError(f"{source}: the values are complex. Pass their real part or modulus.")
    if cells.dtype.kind in "MmS":  # as numbers, times would be in a unit nobody chose
        cells = (
            np.strings.decode(cells, "latin-1") if cells.dtype.kind == "S" else cells.astype(str)
        )
    if np.ma.isMaskedArray(data) and np.ma.is_masked(data):
        blank: Any = math.nan if cells.dtype.kind in "fiu" else None
        return np.where(data.mask, blank, cells)
    return cells
