"""A histogram of the resampled estimates behind one interval."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from simstudy.arrays import Floats
from simstudy.ci.result import ConfidenceInterval
from simstudy.errors import InputError
from simstudy.files import write_atomically
from simstudy.report.figures import canvas
from simstudy.report.names import shorten

_FORMATS = ("png", "pdf", "svg")
_MOST_PANELS, _ACROSS, _BINS = 24, 3, 40
_REACH = 3  # the axis goes at most this many widths of the central 90% beyond them


def check_destination(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"--plot: {path} must end in .png, .pdf or .svg")
    if not path.parent.is_dir():
        raise InputError(f"--plot: there is no folder {path.parent}; create it first")


def draw(result: ConfidenceInterval, path: Path) -> None:
    out = io.BytesIO()
    with canvas.house_style():
        _figure(result).savefig(out, format=path.suffix[1:].lower(), dpi=130)
    write_atomically(path, out.getvalue())


def _figure(result: ConfidenceInterval) -> Figure:
    names = (result.components or (result.statistic,))[:_MOST_PANELS]
    across = min(len(names), _ACROSS)
    down = math.ceil(len(names) / across)
    figure = canvas.StudyFigure((max(3.4 * across, 6), 3.0 * down), layout="constrained")
    FigureCanvasAgg(figure)
    numbers = np.column_stack([result.estimate, result.low, result.high]).tolist()
    drawn = np.atleast_2d(result.distribution)
    notes = [f"Method {result.method}, n = {result.n:,}, {drawn.shape[1]:,} resamples."]
    is_cut = False
    for index, name in enumerate(names):
        axes = figure.add_subplot(down, across, index + 1)
        is_cut |= _panel(axes, drawn[index], *numbers[index])
        axes.set(xlabel=shorten(name, 40), ylabel="resamples")
    if result.m != result.n or result.b != result.n:
        notes.append("They are rescaled to n rows, and placed at the estimate.")
    if not np.isfinite(drawn).all():
        notes.append("Infinite and undefined values are not drawn.")
    if is_cut:
        notes.append("Values and ends far from the rest lie beyond the axis.")
    if len(drawn) > len(names):
        notes.append(f"The first {len(names)} of {len(drawn)} components are shown.")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="center", ncols=3)
    title = f"{result.statistic}: {100 * result.level:g}% {result.interval} interval"
    canvas.add_title_and_note(figure, title, " ".join(notes))
    return figure


def _panel(axes: Axes, values: Floats, estimate: float, low: float, high: float) -> bool:
    """Draw one histogram, and tell whether anything lies too far out to be shown in it."""
    values = values[np.isfinite(values)]
    points = np.array([*values.tolist(), estimate, *filter(math.isfinite, (low, high))])
    first, last = np.quantile(points, [0.05, 0.95])
    reach = _REACH * (last - first) or math.inf
    shown = np.append(points[(first - reach <= points) & (points <= last + reach)], estimate)
    margin = 0.06 * np.ptp(shown) or 0.05 * abs(estimate) or 1.0
    left, right = shown.min() - margin, shown.max() + margin
    axes.axvspan(max(low, left), min(high, right), color="#f6dfc4", label="interval")
    bins = np.linspace(left, right, _BINS + 1).tolist()
    axes.hist(values, bins, color="#4c78a8", label="resampled estimates")
    axes.axvline(estimate, color="black", label="estimate")
    for end in filter(math.isfinite, (low, high)):
        axes.axvline(end, color="#d9730d", linestyle="--")
    axes.set_xlim(left, right)
    axes.locator_params("x", nbins=5)
    digits = 4 + max(round(math.log10(abs(estimate) / (right - left) or 1)), 0)
    axes.set_title(f"{estimate:.{digits}g}  [{low:.{digits}g}, {high:.{digits}g}]", size="medium")
    return bool(points.min() < left or points.max() > right)
