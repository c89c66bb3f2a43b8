"""The last checks on an interval that a user is handed. Each warning names cause and remedy."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from simstudy.kernels.compiler import Floats
from simstudy.resampling.binding import Bound
from simstudy.resampling.result import Found
from simstudy.statistics import Sample

_TRIAL_ROWS = 500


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
        elif found.method == "bootstrap" and _often_equal(found.deviations):
            yield (
                "Many resamples give the estimate itself, as with a maximum, where the "
                "bootstrap is inconsistent. Try the method m_out_of_n."
            )
        sample.log.first_error = earlier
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


def _often_equal(deviations: Floats) -> bool:
    return bool(np.count_nonzero(deviations == 0) > 0.4 * deviations.size)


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
