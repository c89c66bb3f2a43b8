"""A file of printed numbers. They are compared with, and used for nothing else.

`headings` finds the header and says what its words mean, and `numerals` reads one cell. This module
turns the rows into `Printed` numbers, and accounts for the columns that it could not use.
"""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import TypeAlias

from pydantic import BaseModel, ConfigDict

from simstudy.data.table import normalised
from simstudy.data.text import decode
from simstudy.errors import InputError
from simstudy.files import Row, as_number, as_text, comparable, unguard
from simstudy.measures import MEASURES
from simstudy.measures.definitions import is_built_in_share
from simstudy.notes import Notes
from simstudy.resampling.assessments import ASSESSMENTS
from simstudy.verdicts import numerals
from simstudy.verdicts.headings import HOW_TO_MAP, REPLICATES, Headings, is_in_percent

RELATIONS = {"=": "equals", "<=": "at most", ">=": "at least"}
_OTHER_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">="} | {v: k for k, v in RELATIONS.items()}
_IMPLIED = ("statistic", "population", "level")  # printed rows may name these in any study
# In a column that names cells, words such as "null" and "missing" are labels.
_EMPTY = frozenset({"", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "-", "–", "—"})
_RULE = re.compile(r"[-:=_+\s]*")  # a line that is drawn between rows
_ERROR_OF = re.compile(r"(?P<after>.+?)_\(?(mcse|mc_se|se)\)?|mcse_\(?(?P<before>.+?)\)?")
_REMARKS = re.compile(r"(remark|comment|note)s?", re.IGNORECASE)
_HOW_TO_COUNT = "--published-replicates N (in a config, `published: {file: ..., replicates: N}`)"
_Line: TypeAlias = tuple[int, Row]  # its number, and its filled cells


@dataclass(frozen=True)
class PublishedFile:
    """A file of printed numbers, with what the user says of it."""

    path: Path
    replicates: str | None = None  # the paper's, for rows that do not give them
    columns: Mapping[str, str] = field(default_factory=dict)  # our name for each of these headings

    @classmethod
    def of(
        cls, path: Path | None, replicates: object = None, columns: object = None
    ) -> "PublishedFile | None":
        """Return the file that the flags or keywords describe, or None if they name none."""
        if path is None:
            if replicates is not None or columns:
                raise InputError(
                    "--published-replicates and --published-column describe a file of printed "
                    "numbers; name it with --published"
                )
            return None
        if columns is not None and not isinstance(columns, Mapping):
            raise InputError("published_columns must map headings to names: {'CP': 'coverage'}")
        count = None if replicates is None else numerals.count(str(replicates))
        if count == "":
            raise InputError(
                f"the paper's replicates must be a count, or inf if exact; they are {replicates!r}"
            )
        return cls(path, count, {str(key): str(name) for key, name in (columns or {}).items()})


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
    published: PublishedFile,
    columns: Sequence[str] = (),
    measures: Collection[str] = (),
    notes: Notes | None = None,
    *,
    must_fit: bool = False,
) -> list[Printed]:
    """Return the numbers in a file, for a study with these columns and measures.

    A file that `must_fit` is refused if it can match no cell. Any other may serve several studies.
    """
    path = published.path
    try:
        content = path.read_bytes()
        if content.startswith((b"PK\x03\x04", b"PAR1", b"%PDF", b"\x1f\x8b", b"\xd0\xcf")):
            raise InputError(f"{path} is no text file; save the printed numbers as CSV")
        table = _PrintedTable(published, decode(content, str(path)), columns, measures)
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read {path} ({getattr(error, 'strerror', error)})") from None
    telling = table.telling_columns()
    if must_fit:
        table.check_fit(telling)
    unused = [name for name in table.unknown if name not in telling]
    numeric = [name for name in unused if table.is_wide and table.holds_numbers(name)]
    if not must_fit:  # a column that only some rows fill marks those of another study
        unused = [name for name in unused if name in numeric or table.is_about_all(name)]
    passed_over = [name for name in unused if name not in numeric]
    printed = list(table.numbers(numeric, passed_over))
    if must_fit and not printed:
        raise InputError(f"{path} has no printed numbers under its header; add a row for each")
    if notes:
        notes.note_each(table.notes(printed, passed_over), path.name)
    return printed


