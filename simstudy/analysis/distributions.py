"""What box plots and ECDFs draw, kept beside the summary so that a report needs no store.

The sheet has a row for each cell and output. It is laid out like the summary, with the output
under `measure` and its median under `estimate`, so that figures arrange both alike. Further columns
hold lists of numbers, separated by spaces.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Floats
from simstudy.files import Row, as_row, as_text
from simstudy.measures import Replicates
from simstudy.measures.columns import VALUE_COLUMNS
from simstudy.measures.summaries import QUANTITIES
from simstudy.study.config.layouts import FigureLayout, outputs_behind

# The box is the low whisker, the three quartiles and the high whisker.
BOX, OUTLIERS, SORTED_VALUES, THETA = "box_numbers", "box_outliers", "ecdf_values", "drawn_theta"
COLUMNS = [BOX, OUTLIERS, SORTED_VALUES, THETA]
MOST_OUTLIERS, MOST_STEPS = 100, 500  # of a box, and of an ECDF
_WHISKER = 1.5  # Tukey's reach, in interquartile ranges


class DistributionCollector:
    """Describes the distribution of each output that a figure shows, cell by cell."""

    def __init__(self, figures: Sequence[FigureLayout], exact: Collection[str]) -> None:
        self._figures = [(figure, figure.row_filter(exact)) for figure in figures if figure.of]

    def rows(self, label: Row, table: Replicates) -> list[Row]:
        """Return a row for each output of this cell that a figure shows."""
        kinds: dict[str, set[str]] = {}
        for figure, keeps in self._figures:
            for name in figure.measure:
                if keeps(label | {"measure": name}):
                    kinds.setdefault(name, set()).add(figure.kind)
        outputs = [*table.names, "theta"] if table.has_theta else table.names
        return [
            label | _describe(name, table, wanted)
            for name, wanted in kinds.items()
            if set(outputs_behind(name, outputs)) <= set(outputs)
        ]


def kept_ranks(count: int, most: int) -> NDArray[np.int_]:
    """Return which of so many sorted values are kept: all, or evenly spaced ones with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def read_numbers(text: str) -> Floats:
    """Return the list of numbers in one field of the sheet."""
    return np.array(text.split(), dtype=float)


def _describe(name: str, table: Replicates, kinds: Collection[str]) -> Row:
    values = table.each(lambda rows: _values(name, rows))
    values = np.sort(values[~np.isnan(values)])
    box = _box(values) if len(values) else []
    counts = (len(values), len(table) - len(values), 0)
    row = as_row(dict(zip(VALUE_COLUMNS, (box[2] if box else None, None, *counts), strict=True)))
    if box and "box" in kinds:
        outliers = values[(values < box[0]) | (values > box[-1])]
        row[BOX] = _as_field(box)
        row[OUTLIERS] = _as_field(outliers[kept_ranks(len(outliers), MOST_OUTLIERS)])
    if "ecdf" in kinds:
        row[SORTED_VALUES] = _as_field(values[kept_ranks(len(values), MOST_STEPS)])
    if name in ("estimate", "low", "high") and table.theta and "theta" not in table.outputs:
        row[THETA] = as_text(table.theta.value)
    elif name == "error" and name not in table.names:
        row[THETA] = "0"
    return row | {"measure": name}


def _values(name: str, table: Replicates) -> Floats:
    if name in table.names or name == "theta":
        return table[name]
    return QUANTITIES[name].of_rows(table)


def _box(values: Floats) -> list[float]:
    """Return the whiskers' ends and the quartiles of sorted values."""
    if np.isfinite(values).all():
        quartiles = np.quantile(values, [0.25, 0.5, 0.75])
    else:  # there is no interpolating towards infinity
        quartiles = np.quantile(values, [0.25, 0.5, 0.75], method="inverted_cdf")
    first, _, third = quartiles
    reach = _WHISKER * (third - first) if first < third else 0.0
    near = values[np.isfinite(values) & ~((values < first - reach) | (values > third + reach))]
    return [float(np.min(near, initial=first)), *quartiles, float(np.max(near, initial=third))]


def _as_field(numbers: Iterable[float]) -> str:
    return " ".join(as_text(float(number)) for number in numbers)
