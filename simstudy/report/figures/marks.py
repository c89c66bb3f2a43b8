"""What a panel shows beside its estimates: bands, reference lines and marks on cells."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWN, CARETUP
from matplotlib.transforms import blended_transform_factory

from simstudy.analysis.results import Row
from simstudy.arrays import Floats
from simstudy.files import as_number
from simstudy.report import cells
from simstudy.report.figures.arrangement import Arrangement, Panel, categories
from simstudy.report.figures.canvas import letters_in, panel_inches, plain_log_ticks, scaled
from simstudy.report.names import shorten
from simstudy.verdicts import DIFFERS, MATCHED_ON

_BEST_AT_0 = ("bias", "relative_bias", "signed_error", "relative_se_error", "precision_gain")


def numbers(rows: Sequence[Row], column: str) -> list[float]:
    return [as_number(row.get(column, "")) for row in rows]


def drawable(values: Sequence[float] | Floats) -> Floats:
    """Replace each infinite value by NaN, which leaves a gap."""
    return np.where(np.isfinite(values), values, np.nan)


def is_positive(rows: Sequence[Row], column: str) -> bool:
    """Tell whether a logarithmic axis could show every value."""
    return min(filter(math.isfinite, numbers(rows, column)), default=0) > 0


def bands(rows: Sequence[Row]) -> tuple[Floats, Floats]:
    """Return the lower and the upper ends of the rows' error bands. An empty row has none."""
    ends = [cells.error_band(row) if row else (math.nan, math.nan) for row in rows]
    low, high = drawable(np.reshape(ends, (-1, 2))).T
    return low, high


def about_bands(marks: str, rows: Sequence[Row]) -> str:
    """Return the note that explains the error bands."""
    has_shares = any(map(cells.is_share, rows))
    shares = " (Wilson's 95% interval for a share)" if has_shares else ""
    return f"{marks}: ±{cells.Z} Monte Carlo standard errors{shares}."


def is_logarithmic(panel: Panel, arranged: Arrangement) -> bool:
    """Tell whether the layout asks for a logarithmic axis, and the panel can have one."""
    layout = arranged.layout
    has_room = not layout.limits or layout.limits[0] > 0
    on_its_scale = arranged.by_measure[panel.measure] if layout.share_y else [panel]
    rows = [row for other in on_its_scale for row in other.rows]
    return panel.measure in (layout.log_y or []) and has_room and is_positive(rows, "estimate")


def side_by_side(panel: Panel, x: str, widest_step: float) -> tuple[dict[str, Floats], float]:
    """Return where each series stands among the categories of x, and the step between two."""
    peers: dict[str, list[str]] = {value: [] for value in categories(panel.rows, x)}
    for label, rows in panel.series.items():
        for row in rows:
            peers[row.get(x, "")].append(label)
    step = min(0.75 / max(map(len, peers.values()), default=1), widest_step)
    places = {
        (value, label): place + step * (index - (len(labels) - 1) / 2)
        for place, (value, labels) in enumerate(peers.items())
        for index, label in enumerate(labels)
    }
    positions = {
        label: np.array([places[row.get(x, ""), label] for row in rows])
        for label, rows in panel.series.items()
    }
    return positions, step


def finish_measure_axis(axes: Axes, panel: Panel, arranged: Arrangement) -> list[str]:
    """Give the vertical axis its reference lines, limits and name. Return the notes they need."""
    notes = _draw_references(axes, panel, arranged)
    if arranged.layout.limits:
        low, high = axes.set_ylim(*arranged.layout.limits)
        if any(y < low or y > high for y in numbers(panel.rows, "estimate")):
            notes.append("Arrowhead at the edge: an estimate beyond the axis.")
    name = shorten(arranged.names.measure(panel.measure), 80)
    axes.set_ylabel(textwrap.fill(name, letters_in(panel_inches(axes)[1]), break_long_words=False))
    axes.grid(axis="y", color="0.92", lw=0.6)
    axes.set_axisbelow(True)
    if axes.get_yscale() == "log":
        plain_log_ticks(axes.yaxis)
    return notes


