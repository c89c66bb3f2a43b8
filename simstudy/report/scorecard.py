"""How much of each paper's tables and figures agrees with our results, in counts and in words."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.analysis.results import Results, Row, read_results
from simstudy.files import as_number, comparable
from simstudy.measures import MEASURES
from simstudy.report.cells import distinguishing
from simstudy.report.names import Names, listing, span
from simstudy.verdicts import (
    AGREES,
    LARGE_ERROR,
    LARGE_ERROR_IN_SHARE,
    MATCHED_ON,
    NOT_RUN_COLUMNS,
    Index,
    Strength,
    matched_cell,
    strengths,
)

REPRODUCES, PARTLY, DIFFERS = "reproduces", "partly", "differs"
NO_PAPER = "Printed numbers"
RULES = (
    "A cell agrees if ours and the printed value lie within t(0.995, N − 1) standard errors of "
    "their difference, plus the printed rounding, where N counts our replicates. About 1 cell in "
    "100 differs by chance. A bound is tested on one side. A table or figure reproduces if at "
    "least 95% of its cells agree, and partly if at least half do. A paper's total counts each "
    "printed number once, by the first study and the first form that it is compared with.",
    "The error that could hide is the median tolerance: an error of that size would fail only "
    f"about half of the cells. A table is a weak test if that exceeds {LARGE_ERROR:.0%} for any of "
    f"its measures, or {LARGE_ERROR_IN_SHARE} for a share such as a coverage. The percentage is of "
    "the printed value; for the width behind a relative error it is of the true width, and for a "
    "bias or a mean estimate of the estimates' sd.",
    "“Not run”: no cell matches the printed number. “Shape only”: there are no printed numbers "
    "to compare with. “Exact”: a claim, not a simulation.",
)


@dataclass(frozen=True)
class Tally:
    """Counts printed numbers by their verdicts."""

    cells: int = 0  # printed numbers with a verdict
    agreeing: int = 0
    not_run: int = 0

    @classmethod
    def of(cls, comparisons: Sequence[Row], not_run: int = 0) -> "Tally":
        return cls(len(comparisons), sum(row["verdict"] == AGREES for row in comparisons), not_run)

    @property
    def share(self) -> str:
        """Return the percentage that agrees, rounded down so that 100% means every cell."""
        return f"{100 * self.agreeing // self.cells}%" if self.cells else ""

    @property
    def outcome(self) -> str:
        if 100 * self.agreeing >= 95 * self.cells:
            return REPRODUCES
        return PARTLY if 2 * self.agreeing >= self.cells else DIFFERS

    def __str__(self) -> str:
        agreeing = [f"{self.agreeing:,} of {self.cells:,} cells agree"] if self.cells else []
        return ", ".join(agreeing + ([f"{self.not_run:,} not run"] if self.not_run else []))


@dataclass(frozen=True)
class Score:
    """How one study fares against one printed table or figure."""

    study: str
    source: str
    outcome: str
    our_replicates: str
    their_replicates: str = ""
    tally: Tally = Tally()  # by the first cell that each number is compared with
    could_hide: str = ""  # the error of ours that would pass, such as `1.2% in length`
    is_weak: bool = False
    remarks: list[str] = field(default_factory=list)

    @property
    def sign(self) -> str:
        return {REPRODUCES: "✓", PARTLY: "◐", DIFFERS: "✗"}.get(self.outcome, "–")


@dataclass(frozen=True)
class Paper:
    name: str
    total: Tally  # each printed number once
    scores: list[Score]
    not_run: dict[str, list[Row]]  # by source: the rows of not_run.csv that no study has run


@dataclass(frozen=True)
class _PrintedNumber:
    """Identifies a printed number across studies, by what its row in the file says."""

    source: str
    content: frozenset[tuple[str, str]]

    @classmethod
    def of(cls, cell: Row, row: Row) -> "_PrintedNumber":
        """Take the cell as the printed row names it, and a row of comparison.csv or not_run.csv."""
        as_printed = ("source", "published", "published_replicates", "relation")
        printed = cell | {name: row[name] for name in as_printed}
        return cls(row["source"], frozenset((k.lower(), comparable(v)) for k, v in printed.items()))


def counts_by_paper(folders: Iterable[Path]) -> dict[str, Tally]:
    """Return the scorecard's totals. Where studies share a printed number, the first counts."""
    papers = make_scorecard({str(folder): read_results(folder) for folder in folders})
    return {paper.name: paper.total for paper in papers}


def make_scorecard(studies: Mapping[str, Results]) -> list[Paper]:
    """Score the studies by paper. One with neither a paper nor printed numbers is left out."""
    papers: dict[str, dict[str, Results]] = defaultdict(dict)
    for name, results in studies.items():
        paper = results.manifest.config.paper
        if paper or results.comparison.rows or results.not_run.rows:
            papers[paper or NO_PAPER][name] = results
    return [_paper(name, own) for name, own in papers.items()]


def why_not_run(rows: Sequence[Row]) -> str:
    """Return the causes in these rows of not_run.csv, the most frequent first."""
    causes = Counter(row["why"] for row in rows).most_common()
    if len(causes) == 1:
        return rows[0]["why"]
    return listing((f"{why} ({count:,})" for why, count in causes), "; ")


