"""Printed numbers. They are compared with, and used for nothing else."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from pathlib import Path
from typing import TypeAlias

from pydantic import BaseModel, ConfigDict

from simstudy.data.text import decode
from simstudy.errors import InputError, unknown_name
from simstudy.files import as_number, as_text, unguard
from simstudy.measures import MEASURES
from simstudy.resampling.assessments import ASSESSMENTS

RELATIONS = {"=": "equals", "<=": "at most", ">=": "at least"}
_OTHER_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">="} | {v: k for k, v in RELATIONS.items()}
_NEEDED = ("measure", "published", "published_replicates")
_REPLICATES = ("published_replicates", "replicates")
_SEPARATORS = ",;\t|"
_ABSENT = frozenset({"", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "-", "–", "—"})
_PASSED_OVER = ("unnamed:_0", "mcse")  # pandas' row names, and the paper's own errors
_OTHER_NAMES = {"mean_length": "length", "average_length": "length"}
_IN_PERCENT = re.compile(r"\s*(%|\(%\)|\[%\])$")  # at the end of a heading
_ERROR = re.compile(r"\s*(\([^()]*\)|±.*)$")  # after a number
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\s]\d{3})+")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_Line: TypeAlias = tuple[int, dict[str, str]]  # its number, and its filled cells


class Printed(BaseModel):
    """A row of the file. Its other filled columns say which cell it is about."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    published: str  # as text, whose last digit shows the rounding
    published_replicates: str
    decimals: str = ""
    relation: str = "="
    source: str = ""

    @property
    def cell(self) -> dict[str, str]:
        """Values under the summary's columns, `measure` among them."""
        return self.model_extra or {}

    @property
    def places(self) -> int:
        return int(self.decimals or -int(Decimal(self.published).as_tuple().exponent))

    @property
    def rounding(self) -> float:
        """Half a unit of the last printed digit."""
        return float(0.5 * 10.0**-self.places)


def read_published(
    path: Path,
    factors: Collection[str] = (),
    measures: Collection[str] = (),
    note: Callable[[str], None] = print,
    *,
    must_fit: bool = False,
) -> list[Printed]:
    """`factors` are the study's columns. One may have a measure's name, as theta does."""
    try:
        content = path.read_bytes()
        if content.startswith((b"PK\x03\x04", b"PAR1", b"%PDF")):
            raise InputError(f"{path} is no text file; save the printed numbers as CSV")
        text = decode(content, str(path))
        columns, rows = _table(text, path)
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read {path} ({getattr(error, 'strerror', error)})") from None
    if not _is_wide(columns):
        return [_checked(row, f"{path}, line {line}") for line, row in rows]
    return list(_from_wide(columns, rows, path, factors))


def _is_wide(columns: Collection[str]) -> bool:
    """With a column for each measure, as papers print their tables."""
    return not {"measure", "published"} & set(columns)


def _from_wide(
    columns: list[str], rows: list[_Line], path: Path, factors: Collection[str]
) -> Iterator[Printed]:
    def is_measure(name: str) -> bool:
        if name == "assessment":  # also an option, whose values are words
            return not any(row.get(name) in ASSESSMENTS for _, row in rows)
        return name in MEASURES and name not in factors

    measures = list(filter(is_measure, columns))
    for measure in measures:
        printed = []
        for line, row in rows:
            if measure in row:
                cell = {name: text for name, text in row.items() if name not in measures}
                number = {"measure": measure, "published": row[measure]}
                printed.append(_checked(cell | number, f"{path}, line {line}", measure))
        if MEASURES[measure].is_proportion and "decimals" not in columns:
            # A coverage of 1 among those of 0.953 has lost its zeros.
            most = str(max((one.places for one in printed), default=0))
            printed = [one.model_copy(update={"decimals": most}) for one in printed]
        yield from printed


def _table(text: str, path: Path) -> tuple[list[str], list[_Line]]:
    """The columns and the rows. Titles, comments and empty rows are passed over."""
    header_line, separator = _find_header(text, path)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    columns: list[str] = []
    in_percent: set[str] = set()
    rows = []
    for written in reader:
        cells = [unguard(cell.strip()) for cell in written]
        if reader.line_num < header_line or not any(cells) or _is_comment(cells):
            continue
        if not columns:
            headings = [_IN_PERCENT.sub("", cell) for cell in cells]
            columns = _columns(headings, f"{path}, line {reader.line_num}")
            named = zip(columns, cells, strict=True)
            in_percent = {name for name, cell in named if _IN_PERCENT.search(cell)}
            continue
        if any(cells[len(columns) :]):
            raise InputError(
                f"{path}, line {reader.line_num}: there are more cells than columns; "
                f"put quotes around a cell that holds {separator!r}"
            )
        # R and pandas write their row names under an empty heading.
        pairs = zip(columns, cells, strict=False)
        filled = {name: cell for name, cell in pairs if name and cell not in _ABSENT}
        for name in in_percent & filled.keys():
            filled[name] = _ERROR.sub("", filled[name]).removesuffix("%") + "%"
        rows.append((reader.line_num, filled))
    return columns, rows


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(_plain(cell) in MEASURES for cell in cells)


