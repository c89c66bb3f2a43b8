"""Whether draws follow a SciPy law. Some don't: vonmises wraps them, and poisson cuts them off."""

from typing import Any

import numpy as np

from simstudy.arrays import Floats

_PLACES = np.array([0, 0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 1])
_CHANCE = 1e-12  # of a false alarm at each place
_SLACK = 1e-4  # for a cdf that is integrated numerically


def find_misfit(draws: Floats, law: Any) -> str:
    """What is wrong with the draws; empty if nothing is.

    Under any continuous law, the cdf at the k-th of n draws is Beta(k, n + 1 - k). Taking the cdf
    on both sides of a draw extends this to ties, whether of a discrete law or from rounding.
    """
    from scipy.special import betainc

    ordered = np.sort(draws[np.isfinite(draws)])
    n = len(draws)
    if len(ordered) < n:  # the statistic will fail on such samples, which is reported
        return ""
    ranks = 1 + np.round(_PLACES * (n - 1)).astype(int)
    values = ordered[ranks - 1]
    is_discrete = hasattr(law.dist, "pmf")
    rounding = 4 * np.spacing(np.abs(values) + abs(law.kwds.get("loc", 0)))
    step = np.maximum(rounding, 0.25 if is_discrete else 1e-300)
    with np.errstate(all="ignore"):
        below, above = law.cdf([values - step, values + step])
        impossible = (above < -_SLACK) | (below > 1 + _SLACK)
        if is_discrete:
            impossible |= law.pmf(values) == 0
    if impossible.any():
        return f"it gave {values[impossible][0]:.4g}, which they rule out"
    too_low = betainc(ranks, n + 1 - ranks, np.minimum(above + _SLACK, 1)) < _CHANCE
    too_high = betainc(n + 1 - ranks, ranks, np.minimum(1 - below + _SLACK, 1)) < _CHANCE
    if (too_low | too_high).any():
        worst = np.argmax(np.abs(above - ranks / n) * (too_low | too_high))
        return f"{ranks[worst] / n:.1%} are at most {values[worst]:.4g}, and not {above[worst]:.1%}"
    return ""
