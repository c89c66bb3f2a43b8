"""Warnings about the design and the data of one interval. `checks` looks at the result."""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.arrays import Floats
from simstudy.resampling.bound import Bound
from simstudy.resampling.defaults import Options
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING
from simstudy.resampling.result import Found
from simstudy.statistics import Sample
from simstudy.statistics.means import LOOKED_AT, is_zero_or_one
from simstudy.statistics.traits import Usage

_FEW_ROWS, _FEW_ROWS_AT_SECOND_ORDER = 30, 20
_FEW_CLUSTERS = 20
_FEW_IN_A_GROUP = 5
_SMALL_STRATA = 10
_HUGE = 1e140  # the squares of such values are near the end of the range of floats


def about_design(sample: Sample, found: Found, options: Options) -> Iterator[str]:
    statistic, design, m, n = sample.statistic, found.design, found.m, sample.n
    if statistic.bootstrap_fails and (not design.rescale or m >= n):
        yield (
            f"The method {found.method} is inconsistent for {statistic.name} here: the interval "
            "does not reach its level, however large n is. Use m_out_of_n with m well below n."
        )
    elif statistic.bootstrap_fails and m > n / 2:
        yield f"m/n = {m / n:.2f} is large: for {statistic.name}, m must be well below n."
    if not design.replace and options.fpc is False and m > n / 10:
        yield (
            f"m/n = {m / n:.2f} is large for draws without replacement, so the interval is too "
            "short. Use fpc or a smaller m."
        )
    if design.rescale and not isinstance(design.rate, str) and design.rate < LOW_RATE:
        yield LOW_RATE_WARNING
    tail, _ = design.quantiles
    if design.r and design.r * tail < 1 and not INTERVALS[design.interval].exact:
        yield f"r = {design.r} resamples are too few for this level: the interval is too short."


def about_data(bound: Bound, found: Found) -> Iterator[str]:
    sample, (lower, upper) = bound.sample, found.design.quantiles
    interval = INTERVALS[found.design.interval]
    if not interval.exact:
        few = _FEW_ROWS if interval.drawing == "plain" else _FEW_ROWS_AT_SECOND_ORDER
        if sample.n < few:
            yield _few_rows(sample)
    if sample.grouping:
        yield from _about_groups(bound, second_order=interval.drawing != "plain")
    if found.design.interval != "binomial" and not bound.by_name:
        yield from _about_ties(bound)
    if not all(1 / _HUGE < se < _HUGE for se in found.se.tolist()):
        yield from _about_magnitude(bound)
    usage = Usage(found.design.interval, upper - lower, found.rate)
    yield from sample.statistic.cautions(sample, usage)


def _about_magnitude(bound: Bound) -> Iterator[str]:
    spreads = np.ptp(bound.sample.data, axis=0)
    if np.any((spreads > _HUGE) | ((spreads > 0) & (spreads < 1 / _HUGE))):
        yield (
            "The values are so large or so small that their squares may not fit a float, and then "
            "this result is wrong. Give them in another unit."
        )


def _few_rows(sample: Sample) -> str:
    said = f"There are only {sample.n} rows, so the interval may be far from its level."
    values = sample.data[:, 1] if sample.statistic.shape == "groups" else sample.data
    centred = values - values.mean(axis=0)
    skewness = np.mean(centred**3, axis=0) / np.mean(centred**2, axis=0) ** 1.5
    if np.any(np.abs(skewness) > 1):
        return f"{said} They are skewed too, and then no interval can keep its level."
    return f"{said} If the population is strongly skewed, no interval can keep it."


def _about_groups(bound: Bound, *, second_order: bool) -> Iterator[str]:
    grouping, dataset = bound.sample.grouping, bound.dataset
    assert grouping is not None
    unit = "row" if dataset.clusters is None else "cluster"
    if unit == "cluster" and grouping.units < _FEW_CLUSTERS:
        yield (
            f"There are only {grouping.units} clusters, and they, not the rows, are what is "
            "resampled. With so few clusters the interval may be far from its level."
        )
    if single := np.count_nonzero(grouping.sizes == 1):
        kind = "group" if dataset.strata is None else "stratum"
        yield (
            f"A {kind} of one {unit} is the same in every resample, so its noise is missing from "
            f"the interval. That holds for {single} of {len(grouping.sizes)}{_single_strata(bound)}"
            "; merge each with a similar one, or add rows."
        )
    elif dataset.strata is None and grouping.sizes.min() < min(_FEW_IN_A_GROUP, grouping.units):
        yield (
            f"One group has only {grouping.sizes.min()} {unit}s, so the interval may be far from "
            "its level."
        )
    elif len(grouping.sizes) > 1 and grouping.sizes.mean() < _SMALL_STRATA and not second_order:
        yield (
            f"Resamples of groups or strata with few {unit}s vary too little, so the interval is "
            "too short. Use a studentized interval."
        )


def _single_strata(bound: Bound) -> str:
    dataset = bound.dataset
    if dataset.strata is None:
        return ""
    names = [
        dataset.stratum_names[code] for code in np.flatnonzero(np.bincount(dataset.strata) == 1)
    ]
    return f" ({', '.join(map(repr, names[:5]))}{', ...' if names[5:] else ''})" if names else ""


def _about_ties(bound: Bound) -> Iterator[str]:
    """Codes of groups and factors are no ties, so one column of distinct values is enough."""
    sample = bound.sample
    data = sample.data[:: max(sample.n // LOOKED_AT, 1)]
    columns = data.reshape(len(data), -1).T
    if sample.statistic.shape in ("regression", "groups"):
        columns = columns[-1:]
    few = min(len(data) / 2, 10 * math.log(len(data)))
    counts = [_distinct(column, few) for column in columns]
    distinct = max(counts) if sample.statistic.smooth else min(counts)
    if distinct > few or (sample.statistic.smooth and all(map(is_zero_or_one, columns))):
        return
    yield f"The data have heavy ties ({distinct} distinct values), so the level is rough."


def _distinct(column: Floats, few: float) -> int:
    """The number of distinct values, or any number above `few` if there are more."""
    among_the_first = len(set(column[: 2 * int(few) + 2].tolist()))
    return among_the_first if among_the_first > few else len(np.unique(column))
