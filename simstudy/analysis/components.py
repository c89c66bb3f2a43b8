"""The mean of a measure over the components of a statistic."""

import math
from collections.abc import Sequence

import numpy as np

from simstudy.analysis.measuring import Component, Counts
from simstudy.arrays import Floats
from simstudy.measures.estimates import Estimate

MEAN = "(mean)"  # in the summary's column `component`


def joint_counts(components: Sequence[Component]) -> Counts:
    """A replicate counts where any component has a result."""
    succeeded = np.any([one.succeeded for one in components], axis=0)
    left_out = max(one.counts.left_out for one in components)
    return Counts(int(np.sum(succeeded)), int(np.sum(~succeeded)), left_out)


def mean_over(components: Sequence[Component], estimates: Sequence[Estimate]) -> Estimate:
    """The components come from the same samples, so their errors are added as they correlate."""
    value = sum(one.value for one in estimates) / len(estimates)
    if not math.isfinite(value):
        return Estimate(value, abs(value))
    pairs = list(zip(components, estimates, strict=True))
    own = _error_of_mean(
        [found.sd / math.sqrt(one.replicates) for one, found in pairs],
        [_by_replicate(one, found) for one, found in pairs],
    )
    return Estimate(
        value,
        sd=own * math.sqrt(joint_counts(components).replicates),
        shared_error=_error_of_mean(
            [one.shared_error for one in estimates],
            [one.cell.truth.scores if one.cell.truth else None for one in components],
        ),
        theta_error=_error_of_mean(
            [one.theta_error for one in estimates], [one.theta.scores for one in components]
        ),
        rate_error=float(np.mean([one.rate_error for one in estimates])),  # they share one rate
    )


def _by_replicate(component: Component, found: Estimate) -> Floats | None:
    """The scores, with 0 for each replicate that failed."""
    if found.scores is None:
        return None
    scores = np.zeros(len(component.succeeded))
    scores[component.succeeded] = found.scores
    return scores


def _error_of_mean(errors: Sequence[float], scores: Sequence[Floats | None]) -> float:
    """Each error points along its scores. One without any is added in full, as the worst case."""
    along, unknown = [], 0.0
    for error, own in zip(errors, scores, strict=True):
        if own is not None and own.any():
            along.append(error * own / np.linalg.norm(own))
        else:
            unknown += abs(error)
    return (float(np.linalg.norm(np.sum(along, axis=0))) + unknown) / len(errors)
