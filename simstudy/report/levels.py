"""The nominal level that a share is read against."""

from collections.abc import Sequence

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Row


def nominal_levels(config: SavedConfig, measure: str, rows: Sequence[Row]) -> list[float]:
    """What the measure should be in these rows: the level of a coverage, or a test's size."""
    if measure not in ("coverage", "rejection_rate"):
        return []
    settings = {(row["setting"], row.get("level", "")) for row in rows}
    levels = {_level(config, name, level) for name, level in settings}
    return sorted({round(one if measure == "coverage" else 1 - one, 10) for one in levels})


def _level(config: SavedConfig, setting: str, column: str) -> float:
    """An entry with several statistics makes several settings, whose names extend its own."""
    entries = {
        name: entry
        for entry in config.settings
        for name in entry.names()
        if setting == name or setting.startswith(f"{name}-")
    }
    if entries and (quantiles := entries[max(entries, key=len)].quantiles):
        return quantiles[1] - quantiles[0]
    if isinstance(config.level, float):
        return config.level
    return float(column) if len(config.level) > 1 and column else config.level[0]
