"""The summary's rows as tables and figures need them: which to show, and how sure each is."""

import math
from collections.abc import Sequence

from simstudy.analysis.manifest import Manifest, SavedConfig
from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.measures.definitions import is_built_in_share
from simstudy.study.config.layouts import FigureLayout, Layout

Z = 1.96
MISSING_MARK = "†"
MISSING_NOTE = f"{MISSING_MARK}k: k replicates failed or gave no value, and are left out"
UNFINISHED = "UNFINISHED RUN"
_COVERAGES = ("coverage", "bias_eliminated_coverage")
_IS_SHARE = " is share"  # a key of selected rows; no column starts with a space


def values_of(row: Row, columns: Sequence[str]) -> tuple[str, ...]:
    return tuple([row.get(column, "") for column in columns])


def select(results: Results, layout: Layout) -> list[Row]:
    """Return the rows that a layout shows, with their verdicts where there are any."""
    keys = results.key_columns
    verdicts = {values_of(row, keys): row for row in results.comparison.rows}
    keeps = layout.row_filter(results.manifest.exact_columns)
    if isinstance(layout, FigureLayout) and layout.of:
        rows = results.distributions.rows
        return [row for row in rows if row["measure"] in layout.of and keeps(row)]
    return [
        _tagged(verdicts.get(values_of(row, keys), row), results)
        for row in results.summary.rows
        if row["measure"] in layout.measure and keeps(row)
    ]


def rows_of_measure(results: Results, measure: str) -> list[Row]:
    return [_tagged(row, results) for row in results.summary.rows if row["measure"] == measure]


def _tagged(row: Row, results: Results) -> Row:
    """Note in a row whether its measure is a share. For a user's output, the manifest knows."""
    name = row["measure"]
    is_a_share = is_built_in_share(name) or name in results.manifest.shares
    return row | {_IS_SHARE: "true"} if is_a_share else row


def sample_columns(keys: Sequence[str]) -> list[str]:
    """Return the key columns that say which samples a cell sees: its setting, factors and n."""
    return list(keys[: keys.index("n") + 1]) if "n" in keys else []


def distinguishing(rows: Sequence[Row], named: Sequence[str], keys: Sequence[str]) -> list[str]:
    """Return the key columns that are needed, besides the named ones, to tell the rows apart.

    A formula comes before its value, so that m = n^(1/2) stays one series as n grows.
    """

    def count(columns: Sequence[str]) -> int:
        return len({values_of(row, columns) for row in rows})

    rules = [key for key in keys if key.endswith("_rule")]
    first = ["setting", "level", *sample_columns(keys), "method", "gamma", *rules, "m"]
    added: list[str] = []
    distinct = count(named)
    for key in dict.fromkeys([*first, *keys]):
        if key in keys and distinct < len(rows) and len({row.get(key) for row in rows}) > 1:
            before, distinct = distinct, count([*named, *added, key])
            if distinct > before:
                added.append(key)
    return added


def tied_factors(results: Results, rows: Sequence[Row], shown: Sequence[str]) -> list[str]:
    """Return the factors, and n, that vary within a setting in step with the shown columns.

    In `cases`, one factor may tell the cells apart, but a reader needs all that changes.
    """
    settings = {row["setting"] for row in rows}
    return [
        factor
        for factor in sample_columns(results.key_columns)
        if factor in (*results.manifest.factors, "n")
        and factor not in shown
        and all(row[factor] for row in rows)
        and len({(row["setting"], row[factor]) for row in rows}) > len(settings)
    ]


def missing(row: Row) -> int:
    """Return how many of the cell's replicates failed, or lack what this measure needs."""
    return int(row["failed"])


def missing_mark(row: Row) -> str:
    """Return the mark of a cell that lacks replicates, such as `†12`, or else nothing."""
    return f"{MISSING_MARK}{missing(row)}" if missing(row) else ""


def attempted(row: Row) -> int:
    """Return the cell's number of replicates, with the missing ones."""
    return int(row["replicates"]) + missing(row)


def is_share(row: Row) -> bool:
    """Tell whether a selected row holds a share of replicates, such as a coverage."""
    return _IS_SHARE in row


def shown_error(row: Row) -> float:
    """Return the Monte Carlo error to show. Ten in ten has an mcse of 0, but is not exact.

    So a share of 0 or 1 gets the error of a share with one replicate the other way.
    """
    error, count = as_number(row["mcse"]), int(row["replicates"])
    if not is_share(row) or as_number(row["estimate"]) not in (0, 1):
        return error
    return max(error, math.sqrt((count - 1) / count**3)) if count > 1 else math.nan


def error_band(row: Row) -> tuple[float, float]:
    """Return a 95% interval for the measure's true value. For a share it is Wilson's."""
    value, error = as_number(row["estimate"]), as_number(row["mcse"])
    if not is_share(row) or math.isnan(value):
        return value - Z * error, value + Z * error
    # As many independent replicates as would give this error.
    count = value * (1 - value) / error**2 if 0 < value < 1 and error else int(row["replicates"])
    middle = (count * value + Z**2 / 2) / (count + Z**2)
    half = Z * math.sqrt(count * value * (1 - value) + Z**2 / 4) / (count + Z**2)
    return middle - half, middle + half


def nominal_levels(manifest: Manifest, rows: Sequence[Row]) -> list[float]:
    """Return the levels of the intervals and tests behind these rows."""
    levels = set()
    for setting, column in {values_of(row, ["setting", "level"]) for row in rows}:
        own = manifest.levels.get(setting) or _levels_in_config(manifest.config, setting)
        levels |= {float(column)} if len(own) > 1 and column else set(own)
    return sorted(levels)


def nominal_values(manifest: Manifest, rows: Sequence[Row]) -> list[float]:
    """Return what these rows should show: the level for a coverage, or a test's size."""
    covering = [row for row in rows if row["measure"] in _COVERAGES]
    testing = [row for row in rows if row["measure"] == "rejection_rate"]
    sizes = [round(1 - level, 10) for level in nominal_levels(manifest, testing)]
    return sorted([*nominal_levels(manifest, covering), *sizes])


def _levels_in_config(config: SavedConfig, setting: str) -> list[float]:
    """Find a setting's levels for a manifest of the first release, which does not list them."""
    # An entry with several statistics makes several settings, whose names extend its own.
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
