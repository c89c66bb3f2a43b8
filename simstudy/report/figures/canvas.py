"""What every kind of figure shares: the grid of panels, the axes, the title and the footnote."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from simstudy.report.figures.arrangement import Arrangement, Panel
from simstudy.report.names import shorten
from simstudy.report.tables.formats import UNFINISHED

STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a user's $x_1$ stays text
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
_NARROWEST = 6.0  # inches
_LINE = 0.17  # inches to a line of text


def make_grid(
    arranged: Arrangement, width: float, height: float, *, widest: float = 12.5
) -> tuple[Figure, list[Axes]]:
    """Axes of about this size for every panel. Each measure starts a row."""
    most = max(map(len, arranged.panels.values()))
    fit = max(int(widest // width), 1)
    across = math.ceil(most / math.ceil(most / fit))
    places, down = [], 0
    for panels in arranged.panels.values():
        places += [(down + index // across, index % across) for index in range(len(panels))]
        down += math.ceil(len(panels) / across)
    figure = Figure((max(across * width, _NARROWEST), down * height), layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(down, across)
    return figure, [figure.add_subplot(grid[place]) for place in places]


def name_panel(axes: Axes, panel: Panel, letters: int, pad: float = 6) -> None:
    axes.set_title(textwrap.fill(shorten(panel.title, 3 * letters), letters), pad=pad)
    if not any(row["estimate"] for row in panel.rows):
        axes.text(0.5, 0.6, "no estimates", ha="center", color="0.35", transform=axes.transAxes)


def plain_number(value: float, _: int | None = None) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:g}"


def plain_log_ticks(axis: Axis) -> None:
    """Matplotlib's own labels for a logarithmic axis are mathtext."""
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if high < 60 * low else (1, 3) if high < 400 * low else (1,)
        axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(plain_number))
    axis.set_minor_formatter(NullFormatter())


def frame(figure: Figure, title: str, notes: Sequence[str], *, finished: bool) -> None:
    """Add height for the title above the panels, and for the legend and the notes below."""
    letters = int(figure.get_figwidth() * 10)
    title = ("" if finished else f"{UNFINISHED}: ") + shorten(title, 3 * letters)
    heading = textwrap.wrap(title, letters)
    footnote = textwrap.wrap(" ".join(notes), int(1.55 * letters))
    for_notes = _LINE * len(footnote) + 0.05
    for_legend = sum(one.get_window_extent().height / figure.dpi + 0.05 for one in figure.legends)
    height = figure.get_figheight() + for_notes + for_legend + 1.3 * _LINE * len(heading)
    figure.set_figheight(height)
    figure.suptitle("\n".join(heading), fontsize=11, fontweight="bold")
    middle = for_notes / height / 2
    figure.text(0.5, middle, "\n".join(footnote), ha="center", va="center", size=8, color="0.25")
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0.5, (for_notes + for_legend / 2) / height))
    below = (for_notes + for_legend) / height
    figure.set_layout_engine("constrained", rect=(0, below, 1, 1 - below), w_pad=0.08, h_pad=0.06)
