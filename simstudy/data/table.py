"""Arrays, frames and files all become a Table first: named columns of cells as they were given."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from string import ascii_lowercase
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, unknown_name
from simstudy.notes import Notes

# As R, pandas and Stata write a missing value. Stata also has .a to .z.
USUAL_MISSING = frozenset({"", "NA", "NaN", "nan", ".", *(f".{x}" for x in ascii_lowercase)})
MISSING = USUAL_MISSING | (
    {"", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "null", "missing"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
# A number in any notation, such as 1,5 or 1 234.5 or $5, whether or not it can be read.
_NUMBER_LIKE = re.compile(r"[-+−(]?[$€£]?\s?-?[.,]?\d[\d.,．'’\s]*([eE][-+]?\d+)?\s?[-%$€£)]?")
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d+")
_SAMPLE = 2000
_MOST_CODES = 10
_INVISIBLE = dict.fromkeys(map(ord, "\xad\u200b\u200e\u200f\u2060\ufeff"), "") | {0xA0: " "}
_FLAGS = {"true": 1.0, "false": 0.0}

Kind = Literal["numbers", "flags", "durations", "mixed", "text"]


def normalised(text: str) -> str:
    r"""Return one spelling for all texts that look the same, such as é in one character or two.

    >>> normalised(" Orle\u0301ans\u200b") == "Orléans"
    True
    """
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip()


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in MISSING
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    return cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def looks_numeric(text: str) -> bool:
    """Return whether the text is a number in some notation, even one that we do not read."""
    text = text.strip()
    return bool(_NUMBER_LIKE.fullmatch(text)) and not _DOTTED_DATE.fullmatch(text)


def to_number(cell: Any) -> float | None:
    """Return the number in `cell`, or None if it holds something else."""
    if isinstance(cell, str) and "_" in cell:  # float() would read the label 2024_01
        return None
    try:
        return None if isinstance(cell, np.complexfloating) else float(cell)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


def to_flag(cell: object) -> float | None:
    return _FLAGS.get(str(cell).strip().lower())


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: NDArray[Any]
    categories: tuple[str, ...] | None = None
    parse: Callable[[Any], float | None] = to_number
    in_seconds: bool = False  # the cells were durations

    @cached_property
    def kind(self) -> Kind:
        """Judge what most cells hold, on an even sample. "mixed" is text with a few numbers."""
        if self.in_seconds:
            return "durations"
        if self.cells.dtype.kind in "fiub":
            return "flags" if self.cells.dtype.kind == "b" else "numbers"
        sample = self.cells[:: 1 + len(self.cells) // _SAMPLE].tolist()
        present = [cell for cell in sample if not is_missing(cell)]
        if present and all(to_flag(cell) is not None for cell in present):
            return "flags"
        numbers = sum(self.parse(c) is not None or looks_numeric(str(c)) for c in present)
        if 2 * numbers >= len(present):
            return "numbers"
        return "mixed" if numbers else "text"

    def is_empty(self) -> bool:
        return all(map(is_missing, self.cells))

    def end(self) -> int:
        """Return the number of cells up to the last one that is not missing."""
        return len(self.cells) - sum(1 for _ in takewhile(is_missing, self.cells[::-1]))

    def count_codes(self) -> float:
        """Count the values if they are so few that they may be codes of groups; else return inf."""
        numbers = self.numbers()
        values = np.unique(numbers[np.isfinite(numbers)])
        are_few = len(values) <= min(_MOST_CODES, len(numbers) / 2) and not np.any(values % 1)
        return len(values) if are_few or len(values) <= 2 else math.inf

    def numbers(self) -> NDArray[np.float64]:
        """Return the cells as floats, with NaN where a cell holds no number."""
        if self.cells.dtype.kind in "fiub":
            with np.errstate(over="ignore"):
                return self.cells.astype(np.float64, copy=False)
        parse = to_flag if self.kind == "flags" else self.parse
        parsed = (cell if type(cell) is float else parse(cell) for cell in self.cells)
        filled = (math.nan if number is None else number for number in parsed)
        return np.fromiter(filled, np.float64, len(self.cells))

    def labels(self) -> NDArray[np.object_]:
        """Return the cells as text, which is empty where a cell is missing."""
        labels = ["" if is_missing(cell) else normalised(str(cell)) for cell in self.cells.tolist()]
        return np.array(labels, dtype=object)


def _row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True)
class Table:
    source: str
    columns: list[Column]
    place: Callable[[int], str] = _row_number  # a row's index as the user would find it
    matrix: NDArray[Any] | None = None  # the array that the columns are views of, if any
    native: Any = None  # the user's own frame or series, if any
    named: bool = False  # the columns have real names, and not just numbers
    is_vector: bool = False  # it was given as a vector, and not as a table of one column
    from_tuple: bool = False

    def __post_init__(self) -> None:
        lengths = sorted({len(column.cells) for column in self.columns})
        if len(lengths) > 1:
            raise InputError(
                f"{self.source}: the columns differ in length: {lengths[0]} and {lengths[-1]}."
            )
        if not any(lengths):
            raise InputError(f"{self.source}: there are no values.")

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def find(self, name: object) -> Column:
        """Return the column with this header or, failing that, this number from 1."""
        name = str(name)
        key = normalised(name).casefold()
        found = [c for c in self.columns if c.name == name]
        found = found or [c for c in self.columns if normalised(c.name).casefold() == key]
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


class Remarks(Notes):
    """The notes on how a file was read, with the assumptions that may be behind an error."""

    def __init__(self) -> None:
        super().__init__()
        self.doubts: list[str] = []

    @contextmanager
    def added_to_errors(self) -> Iterator[None]:
        """Add the doubts to the message of any bad input."""
        try:
            yield
        except InputError as error:
            if not self.doubts:
                raise
            raise InputError("\n".join([str(error), *self.doubts])) from None


def quoted_names(columns: list[Column], most: int = 60) -> str:
    names = ", ".join(repr(column.name[:60]) for column in columns[:most])
    return names + (f" and {len(columns) - most} more" if len(columns) > most else "")


@dataclass(frozen=True)
class Levels:
    codes: NDArray[np.int64]  # by row, from 0
    levels: tuple[str, ...]  # in sorted order


def labels_of(column: Column) -> NDArray[Any]:
    """Return numbers as they are, and other cells as text that is empty where one is missing."""
    if column.cells.dtype.kind in "fiub":
        return column.cells
    return np.array([as_label(cell) for cell in column.cells.tolist()], dtype=object)


def code_levels(column: Column, labels: NDArray[Any]) -> Levels:
    """Number the `labels` in sorted order: by value if all are numbers, so that 2 precedes 10."""
    if labels.dtype != object:
        distinct, codes = np.unique(labels, return_inverse=True)
        return Levels(codes.astype(np.int64), tuple(map(as_label, distinct.tolist())))
    levels = sorted(set(labels))
    values = {level: column.parse(level) for level in levels}
    if None not in values.values():
        levels.sort(key=lambda level: values[level] or 0.0)
    position = {level: j for j, level in enumerate(levels)}
    return Levels(np.array([position[label] for label in labels], dtype=np.int64), tuple(levels))


def about_spellings(name: str, levels: Iterable[str]) -> list[str]:
    """Return a warning if two labels of a column may be one, typed in two ways.

    >>> len(about_spellings("site", ["North", "south", "north."]))
    1
    """
    seen: dict[str, str] = {}
    for level in levels:
        plain = " ".join(unicodedata.normalize("NFKC", level).casefold().rstrip(".").split())
        if len(plain) > 1 and seen.setdefault(plain, level) != level:  # a and A may be alleles
            return [
                f"Column {name!r} has the labels {seen[plain][:40]!r} and {level[:40]!r}, which "
                "were kept apart. If they mean the same, spell them alike."
            ]
    return []


def as_label(cell: object) -> str:
    if is_missing(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():  # 1 and 1.0 are one label
        return str(int(cell))
    return normalised(str(cell))
