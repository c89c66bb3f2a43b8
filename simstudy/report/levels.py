"""The nominal level that a share is read against."""

from collections.abc import Sequence

from simstudy.analysis.manifest import Manifest, SavedConfig
from simstudy.analysis.results import Row

AT_A_LEVEL = ("coverage", "rejection_rate")


def nominal_values(manifest: Manifest, measure: str, rows: Sequence[Row]) -> list[float]:
    """What the measure should be in these rows: the level of a coverage, or a test's size."""
    if measure not in AT_A_LEVEL:
        return []
    levels = nominal_levels(manifest, rows)
    return levels if measure == "coverage" else sorted(round(1 - one, 10) for one in levels)


def nominal_levels(manifest: Manifest, rows: Sequence[Row]) -> list[float]:
    levels = set()
    for setting, column in {(row["setting"], row.get("level", "")) for row in rows}:
        own = manifest.levels.get(setting) or _in_format_1(manifest.config, setting)
        levels |= {float(column)} if len(own) > 1 and column else set(own)
    return sorted(levels)


def _in_format_1(config: SavedConfig, setting: str) -> list[float]:
    """An entry with several statistics makes several settings, whose names extend its own."""
    entries = {
        name: entry
        for entry in config.settings
        for name in entry.names()
        if setting == name or setting.startswith(f"{name}-")
    }
    if entries and (quantiles := entries[max(entries, key=len)].quantiles):
        low, high = quantiles
        return [round(high - low, 10)]
    return config.level if isinstance(config.level, list) else [config.level]
