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

from simstudy.analysis.results import Row
from simstudy.files import as_number
from simstudy.report.cells import missing_mark, shown_error, values_of
from simstudy.report.figures import canvas
from simstudy.report.figures.arrangement import Arrangement, Panel, categories
from simstudy.report.figures.canvas import StudyFigure
from simstudy.report.figures.marks import misprints, numbers
from simstudy.report.names import shorten
from simstudy.verdicts import DIFFERS

# Lightness alone orders these colours. Few steps keep the files small.
_COLOURS = colormaps["YlGnBu"].resampled(24)
_GAP = 0.5  # cells between our grid and the printed one
_MOST_NUMBERS = 2500  # in a panel; more could not be read


def draw_heatmap(arranged: Arrangement) -> tuple[StudyFigure, list[str]]:
    """Return the figure, and the notes that explain its marks."""
    layout = arranged.layout
    sizes = [_size(panel, layout.x) for panel in arranged.panels]
    figure, grid = canvas.make_grid(arranged, *map(max, zip(*sizes, strict=True)), widest=18)
    if not layout.size:
        figure.set_figwidth(figure.get_figwidth() + 0.8)  # for the colour bar
    remaining, notes = iter(grid), []
    for measure, panels in arranged.by_measure.items():
        rows, name = (
            [row for panel in panels for row in panel.rows],
            arranged.names.measure(measure),
        )
        scale = _scale(rows, layout.limits, log=measure in (layout.log_y or []))
        own = [next(remaining) for _ in panels]
        for axes, panel in zip(own, panels, strict=True):
            notes += _draw_panel(axes, panel, arranged, scale)
        _add_colour_bar(figure, own, scale, name)
        if errors := sorted(filter(math.isfinite, map(shown_error, rows))):
            span = " to ".join(dict.fromkeys(f"{error:.2g}" for error in (errors[0], errors[-1])))
            notes.append(f"Monte Carlo errors of the {name}: {span}.")
        values = np.array(numbers(rows, "estimate") + numbers(rows, "published"))
        if ((values < scale.vmin) | (values > scale.vmax)).any():
            notes.append("A value beyond the colour scale has the colour of its end.")
    if any(row.get("verdict") == DIFFERS for row in arranged.rows):
        notes.insert(0, "Boxed, with *: ours and the printed value differ.")
    return figure, notes


def _grids(panel: Panel) -> dict[str, str]:
    """Return the summary's column behind each of a panel's grids, by the grid's heading."""
    printed = any("published" in row for row in panel.rows)
    return {"ours": "estimate", "printed": "published"} if printed else {"": "estimate"}


def _x_values(panel: Panel, x: str) -> list[str]:
    """Return the values along x. A row of one cell that lacks x spans them all, and adds none."""
    rows = [row for own in panel.series.values() for row in own if len(own) > 1 or row.get(x)]
    return categories(rows or panel.rows, x)


def _size(panel: Panel, x: str) -> tuple[float, float]:
    """Return a panel's width and height in inches."""
    columns = len(_x_values(panel, x)) * len(_grids(panel))
    labels = 0.06 * min(max(map(len, panel.series), default=0), 50)
    width = 0.36 + 0.09 * max((len(missing_mark(row)) for row in panel.rows), default=0)
    return min(0.5 + labels + width * columns, 24), min(1.1 + 0.165 * len(panel.series), 30)


def _scale(rows: Sequence[Row], limits: Sequence[float] | None, *, log: bool) -> Normalize:
    """Return the colour scale: the limits, or else all values but for evident misprints."""
    odd = misprints(rows, log=log)
    printed = numbers([row for row in rows if row not in odd], "published")
    values = limits or list(filter(math.isfinite, numbers(rows, "estimate") + printed)) or [0.0]
    low, high = min(values), max(values)
    if log and 0 < low < high:
        return LogNorm(low, high)
    return Normalize(low, high if high > low else low + 1)