class _PrintedTable:
    """The rows of a file, under our names for its columns. Titles and comments are passed over."""

    def __init__(
        self, published: PublishedFile, text: str, columns: Sequence[str], measures: Collection[str]
    ) -> None:
        self._published, self._path, self.keys = published, published.path, nameable(columns)
        self._factors = columns[: columns.index("n")] if "n" in columns else columns
        self.measures = dict.fromkeys([*measures, *MEASURES])
        self._headings = Headings(self.keys, self.measures, Printed.model_fields, published.columns)
        self._columns: list[str] = []
        self.rows: list[_Line] = []
        self._read_rows(text)
        self._of_measures = [name for name in self._columns if self._is_measure(name)]
        self._of_errors = dict(filter(None, map(self._error_column, self._columns)))
        known = {*self.keys, *Printed.model_fields, *self._of_measures, *self._of_errors.values()}
        self.unknown = [name for name in self._columns if name and name not in known]
        self._check_columns()

    def _read_rows(self, text: str) -> None:
        header = self._headings.find_header(text)
        if header is None:
            raise InputError(
                f"{self._path}, line 1: printed numbers need a header with a column for each "
                "measure, such as coverage or length; or with the columns measure and published. "
                "Further columns, named as in summary.csv, say which cell a row is about"
            )
        reader = csv.reader(io.StringIO(text), delimiter=header.separator, skipinitialspace=True)
        for written in reader:
            cells = [unguard(cell.strip()) for cell in written]
            if reader.line_num < header.line or self._is_comment_or_rule(cells):
                continue
            place = f"{self._path}, line {reader.line_num}"
            if not self._columns:
                self._read_header(cells, place)
            elif any(cells[len(self._columns) :]):
                raise InputError(
                    f"{place}: there are more cells than columns; "
                    f"put quotes around a cell that holds {header.separator!r}"
                )
            else:
                # R and pandas write their row names under an empty heading.
                pairs = zip(self._columns, cells, strict=False)
                filled = {name: cell for name, cell in pairs if name and cell not in _EMPTY}
                self.rows.append((reader.line_num, filled))

    def _is_comment_or_rule(self, cells: list[str]) -> bool:
        if all(map(_RULE.fullmatch, cells)):
            return True
        names = map(self._headings.name, cells)
        return cells[0].startswith("#") and not any(name in self.measures for name in names)

    def _read_header(self, cells: list[str], place: str) -> None:
        self._header_place = place
        self._written = cells
        headings = self._headings.mapped(cells, place)
        self._columns = self._headings.names(headings)
        self.is_wide = not {"measure", "published"} & set(self._columns)  # a column a measure
        self.has_stray_error = False
        if self.is_wide:
            self._name_errors()
        pairs = zip(self._columns, headings, strict=True)
        self._in_percent = {name for name, heading in pairs if is_in_percent(heading)}
        for name in filter(None, self._columns):
            if self._columns.count(name) > 1:
                alike = [c for c, ours in zip(cells, self._columns, strict=True) if ours == name]
                raise InputError(
                    f"{place}: the column {name!r} is there twice, as {alike[0]!r} and "
                    f"{alike[1]!r}; keep one. Each method or setting needs rows of its own"
                )

    def _check_columns(self) -> None:
        """Refuse a header that gives no numbers to compare, or no count of replicates."""
        place = self._header_place
        if self.is_wide and not self._of_measures:
            headings = ", ".join(repr(name[:40]) for name in self.unknown or self._written)
            raise InputError(
                f"{place}: no heading is a measure; those that are not known are {headings}. "
                f"Say what they hold with {HOW_TO_MAP}"
            )
        for name in ("measure", "published"):
            if name not in self._columns and not self.is_wide:
                raise InputError(
                    f"{place}: the column {name!r} is missing; add it, or name it with "
                    f"--published-column HEADING={name}"
                )
        if REPLICATES not in self._columns and self._published.replicates is None:
            raise InputError(
                f"{place}: the paper's number of replicates is missing; give it in a column "
                f"'replicates', or with {_HOW_TO_COUNT}"
            )

    def check_fit(self, telling: Sequence[str]) -> None:
        """Refuse a file that was given for this study, if it names what the study lacks."""
        for heading, target in self._published.columns.items():
            if (name := self._headings.name(target)) in self.unknown:
                slip = hint(name, [*self.measures, *self.keys]) or "."
                raise InputError(
                    f"{self._path}: {heading!r} is said to hold {name!r}, which is no measure or "
                    f"column of this study{slip}"
                )
        if self.rows and all(row.keys() & telling for _, row in self.rows):
            slip = hint(telling[0], [*self.keys, *MEASURES]) if len(telling) == 1 else ""
            gaps = [key for key in self.keys if len({key in row for _, row in self.rows}) > 1]
            as_above = f". If an empty {gaps[0]!r} means 'as above', fill it in" if gaps else ""
            raise InputError(
                f"{self._path}: only {' and '.join(map(repr, telling))} tells some rows apart, but "
                f"the study has no column {' or '.join(map(repr, telling))}{slip or '.'} Say with "
                f"--published-column HEADING=NAME which of {', '.join(self.keys)} it is; or give "
                f"the settings a label of its name{as_above}"
            )

    def notes(self, printed: Sequence[Printed], passed_over: Sequence[str]) -> Iterator[str]:
        """Yield a sentence on each part of the file that was not used, or may be misread."""
        for name in passed_over:
            slip = hint(name, self.keys) or "."
            yield f"the study has no column {name!r}, so it is passed over{slip}"
        if self.has_stray_error:
            yield "'mcse' is passed over; name it by its measure, as in coverage_mcse."
        for name in dict.fromkeys(number.cell["measure"] for number in printed):
            if name not in self.measures:
                slip = hint(name, self.measures) or "."
                remedy = f" If it is one, say which with --published-column '{name}=MEASURE'."
                remedy = remedy if self.is_wide else ""
                yield f"{name!r} is no measure here, so its numbers are not run{slip}{remedy}"
        given = self._published.replicates
        counts = {as_number(number.published_replicates) for number in printed}
        if given and counts - {as_number(given)}:
            yield f"rows that give their own replicates keep them, in place of {given}."
        if blank := self._blank_for_as_above():
            yield (
                f"{blank[1]!r} is empty in line {blank[0]}, which matches every {blank[1]}. If it "
                "means 'as above', fill it in."
            )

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
        of = self._headings.name(found["after"] or found["before"])
        return (of, name) if of in self._columns and of not in self.keys else None

    def holds_numbers(self, column: str) -> bool:
        cells = [row[column] for _, row in self.rows if column in row]
        return all(numerals.is_absent(cell) or numerals.is_number(cell) for cell in cells)

    def is_about_all(self, column: str) -> bool:
        return bool(_REMARKS.fullmatch(column)) or all(column in row for _, row in self.rows)

    def _lines_about_one_number(self) -> Iterable[list[_Line]]:
        """Return the lines in groups that the study's columns cannot tell apart."""
        alike: dict[tuple[str, ...], list[_Line]] = defaultdict(list)
        naming = [name for name in self._columns if name in (*self.keys, "source", "relation")]
        for line, row in self.rows:
            cell = [comparable(row.get(name, "")) for name in naming]
            for column in ("published", *self._of_measures):
                if column in row:
                    alike[column, *cell].append((line, row))
        return alike.values()

    def telling_columns(self) -> list[str]:
        """Return the unknown columns that are all that tells some rows apart."""
        groups = self._lines_about_one_number()
        return [
            name
            for name in self.unknown
            if any(len({row.get(name) for _, row in lines}) > 1 for lines in groups)
        ]

    def _blank_for_as_above(self) -> tuple[int, str] | None:
        """Return the line and column of an empty entry that leaves two rows about one cell."""
        filled = [key for key in self.keys if self.rows and key in self.rows[0][1]]
        for (line, row), *others in self._lines_about_one_number():
            is_repeated = any(
                all(other.get(name) == row.get(name) for name in self.unknown)
                for _, other in others
            )
            if is_repeated and (empty := [key for key in filled if key not in row]):
                return line, empty[0]
        return None

    def numbers(self, further: Sequence[str], passed_over: Collection[str]) -> Iterator[Printed]:
        """Yield the printed numbers, with those in some `further` columns."""
        columns = [*self._of_measures, *further] if self.is_wide else ["published"]
        others = {*columns, *self._of_errors.values(), *passed_over}
        for column in columns:
            printed = [
                self._checked(row, column, others, f"{self._path}, line {line}")
                for line, row in self.rows
                if not numerals.is_absent(row.get(column, ""))
            ]
            if is_built_in_share(column) and "decimals" not in self._columns:
                # A coverage of 1 among those of 0.953 has lost its zeros.
                most = str(max((number.places for number in printed), default=0))
                printed = [number.model_copy(update={"decimals": most}) for number in printed]
            yield from printed

    def _checked(self, row: Row, column: str, others: Collection[str], place: str) -> Printed:
        """Return the number in one column of a row. The `others` do not name its cell."""
        measure = column if self.is_wide else self._headings.name(row.get("measure", ""))
        if not measure:
            raise InputError(f"{place}: the column 'measure' is empty; name the number's measure")
        replicates = numerals.count(row.get(REPLICATES) or self._published.replicates or "")
        if not replicates:
            raise InputError(
                f"{place}: the column of replicates needs a count, or inf if exact. For rows "
                f"without one, give {_HOW_TO_COUNT}"
            )
        written = numerals.split(row[column])
        relation = row.get("relation", "=")
        relation = written.bound or _OTHER_SPELLINGS.get(relation, relation)
        decimals = row.get("decimals", "").removesuffix(".0")
        if relation not in RELATIONS or not re.fullmatch(r"\d{0,2}", decimals):
            raise InputError(f"{place}: 'relation' is =, <= or >=, and 'decimals' a whole number")
        in_percent = written.number.endswith("%") or column in self._in_percent
        if not (value := numerals.number(written.number, in_percent)):
            raise InputError(
                f"{place}: the column {column!r} needs a number, or a dash if there is none; it "
                f"has {row[column][:40]!r}"
            )
        if is_built_in_share(measure) and relation == "=" and not 0 <= float(value) <= 1:
            heading = self._written[self._columns.index(column)]
            flag = f", or give --published-column '{heading}={measure}%'" if self.is_wide else ""
            raise InputError(
                f"{place}: {measure} is a share from 0 to 1; write a percentage as 95%{flag}"
            )
        # An error is in its number's unit. What is no single number, such as a range, is none.
        of_errors = self._of_errors.get(column, "")
        beside = row.get(of_errors, written.beside).strip("() ±")
        error_in_percent = in_percent or beside.endswith("%") or of_errors in self._in_percent
        error = numerals.number(beside, error_in_percent)
        read = {
            "measure": measure,
            "published": value,
            REPLICATES: replicates,
            "relation": relation,
            "decimals": str(int(decimals) + 2) if decimals and in_percent else decimals,
            "source": normalised(row.get("source", "")),
        }
        read |= {"published_mcse": error} if as_number(error) > 0 else {}
        cell = {name: self._key(name, text) for name, text in row.items() if name not in others}
        return Printed.model_validate(cell | read)

    def _key(self, column: str, text: str) -> str:
        """Return an entry that names a cell, spelt as the summary would."""
        if column == "level" and (text.endswith("%") or column in self._in_percent):
            return as_text(as_number(numerals.number(text, in_percent=True))) or text
        is_count = column in ("n", "m", "r", "s", "b") and column not in self._factors
        return numerals.plain(numerals.ungrouped(text) if is_count else text)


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

    alike = [name for name in known if digits(name) == digits(word)]
    nearest = get_close_matches(word.lower(), alike, n=1, cutoff=0.7)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
