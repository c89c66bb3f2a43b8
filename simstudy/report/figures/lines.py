"""Lines along a number, and dots over categories, with the printed values laid over them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.kernels.compiler import Floats
from simstudy.report.figures import canvas
from simstudy.report.figures.arrangement import Arrangement, Panel, by_rule, categories, is_numeric
from simstudy.report.figures.marks import misprints, numbers
from simstudy.report.levels import nominal_values
from simstudy.report.names import column_name, measure_name, shorten
from simstudy.report.selection import of_measure
from simstudy.study.config.layouts import FigureLayout
from simstudy.study.measures import MEASURES

# Okabe and Ito's colours, without the yellow. Seven and eight make 56 distinct pairs.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dvph<"
_BOUNDS = {"at most": 11, "at least": 10}  # carets that point to the side allowed
_Z = 1.96


@dataclass(frozen=True)
class _Pen:
    colour: str
    marker: str


def draw_lines(
    results: Results, layout: FigureLayout, arranged: Arrangement
) -> tuple[Figure, list[str]]:
    """The figure, and the notes that explain its marks."""
    drawing = _Drawing(results, layout, arranged)
    figure, grid = canvas.make_grid(arranged, *drawing.panel_size())
    for axes, panel in zip(grid, arranged.every_panel, strict=True):
        drawing.draw_panel(axes, panel)
    _add_legend(figure, drawing.pens, arranged.series_columns)
    return figure, [drawing.notes[key] for key in sorted(drawing.notes)]


class _Drawing:
    def __init__(self, results: Results, layout: FigureLayout, arranged: Arrangement) -> None:
        self.results, self.layout, self.panels = results, layout, arranged.every_panel
        self.dots = layout.kind == "dots" or not is_numeric(arranged.rows, layout.x)
        labels = dict.fromkeys(label for panel in self.panels for label in panel.series)
        self.pens = {
            label: _Pen(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)])
            for index, label in enumerate(labels)
        }
        self.notes: dict[tuple[int, str], str] = {}

    def note(self, rank: int, text: str) -> None:
        self.notes[rank, text] = text

    def panel_size(self) -> tuple[float, float]:
        width = 3.1 if len(self.panels) > 6 else 4.0
        if self.dots:
            slots = max(
                len(categories(panel.rows, self.layout.x)) * (len(panel.series) + 1.5)
                for panel in self.panels
            )
            width = min(max(width, 0.8 + 0.14 * slots), 12)
        return width, 2.5 if len(self.panels) > 6 else 3.1

    def draw_panel(self, axes: Axes, panel: Panel) -> None:
        log = panel.measure in (self.layout.log_y or []) and _positive(panel.rows, "estimate")
        log_x = self.layout.log_x and not self.dots and _positive(panel.rows, self.layout.x)
        axes.set(xscale="log" if log_x else "linear", yscale="log" if log else "linear")
        odd, clipped = misprints(panel.rows, log=log), []
        for label, rows in panel.series.items():
            x, pen = self._positions(panel, label), self.pens[label]
            self._draw_ours(axes, panel.measure, x, rows, pen)
            self._draw_printed(axes, np.where([r in odd for r in rows], np.nan, x), rows, pen)
            clipped += [(at, row, pen) for at, row in zip(x, rows, strict=True) if row in odd]
        self._draw_levels(axes, panel)
        if clipped:
            axes.set_ymargin(0.14)  # room for the arrows
        for at, row, pen in clipped:
            self._draw_clipped(axes, at, row, pen)
        self._label(axes, panel)

    def _positions(self, panel: Panel, label: str) -> Floats:
        rows, x = panel.series[label], self.layout.x
        if not self.dots:
            return np.array(numbers(rows, x))
        places = {value: place for place, value in enumerate(categories(panel.rows, x))}
        shifts = []
        for value in (row.get(x, "") for row in rows):
            peers = [
                k for k, own in panel.series.items() if any(r.get(x, "") == value for r in own)
            ]
            step = min(0.7 / len(panel.series), 0.2)
            shifts.append(places[value] + step * (peers.index(label) - (len(peers) - 1) / 2))
        return np.array(shifts)

    def _draw_ours(self, axes: Axes, measure: str, x: Floats, rows: list[Row], pen: _Pen) -> None:
        y, error = np.array(numbers(rows, "estimate")), self._errors(measure, rows)
        y[~np.isfinite(y)] = np.nan
        for index in np.flatnonzero(np.isnan(x)):
            self._draw_constant(axes, rows[index], error[index], pen)
        order = np.argsort(x)[: np.isfinite(x).sum()]
        x, y, error = x[order], y[order], error[order]
        fitted = measure in (self.layout.power_law or []) and self._draw_fit(axes, x, y, pen)
        joined = not (self.dots or fitted)
        size = 4.5 if self.dots else 3.5 if len(x) <= 12 else 2.5
        style = "-" if joined else ""
        axes.plot(x, y, ls=style, lw=1.1, color=pen.colour, marker=pen.marker, ms=size)
        low, high = y - error, y + error
        if measure in MEASURES and MEASURES[measure].is_proportion:
            low, high = np.maximum(low, 0), np.minimum(high, 1)
        if axes.get_yscale() == "log":
            low = np.maximum(low, y / 10)  # one that reached 0 would have no end
        if joined and np.isfinite(y).sum() > 1 and measure not in (self.layout.error_bars or {}):
            axes.fill_between(x, low, high, color=pen.colour, alpha=0.16, lw=0)
        else:
            axes.vlines(x, low, high, color=pen.colour, lw=0.9, alpha=0.8)

    def _errors(self, measure: str, rows: list[Row]) -> Floats:
        if other := (self.layout.error_bars or {}).get(measure):
            cell = [key for key in self.results.key_columns if key != "measure"]
            others = (by_rule(row, self.layout.x) for row in of_measure(self.results, other))
            found = {_cell(row, cell): row for row in others}
            self.note(1, f"Bars on {measure_name(measure)}: ± {measure_name(other)}.")
            errors = np.array(numbers([found.get(_cell(r, cell), {}) for r in rows], "estimate"))
        else:
            errors = _Z * np.array(numbers(rows, "mcse"))
            if np.isfinite(errors).any():
                marks = "Bars" if self.dots else "Bands and bars"
                marks = "Others" if self.layout.error_bars else marks
                self.note(2, f"{marks}: ±{_Z} Monte Carlo standard errors.")
        return np.where(np.isfinite(errors), np.abs(errors), np.nan)

    def _draw_constant(self, axes: Axes, row: Row, half: float, pen: _Pen) -> None:
        """A cell without this x, such as the bootstrap on an axis of m."""
        if "published" in row:
            style: dict[str, Any] = {"ls": "", "color": pen.colour, "mfc": "none"}
            axes.axhline(as_number(row["published"]), 0.02, 0.98, marker=pen.marker, **style)
        if math.isfinite(height := as_number(row["estimate"])):
            axes.axhline(height, 0.02, 0.98, color=pen.colour, lw=1.1, marker=pen.marker, ms=4)
            if half > 0:
                axes.axhspan(height - half, height + half, color=pen.colour, alpha=0.12, lw=0)
            self.note(8, f"A line across a panel has no fixed {self.layout.x}.")

    def _draw_fit(self, axes: Axes, x: Floats, y: Floats, pen: _Pen) -> bool:
        usable = (x > 0) & (y > 0)
        if self.dots or len(set(x[usable])) < 2:
            return False
        e, log_c = np.polyfit(np.log(x[usable]), np.log(y[usable]), 1)
        along = np.geomspace(x[usable][0], x[usable][-1], 40)
        (curve,) = axes.plot(along, np.exp(log_c + e * np.log(along)), color=pen.colour, lw=1.1)
        curve.set(marker=pen.marker, markevery=[], markersize=3.5)
        curve.set_label(f"{np.exp(log_c):.3g} {self.layout.x}^{e:.2f}")
        axes.legend(fontsize=7.5, loc="upper left" if e > 0 else "lower left", labelspacing=0.2)
        self.note(3, f"Curves: the fit c {self.layout.x}^e.")
        return True

    def _draw_printed(self, axes: Axes, x: Floats, rows: list[Row], pen: _Pen) -> None:
        y = np.array(numbers(rows, "published"))
        size = 8 if self.dots else 6.5 if len(rows) <= 12 else 5
        for relation in sorted({row["relation"] for row in rows if "relation" in row}):
            own = np.array([row.get("relation") == relation for row in rows])
            style: dict[str, Any] = {"ls": "", "color": pen.colour, "mfc": "none", "mew": 0.8}
            if relation in _BOUNDS:
                axes.plot(x[own], y[own], marker=_BOUNDS[relation], ms=7, **style)
                axes.plot(x[own], y[own], "_", color=pen.colour, ms=16, mew=1.4)
                self.note(5, f"Bar with an arrowhead: a printed bound ({relation}).")
            else:
                axes.plot(x[own], y[own], marker=pen.marker, ms=size, **style)
                self.note(4, "Filled markers: ours. Open markers: printed.")
        differs = np.array([row.get("verdict") == "differs" for row in rows]) & np.isfinite(x)
        if differs.any():
            axes.plot(x[differs], y[differs], "x", color="black", ms=0.6 * size, mew=0.7)
            self.note(6, "×: the printed value differs from ours.")

    def _draw_clipped(self, axes: Axes, x: float, row: Row, pen: _Pen) -> None:
        value = as_number(row["published"])
        above = value > as_number(row["estimate"])
        axes.annotate(
            f"{value:.4g}",
            (x, float(above)),
            (0, -17 if above else 17),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            arrowprops={"arrowstyle": "->", "color": pen.colour, "shrinkA": 0, "shrinkB": 0},
            ha="center",
            va="center",
            size=7.5,
        )
        self.note(7, "Arrow: a printed value off the scale.")

    def _draw_levels(self, axes: Axes, panel: Panel) -> None:
        given = (self.layout.reference or {}).get(panel.measure)
        manifest = self.results.manifest
        levels = nominal_values(manifest, panel.measure, panel.rows) if given is None else [given]
        for level in levels:
            axes.axhline(level, color="0.3", ls="--", lw=0.9, zorder=1)
            self.note(9, f"Dashed: {'the nominal level' if given is None else f'{given:g}'}.")
        if levels:
            axes.autoscale(axis="y")  # a level just inside the limits would sit on the edge

    def _label(self, axes: Axes, panel: Panel) -> None:
        canvas.name_panel(axes, panel, int(self.panel_size()[0] * 10))
        axes.set(xlabel=shorten(column_name(self.layout.x), 40), ylabel=measure_name(panel.measure))
        axes.grid(axis="y", color="0.92", lw=0.6)
        axes.set_axisbelow(True)
        if axes.get_yscale() == "log":
            canvas.plain_log_ticks(axes.yaxis)
        empty = not any(row["estimate"] for row in panel.rows)
        if empty:
            axes.set_yticks([])
        if self.dots:
            self._label_categories(axes, categories(panel.rows, self.layout.x))
        elif empty:
            axes.tick_params(which="both", bottom=False, labelbottom=False)
        elif not is_numeric(panel.rows, self.layout.x):
            axes.set(xticks=[], xlabel=f"no {self.layout.x}")
        elif axes.get_xscale() == "log":
            canvas.plain_log_ticks(axes.xaxis)
        else:
            whole = all(row.get(self.layout.x, "").isdigit() for row in panel.rows)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(FuncFormatter(canvas.plain_number))

    def _label_categories(self, axes: Axes, values: list[str]) -> None:
        every = len(values) // 60 + 1
        texts = [shorten(value or "none", 24) for value in values[::every]]
        crowded = max(map(len, texts), default=0) * len(texts) > 11 * self.panel_size()[0]
        tilt: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(0, len(values), every), texts, **tilt if crowded else {})
        axes.set_xlim(-0.6, max(len(values), 1) - 0.4)


def _cell(row: Row, columns: Sequence[str]) -> tuple[str, ...]:
    return tuple(row[column] for column in columns)


def _positive(rows: Sequence[Row], column: str) -> bool:
    """Whether a logarithmic axis could show every value."""
    return min(filter(math.isfinite, numbers(rows, column)), default=0) > 0


def _add_legend(figure: Figure, pens: dict[str, _Pen], columns: Sequence[str]) -> None:
    if not any(pens):
        return
    unnamed = "no " + " or ".join(column.removesuffix("_rule") for column in columns)
    texts = [shorten(label or unnamed, 70) for label in pens]
    fit = max(int(figure.get_figwidth() // (0.6 + 0.072 * max(map(len, texts)))), 1)
    down = math.ceil(len(texts) / fit)
    handles = [Line2D([], [], color=p.colour, marker=p.marker, ms=4.5, lw=1) for p in pens.values()]
    legend = figure.legend(
        handles, ["-"] * len(texts), loc="center", ncols=math.ceil(len(texts) / down)
    )
    # Set afterwards, since a legend drops a label that starts with an underscore.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)
