"""A study's results as they stand in its folder: all that tables and reports need."""

import csv
from dataclasses import dataclass
from pathlib import Path

from simstudy.analysis.manifest import MANIFEST, Manifest, read_manifest
from simstudy.analysis.summary_table import SummaryTable
from simstudy.errors import InputError
from simstudy.files import Row as Row
from simstudy.files import Sheet as Sheet
from simstudy.files import as_row as as_row
from simstudy.files import unguard
from simstudy.measures.columns import VALUE_COLUMNS

_ALWAYS_WRITTEN = ("summary", "comparison", "settings")
_FOR_FIGURES = ("zip_intervals", "distributions")
SHEETS = (*_ALWAYS_WRITTEN, "failures", "warnings", "not_run", "claims", "solutions", *_FOR_FIGURES)


@dataclass(frozen=True)
class Results:
    """The manifest and the CSV files of one study."""

    manifest: Manifest
    summary: Sheet
    comparison: Sheet
    settings: Sheet
    failures: Sheet
    warnings: Sheet
    not_run: Sheet
    claims: Sheet
    solutions: Sheet
    zip_intervals: Sheet
    distributions: Sheet
    # Only a new summary has these: its typed table, and why a cell has no result at all.
    table: SummaryTable | None = None
    failure: str = ""

    @property
    def key_columns(self) -> list[str]:
        """Return the columns that name a row of the summary, with `measure` last."""
        return [column for column in self.summary.columns if column not in VALUE_COLUMNS]

    @property
    def cell_columns(self) -> list[str]:
        """Return the columns that name a cell and its component."""
        return [column for column in self.key_columns if column != "measure"]

    @property
    def title(self) -> str:
        return self.manifest.config.title or self.manifest.name

    def files(self) -> dict[str, str]:
        """Return the text of each file, by its name."""
        texts = {MANIFEST: self.manifest.text()}
        for name in SHEETS:
            sheet: Sheet = getattr(self, name)
            if sheet.rows or name in _ALWAYS_WRITTEN:
                texts[f"{name}.csv"] = sheet.text()
        return texts


def read_results(folder: Path) -> Results:
    manifest = read_manifest(folder)
    if manifest is None or not (folder / "summary.csv").is_file():
        raise InputError(f"{folder} holds no results of simstudy; 'simstudy run' makes them")
    sheets = {name: Sheet([], []) for name in SHEETS}
    sheets |= {name: _read_sheet(folder / f"{name}.csv") for name in sheet_names(manifest)}
    if missing := {"setting", "measure", *VALUE_COLUMNS} - set(sheets["summary"].columns):
        raise InputError(f"{folder / 'summary.csv'} lacks {min(missing)!r}; run the study again")
    return Results(manifest, **sheets, table=None, failure="")


def sheet_names(manifest: Manifest) -> list[str]:
    """Return the sheets that this study may write. Other files in its folder are not ours."""
    names = [*_ALWAYS_WRITTEN, "failures", "warnings"]
    if manifest.has_printed_numbers:
        names.append("not_run")
    if manifest.config.claims:
        names.append("claims")
    if manifest.equation:
        names.append("solutions")
    if any(figure.kind == "zip" for figure in manifest.config.figures):
        names.append("zip_intervals")
    if any(figure.of for figure in manifest.config.figures):
        names.append("distributions")
    return names


def _read_sheet(path: Path) -> Sheet:
    if not path.is_file():
        return Sheet([], [])
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            columns, *rows = ([unguard(text) for text in row] for row in csv.reader(file))
        return Sheet(columns, [dict(zip(columns, row, strict=True)) for row in rows])
    except (ValueError, csv.Error):
        raise InputError(f"{path} is damaged; run the study again") from None
