"""Zip plots: a cell's intervals, with the misses on top."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.analysis.results import Results, Row
from simstudy.analysis.zips import MOST_INTERVALS
from simstudy.files import as_number
from simstudy.report.figures import canvas, marks
from simstudy.report.figures.arrangement import Arrangement, Panel
from simstudy.report.figures.legend import Pen, add_legend
from simstudy.report.levels import nominal_levels
from simstudy.report.selection import of_settings, values_of
from simstudy.report.shares import error_band
from simstudy.study.config.layouts import FigureLayout

_HOLDS, _MISSES = Pen("#56B4E9", ""), Pen("#D55E00", "")
_WIDTH, _HEIGHT = 3.1, 3.4  # inches


def draw_zips(results: Results, _: FigureLayout, arranged: Arrangement) -> tuple[Figure, list[str]]:
    """The figure, and the notes that explain its marks."""
    cell_columns = results.cell_columns
    # Methods that see the same samples share a horizontal scale.
    scale_columns = [*of_settings(cell_columns), "component"]
    by_cell: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    by_scale: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in results.zip_intervals.rows:
        by_cell[values_of(row, cell_columns)].append(row)
    for row in arranged.rows:
        by_scale[values_of(row, scale_columns)] += by_cell[values_of(row, cell_columns)]
    figure, grid = canvas.make_grid(arranged, _WIDTH, _HEIGHT)
    for axes, panel in zip(grid, arranged.every_panel, strict=True):
        _label(axes, panel)
        for cell in panel.rows:  # there is one
            axes.set_xlim(_limits(by_scale[values_of(cell, scale_columns)]))
            _draw_intervals(axes, by_cell[values_of(cell, cell_columns)])
            _draw_coverage(axes, cell, nominal_levels(results.manifest, [cell]))
    add_legend(figure, {"holds θ": _HOLDS, "misses θ": _MISSES})
    notes = [
        "Each line is one replicate's interval, ranked by |estimate − θ| / se.",
        "Where a method gives no se, the interval's arm towards θ stands for it.",
        "Dashed: the nominal level. Grey band: Wilson's 95% interval for the coverage.",
    ]
    if any(int(row["replicates"]) > MOST_INTERVALS for row in arranged.rows):
        notes.append(f"Of more than {MOST_INTERVALS:,} intervals, evenly spaced ranks are shown.")
    return figure, notes


def _limits(intervals: Sequence[Row]) -> tuple[float, float]:
    """A few very long intervals run off the panel, and do not flatten the rest."""
    ends = np.array([marks.numbers(intervals, f"{end}_less_theta") for end in ("low", "high")])
    ends = np.append(ends[np.isfinite(ends)], 0.0)
    low, high = np.quantile(ends, [0.02, 0.98])
    reach = high - low or 1.0
    low, high = max(ends.min(), low - reach / 2), min(ends.max(), high + reach / 2)
    return min(low, 0) - 0.04 * reach, max(high, 0) + 0.04 * reach


def _draw_intervals(axes: Axes, intervals: Sequence[Row]) -> None:
    thickness = min(max(0.6 * 72 * _HEIGHT / max(len(intervals), 1), 0.5), 2.0)
    for holds, pen in (("true", _HOLDS), ("false", _MISSES)):
        own = [row for row in intervals if row["holds"] == holds]
        low = np.clip(marks.numbers(own, "low_less_theta"), *axes.get_xlim())
        high = np.clip(marks.numbers(own, "high_less_theta"), *axes.get_xlim())
        axes.hlines(marks.numbers(own, "centile"), low, high, color=pen.colour, lw=thickness)
    axes.axvline(0, color="black", lw=0.8)


def _draw_coverage(axes: Axes, cell: Row, levels: Sequence[float]) -> None:
    for level in levels:
        axes.axhline(100 * level, color="0.2", ls="--", lw=0.9)
    if cell["estimate"]:
        low, high = error_band(cell)
        axes.axhspan(100 * low, 100 * high, color="0.5", alpha=0.22, lw=0, zorder=0)
        text = f"coverage {as_number(cell['estimate']):.3f} ({low:.3f} to {high:.3f})"
        axes.text(0.5, 1.01, text, ha="center", va="bottom", size=8, transform=axes.transAxes)


def _label(axes: Axes, panel: Panel) -> None:
    canvas.name_panel(axes, panel, int(10 * _WIDTH), pad=16)
    axes.set(ylim=(0, 101), xlabel="interval, less θ", ylabel="centile of |estimate − θ| / se")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
