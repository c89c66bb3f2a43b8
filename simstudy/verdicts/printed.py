"""A file of printed numbers. They are compared with, and used for nothing else."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import TypeAlias

from pydantic import BaseModel, ConfigDict

from simstudy.data.text import decode
from simstudy.errors import InputError
from simstudy.files import Row, as_number, as_text, comparable, unguard
from simstudy.measures import MEASURES
from simstudy.resampling.assessments import ASSESSMENTS

RELATIONS = {"=": "equals", "<=": "at most", ">=": "at least"}
_OTHER_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">="} | {v: k for k, v in RELATIONS.items()}
_NEEDED = ("measure", "published", "published_replicates")
_IMPLIED = ("statistic", "population", "level")  # printed rows may name these in any study
_SEPARATORS = ",;\t|"
_ABSENT = frozenset({"", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "-", "–", "—"})
# Our names, and the other headings that papers and packages give them.
_SPELLINGS = {
    "published_replicates": "replicates reps replications repetitions iterations simulations runs "
    "nsim nsims n_sim n_sims nrep nreps n_rep n_reps n_replicates n_replications",
    "published_mcse": "mcse mc_se mc_error monte_carlo_error monte_carlo_se",
    "length": "mean_length average_length width mean_width average_width",
    "median_length": "median_width",
    "coverage": "cover coverage_probability coverage_rate",
    "bias_eliminated_coverage": "becover",
    "rejection_rate": "rejection power",
    "sd_estimate": "empse emp_se empirical_se",
    "model_se": "modelse modse",
    "mean_variance": "mean_var",
    "": "unnamed:_0",  # pandas' row names
}
_OUR_NAMES = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
_ERROR_OF = re.compile(r"(?P<after>.+?)_\(?(mcse|mc_se|se)\)?|mcse_\(?(?P<before>.+?)\)?")
_REMARKS = re.compile(r"(remark|comment|note)s?", re.IGNORECASE)
_IN_PERCENT = re.compile(r"\s*(%|\(%\)|\[%\])$")  # at the end of a heading
_WITH_ERROR = re.compile(r"(?P<number>.*?)\s*(\((?P<inside>[^()]*)\)|±(?P<after>.*))?", re.DOTALL)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\s]\d{3})+")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_Line: TypeAlias = tuple[int, Row]  # its number, and its filled cells


class Printed(BaseModel):
    """A printed number. Its further columns say which cell it is about."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    published: str  # as text, whose last digit shows the rounding
    published_replicates: str
    published_mcse: str = ""
    decimals: str = ""
    relation: str = "="
    source: str = ""

    @property
    def cell(self) -> Row:
        """Return its values under the summary's columns, `measure` among them."""
        return self.model_extra or {}

    @property
    def places(self) -> int:
        return int(self.decimals or -int(Decimal(self.published).as_tuple().exponent))

    @property
    def rounding(self) -> float:
        """Return half a unit of the last printed digit."""
        return float(0.5 * 10.0**-self.places)

    @property
    def error(self) -> float:
        """Return the Monte Carlo error that the paper prints, or 0 if it prints none."""
        return float(self.published_mcse or 0)


