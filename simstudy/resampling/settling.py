"""Where r or s is "auto", draw from one sample until the assessment has settled."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.resampling.assessments import ASSESSMENTS
from simstudy.resampling.design import Design
from simstudy.resampling.drawing import Drawer, accelerations, by_replicate
from simstudy.resampling.spread import Draws, Spread
from simstudy.resampling.threads import Threads
from simstudy.statistics import Sample

_FIRST_R, _MOST_R = 50, 51_200
_FEWEST_S, _MOST_S = 10, 1000
_UNSETTLED = "The assessment had not settled at the largest r or s that is tried."


def settled_draws(
    design: Design, sample: Sample, rng: Generator, threads: Threads | None
) -> Iterator[Draws]:
    """Yield subsamples' draws until their mean assessment's error is within the tolerance."""
    plain = replace(design, interval="basic")
    drawer = Drawer(plain, [int(design.m)], _FIRST_R, design.s or _MOST_S, False, threads)
    acceleration = accelerations([sample], [rng]) if design.kind.accelerated else None
    assessments = []
    for part in drawer.subsample(sample, rng):
        deviations = _settled_deviations(drawer, part, sample, rng)
        yield Draws([sample], by_replicate([sample.estimate]), deviations[None, None], acceleration)
        assessments.append(_assessment(design, deviations))
        if not design.s and _has_settled(np.array(assessments), design.tolerance):
            return
    if not design.s:
        sample.log.warn(_UNSETTLED)


def _has_settled(by_subsample: Floats, tolerance: float) -> bool:
    if len(by_subsample) < _FEWEST_S:
        return False
    values = by_subsample[~np.isnan(by_subsample).any(axis=1)]
    if len(values) < _FEWEST_S / 2:
        return True  # most have no result, and more would not help
    error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    return bool(np.all(error <= tolerance * np.abs(values.mean(axis=0))))


def _settled_deviations(drawer: Drawer, part: Sample, sample: Sample, rng: Generator) -> Floats:
    """Double r until two doublings in a row move the assessment by at most the tolerance."""

    def draw(r: int) -> Floats:
        out = np.empty((1, len(sample.estimate), r))
        drawer.resample(part, sample, rng, out)
        return out

    design, history = drawer.design, []
    deviations = draw(design.r or _FIRST_R)
    while not design.r:
        history.append(_assessment(design, deviations))
        moves = np.abs(np.diff(history[-3:], axis=0))
        if len(history) >= 3 and not np.any(moves > design.tolerance * np.abs(history[-1])):
            break
        if deviations.shape[-1] >= _MOST_R:
            sample.log.warn(_UNSETTLED)
            break
        deviations = np.concatenate([deviations, draw(deviations.shape[-1])], axis=-1)
    return deviations


def _assessment(design: Design, deviations: Floats) -> Floats:
    """Return the assessment of the deviations, by component."""
    spread = Spread(deviations, design.quantile_type)
    return ASSESSMENTS[design.assessment].of(spread, design.quantiles).ravel()
