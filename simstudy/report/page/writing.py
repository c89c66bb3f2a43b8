"""The report: every study's figures, one HTML page, and a README beside it."""

import base64
import os
from collections.abc import Sequence
from pathlib import Path

import jinja2

from simstudy.analysis.results import Results
from simstudy.errors import InputError
from simstudy.files import file_stem, write_atomically
from simstudy.report import wording
from simstudy.report.figures.writing import write_figures
from simstudy.report.folder import MARKER, is_our_page
from simstudy.report.page.readme import as_readme
from simstudy.report.page.sections import Study, not_run_sheet
from simstudy.report.scorecard import Paper, make_scorecard
from simstudy.report.tables.formats import UNFINISHED, caption
from simstudy.report.tables.layout import make_tables


def write_report(studies: dict[Path, Results], *, readme: bool) -> list[Path]:
    """Write the figures and the pages, and return the pages' paths."""
    distinct = {folder.resolve(): results for folder, results in studies.items()}
    home = _home(list(distinct))
    shown = home if next(iter(studies)).is_absolute() else Path(os.path.relpath(home))
    pages = {shown / "report.html": _as_html}
    if readme:
        pages[shown / "README.md"] = _as_readme
    for path in pages:
        if path.exists() and not is_our_page(path):
            raise InputError(f"{path} is not from simstudy, and would be overwritten; move it")
    sections: list[Study] = []
    for folder, results in distinct.items():
        relative = folder.relative_to(home).as_posix()
        anchor = f"study-{file_stem(results.manifest.name)}"
        while any(anchor == section.anchor for section in sections):
            anchor += "_"
        sections.append(Study(results, relative, anchor, write_figures(results, folder)))
    papers = make_scorecard({study.name: study.results for study in sections})
    for path, render in pages.items():
        write_atomically(path, render(sections, papers))
    return list(pages)


def _home(folders: Sequence[Path]) -> Path:
    if len(folders) == 1:
        return folders[0]
    try:
        return Path(os.path.commonpath([folder.parent for folder in folders]))
    except ValueError:
        raise InputError("the folders have no common parent to hold the report") from None


def _as_readme(studies: Sequence[Study], papers: Sequence[Paper]) -> str:
    return as_readme(studies, papers, MARKER)


def _as_html(studies: Sequence[Study], papers: Sequence[Paper]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.report.page"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.globals.update(
        caption=caption,
        make_tables=make_tables,
        not_run_sheet=not_run_sheet,
        unfinished=UNFINISHED,
        wording=wording,
    )
    template = environment.get_template("page.html")
    return template.render(studies=studies, papers=papers, marker=MARKER)
