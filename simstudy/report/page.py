"""The report: every study's figures, one HTML page, and a README beside it."""

import base64
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Results, Row, Sheet
from simstudy.errors import InputError
from simstudy.files import distinct_stems, write_atomically
from simstudy.measures.columns import factor_column
from simstudy.report import cells
from simstudy.report.design import describe_design
from simstudy.report.names import Names, listing, span, with_error
from simstudy.report.scorecard import RULES, Paper, conclusions_of, make_scorecard, why_not_run
from simstudy.report.solutions import solutions_table, solutions_title
from simstudy.report.tables.formats import escape_markdown
from simstudy.report.tables.layout import header_rows, make_tables
from simstudy.verdicts import NOT_RUN_COLUMNS

if TYPE_CHECKING:
    from simstudy.report.figures.writing import Picture

PAGES = ("report.html", "README.md")
PAGE_MARKER = "<!-- Written by 'simstudy report', which overwrites any change. -->"
_FOLDERS = re.compile(r"""(?<![^\s'"(=])(?:[A-Za-z]:\\|/)(?:[^\s/\\'"]+[/\\])+""")
# In code, a slash after a space may divide. So only a path in quotes, or after a key, is cut.
_FOLDERS_IN_CODE = re.compile(
    r"""(?:(?<=[\s(\[{=,r]['"])|(?<=: )|(?<=- )|(?<=\[))(?:[A-Za-z]:[\\/]+|/)(?:[\w.~-]+[/\\]+)+"""
)


@dataclass(frozen=True)
class Study:
    """What the templates say about one study."""

    results: Results
    folder: str  # relative to the page, with forward slashes
    anchor: str
    pictures: list["Picture"]

    @cached_property
    def names(self) -> Names:
        return Names(self.results)

    @property
    def config(self) -> SavedConfig:
        return self.results.manifest.config

    @property
    def name(self) -> str:
        return self.results.manifest.name if self.folder == "." else self.folder

    @property
    def finished(self) -> bool:
        return self.results.manifest.finished

    @property
    def notes(self) -> list[str]:
        return [_without_folders(note) for note in self.results.manifest.notes]

    @property
    def design(self) -> str:
        """Say in a line what was simulated."""
        rows, settings = self.results.summary.rows, self.results.settings.rows

        def values(rows: Sequence[Row], column: str) -> str:
            return listing(self.names.value(column, row.get(column, "")) for row in rows)

        sizes = span({float(row["n"]) for row in rows if row.get("n", "").isdigit()})
        counts = span(set(map(cells.attempted, rows)))
        parts = [f"{counts} {'replicate' if counts == '1' else 'replicates'} of each cell"]
        parts += [f"samples of n = {sizes}"] if sizes else []
        for column, own in [("population", settings), ("statistic", settings), ("method", rows)]:
            if listed := values(own, column):
                is_plural = len({row[column] for row in own} - {""}) > 1
                parts.append(f"{column}{'s' * is_plural} {_without_folders(listed)}")
        varied = cells.distinguishing(rows, ["n", "method", "measure"], self.results.cell_columns)
        parts += [f"varying {listing(map(self.names.column, varied))}"] if varied else []
        return "; ".join(parts)

    @property
    def design_in_full(self) -> str:
        """Describe the design in a paragraph that an author can paste."""
        return _without_folders(describe_design(self.results))

    @property
    def listings(self) -> dict[str, str]:
        """Return the texts to fold away, by title: the user's files, or the config as it ran."""
        texts = dict(self.results.manifest.listings)
        # The manifest does not know which values a file had in quotes, so the file comes first.
        has_file = any(name.lower().endswith((".yaml", ".yml")) for name in texts)
        if self.config.settings and not has_file:  # replicates from elsewhere have no config
            config = self.config.model_dump(mode="json", exclude_unset=True, exclude_none=True)
            texts["The config as it ran, with its defaults"] = yaml.safe_dump(
                config, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
            )
        return {name: _FOLDERS_IN_CODE.sub("", text) for name, text in texts.items()}

    @property
    def settings(self) -> Sheet:
        """List each setting's true values and where they come from, without empty columns."""
        rows = list(map(self._setting, self.results.settings.rows))
        columns = dict.fromkeys(column for row in rows for column in row)
        return Sheet([column for column in columns if any(row[column] for row in rows)], rows)

    def _setting(self, row: Row) -> Row:
        factors = [f for f in self.results.manifest.factors if f not in ("population", "statistic")]
        labels = {"setting": row["setting"]} | {name: row[factor_column(name)] for name in factors}
        labels |= {name: _without_folders(row[name]) for name in ("population", "statistic")}
        labels |= {name: row[name] for name in ("component", "n")}
        return {self.names.column(c): self.names.value(c, value) for c, value in labels.items()} | {
            "true θ": with_error(row["theta"], row["theta_mcse"]),
            "θ is": row["theta_source"],
            "rate of convergence": with_error(row["rate"], row.get("rate_mcse", "")),
            "rate is": row["rate_source"],
            "assessment": row["assessment"],
            "its true value": with_error(row["truth"], row["truth_mcse"]),
            "from samples": row["truth_samples"],
        }

    @property
    def failures(self) -> Sheet:
        rows = [
            {
                "cell": self.names.label(row, self.results.key_columns),
                "failed": row["failed"],
                "first error": _without_folders(row["first_error"]),
            }
            for row in self.results.failures.rows
        ]
        return Sheet(["cell", "failed", "first error"], rows)

    @property
    def warnings(self) -> Sheet:
        sheet = self.results.warnings
        *keys, message, count, _first_replicate, _replay = sheet.columns
        rows = [
            {
                "cell": self.names.label(row, keys),
                "replicates": row[count],
                "warning": _without_folders(row[message]),
            }
            for row in sheet.rows
        ]
        return Sheet(["cell", "replicates", "warning"], rows)

    def not_run(self, paper: Paper) -> Sheet:
        """List the paper's printed numbers that no study has run, in this study's names."""
        rows = [
            {
                "source": source,
                "cell": self.names.label(row, [c for c in row if c not in NOT_RUN_COLUMNS]),
                "printed": row["published"],
                "why": row["why"],
            }
            for source, own in paper.not_run.items()
            for row in own
        ]
        return Sheet(["source", "cell", "printed", "why"], rows)


