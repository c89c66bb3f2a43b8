"""What the report says about one study, before it takes a format."""

import re
from dataclasses import dataclass

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Results, Row, Sheet
from simstudy.files import as_number
from simstudy.measures.columns import factor_column
from simstudy.report.figures.writing import Picture
from simstudy.report.names import label, with_error
from simstudy.report.scorecard import Paper
from simstudy.verdicts import NOT_RUN_COLUMNS

_DESCRIBED = (factor_column("population"), factor_column("statistic"))
_FOLDERS = re.compile(r"""(?<![^\s'"(=])(?:[A-Za-z]:\\|/)(?:[^\s/\\'"]+[/\\])+""")


@dataclass(frozen=True)
class Study:
    results: Results
    folder: str  # relative to the page, with forward slashes
    anchor: str
    pictures: list[Picture]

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
    def settings(self) -> Sheet:
        """Each setting's true values and where they come from, without the empty columns."""
        rows = [_setting(row, self.results.manifest.factors) for row in self.results.settings.rows]
        columns = dict.fromkeys(column for row in rows for column in row)
        return Sheet([column for column in columns if any(row[column] for row in rows)], rows)

    @property
    def failures(self) -> Sheet:
        keys = self.results.key_columns
        rows = [
            {
                "cell": label(row, keys),
                "failed": row["failed"],
                "first error": _without_folders(row["first_error"]),
            }
            for row in self.results.failures.rows
        ]
        return Sheet(["cell", "failed", "first error"], rows)


def not_run_sheet(paper: Paper) -> Sheet:
    rows = [
        {
            "source": source,
            "cell": label(row, [name for name in row if name not in NOT_RUN_COLUMNS]),
            "printed": row["published"],
            "why": row["why"],
        }
        for source, own in paper.not_run.items()
        for row in own
    ]
    return Sheet(["source", "cell", "printed", "why"], rows)


def _setting(row: Row, factors: list[str]) -> Row:
    return {
        "setting": row["setting"],
        **{name: row[name] for name in map(factor_column, factors) if name not in _DESCRIBED},
        **{key: _without_folders(row[key]) for key in ("population", "statistic")},
        "component": row["component"],
        "θ": _with_error(row["theta"], row["theta_mcse"]),
        "θ is": row["theta_source"],
        "rate": _with_error(row["rate"], row.get("rate_mcse", "")),
        "rate is": row["rate_source"],
        "n": row["n"],
        "assessment": row["assessment"],
        "its true value": _with_error(row["truth"], row["truth_mcse"]),
        "from samples": row["truth_samples"],
    }


def _with_error(value: str, error: str) -> str:
    return with_error(as_number(value), as_number(error)) if value else ""


def _without_folders(text: str) -> str:
    """A message may name a file by its absolute path, which a shared page must not give away."""
    return _FOLDERS.sub("", text)
