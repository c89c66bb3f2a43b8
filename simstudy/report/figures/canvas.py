"""What all figures share: the grid of panels, axes, pens, legend, title and notes."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from simstudy.arrays import Floats
from simstudy.report.figures.arrangement import Arrangement, Panel
from simstudy.report.names import shorten

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a user's $x_1$ stays text
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}
FONT_SIZE = 9  # points, unless a figure's `size` leaves too little room
_NARROWEST = 6.0  # inches
_LINE = 0.17  # inches to a line of text, at the usual font size
_MOST_FOR_TEXT = 0.7  # the share of a given height that title, legend and note may take
# By default, a panel shares no axis of which it would fill less. Panels that show other methods on
# the same samples are there to be compared, so they give up more for it.
_LEAST_FILLED, _LEAST_FILLED_BY_METHODS = 1 / 3, 1 / 10
_POWER_OF_N = re.compile(r"\bn\^\((-?[\d./]+)\)")
# Okabe and Ito's colours, without the yellow. Seven and eight make 56 distinct pairs.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dvph<"
_LINE_STYLES = ("-", "-.", ":", "--")  # for each round of the colours
NEUTRAL = "0.25"


class StudyFigure(Figure):
    """A Matplotlib figure that shows itself in a notebook, and embeds TrueType fonts when saved."""

    note = ""  # explains the marks, whether or not the figure shows it

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        # Journals refuse Matplotlib's usual Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=110)
        return png.getvalue()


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
    """Return a pen for each label. Two of one colour differ in their marker and their line."""
    pens = {}
    for index, label in enumerate(dict.fromkeys(labels)):
        turn, colour = divmod(index, len(_COLOURS))
        line = _LINE_STYLES[turn % len(_LINE_STYLES)]
        pens[label] = Pen(_COLOURS[colour], _MARKERS[index % len(_MARKERS)], line)
    return pens


@contextmanager
def house_style(font_size: float = FONT_SIZE) -> Iterator[None]:
    """Draw in our style. Starting from the default keeps a user's matplotlibrc out of the files."""
    style = _STYLE | {"font.size": font_size}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        # A panel with one point has no range, and Matplotlib gives it one.
        warnings.filterwarnings("ignore", "Attempting to set identical low and high")
        yield


def scaled(length: float) -> float:
    """Return a length that suits the usual font size, as it suits the one in use."""
    return length * float(matplotlib.rcParams["font.size"]) / FONT_SIZE


