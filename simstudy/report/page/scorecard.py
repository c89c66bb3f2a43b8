"""How much of each paper's tables and figures agrees with our results."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from simstudy.analysis.results import Row
from simstudy.files import as_number
from simstudy.report.page.sections import Study

RULE = (
    "A cell agrees if ours and the printed value lie within t(0.995, N − 1) standard errors of "
    "their difference, plus the printed rounding, where N counts our replicates. About 1 cell in "
    "100 differs by chance. A bound is tested on one side. A table or figure reproduces if at "
    "least 95% of its cells agree, and partly if at least half do."
)


@dataclass(frozen=True)
class Tally:
    cells: int
    agreeing: int

    @property
    def share(self) -> str:
        """Rounded down, so that 100% means every cell."""
        return f"{100 * self.agreeing // self.cells}%" if self.cells else ""

    @property
    def summary(self) -> str:
        return f"{self.agreeing:,} of {self.cells:,} cells agree" if self.cells else ""


@dataclass(frozen=True)
class Score(Tally):
    study: Study
    source: str
    our_replicates: str
    their_replicates: str

    @property
    def outcome(self) -> str:
        if not self.cells:
            compares = self.study.config.published
            return "not compared" if compares else "shape only"
        if 100 * self.agreeing >= 95 * self.cells:
            return "reproduces"
        return "partly" if 2 * self.agreeing >= self.cells else "differs"

    @property
    def sign(self) -> str:
        return {"reproduces": "✓", "partly": "◐", "differs": "✗"}.get(self.outcome, "–")


def make_scorecard(studies: Sequence[Study]) -> dict[str, list[Score]]:
    """The scores by paper. A study with neither a paper nor printed numbers has none."""
    papers: dict[str, list[Score]] = defaultdict(list)
    for study in studies:
        if study.config.paper or study.results.comparison.rows:
            papers[study.config.paper or "Printed numbers"] += _scores(study)
    return dict(papers)


def total(scores: Sequence[Score]) -> Tally:
    return Tally(sum(one.cells for one in scores), sum(one.agreeing for one in scores))


def _scores(study: Study) -> Iterator[Score]:
    sources = defaultdict(list)
    for row in study.results.comparison.rows:
        sources[row["source"]].append(row)
    if not sources:
        ours = _counts(study.results.summary.rows, "replicates")
        yield Score(0, 0, study, study.results.title, ours, "")
    for source in sorted(sources, key=_naturally):
        rows = sources[source]
        agreeing = sum(row["verdict"] == "agrees" for row in rows)
        counts = _counts(rows, "replicates"), _counts(rows, "published_replicates")
        yield Score(len(rows), agreeing, study, source or study.results.title, *counts)


def _naturally(text: str) -> str:
    """Table 2 before Table 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), text)


def _counts(rows: Sequence[Row], column: str) -> str:
    """Such as `100`, `100 to 1,000` or `exact`."""
    counts = [as_number(text) for text in {row.get(column, "") for row in rows}]
    finite = sorted(filter(math.isfinite, counts))
    span = " to ".join(dict.fromkeys(f"{count:,.0f}" for count in finite[:1] + finite[-1:]))
    return " or ".join(filter(None, [span, "exact" * (math.inf in counts)]))
