"""Nested-loop plots: every combination of factors along one axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from simstudy.analysis.results import Row
from simstudy.arrays import Floats
from simstudy.report.cells import values_of
from simstudy.report.figures import canvas, marks
from simstudy.report.figures.arrangement import Arrangement, Panel, categories, nested
from simstudy.report.figures.canvas import PRINTED, Pen, StudyFigure, scaled
from simstudy.report.names import shorten
from simstudy.verdicts import DIFFERS

_PLOT_HEIGHT, _LOOP_HEIGHT = 3.0, 0.42  # inches
_MOST_VALUES_NAMED = 12
_MOST_BARS = 100  # more steps get a band


def draw_nested_loop(arranged: Arrangement) -> tuple[StudyFigure, list[str]]:
    """Return the figure, and the notes that explain its marks."""
    loops, panels, limits = arranged.loops, arranged.panels, arranged.layout.limits
    steps = [_steps(panel.rows, loops) for panel in panels]
    width = min(max(1 + 0.13 * max(map(len, steps)), 6.5), 15)
    height = _PLOT_HEIGHT + _LOOP_HEIGHT * len(loops)
    figure, grid = canvas.make_grid(arranged, width, height, widest=15)
    pens = canvas.make_pens(label for panel in panels for label in panel.series)
    notes = [marks.about_bands("Bars or bands", arranged.rows)]
    for axes, panel, own in zip(grid, panels, steps, strict=True):
        if marks.is_logarithmic(panel, arranged):
            axes.set_yscale("log")
        for index, (label, rows) in enumerate(panel.series.items()):
            places = [own[values_of(row, loops)] for row in rows]
            turn = (index + 0.5) / len(panel.series)
            _draw_series(axes, rows, places, len(own), pens[label], turn)
            marks.mark_cells(axes, np.add(places, 0.2), rows, pens[label].colour, limits)
        notes += marks.finish_measure_axis(axes, panel, arranged)
        canvas.name_panel(axes, panel)
        axes.set(xlim=(0, max(len(own), 1)), xticks=[])
        _draw_loops(axes, panel, arranged, list(own))
    canvas.share_vertical_axes(arranged, grid)
    lines = {label: replace(pen, marker="") for label, pen in pens.items()}
    if any("published" in row for row in arranged.rows):
        lines["printed"] = PRINTED
        notes.append("×: the printed value differs from ours.")
    canvas.add_legend(figure, lines, arranged.unlabelled_series)
    if loops:
        notes.append("Grey steps: each factor's value, rising in the order listed.")
    return figure, notes


def _steps(rows: Sequence[Row], loops: Sequence[str]) -> dict[tuple[str, ...], int]:
    """Return the place on the axis of each combination of the loops that exists."""
    combinations = dict.fromkeys(values_of(row, loops) for row in nested(rows, loops))
    return {combination: place for place, combination in enumerate(combinations)}


def _draw_series(
    axes: Axes, rows: list[Row], places: list[int], steps: int, pen: Pen, turn: float
) -> None:
    """Draw one series. `turn`, from 0 to 1, shifts its bars and thins its line to show others."""

    def flat_steps(values: Floats) -> Floats:
        """Return each step's height at its left and its right edge."""
        heights = np.full(steps, np.nan)
        heights[places] = values
        return np.repeat(heights, 2)

    edges = np.repeat(np.arange(steps + 1), 2)[1:-1]
    estimates = marks.drawable(marks.numbers(rows, "estimate"))
    low, high = marks.bands(rows)
    if axes.get_yscale() == "log":
        low = np.maximum(low, estimates / 10)  # one that reached 0 would have no end
    thickness = 1.9 - 1.2 * turn if steps <= _MOST_BARS else 1.0 if steps < 400 else 0.4
    axes.plot(edges, flat_steps(estimates), color=pen.colour, ls=pen.line, lw=thickness)
    if steps <= _MOST_BARS:
        axes.vlines(
            np.add(places, 0.2 + 0.6 * turn), low, high, color=pen.colour, lw=0.6, alpha=0.7
        )
    else:
        low, high = flat_steps(low), flat_steps(high)
        axes.fill_between(edges, low, high, color=pen.colour, alpha=0.16, lw=0)
    middles, printed = np.add(places, 0.5), np.array(marks.numbers(rows, "published"))
    if np.isfinite(printed).any():
        differs = np.array([row.get("verdict") == DIFFERS for row in rows])
        axes.plot(middles, printed, "o", color=pen.colour, mfc="none", ms=5, mew=0.8)
        axes.plot(middles[differs], printed[differs], "x", color="black", ms=3, mew=0.7)


def _draw_loops(
    axes: Axes, panel: Panel, arranged: Arrangement, steps: Sequence[tuple[str, ...]]
) -> None:
    """Draw a staircase for each factor under the panel."""
    loops, names = arranged.loops, arranged.names
    if not loops or not steps:
        return
    letters = canvas.letters_in(1.25 * canvas.panel_inches(axes)[0])
    place, ratios = axes.get_subplotspec(), [_PLOT_HEIGHT - 0.4, _LOOP_HEIGHT * len(loops)]
    assert place
    parts = place.subgridspec(2, 1, height_ratios=ratios, hspace=0)
    axes.set_subplotspec(parts[0])
    below = axes.figure.add_subplot(parts[1], xlim=(0, len(steps)), ylim=(-len(loops), 0))
    below.set_axis_off()
    for depth, (column, along) in enumerate(zip(loops, zip(*steps, strict=True), strict=True)):
        values = categories(panel.rows, column)
        ranks = {value: rank for rank, value in enumerate(values)}
        heights = 0.45 * np.array([ranks[value] for value in along]) / max(len(values) - 1, 1)
        edges = np.arange(len(steps) + 1)
        below.stairs(heights - depth - 0.95, edges, baseline=None, color="0.45", lw=0.8)
        listed = _listed([names.value(column, value) or "none" for value in values])
        name = shorten(f"{names.axis(column)}: {listed}", letters)
        below.text(0, -depth - 0.44, name, size=scaled(8), va="bottom", in_layout=False)
        if depth == 0 and len(values) <= _MOST_VALUES_NAMED:
            for edge in np.flatnonzero(np.diff(heights)) + 1:
                axes.axvline(float(edge), color="0.8", lw=0.6, zorder=0)


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_VALUES_NAMED:
        return f"{names[0]}, {names[1]}, …, {names[-1]} ({len(names)} values)"
    return ", ".join(names)
