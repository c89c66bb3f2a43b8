"""Write the tables of conclusions in reproduction.md, from the claims.csv files in results/.

`make report` runs this. Each table follows a line `<!-- conclusions: NAME -->`, where NAME is a
paper of configs/papers.toml.
"""

import re
from pathlib import Path

from simstudy.analysis.results import read_results
from simstudy.papers import bundled_papers
from simstudy.report.scorecard import Paper, make_scorecard
from simstudy.report.tables.formats import escape_markdown

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reproduction.md"
_TABLE = re.compile(r"^<!-- conclusions: (\w+) -->\n(?:\|.*\n)*", re.MULTILINE)


def scored(name: str) -> Paper:
    """Return a bundled paper's part of the scorecard, from the committed results."""
    paper = bundled_papers()[name]
    folders = {study: ROOT / "results" / study for study in (*paper.studies, *paper.long)}
    [score] = make_scorecard({study: read_results(path) for study, path in folders.items()})
    return score


def with_current_tables(text: str) -> str:
    """Return the page's text with each table of conclusions as the results have it."""

    def table(marker: re.Match[str]) -> str:
        rows = [["conclusion", "source", "verdict"], ["---"] * 3]
        for claim in scored(marker[1]).conclusions:
            says, source = escape_markdown(claim.says), claim.source.removeprefix("Section ")
            rows.append([says, source, claim.verdict])
        lines = (f"| {' | '.join(row)} |\n" for row in rows)
        return f"<!-- conclusions: {marker[1]} -->\n{''.join(lines)}"

    return _TABLE.sub(table, text)


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text("utf-8")), "utf-8", newline="\n")
