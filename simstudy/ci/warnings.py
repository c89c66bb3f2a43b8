"""Warn where an interval should not be trusted. Each warning names the cause and the remedy."""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.ci.binding import BoundStatistic
from simstudy.ci.defaults import Options
from simstudy.ci.result import RawInterval
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING
from simstudy.resampling.spread import Spread
from simstudy.statistics import Sample
from simstudy.statistics.means import LOOKED_AT, is_zero_or_one
from simstudy.statistics.traits import Usage

_FEW_ROWS, _FEW_ROWS_AT_SECOND_ORDER = 30, 20
_FEW_CLUSTERS = 20
_FEW_IN_A_GROUP = 5
_SMALL_GROUPS = 10
_HUGE = 1e140  # the squares of such values are near the end of the range of floats
_MANY_ESTIMATES = 20
_TRIAL_ROWS = 500
_MOST_PARTS = 200
_MIXINGS = 10  # a function with few values may keep its value through some of them by chance
_MOST_ERRORS = 60  # in an interval's length; a 95% interval under a normal law has 4


def warnings_about(
    bound: BoundStatistic, raw: RawInterval, options: Options, side: str, rng: Generator
) -> Iterator[str]:
    """Yield the warnings about the design, the data and the result, in that order."""
    yield from _about_design(bound.sample, raw, options)
    if bound.is_constant and not raw.design.kind.zero_or_one:
        yield "All values are equal, so the interval is that one point."
        return
    yield from _about_data(bound, raw)
    yield from _about_ends(bound, raw, side, is_default=options.interval is None)
    yield from _about_resamples(bound, raw, rng)


