"""Which figures a study gets, which cells share a panel, and which share a line."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Results, Row
from simstudy.analysis.zips import MOST_CELLS
from simstudy.files import as_number, distinct_stems
from simstudy.report import cells
from simstudy.report.cells import distinguishing, sample_columns, values_of
from simstudy.report.names import Names
from simstudy.study.config.layouts import FigureLayout

FIGURE_SUFFIXES = (".png", ".pdf")
_MOST_PANELS, _MOST_DEFAULT_PANELS = 36, 12  # for each measure
_FEW_SERIES, _MOST_SERIES = 8, 16
_FOLLOW_N = ("m", "r", "b", "alpha", "m_share", "d")  # columns that may be formulas in n
_NO_AXES = ("setting", "component", "level")


@dataclass(frozen=True)
class Panel:
    measure: str
    title: str
    series: dict[str, list[Row]]  # by label; the rows of a heat map

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.series.values() for row in rows]


class Arrangement:
    """A figure's cells, sorted into panels and series so that no two are drawn as one."""

    def __init__(self, results: Results, layout: FigureLayout) -> None:
        self.results, self.layout, self.names = results, layout, Names(results)
        self.series_columns: list[str] = []
        self.loops: list[str] = []  # of a nested-loop plot, the outermost first
        self.left_out = 0  # panels beyond what a figure can hold
        self.x_is_measure = layout.x not in results.key_columns and layout.x in _measures(results)
        self._along_x = [] if layout.kind in ("zip", "nested_loop", "ecdf") else [layout.x]
        rows, apart = cells.select(results, layout), list(layout.panels or [])
        if layout.kind == "zip":
            apart += distinguishing(rows, apart, results.key_columns)
            rows = nested(self._with_saved_intervals(rows), layout.panels or [])
        elif layout.kind == "nested_loop":
            rows = [self._by_rule(row) for row in rows]
            apart = self._split_for_loops(rows)
        elif layout.of:
            rows = [self._by_rule(row) for row in rows]
            apart = self._split_distributions(rows)
        else:
            rows = rows if layout.kind == "heatmap" else [self._by_rule(row) for row in rows]
            apart = self._split_into_series(rows)
        if len(layout.panels or []) > 1:
            rows = nested(rows, layout.panels or [])
        shown = [*self._along_x, *apart, *self.series_columns, *self.loops]
        for factor in cells.tied_factors(results, rows, shown):
            if not distinguishing(rows, apart, [factor]):
                apart.append(factor)  # it only adds to the panels' titles
            elif factor != "n" or not self.x_is_measure:
                (self.loops or self.series_columns).append(factor)
        if self.x_is_measure:
            along = zip(rows, self.same_cells(rows, layout.x), strict=True)
            rows = [row | {layout.x: other.get("estimate", "")} for row, other in along]
        self.by_measure: dict[str, list[Panel]] = {}
        for measure in layout.measure:
            groups = self._group([row for row in rows if row["measure"] == measure], apart)
            self.left_out += max(len(groups) - _MOST_PANELS, 0)
            self.by_measure[measure] = [
                self._panel(measure, title, own)
                for title, own in islice((groups or {"": []}).items(), _MOST_PANELS)
            ]
        self.panels = [panel for panels in self.by_measure.values() for panel in panels]
        self.rows = [row for panel in self.panels for row in panel.rows]

    @property
    def unlabelled_series(self) -> str:
        """Return the legend's text for a series that lacks all that tells the others apart."""
        absent = " or ".join(dict.fromkeys(map(self.names.column, self.series_columns)))
        return f"without {absent}" if absent else "ours"

    def has_same_samples(self, measure: str) -> bool:
        """Tell whether a measure's panels all show the same settings and components."""
        columns = [*sample_columns(self.results.key_columns), "component"]
        shown = {
            frozenset(values_of(row, columns) for row in panel.rows)
            for panel in self.by_measure[measure]
        }
        return len(shown) == 1

    def same_cells(self, rows: Sequence[Row], measure: str) -> list[Row]:
        """Return another measure's row for the cell of each row, or {} where there is none."""
        columns = self.results.cell_columns
        others = map(self._by_rule, cells.rows_of_measure(self.results, measure))
        by_cell = {values_of(row, columns): row for row in others}
        return [by_cell.get(values_of(row, columns), {}) for row in rows]

    def _panel(self, measure: str, title: str, rows: list[Row]) -> Panel:
        ordered = nested(rows, self.series_columns) if self.layout.kind == "heatmap" else rows
        return Panel(measure, title, self._group(ordered, self.series_columns))

    def _group(self, rows: Sequence[Row], columns: Sequence[str]) -> dict[str, list[Row]]:
        """Group rows by their values under these columns, and label each group."""
        by_values = defaultdict(list)
        for row in rows:
            by_values[values_of(row, columns)].append(row)
        groups: dict[str, list[Row]] = {}
        for values, own in by_values.items():
            label = self.names.label(own[0], columns, " = ")
            if label in groups:  # `display` may give two values one text
                label += f" ({', '.join(values)})"
            groups[label] = own
        return groups

    def _with_saved_intervals(self, rows: Sequence[Row]) -> list[Row]:
        columns = self.results.cell_columns
        saved = {values_of(row, columns) for row in self.results.zip_intervals.rows}
        shown = [row for row in rows if values_of(row, columns) in saved][:MOST_CELLS]
        self.left_out += len(rows) - len(shown)
        return shown

    def _by_rule(self, row: Row) -> Row:
        """Return the row with each size named by its formula if it has one, else by its value."""
        row, x = dict(row), self.layout.x if self._along_x else ""
        for rule in [column for column in row if column.endswith("_rule")]:
            size = rule.removesuffix("_rule")
            if size in row and size != x:
                row[size] = row[rule] = row[rule] or row[size]
            elif size == x and row.get(size):
                row[rule] = ""  # the axis already shows it
        return row

    def _split_into_series(self, rows: Sequence[Row]) -> list[str]:
        """Set the columns of the series, and return those of the panels."""
        layout, keys, x = self.layout, self.results.key_columns, self.layout.x
        apart = list(layout.panels or [])
        series = list((layout.y if layout.kind == "heatmap" else layout.series) or [])
        added: list[str] = []

        def tell_apart(columns: Sequence[str], *along: str) -> None:
            added.extend(
                distinguishing(rows, [*along, "measure", *apart, *series, *added], columns)
            )

        if self.x_is_measure:
            # Each cell has an x of its own, so a method's line runs through all its options,
            # or through n where nothing else varies.
            of_samples = [column for column in sample_columns(keys) if column != "n"]
            tell_apart([*of_samples, "component", "method"])
            if distinguishing(rows, ["measure", "n", *apart, *series, *added], keys):
                tell_apart(["n"])
        else:
            if layout.kind == "lines" and (x == "n" or x not in sample_columns(keys)):
                # A line never joins two settings or methods, even where they share no x.
                tell_apart([column for column in ("setting", "method") if column != x])
            if x == "n":
                tell_apart([key for key in keys if key not in _FOLLOW_N], x)
            tell_apart(keys, x)
            if layout.kind != "heatmap" and any(row.get(f"{x}_rule") for row in rows):
                # Cells whose x a rule picks have no place on the axis, and go by the rule's name.
                tell_apart([f"{x}_rule"])
        while added and layout.kind != "heatmap" and _is_crowded(rows, series + added):
            apart.append(added.pop(0))
        self.series_columns = series + added
        return apart

    def _split_distributions(self, rows: Sequence[Row]) -> list[str]:
        """Set the columns of the boxes' or curves' series, and return those of the panels."""
        layout, keys = self.layout, self.results.key_columns
        apart, series = list(layout.panels or []), list(layout.series or [])
        of_methods: list[str] = []
        for column in distinguishing(rows, ["measure", *self._along_x, *apart, *series], keys):
            # Other samples may have another theta, and another scale.
            is_of_samples = column in (*sample_columns(keys), "component")
            (apart if is_of_samples else of_methods).append(column)
        while of_methods and _is_crowded(rows, series + of_methods):
            apart.append(of_methods.pop(0))
        self.series_columns = series + of_methods
        return apart

    def _split_for_loops(self, rows: Sequence[Row]) -> list[str]:
        """Set the columns of the loops and of the series, and return those of the panels."""
        layout, keys = self.layout, self.results.key_columns
        apart, series = list(layout.panels or []), list(layout.series or [])
        self.loops, of_methods = list(layout.loops or []), []
        for column in distinguishing(rows, ["measure", *apart, *series, *self.loops], keys):
            if column in ("component", "level"):
                apart.append(column)
            elif column in sample_columns(keys):
                self.loops.append(column)
            else:
                of_methods.append(column)
        while of_methods and _is_crowded(rows, series + of_methods):
            longest = max(reversed(of_methods), key=lambda column: len(categories(rows, column)))
            of_methods.remove(longest)
            self.loops.append(longest)
        self.series_columns = series + of_methods
        return apart