def make_grid(
    arranged: Arrangement, width: float, height: float, *, widest: float = 12.5
) -> tuple[StudyFigure, list[Axes]]:
    """Return a figure with axes for each panel, of about this size unless the layout gives one."""
    counts, size = list(map(len, arranged.by_measure.values())), arranged.layout.size
    if size and max(counts) == 1:
        counts = [len(counts)]  # measures of one panel each may stand side by side

    def rows(across: int) -> int:
        return sum(math.ceil(count / across) for count in counts)

    if size:
        scales = {
            across: min(size[0] / across / width, size[1] / rows(across) / height)
            for across in range(1, max(counts) + 1)
        }
        across = max(scales, key=scales.__getitem__)
    else:
        fit = max(int(widest // width), 1)
        across = math.ceil(max(counts) / math.ceil(max(counts) / fit))
        size = [max(across * width, _NARROWEST), rows(across) * height]
    places, down = [], 0
    for count in counts:  # each measure starts a row
        places += [(down + index // across, index % across) for index in range(count)]
        down += math.ceil(count / across)
    figure = StudyFigure((size[0], size[1]), layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(down, across)
    return figure, [figure.add_subplot(grid[place]) for place in places]


def panel_inches(axes: Axes) -> tuple[float, float]:
    """Return the width and the height of a panel's place in the grid, with its labels."""
    grid, figure = axes.get_gridspec(), axes.figure
    assert grid and isinstance(figure, Figure)
    return figure.get_figwidth() / grid.ncols, figure.get_figheight() / grid.nrows


def letters_in(inches: float) -> int:
    """Return about how many letters fit into a length."""
    return max(int(inches / scaled(0.085)), 8)


def typeset_powers(text: Text) -> None:
    """Raise the exponent in each power of n, such as n^(1/3). All other text stays as it is."""
    plain = text.get_text()
    if _POWER_OF_N.search(plain) and not {"$", "\\"} & set(plain):
        text.set(text=_POWER_OF_N.sub(r"$\\mathregular{n^{\1}}$", plain), parse_math=True)


def share_vertical_axes(arranged: Arrangement, grid: Sequence[Axes]) -> None:
    """Give the panels of each measure one scale, if the layout asks or none is squeezed by it."""
    wanted = arranged.layout.share_y
    for measure in arranged.by_measure if wanted is not False else []:
        drawn = [
            axes
            for axes, panel in zip(grid, arranged.panels, strict=True)
            if panel.measure == measure and any(row["estimate"] for row in panel.rows)
        ]
        if len(drawn) < 2 or len({axes.get_yscale() for axes in drawn}) > 1:
            continue
        ranges = [axes.get_ylim() for axes in drawn]
        is_log = drawn[0].get_yscale() == "log"
        least = _LEAST_FILLED_BY_METHODS if arranged.has_same_samples(measure) else _LEAST_FILLED
        if not wanted and _least_filled(np.log(ranges) if is_log else np.array(ranges)) < least:
            continue
        for before, axes in pairwise(drawn):
            axes.sharey(drawn[0])
            if _row_of(axes) == _row_of(before):
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
        drawn[0].set_ylim(np.min(ranges), np.max(ranges))
        if is_log:
            plain_log_ticks(drawn[0].yaxis)


def align_horizontal_axes(grid: Sequence[Axes]) -> None:
    """Give panels along a number one range, unless that would squeeze one of them."""
    if len({axes.get_xscale() for axes in grid}) == 1:
        ranges = np.array([axes.get_xlim() for axes in grid])
        is_log = grid[0].get_xscale() == "log"
        if _least_filled(np.log(ranges) if is_log else ranges) < _LEAST_FILLED:
            return
        for axes in grid:
            axes.set_xlim(ranges.min(), ranges.max())
            if is_log:
                plain_log_ticks(axes.xaxis)


def drop_repeated_x_labels(figure: Figure) -> None:
    """Leave a horizontal axis's labels to the panel below, where that has the very same ones."""

    def labels(axes: Axes) -> object:
        return axes.get_xlabel(), axes.get_xlim(), [t.get_text() for t in axes.get_xticklabels()]

    places = [(axes, axes.get_subplotspec()) for axes in figure.axes if axes.get_xlabel()]
    by_place = {(_row_of(axes), place.colspan.start): axes for axes, place in places if place}
    for (row, column), axes in sorted(by_place.items()):
        if (below := by_place.get((row + 1, column))) and labels(below) == labels(axes):
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)


def _least_filled(ranges: Floats) -> float:
    """Return the share of their union that the narrowest range fills. Each is a row of two ends."""
    return float(np.ptp(ranges, axis=1).min() / np.ptp(ranges))


def _row_of(axes: Axes) -> int:
    place = axes.get_subplotspec()
    assert place
    return place.get_topmost_subplotspec().rowspan.start


def label_categories(axes: Axes, labels: Sequence[str]) -> None:
    """Name the places 0, 1, ... of the horizontal axis, at a slant if they are crowded."""
    width = panel_inches(axes)[0] - scaled(0.5)
    every = max(math.ceil(len(labels) * scaled(0.105) / width), 1) if len(labels) > 30 else 1
    texts = [shorten(label or "none", 32) for label in labels[::every]]
    style: dict[str, Any] = {}
    if max(map(len, texts), default=0) * len(texts) > letters_in(1.1 * width):
        is_tight = width / len(texts) < scaled(0.22)
        style = {"rotation": 90} if is_tight else {"rotation": 40, "ha": "right"}
        style["rotation_mode"] = "default" if is_tight else "anchor"
        style["size"] = max(min(scaled(FONT_SIZE), 0.8 * 72 * width / len(texts)), 5)
    axes.set_xticks(range(0, len(labels), every), texts, **style)
    axes.set_xlim(-0.6, max(len(labels), 1) - 0.4)


def name_panel(axes: Axes, panel: Panel, pad: float = 6) -> None:
    """Put a panel's title over it, and say so if it has nothing to show."""
    letters = letters_in(panel_inches(axes)[0] - scaled(0.2))
    title = textwrap.fill(shorten(panel.title, 4 * letters), letters)
    typeset_powers(axes.set_title(title, pad=scaled(pad)))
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
    for across in range(min(len(texts), 8), 0, -1):
        legend = figure.legend(
            [pen.legend_handle() for pen in pens.values()],
            ["-"] * len(texts),
            loc="center",
            ncols=math.ceil(len(texts) / math.ceil(len(texts) / across)),
            handlelength=2.6,
            columnspacing=1.4,
            borderpad=0.1,
            labelspacing=0.35,
        )
        # Set afterwards, since a legend drops a label that starts with an underscore.
        for shown, text in zip(legend.get_texts(), texts, strict=True):
            shown.set_text(textwrap.fill(text, letters_in(figure.get_figwidth())))
            typeset_powers(shown)
        if across == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        legend.remove()


def add_title_and_note(figure: Figure, title: str, note: str, *, keep_size: bool = False) -> None:
    """Put the title above the panels, and the legend and the note below.

    The figure grows by their height, unless it is to keep its size and has room for them.
    """
    letters = letters_in(0.85 * figure.get_figwidth())
    heading = textwrap.wrap(shorten(title, 3 * letters), letters)
    footnote = textwrap.wrap(note, int(1.55 * letters))
    for_note = scaled(0.9 * _LINE) * len(footnote) + 0.05 * bool(footnote)
    for_legend = sum(box.get_window_extent().height / figure.dpi + 0.1 for box in figure.legends)
    for_text = for_note + for_legend + scaled(1.3 * _LINE) * len(heading)
    height = figure.get_figheight()
    height = max(height, for_text / _MOST_FOR_TEXT) if keep_size else height + for_text
    figure.set_figheight(height)
    if heading:
        figure.suptitle("\n".join(heading), fontsize=scaled(11), fontweight="bold")
    if footnote:
        style: dict[str, Any] = {"ha": "center", "va": "center", "color": NEUTRAL}
        figure.text(0.5, for_note / height / 2, "\n".join(footnote), size=scaled(8), **style)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0.5, (for_note + for_legend / 2) / height))
    below, pad = (for_note + for_legend) / height, 0.04 if keep_size else 0.07
    figure.set_layout_engine("constrained", rect=(0, below, 1, 1 - below), w_pad=pad, h_pad=pad)