def _draw_references(axes: Axes, panel: Panel, arranged: Arrangement) -> list[str]:
    """Draw dashed lines at what the measure should be, and return the note that explains them."""
    measure = panel.measure
    usual = 0 if measure in _BEST_AT_0 else None
    if arranged.names.is_paired(measure):
        usual = 1 if measure.endswith("_ratio") else 0
    given = (arranged.layout.reference or {}).get(measure, usual)
    nominal = cells.nominal_values(arranged.results.manifest, panel.rows)
    heights = nominal if given is None else [given]
    for height in heights:
        axes.axhline(height, color="0.3", ls="--", lw=0.9, zorder=1)
    if not heights:
        return []
    axes.autoscale(axis="y")  # a level just inside the limits would sit on the edge
    if given is None:
        return ["Dashed: the nominal level."]
    return [f"Dashed in {arranged.names.measure(measure)}: {given:g}."]


def mark_cells(
    axes: Axes, x: Floats, rows: Sequence[Row], colour: str, limits: Sequence[float] | None
) -> None:
    """Mark the estimates that lack replicates, and point to those beyond the limits."""
    low, high = limits or (-math.inf, math.inf)
    for at, y, row in zip(x, numbers(rows, "estimate"), rows, strict=True):
        # What has no place on an axis is marked at the panel's edge.
        across, to_x = (at, axes.transData) if math.isfinite(at) else (0.02, axes.transAxes)
        is_inside = math.isfinite(y) and low <= y <= high
        up, to_y = (y, axes.transData) if is_inside else (float(y > high), axes.transAxes)
        transform = blended_transform_factory(to_x, to_y)
        if y < low or y > high:
            marker = CARETUP if y > high else CARETDOWN
            axes.plot(across, up, marker=marker, color=colour, ms=7, transform=transform)
        if mark := cells.missing_mark(row):
            # Marks of one place are stacked, and the layout leaves room for all of them.
            below = sum(getattr(text, "xy", None) == (across, up) for text in axes.texts)
            rise = scaled(3 + 7.5 * below)
            offset = (3, -rise - scaled(6) if y > high else rise)
            text = axes.annotate(mark, (across, up), offset, transform, "offset points")
            text.set(size=scaled(7), color=colour, annotation_clip=False, zorder=5)
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.3})
            if math.isfinite(at):  # a cell without an estimate has not widened the axis
                axes.update_datalim([(at, 1)], updatey=False)
                axes.autoscale(axis="x")


def series_judged_alike(panel: Panel) -> list[list[str]]:
    """Return the groups of series that are judged against the same printed numbers."""
    series = defaultdict(list)
    for label, rows in panel.series.items():
        for row in rows:
            if MATCHED_ON in row:
                series[row["source"], row["published"], row[MATCHED_ON]].append(label)
    groups = dict.fromkeys(tuple(dict.fromkeys(labels)) for labels in series.values())
    return [list(group) for group in groups if len(group) > 1]


def misprints(rows: Sequence[Row], *, log: bool) -> list[Row]:
    """Return the rows whose printed value lies far outside both ours and the other printed ones."""

    def height(row: Row, column: str) -> float:
        value = as_number(row.get(column, ""))
        return value if not log else math.log(value) if value > 0 else math.nan

    printed = [row for row in rows if math.isfinite(height(row, "published"))]
    ours = sorted(filter(math.isfinite, (height(row, "estimate") for row in rows)))
    if len(printed) < 4 or not ours:
        return []
    printed.sort(key=lambda row: -abs(height(row, "published") - ours[len(ours) // 2]))
    few = max(len(printed) // 10, 1)
    rest = [*ours, *(height(row, "published") for row in printed[few:])]
    low, high = min(rest), max(rest)
    margin = 1.5 * (high - low)
    return [
        row
        for row in printed[:few]
        if row["verdict"] == DIFFERS
        and not low - margin <= height(row, "published") <= high + margin
    ]
