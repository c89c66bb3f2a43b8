"""How files are written: whole or not at all, and with text that stays text."""

import csv
import math
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

# A row of a CSV file: text throughout, and "" where a value is absent.
Row: TypeAlias = dict[str, str]
# A spreadsheet would run such text as a formula. A leading apostrophe stops that.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# Windows refuses these names, whatever their suffix.
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.IGNORECASE)
_LONGEST_STEM = 200  # bytes; most file systems take 255 in all


def write_atomically(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(partial, path)  # noqa: PTH105
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def as_text(value: Any) -> str:
    """A value as it stands in a CSV file; empty for None and NaN."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    return "" if value is None else str(value)


def as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def comparable(text: str) -> str:
    """One spelling for 0.50 and .5, or for BLB and blb."""
    number = as_number(text)
    return text.strip().lower() if math.isnan(number) else as_text(number)


def exact_columns(rows: Iterable[Mapping[str, str]]) -> list[str]:
    """Return the columns in which spelling tells two values apart, as for "1.1" and "1.10"."""
    spellings: dict[str, set[str]] = defaultdict(set)
    for row in rows:
        for column, text in row.items():
            spellings[column].add(text)
    return [
        name for name, texts in spellings.items() if len({*map(comparable, texts)}) < len(texts)
    ]


def match_key(column: str, text: str, exact: Collection[str] = ()) -> str:
    """Return what a value is matched by: `comparable`, unless its column is among the `exact`."""
    return text if column in exact else comparable(text)


def has_values(row: Row, wanted: Row, exact: Collection[str] = ()) -> bool:
    """Return whether the row has each of these values."""
    return all(
        match_key(column, row.get(column, ""), exact) == match_key(column, text, exact)
        for column, text in wanted.items()
    )


def guard(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and math.isnan(as_number(text)) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class _Lines(list[str]):
    """Collects the lines of a CSV writer, each with a line feed for its end."""

    def write(self, line: str) -> None:
        self.append(line.removesuffix("\r\n") + "\n")


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Return rows as CSV, with plain line feeds."""
    out = _Lines()
    # The writer quotes only the line ends that it uses itself, so it is given both.
    writer = csv.writer(out, lineterminator="\r\n")
    writer.writerows([guard(as_text(value)) for value in row] for row in rows)
    return "".join(out)


def as_row(values: Mapping[str, object]) -> Row:
    """Return the values as they stand in a CSV file."""
    return {column: as_text(value) for column, value in values.items()}


@dataclass(frozen=True)
class Sheet:
    """The columns and rows of a CSV file."""

    columns: list[str]
    rows: list[Row]

    @classmethod
    def of(cls, columns: list[str], rows: Iterable[Row]) -> "Sheet":
        """Return a sheet in which every row has just these columns."""
        return cls(columns, [{column: row.get(column, "") for column in columns} for row in rows])

    def text(self) -> str:
        return csv_text([self.columns, *([row[c] for c in self.columns] for row in self.rows)])


def file_stem(name: str) -> str:
    """A name that is safe as a file's, and cannot leave its folder."""
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:80] or "unnamed"
    while len(stem.encode()) > _LONGEST_STEM:
        stem = stem[:-1]
    return f"{stem}_" if _DEVICE.fullmatch(stem) else stem


def distinct_stems(names: Iterable[str]) -> list[str]:
    """Return a safe file name for each name. No two are alike, even but for letter case."""
    stems: list[str] = []
    for stem in map(file_stem, names):
        while stem.lower() in map(str.lower, stems):
            stem += "_"
        stems.append(stem)
    return stems