def read_published(
    path: Path,
    columns: Sequence[str] = (),
    measures: Collection[str] = (),
    note: Callable[[str], None] = lambda _: None,
    *,
    must_fit: bool = False,
) -> list[Printed]:
    """Return the numbers in a file, for a study with these columns and measures.

    A file that `must_fit` is refused if it can match no cell. Any other may serve several studies.
    """
    try:
        content = path.read_bytes()
        if content.startswith((b"PK\x03\x04", b"PAR1", b"%PDF")):
            raise InputError(f"{path} is no text file; save the printed numbers as CSV")
        file = _File(path, decode(content, str(path)), columns, measures)
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read {path} ({getattr(error, 'strerror', error)})") from None
    telling = file.telling_columns()
    if must_fit and not file.rows:
        raise InputError(f"{path} has no printed numbers under its header; add a row for each")
    if must_fit and all(row.keys() & telling for _, row in file.rows):
        slip = hint(telling[0], [*file.keys, *MEASURES]) if len(telling) == 1 else ""
        raise InputError(
            f"{path}: only {' and '.join(map(repr, telling))} tells some rows apart, but the study "
            f"has no column {' or '.join(map(repr, telling))}{slip or '.'} Name it as one of "
            f"{', '.join(file.keys)}; or give the settings a label of its name"
        )
    unused = [name for name in file.unknown if name not in telling]
    numeric = [name for name in unused if file.is_wide and file.holds_numbers(name)]
    if not must_fit:  # a column that only some rows fill marks those of another study
        unused = [name for name in unused if name in numeric or file.is_about_all(name)]
    printed = list(file.numbers(numeric, passed_over=set(unused) - set(numeric)))
    for name in unused:
        if name not in numeric:
            slip = hint(name, file.keys) or "."
            note(f"{path.name}: the study has no column {name!r}, so it is passed over{slip}")
    if file.has_stray_error:
        note(f"{path.name}: 'mcse' is passed over; name it by its measure, as in coverage_mcse.")
    for name in dict.fromkeys(one.cell["measure"] for one in printed):
        if name not in file.measures:
            slip = hint(name, file.measures) or "."
            note(f"{path.name}: {name!r} is no measure here, so its numbers are not run{slip}")
    return printed


