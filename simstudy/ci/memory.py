"""Warn where stretches of a time series miss some of its dependence.

The causes are looked for in turn, and only the first is named: rows out of their order in time,
labels that come round again, a series too short for its memory, a season, and a slow level.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.ci.binding import BoundStatistic
from simstudy.ci.result import RawInterval
from simstudy.data import Dataset
from simstudy.data.table import Column
from simstudy.resampling.blocks import columns_for_rule

_FEWEST_ROWS, _LOOKED_AT = 20, 20_000
_BEYOND_CHANCE = 3.3  # standard errors of a correlation, at any of the first lags
_FAR_BEYOND_CHANCE = 4.2  # and at any of the many later ones
_FIRST_LAGS, _MOST_LAGS = 24, 400
_SLIGHT = 0.1  # a correlation below this hardly shortens an interval
_FEWEST_MEMORIES = 15  # a memory is 1 / (1 - the correlation of neighbours) rows long
_MOST_GROWTH = 1.6  # of a mean's variance, from the block to far longer stretches
_MOST_SHIFT = 0.5  # of the resamples' mean from the estimate, in standard errors
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d([-/]\d\d.*)?")
_NAMES_OF_TIME = frozenset({"t", "time", "timestamp", "date", "day", "week", "month", "year"})
_TOO_SHORT = "so the interval is likely too short."


def about_memory(bound: BoundStatistic, block: int) -> Iterator[str]:
    """Yield at most one warning, on dependence that reaches past stretches of `block` rows."""
    sample, dataset = bound.sample, bound.dataset
    has_numbers = dataset.values[0].size > bool(dataset.groups)  # beside the groups' codes
    if sample.n < _FEWEST_ROWS or not has_numbers:
        return
    series = _varying_series(columns_for_rule(sample))
    heads = [_standard_ranks(values[:_LOOKED_AT]) for values in series]
    if warning := (
        _about_order(dataset, heads)
        or _about_recurring_labels(dataset, heads, block)
        or _about_short_series(series)
        or _about_season(heads, block)
        or _about_slow_level(series, block)
    ):
        yield warning


def about_joins(bound: BoundStatistic, raw: RawInterval) -> Iterator[str]:
    """Warn if a function of the rows' order is pulled aside where the stretches are joined."""
    sample = bound.sample
    if sample.statistic.ignores_order_and_size:
        return
    finite = [row[np.isfinite(row)] for row in raw.deviations]
    shifts = np.array([abs(row.mean()) if len(row) else 0.0 for row in finite])
    is_shifted = shifts > raw.se * max(_MOST_SHIFT, 3 / math.sqrt(raw.deviations.shape[1]))
    if not is_shifted.any():
        return
    earlier, rng = sample.log.first_error, np.random.default_rng(0)
    rows = sample.grouping.shuffled_rows(rng) if sample.grouping else rng.permutation(sample.n)
    moves = np.abs(sample.evaluate(sample.data[rows]) - sample.estimate)
    sample.log.first_error = earlier
    if np.any(is_shifted & (moves > raw.se)):
        yield (
            "The function depends on the order of the rows, and the joins between stretches pull "
            "its resamples away from the estimate, so the interval may be off centre. Give rows "
            "of lagged pairs, as np.column_stack([x[:-1], x[1:]]), and a statistic of those, such "
            "as correlation."
        )


def _varying_series(columns: Sequence[Floats]) -> list[Floats]:
    """Leave out constants, and among several columns the clocks: a year, or a month's number."""
    varying = [column for column in columns if np.ptp(column) > 0]
    return [column for column in varying if not _is_clock(column[:_LOOKED_AT])] or varying


def _is_clock(values: Floats) -> bool:
    steps = np.diff(values)
    # The squares of a time that is centred fall, and then rise.
    turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    return int(turns) <= 1 or _recurrences(values) is not None


def _standard_ranks(values: Floats) -> Floats:
    """Return ranks with mean 0 and variance 1. Their correlations resist outliers."""
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - ties / 2)[places]
    return np.asarray((ranks - ranks.mean()) / (ranks.std() or 1.0))


def _lag_one(standard: Floats) -> float:
    return float(standard[1:] @ standard[:-1]) / len(standard)


def _autocorrelations(standard: Floats, most: int) -> Floats:
    """Return the correlations of a standardized series at the lags 0 to `most`."""
    size = 1 << (len(standard) + most).bit_length()
    power = np.abs(np.fft.rfft(standard, size)) ** 2
    return np.asarray(np.fft.irfft(power, size)[: most + 1] / len(standard))


