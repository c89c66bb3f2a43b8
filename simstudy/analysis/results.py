"""A study's results as they stand in its folder: all that tables and reports need."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from simstudy.engine.store import check_format
from simstudy.errors import InputError
from simstudy.files import csv_text, unguard
from simstudy.study.columns import VALUE_COLUMNS

# A row of a CSV file: text throughout, and "" where a value is absent.
Row: TypeAlias = dict[str, str]
SHEETS = ("summary", "comparison", "settings", "failures")
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Sheet:
    columns: list[str]
    rows: list[Row]

    def text(self) -> str:
        return csv_text([self.columns, *([row[c] for c in self.columns] for row in self.rows)])


@dataclass(frozen=True)
class Results:
    manifest: dict[str, Any]
    summary: Sheet
    comparison: Sheet
    settings: Sheet
    failures: Sheet

    @property
    def key_columns(self) -> list[str]:
        """The columns that name a row of the summary, with `measure` last."""
        return [column for column in self.summary.columns if column not in VALUE_COLUMNS]

    @property
    def title(self) -> str:
        return str(self.manifest["config"]["title"] or self.manifest["name"])

    def files(self) -> dict[str, str]:
        texts = {f"{name}.csv": getattr(self, name).text() for name in SHEETS}
        if not self.failures.rows:
            del texts["failures.csv"]
        return {MANIFEST: json.dumps(self.manifest, indent=1, ensure_ascii=False) + "\n"} | texts


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """None if the folder has no manifest of ours."""
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        version = int(manifest["format"]) if "simstudy" in manifest["versions"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    check_format(version or 0, folder)
    return manifest if version else None


def read_results(folder: Path) -> Results:
    manifest = read_manifest(folder)
    if manifest is None or not (folder / "summary.csv").is_file():
        raise InputError(f"{folder} holds no results of simstudy; 'simstudy run' makes them")
    sheets = {name: _read_sheet(folder / f"{name}.csv") for name in SHEETS}
    if missing := {"setting", "measure", *VALUE_COLUMNS} - set(sheets["summary"].columns):
        raise InputError(f"{folder / 'summary.csv'} lacks {min(missing)!r}; run the study again")
    return Results(manifest, **sheets)


def _read_sheet(path: Path) -> Sheet:
    if not path.is_file():
        return Sheet([], [])
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            columns, *rows = ([unguard(text) for text in row] for row in csv.reader(file))
        return Sheet(columns, [dict(zip(columns, row, strict=True)) for row in rows])
    except (ValueError, csv.Error):
        raise InputError(f"{path} is damaged; run the study again") from None