def _draw_panel(axes: Axes, panel: Panel, arranged: Arrangement, scale: Normalize) -> list[str]:
    """Draw our grid and the printed one, and return the notes that they need."""
    x, names, grids = arranged.layout.x, arranged.names, _grids(panel)
    values = _x_values(panel, x)
    starts = [index * (len(values) + _GAP) for index in range(len(grids))]
    has_blanks = False
    # The numbers shrink with their cells, where the layout's size leaves less than they need.
    font_size = 7 * min(*np.divide(canvas.panel_inches(axes), _size(panel, x)), 1)
    for start, (heading, column) in zip(starts, grids.items(), strict=True):
        if values:
            has_blanks |= _draw_grid(axes, panel, x, column, start, scale, font_size)
        middle, above = start + len(values) / 2, axes.get_xaxis_transform()
        axes.text(middle, 1.003, heading, ha="center", va="bottom", transform=above)
    ticks = [start + index + 0.5 for start in starts for index in range(len(values))]
    texts = [shorten(names.value(x, value) or "none", 20) for value in values] * len(grids)
    axes.set_xticks(ticks, texts, rotation=90 if any(len(text) > 5 for text in texts) else 0)
    _label_rows(axes, panel, arranged)
    axes.set_xlim(0, max(starts[-1] + len(values), 1))
    axes.set_ylim(max(len(panel.series), 1), 0)
    axes.set_xlabel(shorten(names.axis(x), 40))
    axes.tick_params(length=0, labelsize=font_size + 0.5)
    axes.spines[:].set_visible(False)
    canvas.name_panel(axes, panel, pad=16)
    notes = ["Blank: no such cell, or no number."] if has_blanks else []
    if any(row.get(x, "") not in values for row in panel.rows):
        notes.append(f"A cell as wide as its row does not depend on {names.column(x)}.")
    return notes


def _label_rows(axes: Axes, panel: Panel, arranged: Arrangement) -> None:
    """Name the rows. Those that differ in their last column alone form a block, named once."""
    labels, columns = list(panel.series), arranged.series_columns
    firsts = [rows[0] for rows in panel.series.values()]
    blocks = [values_of(row, columns[:-1]) for row in firsts]
    if len(columns) > 1 and 2 * len(set(blocks)) <= len(blocks):
        for index in range(1, len(blocks)):
            if blocks[index] != blocks[index - 1]:
                axes.axhline(index, color="white", lw=2, zorder=1.5)
            else:
                labels[index] = arranged.names.label(firsts[index], columns[-1:], " = ")
    axes.set_yticks(np.arange(len(labels)) + 0.5, [shorten(label, 50) for label in labels])


def _draw_grid(
    axes: Axes, panel: Panel, x: str, column: str, start: float, scale: Normalize, font_size: float
) -> bool:
    """Draw one column of the summary as a grid, and tell whether any of its cells is blank."""
    values = _x_values(panel, x)
    grid = np.full((len(panel.series), len(values)), np.nan)
    for down, rows in enumerate(panel.series.values()):
        for row in rows:
            own = row.get(x, "")
            left, width = (values.index(own), 1) if own in values else (0, len(values))
            grid[down, left : left + width] = value = as_number(row.get(column, ""))
            differs = row.get("verdict") == DIFFERS
            mark = "*" * differs + (
                f" {missing_mark(row)}".rstrip() if column == "estimate" else ""
            )
            box = Rectangle((start + left, down), width, 1, fill=False, ec="#D55E00", lw=1.5)
            if differs:
                axes.add_patch(box).set(zorder=2, clip_on=False)
            if mark or (math.isfinite(value) and grid.size <= _MOST_NUMBERS):
                text = (_cell_text(value, scale) if math.isfinite(value) else "") + mark
                ink = "white" if np.ma.filled(scale(value), 0) > 0.58 else "black"
                middle = start + left + width / 2, down + 0.55
                axes.text(
                    *middle, text, ha="center", va="center", size=font_size, c=ink, in_layout=False
                )
    edges = start + np.arange(len(values) + 1), np.arange(len(grid) + 1)
    axes.pcolormesh(*edges, np.ma.masked_invalid(grid), cmap=_COLOURS, norm=scale)
    return not np.isfinite(grid).all()


def _cell_text(value: float, scale: Normalize) -> str:
    small = isinstance(scale, LogNorm) or max(abs(scale.vmin or 0), abs(scale.vmax or 0)) < 0.05
    if abs(value) >= 1e5 or (small and 0 < abs(value) < 0.05):
        return f"{value:.4f}" if 0.001 <= abs(value) < 1 else f"{value:.0e}"
    return f"{value:z.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"


def _add_colour_bar(figure: Figure, beside: list[Axes], scale: Normalize, name: str) -> None:
    colours = ScalarMappable(scale, _COLOURS)
    bar = figure.colorbar(colours, ax=beside, shrink=0.6, aspect=35, pad=0.015, fraction=0.04)
    bar.set_label(shorten(name, 60))
    if isinstance(scale, LogNorm):
        canvas.plain_log_ticks(bar.ax.yaxis)
