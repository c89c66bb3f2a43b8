"""Which rows of several studies' results are about the same printed number."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.analysis.results import Results, Row
from simstudy.files import comparable
from simstudy.verdicts import MATCHED_ON, NOT_RUN_COLUMNS, Index, matched_cell

_AS_PRINTED = ("source", "published", "published_replicates", "relation")


@dataclass(frozen=True)
class Number:
    """A printed number of one paper, known by what its row in the file says."""

    source: str
    content: frozenset[tuple[str, str]]

    @classmethod
    def of(cls, cell: Row, row: Row) -> "Number":
        """`cell` is as the printed row names it, and `row` is of comparison.csv or not_run.csv."""
        printed = cell | {name: row[name] for name in _AS_PRINTED}
        return cls(row["source"], frozenset((k.lower(), comparable(v)) for k, v in printed.items()))


def not_run_numbers(results: Results) -> dict[Number, Row]:
    numbers = {}
    for row in results.not_run.rows:
        cell = {name: value for name, value in row.items() if value and name not in NOT_RUN_COLUMNS}
        numbers[Number.of(cell, row)] = row
    return numbers


def judged_numbers(studies: Sequence[Results]) -> list[dict[Number, list[Row]]]:
    """For each study of a paper, its printed numbers with their rows of comparison.csv."""
    has_old_rows = any(MATCHED_ON not in results.comparison.columns for results in studies)
    known = _index(studies if has_old_rows else [])
    judged = []
    for results in studies:
        numbers, keys = defaultdict(list), results.key_columns
        for row in results.comparison.rows:
            if MATCHED_ON in row:
                number = Number.of(matched_cell(row), row)
            else:  # format 1 does not say which columns matched, but another study may
                own = Number.of({key: row[key] for key in keys if row[key]}, row)
                number = next(known.find(row), own)
            numbers[number].append(row)
        judged.append(dict(numbers))
    return judged


def _index(studies: Sequence[Results]) -> Index[Number]:
    numbers: list[Number] = []
    for results in studies:
        numbers += not_run_numbers(results)
        if MATCHED_ON in results.comparison.columns:
            numbers += [Number.of(matched_cell(row), row) for row in results.comparison.rows]
    return Index((dict(sorted(number.content)), number) for number in numbers)
