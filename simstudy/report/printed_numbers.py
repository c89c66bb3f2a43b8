"""Which rows of several studies' results are about the same printed number."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.analysis.comparison import MATCHED_ON, NOT_RUN_COLUMNS, SEPARATOR, Index
from simstudy.analysis.results import Results, Row
from simstudy.files import comparable

_AS_PRINTED = ("source", "published", "published_replicates", "relation")


@dataclass(frozen=True)
class Number:
    """A printed number of one paper, known by what its row in the file says."""

    source: str
    content: frozenset[tuple[str, str]]

    @classmethod
    def of(cls, row: Row, columns: Sequence[str]) -> "Number":
        """`columns` are those that the printed row fills to name its cell."""
        content = ((name.lower(), comparable(row[name])) for name in [*columns, *_AS_PRINTED])
        return cls(row["source"], frozenset(content))


def not_run_numbers(results: Results) -> dict[Number, Row]:
    return {Number.of(row, _filled(row)): row for row in results.not_run.rows}


def judged_numbers(studies: Sequence[Results]) -> list[dict[Number, list[Row]]]:
    """For each study of a paper, its printed numbers with their rows of comparison.csv."""
    has_old_rows = any(MATCHED_ON not in results.comparison.columns for results in studies)
    known = _index(studies if has_old_rows else [])
    judged = []
    for results in studies:
        numbers, keys = defaultdict(list), results.key_columns
        for row in results.comparison.rows:
            if MATCHED_ON in row:
                number = Number.of(row, row[MATCHED_ON].split(SEPARATOR))
            else:  # format 1 does not say which columns matched, but another study may
                own = Number.of(row, [key for key in keys if row[key]])
                number = next(known.find(row), own)
            numbers[number].append(row)
        judged.append(dict(numbers))
    return judged


def _filled(not_run: Row) -> list[str]:
    return [name for name, value in not_run.items() if value and name not in NOT_RUN_COLUMNS]


def _index(studies: Sequence[Results]) -> Index[Number]:
    named: list[tuple[Row, list[str]]] = []
    for results in studies:
        named += [(row, _filled(row)) for row in results.not_run.rows]
        if MATCHED_ON in results.comparison.columns:
            named += [(row, row[MATCHED_ON].split(SEPARATOR)) for row in results.comparison.rows]
    return Index(
        ({name: row[name] for name in [*columns, *_AS_PRINTED]}, Number.of(row, columns))
        for row, columns in named
    )
