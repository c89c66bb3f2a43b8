"""What the terminal says of a study that has run."""

import shlex
import shutil
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.measures.columns import factor_column
from simstudy.report.aligning import align
from simstudy.report.figures.arrangement import figure_names
from simstudy.report.names import Names, listing, with_error
from simstudy.report.scorecard import (
    NO_PAPER,
    Conclusion,
    Paper,
    Score,
    conclusions_of,
    count_verdicts,
    make_scorecard,
    to_its_error,
    why_not_run,
)
from simstudy.report.solutions import solutions_table, solutions_title
from simstudy.report.tables.formats import as_plain_text
from simstudy.report.tables.layout import Table, table_layouts
from simstudy.verdicts import PRINTED
from simstudy.verdicts.trends import LEAST_REPLICATES

_NARROWEST = 100  # characters; below this a table would fall into too many parts
_ABOUT_CLAIMS = "A number is the mean difference over the cells, with its error."


def closing_words(folder: Path, results: Results, stronger: Sequence[str] = ()) -> str:
    """Return the ground truth, the first table, the verdicts, the files and the next command.

    `stronger` holds the arguments of the command that has enough replicates for the test of trends.
    """
    names = Names(results)
    table = Table(*next(iter(table_layouts(results.manifest.config).items())), results)
    lines = [results.title, *map(_wrapped, _ground_truths(results, names))]
    if results.manifest.config.tables or not results.solutions.rows:  # or added values swamp it
        lines += [_wrapped(table.caption(names)), as_plain_text(table, _width()), ""]
    lines += _solutions(results)
    lines += _true_values(results, names)
    if unused := names.unused_keys():
        lines.append(f"display: no column, value or measure is named {listing(map(repr, unused))}.")
    for paper in make_scorecard({results.manifest.name: results}):
        lines += map(_wrapped, _verdicts(paper, folder))
        lines += _stronger_test([paper], stronger)
        if paper.conclusions:
            lines.append(f"Claims: {count_verdicts(paper.conclusions)}. {_ABOUT_CLAIMS}")
            lines += _claims(paper.conclusions)
    return "\n".join([*lines, *_files(folder, results), _next_step([folder]), ""])


def brief_words(results: Results) -> str:
    """Return a study's title, its ground truth and the verdicts on its claims."""
    lines = [f"{results.manifest.name}: {results.title}"]
    lines += (_wrapped(f"  {line}") for line in _ground_truths(results, Names(results)))
    lines += _claims(conclusions_of(results.manifest.name, results))
    return "\n".join([*lines, ""])


def closing_scorecard(studies: Mapping[Path, Results], stronger: Sequence[str] = ()) -> str:
    """Return the scorecard that ends a run of several studies, or nothing for a single one."""
    if len(studies) < 2:
        return ""
    lines = []
    papers = make_scorecard({results.manifest.name: results for results in studies.values()})
    for paper in papers:
        lines.append(f"Scorecard for {paper.name}")
        lines += [align(_score_rows(paper.scores))] if paper.scores else []
        if paper.conclusions:
            lines.append(f"Conclusions: {paper.of_conclusions}. {_ABOUT_CLAIMS}")
        if paper.total.cells:
            apart = f" ({paper.of_cells})" if list(paper.by_origin) != [PRINTED] else ""
            total = f"In all, {paper.total}{apart}. About 1 cell in 100 differs by chance alone."
            lines.append(_wrapped(total))
    return "\n".join([*lines, *_stronger_test(papers, stronger), _next_step(studies), ""])


def _score_rows(scores: Sequence[Score]) -> list[list[str]]:
    """Return a heading and a row for each score. The column of trends is there if any has one."""
    rows = [["study", "printed in", "outcome", "agree", "trends", "error that could hide"]]
    for score in scores:
        count = f"{score.tally.agreeing:,} of {score.tally.cells:,}"
        hidden = score.could_hide + " (a weak test)" * score.is_weak
        source, count = (score.source, count) if score.tally.cells else ("", "")
        rows.append([score.study, source, score.outcome, count, score.trends, hidden])
    if all(score.trends_p is None for score in scores):
        return [[*row[:4], *row[5:]] for row in rows]
    return rows


def _ground_truths(results: Results, names: Names) -> Iterator[str]:
    """Yield a line for each kind of true assessment that relative errors are taken against."""
    by_kind = defaultdict(list)
    for row in results.settings.rows:
        if row["truth"]:
            by_kind[row["assessment"], row["truth_samples"]].append(row)
    for (assessment, samples), rows in by_kind.items():
        sizes = {int(row["n"]) for row in rows}
        values = []
        for row in rows:
            truth, mcse = as_number(row["truth"]), as_number(row["truth_mcse"])
            value = to_its_error(truth, mcse) if mcse > 0 else f"{truth:.4g}"
            if len(rows) > len(sizes):
                value += f" in {_name(row, results, names, with_level=True)}"
            values.append(value + (f" at n = {int(row['n']):,}" if len(sizes) > 1 else ""))
        at_n = f" at n = {min(sizes):,}" if len(sizes) == 1 else ""
        origin = f"from {int(samples):,} samples" if samples else "as the config gives it"
        yield f"Ground truth{at_n}, {origin}: the true {assessment} is {listing(values)}."


