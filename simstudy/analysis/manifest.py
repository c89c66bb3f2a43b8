"""The manifest: what a folder's results are, and how they were made."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from simstudy.engine.store import check_format
from simstudy.files import comparable
from simstudy.study.config.claims import Claim
from simstudy.study.config.layouts import Display, FigureLayout, TableLayout, Where, row_filter
from simstudy.study.planning.solving import Equation
from simstudy.usercode.references import function_name
from simstudy.verdicts import PRINTED

MANIFEST = "manifest.json"


class Saved(BaseModel):
    """Part of a JSON file of ours. Keys that nothing reads are kept as they are."""

    model_config = ConfigDict(extra="allow", defer_build=True, ser_json_inf_nan="constants")


class StatisticEntry(Saved):
    name: str = ""
    q: Any = None


class SettingEntry(Saved):
    name: str | None = None
    statistic: list[StatisticEntry | str] | StatisticEntry | str | None = None
    quantiles: tuple[float, float] | None = None

    def names(self) -> list[str]:
        """Return the names that the entry's settings have, or start with."""
        if self.name:
            return [self.name]
        names = []
        for one in self.statistic if isinstance(self.statistic, list) else []:
            if isinstance(one, StatisticEntry):
                name = function_name(one.name)
                names.append(f"{name}_{one.q:g}" if isinstance(one.q, float) else name)
        return names


class SavedConfig(Saved):
    """The config as it ran, with its defaults filled in."""

    title: str = ""
    about: str = ""
    paper: str = ""
    assumptions: list[str] = []
    level: float | list[float]
    settings: list[SettingEntry]
    measures: list[str]
    reference: dict[str, str] = {}  # the reference's values under the summary's columns
    in_common: bool = False
    mean_over_components: bool = False
    published: str | dict[str, Any] = ""  # a file, alone or with how to read it
    reasons: dict[str, str] = {}
    origins: dict[str, str] = {}
    inferred: Where | None = None
    claims: list[Claim] = []
    display: dict[str, Display] = {}
    tables: list[TableLayout] = []
    figures: list[FigureLayout] = []

    def aims(self) -> dict[str, float]:
        """Return the Monte Carlo error that `precision` asks of each measure."""
        written = (self.model_extra or {}).get("precision") or {}
        return {function_name(measure): aim for measure, aim in written.items()}

    def renamed_methods(self) -> dict[str, str]:
        """Return what each method is, by the name that `as` has given it."""
        methods = (self.model_extra or {}).get("methods") or []
        entries = (entry for entry in methods if isinstance(entry, dict))
        return {str(entry["as"]): str(entry["name"]) for entry in entries if entry.get("as")}

    def reason_for(self, source: str) -> str:
        """Return why a printed table differs. Its name may be in any letter case."""
        return _under(source, self.reasons) or ""

    def origin_of(self, source: str) -> str:
        """Return whether a table or a claim is the paper's, from its authors' data, or ours."""
        return _under(source, self.origins) or PRINTED


def _under(source: str, by_source: Mapping[str, str]) -> str | None:
    return {comparable(name): text for name, text in by_source.items()}.get(comparable(source))


class TrendTest(Saved):
    """The test of the trends of some printed tables."""

    sources: list[str]
    inferred: bool  # it is of the cells that run an inferred form
    cells: int
    p: float


class Manifest(Saved):
    format: int
    numerics: int
    name: str
    command: str
    seed: int
    versions: dict[str, str]
    config: SavedConfig
    has_printed_numbers: bool = False
    factors: list[str] = []  # the columns that tell apart the settings of one name
    exact_columns: list[str] = []  # those in which spelling tells two values apart
    levels: dict[str, list[float]] = {}  # by the settings' name
    shares: list[str] = []  # the measures that are shares, beside the built-in ones
    trends: list[TrendTest] = []
    equation: Equation | None = None  # what `solve` asks
    finished: bool = False
    notes: list[str] = []
    listings: dict[str, str] = {}  # the text of the user's config and code, by the file's name

    def inferred_filter(self) -> Callable[[Mapping[str, str]], bool]:
        """Return a function that tells whether a row runs a form inferred from printed numbers."""
        where = self.config.inferred
        return row_filter(where, self.exact_columns) if where else lambda _: False

    def text(self) -> str:
        content = self.model_dump(mode="json", exclude_unset=True)
        return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def read_manifest(folder: Path) -> Manifest | None:
    """Return the folder's manifest, or None if it has none of ours."""
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
        version = int(content["format"]) if "simstudy" in content["versions"] else 0
    except (OSError, ValueError, KeyError, TypeError):
        return None
    check_format(version, folder)
    try:
        return Manifest.model_validate(content) if version else None
    except ValueError:
        return None