class _File:
    """The rows of a file, under our names for its columns. Titles and comments are passed over."""

    def __init__(
        self, path: Path, text: str, columns: Sequence[str], measures: Collection[str]
    ) -> None:
        self._path, self.keys = path, nameable(columns)
        self._factors = columns[: columns.index("n")] if "n" in columns else columns
        self.measures = dict.fromkeys([*measures, *MEASURES])
        header, separator = self._find_header(text)
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        self._columns: list[str] = []
        self.rows: list[_Line] = []
        for written in reader:
            cells = [unguard(cell.strip()) for cell in written]
            if reader.line_num < header or not any(cells) or self._is_comment(cells):
                continue
            if not self._columns:
                self._read_header(cells, f"{path}, line {reader.line_num}")
            elif any(cells[len(self._columns) :]):
                raise InputError(
                    f"{path}, line {reader.line_num}: there are more cells than columns; "
                    f"put quotes around a cell that holds {separator!r}"
                )
            else:
                # R and pandas write their row names under an empty heading.
                pairs = zip(self._columns, cells, strict=False)
                filled = {name: cell for name, cell in pairs if name and cell not in _ABSENT}
                self.rows.append((reader.line_num, filled))
        self._of_measures = [name for name in self._columns if self._is_measure(name)]
        self._of_errors = dict(filter(None, map(self._error_column, self._columns)))
        known = {*self.keys, *Printed.model_fields, *self._of_measures, *self._of_errors.values()}
        self.unknown = [name for name in self._columns if name and name not in known]

    def _name(self, heading: str) -> str:
        """Return our name for a heading, in any letter case. Others stay as written."""
        if heading in self.keys or heading in self.measures:
            return heading
        plain = re.sub(r"[\s.-]+", "_", heading.lower())
        for name in (*self.keys, *self.measures, *Printed.model_fields):
            if name.lower() in (heading.lower(), plain):
                return name
        return _OUR_NAMES.get(plain, heading)

    def _is_comment(self, cells: list[str]) -> bool:
        return cells[0].startswith("#") and not any(self._name(c) in self.measures for c in cells)

    def _find_header(self, text: str) -> tuple[int, str]:
        """Return the first line with two headings of ours, and the separator between them."""
        for number, line in enumerate(text.split("\n"), 1):
            for separator in _SEPARATORS:
                headings = (_IN_PERCENT.sub("", one.strip(' "\r')) for one in line.split(separator))
                names = set(map(self._name, headings))
                is_long = len(names & set(_NEEDED)) > 1
                is_wide = "published_replicates" in names and names & self.measures.keys()
                if (is_long or is_wide) and not line.startswith("#"):
                    return number, separator
        raise InputError(
            f"{self._path}, line 1: printed numbers need a header with the columns "
            f"{', '.join(_NEEDED)}; or with replicates and a column for each measure, such as "
            "coverage or length. Further columns, named as in summary.csv, say which cell a row is "
            "about"
        )

    def _read_header(self, cells: list[str], place: str) -> None:
        headings = [_IN_PERCENT.sub("", cell) for cell in cells]
        names = list(map(self._name, headings))
        # Of two spellings of one name, as n and N, ours keeps it.
        self._columns = [
            heading if name in headings else name
            for heading, name in zip(headings, names, strict=True)
        ]
        self.is_wide = not {"measure", "published"} & set(self._columns)  # a column a measure
        self.has_stray_error = False
        if self.is_wide:
            self._name_errors()
        pairs = zip(self._columns, cells, strict=True)
        self._in_percent = {name for name, cell in pairs if _IN_PERCENT.search(cell)}
        for name in _NEEDED:
            if name not in self._columns and not self.is_wide:
                raise InputError(f"{place}: the column {name!r} is missing; add it")
        for name in filter(None, self._columns):
            if self._columns.count(name) > 1:
                raise InputError(f"{place}: the column {name!r} is there twice; keep one")

    def _name_errors(self) -> None:
        """Name each plain column `mcse` after the column to its left, if it must be that one's."""
        columns = self._columns
        errors = [place for place, name in enumerate(columns) if name == "published_mcse"]
        measures = [place for place, name in enumerate(columns) if self._is_measure(name)]
        for place in errors:
            if len(measures) == 1:
                columns[place] = f"{columns[measures[0]]}_mcse"
            elif len(errors) > 1 or place - 1 in measures[:-1]:
                columns[place] = f"{columns[place - 1]}_mcse"
            else:
                columns[place], self.has_stray_error = "", True

    def _is_measure(self, name: str) -> bool:
        if name == "assessment" and self.is_wide:  # also an option, whose values are words
            return not any(row.get(name) in ASSESSMENTS for _, row in self.rows)
        return self.is_wide and name in self.measures and name not in self.keys

    def _error_column(self, name: str) -> tuple[str, str] | None:
        """Return the column whose errors this one holds, and this one; None if it holds none."""
        if name == "published_mcse":
            return "published", name
        found = _ERROR_OF.fullmatch(re.sub(r"[\s.-]+|(?<=\w)(?=\()", "_", name.lower()))
        if not found or name in self.keys or name in self.measures:
            return None
        of = self._name(found["after"] or found["before"])
        return (of, name) if of in self._columns and of not in self.keys else None

    def holds_numbers(self, column: str) -> bool:
        cells = [_split(row[column])[0] for _, row in self.rows if column in row]
        return all(math.isfinite(as_number(_with_point(one.removesuffix("%")))) for one in cells)

    def is_about_all(self, column: str) -> bool:
        return bool(_REMARKS.fullmatch(column)) or all(column in row for _, row in self.rows)

    def telling_columns(self) -> list[str]:
        """Return the unknown columns that are all that tells some rows apart."""
        alike: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        naming = [name for name in self._columns if name in (*self.keys, "source", "relation")]
        for _, row in self.rows:
            cell = [comparable(row.get(name, "")) for name in naming]
            for column in row.keys() & {"published", *self._of_measures}:
                alike[column, *cell].append(row)
        return [
            name
            for name in self.unknown
            if any(len({row.get(name) for row in rows}) > 1 for rows in alike.values())
        ]

    def numbers(self, further: Sequence[str], passed_over: Collection[str]) -> Iterator[Printed]:
        """Yield the printed numbers, with those in some `further` columns."""
        columns = [*self._of_measures, *further] if self.is_wide else ["published"]
        others = {*columns, *self._of_errors.values(), *passed_over}
        for column in columns:
            printed = [
                self._checked(row, column, others, f"{self._path}, line {line}")
                for line, row in self.rows
                if column in row or not self.is_wide
            ]
            if _is_share(column) and "decimals" not in self._columns:
                # A coverage of 1 among those of 0.953 has lost its zeros.
                most = str(max((one.places for one in printed), default=0))
                printed = [one.model_copy(update={"decimals": most}) for one in printed]
            yield from printed

    def _checked(self, row: Row, column: str, others: Collection[str], place: str) -> Printed:
        measure = column if self.is_wide else self._name(row.get("measure", ""))
        if not measure:
            raise InputError(f"{place}: the column 'measure' is empty; name the number's measure")
        replicates = _ungrouped(row.get("published_replicates", ""))
        if not as_number(replicates) >= 1:
            raise InputError(f"{place}: 'published_replicates' needs a count, or inf if exact")
        relation = _OTHER_SPELLINGS.get(row.get("relation", ""), row.get("relation", "="))
        decimals = row.get("decimals", "").removesuffix(".0")
        if relation not in RELATIONS or not re.fullmatch(r"\d{0,2}", decimals):
            raise InputError(f"{place}: 'relation' is =, <= or >=, and 'decimals' a whole number")
        written, beside = _split(row.get(column, ""))
        in_percent = written.endswith("%") or column in self._in_percent
        if not (value := _number(written, in_percent)):
            raise InputError(f"{place}: the column {column!r} needs a number")
        if _is_share(measure) and relation == "=" and not 0 <= float(value) <= 1:
            raise InputError(
                f"{place}: {measure} is a share from 0 to 1; write a percentage as 95%"
            )
        # An error is in its number's unit. What is no single number, such as a range, is none.
        of_errors = self._of_errors.get(column, "")
        beside = row.get(of_errors, beside).strip("() ±")
        error = _number(beside, in_percent or beside.endswith("%") or of_errors in self._in_percent)
        read = {
            "measure": measure,
            "published": value,
            "published_replicates": replicates,
            "relation": relation,
            "decimals": str(int(decimals) + 2) if decimals and in_percent else decimals,
            "source": row.get("source", ""),
        }
        read |= {"published_mcse": error} if as_number(error) > 0 else {}
        cell = {name: self._key(name, text) for name, text in row.items() if name not in others}
        return Printed.model_validate(cell | read)

    def _key(self, column: str, text: str) -> str:
        if column == "level" and (text.endswith("%") or column in self._in_percent):
            return as_text(as_number(_number(text, in_percent=True))) or text
        is_count = column in ("n", "m", "r", "s", "b") and column not in self._factors
        return _with_point(_ungrouped(text) if is_count else text)


