"""What the terminal says of a study that has run."""

import shutil
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.measures.columns import factor_column
from simstudy.report import wording
from simstudy.report.names import label, with_error
from simstudy.report.scorecard import make_scorecard
from simstudy.report.tables.formats import as_plain_text
from simstudy.report.tables.layout import make_table, table_layouts
from simstudy.study.settings import GIVEN

_NARROWEST = 100  # characters; below this a table would fall into too many parts


def closing_words(folder: Path, results: Results) -> str:
    """The first table, the true values, the verdicts, and where the files are."""
    width = max(shutil.get_terminal_size((120, 24)).columns, _NARROWEST)
    name, layout = next(iter(table_layouts(results.manifest.config).items()))
    table = as_plain_text(make_table(name, layout, results), width=width)
    files = "summary.csv, comparison.csv, settings.csv, tables/"
    lines = [results.title, table, *_true_values(results), *_verdicts(folder, results, width)]
    return "\n".join([*lines, f"Results are in {folder}: {files}", ""])


def closing_scorecard(studies: Mapping[Path, Results]) -> str:
    """Return the scorecard that ends a run of several studies, or nothing for a single one."""
    if len(studies) < 2:
        return ""
    papers = make_scorecard({results.manifest.name: results for results in studies.values()})
    return "".join(f"{paper.name}: {wording.total(paper.total)}\n" for paper in papers)


def _true_values(results: Results) -> Iterator[str]:
    for target in ("theta", "rate"):
        by_source: dict[str, dict[str, None]] = {}
        for row in results.settings.rows:
            if row[target] and row[f"{target}_source"] != GIVEN:
                value = with_error(as_number(row[target]), as_number(row.get(f"{target}_mcse", "")))
                found = by_source.setdefault(row[f"{target}_source"], {})
                found[f"{_holder(results, row, target)} {value}"] = None
        for source, found in by_source.items():
            yield f"{target}, {source}: {wording.listing(list(found))}"


def _holder(results: Results, row: Row, target: str) -> str:
    """Theta belongs to a component, and the rate to the whole setting. Neither has a level."""
    factors = {name: row[factor_column(name)] for name in results.manifest.factors}
    details = [label(factors, [name for name in factors if name != "level"])]
    if target == "theta":
        details.append(row["component"])
    detail = ", ".join(filter(None, details))
    return f"{row['setting']}[{detail}]" if detail else row["setting"]


def _verdicts(folder: Path, results: Results, width: int) -> Iterator[str]:
    for paper in make_scorecard({results.manifest.name: results}):
        total = paper.total
        if total.cells:
            share = total.agreeing / total.cells
            yield f"{total.agreeing} of {total.cells} printed cells agree ({share:.1%})."
        for score in paper.scores:
            if score.tally.cells:
                line = f"{score.source}: {score.outcome}, {wording.total(score.tally)}."
                if score.strengths:
                    weak = f", so it is a {wording.WEAK}" if score.is_weak else ""
                    line += f" It would catch an error of {wording.would_catch(score)}{weak}."
                yield _indented(" ".join([line, *wording.remarks(score)]), width)
        if total.not_run:
            numbers = "number is" if total.not_run == 1 else "numbers are"
            yield f"{total.not_run} printed {numbers} not run here; see {folder / 'not_run.csv'}."
            yield _indented(wording.why_not_run(results.not_run.rows), width)


def _indented(text: str, width: int) -> str:
    return textwrap.fill(text, width, initial_indent="  ", subsequent_indent="    ")
