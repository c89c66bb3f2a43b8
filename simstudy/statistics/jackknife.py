"""Compute a jackknife from the estimates without each unit, or each group of units."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Floats, Ints


class Jackknife(NamedTuple):
    estimates: Floats  # by component and what was left out
    strata: Ints | None = None  # of what was left out

    def _by_stratum(self) -> list[Floats]:
        """Split the estimates by stratum, less the strata of one unit, which do not vary."""
        if self.strata is None:
            return [self.estimates]
        parts = np.split(self.estimates, np.flatnonzero(np.diff(self.strata)) + 1, axis=1)
        return [part for part in parts if part.shape[1] > 1]

    def standard_error(self) -> Floats:
        variance = np.zeros(len(self.estimates))
        for part in self._by_stratum():
            variance += (part.shape[1] - 1) * (part - part[:, :1]).var(axis=1)
        return np.sqrt(variance)

    def stratum_variances(self) -> Floats:
        """Return the estimate's variance in parts, by component and stratum of several units."""
        parts = self._by_stratum()
        return np.transpose([part.shape[1] * part.var(axis=1, ddof=1) for part in parts])

    def acceleration(self) -> Floats:
        """Return BCa's a (Efron and Tibshirani, 1993, eq. 15.36), or 0 if nothing varies."""
        parts = self._by_stratum()
        return np.array([_skew([part[j] for part in parts]) for j in range(len(self.estimates))])


def _skew(by_stratum: list[Floats]) -> float:
    defined = [row[np.isfinite(row)] for row in by_stratum]
    varying = [row for row in defined if len(row) and row.min() < row.max()]
    if not varying:
        return 0.0
    influence = np.concatenate([(row.mean() - row) * (1 - 1 / len(row)) for row in varying])
    influence /= np.abs(influence).max()
    squares = influence * influence
    return float(np.sum(squares * influence) / (6 * np.sum(squares) ** 1.5))
