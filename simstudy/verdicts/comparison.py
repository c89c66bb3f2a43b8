"""Which cell each printed number is about, and why some are about none."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Generic, TypeVar

from simstudy.data.table import normalised
from simstudy.files import Row, Sheet, as_number, as_row, comparable
from simstudy.measures.columns import VERDICT_COLUMNS
from simstudy.measures.estimates import Estimate
from simstudy.notes import Notes
from simstudy.verdicts.printed import RELATIONS, Printed, hint, nameable, spelt_as
from simstudy.verdicts.tolerance import NOT_RUN, verdict

MATCHED_ON = "matched_on"  # the cell as the printed row names it, such as n=10|measure=length
NOT_RUN_COLUMNS = ["published", "published_replicates", "relation", "source", "verdict", "why"]
_MOST_TIMES_OURS = 5
_MOST_TIMES_BINOMIAL = 3  # rounding alone can double a printed error
_Item = TypeVar("_Item")


class Index(Generic[_Item]):
    """An Index files items under columns' values. A row finds those whose every value it has."""

    def __init__(self, entries: Iterable[tuple[Row, _Item]], exact: Collection[str] = ()) -> None:
        self._exact = exact
        self._items: dict[tuple[str, ...], dict[tuple[str, ...], list[_Item]]] = {}
        for cell, item in entries:
            by_values = self._items.setdefault(tuple(cell), defaultdict(list))
            by_values[self._key(cell, cell)].append(item)

    def _key(self, row: Row, columns: Iterable[str]) -> tuple[str, ...]:
        texts = ((column, row.get(column, "")) for column in columns)
        return tuple(text if name in self._exact else _for_matching(text) for name, text in texts)

    def find(self, row: Row) -> Iterator[_Item]:
        for columns, by_values in self._items.items():
            yield from by_values.get(self._key(row, columns), [])


class Comparison:
    """A Comparison is shown each row of the summary in turn, and gives the verdicts."""

    def __init__(
        self,
        printed: Sequence[Printed],
        columns: Sequence[str],
        notes: Notes,
        exact: Collection[str] = (),
    ) -> None:
        """`columns` name a cell. In the `exact` ones, values match only as they are spelt."""
        self._printed, self._columns = printed, nameable(columns)
        self._notes = notes
        self._cells = [spelt_as(self._columns, one.cell) for one in printed]
        self._index = Index(((cell, number) for number, cell in enumerate(self._cells)), exact)
        self._values: dict[str, set[str]] = {name: set() for name in self._columns}
        self._spellings: dict[tuple[str, str], str] = {}  # the first, by column and value
        self._causes: dict[tuple[str, str], str] = {}
        self._matched: set[int] = set()
        self._judged: set[int] = set()

    def judge(self, row: Row, implied: Row, found: Estimate) -> dict[int, Row]:
        """Return a row's verdicts, by their printed numbers' places.

        `implied` holds for the row without standing in it.
        """
        if not self._printed:
            return {}
        named = row | {name: value for name, value in implied.items() if not row.get(name)}
        for column, values in self._values.items():
            if (value := named.get(column, "")) not in values:
                self._check_told_apart(column, value)
                values.add(value)
        verdicts = {}
        for number in self._index.find(named):
            self._matched.add(number)
            if found.replicates > 1 and row["estimate"] and row["mcse"]:
                self._judged.add(number)
                judged = verdict(found, self._printed[number])
                self._check_error(found, self._printed[number], row["measure"])
                cell = "|".join(f"{name}={value}" for name, value in self._cells[number].items())
                verdicts[number] = row | as_row(vars(judged)) | {MATCHED_ON: cell}
        return verdicts

    def _check_told_apart(self, column: str, value: str) -> None:
        """Tell of a new value that matches what an earlier one does, as 1.10 and 1.1 do."""
        earlier = self._spellings.setdefault((column, _for_matching(value)), value)
        if earlier != value and any(column in cell for cell in self._cells):
            self._notes.note(
                f"A printed row for {column} {earlier!r} or {value!r} matches the cells of both, "
                "so its verdict may be about the wrong one. Give them names that differ more."
            )

    def _check_error(self, found: Estimate, printed: Printed, measure: str) -> None:
        """Tell of a printed error so large that it may be an sd."""
        theirs = float(printed.published_replicates)
        if found.is_share:
            share = float(printed.published)
            binomial = math.sqrt(max(share * (1 - share), 1 / theirs) / theirs)
            if printed.error > _MOST_TIMES_BINOMIAL * binomial:
                self._notes.note(
                    f"A printed error of {measure} is far above sqrt(p (1 - p) / N), so it may be "
                    "an sd. It is passed over: a share's tolerance comes from that formula."
                )
            return
        ours = found.mcse * math.sqrt(found.replicates / theirs)
        if printed.error > _MOST_TIMES_OURS * ours > 0:
            self._notes.note(
                f"A printed error of {measure} is over {_MOST_TIMES_OURS} times what ours "
                "suggests, and widens the tolerance. If it is an sd, take it out."
            )

    def sheet(self, summary_columns: Sequence[str], rows: Iterable[Row]) -> Sheet:
        columns = [*summary_columns, *VERDICT_COLUMNS]
        return Sheet.of([*columns, MATCHED_ON] if self._printed else columns, rows)

    def not_run(self) -> Sheet:
        """Return the printed numbers without a verdict."""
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
            return "its cell has no estimate with an error, from two or more replicates"
        cell = self._cells[number]
        for column in cell:
            if column not in self._values:
                known = [*self._columns, *Printed.model_fields]
                return f"the study has no column {column!r}{hint(column, known)}"
        for column, value in cell.items():
            if cause := self._lacks(column, value):
                return cause
        return "no cell has these values together"

    def _lacks(self, column: str, value: str) -> str:
        """Return why no cell has this value, or nothing if one has."""
        if (column, value) not in self._causes:
            values = sorted(self._values[column])
            if _for_matching(value) in map(_for_matching, values):
                cause = ""
            elif column == "measure":
                cause = f"the study does not report {value}; add it to measures"
            else:
                cause = f"no cell has {column} {value!r}{hint(value, values)}"
            self._causes[column, value] = cause
        return self._causes[column, value]


def _for_matching(value: str) -> str:
    """Return one spelling for values that are the same in print, such as é in one code or two."""
    return comparable(normalised(value))


def matched_cell(comparison: Row) -> Row:
    pairs = (pair.partition("=") for pair in comparison[MATCHED_ON].split("|"))
    return {name: value for name, _, value in pairs}
