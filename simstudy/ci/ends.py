"""From a run of the scheme to the ends that are reported, for `ci` and for a study's `default`.

A study draws the resamples of many samples at once. All that follows is done here for both.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.resampling.design import ESTIMATE, Design
from simstudy.resampling.intervals import Ends
from simstudy.resampling.scheme import Outcomes
from simstudy.statistics import Sample


def has_equal_rows(sample: Sample) -> bool:
    rows = sample.data
    return rows[0].tolist() == rows[-1].tolist() and not np.ptp(rows, axis=0).any()


def settled_outcomes(
    sample: Sample,
    design: Design,
    run: Callable[[Design], Outcomes],
    *,
    is_default: bool = True,
    side: str = "both",
) -> tuple[Design, Outcomes]:
    """Return the design that serves this sample, with its outcomes, which `run` gives.

    Equal rows get a point. A studentized default without finite ends, as where many resamples have
    a standard error of 0, gives way to the percentile interval. A component that resampling says
    nothing of gets infinite ends, unless no component has any: then all stay NaN.
    """
    if not design.kind.zero_or_one and has_equal_rows(sample):
        design = _without_searches(design, sample.n)
        outcomes = run(design)
        outcomes.low[:] = outcomes.high[:] = sample.estimate
    else:
        outcomes = run(design)
        if is_default and design.kind.studentized and not _has_finite_ends(sample, outcomes, side):
            design = replace(design, interval="percentile", inner_r=None)
            outcomes = run(design)
    _open_undefined_ends(sample, design, outcomes)
    return design, outcomes


def within_range(
    sample: Sample, design: Design, low: Floats, high: Floats, *, is_default: bool = True
) -> Ends:
    """Return the ends, kept to the statistic's range.

    A default also keeps to a narrower range that the data show, such as that of a share.
    """
    statistic = sample.statistic
    ranges = [statistic.bounds]
    if is_default and design.kind.order_statistics:
        ranges = [(sample.data.min(), sample.data.max())]
    if is_default and (of_data := statistic.range_on(sample.data)):
        ranges.append(of_data)
    for least, most in ranges:
        if least > -math.inf or most < math.inf:
            low, high = (np.minimum(np.maximum(end, least), most) for end in (low, high))
    return low, high


def remedy_for_undefined(design: Design) -> str:
    if design.method.is_ordinary:
        return "try another interval, or more rows"
    return "try a larger m or gamma"


def _without_searches(design: Design, n: int) -> Design:
    """Return the design without its search for a rate or an m, which needs varying values."""
    rate = 0.0 if design.rate == ESTIMATE else design.rate
    return replace(design, rate=rate, m=n - 1 if isinstance(design.m, str) else design.m)


def _has_finite_ends(sample: Sample, outcomes: Outcomes, side: str) -> bool:
    """Tell whether the ends that were asked for are finite, wherever any interval's can be.

    They are taken on the statistic's scale, on which an sd of 0 is not finite.
    """
    forward = sample.statistic.scale.forward
    low = outcomes.high if side == "upper" else outcomes.low
    high = outcomes.low if side == "lower" else outcomes.high
    sums = (forward(low) + forward(high)).ravel()
    return math.isfinite(sums.sum()) or math.isfinite(np.delete(sums, sample.unsupported()).sum())


def _open_undefined_ends(sample: Sample, design: Design, outcomes: Outcomes) -> None:
    if len(unsupported := sample.unsupported()):
        _open(outcomes, unsupported)
        outcomes.se[..., unsupported], outcomes.left_out[..., unsupported] = math.inf, 0
    undefined = np.flatnonzero(np.isnan(outcomes.low) | np.isnan(outcomes.high))
    if 0 < len(undefined) < outcomes.low.size:
        _open(outcomes, undefined)
        remedy = remedy_for_undefined(design)
        sample.log.warn(f"Some components have no interval, as most resamples lack them; {remedy}.")


def _open(outcomes: Outcomes, components: Ints) -> None:
    outcomes.low[..., components] = -math.inf
    outcomes.high[..., components] = outcomes.assessment[..., components] = math.inf
