"""Heat maps: our grid beside the printed one, on one colour scale."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.report.figures import canvas
from simstudy.report.figures.arrangement import Arrangement, Panel, categories
from simstudy.report.figures.marks import misprints, numbers
from simstudy.report.names import column_name, measure_name, shorten
from simstudy.report.shares import shown_error
from simstudy.study.config.layouts import FigureLayout
from simstudy.verdicts import DIFFERS

# Lightness alone orders these colours. Few steps keep the files small.
_COLOURS = colormaps["YlGnBu"].resampled(24)
_GAP = 0.5  # cells between our block and the printed one
_MOST_NUMBERS = 2500  # in a panel; more could not be read


def draw_heatmap(
    results: Results, layout: FigureLayout, arranged: Arrangement
) -> tuple[Figure, list[str]]:
    """The figure, and the notes that explain its marks."""
    sizes = [_size(panel, layout.x) for panel in arranged.every_panel]
    figure, grid = canvas.make_grid(arranged, *map(max, zip(*sizes, strict=True)), widest=18)
    figure.set_figwidth(figure.get_figwidth() + 0.8)
    remaining = iter(grid)
    notes = ["Blank: no such cell, or no number."]
    for measure, panels in arranged.panels.items():
        rows = [row for panel in panels for row in panel.rows]
        scale, clipped = _scale(rows, log=measure in (layout.log_y or []))
        own = [next(remaining) for _ in panels]
        for axes, panel in zip(own, panels, strict=True):
            _draw_panel(axes, panel, layout.x, scale)
        _add_colour_bar(figure, own, scale, measure)
        if errors := sorted(filter(math.isfinite, map(shown_error, rows))):
            span = " to ".join(dict.fromkeys(f"{error:.2g}" for error in (errors[0], errors[-1])))
            notes.append(f"Monte Carlo errors of the {measure_name(measure)}: {span}.")
        if clipped:
            notes.append("A printed value far outside the rest is off the colour scale.")
    if any(row.get("verdict") == DIFFERS for row in arranged.rows):
        notes.insert(0, "Boxed, with *: ours and the printed value differ.")
    return figure, list(dict.fromkeys(notes))


def _blocks(panel: Panel) -> dict[str, str]:
    """The column of the summary behind each block, by its heading."""
    printed = any("published" in row for row in panel.rows)
    return {"ours": "estimate", "printed": "published"} if printed else {"": "estimate"}


def _size(panel: Panel, x: str) -> tuple[float, float]:
    cells = len(categories(panel.rows, x)) * len(_blocks(panel))
    labels = 0.06 * min(max(map(len, panel.series), default=0), 50)
    return min(0.5 + labels + 0.36 * cells, 24), min(1.1 + 0.165 * len(panel.series), 30)


def _scale(rows: Sequence[Row], *, log: bool) -> tuple[Normalize, bool]:
    """The colour scale, and whether it leaves out a misprint."""
    odd = misprints(rows, log=log)
    printed = numbers([row for row in rows if row not in odd], "published")
    values = list(filter(math.isfinite, numbers(rows, "estimate") + printed)) or [0.0]
    low, high = min(values), max(values)
    if log and 0 < low < high:
        return LogNorm(low, high), bool(odd)
    return Normalize(low, high if high > low else low + 1), bool(odd)


def _draw_panel(axes: Axes, panel: Panel, x: str, scale: Normalize) -> None:
    values, blocks = categories(panel.rows, x), _blocks(panel)
    starts = [index * (len(values) + _GAP) for index in range(len(blocks))]
    for start, (heading, column) in zip(starts, blocks.items(), strict=True):
        if values:
            _draw_block(axes, panel, x, column, start, scale)
        middle, above = start + len(values) / 2, axes.get_xaxis_transform()
        axes.text(middle, 1.003, heading, ha="center", va="bottom", transform=above)
    ticks = [start + index + 0.5 for start in starts for index in range(len(values))]
    texts = [shorten(value or f"no {x}", 20) for value in values] * len(blocks)
    axes.set_xticks(ticks, texts, rotation=90 if any(len(text) > 5 for text in texts) else 0)
    axes.set_yticks(np.arange(len(panel.series)) + 0.5, [shorten(k, 50) for k in panel.series])
    axes.set_xlim(0, max(starts[-1] + len(values), 1))
    axes.set_ylim(max(len(panel.series), 1), 0)
    axes.set_xlabel(shorten(column_name(x), 40))
    axes.tick_params(length=0, labelsize=7.5)
    axes.spines[:].set_visible(False)
    canvas.name_panel(axes, panel, 50, pad=16)


def _draw_block(
    axes: Axes, panel: Panel, x: str, column: str, start: float, scale: Normalize
) -> None:
    values = categories(panel.rows, x)
    grid = np.full((len(panel.series), len(values)), np.nan)
    for down, rows in enumerate(panel.series.values()):
        for row in rows:
            across = values.index(row.get(x, ""))
            grid[down, across] = value = as_number(row.get(column, ""))
            differs = row.get("verdict") == DIFFERS
            if math.isfinite(value) and (differs or grid.size <= _MOST_NUMBERS):
                _write_cell(axes, (start + across, down), value, scale, differs=differs)
    edges = start + np.arange(len(values) + 1), np.arange(len(grid) + 1)
    axes.pcolormesh(*edges, np.ma.masked_invalid(grid), cmap=_COLOURS, norm=scale)


def _write_cell(
    axes: Axes, corner: tuple[float, float], value: float, scale: Normalize, *, differs: bool
) -> None:
    ink = "white" if np.ma.filled(scale(value), 0) > 0.58 else "black"
    text = _cell_text(value, scale) + ("*" if differs else "")
    x, y = corner[0] + 0.5, corner[1] + 0.55
    axes.text(x, y, text, ha="center", va="center", size=7, color=ink, in_layout=False)
    if differs:
        box = Rectangle(corner, 1, 1, fill=False, ec="#D55E00", lw=1.5, zorder=2, clip_on=False)
        axes.add_patch(box)


def _cell_text(value: float, scale: Normalize) -> str:
    small = isinstance(scale, LogNorm) or max(abs(scale.vmin or 0), abs(scale.vmax or 0)) < 0.05
    if abs(value) >= 1e5 or (small and 0 < abs(value) < 0.05):
        return f"{value:.4f}" if 0.001 <= abs(value) < 1 else f"{value:.0e}"
    return f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"


def _add_colour_bar(figure: Figure, beside: list[Axes], scale: Normalize, measure: str) -> None:
    colours = ScalarMappable(scale, _COLOURS)
    bar = figure.colorbar(colours, ax=beside, shrink=0.6, aspect=35, pad=0.015, fraction=0.04)
    bar.set_label(measure_name(measure))
    if isinstance(scale, LogNorm):
        canvas.plain_log_ticks(bar.ax.yaxis)