def _is_share(measure: str) -> bool:
    return measure in MEASURES and MEASURES[measure].is_proportion


def _split(cell: str) -> tuple[str, str]:
    """Return a cell's number, and what follows it in parentheses or after a ±."""
    found = _WITH_ERROR.fullmatch(cell)
    assert found
    return found["number"], found["inside"] or found["after"] or ""


def _number(text: str, in_percent: bool) -> str:
    """Return a number with all its printed digits, or nothing if the text is none."""
    value = _with_point(text.removesuffix("%").strip())
    if not math.isfinite(as_number(value)) or Decimal(value).adjusted() > 300:
        return ""
    return str(Decimal(value).scaleb(-2)) if in_percent else value


def _ungrouped(count: str) -> str:
    """Return a count without separators: 10,000 and 10.000 are both ten thousand."""
    return re.sub(r"\D", "", count) if _GROUPED.fullmatch(count) else count


def _with_point(text: str) -> str:
    number = text.replace("−", "-")
    if _DECIMAL_COMMA.fullmatch(number):
        number = number.replace(",", ".")
    return text if math.isnan(as_number(number)) else number


def nameable(columns: Sequence[str]) -> list[str]:
    """Return all columns by which a printed row may name a cell of a study with these."""
    return list(dict.fromkeys([*columns, *_IMPLIED, "component", "measure"]))


def spelt_as(columns: Sequence[str], cell: Row) -> Row:
    """Return the cell with each column spelt as ours is, where only the letter case differs."""
    ours = {column.lower(): column for column in columns if column not in cell}
    return {
        column if column in columns else ours.get(column.lower(), column): value
        for column, value in cell.items()
    }


def hint(word: str, known: Iterable[str]) -> str:
    """Return a question that offers the nearest known word. One with other digits is no slip."""

    def digits(text: str) -> list[str]:
        return [letter for letter in text if letter.isdigit()]

    alike = [one for one in known if digits(one) == digits(word)]
    nearest = get_close_matches(word.lower(), alike, n=1, cutoff=0.7)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
