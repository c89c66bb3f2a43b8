"""Tables in a layout of rows and columns, before they take a format."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Results, Row
from simstudy.files import as_number, file_stem
from simstudy.report.levels import AT_A_LEVEL, nominal_levels
from simstudy.report.names import measure_name
from simstudy.report.selection import describe, distinguishing, select
from simstudy.report.shares import shown_error
from simstudy.study.config.layouts import TableLayout

_ACROSS = ["n", "s", "r", "interval"]  # the first that varies heads the columns, by default


@dataclass(frozen=True)
class Entry:
    """One number of a table."""

    estimate: float
    mcse: float = math.nan
    published: str = ""
    verdict: str = ""


@dataclass(frozen=True)
class Line:
    labels: tuple[str, ...]
    entries: list[Entry | None]
    replicates: str  # a number, or a range; empty for printed numbers
    least: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    label_columns: list[str]
    columns: list[str]
    lines: list[Line]
    digits: int | None
    finished: bool
    nominal_levels: list[float]  # for the caption

    @property
    def entries(self) -> list[Entry]:
        return [entry for line in self.lines for entry in line.entries if entry]

    @cached_property
    def replicates_vary(self) -> bool:
        return len({line.replicates for line in self.lines if line.replicates}) > 1

    @cached_property
    def shows_least(self) -> bool:
        return any(line.least for line in self.lines)

    def number(self, entry: Entry) -> tuple[str, str]:
        """The estimate and its error as text. The error shows at least one digit that is not 0."""
        if math.isnan(entry.estimate):
            return "", ""
        if math.isinf(entry.estimate):
            return f"{entry.estimate}", ""
        if not entry.mcse > 1e-12 * abs(entry.estimate):
            exact = (
                f"{entry.estimate:.7g}"
                if self.digits is None
                else f"{entry.estimate:.{self.digits}f}"
            )
            return exact, "" if math.isnan(entry.mcse) else "0"
        if not 1e-12 < entry.mcse < 1e12:
            return f"{entry.estimate:.4g}", f"{entry.mcse:.2g}"
        needed = max(-math.floor(math.log10(entry.mcse)), 0)
        digits = needed + 1 if self.digits is None else self.digits
        return f"{entry.estimate:.{digits}f}", f"{entry.mcse:.{max(digits, needed)}f}"


def table_layouts(config: SavedConfig) -> dict[str, TableLayout]:
    """A layout for each table, by file name. By default: an overview, and each measure."""
    written: Sequence[object] = config.tables or [
        {
            "name": "overview",
            "title": "Overview",
            "measure": config.measures,
            "columns": "measure",
        },
        *({"name": measure, "measure": measure} for measure in config.measures),
    ]
    layouts: dict[str, TableLayout] = {}
    for layout in map(TableLayout.checked, written):
        together = "measure" in (layout.rows or []) + (layout.columns or [])
        for index, measures in enumerate(
            [layout.measure] if together else [[m] for m in layout.measure]
        ):
            name = file_stem(layout.name) + (f"_{measures[0]}" if index else "")
            while name.lower() in map(str.lower, layouts):
                name += "_"
            shown = "" if together else measure_name(measures[0])
            title = ": ".join(filter(None, [layout.title, shown])) or layout.name
            layouts[name] = layout.model_copy(update={"measure": measures, "title": title})
    return layouts


def make_tables(results: Results) -> list[Table]:
    layouts = table_layouts(results.manifest.config)
    return [make_table(name, layout, results) for name, layout in layouts.items()]


def make_table(name: str, layout: TableLayout, results: Results) -> Table:
    rows = select(results, layout)
    across: list[str] = ["n"] if layout.power_law else layout.columns or []
    down = [column for column in layout.rows or [] if column not in across]
    # Two methods never share a line, even where they have no measure in common.
    named = [column for column in [*down, *across] if column != "measure"]
    needed = distinguishing(rows, named, results.cell_columns)
    if not across:
        across = [column for column in _ACROSS if column in needed][:1]
    down = [*down, *(column for column in needed if column not in across)] or ["method"]
    cells: dict[tuple[str, ...], dict[str, Row]] = defaultdict(dict)
    headings: dict[str, None] = {}
    for row in rows:
        heading = describe(across, [row.get(column, "") for column in across])
        headings[heading := heading or (f"no {across[0]}" if across else "estimate")] = None
        cells[tuple(_label(row, column, down + across) for column in down)][heading] = row
    columns = ["c", "e"] if layout.power_law else list(headings)
    lines = [
        line
        for labels in _nested(list(cells))
        for line in _lines(layout, labels, cells[labels], columns)
    ]
    down = [*down, "from"] if layout.published else down
    manifest = results.manifest
    # A table that a config lays out has the caption that the config gives it.
    at_level = [row for row in rows if row["measure"] in AT_A_LEVEL and not manifest.config.tables]
    levels = nominal_levels(manifest, at_level)
    return Table(name, layout.title, down, columns, lines, layout.digits, manifest.finished, levels)


def _label(row: Row, column: str, shown: list[str]) -> str:
    """A size without a formula stands in the formula's column, unless it has one of its own."""
    size = column.removesuffix("_rule")
    return row.get(column, "") or ("" if size in shown else row.get(size, ""))


