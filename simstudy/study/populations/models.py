"""These populations are models: mixtures, lines, regressions and the multivariate normal."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator
from pydantic import PrivateAttr, SerializerFunctionWrapHandler, model_serializer

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError
from simstudy.statistics.laws import LinearLaw, LogisticLaw, MixtureLaw, NormalLaw, has_density
from simstudy.study.config.values import Number, OneOrMore, between, key, one_of, whole
from simstudy.study.populations.base import Context, Population, check_width
from simstudy.study.populations.compound import Compound
from simstudy.study.populations.distributions import frozen
from simstudy.study.populations.spec import PopulationSpec

_Positive = Annotated[float, *between(0, 1e300)]
_ROUNDING = 1e-10


class Mixture(Compound):
    """Each value comes from one of the components, which is picked by weight."""

    LISTS, PARTS = ("components", "weights"), ("components",)
    components: OneOrMore[PopulationSpec]
    weights: OneOrMore[_Positive] | None = None

    def prepare(self, context: Context) -> None:
        if self.weights and len(self.weights) != len(self.components):
            raise OptionError("weights", "give one weight for each component")
        self.add_parts("components", self.components, context)
        super().prepare(context)

    def draw(self, n: int, rng: Generator) -> Floats:
        counts = zip(self._parts, rng.multinomial(n, self._shares()).tolist(), strict=True)
        values = np.concatenate([part.draw(count, rng) for part, count in counts if count])
        rng.shuffle(values)
        return values

    def law(self) -> MixtureLaw | None:
        laws = tuple(self.part_laws())
        return _mixture_law(laws, self._shares()) if all(map(has_density, laws)) else None

    def marginals(self) -> list[Any]:
        known = [law for law in self.part_laws() if law is not None]
        return known + [law for part in self._parts for law in part.marginals()]

    def _shares(self) -> tuple[float, ...]:
        return _shares_of(tuple(self.weights or [1.0] * len(self.components)))


@lru_cache(maxsize=256)
def _shares_of(weights: tuple[float, ...]) -> tuple[float, ...]:
    return tuple((np.array(weights) / np.sum(weights)).tolist())


@lru_cache(maxsize=256)
def _mixture_law(laws: tuple[Any, ...], shares: tuple[float, ...]) -> MixtureLaw:
    """Return one object for each mixture, since statistics cache by it what they derive."""
    return MixtureLaw(list(laws), np.array(shares))


class NoisyLine(Population):
    """Rows are pairs with x uniform on [-1, 1], and y = x + N(0, sd)."""

    SHAPE = "pair"
    sd: _Positive = 0.5

    def draw(self, n: int, rng: Generator) -> Floats:
        x = rng.uniform(-1, 1, n)
        return np.column_stack([x, x + self.sd * rng.standard_normal(n)])

    def law(self) -> LinearLaw:
        x, noise = frozen("uniform", loc=-1, scale=2), frozen("norm", scale=self.sd)
        return LinearLaw([0.0, 1.0], x, noise)


class Regression(Compound):
    """The response is b0 + b1 x1 + ... + bp xp + noise, with independent predictors.

    In the binomial family it is 0 or 1, and b0 + b1 x1 + ... + bp xp is its log odds.
    """

    SHAPE = "regression"
    LISTS, PARTS = ("coefficients",), ("predictors", "noise")
    p: Annotated[int, *whole(1, 1000)] = 1
    predictors: PopulationSpec = PopulationSpec(name="norm")
    noise: PopulationSpec = PopulationSpec(name="norm")
    coefficients: OneOrMore[Number] | None = key(None, "b0 to bp; by default all 1.")
    family: Annotated[str, *one_of("family", ("gaussian", "binomial"))] = "gaussian"

    @model_serializer(mode="wrap")
    def _without_usual_family(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the default family, which the keys of saved replicates do not hold."""
        return {k: v for k, v in dump(self).items() if (k, v) != ("family", "gaussian")}

    def prepare(self, context: Context) -> None:
        if self.family == "binomial" and "noise" in self.model_fields_set:
            raise OptionError("noise", "a binomial response is 0 or 1, so leave out the noise")
        if self.coefficients and len(self.coefficients) != self.p + 1:
            raise OptionError("coefficients", f"give {self.p + 1}: the intercept, then p slopes")
        if context.shape == "pair" and self.p > 1:
            raise OptionError("p", "the statistic needs a pair, so p must be 1")
        self.add_parts("predictors", [self.predictors], replace(context, is_design=True))
        self.add_parts("noise", [self.noise], context)
        super().prepare(context)

    def draw(self, n: int, rng: Generator) -> Floats:
        predictors, noise = self._parts
        x = predictors.draw(n * self.p, rng).reshape(n, self.p)
        intercept, *slopes = self._coefficients()
        linear = intercept + x @ slopes
        if self.family == "binomial":
            return np.column_stack([x, rng.logistic(size=n) < linear])
        return np.column_stack([x, linear + noise.draw(n, rng)])

    def law(self) -> LinearLaw | LogisticLaw:
        if self.family == "binomial":
            return LogisticLaw(self._coefficients())
        predictors, noise = self.part_laws()
        return LinearLaw(self._coefficients(), predictors, noise)

    def _coefficients(self) -> list[float]:
        return self.coefficients or [1.0] * (self.p + 1)

    def columns(self) -> tuple[str, ...]:
        return (*(f"x{j + 1}" for j in range(self.p)), "y")


class MultivariateNormal(Population):
    """Rows follow the normal distribution with this mean vector and covariance matrix."""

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
        self._root = _cholesky(cov)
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


def _cholesky(cov: Floats) -> Floats:
    """Return the lower triangular L with L L' = cov. Unlike NumPy, allow a singular matrix."""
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
