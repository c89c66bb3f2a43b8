"""Which cells of a figure share a panel, and which share a line."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.report.names import label
from simstudy.report.selection import distinguishing, select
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

    @property
    def every_panel(self) -> list[Panel]:
        return [panel for panels in self.panels.values() for panel in panels]

    @property
    def rows(self) -> list[Row]:
        return [row for panel in self.every_panel for row in panel.rows]


def arrange(results: Results, layout: FigureLayout) -> Arrangement:
    rows = select(results, layout)
    if layout.kind != "heatmap":
        rows = [by_rule(row, layout.x) for row in rows]
    apart, series = _columns(rows, layout, results.key_columns)
    ordered = _nested if layout.kind == "heatmap" else lambda own, _: own
    panels = {
        measure: [
            Panel(measure, title, group(ordered(own, series), series))
            for title, own in group([r for r in rows if r["measure"] == measure], apart).items()
        ]
        or [Panel(measure, "", {})]
        for measure in layout.measure
    }
    left_out = sum(len(own[MOST_PANELS:]) for own in panels.values())
    return Arrangement(
        {measure: own[:MOST_PANELS] for measure, own in panels.items()}, series, left_out
    )


def group(rows: Sequence[Row], columns: Sequence[str]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[label(row, columns)].append(row)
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


def _nested(rows: Sequence[Row], columns: Sequence[str]) -> Sequence[Row]:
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
    if any(row.get(rule := f"{layout.x}_rule") for row in rows):
        # Cells whose x a rule picks have no place on the axis, and go by the rule's name.
        added += distinguishing(rows, [*named, *added], [rule] * (layout.kind != "heatmap"))
    while added and layout.kind != "heatmap" and _crowded(rows, series, added):
        apart.append(added.pop(0))
    return apart, series + added


def _crowded(rows: Sequence[Row], series: Sequence[str], added: Sequence[str]) -> bool:
    columns = [*series, *added]
    return len(group(rows, columns)) > (_FEW_SERIES if len(columns) > 1 else _MOST_SERIES)
