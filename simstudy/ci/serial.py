"""Warn of rows that are correlated with their neighbours, as in a time series or in clusters."""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.ci.binding import BoundStatistic
from simstudy.ci.memory import about_joins, about_memory
from simstudy.ci.result import RawInterval
from simstudy.data import Dataset
from simstudy.resampling.blocks import FEWEST_STRETCHES, dependent_columns
from simstudy.statistics import Statistic

_STRONG = 0.3  # a correlation of neighbours from which an interval is a quarter too short
_FEWEST_ROWS, _LOOKED_AT = 20, 20_000
_MOST_GROUPS = 10  # more runs of equal labels are taken for clusters
_FAR = 4  # rows apart, where a series has drifted further than between neighbours


def about_dependence(bound: BoundStatistic, raw: RawInterval) -> Iterator[str]:
    """Warn if dependent rows were resampled as independent ones, or in unfit stretches."""
    if raw.block is None:
        if correlation := serial_correlation(bound.dataset, bound.sample.statistic):
            yield (
                f"Neighbouring rows are correlated ({correlation:.2f}), but were resampled as "
                "independent, so the interval is likely too short. For a time series, give block, "
                "such as block auto; for several rows from each unit, give cluster."
            )
    elif (
        raw.design.replace
        and (rows := raw.design.b or bound.sample.n) < FEWEST_STRETCHES * raw.block
    ):
        yield (
            f"Fewer than {FEWEST_STRETCHES} stretches of {raw.block:,} fit into {rows:,} rows, so "
            "resamples vary too little and the interval is rough. Give a shorter block."
        )
    elif raw.design.replace:
        yield from about_memory(bound, raw.block)
        yield from about_joins(bound, raw)


def serial_correlation(dataset: Dataset, statistic: Statistic) -> float:
    """Return the correlation of neighbouring rows if it is strong and beyond chance, or else 0."""
    values = dataset.values[:_LOOKED_AT]
    if len(values) < _FEWEST_ROWS or dataset.clusters is not None:
        return 0.0
    labels = None if dataset.strata is None else dataset.strata[:_LOOKED_AT]
    if dataset.groups:
        codes, values = values[:, 0].astype(np.int64), values[:, 1:]
        labels = codes if labels is None else labels * len(dataset.groups) + codes
    found = _correlation_within(labels, values, statistic)
    if found and statistic.shape == "any":  # a function may compare groups that we were not told of
        source = dataset.frame_source
        for column in source.columns:
            codes = source.level_codes(column, _LOOKED_AT) + 1
            if 1 < np.count_nonzero(np.diff(codes)) + 1 == len(np.unique(codes)) <= _MOST_GROUPS:
                found = min(found, _correlation_within(codes, values, statistic))
    return found


def _correlation_within(labels: Ints | None, values: Floats, statistic: Statistic) -> float:
    """Return the first correlation of neighbours that is strong within the groups, or else 0."""
    columns = dependent_columns(statistic, values)
    # Among several columns, chance has more tries.
    least = max(_STRONG, (3 + math.log(max(len(columns), 1)) / 4) / math.sqrt(len(values)))
    for column in columns:
        own = _within(column, labels)
        if (correlation := _lag_one(own)) <= least:
            continue
        observed = _within(values[:, -1], labels) if statistic.shape == "regression" else own
        sizes = [len(own)] if labels is None else np.bincount(labels).tolist()
        groups = np.split(observed, np.cumsum(sizes)[:-1])
        own = own[np.repeat([not _is_sorted(group) for group in groups], sizes)]
        if len(own) < _FEWEST_ROWS:
            continue
        ranks, table = _ranks_less_trend(own), values.reshape(len(values), -1)
        is_sorted_table = any(_is_sorted(one) and not _is_time(one) for one in table.T)
        limit = 0.9 * max(least, 3 / math.sqrt(len(own)))
        if _drifts(ranks) if is_sorted_table else _lag_one(ranks) > limit:
            return correlation
    return 0.0


def _within(x: Floats, labels: Ints | None) -> Floats:
    """Return the values less their group's mean, group after group."""
    if labels is None:
        return x
    means = np.bincount(labels, x) / np.maximum(np.bincount(labels), 1)
    return (x - means[labels])[np.argsort(labels, kind="stable")]


def _lag_one(x: Floats) -> float:
    centred = x - np.add.reduce(x) / len(x)
    squares = centred.dot(centred)
    return float(centred[1:].dot(centred[:-1]) / squares) if squares else 0.0


def _is_sorted(x: Floats) -> bool:
    """Return whether the values run one way, but for a few fresh starts, as groups make."""
    steps = np.diff(x)
    fewer, more = sorted([np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)])
    return bool(fewer <= max(3, more / 8))


def _is_time(x: Floats) -> bool:
    """Return whether the values move by nearly even steps, as dates do."""
    steps = np.abs(np.diff(x))
    return bool(0 < steps.max() <= 1.2 * steps.min())


def _ranks_less_trend(x: Floats) -> Floats:
    """Return ranks, which resist outliers, less the trend that sorting by another column gives."""
    _, level, ties = np.unique(x, return_inverse=True, return_counts=True)
    ranks, times = (ties.cumsum() - ties / 2)[level], np.arange(len(x))
    return np.asarray(ranks - np.polyval(np.polyfit(times, ranks, 1), times))


def _drifts(x: Floats) -> bool:
    """Return whether values that are `_FAR` rows apart clearly differ more than neighbours do.

    They do in most series, but not along a curve in the column by which a table was sorted.
    """
    near, far = (np.abs(x[lag:] - x[:-lag]).mean() for lag in (1, _FAR))
    return bool(far > near * (1.05 + 3 / math.sqrt(len(x))))