def _about_design(sample: Sample, raw: RawInterval, options: Options) -> Iterator[str]:
    statistic, design, m, n = sample.statistic, raw.design, raw.m, sample.n
    if statistic.bootstrap_fails and (not design.rescale or m >= n):
        yield (
            f"The method {design.method.name} is inconsistent for {statistic.name} here: the "
            "interval does not reach its level, however large n is. Use m_out_of_n with m well "
            "below n."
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
    if design.r and design.r * tail < 1 and not design.kind.exact:
        yield f"r = {design.r} resamples are too few for this level: the interval is too short."


def _about_data(bound: BoundStatistic, raw: RawInterval) -> Iterator[str]:
    sample, (lower, upper) = bound.sample, raw.design.quantiles
    interval = raw.design.kind
    if not interval.exact:
        few = _FEW_ROWS_AT_SECOND_ORDER if interval.nested else _FEW_ROWS
        if sample.n < few:
            yield _few_rows_warning(sample)
    if sample.grouping and not raw.block:
        yield from _about_groups(bound, second_order=interval.nested)
    if not interval.zero_or_one and not bound.by_number:
        yield from _about_ties(bound, raw)
    if not all(1 / _HUGE < se < _HUGE for se in raw.se.tolist()):
        yield from _about_magnitude(bound)
    usage = Usage(raw.design.interval, upper - lower, raw.rate)
    yield from sample.statistic.cautions(sample, usage)


def _about_magnitude(bound: BoundStatistic) -> Iterator[str]:
    spreads = np.ptp(bound.sample.data, axis=0)
    if np.any((spreads > _HUGE) | ((spreads > 0) & (spreads < 1 / _HUGE))):
        yield (
            "The values are so large or so small that their squares may not fit a float, and then "
            "this result is wrong. Give them in another unit."
        )


def _few_rows_warning(sample: Sample) -> str:
    said = f"There are only {sample.n} rows, so the interval may be far from its level."
    values = sample.data[:, 1] if sample.statistic.shape == "groups" else sample.data
    centred = values - values.mean(axis=0)
    skewness = np.mean(centred**3, axis=0) / np.mean(centred**2, axis=0) ** 1.5
    if np.any(np.abs(skewness) > 1):
        return f"{said} They are skewed too, and then no interval can keep its level."
    return f"{said} If the population is strongly skewed, no interval can keep it."


def _about_groups(bound: BoundStatistic, *, second_order: bool) -> Iterator[str]:
    grouping, dataset = bound.sample.grouping, bound.dataset
    assert grouping is not None
    unit = "row" if dataset.clusters is None else "cluster"
    is_small = len(grouping.sizes) > 1 and grouping.sizes.mean() < _SMALL_GROUPS
    if unit == "cluster" and grouping.units < _FEW_CLUSTERS:
        yield (
            f"There are only {grouping.units} clusters, and they, not the rows, are what is "
            "resampled. With so few clusters the interval may be far from its level."
        )
    if single := np.count_nonzero(grouping.sizes == 1):
        kind = "group" if dataset.strata is None else "stratum"
        yield (
            f"A {kind} of one {unit} is the same in every resample, so its noise is missing from "
            f"the interval. That holds for {single} of {len(grouping.sizes)}"
            f"{_names_of_single_strata(bound)}; merge each with a similar one, or add rows."
        )
    elif dataset.strata is None and grouping.sizes.min() < min(_FEW_IN_A_GROUP, grouping.units):
        yield (
            f"One group has only {grouping.sizes.min()} {unit}s, so the interval may be far from "
            "its level."
        )
    elif dataset.strata is None and is_small and not second_order:
        yield (
            f"Resamples of groups with few {unit}s vary too little, so the interval is too short. "
            "Use a studentized interval."
        )


def _names_of_single_strata(bound: BoundStatistic) -> str:
    dataset = bound.dataset
    if dataset.strata is None:
        return ""
    names = [
        dataset.stratum_names[code] for code in np.flatnonzero(np.bincount(dataset.strata) == 1)
    ]
    return f" ({', '.join(map(repr, names[:5]))}{', ...' if names[5:] else ''})" if names else ""


def _about_ties(bound: BoundStatistic, raw: RawInterval) -> Iterator[str]:
    """Warn of heavy ties. Codes of groups are no ties, so one varied column is enough."""
    sample = bound.sample
    data = sample.data[:: max(sample.n // LOOKED_AT, 1)]
    columns = data.reshape(len(data), -1).T
    if sample.statistic.shape in ("regression", "groups"):
        columns = columns[-1:]
    few = min(len(data) / 2, 10 * math.log(len(data)))
    counts = [_count_distinct(column, few) for column in columns]
    distinct = max(counts) if sample.statistic.smooth else min(counts)
    if distinct > few or (sample.statistic.smooth and all(map(is_zero_or_one, columns))):
        return
    # Several columns of counts make many distinct rows, and a smooth statistic of them varies.
    if len(columns) > 1 and sample.statistic.smooth:
        resampled = min(len(np.unique(deviations)) for deviations in raw.deviations)
        if resampled > min(_MANY_ESTIMATES, raw.deviations.shape[1] / 4):
            return
    yield f"The data have heavy ties ({distinct} distinct values), so the level is rough."


def _count_distinct(column: Floats, few: float) -> int:
    """Return the number of distinct values, or any number above `few` if there are more."""
    among_the_first = len(set(column[: 2 * int(few) + 2].tolist()))
    return among_the_first if among_the_first > few else len(np.unique(column))


def _about_ends(
    bound: BoundStatistic, raw: RawInterval, side: str, *, is_default: bool
) -> Iterator[str]:
    sample, low, high = bound.sample, raw.low.tolist(), raw.high.tolist()
    asked_for = {"both": low + high, "lower": low, "upper": high}[side]
    is_open = not all(map(math.isfinite, asked_for))
    if raw.design.kind.zero_or_one and bound.is_constant:
        yield f"All values are equal, and were taken as a proportion of {sample.estimate[0]:g}."
    elif raw.design.kind.order_statistics and is_open:
        assert sample.statistic.q is not None
        beyond = sample.n * min(sample.statistic.q, 1 - sample.statistic.q)
        end = "stops at the most extreme row, and covers too little" if is_default else "is open"
        yield (
            f"Only about {beyond:.2g} rows lie beyond this quantile, so no finite interval can "
            f"keep its level. This one {end}; more rows are the only remedy."
        )
    elif is_open and not len(sample.unsupported()):
        yield (
            "An end is infinite, since many resamples have an infinite estimate or a standard "
            "error of 0. The data set no limit on that side; more rows would help."
        )
    elif any(points := list(map(float.__eq__, low, high))):
        names = sample.labels or sample.statistic.component_names(bound.dataset.names, len(low))
        which = "" if all(points) else f" of {', '.join(map(repr, compress(names, points))):.200}"
        yield f"The interval{which} has length 0, since nearly all resamples agree."


def _about_resamples(bound: BoundStatistic, raw: RawInterval, rng: Generator) -> Iterator[str]:
    sample = bound.sample
    yield from _about_left_out(sample, raw)
    if _subsamples_are_too_small(bound, raw):
        size, option = (raw.design.b, "gamma") if raw.design.b else (raw.m, "m")
        yield (
            f"Subsamples of {size:,} rows are too small to see what drives this statistic, such "
            "as a rare event or a few extreme rows, so the interval covers too little. Use the "
            f"method bootstrap, or a larger {option}."
        )
    if not sample.statistic.ignores_order_and_size:
        earlier = sample.log.first_error
        if not raw.block:
            yield from _about_row_order(bound, raw, rng)
        if raw.m != sample.n or raw.design.b:
            yield from _about_row_count(sample, raw, rng)
        elif raw.design.method.is_ordinary:
            yield from _about_repeated_estimates(bound, raw)
        if _pools_columns(bound, raw, rng):
            yield (
                f"The function pools the values of the columns {list(bound.dataset.names)}, which "
                "it was given as one NumPy array. If that is not meant, choose one with `columns`, "
                "take them by name, or give the function an argument for each group."
            )
        sample.log.first_error = earlier
    if raw.design.kind.studentized and _is_far_too_long(raw):
        yield (
            f"The interval is over {_MOST_ERRORS} standard errors long. A few rows make nearly all "
            "of the spread, so resamples without them have a tiny standard error. Check those "
            "rows, or use a statistic that resists outliers, such as trimmed_mean or median."
        )
    # The interval of an extreme lies beyond it, by as much as the gap to the next value.
    is_expected = sample.statistic.bootstrap_fails and raw.design.rescale
    if not is_expected and _is_far_outside(sample.estimate, raw):
        yield (
            "The estimate lies far outside its own interval, so resamples do not behave like the "
            "sample: the statistic may be strongly biased, or depend on ties or on the number of "
            "rows. Distrust the interval, and try another method."
        )


def _about_left_out(sample: Sample, raw: RawInterval) -> Iterator[str]:
    """Warn of resamples without an estimate. So few that they do no harm get only a note."""
    left_out, drawn = int(max(raw.left_out.tolist())), raw.deviations.shape[1]
    if not left_out:
        return
    said = f"{left_out} resamples were left out: {sample.log.reason()} on them."
    if left_out > sample.statistic.harmless_left_out * drawn:
        yield (
            f"{said} The interval rests on the others, so it may be too short; "
            f"{sample.statistic.if_left_out}."
        )
    else:
        sample.log.note(f"{said} So small a share hardly lowers the coverage.")


def _subsamples_are_too_small(bound: BoundStatistic, raw: RawInterval) -> bool:
    """Return whether a few rows make much of the spread, so that most subsamples lack it."""
    sample, statistic, design = bound.sample, bound.sample.statistic, raw.design
    if statistic.bootstrap_fails or not (design.b or raw.m < sample.n):
        return False
    is_known_smooth = statistic.smooth and statistic.ignores_order_and_size
    if is_known_smooth and raw.m < sample.n and any(map(_is_lopsided, raw.deviations)):
        return True
    if not design.b or (not statistic.smooth and _has_ties(bound)):
        return False
    # The subsamples' errors are averaged, which falls short of the pooled one if they differ.
    # Those of a quantile always differ somewhat, and without harm.
    pooled = Spread(raw.deviations).sd
    if np.any(raw.se < (0.88 if is_known_smooth else 0.75) * pooled):
        return True
    if design.rescale or design.block:
        return False
    return bool(np.any(raw.se < _least_error(sample, design.b)))


def _is_lopsided(deviations: Floats) -> bool:
    """Return whether estimates that should be nearly normal are as skewed as a small count."""
    values = deviations[np.isfinite(deviations)]
    if not len(values) or not np.ptp(values):
        return False
    skewness = abs(np.mean(((values - values.mean()) / values.std()) ** 3))
    commonest = np.unique(values, return_counts=True)[1].max() / len(values)
    return bool(skewness > (0.8 if commonest > 0.25 else 3))


def _least_error(sample: Sample, size: int) -> Floats:
    """Return a lower bound of the standard error that sees all rows, even those never drawn.

    It comes from the estimates on disjoint parts, each with one row of every run of rows.
    """
    count, earlier = min(sample.n // size, _MOST_PARTS), sample.log.first_error
    if count < 3:
        return np.zeros(len(sample.estimate))
    runs = np.arange(0, sample.n, count)
    turns = np.random.default_rng(0).integers(count, size=len(runs))
    parts = (runs + (turns + k) % count for k in range(count))
    values = np.array([sample.evaluate(sample.data[rows[rows < sample.n]]) for rows in parts])
    sample.log.first_error = earlier
    # The estimate of the error is too large by this factor once in some ten thousand times.
    chance = 1 + 3.8 / math.sqrt(2 * (count - 1))
    return np.asarray(values.std(axis=0, ddof=1) / math.sqrt(count) / chance / 1.15)


def _is_far_outside(estimate: Floats, raw: RawInterval) -> bool:
    rows = zip(*(one.tolist() for one in (estimate, raw.low, raw.high, raw.se)), strict=True)
    return any(
        max(low - value, value - high) > max((high - low) / 2, 2 * se) + 1e-12 * abs(value)
        for value, low, high, se in rows
    )


def _is_far_too_long(raw: RawInterval) -> bool:
    rows = zip(raw.low.tolist(), raw.high.tolist(), raw.se.tolist(), strict=True)
    return any(0 < _MOST_ERRORS * se < high - low < math.inf for low, high, se in rows)


def _about_repeated_estimates(bound: BoundStatistic, raw: RawInterval) -> Iterator[str]:
    """Warn if many resamples give one value, which a smooth function hardly ever does."""
    for deviations in raw.deviations:
        if len(set(deviations[:100].tolist())) > 97:
            continue
        least, most = np.fmin.reduce(deviations), np.fmax.reduce(deviations)
        if least == most:
            continue  # a constant, such as the diagonal of a correlation matrix
        if np.count_nonzero(deviations == 0) > 0.4 * len(deviations):
            yield (
                "Many resamples give the estimate itself, as with a maximum, where the "
                "bootstrap is inconsistent. Try the method m_out_of_n."
            )
            return
        at_an_edge = max(np.count_nonzero(deviations == edge) for edge in (least, most))
        is_piled = at_an_edge > max(0.1 * len(deviations), 20) and math.isfinite(most - least)
        if is_piled and not _has_ties(bound):
            yield (
                "Many resamples give the same extreme value and none passes it, as with a range, "
                "a far quantile or a rare event, so the interval covers too little. Use the "
                "statistic quantile, or the mean of values 0 and 1, or the method m_out_of_n."
            )
            return


def _has_ties(bound: BoundStatistic) -> bool:
    """Return whether rows repeat. Then resamples pile up whatever the function is."""
    rows = bound.sample.data[:_TRIAL_ROWS]
    return len(np.unique(rows, axis=0)) < 0.9 * len(rows)


def _pools_columns(bound: BoundStatistic, raw: RawInterval, rng: Generator) -> bool:
    """Return whether the function mixes the columns, as `d.mean()` does on an array."""
    sample, dataset = bound.sample, bound.dataset
    if bound.by_number or bound.apart or sample.data.ndim == 1 or not raw.se.any():
        return False
    if not dataset.named and not dataset.groups:
        return False
    rows = sample.data[:: max(sample.n // _TRIAL_ROWS, 1)]
    value = sample.evaluate(rows.copy())
    if np.array_equal(sample.evaluate(rows[::2].copy()), value):
        return False  # a value that so few rows do not move, as that of a rare event, shows nothing
    mixed = (rng.permutation(rows.ravel()).reshape(rows.shape) for _ in range(_MIXINGS))
    return all(np.allclose(sample.evaluate(one), value, rtol=1e-12, atol=0) for one in mixed)


def _about_row_order(bound: BoundStatistic, raw: RawInterval, rng: Generator) -> Iterator[str]:
    """Warn if the function's value changes when the rows are shuffled."""
    sample = bound.sample
    allowed = 0.01 * raw.se + 1e-12 * np.abs(sample.estimate)
    for _ in range(2):  # one shuffle may leave the rows that matter in place
        rows = sample.grouping.shuffled_rows(rng) if sample.grouping else rng.permutation(sample.n)
        moves = np.abs(sample.evaluate(sample.data[rows]) - sample.estimate)
        if np.count_nonzero(moves > allowed):
            remedy = "Resampling takes the rows as independent: for a time series, give block."
            if bound.paired_unasked:
                remedy = (
                    "The tuple was paired, so d[0] is the first row, and d[:, 0] the first "
                    "vector. For independent samples, say paired=False."
                )
            yield f"The function's value depends on the order of the rows, or on chance. {remedy}"
            return


def _about_row_count(sample: Sample, raw: RawInterval, rng: Generator) -> Iterator[str]:
    """Warn if the function's value changes each time that all rows are doubled, as a sum does."""
    rows = sample.data[rng.choice(sample.n, min(sample.n, _TRIAL_ROWS), replace=False)]
    values = [sample.evaluate(np.repeat(rows, copies, axis=0)).tolist() for copies in (1, 2, 4)]
    if any(map(_keeps_changing, *values)):
        yield (
            f"The function's value depends on the number of rows, as a sum or a standard error "
            f"does, and {raw.design.method.name} evaluates it on other numbers of rows, so this "
            "interval is wrong. Use the method bootstrap, or a statistic such as a mean, and scale "
            "its ends."
        )


def _keeps_changing(once: float, twice: float, four_times: float) -> bool:
    """Return whether each doubling of the rows adds a constant or multiplies by one."""
    first, second = twice - once, four_times - twice
    if not first * second > 0 or abs(first) < 1e-9 * abs(once):
        return False
    adds_a_constant = math.isclose(first, second, rel_tol=0.01) and abs(first) > 0.02 * abs(once)
    is_a_power = math.isclose(twice * twice, once * four_times, rel_tol=0.1)
    return adds_a_constant or (is_a_power and abs(first) > 0.2 * abs(once))
