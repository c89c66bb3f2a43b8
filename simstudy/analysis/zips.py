"""The intervals that zip plots draw, kept beside the summary so that a report needs no store."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.analysis.results import Row, as_row
from simstudy.arrays import Floats
from simstudy.measures.definitions import Cell
from simstudy.study.config.layouts import FigureLayout

COLUMNS = ["centile", "low_less_theta", "high_less_theta", "holds"]
MOST_CELLS, MOST_INTERVALS = 24, 1000  # in a figure, and in a cell


class Collector:
    """Keeps the intervals of the first cells that each zip plot shows."""

    def __init__(self, figures: Sequence[FigureLayout]) -> None:
        self._filters = [figure.row_filter() for figure in figures if figure.kind == "zip"]
        self._taken = [0] * len(self._filters)

    def rows(self, label: Row, cell: Cell) -> list[Row]:
        wanted = False
        for index, keeps in enumerate(self._filters):
            if self._taken[index] < MOST_CELLS and keeps(label | {"measure": "coverage"}):
                self._taken[index] += 1
                wanted = True
        if not wanted or not len(cell["low"]) or not math.isfinite(cell.theta):
            return []
        return [label | interval for interval in _ranked_intervals(cell)]


def _ranked_intervals(cell: Cell) -> Iterator[Row]:
    """By |estimate - theta| / se. Of too many, those at evenly spaced ranks stand for all."""
    order = np.argsort(_distances(cell), kind="stable")
    count, holds = min(len(order), MOST_INTERVALS), cell.holds
    for centile in (np.arange(count) + 0.5) / count:
        index = order[int(centile * len(order))]
        low, high = (f"{cell[end][index] - cell.theta:.6g}" for end in ("low", "high"))
        values = [f"{100 * centile:.5g}", low, high, bool(holds[index])]
        yield as_row(dict(zip(COLUMNS, values, strict=True)))


def _distances(cell: Cell) -> Floats:
    """Without an se, the interval's arm towards theta is the unit, so that misses come last."""
    if "se" in cell.fields and "estimate" in cell.fields:
        return np.where(cell.errors == 0, 0.0, np.abs(cell.errors) / cell["se"])
    centre = (cell["low"] + cell["high"]) / 2
    if "estimate" in cell.fields:
        inside = (cell["low"] < cell["estimate"]) & (cell["estimate"] < cell["high"])
        centre = np.where(inside, cell["estimate"], centre)
    arm = np.where(cell.theta < centre, centre - cell["low"], cell["high"] - centre)
    distances = np.abs(centre - cell.theta) / arm
    return np.where(cell.holds, np.fmin(distances, 1.0), np.fmax(distances, 1.0 + 1e-9))
