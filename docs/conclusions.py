"""Write the README's scorecard and the manual's tables of conclusions, from results/.

`make report` runs this. A table follows a line `<!-- scorecard -->`, or a line
`<!-- conclusions: NAME -->`, where NAME is a paper of configs/papers.toml.
"""

import re
from functools import cache
from pathlib import Path

from simstudy.analysis.results import read_results
from simstudy.papers import bundled_papers
from simstudy.report.scorecard import Paper, make_scorecard
from simstudy.report.tables.formats import escape_markdown

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "reproduction.md"]
_TABLE = re.compile(r"^(<!-- (?:scorecard|conclusions: (\w+)) -->\n)(?:\|.*\n)*", re.MULTILINE)


@cache
def scored(name: str) -> Paper:
    """Return a bundled paper's part of the scorecard, from the committed results."""
    paper = bundled_papers()[name]
    folders = {study: ROOT / "results" / study for study in (*paper.studies, *paper.long)}
    [score] = make_scorecard({study: read_results(path) for study, path in folders.items()})
    return score


def _scorecard() -> list[list[str]]:
    rows = [["paper", "conclusions", "numbers that agree", "strength"]]
    for paper in map(scored, bundled_papers()):
        rows.append([paper.name, paper.of_conclusions, paper.of_cells, paper.of_strength])
    return rows


def _conclusions(name: str) -> list[list[str]]:
    rows = [["conclusion", "source", "verdict"]]
    for claim in scored(name).conclusions:
        rows.append([claim.says, claim.source.removeprefix("Section "), claim.verdict])
    return rows


def with_current_tables(text: str) -> str:
    """Return a page's text with each of its tables as the results have it."""

    def table(found: re.Match[str]) -> str:
        marker, name = found.groups()
        header, *body = _conclusions(name) if name else _scorecard()
        rows = [header, ["---"] * len(header), *body]
        return marker + "".join(f"| {' | '.join(map(escape_markdown, row))} |\n" for row in rows)

    return _TABLE.sub(table, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_current_tables(page.read_text("utf-8")), "utf-8", newline="\n")
