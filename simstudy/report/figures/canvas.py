"""What all figures share: the grid of panels, axes, pens, legend, title and notes."""

import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from simstudy.report.figures.arrangement import Arrangement, Panel
from simstudy.report.names import shorten

_STYLE: dict[str, Any] = {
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
# Okabe and Ito's colours, without the yellow. Seven and eight make 56 distinct pairs.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dvph<"
NEUTRAL = "0.25"


@dataclass(frozen=True)
class Pen:
    """How one series is drawn."""

    colour: str
    marker: str
    line: str = "-"
    is_open: bool = False

    def legend_handle(self) -> Line2D:
        face, size = ("none", 6.5) if self.is_open else (self.colour, 4.5)
        return Line2D(
            [], [], color=self.colour, marker=self.marker, ls=self.line, mfc=face, ms=size, lw=1.1
        )


PRINTED = Pen(NEUTRAL, "o", "", is_open=True)


def make_pens(labels: Iterable[str]) -> dict[str, Pen]:
    return {
        label: Pen(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)])
        for index, label in enumerate(dict.fromkeys(labels))
    }


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in our style. Starting from the default keeps a user's matplotlibrc out of the files."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        # A panel with one point has no range, and Matplotlib gives it one.
        warnings.filterwarnings("ignore", "Attempting to set identical low and high")
        yield


def make_grid(
    arranged: Arrangement, width: float, height: float, *, widest: float = 12.5
) -> tuple[Figure, list[Axes]]:
    """Return a figure with axes of about this size for each panel. Each measure starts a row."""
    most = max(map(len, arranged.by_measure.values()))
    fit = max(int(widest // width), 1)
    across = math.ceil(most / math.ceil(most / fit))
    places, down = [], 0
    for panels in arranged.by_measure.values():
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
    """Label a logarithmic axis with plain numbers, since Matplotlib's own are mathtext."""
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if high < 60 * low else (1, 3) if high < 400 * low else (1,)
        axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(plain_number))
    axis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure, pens: Mapping[str, Pen], unlabelled: str = "ours") -> None:
    """Name the pens under the panels. `unlabelled` stands for a series without a label."""
    if not any(pens):
        return
    texts = [shorten(label or unlabelled, 70) for label in pens]
    fit = max(int(figure.get_figwidth() // (0.7 + 0.072 * max(map(len, texts)))), 1)
    down = math.ceil(len(texts) / fit)
    legend = figure.legend(
        [pen.legend_handle() for pen in pens.values()],
        ["-"] * len(texts),
        loc="center",
        ncols=math.ceil(len(texts) / down),
        handlelength=2.8,
    )
    # Set afterwards, since a legend drops a label that starts with an underscore.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)


def add_title_and_notes(figure: Figure, title: str, notes: Sequence[str]) -> None:
    """Add height for the title above the panels, and for the legend and the notes below."""
    letters = int(figure.get_figwidth() * 10)
    heading = textwrap.wrap(shorten(title, 3 * letters), letters)
    footnote = textwrap.wrap(" ".join(dict.fromkeys(notes)), int(1.55 * letters))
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
