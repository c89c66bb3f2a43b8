"""The last checks on an interval that a user is handed. Each warning names cause and remedy."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.resampling.bound import Bound
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.result import Found
from simstudy.statistics import Sample

_TRIAL_ROWS = 500
_MIXINGS = 10  # a function with few values may keep its value through some of them by chance
_MOST_ERRORS = 60  # in an interval's length; a 95% interval under a normal law has 4


def last_checks(bound: Bound, found: Found, rng: Generator) -> Iterator[str]:
    sample = bound.sample
    if left_out := int(max(found.left_out.tolist())):
        yield (
            f"{left_out} resamples were left out: {sample.log.reason()} on them. The interval "
            "rests on the others, so it may be too short; more rows would help."
        )
    if not sample.statistic.vetted:
        earlier = sample.log.first_error
        yield from _about_order(bound, found, rng)
        if found.m != sample.n or found.design.b:
            yield from _about_number(sample, found, rng)
        elif found.method == "bootstrap":
            yield from _about_atoms(bound, found)
        if _pools_columns(bound, found, rng):
            yield (
                f"The function pools the values of the columns {list(bound.dataset.names)}, which "
                "it was given as one NumPy array. If that is not meant, choose one with `columns`, "
                "take them by name, or give the function an argument for each group."
            )
        sample.log.first_error = earlier
    if INTERVALS[found.design.interval].drawing == "studentized" and _is_far_too_long(found):
        yield (
            f"The interval is over {_MOST_ERRORS} standard errors long. A few rows make nearly all "
            "of the spread, so resamples without them have a tiny standard error. Check those "
            "rows, or use a statistic that resists outliers, such as trimmed_mean or median."
        )
    # The interval of an extreme lies beyond it, by as much as the gap to the next value.
    is_expected = sample.statistic.bootstrap_fails and found.design.rescale
    if not is_expected and _is_far_outside(sample.estimate, found):
        yield (
            "The estimate lies far outside its own interval, so resamples do not behave like the "
            "sample: the statistic may be strongly biased, or depend on ties or on the number of "
            "rows. Distrust the interval, and try another method."
        )


def _is_far_outside(estimate: Floats, found: Found) -> bool:
    rows = zip(*(one.tolist() for one in (estimate, found.low, found.high, found.se)), strict=True)
    return any(
        max(low - value, value - high) > max((high - low) / 2, 2 * se) + 1e-12 * abs(value)
        for value, low, high, se in rows
    )


def _is_far_too_long(found: Found) -> bool:
    rows = zip(found.low.tolist(), found.high.tolist(), found.se.tolist(), strict=True)
    return any(0 < _MOST_ERRORS * se < high - low < math.inf for low, high, se in rows)


def _about_atoms(bound: Bound, found: Found) -> Iterator[str]:
    """The estimates of a smooth function hardly ever repeat."""
    for deviations in found.deviations:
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


def _has_ties(bound: Bound) -> bool:
    """On tied data, resamples pile up whatever the function; `advice` speaks of that."""
    rows = bound.sample.data[:_TRIAL_ROWS]
    return len(np.unique(rows, axis=0)) < 0.9 * len(rows)


def _pools_columns(bound: Bound, found: Found, rng: Generator) -> bool:
    """On an array, `d.mean()` is the mean of all cells, and not that of each column of a frame."""
    sample, dataset = bound.sample, bound.dataset
    if bound.by_name or bound.apart or sample.data.ndim == 1 or not found.se.any():
        return False
    if not dataset.named and not dataset.groups:
        return False
    rows = sample.data[:: max(sample.n // _TRIAL_ROWS, 1)]
    value = sample.evaluate(rows.copy())
    if np.array_equal(sample.evaluate(rows[::2].copy()), value):
        return False  # a value that so few rows do not move, as that of a rare event, shows nothing
    mixed = (rng.permutation(rows.ravel()).reshape(rows.shape) for _ in range(_MIXINGS))
    return all(np.allclose(sample.evaluate(one), value, rtol=1e-12, atol=0) for one in mixed)


def _about_order(bound: Bound, found: Found, rng: Generator) -> Iterator[str]:
    sample = bound.sample
    allowed = 0.01 * found.se + 1e-12 * np.abs(sample.estimate)
    for _ in range(2):  # one shuffle may leave the rows that matter in place
        rows = sample.grouping.shuffled_rows(rng) if sample.grouping else rng.permutation(sample.n)
        moves = np.abs(sample.evaluate(sample.data[rows]) - sample.estimate)
        if np.count_nonzero(moves > allowed):
            remedy = "Resampling takes the rows as independent: it does not suit a time series."
            if bound.paired_for_it:
                remedy = (
                    "The tuple was paired, so d[0] is the first row, and d[:, 0] the first "
                    "vector. For independent samples, say paired=False."
                )
            yield f"The function's value depends on the order of the rows, or on chance. {remedy}"
            return


def _about_number(sample: Sample, found: Found, rng: Generator) -> Iterator[str]:
    """A sum or a standard error changes by one factor each time that all rows are doubled."""
    rows = sample.data[rng.choice(sample.n, min(sample.n, _TRIAL_ROWS), replace=False)]
    values = [sample.evaluate(np.repeat(rows, copies, axis=0)).tolist() for copies in (1, 2, 4)]
    if any(map(_keeps_changing, *values)):
        yield (
            f"The function's value depends on the number of rows, as a sum or a standard error "
            f"does, and {found.method} evaluates it on other numbers of rows, so this interval is "
            "wrong. Use the method bootstrap, or a statistic such as a mean, and scale its ends."
        )


def _keeps_changing(once: float, twice: float, four_times: float) -> bool:
    first, second = twice - once, four_times - twice
    if not first * second > 0 or abs(first) < 1e-9 * abs(once):
        return False
    adds_a_constant = math.isclose(first, second, rel_tol=0.01) and abs(first) > 0.02 * abs(once)
    is_a_power = math.isclose(twice * twice, once * four_times, rel_tol=0.1)
    return adds_a_constant or (is_a_power and abs(first) > 0.2 * abs(once))
