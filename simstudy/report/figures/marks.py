"""What a panel shows beside its estimates: printed values off its scale."""

import math
from collections.abc import Sequence

from simstudy.analysis.results import Row
from simstudy.files import as_number


def numbers(rows: Sequence[Row], column: str) -> list[float]:
    return [as_number(row.get(column, "")) for row in rows]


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
        if row["verdict"] == "differs"
        and not low - margin <= height(row, "published") <= high + margin
    ]
