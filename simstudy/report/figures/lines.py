"""Lines along a number, and dots over categories, with the printed values laid over them."""

import math
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWNBASE, CARETUPBASE
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simstudy.analysis.results import Row
from simstudy.arrays import Floats
from simstudy.files import as_number
from simstudy.report.cells import distinguishing, missing
from simstudy.report.figures import canvas, marks
from simstudy.report.figures.arrangement import Arrangement, Panel, categories, is_numeric
from simstudy.report.figures.canvas import NEUTRAL, PRINTED, Pen, StudyFigure, scaled
from simstudy.report.figures.marks import is_positive, misprints, numbers
from simstudy.report.names import shorten
from simstudy.verdicts import DIFFERS

_MOST_BARS = 4  # a line through more points gets a band
_MOST_BANDS = 8  # in a panel; more would hide one another
_BOUNDS = {"at most": CARETDOWNBASE, "at least": CARETUPBASE}  # they point to the side allowed
_FORM_LINES = ("-", ":", "-.")  # of series that are judged against the same printed numbers


def draw_lines(arranged: Arrangement) -> tuple[StudyFigure, list[str]]:
    """Return the figure, and the notes that explain its marks."""
    drawing = _Drawing(arranged)
    figure, grid = canvas.make_grid(arranged, *drawing.panel_size())
    for axes, panel in zip(grid, arranged.panels, strict=True):
        drawing.draw_panel(axes, panel)
    canvas.share_vertical_axes(arranged, grid)
    panels = zip(grid, arranged.panels, strict=True)
    canvas.align_horizontal_axes([axes for axes, panel in panels if drawing.has_numeric_x(panel)])
    canvas.add_legend(figure, drawing.legend(), arranged.unlabelled_series)
    return figure, drawing.notes


