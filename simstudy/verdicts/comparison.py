"""Which cell each printed number is about, and why some are about none."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Generic, TypeVar

from simstudy.errors import InputError
from simstudy.files import Row, Sheet, as_number, as_row, comparable
from simstudy.measures import MEASURES
from simstudy.measures.columns import VERDICT_COLUMNS
from simstudy.measures.estimates import Estimate
from simstudy.verdicts.printed import RELATIONS, Printed
from simstudy.verdicts.tolerance import NOT_RUN, verdict

MATCHED_ON = "matched_on"  # the cell as the printed row names it, such as n=10|measure=length
NOT_RUN_COLUMNS = ["published", "published_replicates", "relation", "source", "verdict", "why"]
IMPLIED = ("statistic", "population", "level")  # printed rows may name these in any study
_Item = TypeVar("_Item")


class Index(Generic[_Item]):
    """Items under values of some columns. A row finds those whose every value it has."""

    def __init__(self, entries: Iterable[tuple[Row, _Item]]) -> None:
        self._items: dict[tuple[str, ...], dict[tuple[str, ...], list[_Item]]] = {}
        for cell, item in entries:
            by_values = self._items.setdefault(tuple(cell), defaultdict(list))
            by_values[tuple(map(comparable, cell.values()))].append(item)

    def find(self, row: Row) -> Iterator[_Item]:
        for columns, by_values in self._items.items():
            yield from by_values.get(tuple(comparable(row.get(c, "")) for c in columns), [])


class Comparison:
    """Is shown each row of the summary in turn, and keeps the verdicts."""

    def __init__(self, printed: Sequence[Printed], columns: Sequence[str]) -> None:
        """`columns` are those that name a cell."""
        self._printed, self._columns = printed, _nameable(columns)
        self._cells = [_under(self._columns, one.cell) for one in printed]
        self._index = Index((cell, number) for number, cell in enumerate(self._cells))
        self._values: dict[str, set[str]] = {name: set() for name in self._columns}
        self._causes: dict[tuple[str, str], str] = {}
        self._matched: set[int] = set()
        self._judged: set[int] = set()

    def judge(self, row: Row, implied: Row, found: Estimate) -> list[Row]:
        """`implied` is what holds for the row without standing in it, such as a single level."""
        named = row | {name: value for name, value in implied.items() if not row.get(name)}
        for column, values in self._values.items():
            values.add(named.get(column, ""))
        verdicts, replicates = [], int(row["replicates"])
        for number in self._index.find(named):
            self._matched.add(number)
            if replicates > 1 and row["estimate"]:
                self._judged.add(number)
                judged = verdict(found, replicates, row["measure"], self._printed[number])
                cell = "|".join(f"{name}={value}" for name, value in self._cells[number].items())
                verdicts.append(row | as_row(vars(judged)) | {MATCHED_ON: cell})
        return verdicts

    def sheet(self, summary_columns: Sequence[str], rows: Iterable[Row]) -> Sheet:
        columns = [*summary_columns, *VERDICT_COLUMNS]
        return Sheet.of([*columns, MATCHED_ON] if self._printed else columns, rows)

    def not_run(self) -> Sheet:
        """The printed numbers without a verdict."""
        rows, columns = [], dict[str, None]()
        for number, (printed, cell) in enumerate(zip(self._printed, self._cells, strict=True)):
            if number not in self._judged:
                columns |= dict.fromkeys(cell)
                about = {
                    "published": as_number(printed.published),
                    "published_replicates": as_number(printed.published_replicates),
                    "relation": RELATIONS[printed.relation],
                    "source": printed.source,
                    "verdict": NOT_RUN,
                    "why": self._why(number),
                }
                rows.append(cell | as_row(about))
        keys = [column for column in columns if column not in ("measure", *NOT_RUN_COLUMNS)]
        return Sheet.of([*keys, "measure", *NOT_RUN_COLUMNS], rows)

    def _why(self, number: int) -> str:
        if number in self._matched:
            return "its cell has no estimate from two or more replicates"
        cell = self._cells[number]
        for column in cell:
            if column not in self._values:
                known = [*self._columns, *Printed.model_fields]
                return f"the study has no column {column!r}{_hint(column, known)}"
        for column, value in cell.items():
            if cause := self._lacks(column, value):
                return cause
        return "no cell has these values together"

    def _lacks(self, column: str, value: str) -> str:
        """Why no cell has this value, or nothing if one has."""
        if (column, value) not in self._causes:
            values = sorted(self._values[column])
            if comparable(value) in map(comparable, values):
                cause = ""
            elif column == "measure":
                cause = f"the study does not report {value}; add it to measures"
            else:
                cause = f"no cell has {column} {value!r}{_hint(value, values)}"
            self._causes[column, value] = cause
        return self._causes[column, value]


def matched_cell(comparison: Row) -> Row:
    pairs = (pair.partition("=") for pair in comparison[MATCHED_ON].split("|"))
    return {name: value for name, _, value in pairs}


def check_columns(printed: Sequence[Printed], columns: Sequence[str], path: Path) -> None:
    """Refuse a file whose every row names a column that the study lacks."""
    known = _nameable(columns)
    unknown = [[name for name in _under(known, one.cell) if name not in known] for one in printed]
    if not printed:
        raise InputError(f"{path} has no printed numbers under its header; add a row for each")
    if all(unknown):
        names = list(dict.fromkeys(name for own in unknown for name in own))
        hint = _hint(names[0], [*known, *MEASURES]) if len(names) == 1 else ""
        raise InputError(
            f"{path}: no row can match, since the study has no column "
            f"{' or '.join(map(repr, names))}{hint or '.'} Name each column as a measure "
            f"(such as length or rejection_rate) or as one of {', '.join(known)}; or remove it; or "
            "give the settings a label of its name"
        )


def _nameable(columns: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*columns, *IMPLIED, "component", "measure"]))


def _under(columns: Sequence[str], cell: Row) -> Row:
    """With each column spelt as ours is, where only the letter case differs."""
    ours = {column.lower(): column for column in columns if column not in cell}
    return {
        column if column in columns else ours.get(column.lower(), column): value
        for column, value in cell.items()
    }


def _hint(word: str, known: Iterable[str]) -> str:
    """Values that differ in a digit are other cells, and no slips of the pen."""

    def digits(text: str) -> list[str]:
        return [letter for letter in text if letter.isdigit()]

    alike = [one for one in known if digits(one) == digits(word)]
    nearest = get_close_matches(word.lower(), alike, n=1, cutoff=0.7)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
