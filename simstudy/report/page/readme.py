"""The scorecard and the main figures in Markdown, for a git host."""

from collections.abc import Iterator, Sequence
from urllib.parse import quote

from simstudy.report import wording
from simstudy.report.page.sections import Study
from simstudy.report.scorecard import Paper, Score
from simstudy.report.tables.formats import UNFINISHED
from simstudy.report.tables.formats import escape_markdown as escape
from simstudy.verdicts import NOT_RUN

_HEADER = [
    "| table or figure | study | outcome | cells | agree | our replicates | the paper's "
    "| would catch | reason and remarks |",
    "| --- | --- | --- | ---: | ---: | ---: | ---: | --- | --- |",
]


def as_readme(studies: Sequence[Study], papers: Sequence[Paper], marker: str) -> str:
    blocks = [marker, "# Results", *_scorecard(studies, papers), "## Studies"]
    blocks += [block for study in studies for block in _section(study)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _scorecard(studies: Sequence[Study], papers: Sequence[Paper]) -> Iterator[str]:
    by_name = {study.name: study for study in studies}
    yield "## Scorecard"
    yield from wording.RULES if papers else ["There are no printed numbers to compare with."]
    for paper in papers:
        yield ": ".join(filter(None, [f"### {escape(paper.name)}", wording.total(paper.total)]))
        lines = [_cells(score, by_name[score.study]) for score in paper.scores]
        for source, rows in paper.not_run.items():
            why = escape(wording.why_not_run(rows))
            lines.append([escape(source), "", f"– {NOT_RUN}", f"{len(rows):,}", *[""] * 4, why])
        yield "\n".join([*_HEADER, *(f"| {' | '.join(cells)} |" for cells in lines)])


def _cells(score: Score, study: Study) -> list[str]:
    return [
        escape(score.source),
        _link(study) + ("" if study.finished else f" **{UNFINISHED}**"),
        f"{wording.sign(score.outcome)} {score.outcome}",
        f"{score.tally.cells:,}" if score.tally.cells else "",
        score.tally.share,
        score.our_replicates,
        score.their_replicates,
        (f"**{wording.WEAK}:** " if score.is_weak else "") + escape(wording.would_catch(score)),
        escape(" ".join(wording.remarks(score))),
    ]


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