def figure_names(config: SavedConfig) -> list[str]:
    """Return the file names, without a suffix: the config's figures, or one for each measure."""
    return distinct_stems([figure.name for figure in config.figures] or config.measures)


def solutions_figure_name(config: SavedConfig) -> str:
    """Return the file name of the figure of `solve`, which gives way to the config's own."""
    return distinct_stems([*figure_names(config), "solutions"])[-1]


def figure_layouts(results: Results) -> dict[str, FigureLayout]:
    """Return each figure's layout by its file name."""
    config = results.manifest.config
    layouts = config.figures or [
        FigureLayout.checked(_default_layout(results, measure)) for measure in config.measures
    ]
    return dict(zip(figure_names(config), layouts, strict=True))


def categories(rows: Sequence[Row], column: str) -> list[str]:
    """Return a column's distinct values: numbers in order, and text as it comes."""
    values = list(dict.fromkeys(row.get(column, "") for row in rows))
    if column != "setting" and is_numeric(rows, column):
        values.sort(key=lambda value: as_number(value) if value else -math.inf)
    return values


def is_numeric(rows: Sequence[Row], column: str) -> bool:
    values = {row.get(column, "") for row in rows} - {""}
    return bool(values) and all(math.isfinite(as_number(value)) for value in values)


def nested(rows: Sequence[Row], columns: Sequence[str]) -> list[Row]:
    """Sort rows by the first column, within that by the second, and so on."""
    ranks = {c: {value: i for i, value in enumerate(categories(rows, c))} for c in columns}
    return sorted(rows, key=lambda row: [ranks[c][row.get(c, "")] for c in columns])


