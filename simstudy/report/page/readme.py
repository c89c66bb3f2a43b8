"""The scorecard and the main figures in Markdown, for a git host."""

from collections.abc import Iterator, Sequence
from urllib.parse import quote

from simstudy.report.page.scorecard import RULE, Score, make_scorecard, total
from simstudy.report.page.sections import Study
from simstudy.report.tables.formats import UNFINISHED
from simstudy.report.tables.formats import escape_markdown as escape

_HEADER = [
    "| table or figure | study | outcome | cells | agree | our replicates | the paper's |",
    "| --- | --- | --- | ---: | ---: | ---: | ---: |",
]


def as_readme(studies: Sequence[Study], marker: str) -> str:
    blocks = [marker, "# Results", *_scorecard(studies), "## Studies"]
    blocks += [block for study in studies for block in _section(study)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _scorecard(studies: Sequence[Study]) -> Iterator[str]:
    papers = make_scorecard(studies)
    yield "## Scorecard"
    yield RULE if papers else "There are no printed numbers to compare with."
    for paper, scores in papers.items():
        yield ": ".join(filter(None, [f"### {escape(paper)}", total(scores).summary]))
        yield "\n".join([*_HEADER, *map(_line, scores)])


def _line(score: Score) -> str:
    cells = [
        escape(score.source),
        _link(score.study) + ("" if score.study.finished else f" **{UNFINISHED}**"),
        f"{score.sign} {score.outcome}",
        f"{score.cells:,}" if score.cells else "",
        score.share,
        score.our_replicates,
        score.their_replicates,
    ]
    return f"| {' | '.join(cells)} |"


def _link(study: Study) -> str:
    return f"[{escape(study.name)}]({quote(study.folder)}/)"


def _section(study: Study) -> Iterator[str]:
    yield f"### {escape(study.results.title)}"
    yield "" if study.finished else f"**{UNFINISHED}.**"
    yield escape(study.config.about)
    for picture in study.pictures[:1]:
        path = f"{study.folder}/figures/{picture.name}.png".removeprefix("./")
        yield f"![{escape(picture.description)}]({quote(path)})"
    yield f"All its tables and figures are in {_link(study)}. To run it again:"
    yield "    " + " ".join(study.results.manifest.command.splitlines())
