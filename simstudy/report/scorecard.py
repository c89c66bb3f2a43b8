"""How each paper fares: which of its conclusions hold, and how many of its numbers agree.

A `Paper` has a `Conclusion` for each claim, and a `Score` for each printed table and study. The
terminal and the report's templates put them into lines.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number, comparable
from simstudy.measures.definitions import is_built_in_share
from simstudy.papers import bundled_papers
from simstudy.report.cells import attempted, distinguishing
from simstudy.report.names import Names, listing, span
from simstudy.verdicts import (
    AGREES,
    DATA,
    LARGE_ERROR,
    LARGE_ERROR_IN_SHARE,
    MATCHED_ON,
    NOT_RUN_COLUMNS,
    ORIGINS,
    OURS,
    PRINTED,
    Index,
    Strength,
    matched_cell,
    strengths,
)
from simstudy.verdicts.claims import CLAIM_VERDICTS, FAILS, HOLDS
from simstudy.verdicts.trends import LEAST_P, LEAST_REPLICATES

REPRODUCES, PARTLY, DIFFERS = "reproduces", "partly", "differs"
NO_PAPER = "Printed numbers"
_INFERRED = "inferred"
_ORIGIN_WORDS = {
    PRINTED: "printed",
    DATA: "in the authors' data files",
    OURS: "among our own checks",
    _INFERRED: "by a form inferred from these numbers",
}
RULES = (
    "A cell agrees if ours and the printed value lie within t(0.995, N − 1) standard errors of "
    "their difference, plus the printed rounding, where N counts our replicates. About 1 cell in "
    "100 differs by chance. A bound is tested on one side. A table or figure reproduces if at "
    "least 95% of its cells agree, and partly if at least half do. A paper's total counts each "
    "printed number once, by the first study and the first form that it is compared with. A "
    "form that was inferred from the printed numbers has a line of its own, and never counts.",
    "The test of trends sets a study's printed means, and their slopes along each factor, among "
    f"those of made-up papers. It needs {LEAST_REPLICATES} replicates of ours. If p is below "
    f"{LEAST_P}, its tables agree at most partly.",
    "A conclusion holds if the 99% interval for its difference lies wholly where it says, fails if "
    "that lies wholly elsewhere, and is otherwise undecided. Each counts once, by the study with "
    "the most replicates.",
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
    origin: str = PRINTED
    counts: bool = False  # some of its cells are in the paper's total
    trends_p: float | None = None  # None where its trends were not tested
    lacks_replicates: bool = False  # for the test of trends

    @property
    def trends(self) -> str:
        """Return the result of the test of trends in words, or nothing if there is none."""
        if self.trends_p is None:
            return "not tested" if self.lacks_replicates else ""
        p = "p < 0.001" if self.trends_p < 0.001 else f"p = {self.trends_p:.2g}"
        if p == f"p = {LEAST_P}":  # which would not show on which side it lies
            p = f"p = {self.trends_p:.3g}"
        return f"{'differ' if self.trends_p < LEAST_P else 'agree'} ({p})"

    @property
    def of_origin(self) -> str:
        """Return where its numbers come from, or nothing if the paper prints them."""
        return "" if self.origin == PRINTED else _ORIGIN_WORDS[self.origin]

    @property
    def sign(self) -> str:
        return {REPRODUCES: "✓", PARTLY: "◐", DIFFERS: "✗"}.get(self.outcome, "–")


@dataclass(frozen=True)
class Conclusion:
    """A row of a study's claims.csv."""

    study: str
    says: str
    source: str
    verdict: str
    difference: str  # the mean of cell less partner, with its error
    measure: str
    cells_each: int  # how many cells must each bear it out; 0 if it is about their mean
    replicates: int  # the most of any cell of its study
    is_ours: bool = False

    @property
    def sign(self) -> str:
        return {HOLDS: "✓", FAILS: "✗"}.get(self.verdict, "?")

    @property
    def statement(self) -> str:
        """Return what it says, and whether each cell must bear that out."""
        says = self.says.removesuffix(".")
        return f"{says} (each of {self.cells_each:,} cells)" if self.cells_each > 1 else says


