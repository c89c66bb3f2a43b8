"""These are the scheme's steps after `drawing`: assess, combine, rescale and place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.resampling.assessments import ASSESSMENTS, COMBINATIONS
from simstudy.resampling.design import Design
from simstudy.resampling.spread import Draws, Resamples


class Assessed(NamedTuple):
    """Assessed holds results by replicate, subsample (until combined), size and component."""

    low: Floats
    high: Floats
    assessment: Floats
    se: Floats


def assess(resamples: Resamples, design: Design) -> Assessed:
    """Return the interval's offsets, the assessment and the standard error of each subsample."""
    low, high = design.kind.ends(resamples, design.quantiles)
    assessment = ASSESSMENTS[design.assessment].of(resamples, design.quantiles)
    return Assessed(low, high, assessment, resamples.sd)


def combine(parts: Assessed, design: Design) -> Assessed:
    """Combine the results of those subsamples that gave one."""
    if parts.low.shape[1] == 1:
        return Assessed(*(values[:, 0] for values in parts))
    how = COMBINATIONS[design.combine]
    # With the subsamples last, the order of summation is the same in a batch of any size.
    stacked = np.ascontiguousarray(np.moveaxis(np.array(parts), 2, -1))
    combined, undefined = how(stacked), np.isnan(stacked).any(axis=0)
    for replicate, size, component in np.argwhere(undefined.any(axis=-1)):
        own = stacked[:, replicate, size, component]
        usable = own[:, ~np.isnan(own).any(axis=0)]
        combined[:, replicate, size, component] = how(usable) if usable.size else np.nan
    return Assessed(*combined)


def rescale(found: Assessed, design: Design, scales: Floats) -> Assessed:
    """Scale the spread at m rows to that at n. `scales` is by size and component."""
    if not design.rescale:
        return found
    of_ends = 1.0 if design.kind.on_subsample else scales
    assessment = found.assessment * scales ** ASSESSMENTS[design.assessment].power
    return Assessed(found.low * of_ends, found.high * of_ends, assessment, found.se * scales)


def place(
    found: Assessed,
    design: Design,
    draws: Draws,
    sizes: Sequence[int],
    streams: Sequence[Generator],
) -> Assessed:
    """Turn the offsets from the estimate into the interval's ends."""
    if design.kind.placed:
        return found
    centres = draws.estimates[:, 0]
    if design.kind.on_subsample:
        pairs = zip(draws.samples, streams, strict=True)
        centres = np.array([[one.subsample(m, rng).estimate for m in sizes] for one, rng in pairs])
    return Assessed(centres + found.low, centres + found.high, found.assessment, found.se)


def widen(found: Assessed, design: Design, draws: Draws) -> Assessed:
    """Stretch each interval about its estimate by what its sample's small strata have lost."""
    found = Assessed(*np.array(found))  # a copy, since designs share their arrays
    for index, sample in enumerate(draws.samples):
        if factors := sample.widening:
            extra = (factors.calibrated if design.kind.calibrated else factors.plain) - 1
            if not design.kind.studentized:  # whose pivots were widened as they were drawn
                for ends in (found.low[index], found.high[index]):
                    ends += np.where(np.isfinite(ends), extra * (ends - sample.estimate), 0.0)
            found.se[index] *= factors.plain
            found.assessment[index] *= factors.plain ** ASSESSMENTS[design.assessment].power
    return found
