"""How much of each paper's tables and figures agrees with our results."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.analysis.results import Results, Row, read_results
from simstudy.files import as_number
from simstudy.report.names import label
from simstudy.report.printed_numbers import Number, judged_numbers, not_run_numbers
from simstudy.report.selection import distinguishing
from simstudy.verdicts import AGREES, Strength, strengths

REPRODUCES, PARTLY, DIFFERS = "reproduces", "partly", "differs"
NO_PAPER = "Printed numbers"


@dataclass(frozen=True)
class Tally:
    cells: int = 0  # printed numbers with a verdict
    agreeing: int = 0
    not_run: int = 0

    @classmethod
    def of(cls, comparisons: Sequence[Row], not_run: int = 0) -> "Tally":
        return cls(len(comparisons), sum(row["verdict"] == AGREES for row in comparisons), not_run)

    @property
    def share(self) -> str:
        """Rounded down, so that 100% means every cell."""
        return f"{100 * self.agreeing // self.cells}%" if self.cells else ""

    @property
    def outcome(self) -> str:
        if 100 * self.agreeing >= 95 * self.cells:
            return REPRODUCES
        return PARTLY if 2 * self.agreeing >= self.cells else DIFFERS


@dataclass(frozen=True)
class Score:
    """One study against one printed table or figure."""

    study: str
    source: str
    outcome: str
    our_replicates: str
    their_replicates: str = ""
    tally: Tally = Tally()  # by the first cell that each number is compared with
    strengths: list[Strength] = field(default_factory=list)
    reason: str = ""
    forms: dict[str, Tally] = field(default_factory=dict)  # where a number has several cells
    counted_under: dict[str, int] = field(default_factory=dict)  # by earlier study

    @property
    def is_weak(self) -> bool:
        return any(strength.is_weak for strength in self.strengths)


@dataclass(frozen=True)
class Paper:
    name: str
    total: Tally  # each printed number once
    scores: list[Score]
    not_run: dict[str, list[Row]]  # by source: the rows of not_run.csv that no study has run


def counts_by_paper(folders: Iterable[Path]) -> dict[str, Tally]:
    """The scorecard's totals. Where studies share a printed number, the first one named counts."""
    papers = make_scorecard({str(folder): read_results(folder) for folder in folders})
    return {paper.name: paper.total for paper in papers}


def make_scorecard(studies: Mapping[str, Results]) -> list[Paper]:
    """A study with neither a paper nor printed numbers has no score."""
    papers: dict[str, dict[str, Results]] = defaultdict(dict)
    for name, results in studies.items():
        paper = results.manifest.config.paper
        if paper or results.comparison.rows or results.not_run.rows:
            papers[paper or NO_PAPER][name] = results
    return [_paper(name, own) for name, own in papers.items()]


def _paper(paper: str, studies: Mapping[str, Results]) -> Paper:
    scores: list[Score] = []
    counted_by: dict[Number, str] = {}
    counted: list[Row] = []
    not_run: dict[Number, Row] = {}
    for name, numbers in zip(studies, judged_numbers(list(studies.values())), strict=True):
        scores += _scores(name, studies[name], numbers, counted_by)
        counted += [first for number, (first, *_) in numbers.items() if number not in counted_by]
        counted_by = dict.fromkeys(numbers, name) | counted_by
        not_run |= {k: row for k, row in not_run_numbers(studies[name]).items() if k not in not_run}
    missing = [row for number, row in not_run.items() if number not in counted_by]
    by_source = {
        source: [row for row in missing if row["source"] == source]
        for source in sorted({row["source"] for row in missing}, key=_naturally)
    }
    return Paper(paper, Tally.of(counted, len(missing)), scores, by_source)


def _scores(
    name: str,
    results: Results,
    numbers: Mapping[Number, list[Row]],
    counted_by: Mapping[Number, str],
) -> Iterator[Score]:
    config = results.manifest.config
    if not numbers:
        compares = config.published or results.not_run.rows
        outcome = "not compared" if compares else "shape only"
        yield Score(name, results.title, outcome, _counts(results.summary.rows, "replicates"))
    for source in sorted({number.source for number in numbers}, key=_naturally):
        own = {number: rows for number, rows in numbers.items() if number.source == source}
        firsts = [first for first, *_ in own.values()]
        tally = Tally.of(firsts)
        yield Score(
            study=name,
            source=source or results.title,
            outcome=tally.outcome,
            our_replicates=_counts(firsts, "replicates"),
            their_replicates=_counts(firsts, "published_replicates"),
            tally=tally,
            strengths=strengths(firsts),
            reason=config.reason_for(source) if tally.agreeing < tally.cells else "",
            forms=_forms(own.values(), results.key_columns),
            counted_under=Counter(counted_by[number] for number in own if number in counted_by),
        )


def _forms(cells_by_number: Iterable[list[Row]], keys: Sequence[str]) -> dict[str, Tally]:
    """A printed row that leaves a column open is judged under each of its values."""
    rows = [
        row | {"printed number": str(index)}
        for index, cells in enumerate(cells_by_number)
        for row in cells
        if len(cells) > 1
    ]
    columns = distinguishing(rows, ["printed number"], keys)
    forms = defaultdict(list)
    for row in rows if columns else []:
        forms[label(row, columns) or f"no {columns[0]}"].append(row)
    return {form: Tally.of(own) for form, own in forms.items()}


def _naturally(text: str) -> str:
    """Table 2 before Table 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), text)


def _counts(rows: Sequence[Row], column: str) -> str:
    """Such as `100`, `100 to 1,000` or `exact`."""
    counts = [as_number(text) for text in {row.get(column, "") for row in rows}]
    finite = sorted(filter(math.isfinite, counts))
    spans = [" to ".join(dict.fromkeys(f"{count:,.0f}" for count in finite[:1] + finite[-1:]))]
    if math.inf in counts:
        spans.append("exact")
    return " or ".join(filter(None, spans))