def _chance_correlation(standard: Floats, block: int, pairs: int) -> float:
    """Return the error of a correlation past the block, by Bartlett's formula."""
    near = _autocorrelations(standard, min(block, len(standard) // 4))[1:]
    return math.sqrt((1 + 2 * near @ near) / pairs)


def _for_several(limit: float, series: Sequence[Floats]) -> float:
    """Return a higher limit for more series, since chance has more tries."""
    return limit * (1 + math.log(len(series)) / 8)


def _other_columns(dataset: Dataset) -> Iterator[tuple[Column, Ints]]:
    """Yield each column of the user's table, with the ranks of its first rows' values."""
    source = dataset.frame_source
    for column in source.table.columns if len(source.table.columns) > 1 else []:
        yield column, source.level_codes(column, _LOOKED_AT)


def _about_order(dataset: Dataset, heads: Sequence[Floats]) -> str:
    for column, codes in _other_columns(dataset):
        if not _may_be_time(column, codes):
            continue
        order = np.argsort(codes, kind="stable")
        for values in heads:
            now, by_time = _lag_one(values), _lag_one(values[order])
            least_gain = max(2 * _SLIGHT, _BEYOND_CHANCE / math.sqrt(len(values)))
            if by_time - max(now, 0) > least_gain and np.diff(values[order]).min() < 0:
                return (
                    f"The rows are not in the order of {column.name!r}, in which neighbours are "
                    f"correlated ({by_time:.2f}), {_TOO_SHORT} Sort them by {column.name!r}."
                )
    return ""


def _may_be_time(column: Column, codes: Ints) -> bool:
    """Return whether a column has a value for nearly each row, and looks like dates or a count."""
    if codes.max() < 0.9 * len(codes):
        return False
    if column.kind != "numbers":
        return bool(_ISO_DATE.fullmatch(str(column.cells[0])))
    steps = np.diff(np.unique(column.numbers()[:_LOOKED_AT]))
    is_even = np.mean(np.isclose(steps, np.median(steps))) > 0.75
    return bool(is_even) or column.name.lower() in _NAMES_OF_TIME


def _recurrences(labels: Floats | Ints) -> tuple[Ints, Ints] | None:
    """Return each row and the next with its label, if the labels come round in turn."""
    order = np.argsort(labels, kind="stable")
    is_same = np.diff(labels[order]) == 0
    earlier, later = order[:-1][is_same], order[1:][is_same]
    if 3 * len(earlier) < len(labels):
        return None
    shortest, usual = np.quantile(later - earlier, [0.1, 0.5])
    return (earlier, later) if shortest > usual / 2 >= 1 else None


def _about_recurring_labels(dataset: Dataset, heads: Sequence[Floats], block: int) -> str:
    """Look for several series in one table: one after another, or side by side at each time."""
    columns = list(_other_columns(dataset))
    for column, codes in columns:
        if (pairs := _recurrences(codes)) is None:
            continue
        earlier, later = pairs
        gap = round(np.median(later - earlier))
        for values in heads:
            alike = float(values[earlier] @ values[later]) / len(earlier)
            # If neighbours are no less alike, this is the series's own memory, which a block holds.
            if block >= gap * (2 if alike <= _lag_one(values) else 8):
                continue
            chance = _chance_correlation(values, min(block, gap // 2), len(earlier))
            if alike > max(_SLIGHT, _BEYOND_CHANCE * chance):
                name = repr(column.name)
                runs = [other.name for other, its_codes in columns if _is_in_runs(its_codes)]
                repeats = f", while {runs[0]!r} repeats" if runs else ""
                return (
                    f"The column {name} alternates or starts again every {gap:,} rows{repeats}. "
                    f"Rows with the same {name} are correlated ({alike:.2f}), which stretches of "
                    f"{block:,} miss, {_TOO_SHORT} If it is the time, sort the rows by it. If it "
                    "names units, give it as cluster, in place of block. If it is a season, take "
                    "that out first."
                )
    return ""


def _is_in_runs(codes: Ints) -> bool:
    runs = np.count_nonzero(np.diff(codes)) + 1
    return bool(1 < runs == len(np.unique(codes)) <= len(codes) / 2)


def _about_short_series(series: Sequence[Floats]) -> str:
    for values in series:
        centred = (values - values.mean()) / np.ptp(values)
        neighbours = _lag_one(centred / centred.std())
        if neighbours > max(1 - _FEWEST_MEMORIES / len(values), 0.6):
            return (
                f"The series is too short for its memory: neighbours are correlated by "
                f"{neighbours:.2f}, in only {len(values):,} rows. No block holds the level then, "
                f"{_TOO_SHORT} Take out any trend, use the differences, or get a longer series."
            )
    return ""


def _about_season(heads: Sequence[Floats], block: int) -> str:
    for values in heads:
        lags = np.arange(block, min(len(values) // 3, _MOST_LAGS) + 1)
        if not len(lags):
            break
        correlations = _autocorrelations(values, int(lags[-1]))[lags]
        errors = np.where(lags <= _FIRST_LAGS, _BEYOND_CHANCE, _FAR_BEYOND_CHANCE)
        chance = _for_several(_chance_correlation(values, block - 1, len(values)), heads)
        if np.any(correlations > np.maximum(_SLIGHT, errors * chance)):
            return (
                f"Rows that are {lags[correlations.argmax()]:,} apart are correlated "
                f"({correlations.max():.2f}), as under a season or a slow change. Stretches of "
                f"{block:,} miss that, {_TOO_SHORT} Take the season out first, or give a longer "
                "block, such as n/8."
            )
    return ""


def _about_slow_level(series: Sequence[Floats], block: int) -> str:
    for values in series:
        longer = min(len(values) // 12, max(80, 8 * block))
        if longer <= block:
            break
        short, long = (_variance_from_stretches(values, length) for length in (block, longer))
        if long > _for_several(_MOST_GROWTH, series) * short > 0:
            return (
                f"Stretches of {longer:,} rows show {long / short:.1f} times the variance that "
                f"those of {block:,} do, as when the level or the spread changes slowly, "
                f"{_TOO_SHORT} Take out any trend, or give a longer block, such as n/8."
            )
    return ""


def _variance_from_stretches(values: Floats, length: int) -> float:
    """Return the long-run variance from circular stretches, in units of the squared range."""
    centred = (values - values.mean()) / np.ptp(values)
    totals = np.cumsum(np.concatenate([centred, centred[:length]]))
    sums = totals[length:] - totals[:-length]
    return float(sums @ sums) / length / (len(values) - length)