@dataclass(frozen=True)
class Paper:
    """A paper's part of the scorecard."""

    name: str
    total: Tally  # each printed number once
    by_origin: dict[str, Tally]  # the same numbers, by where they come from
    scores: list[Score]
    not_run: dict[str, list[Row]]  # by source: the rows of not_run.csv that no study has run
    conclusions: list[Conclusion]

    @property
    def citation(self) -> str:
        cited = (paper.citation for paper in bundled_papers().values() if paper.paper == self.name)
        return next(cited, "")

    @property
    def of_conclusions(self) -> str:
        """Return the count of each verdict: for the paper's conclusions, and then for ours."""
        theirs = count_verdicts(entry for entry in self.conclusions if not entry.is_ours)
        ours = count_verdicts(entry for entry in self.conclusions if entry.is_ours)
        return "; ".join(filter(None, [theirs, ours and f"of ours, {ours}"]))

    @property
    def of_cells(self) -> str:
        """Return how many numbers agree, for each origin."""
        return "; ".join(
            f"{tally.agreeing:,} of {tally.cells:,} {_ORIGIN_WORDS[origin]}"
            for origin, tally in self.by_origin.items()
        )

    @property
    def of_strength(self) -> str:
        """Return how many comparisons are weak, and how the tests of trends came out."""
        counted = [score for score in self.scores if score.counts]
        weak = sum(score.is_weak for score in counted)
        parts = [f"a weak test in {weak} of {_counted(len(counted), 'table')}"] if weak else []
        tests = {
            score.study: score.trends_p >= LEAST_P
            for score in self.scores
            if score.trends_p is not None and score.origin != _INFERRED
        }
        if tests:
            studies = _counted(len(tests), "study", "studies")
            parts.append(f"trends agree in {sum(tests.values())} of {studies}")
        return "; ".join(parts) or ("no weak test" if counted else "")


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


_Judged: TypeAlias = dict[_PrintedNumber, list[Row]]  # with their rows of comparison.csv


def make_scorecard(studies: Mapping[str, Results]) -> list[Paper]:
    """Score the studies by paper. One without a paper, claims or printed numbers is left out."""
    papers: dict[str, dict[str, Results]] = defaultdict(dict)
    for name, results in studies.items():
        paper = results.manifest.config.paper
        if paper or results.comparison.rows or results.not_run.rows or results.claims.rows:
            papers[paper or NO_PAPER][name] = results
    return [_paper(name, own) for name, own in papers.items()]


def why_not_run(rows: Sequence[Row]) -> str:
    """Return the causes in these rows of not_run.csv, the most frequent first."""
    causes = Counter(row["why"] for row in rows).most_common()
    if len(causes) == 1:
        return rows[0]["why"]
    return listing((f"{why} ({count:,})" for why, count in causes), "; ")


def conclusions_of(name: str, results: Results) -> list[Conclusion]:
    """Return the claims of one study, with their verdicts."""
    config, names = results.manifest.config, Names(results)
    replicates = max(map(attempted, results.summary.rows), default=0) if results.claims.rows else 0
    return [
        Conclusion(
            study=name,
            says=row["says"],
            source=row["source"],
            verdict=row["verdict"],
            difference=row["estimate"] and _signed(row),
            measure=names.measure(row["measure"]),
            cells_each=int(row["cells"]) if claim.every else 0,
            replicates=replicates,
            is_ours=config.origin_of(row["source"]) == OURS,
        )
        for claim, row in zip(config.claims, results.claims.rows, strict=False)
    ]


def count_verdicts(conclusions: Iterable[Conclusion]) -> str:
    """Return the number of each verdict, such as `3 hold, 1 fails, 2 undecided`."""
    counts = Counter(conclusion.verdict for conclusion in conclusions)
    return ", ".join(
        f"{counts[verdict]} {verdict if counts[verdict] == 1 else verdict.removesuffix('s')}"
        for verdict in CLAIM_VERDICTS
        if counts[verdict]
    )


def to_its_error(value: float, mcse: float) -> str:
    """Return a value with its error, both to the error's first two digits: `0.0273 (0.0012)`."""
    digits = max(1 - int(f"{mcse:.1e}".partition("e")[2]), 0)
    return f"{value:.{digits}f} ({mcse:.{digits}f})"


def _signed(claim: Row) -> str:
    """Return a claim's estimate with its sign and its error."""
    estimate, mcse = as_number(claim["estimate"]), as_number(claim["mcse"])
    if not 1e-9 < mcse < math.inf:
        return f"{estimate:+.3g}" if estimate else "0"
    return "+" * (estimate >= 0) + to_its_error(estimate, mcse)


def _counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count} {singular if count == 1 else plural or singular + 's'}"


def _paper(paper: str, studies: Mapping[str, Results]) -> Paper:
    scores: list[Score] = []
    counted_by: dict[_PrintedNumber, str] = {}
    counted: dict[str, list[Row]] = {origin: [] for origin in ORIGINS}
    not_run: dict[_PrintedNumber, Row] = {}
    conclusions: dict[tuple[str, str], list[Conclusion]] = {}
    for (name, results), numbers in zip(studies.items(), _judged([*studies.values()]), strict=True):
        config = results.manifest.config
        documented, inferred = _by_form(numbers, results.manifest.inferred_filter())
        scores += _scores(name, results, documented, counted_by)
        scores += _scores(name, results, inferred, {}, is_inferred=True)
        if not numbers and not results.claims.rows:
            outcome = "not compared" if config.published or results.not_run.rows else "shape only"
            replicates = _counts(results.summary.rows, "replicates")
            scores.append(Score(name, results.title, outcome, replicates))
        for number, (first, *_) in documented.items():
            if number not in counted_by:
                counted[config.origin_of(number.source)].append(first)
        counted_by = dict.fromkeys(documented, name) | counted_by
        not_run |= {k: row for k, row in _not_run(results).items() if k not in not_run}
        _keep_strongest(conclusions, conclusions_of(name, results))
    missing = [row for number, row in not_run.items() if number not in counted_by]
    return Paper(
        name=paper,
        total=Tally.of([row for rows in counted.values() for row in rows], len(missing)),
        by_origin={origin: Tally.of(rows) for origin, rows in counted.items() if rows},
        scores=scores,
        not_run={
            source: [row for row in missing if row["source"] == source]
            for source in sorted({row["source"] for row in missing}, key=_natural_order)
        },
        conclusions=[conclusion for alike in conclusions.values() for conclusion in alike],
    )