def _paper(paper: str, studies: Mapping[str, Results]) -> Paper:
    scores: list[Score] = []
    counted_by: dict[_PrintedNumber, str] = {}
    counted: list[Row] = []
    not_run: dict[_PrintedNumber, Row] = {}
    for name, numbers in zip(studies, _judged(list(studies.values())), strict=True):
        scores += _scores(name, studies[name], numbers, counted_by)
        counted += [first for number, (first, *_) in numbers.items() if number not in counted_by]
        counted_by = dict.fromkeys(numbers, name) | counted_by
        not_run |= {k: row for k, row in _not_run(studies[name]).items() if k not in not_run}
    missing = [row for number, row in not_run.items() if number not in counted_by]
    by_source = {
        source: [row for row in missing if row["source"] == source]
        for source in sorted({row["source"] for row in missing}, key=_natural_order)
    }
    return Paper(paper, Tally.of(counted, len(missing)), scores, by_source)


def _not_run(results: Results) -> dict[_PrintedNumber, Row]:
    numbers = {}
    for row in results.not_run.rows:
        cell = {name: value for name, value in row.items() if value and name not in NOT_RUN_COLUMNS}
        numbers[_PrintedNumber.of(cell, row)] = row
    return numbers


def _judged(studies: Sequence[Results]) -> Iterator[dict[_PrintedNumber, list[Row]]]:
    """Yield each study's printed numbers, with their rows of comparison.csv."""
    # The first release did not save which columns matched, but another study may have.
    known: list[_PrintedNumber] = []
    if any(MATCHED_ON not in results.comparison.columns for results in studies):
        for results in studies:
            rows = [row for row in results.comparison.rows if MATCHED_ON in row]
            known += [*_not_run(results), *(_PrintedNumber.of(matched_cell(r), r) for r in rows)]
    index = Index((dict(sorted(number.content)), number) for number in known)
    for results in studies:
        numbers, keys = defaultdict(list), results.key_columns
        for row in results.comparison.rows:
            if MATCHED_ON in row:
                number = _PrintedNumber.of(matched_cell(row), row)
            else:
                own = _PrintedNumber.of({key: row[key] for key in keys if row[key]}, row)
                number = next(index.find(row), own)
            numbers[number].append(row)
        yield dict(numbers)


def _scores(
    name: str,
    results: Results,
    numbers: Mapping[_PrintedNumber, list[Row]],
    counted_by: Mapping[_PrintedNumber, str],
) -> Iterator[Score]:
    config, names = results.manifest.config, Names(results)
    if not numbers:
        outcome = "not compared" if config.published or results.not_run.rows else "shape only"
        yield Score(name, results.title, outcome, _counts(results.summary.rows, "replicates"))
    for source in sorted({number.source for number in numbers}, key=_natural_order):
        own = {number: rows for number, rows in numbers.items() if number.source == source}
        firsts = [first for first, *_ in own.values()]
        tally, by_measure = Tally.of(firsts), strengths(firsts)
        remarks = []
        if tally.agreeing < tally.cells and config.reason_for(source):
            remarks.append(config.reason_for(source))
        elif tally.outcome != REPRODUCES:
            remarks.append("The config gives no reason for the difference.")
        if forms := _agreement_by_form(own.values(), results.key_columns, names):
            remarks.append(f"Agreement by form, of which the first counts: {forms}.")
        for study, count in Counter(counted_by[one] for one in own if one in counted_by).items():
            which = "These cells" if count == tally.cells else f"{count:,} of these cells"
            remarks.append(f"{which} count under {study}, and not here.")
        yield Score(
            study=name,
            source=source or results.title,
            outcome=tally.outcome,
            our_replicates=_counts(firsts, "replicates"),
            their_replicates=_counts(firsts, "published_replicates"),
            tally=tally,
            could_hide=", ".join(_in_words(strength, names) for strength in by_measure),
            is_weak=any(strength.is_weak for strength in by_measure),
            remarks=remarks,
        )


def _in_words(strength: Strength, names: Names) -> str:
    """Return the size of an error and what it is in, such as `0.008 in coverage`."""
    percent = 100 * strength.error
    if strength.measure in MEASURES and MEASURES[strength.measure].is_proportion:
        size = f"{strength.error:.2g}"
    elif percent < 0.01:
        size = "under 0.01%"
    else:
        size = f"{percent:.2g}%" if percent < 10 else f"{percent:,.0f}%"
    size += " of an sd" * strength.is_in_sds
    return f"{size} in {strength.assessment or names.measure(strength.measure)}"


def _agreement_by_form(rows_by_number: Iterable[list[Row]], keys: list[str], names: Names) -> str:
    """Count the agreement under each value of a column that the printed rows leave open."""
    rows = [
        row | {"printed number": str(index)}
        for index, own in enumerate(rows_by_number)
        for row in own
        if len(own) > 1
    ]
    columns = distinguishing(rows, ["printed number"], keys)
    forms = defaultdict(list)
    for row in rows if columns else []:
        forms[names.label(row, columns) or f"no {names.column(columns[0])}"].append(row)
    tallies = {form: Tally.of(own) for form, own in forms.items()}
    shares = (f"{form}: {t.agreeing:,} of {t.cells:,} ({t.share})" for form, t in tallies.items())
    return listing(shares, "; ")


def _natural_order(text: str) -> str:
    """Return a sort key that puts Table 2 before Table 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), text)


def _counts(rows: Sequence[Row], column: str) -> str:
    """Return the rows' numbers of replicates, such as `100`, `100 to 1,000` or `exact`."""
    counts = [as_number(text) for text in {row.get(column, "") for row in rows}]
    exact = "exact" if math.inf in counts else ""
    return " or ".join(filter(None, [span(filter(math.isfinite, counts)), exact]))
