"""The multivariate normal distribution."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import PrivateAttr

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError
from simstudy.statistics.laws import NormalLaw
from simstudy.study.config.values import Number, OneOrMore, key
from simstudy.study.populations.base import Context, Population, check_width
from simstudy.study.populations.distributions import frozen

_ROUNDING = 1e-10


class MultivariateNormal(Population):
    """Rows from the normal distribution with this mean vector and covariance matrix."""

    LISTS = ("mean", "cov")
    mean: OneOrMore[Number] | None = key(None, "One for each column; by default all 0.")
    cov: OneOrMore[OneOrMore[Number]] | None = key(None, "A list of rows; by default the identity.")
    _law: NormalLaw = PrivateAttr()
    _root: Floats = PrivateAttr()

    def prepare(self, context: Context) -> None:
        if self.mean is None and self.cov is None:
            raise InputError("give mean, cov or both, such as cov: [[1, 0.5], [0.5, 1]]")
        width = len(self.mean or self.cov or [])
        if self.cov and {len(self.cov), *map(len, self.cov)} != {width}:
            problem = f"must be {width} rows of {width} numbers, such as [[1, 0.5], [0.5, 1]] for 2"
            raise OptionError("cov", problem)
        cov = np.array(self.cov) if self.cov else np.eye(width)
        self._law = NormalLaw(np.array(self.mean or [0.0] * width), cov)
        self._root = _root(cov)
        if context.shape == "groups":
            raise InputError("the statistic needs rows (group, value); use the population 'groups'")
        check_width(context.shape, width)

    def draw(self, n: int, rng: Generator) -> Floats:
        mean = self._law.mean
        rows: Floats = rng.standard_normal((n, len(mean))) @ self._root.T + mean
        return rows.ravel() if len(mean) == 1 else rows

    def law(self) -> Any:
        if len(self._law.mean) > 1:
            return self._law
        mean, sd = self._law.mean.item(), self._root.item()
        return frozen("norm", loc=mean, scale=sd) if sd else None

    def columns(self) -> tuple[str, ...]:
        return tuple(f"x{j + 1}" for j in range(len(self._law.mean)))


def _root(cov: Floats) -> Floats:
    """The lower triangular L with L L' = cov. Unlike NumPy's, it allows a singular matrix."""
    if not np.allclose(cov, cov.T, rtol=_ROUNDING, atol=0):
        raise OptionError("cov", "must be symmetric: row i, column j equal to row j, column i")
    root = np.zeros_like(cov)
    for j in range(len(cov)):
        rest = cov[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] > _ROUNDING * abs(cov[j, j]):
            root[j:, j] = rest / np.sqrt(rest[0])
    sds = np.sqrt(np.abs(np.diag(cov)))
    if (np.abs(root @ root.T - cov) > 1e-7 * np.outer(sds, sds)).any():
        raise OptionError(
            "cov",
            "is no covariance matrix, as it is not positive semi-definite; check that no variance "
            "is negative, and make the covariances smaller",
        )
    return root
