"""The intervals that zip plots draw, kept beside the summary so that a report needs no store."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.files import Row, as_row
from simstudy.measures import Replicates
from simstudy.study.config.layouts import FigureLayout

COLUMNS = ["centile", "low_less_theta", "high_less_theta", "holds"]
MOST_CELLS, MOST_INTERVALS = 24, 1000  # in a figure, and in a cell


class Collector:
    """A Collector keeps the intervals of the first cells that each zip plot shows."""

    def __init__(self, figures: Sequence[FigureLayout], exact: Collection[str] = ()) -> None:
        self._filters = [figure.row_filter(exact) for figure in figures if figure.kind == "zip"]
        self._taken = [0] * len(self._filters)

    def rows(self, label: Row, table: Replicates, used: Flags) -> list[Row]:
        """Return the rows of a cell, of whose replicates the coverage `used` some."""
        wanted = False
        for index, keeps in enumerate(self._filters):
            if self._taken[index] < MOST_CELLS and keeps(label | {"measure": "coverage"}):
                self._taken[index] += 1
                wanted = True
        if not wanted or not used.any() or np.isnan(table["theta"]).all():
            return []
        return [label | interval for interval in _ranked_intervals(table.take(used))]


def _ranked_intervals(table: Replicates) -> Iterator[Row]:
    """Yield the intervals, ranked by distance. Of too many, evenly spaced ranks stand for all."""
    order = np.argsort(_distances(table), kind="stable")
    count, holds = min(len(order), MOST_INTERVALS), table.holds(table["theta"])
    for centile in (np.arange(count) + 0.5) / count:
        index = order[int(centile * len(order))]
        low, high = (f"{table[end][index] - table['theta'][index]:.6g}" for end in ("low", "high"))
        values = [f"{100 * centile:.5g}", low, high, bool(holds[index])]
        yield as_row(dict(zip(COLUMNS, values, strict=True)))


def _distances(table: Replicates) -> Floats:
    """Return |estimate - theta| / se, or without an se over the interval's arm towards theta."""
    if "se" in table.names and "estimate" in table.names:
        return np.where(table.errors == 0, 0.0, np.abs(table.errors) / table["se"])
    centre = (table["low"] + table["high"]) / 2
    if "estimate" in table.names:
        inside = (table["low"] < table["estimate"]) & (table["estimate"] < table["high"])
        centre = np.where(inside, table["estimate"], centre)
    arm = np.where(table["theta"] < centre, centre - table["low"], table["high"] - centre)
    distances = np.abs(centre - table["theta"]) / arm
    return np.where(
        table.holds(table["theta"]), np.fmin(distances, 1.0), np.fmax(distances, 1.0 + 1e-9)
    )
