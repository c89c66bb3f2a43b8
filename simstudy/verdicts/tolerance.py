"""The verdict on a printed number."""

import math
from dataclasses import dataclass

from simstudy.measures import MEASURES
from simstudy.measures.estimates import Estimate
from simstudy.verdicts.printed import RELATIONS, Printed

AGREES, DIFFERS, NOT_RUN = "agrees", "differs", "not run"


@dataclass(frozen=True)
class Verdict:
    """Under the columns of comparison.csv."""

    published: float
    published_replicates: float
    relation: str
    source: str
    tolerance: float
    verdict: str


def verdict(ours: Estimate, replicates: int, measure: str, printed: Printed) -> Verdict:
    """Two numbers agree within t(0.995, N - 1) standard errors, plus the printed rounding."""
    from scipy.special import stdtrit

    value, theirs = float(printed.published), float(printed.published_replicates)
    sd = ours.sd
    if MEASURES[measure].is_proportion:
        sd = _pooled_sd(ours, value + (ours.value - value) * replicates / (replicates + theirs))
    # A simulated paper has a ground truth of its own, with an error like ours.
    truths = 2 if math.isfinite(theirs) else 1
    variance = sd**2 * (1 / replicates + 1 / theirs) + truths * ours.shared_error**2
    variance += ours.theta_error**2 + ours.rate_error**2
    tolerance = printed.rounding
    if math.isfinite(variance):  # an infinite error must not make every number agree
        tolerance += float(stdtrit(replicates - 1, 0.995)) * math.sqrt(variance)
    gap = ours.value - value
    excess = {"=": abs(gap), "<=": gap, ">=": -gap}[printed.relation]
    outcome = AGREES if excess <= tolerance else DIFFERS
    return Verdict(value, theirs, RELATIONS[printed.relation], printed.source, tolerance, outcome)


def _pooled_sd(ours: Estimate, pooled: float) -> float:
    """A mean share over components varies less than a single share does, and keeps that gain."""
    single = math.sqrt(max(ours.value * (1 - ours.value), 0.0))
    gain = ours.sd / single if single else 1.0
    return gain * math.sqrt(max(pooled * (1 - pooled), 0.0))