def _find_header(text: str, path: Path) -> tuple[int, str]:
    """The first line with two headings of ours, and the separator between them."""
    for number, line in enumerate(text.split("\n"), 1):
        for separator in _SEPARATORS:
            names = {
                _plain(_IN_PERCENT.sub("", cell.strip(' "\r'))) for cell in line.split(separator)
            }
            is_long = len(names & set(_NEEDED)) > 1
            is_wide = names & set(_REPLICATES) and names & MEASURES.keys()
            if (is_long or is_wide) and not line.startswith("#"):
                return number, separator
    raise InputError(
        f"{path}, line 1: printed numbers need a header with the columns {', '.join(_NEEDED)}; or "
        "with replicates and a column for each measure, such as coverage or length. Further "
        "columns, named as in summary.csv, say which cell a row is about"
    )


def _columns(headings: list[str], place: str) -> list[str]:
    """Our own columns may be in any letter case. A factor's name is kept as written."""
    ours = {"measure", *Printed.model_fields}
    columns = [_plain(name) if _plain(name) in ours else name for name in headings]
    columns = ["" if _plain(name) in _PASSED_OVER else name for name in columns]
    if _is_wide(columns):
        columns = [_plain(name) if _plain(name) in MEASURES else name for name in columns]
    if "published_replicates" not in columns:
        columns = ["published_replicates" if _plain(one) in _REPLICATES else one for one in columns]
    for name in _NEEDED:
        if name not in columns and not _is_wide(columns):
            raise InputError(f"{place}: the column {name!r} is missing; add it")
    for name in filter(None, columns):
        if columns.count(name) > 1:
            raise InputError(f"{place}: the column {name!r} is there twice; keep one")
    return columns


def _plain(name: str) -> str:
    plain = re.sub(r"[\s.-]+", "_", name.lower())
    return _OTHER_NAMES.get(plain, plain)


def _checked(row: dict[str, str], place: str, column: str = "published") -> Printed:
    measure = _plain(row.get("measure", ""))
    if measure not in MEASURES:
        raise InputError(f"{place}: {unknown_name('measure', row.get('measure'), MEASURES)}")
    replicates = _ungrouped(row.get("published_replicates", ""))
    if not as_number(replicates) >= 1:
        raise InputError(f"{place}: 'published_replicates' needs a count, or inf if exact")
    relation = _OTHER_SPELLINGS.get(row.get("relation", ""), row.get("relation", "="))
    decimals = row.get("decimals", "").removesuffix(".0")
    if relation not in RELATIONS or not re.fullmatch(r"\d{0,2}", decimals):
        raise InputError(f"{place}: 'relation' is =, <= or >=, and 'decimals' a whole number")
    written = _ERROR.sub("", row.get("published", ""))
    value = _with_point(written.removesuffix("%").strip())
    if not math.isfinite(as_number(value)) or Decimal(value).adjusted() > 300:
        raise InputError(f"{place}: the column {column!r} needs a number")
    if written.endswith("%"):
        value = str(Decimal(value).scaleb(-2))
        decimals = decimals and str(int(decimals) + 2)
    if MEASURES[measure].is_proportion and relation == "=" and not 0 <= float(value) <= 1:
        raise InputError(f"{place}: {measure} is a share from 0 to 1; write a percentage as 95%")
    cell = {name: _key(name, text) for name, text in row.items()}
    read = {"measure": measure, "published": value, "published_replicates": replicates}
    read |= {"relation": relation, "decimals": decimals, "source": row.get("source", "")}
    return Printed.model_validate(cell | read)


def _key(column: str, text: str) -> str:
    if column.lower() == "level" and text.endswith("%"):
        return as_text(as_number(_with_point(text.removesuffix("%").strip())) / 100) or text
    is_count = column.lower() in ("n", "m", "r", "s", "b")
    return _with_point(_ungrouped(text) if is_count else text)


def _ungrouped(count: str) -> str:
    """A count has no decimals, so 10,000 and 10.000 are both ten thousand."""
    return re.sub(r"\D", "", count) if _GROUPED.fullmatch(count) else count


def _with_point(text: str) -> str:
    number = text.replace("−", "-")
    if _DECIMAL_COMMA.fullmatch(number):
        number = number.replace(",", ".")
    return text if math.isnan(as_number(number)) else number
