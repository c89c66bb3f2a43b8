"""What a panel shows beside its estimates: nominal levels, and printed values off its scale."""

import math
from collections.abc import Sequence
from typing import Any

from simstudy.analysis.results import Row
from simstudy.files import as_number


def nominal_levels(config: dict[str, Any], measure: str, rows: Sequence[Row]) -> list[float]:
    if measure == "rejection_rate":
        return [round(1 - config["level"], 10)]
    if measure != "coverage":
        return []
    return sorted({_level(config, name) for name in {row["setting"] for row in rows}})


def _level(config: dict[str, Any], name: str) -> float:
    """An entry with several statistics makes several settings, whose names extend its own."""
    entries = [
        (len(stem), entry)
        for entry in config["settings"]
        for stem in _stems(entry)
        if name == stem or name.startswith(f"{stem}-")
    ]
    entry = max(entries, key=lambda pair: pair[0])[1] if entries else {}
    low, high = entry.get("quantiles") or (0, config["level"])
    return round(float(high - low), 10)


def _stems(entry: dict[str, Any]) -> list[str]:
    if entry.get("name"):
        return [entry["name"]]
    return [
        one["name"].rpartition(":")[2] + (f"_{one['q']:g}" if "q" in one else "")
        for one in entry["statistic"]
    ]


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