def _solutions(results: Results) -> list[str]:
    if not results.solutions.rows:
        return []
    table = solutions_table(results)
    rows = [table.columns, *(list(row.values()) for row in table.rows)]
    return [_wrapped(f"{solutions_title(results)}:"), align(rows), ""]


def _claims(conclusions: Sequence[Conclusion]) -> Iterator[str]:
    """Yield a line for each claim. A measure that is the same in all is named once."""
    has_several = len({claim.measure for claim in conclusions}) > 1
    for claim in conclusions:
        measure = f" in {claim.measure}" if has_several or claim is conclusions[0] else ""
        difference = f": {claim.difference}{measure}" if claim.difference else ""
        yield _wrapped(f"  {claim.verdict:<9}  {claim.statement}{difference}", 13)


def _stronger_test(papers: Iterable[Paper], command: Sequence[str]) -> list[str]:
    """Return the line on the test of trends, if some table has too few replicates for it."""
    if not any(score.lacks_replicates for paper in papers for score in paper.scores):
        return []
    need = f"The stronger test of the printed trends needs {LEAST_REPLICATES} replicates"
    return [f"{need}: {_command(*command)}" if command else f"{need}."]


def _true_values(results: Results, names: Names) -> Iterator[str]:
    """Yield a line for each theta and rate that the config did not give."""
    for target in ("theta", "rate"):
        by_source = defaultdict(list)
        for row in results.settings.rows:
            if row[target] and row[f"{target}_source"] != "given":
                value = with_error(row[target], row.get(f"{target}_mcse", ""))
                owner = row if target == "theta" else row | {"component": ""}
                by_source[row[f"{target}_source"]].append(f"{_name(owner, results, names)} {value}")
        yield from (f"{target}, {source}: {listing(own)}" for source, own in by_source.items())


def _name(setting: Row, results: Results, names: Names, *, with_level: bool = False) -> str:
    """Name a row of settings.csv, as in `mean[a=2]`. The level has no bearing on theta."""
    factors = {name: setting[factor_column(name)] for name in results.manifest.factors}
    label = names.label(factors, [name for name in factors if with_level or name != "level"])
    detail = ", ".join(filter(None, [label, names.value("component", setting["component"])]))
    return names.value("setting", setting["setting"]) + (f"[{detail}]" if detail else "")


def _verdicts(paper: Paper, folder: Path) -> Iterator[str]:
    total = paper.total
    if total.cells:
        start = "" if paper.name == NO_PAPER else f"{paper.name}: "
        count = f"{total.agreeing:,} of {total.cells:,}"
        is_printed = list(paper.by_origin) == [PRINTED]
        cells = "printed cells" if is_printed else "cells"
        apart = "" if is_printed else f" ({paper.of_cells})"
        yield f"{start}{count} {cells} agree with ours, to within Monte Carlo error{apart}."
    for score in paper.scores:
        if score.tally.cells:
            sentences = [f"  {score.source}: {score.outcome}, {score.tally}."]
            if score.could_hide:
                weak = "A weak test: an" if score.is_weak else "An"
                sentences.append(f"{weak} error of {score.could_hide} could hide in the noise.")
            if score.trends_p is not None:
                sentences.append(f"The trends {score.trends}.")
            yield " ".join([*sentences, *score.remarks])
    if total.not_run:
        numbers = "number is" if total.not_run == 1 else "numbers are"
        where = folder / "not_run.csv"
        yield f"{total.not_run:,} printed {numbers} not run, for want of a cell; see {where}."
        yield f"  {why_not_run([row for rows in paper.not_run.values() for row in rows])}"


def _files(folder: Path, results: Results) -> Iterator[str]:
    """Say what the folder holds, and which file is which titled table or figure."""
    verdicts = ", comparison.csv the verdicts" if results.comparison.rows else ""
    claims = ", claims.csv the claims" if results.claims.rows else ""
    solutions = ", solutions.csv the solutions" if results.solutions.rows else ""
    files_there = f"summary.csv has every number{verdicts}{claims}{solutions}, tables/ the tables"
    yield _wrapped(f"Results are in {folder}: {files_there}.")
    config, files = results.manifest.config, defaultdict(list)
    for name, layout in table_layouts(config).items() if config.tables else []:
        files[layout.title_text].append(f"tables/{name}.csv")
    for name, figure in zip(figure_names(config), config.figures, strict=False):
        if (folder / f"figures/{name}.png").exists():
            files[figure.title_text].append(f"figures/{name}.png")
    yield from (_wrapped(f"  {title}: {', '.join(own)}") for title, own in files.items() if title)


def _next_step(folders: Iterable[Path]) -> str:
    command = _command("report", *map(str, folders))
    return f"Next, for the figures and one page with everything: {command}"


def _command(*arguments: str) -> str:
    """Return a command of ours as it can be pasted."""
    # make runs the program from an environment that is not on PATH.
    is_off_path = Path(sys.argv[0]).name == "simstudy" and not shutil.which("simstudy")
    return shlex.join([sys.argv[0] if is_off_path else "simstudy", *arguments])


def _width() -> int:
    return max(shutil.get_terminal_size((120, 24)).columns, _NARROWEST)


def _wrapped(text: str, hanging: int = 4) -> str:
    indent = " " * hanging if text.startswith(" ") else ""
    return textwrap.fill(
        text, _width(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
