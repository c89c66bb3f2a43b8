"""Compute the G* criterion (Ullah, Alamgir and Iqbal, 2023), under each reading of its formulas."""

import math
from collections.abc import Callable

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import Undefined

SHARES = (
    *(0.63 / math.pi, 1.1 / math.pi, 0.45, 0.5, 1.73 / math.pi, 1.89 / math.pi),
    *(2.045 / math.pi, 0.7, 0.75, 0.8, 0.85),
)
# T, from the deviations of the estimates and the size m.
READINGS: dict[str, Callable[[Floats, int], Floats]] = {
    "root_m": lambda deviations, m: math.sqrt(m) * deviations,
    "squared_m": lambda deviations, m: m * deviations**2,
    "squared_root_m": lambda deviations, m: math.sqrt(m) * deviations**2,
}
WEIGHTS = ("inverse", "covariance")


class Moments:
    """Moments holds the mean u and the covariance S (divisor r) of T, the scaled deviations."""

    def __init__(self, deviations: Floats, m: int, reading: str) -> None:
        t = READINGS[reading](deviations, m)
        self.mean = t.mean(axis=1)
        centred = t - self.mean[:, None]
        self.covariance = centred @ centred.T / t.shape[1]

    def weight(self, kind: str) -> Floats:
        """Return the matrix W that a benchmark lends to G*: S, or its inverse."""
        if kind == "covariance":
            return self.covariance  # type: ignore[no-any-return]
        sds = np.sqrt(np.diag(self.covariance))
        scales = np.outer(sds, sds)  # invert the correlations, whatever the columns' units
        usable = sds.all() and np.isfinite(scales).all()
        if not usable or np.linalg.matrix_rank(self.covariance / scales, hermitian=True) < len(sds):
            raise Undefined("G* is undefined: the covariance at m = n is singular; is r too small?")
        return np.linalg.inv(self.covariance / scales) / scales  # type: ignore[no-any-return]


def g_star(candidate: Moments, benchmark: Moments, weight: Floats) -> float:
    """Return (u_m - u_n)' W (u_m - u_n) + trace(W S_m), which is the paper's trace(P' W P)."""
    shift = candidate.mean - benchmark.mean
    return float(shift @ weight @ shift + np.sum(weight * candidate.covariance))
