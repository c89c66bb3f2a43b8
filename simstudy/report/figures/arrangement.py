"""Which cells of a figure share a panel, and which share a line."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from simstudy.analysis.results import Results, Row
from simstudy.analysis.zips import MOST_CELLS
from simstudy.files import as_number
from simstudy.report.names import label
from simstudy.report.selection import distinguishing, of_settings, select, values_of
from simstudy.study.config.layouts import FigureLayout

MOST_PANELS = 36  # for each measure
_FEW_SERIES, _MOST_SERIES = 8, 16
_FOLLOW_N = ("m", "r", "b", "alpha", "m_share", "d")


@dataclass(frozen=True)
class Panel:
    measure: str
    title: str
    series: dict[str, list[Row]]  # by label; the rows of a heat map

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.series.values() for row in rows]


@dataclass(frozen=True)
class Arrangement:
    panels: dict[str, list[Panel]]  # by measure
    series_columns: list[str]
    left_out: int  # panels beyond what a figure can hold
    loops: list[str]  # of a nested-loop plot, the outermost first

    @property
    def every_panel(self) -> list[Panel]:
        return [panel for panels in self.panels.values() for panel in panels]

    @property
    def rows(self) -> list[Row]:
        return [row for panel in self.every_panel for row in panel.rows]


def arrange(results: Results, layout: FigureLayout) -> Arrangement:
    rows, keys = select(results, layout), results.key_columns
    series: list[str] = []
    loops: list[str] = []
    left_out = 0
    if layout.kind == "zip":
        apart = [*(layout.panels or []), *distinguishing(rows, layout.panels or [], keys)]
        rows, left_out = _with_intervals(rows, results)
        rows = nested(rows, layout.panels or [])
    elif layout.kind == "nested_loop":
        rows = [by_rule(row, "") for row in rows]
        apart, series, loops = _loop_columns(rows, layout, keys)
    elif layout.kind == "heatmap":
        apart, series = _columns(rows, layout, keys)
    else:
        rows = [by_rule(row, layout.x) for row in rows]
        apart, series = _columns(rows, layout, keys)
    panels: dict[str, list[Panel]] = {}
    for measure in layout.measure:
        groups = group([row for row in rows if row["measure"] == measure], apart) or {"": []}
        left_out += max(len(groups) - MOST_PANELS, 0)
        panels[measure] = []
        for title, own in islice(groups.items(), MOST_PANELS):
            ordered = nested(own, series) if layout.kind == "heatmap" else own
            panels[measure].append(Panel(measure, title, group(ordered, series)))
    return Arrangement(panels, series, left_out, loops)


def _with_intervals(rows: Sequence[Row], results: Results) -> tuple[list[Row], int]:
    """The cells whose intervals were kept, and how many others there are."""
    columns = results.cell_columns
    kept = {values_of(row, columns) for row in results.zip_intervals.rows}
    shown = [row for row in rows if values_of(row, columns) in kept][:MOST_CELLS]
    return shown, len(rows) - len(shown)


def group(rows: Sequence[Row], columns: Sequence[str]) -> dict[str, list[Row]]:
    groups, labels = defaultdict(list), {}
    for row in rows:
        if (values := values_of(row, columns)) not in labels:
            labels[values] = label(row, columns)
        groups[labels[values]].append(row)
    return dict(groups)


def categories(rows: Sequence[Row], column: str) -> list[str]:
    """The column's values: numbers in order, and text as it comes."""
    values = list(dict.fromkeys(row.get(column, "") for row in rows))
    if column != "setting" and is_numeric(rows, column):
        values.sort(key=lambda value: as_number(value) if value else -math.inf)
    return values


def is_numeric(rows: Sequence[Row], column: str) -> bool:
    values = {row.get(column, "") for row in rows} - {""}
    return bool(values) and all(math.isfinite(as_number(value)) for value in values)


def nested(rows: Sequence[Row], columns: Sequence[str]) -> list[Row]:
    """Ordered by the first column, within that by the second, and so on."""
    ranks = {c: {value: i for i, value in enumerate(categories(rows, c))} for c in columns}
    return sorted(rows, key=lambda row: [ranks[c][row.get(c, "")] for c in columns])


def by_rule(row: Row, x: str) -> Row:
    """A size goes by its formula if it has one, and else by its value."""
    row = dict(row)
    for rule in [column for column in row if column.endswith("_rule")]:
        size = rule.removesuffix("_rule")
        if size in row and size != x:
            row[size] = row[rule] = row[rule] or row[size]
        elif size == x and row.get(size):
            row[rule] = ""  # the axis already shows it
    return row


def _columns(
    rows: Sequence[Row], layout: FigureLayout, keys: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The columns of the panels and of the series, with all that keep the cells apart."""
    apart = list(layout.panels or [])
    series = list((layout.y if layout.kind == "heatmap" else layout.series) or [])
    named = ["measure", *apart, *series]
    added: list[str] = []
    if layout.kind == "lines" and layout.x in keys[keys.index("n") :]:
        # A line never joins two settings or methods, even where they share no x.
        added += distinguishing(rows, named, [c for c in ("setting", "method") if c != layout.x])
    if layout.x == "n":
        steady = [key for key in keys if key not in _FOLLOW_N]
        added += distinguishing(rows, ["n", *named, *added], steady)
    added += distinguishing(rows, [layout.x, *named, *added], keys)
    rule = f"{layout.x}_rule"
    if layout.kind != "heatmap" and any(row.get(rule) for row in rows):
        # Cells whose x a rule picks have no place on the axis, and go by the rule's name.
        added += distinguishing(rows, [*named, *added], [rule])
    while added and layout.kind != "heatmap" and _crowded(rows, series, added):
        apart.append(added.pop(0))
    return apart, series + added


def _loop_columns(
    rows: Sequence[Row], layout: FigureLayout, keys: Sequence[str]
) -> tuple[list[str], list[str], list[str]]:
    """The columns of the panels, the series and the loops. Unless named, settings are loops."""
    apart, series = list(layout.panels or []), list(layout.series or [])
    loops, of_methods = list(layout.loops or []), []
    for column in distinguishing(rows, ["measure", *apart, *series, *loops], keys):
        if column in ("component", "level"):
            apart.append(column)
        elif column in of_settings(keys):
            loops.append(column)
        else:
            of_methods.append(column)
    while of_methods and _crowded(rows, series, of_methods):
        longest = max(reversed(of_methods), key=lambda column: len(categories(rows, column)))
        of_methods.remove(longest)
        loops.append(longest)
    return apart, series + of_methods, loops


def _crowded(rows: Sequence[Row], series: Sequence[str], added: Sequence[str]) -> bool:
    columns = [*series, *added]
    return len(group(rows, columns)) > (_FEW_SERIES if len(columns) > 1 else _MOST_SERIES)