class _Drawing:
    """Draws the panels of one figure, and collects its legend and notes on the way."""

    def __init__(self, arranged: Arrangement) -> None:
        self.arranged, self.layout, self.panels = arranged, arranged.layout, arranged.panels
        self.names, self.x_name = arranged.names, arranged.names.column(self.layout.x)
        is_number = arranged.x_is_measure or is_numeric(arranged.rows, self.layout.x)
        self.dots = self.layout.kind == "dots" or not is_number
        self.pens = canvas.make_pens(label for panel in self.panels for label in panel.series)
        self.printed_pens: dict[str, Pen] = {}
        self.notes: list[str] = []
        self.is_crowded = any(len(panel.series) > _MOST_BANDS for panel in self.panels)
        bands = "Bars" if self.dots or self.is_crowded else "Bars or bands"
        bands = f"Other {bands.lower()}" if self.layout.error_bars else bands
        self.bands_note = marks.about_bands(bands, arranged.rows)
        for panel in self.panels:
            for forms in marks.series_judged_alike(panel):
                for label, line in zip(forms, cycle(_FORM_LINES)):
                    self.pens[label] = replace(self.pens[label], line=line)

    def legend(self) -> dict[str, Pen]:
        """Return the legend's pens. One stands for all printed numbers, unless some are grey."""
        printed = self.printed_pens
        if any(pen.colour == NEUTRAL for pen in printed.values()):
            return self.pens | {f"printed {name}".strip(): pen for name, pen in printed.items()}
        return self.pens | ({"printed": PRINTED} if printed else {})

    def panel_size(self) -> tuple[float, float]:
        width = 3.1 if len(self.panels) > 6 else 4.0
        if self.dots and not self.arranged.x_is_measure:
            slots = max(
                len(categories(panel.rows, self.layout.x)) * (len(panel.series) + 1.5)
                for panel in self.panels
            )
            width = min(max(width, 0.8 + 0.14 * slots), 12)
        if self.is_crowded:
            return max(width, 6), 4.2
        return width, 2.5 if len(self.panels) > 6 else 3.1

    def draw_panel(self, axes: Axes, panel: Panel) -> None:
        log = marks.is_logarithmic(panel, self.arranged)
        log_x = self.layout.log_x and is_positive(panel.rows, self.layout.x)
        log_x = log_x and not self._has_categories(panel)
        axes.set(xscale="log" if log_x else "linear", yscale="log" if log else "linear")
        odd, off_scale = misprints(panel.rows, log=log), []
        forms = {label: own for own in marks.series_judged_alike(panel) for label in own}
        positions = self._positions(panel)
        for label, rows in panel.series.items():
            x, pen = positions[label], self.pens[label]
            self._draw_ours(axes, panel.measure, x, rows, pen)
            marks.mark_cells(axes, x, self._with_most_missing(rows), pen.colour, self.layout.limits)
            on_scale = np.where([row in odd for row in rows], np.nan, x)
            if label in forms:
                self._draw_printed_once(axes, on_scale, rows, label, forms[label])
            else:
                self._draw_printed(axes, on_scale, rows, pen, label)
                self._cross_out(axes, on_scale, rows, "published", "black", 0.6)
            off_scale += [(at, row, pen) for at, row in zip(x, rows, strict=True) if row in odd]
        if off_scale:
            axes.set_ymargin(0.14)  # room for the arrows
        self.notes += marks.finish_measure_axis(axes, panel, self.arranged)
        for at, row, pen in off_scale:
            self._draw_misprint(axes, at, row, pen)
        self._label(axes, panel)

    def _with_most_missing(self, rows: list[Row]) -> list[Row]:
        """Return the rows, each with the count of missing replicates of its x if that is larger."""
        if not self.arranged.x_is_measure:
            return rows
        pairs = zip(rows, self.arranged.same_cells(rows, self.layout.x), strict=True)
        return [row | {"failed": max(row, x or row, key=missing)["failed"]} for row, x in pairs]

    def has_numeric_x(self, panel: Panel) -> bool:
        """Tell whether the panel draws its estimates along a horizontal axis of numbers."""
        has_estimates = any(row["estimate"] for row in panel.rows)
        is_along_x = is_numeric(panel.rows, self.layout.x) and not self._has_categories(panel)
        return has_estimates and is_along_x

    def _has_categories(self, panel: Panel) -> bool:
        """Tell whether the x axis has categories. A single x is one, so that no series hides."""
        values = {row.get(self.layout.x, "") for row in panel.rows}
        return not self.arranged.x_is_measure and (self.dots or (len(values) == 1 and all(values)))

    def _positions(self, panel: Panel) -> dict[str, Floats]:
        """Return each series' x values. The dots of one category stand side by side."""
        x = self.layout.x
        if not self._has_categories(panel):
            return {label: marks.drawable(numbers(rows, x)) for label, rows in panel.series.items()}
        return marks.side_by_side(panel, x, widest_step=0.2)[0]

    def _draw_ours(self, axes: Axes, measure: str, x: Floats, rows: list[Row], pen: Pen) -> None:
        y, (low, high) = marks.drawable(numbers(rows, "estimate")), self._bands(measure, rows)
        for index in np.flatnonzero(np.isnan(x)):
            self._draw_constant(axes, rows[index], low[index], high[index], pen)
        is_path = not self.dots
        if self.arranged.x_is_measure:
            ends = marks.bands(self.arranged.same_cells(rows, self.layout.x))
            left = np.maximum(ends[0], x / 10) if axes.get_xscale() == "log" else ends[0]
            axes.hlines(y, left, ends[1], color=pen.colour, lw=0.9, alpha=0.8)
            # Cells that differ in several ways lie on no single curve.
            is_path &= len(distinguishing(rows, [], self.arranged.results.cell_columns)) < 2
        order = np.argsort(x)[: np.isfinite(x).sum()]
        x, y, low, high = x[order], y[order], low[order], high[order]
        fitted = measure in (self.layout.power_law or []) and self._draw_fit(axes, x, y, pen)
        joined = is_path and not fitted
        size = scaled(4.5 if self.dots else 3.5 if len(x) <= 12 else 2.5)
        style = pen.line if joined else ""
        axes.plot(x, y, ls=style, lw=1.1, color=pen.colour, marker=pen.marker, ms=size)
        if axes.get_yscale() == "log":
            low = np.maximum(low, y / 10)  # one that reached 0 would have no end
        has_bars = measure in (self.layout.error_bars or {}) or len(x) <= _MOST_BARS
        has_bars |= self.arranged.x_is_measure or self.is_crowded
        if joined and np.isfinite(y).all() and not has_bars:
            axes.fill_between(x, low, high, color=pen.colour, alpha=0.16, lw=0)
        else:
            axes.vlines(x, low, high, color=pen.colour, lw=0.9, alpha=0.8)
            if joined and not self.is_crowded:  # caps tell apart the bars that share an x
                axes.scatter([*x, *x], [*low, *high], marker="_", color=pen.colour, lw=0.9, s=25)

    def _bands(self, measure: str, rows: list[Row]) -> tuple[Floats, Floats]:
        other = (self.layout.error_bars or {}).get(measure)
        if not other:
            low, high = marks.bands(rows)
            if np.isfinite(low).any():
                self.notes.append(self.bands_note)
            return low, high
        shown, bars = map(self.names.measure, (measure, other))
        self.notes.append(f"Bars on {shown}: ± {bars}.")
        halves = np.abs(numbers(self.arranged.same_cells(rows, other), "estimate"))
        y = np.array(numbers(rows, "estimate"))
        return marks.drawable(y - halves), marks.drawable(y + halves)

    def _draw_constant(self, axes: Axes, row: Row, low: float, high: float, pen: Pen) -> None:
        """Draw a cell without this x, such as the bootstrap on an axis of m, across the panel."""
        if "published" in row:
            style: dict[str, Any] = {"ls": "", "color": pen.colour, "mfc": "none"}
            axes.axhline(as_number(row["published"]), 0.02, 0.98, marker=pen.marker, **style)
        if math.isfinite(height := as_number(row["estimate"])):
            axes.axhline(height, 0.02, 0.98, color=pen.colour, lw=1.1, marker=pen.marker, ms=4)
            if low < high:
                axes.axhspan(low, high, color=pen.colour, alpha=0.12, lw=0)
            self.notes.append(f"A line across a panel has no fixed {self.x_name}.")

    def _draw_fit(self, axes: Axes, x: Floats, y: Floats, pen: Pen) -> bool:
        usable = (x > 0) & (y > 0)
        if self.dots or len(set(x[usable])) < 2:
            return False
        e, log_c = np.polyfit(np.log(x[usable]), np.log(y[usable]), 1)
        along = np.geomspace(x[usable][0], x[usable][-1], 40)
        (curve,) = axes.plot(along, np.exp(log_c + e * np.log(along)), color=pen.colour, lw=1.1)
        curve.set(linestyle=pen.line, marker=pen.marker, markevery=[], markersize=3.5)
        name = self.x_name if self.x_name.isalnum() else "x"
        curve.set_label(rf"{np.exp(log_c):.3g} {name}$^\mathregular{{{e:.2f}}}$")
        corner: Any = "upper left" if e > 0 else "lower left"
        for text in axes.legend(fontsize=scaled(8), loc=corner, labelspacing=0.2).get_texts():
            text.set_parse_math(True)
        self.notes.append("Curves: power laws, fitted to ours by least squares on the logarithms.")
        return True

    def _draw_printed(self, axes: Axes, x: Floats, rows: list[Row], pen: Pen, name: str) -> None:
        y, size = np.array(numbers(rows, "published")), self._printed_size(rows)
        for relation in sorted({row["relation"] for row in rows if "relation" in row}):
            own = np.array([row.get("relation") == relation for row in rows])
            style: dict[str, Any] = {"ls": "", "color": pen.colour, "mfc": "none", "mew": 0.8}
            if relation in _BOUNDS:
                axes.plot(x[own], y[own], marker=_BOUNDS[relation], ms=7, **style)
                axes.plot(x[own], y[own], "_", color=pen.colour, ms=16, mew=1.4)
                self.notes.append(f"Bar with an arrowhead: a printed bound ({relation}).")
            else:
                axes.plot(x[own], y[own], marker=pen.marker, ms=size, **style)
                self.notes.append("Filled markers: ours. Open markers: printed.")
                self.printed_pens[name] = replace(pen, line="", is_open=True)

    def _printed_size(self, rows: list[Row]) -> float:
        return scaled(8 if self.dots else 6.5 if len(rows) <= 12 else 5)

    def _draw_printed_once(
        self, axes: Axes, x: Floats, rows: list[Row], label: str, forms: list[str]
    ) -> None:
        """Draw in grey the printed numbers that several series are judged against."""
        pen = self.pens[label]
        if label == forms[0]:
            common = [p for p in label.split(", ") if all(p in f.split(", ") for f in forms)]
            self._draw_printed(axes, x, rows, replace(pen, colour=NEUTRAL), ", ".join(common))
        self._cross_out(axes, x, rows, "estimate", pen.colour, 1.2)

    def _cross_out(
        self, axes: Axes, x: Floats, rows: list[Row], column: str, colour: str, scale: float
    ) -> None:
        differs = np.array([row.get("verdict") == DIFFERS for row in rows]) & np.isfinite(x)
        if differs.any():
            y, size = marks.drawable(numbers(rows, column)), scale * self._printed_size(rows)
            axes.plot(x[differs], y[differs], "x", color=colour, ms=size, mew=0.8)
            self.notes.append("×: ours and the printed value differ.")

    def _draw_misprint(self, axes: Axes, x: float, row: Row, pen: Pen) -> None:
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
            size=scaled(7.5),
        )
        self.notes.append("Arrow: a printed value off the scale.")

    def _label(self, axes: Axes, panel: Panel) -> None:
        canvas.name_panel(axes, panel)
        axes.set_xlabel(shorten(self.names.axis(self.layout.x), 40))
        empty = not any(row["estimate"] for row in panel.rows)
        if empty:
            axes.set_yticks([])
        if self._has_categories(panel):
            values = categories(panel.rows, self.layout.x)
            canvas.label_categories(axes, [self.names.value(self.layout.x, v) for v in values])
        elif empty:
            axes.tick_params(which="both", bottom=False, labelbottom=False)
        elif not is_numeric(panel.rows, self.layout.x):
            axes.set(xticks=[], xlabel=f"without {self.x_name}")
        elif axes.get_xscale() == "log":
            canvas.plain_log_ticks(axes.xaxis)
        else:
            whole = all(row.get(self.layout.x, "").isdigit() for row in panel.rows)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(FuncFormatter(canvas.plain_number))