def is_marked(path: Path, marker: str = PAGE_MARKER) -> bool:
    """Tell whether a file starts with the line by which we know one of ours."""
    return path.is_file() and marker.encode() in path.read_bytes()[:200]


def refuse_to_overwrite(path: Path, marker: str = PAGE_MARKER) -> None:
    """Raise an InputError if there is a file here that we did not write."""
    if path.exists() and not is_marked(path, marker):
        raise InputError(f"{path} is not from simstudy, and would be overwritten; move it")


def write_report(studies: Mapping[Path, Results], pages: Sequence[str]) -> list[Path]:
    """Write the studies' figures and the named pages, and return the pages' paths."""
    from simstudy.report.figures.writing import write_figures  # Matplotlib is slow to import

    distinct = {folder.resolve(): results for folder, results in studies.items()}
    home = _common_folder(list(distinct))
    shown = home if next(iter(studies)).is_absolute() else Path(os.path.relpath(home))
    paths = [shown / page for page in pages]
    for path in paths:
        refuse_to_overwrite(path)
    anchors = distinct_stems(f"study-{results.manifest.name}" for results in distinct.values())
    sections = [
        Study(results, folder.relative_to(home).as_posix(), anchor, write_figures(results, folder))
        for (folder, results), anchor in zip(distinct.items(), anchors, strict=True)
    ]
    for path in paths:
        write_atomically(path, _render(path.name, sections))
    return paths


def _common_folder(folders: Sequence[Path]) -> Path:
    if len(folders) == 1:
        return folders[0]
    try:
        return Path(os.path.commonpath([folder.parent for folder in folders]))
    except ValueError:
        raise InputError("the folders have no common parent to hold the report") from None


def _render(page: str, studies: Sequence[Study]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.report"),
        autoescape=jinja2.select_autoescape(),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["markdown"] = escape_markdown
    environment.globals.update(
        make_tables=make_tables,
        header_rows=header_rows,
        why_not_run=why_not_run,
        conclusions_of=conclusions_of,
        solutions_table=solutions_table,
        solutions_title=solutions_title,
        rules=RULES,
        marker=PAGE_MARKER,
        missing_mark=cells.MISSING_MARK,
        unfinished=cells.UNFINISHED,
    )
    return environment.get_template(page).render(
        studies=studies,
        by_name={study.name: study for study in studies},
        papers=make_scorecard({study.name: study.results for study in studies}),
    )


def _without_folders(text: str) -> str:
    """Cut absolute paths down to file names, which is all that a shared page may give away."""
    return _FOLDERS.sub("", text)
