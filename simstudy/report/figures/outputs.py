"""Box plots and ECDFs: how one output is distributed over the replicates of each cell."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simstudy.analysis import distributions
from simstudy.analysis.distributions import BOX, OUTLIERS, SORTED_VALUES, THETA, read_numbers
from simstudy.analysis.results import Row
from simstudy.report.cells import missing_mark
from simstudy.report.figures import canvas, marks
from simstudy.report.figures.arrangement import Arrangement, Panel, categories
from simstudy.report.figures.canvas import Pen, StudyFigure, scaled
from simstudy.report.names import shorten

_THETA_LINE: dict[str, Any] = {"ls": "--", "lw": 0.9, "zorder": 3}


def draw_boxes(arranged: Arrangement) -> tuple[StudyFigure, list[str]]:
    """Return a figure with a box for each cell, and the notes that explain its marks."""
    x, panels = arranged.layout.x, arranged.panels
    slots = max(len(panel.rows) + 0.5 * len(categories(panel.rows, x)) for panel in panels)
    figure, grid = canvas.make_grid(arranged, min(max(0.8 + 0.22 * slots, 3.1), 12), 3.1)
    pens = canvas.make_pens(label for panel in panels for label in panel.series)
    notes = [
        "Boxes: the quartiles and the median.",
        "Whiskers: the farthest values within 1.5 box lengths. Dots: the values beyond.",
    ]
    for axes, panel in zip(grid, panels, strict=True):
        if panel.measure in (arranged.layout.log_y or []) and _is_positive(arranged, panel.measure):
            axes.set_yscale("log")
        positions, step = marks.side_by_side(panel, x, widest_step=0.7)
        has_one_theta = len({row[THETA] for row in panel.rows}) == 1
        for label, rows in panel.series.items():
            for at, row in zip(positions[label], rows, strict=True):
                _draw_box(axes, row, at, 0.8 * step, pens[label])
                if row[THETA] and not has_one_theta:
                    ends, theta = [at - step / 2, at + step / 2], float(row[THETA])
                    axes.plot(ends, [theta, theta], color="black", **_THETA_LINE)
            beside = positions[label] + 0.4 * step
            marks.mark_cells(axes, beside, rows, pens[label].colour, arranged.layout.limits)
        if has_one_theta and panel.rows[0][THETA]:
            axes.axhline(float(panel.rows[0][THETA]), color="black", **_THETA_LINE)
            axes.autoscale(axis="y")
        notes += marks.finish_measure_axis(axes, panel, arranged)
        canvas.name_panel(axes, panel)
        axes.set_xlabel(shorten(arranged.names.axis(x), 40))
        values = categories(panel.rows, x)
        canvas.label_categories(axes, [arranged.names.value(x, value) for value in values])
    canvas.share_vertical_axes(arranged, grid)
    squares = {label: replace(pen, line="") for label, pen in pens.items()}
    canvas.add_legend(figure, squares, arranged.unlabelled_series)
    if any(len(row[OUTLIERS].split()) == distributions.MOST_OUTLIERS for row in arranged.rows):
        notes.append(
            f"A box has at most {distributions.MOST_OUTLIERS} dots, evenly spaced in rank."
        )
    return figure, [*notes, *_shared_notes(arranged)]


def draw_ecdfs(arranged: Arrangement) -> tuple[StudyFigure, list[str]]:
    """Return a figure with a step curve for each cell, and the notes that explain its marks."""
    layout, panels = arranged.layout, arranged.panels
    figure, grid = canvas.make_grid(arranged, 3.1 if len(panels) > 6 else 4.0, 3.1)
    pens = canvas.make_pens(label for panel in panels for label in panel.series)
    notes = ["Each curve: the share of replicates at or below a value."]
    for axes, panel in zip(grid, panels, strict=True):
        if layout.log_x and _is_positive(arranged, panel.measure):
            axes.set_xscale("log")
        _draw_ecdf_panel(axes, panel, pens)
        name = arranged.names.measure(panel.measure)
        if (reference := (layout.reference or {}).get(panel.measure)) is not None:
            axes.axvline(reference, color=canvas.NEUTRAL, ls=":", lw=0.9)
            notes.append(f"Dotted in {name}: {reference:g}.")
        if layout.limits:
            axes.set_xlim(*layout.limits)
        if axes.get_xscale() == "log":
            canvas.plain_log_ticks(axes.xaxis)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(FuncFormatter(canvas.plain_number))
        axes.set(ylim=(-0.02, 1.02), xlabel=shorten(name, 40), ylabel="cumulative share")
        axes.grid(axis="y", color="0.92", lw=0.6)
        canvas.name_panel(axes, panel)
    for measure in arranged.by_measure:
        pairs = zip(grid, panels, strict=True)
        canvas.align_horizontal_axes([axes for axes, panel in pairs if panel.measure == measure])
    canvas.share_vertical_axes(arranged, grid)
    canvas.add_legend(figure, pens, arranged.unlabelled_series)
    if any(int(row["replicates"]) > distributions.MOST_STEPS for row in arranged.rows):
        notes.append(f"It has {distributions.MOST_STEPS} steps at most, evenly spaced in rank.")
    return figure, [*notes, *_shared_notes(arranged)]


def _draw_box(axes: Axes, row: Row, at: float, width: float, pen: Pen) -> None:
    if not row[BOX]:
        return
    ends = marks.drawable(read_numbers(row[BOX]))
    box = dict(zip(("whislo", "q1", "med", "q3", "whishi"), ends, strict=True))
    line = {"color": pen.colour, "lw": 0.9}
    axes.bxp(
        [box | {"fliers": marks.drawable(read_numbers(row[OUTLIERS]))}],
        positions=[at],
        widths=width,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": to_rgba(pen.colour, 0.25), "edgecolor": pen.colour, "lw": 0.9},
        whiskerprops=line,
        capprops=line,
        medianprops={"color": pen.colour, "linewidth": 1.6},
        flierprops={"marker": ".", "markersize": 3, "mfc": pen.colour, "mec": "none"},
    )
    # The marker tells the series apart in print without colour.
    axes.plot(at, box["med"], marker=pen.marker, color=pen.colour, ms=scaled(3.5))


def _draw_ecdf_panel(axes: Axes, panel: Panel, pens: dict[str, Pen]) -> None:
    has_one_theta = len({row[THETA] for row in panel.rows} - {""}) == 1
    thetas: dict[float, str] = {}  # with their colours
    marked = 0
    for index, (label, (row,)) in enumerate(panel.series.items()):
        pen, count = pens[label], int(row["replicates"])
        values = read_numbers(row[SORTED_VALUES])
        shares = np.append(0, distributions.kept_ranks(count, len(values)) + 1) / max(count, 1)
        if len(finite := np.flatnonzero(np.isfinite(values))):
            x, y = values[[finite[0], *finite]], shares[[finite[0], *(finite + 1)]]
            # Markers tell the curves apart in print without colour, each at heights of its own.
            every = max(len(x) // 4, 1)
            first = every * (index + 1) // (len(panel.series) + 1)
            (curve,) = axes.step(x, y, where="post", color=pen.colour, ls=pen.line, lw=1.1)
            curve.set(marker=pen.marker, markersize=scaled(3.5), markevery=(first, every))
        if row[THETA]:
            thetas[float(row[THETA])] = "black" if has_one_theta else pen.colour
        if mark := missing_mark(row):
            place = (-2, 3 + scaled(8) * marked)
            text = axes.annotate(mark, (1, 0), place, "axes fraction", "offset points")
            text.set(ha="right", size=scaled(7), color=pen.colour)
            marked += 1
    for theta, colour in thetas.items():
        axes.axvline(theta, color=colour, **_THETA_LINE)
    axes.autoscale(axis="x")


def _drawn_values(row: Row) -> list[float]:
    return [
        float(value) for column in (BOX, OUTLIERS, SORTED_VALUES) for value in row[column].split()
    ]


def _is_positive(arranged: Arrangement, output: str) -> bool:
    """Tell whether a logarithmic axis could show every value of an output, and the limits."""
    rows = [row for row in arranged.rows if row["measure"] == output]
    values = [value for row in rows for value in _drawn_values(row)]
    return min([*values, *(arranged.layout.limits or [])], default=0) > 0


def _shared_notes(arranged: Arrangement) -> Iterator[str]:
    """Yield the notes on theta, and on values that the figure cannot show."""
    with_theta = [row for row in arranged.rows if row[THETA]]
    for row in with_theta:
        yield "Dashed: no error." if row["measure"] == "error" else "Dashed: the true value θ."
    settings = arranged.results.settings.rows
    simulated = {row["setting"] for row in settings if row["theta_source"] == "simulated"}
    if any(row["setting"] in simulated for row in with_theta):
        yield "θ is simulated from the statistic, so a lasting bias cannot show here."
    values = np.array([value for row in arranged.rows for value in _drawn_values(row)])
    low, high = arranged.layout.limits or (-math.inf, math.inf)
    if np.isinf(values).any():
        yield "Infinite values count, but are not drawn."
    if ((values < low) | (values > high)).any():
        yield "Some values lie beyond the axis."