def _nested(labels: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Grouped by the first label, within that by the second, and so on, in the config's order."""
    first: dict[tuple[str, ...], int] = {}
    for own in labels:
        for end in range(len(own)):
            first.setdefault(own[: end + 1], len(first))
    return sorted(labels, key=lambda own: [first[own[: end + 1]] for end in range(len(own))])


def _lines(
    layout: TableLayout, labels: tuple[str, ...], cells: dict[str, Row], columns: list[str]
) -> Iterator[Line]:
    """Our line, then the printed one if it is asked for."""
    counts = sorted({int(row["replicates"]) for row in cells.values()})
    replicates = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    ours = {heading: _entry(row) for heading, row in cells.items()}
    printed = {
        heading: Entry(float(entry.published)) for heading, entry in ours.items() if entry.published
    }
    relations = sorted({cells[heading]["relation"] for heading in printed})
    claim = "printed" if relations == ["equals"] else f"printed ({' or '.join(relations)})"
    sources = [("ours", ours, replicates)]
    if layout.published and printed:
        sources.append((claim, printed, ""))
    for source, entries, count in sources:
        if layout.power_law:
            entries = _power_law(
                [float(cells[heading]["n"]) for heading in entries], list(entries.values())
            )
        defined = [heading for heading, entry in entries.items() if not math.isnan(entry.estimate)]
        least = (
            min(defined, key=lambda heading: entries[heading].estimate, default="")
            if layout.least
            else ""
        )
        own = (*labels, source) if layout.published else labels
        yield Line(own, [entries.get(column) for column in columns], count, least)


def _entry(row: Row) -> Entry:
    numbers = as_number(row["estimate"]), shown_error(row)
    return Entry(*numbers, row.get("published", ""), row.get("verdict", ""))


def _power_law(sizes: list[float], entries: list[Entry]) -> dict[str, Entry]:
    """Least squares for log(value) = log c + e log n, with the entries' errors carried through."""
    usable = np.array(
        [
            (n, one.estimate, one.mcse)
            for n, one in zip(sizes, entries, strict=True)
            if 0 < one.estimate < math.inf
        ]
    )
    if len(usable) < 2:
        return {}
    n, values, errors = usable.T
    solver = np.linalg.pinv(np.column_stack([np.ones(len(n)), np.log(n)]))
    (log_c, e), (c_error, e_error) = (
        solver @ np.log(values),
        np.sqrt(solver**2 @ (errors / values) ** 2),
    )
    return {
        "c": Entry(math.exp(log_c), math.exp(log_c) * c_error),
        "e": Entry(float(e), float(e_error)),
    }
