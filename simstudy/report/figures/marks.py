"""What a panel shows beside its estimates: error bands, nominal values and printed numbers."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simstudy.analysis.manifest import Manifest
from simstudy.analysis.results import Row
from simstudy.arrays import Floats
from simstudy.files import as_number
from simstudy.report.figures.arrangement import Panel
from simstudy.report.levels import nominal_values
from simstudy.report.shares import Z, error_band, is_share
from simstudy.study.config.layouts import FigureLayout
from simstudy.verdicts import DIFFERS, MATCHED_ON

_BEST_AT_0 = ("bias", "signed_error")


def numbers(rows: Sequence[Row], column: str) -> list[float]:
    return [as_number(row.get(column, "")) for row in rows]


def drawable(values: Sequence[float] | Floats) -> Floats:
    """With NaN, which leaves a gap, for each infinite value."""
    return np.where(np.isfinite(values), values, np.nan)


def is_positive(rows: Sequence[Row], column: str) -> bool:
    """Whether a logarithmic axis could show every value."""
    return min(filter(math.isfinite, numbers(rows, column)), default=0) > 0


def bands(rows: Sequence[Row]) -> tuple[Floats, Floats]:
    """The lower and the upper ends."""
    low, high = drawable(np.reshape([error_band(row) for row in rows], (-1, 2))).T
    return low, high


def about_bands(marks: str, rows: Sequence[Row]) -> str:
    shares = " (Wilson's 95% interval for a share)" if any(map(is_share, rows)) else ""
    return f"{marks}: ±{Z} Monte Carlo standard errors{shares}."


def draw_references(axes: Axes, panel: Panel, layout: FigureLayout, manifest: Manifest) -> str:
    """Dashed lines at what the measure should be. Gives the note that explains them."""
    given = (layout.reference or {}).get(panel.measure, 0 if panel.measure in _BEST_AT_0 else None)
    heights = nominal_values(manifest, panel.measure, panel.rows) if given is None else [given]
    for height in heights:
        axes.axhline(height, color="0.3", ls="--", lw=0.9, zorder=1)
    if not heights:
        return ""
    axes.autoscale(axis="y")  # a level just inside the limits would sit on the edge
    if given is None:
        return "Dashed: the nominal level."
    return f"Dashed in {panel.measure.replace('_', ' ')}: {given:g}."


def forms_in(panel: Panel) -> list[list[str]]:
    """Groups of series that are judged against the same printed numbers."""
    series = defaultdict(list)
    for label, rows in panel.series.items():
        for row in rows:
            if MATCHED_ON in row:
                series[row["source"], row["published"], row[MATCHED_ON]].append(label)
    groups = dict.fromkeys(tuple(dict.fromkeys(labels)) for labels in series.values())
    return [list(group) for group in groups if len(group) > 1]


def misprints(rows: Sequence[Row], *, log: bool) -> list[Row]:
    """The odd printed values that lie far outside both ours and the other printed ones."""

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