def _measures(results: Results) -> set[str]:
    return {row["measure"] for row in results.summary.rows}


def _is_crowded(rows: Sequence[Row], series: Sequence[str]) -> bool:
    count = len({values_of(row, series) for row in rows})
    return count > (_FEW_SERIES if len(series) > 1 else _MOST_SERIES)


def _default_layout(results: Results, measure: str) -> dict[str, Any]:
    """Choose lines along a number, or else dots; or nested loops where panels would be many."""
    rows, keys = cells.rows_of_measure(results, measure), results.key_columns
    layout: dict[str, Any] = {"name": measure, "title": results.title, "measure": measure}
    if _spans(_numbers(rows, "estimate"), 50) and not any(map(cells.is_share, rows)):
        layout["log_y"] = measure
    varying = distinguishing(rows, [], keys)
    of_samples = [column for column in varying if column in (*sample_columns(keys), "component")]
    if x := _numeric_axis(rows, varying, of_samples):
        layout |= {"x": x, "log_x": _spans(_numbers(rows, x), 10)}
    else:
        x = _category_axis(rows, varying, of_samples)
        layout |= {"kind": "dots", "x": x}
    apart = [column for column in of_samples if column != x]
    has_factors = set(apart) - set(_NO_AXES)
    if has_factors and len({values_of(row, apart) for row in rows}) > _MOST_DEFAULT_PANELS:
        return layout | {"kind": "nested_loop"}
    return layout | {"panels": apart or None}


def _numeric_axis(
    rows: Sequence[Row], varying: Sequence[str], of_samples: Sequence[str]
) -> str | None:
    """Return n if it varies, or else the number that takes the most values, three at least."""
    if "n" in varying:
        return "n"
    merits = {}
    for written in varying:
        column = written.removesuffix("_rule") if written not in of_samples else written
        count, in_all = len(_numbers(rows, column)), all(row.get(column) for row in rows)
        # A parameter that every cell has comes before one that only some methods have.
        if count > 2 and column not in _NO_AXES and (in_all or column not in of_samples):
            merits[column] = in_all, count
    return max(merits, key=merits.__getitem__, default=None)


def _category_axis(rows: Sequence[Row], varying: Sequence[str], of_samples: Sequence[str]) -> str:
    """Return the column for dots. Settings come last, since each has a scale of its own."""
    factors = [c for c in of_samples if c not in _NO_AXES and all(row[c] for row in rows)]
    preferred = ["component", *reversed(factors), "method", *reversed(varying)]
    return next((column for column in preferred if column in varying), "method")


def _numbers(rows: Sequence[Row], column: str) -> set[float]:
    return set(filter(math.isfinite, (as_number(row.get(column, "")) for row in rows)))


def _spans(values: set[float], factor: float) -> bool:
    """Tell whether the values are positive, and the largest is `factor` times the least or more."""
    return bool(values) and 0 < min(values) * factor <= max(values)
