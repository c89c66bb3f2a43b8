"""What the terminal says of a study that has run."""

import shlex
import shutil
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from simstudy.analysis.results import Results, Row
from simstudy.measures.columns import factor_column
from simstudy.report.aligning import align
from simstudy.report.figures.arrangement import figure_names
from simstudy.report.names import Names, listing, with_error
from simstudy.report.scorecard import NO_PAPER, Paper, make_scorecard, why_not_run
from simstudy.report.tables.formats import as_plain_text
from simstudy.report.tables.layout import Table, table_layouts

_NARROWEST = 100  # characters; below this a table would fall into too many parts


def closing_words(folder: Path, results: Results) -> str:
    """Return the first table, the true values, the verdicts, the files and the next command."""
    names = Names(results)
    table = Table(*next(iter(table_layouts(results.manifest.config).items())), results)
    lines = [results.title, _wrapped(table.caption(names)), as_plain_text(table, _width()), ""]
    lines += _true_values(results, names)
    if unused := names.unused_keys():
        lines.append(f"display: no column, value or measure is named {listing(map(repr, unused))}.")
    for paper in make_scorecard({results.manifest.name: results}):
        lines += map(_wrapped, _verdicts(paper, folder))
    return "\n".join([*lines, *_files(folder, results), _next_step([folder]), ""])


def closing_scorecard(studies: Mapping[Path, Results]) -> str:
    """Return the scorecard that ends a run of several studies, or nothing for a single one."""
    if len(studies) < 2:
        return ""
    lines = []
    for paper in make_scorecard({results.manifest.name: results for results in studies.values()}):
        rows = [["study", "printed in", "outcome", "agree", "error that could hide"]]
        for score in paper.scores:
            count = f"{score.tally.agreeing:,} of {score.tally.cells:,}"
            hidden = score.could_hide + " (a weak test)" * score.is_weak
            source, count = (score.source, count) if score.tally.cells else ("", "")
            rows.append([score.study, source, score.outcome, count, hidden])
        lines += [f"Scorecard for {paper.name}", align(rows)]
        if paper.total.cells:
            lines.append(f"In all, {paper.total}. About 1 cell in 100 differs by chance alone.")
    return "\n".join([*lines, _next_step(studies), ""])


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


def _name(setting: Row, results: Results, names: Names) -> str:
    """Name a row of settings.csv, as in `mean[a=2]`. The level has no bearing on a true value."""
    factors = {name: setting[factor_column(name)] for name in results.manifest.factors}
    label = names.label(factors, [name for name in factors if name != "level"])
    detail = ", ".join(filter(None, [label, names.value("component", setting["component"])]))
    return names.value("setting", setting["setting"]) + (f"[{detail}]" if detail else "")


def _verdicts(paper: Paper, folder: Path) -> Iterator[str]:
    total = paper.total
    if total.cells:
        start = "" if paper.name == NO_PAPER else f"{paper.name}: "
        count = f"{total.agreeing:,} of {total.cells:,}"
        yield f"{start}{count} printed cells agree with ours, to within Monte Carlo error."
    for score in paper.scores:
        if score.tally.cells:
            sentences = [f"  {score.source}: {score.outcome}, {score.tally}."]
            if score.could_hide:
                weak = "A weak test: an" if score.is_weak else "An"
                sentences.append(f"{weak} error of {score.could_hide} could hide in the noise.")
            yield " ".join([*sentences, *score.remarks])
    if total.not_run:
        numbers = "number is" if total.not_run == 1 else "numbers are"
        where = folder / "not_run.csv"
        yield f"{total.not_run:,} printed {numbers} not run, for want of a cell; see {where}."
        yield f"  {why_not_run([row for rows in paper.not_run.values() for row in rows])}"


def _files(folder: Path, results: Results) -> Iterator[str]:
    """Say what the folder holds, and which file is which titled table or figure."""
    verdicts = ", comparison.csv the verdicts" if results.comparison.rows else ""
    yield f"Results are in {folder}: summary.csv has every number{verdicts}, tables/ the tables."
    config, files = results.manifest.config, defaultdict(list)
    for name, layout in table_layouts(config).items() if config.tables else []:
        files[layout.title_text].append(f"tables/{name}.csv")
    for name, figure in zip(figure_names(config), config.figures, strict=False):
        if (folder / f"figures/{name}.png").exists():
            files[figure.title_text].append(f"figures/{name}.png")
    yield from (_wrapped(f"  {title}: {', '.join(own)}") for title, own in files.items() if title)


def _next_step(folders: Iterable[Path]) -> str:
    # make runs the program from an environment that is not on PATH.
    is_off_path = Path(sys.argv[0]).name == "simstudy" and not shutil.which("simstudy")
    command = shlex.join([sys.argv[0] if is_off_path else "simstudy", "report", *map(str, folders)])
    return f"Next, for the figures and one page with everything: {command}"


def _width() -> int:
    return max(shutil.get_terminal_size((120, 24)).columns, _NARROWEST)


def _wrapped(text: str) -> str:
    indent = "    " if text.startswith(" ") else ""
    return textwrap.fill(
        text, _width(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
