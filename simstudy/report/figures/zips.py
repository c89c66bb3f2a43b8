"""Zip plots: a cell's intervals, with the misses on top."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simstudy.analysis.results import Row
from simstudy.analysis.zips import MOST_INTERVALS
from simstudy.files import as_number
from simstudy.report.cells import (
    error_band,
    missing_mark,
    nominal_levels,
    sample_columns,
    values_of,
)
from simstudy.report.figures import canvas, marks
from simstudy.report.figures.arrangement import Arrangement, Panel
from simstudy.report.figures.canvas import Pen, StudyFigure, scaled

_HOLDS, _MISSES = Pen("#56B4E9", ""), Pen("#D55E00", "")
_WIDTH, _HEIGHT = 3.1, 3.4  # inches
_MOST_SQUEEZED = 5  # a panel shares no scale that is more times as wide as it needs


def draw_zips(arranged: Arrangement) -> tuple[StudyFigure, list[str]]:
    """Return the figure, and the notes that explain its marks."""
    results, given = arranged.results, arranged.layout.limits
    columns = results.cell_columns
    saved: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in results.zip_intervals.rows:
        saved[values_of(row, columns)].append(row)
    shown = arranged.rows  # a panel has one cell, or none if the figure is empty
    intervals = [saved[values_of(cell, columns)] for cell in shown]
    samples = [values_of(cell, [*sample_columns(columns), "component"]) for cell in shown]
    needed = list(map(_range_needed, intervals))
    ranges = [(given[0], given[1])] * len(shown) if given else _shared(needed, samples)
    figure, grid = canvas.make_grid(arranged, _WIDTH, _HEIGHT)
    for axes, panel in zip(grid, arranged.panels, strict=True):
        _label(axes, panel)
    needs: set[str] = set()
    for axes, cell, own, limits in zip(grid, shown, intervals, ranges, strict=False):
        axes.set_xlim(limits)
        needs |= _draw_intervals(axes, own)
        _draw_coverage(axes, cell, nominal_levels(results.manifest, [cell]))
    canvas.add_legend(figure, {"holds θ": _HOLDS, "misses θ": _MISSES})
    notes = [
        "Each line is one replicate's interval, ranked by |estimate − θ| / se.",
        "Where a method gives no se, the interval's arm towards θ stands for it.",
        "Dashed: the nominal level. Grey band: Wilson's 95% interval for the coverage.",
    ]
    notes += sorted(needs)
    if len(set(zip(samples, ranges, strict=True))) > len(set(samples)):
        notes.append("Mind the horizontal scales: they differ, even on the same samples.")
    if any(int(row["replicates"]) > MOST_INTERVALS for row in arranged.rows):
        notes.append(f"Of more than {MOST_INTERVALS:,} intervals, evenly spaced ranks are shown.")
    return figure, notes


def _range_needed(intervals: Sequence[Row]) -> tuple[float, float]:
    """Return a cell's horizontal range. A few very long intervals run off it."""
    ends = np.array([marks.numbers(intervals, f"{end}_less_theta") for end in ("low", "high")])
    ends = np.append(ends[np.isfinite(ends)], 0.0)
    low, high = np.quantile(ends, [0.02, 0.98])
    reach = high - low or float(np.ptp(ends))
    low, high = max(ends.min(), low - reach / 2), min(ends.max(), high + reach / 2)
    return min(low, 0) - 0.04 * reach, max(high, 0) + 0.04 * reach


def _shared(
    needed: Sequence[tuple[float, float]], samples: Sequence[tuple[str, ...]]
) -> list[tuple[float, float]]:
    """Give cells on the same samples one range, unless that would squeeze one out of sight."""
    widths = [high - low for low, high in needed]
    groups: list[list[int]] = []
    # A cell whose every interval is the point theta fits any range, so it comes last.
    for index in sorted(range(len(needed)), key=lambda i: (samples[i], not widths[i], widths[i])):
        first = groups[-1][0] if groups else index
        fits = samples[first] == samples[index] and widths[index] <= _MOST_SQUEEZED * widths[first]
        if groups and fits:
            groups[-1].append(index)
        else:
            groups.append([index])
    ranges: dict[int, tuple[float, float]] = {}
    for group in groups:
        low, high = min(needed[i][0] for i in group), max(needed[i][1] for i in group)
        ranges |= dict.fromkeys(group, (low, high) if low < high else (-1.0, 1.0))
    return [ranges[index] for index in range(len(needed))]


def _draw_intervals(axes: Axes, intervals: Sequence[Row]) -> set[str]:
    """Draw a cell's intervals, and return the notes that they need."""
    thickness = min(max(0.6 * 72 * _HEIGHT / max(len(intervals), 1), 0.5), 2.0)
    (left, right), notes = axes.get_xlim(), set()
    for holds, pen in (("true", _HOLDS), ("false", _MISSES)):
        own = [row for row in intervals if row["holds"] == holds]
        ends = np.array([marks.numbers(own, f"{end}_less_theta") for end in ("low", "high")])
        (low, high), y = np.clip(ends, left, right), np.array(marks.numbers(own, "centile"))
        axes.hlines(y, low, high, color=pen.colour, lw=thickness)
        if (is_short := high - low < 0.01 * (right - left)).any():
            axes.plot(low[is_short], y[is_short], "o", c=pen.colour, ms=2.5, mew=0, zorder=3)
            notes.add("A dot is an interval too short to show as a line.")
        if ((ends < left) | (ends > right)).any():
            notes.add("Some intervals run off their panel.")
    axes.axvline(0, color="black", lw=0.8)
    return notes


def _draw_coverage(axes: Axes, cell: Row, levels: Sequence[float]) -> None:
    for level in levels:
        axes.axhline(100 * level, color="0.2", ls="--", lw=0.9)
    if cell["estimate"]:
        low, high = error_band(cell)
        axes.axhspan(100 * low, 100 * high, color="0.5", alpha=0.22, lw=0, zorder=0)
        text = f"coverage {as_number(cell['estimate']):.3f} ({low:.3f} to {high:.3f})"
        text = f"{text} {missing_mark(cell)}".rstrip()
        axes.text(
            0.5, 1.01, text, ha="center", va="bottom", size=scaled(8), transform=axes.transAxes
        )


def _label(axes: Axes, panel: Panel) -> None:
    canvas.name_panel(axes, panel, pad=16)
    axes.set(ylim=(0, 101), xlabel="interval, less θ", ylabel="centile of |estimate − θ| / se")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