def _keep_strongest(
    kept: dict[tuple[str, str], list[Conclusion]], of_study: Sequence[Conclusion]
) -> None:
    """Add a study's conclusions, in place of the same ones from fewer replicates."""
    by_wording = defaultdict(list)
    for conclusion in of_study:
        by_wording[conclusion.says, conclusion.source].append(conclusion)
    for wording, alike in by_wording.items():
        if wording not in kept or kept[wording][0].replicates < alike[0].replicates:
            kept[wording] = alike


def _by_form(numbers: _Judged, is_inferred: Callable[[Row], bool]) -> tuple[_Judged, _Judged]:
    """Return the verdicts of the documented forms, and those of the inferred ones."""
    documented: _Judged = {}
    inferred: _Judged = {}
    for number, rows in numbers.items():
        for row in rows:
            (inferred if is_inferred(row) else documented).setdefault(number, []).append(row)
    return documented, inferred


def _not_run(results: Results) -> dict[_PrintedNumber, Row]:
    numbers = {}
    for row in results.not_run.rows:
        cell = {name: value for name, value in row.items() if value and name not in NOT_RUN_COLUMNS}
        numbers[_PrintedNumber.of(cell, row)] = row
    return numbers


def _judged(studies: Sequence[Results]) -> Iterator[_Judged]:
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
    numbers: _Judged,
    counted_by: Mapping[_PrintedNumber, str],
    *,
    is_inferred: bool = False,
) -> Iterator[Score]:
    """Yield a study's score for each printed table. `counted_by` names earlier studies."""
    config, names = results.manifest.config, Names(results)
    tests = [test for test in results.manifest.trends if test.inferred == is_inferred]
    for source in sorted({number.source for number in numbers}, key=_natural_order):
        of_table = {number: rows for number, rows in numbers.items() if number.source == source}
        firsts = [first for first, *_ in of_table.values()]
        tally, by_measure = Tally.of(firsts), strengths(firsts)
        trends_p = next((test.p for test in tests if source in test.sources), None)
        outcome, remarks = tally.outcome, []
        if trends_p is not None and trends_p < LEAST_P and outcome == REPRODUCES:
            outcome = PARTLY
            remarks.append("Its cells agree, but the trends of the study's printed numbers do not.")
        reason = config.reason_for(source)
        if is_inferred:
            remarks.append("Its agreement is no independent check, and does not count.")
        elif reason and (tally.agreeing < tally.cells or outcome != REPRODUCES):
            remarks.append(reason)
        elif outcome != REPRODUCES:
            remarks.append("The config gives no reason for the difference.")
        if forms := _agreement_by_form(of_table.values(), results.key_columns, names):
            remarks.append(f"Agreement by form, of which the first counts: {forms}.")
        elsewhere = Counter(counted_by[number] for number in of_table if number in counted_by)
        for study, count in elsewhere.items():
            which = "These cells" if count == tally.cells else f"{count:,} of these cells"
            remarks.append(f"{which} count under {study}, and not here.")
        yield Score(
            study=name,
            source=(source or results.title) + " (inferred form)" * is_inferred,
            outcome=outcome,
            our_replicates=_counts(firsts, "replicates"),
            their_replicates=_counts(firsts, "published_replicates"),
            tally=tally,
            could_hide=", ".join(_in_words(strength, names) for strength in by_measure),
            is_weak=any(strength.is_weak for strength in by_measure),
            remarks=remarks,
            origin=_INFERRED if is_inferred else config.origin_of(source),
            counts=not is_inferred and elsewhere.total() < tally.cells,
            trends_p=trends_p,
            lacks_replicates=tally.outcome != DIFFERS
            and any(r["relation"] == "equals" and attempted(r) < LEAST_REPLICATES for r in firsts),
        )


def _in_words(strength: Strength, names: Names) -> str:
    """Return the size of an error and what it is in, such as `0.008 in coverage`."""
    percent = 100 * strength.error
    if is_built_in_share(strength.measure):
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
