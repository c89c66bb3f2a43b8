"""The verdict on a printed number."""

import math
from dataclasses import dataclass

from simstudy.measures.definitions import MEASURES, unpaired
from simstudy.measures.estimates import PAPERS_TRUTH, Error, Estimate
from simstudy.verdicts.printed import RELATIONS, Printed

AGREES, DIFFERS, NOT_RUN = "agrees", "differs", "not run"


@dataclass(frozen=True)
class Verdict:
    """A verdict, under the columns of comparison.csv."""

    published: float
    published_replicates: float
    relation: str
    source: str
    tolerance: float
    verdict: str


def verdict(ours: Estimate, printed: Printed) -> Verdict:
    """Return the verdict: agreement is within t(0.995, N - 1) errors, plus the printed rounding."""
    from scipy.special import stdtrit

    value, theirs = float(printed.published), float(printed.published_replicates)
    replicates, own = ours.replicates, abs(ours.error.size)
    if ours.is_share or _may_be_a_rare_share(ours, printed):
        own = _pooled_error(ours, value + (ours.value - value) * replicates / (replicates + theirs))
    # A simulated paper has a ground truth of its own.
    their_truth = ours.shared.get(PAPERS_TRUTH, Error()).size if math.isfinite(theirs) else 0.0
    # A share's printed error shrinks as the share nears 0 or 1, so the pooled one is kept.
    printed_error = 0.0 if ours.is_share else printed.error
    their_own = printed_error or own * math.sqrt(replicates / theirs)
    error = math.hypot(own, ours.shared_mcse, their_own, their_truth)
    tolerance = printed.rounding
    if math.isfinite(error):  # an infinite error must not make every number agree
        tolerance += float(stdtrit(replicates - 1, 0.995)) * error
    gap = ours.value - value
    excess = {"=": abs(gap), "<=": gap, ">=": -gap}[printed.relation]
    outcome = AGREES if excess <= tolerance else DIFFERS
    return Verdict(value, theirs, RELATIONS[printed.relation], printed.source, tolerance, outcome)


def _may_be_a_rare_share(ours: Estimate, printed: Printed) -> bool:
    """Tell whether a user's measure looks like a share of 0 or 1, whose error of 0 says nothing."""
    name = printed.cell.get("measure", "")
    is_users = name not in MEASURES and unpaired(name) == name
    is_constant = ours.value in (0, 1) and not ours.error.size
    return is_users and is_constant and 0 <= float(printed.published) <= 1


def _pooled_error(ours: Estimate, pooled: float) -> float:
    """Return our error at the pooled share. A mean over components keeps its gain over one."""
    single = math.sqrt(max(ours.value * (1 - ours.value), 0.0))
    per_sd = ours.error.size / single if single else 1 / math.sqrt(ours.replicates)
    return per_sd * math.sqrt(max(pooled * (1 - pooled), 0.0))
