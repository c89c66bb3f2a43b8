"""Populations that are built from distributions."""

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator

from simstudy.errors import OptionError
from simstudy.kernels.compiler import Floats
from simstudy.statistics.laws import MixtureLaw
from simstudy.study.config.values import Number, OneOrMore, between, key, whole
from simstudy.study.populations.base import Context, Population
from simstudy.study.populations.compound import Compound
from simstudy.study.populations.spec import PopulationSpec

_Positive = Annotated[float, *between(0, 1e300)]


class Mixture(Compound):
    """Each value from one of the components, picked by weight."""

    LISTS, PARTS = ("components", "weights"), ("components",)
    components: OneOrMore[PopulationSpec]
    weights: OneOrMore[_Positive] | None = None

    def prepare(self, context: Context) -> None:
        if self.weights and len(self.weights) != len(self.components):
            raise OptionError("weights", "give one weight for each component")
        self.add_parts("components", self.components, context)
        super().prepare(context)

    def _shares(self) -> Floats:
        weights = np.array(self.weights or [1.0] * len(self.components))
        return weights / weights.sum()  # type: ignore[no-any-return]

    def draw(self, n: int, rng: Generator) -> Floats:
        counts = rng.multinomial(n, self._shares()).tolist()
        parts = [
            part.draw(count, rng) for part, count in zip(self._parts, counts, strict=True) if count
        ]
        return rng.permutation(np.concatenate(parts))

    def law(self) -> Any:
        laws = [part.law() for part in self._parts]
        return (
            MixtureLaw(laws, self._shares()) if all(hasattr(law, "pdf") for law in laws) else None
        )


class NoisyLine(Population):
    """Pairs with x uniform on [-1, 1], and y = x + N(0, sd)."""

    SHAPE = "pair"
    sd: _Positive = 0.5

    def draw(self, n: int, rng: Generator) -> Floats:
        x = rng.uniform(-1, 1, n)
        return np.column_stack([x, x + self.sd * rng.standard_normal(n)])

    def theta(self, statistic: str) -> list[float] | None:
        """xi = 6 * integral of E[P(Y >= t | X)^2] dF_Y(t) - 2."""
        from scipy.integrate import quad
        from scipy.special import ndtr

        def integrand(t: float) -> float:
            square = quad(lambda x: ndtr((x - t) / self.sd) ** 2 / 2, -1, 1)[0]
            return float(square * (ndtr((t + 1) / self.sd) - ndtr((t - 1) / self.sd)) / 2)

        if statistic != "xicor":
            return [0.0, 1.0] if statistic == "ols" else None
        return [6 * quad(integrand, -1 - 9 * self.sd, 1 + 9 * self.sd, points=[-1, 1])[0] - 2]


class Regression(Compound):
    """y = b0 + b1 x1 + ... + bp xp + noise, with independent predictors."""

    SHAPE = "regression"
    LISTS, PARTS = ("coefficients",), ("predictors", "noise")
    p: Annotated[int, *whole(1, 1000)] = 1
    predictors: PopulationSpec = PopulationSpec(name="norm")
    noise: PopulationSpec = PopulationSpec(name="norm")
    coefficients: OneOrMore[Number] | None = key(None, "b0 to bp; by default all 1.")

    def prepare(self, context: Context) -> None:
        if self.coefficients and len(self.coefficients) != self.p + 1:
            raise OptionError("coefficients", f"give {self.p + 1}: the intercept, then p slopes")
        if context.shape == "pair" and self.p > 1:
            raise OptionError("p", "the statistic needs a pair, so p must be 1")
        self.add_parts("predictors", [self.predictors], replace(context, is_design=True))
        self.add_parts("noise", [self.noise], context)
        super().prepare(context)

    def draw(self, n: int, rng: Generator) -> Floats:
        x = self._parts[0].draw(n * self.p, rng).reshape(n, self.p)
        intercept, *slopes = self.coefficients or [1.0] * (self.p + 1)
        return np.column_stack([x, intercept + x @ slopes + self._parts[1].draw(n, rng)])

    def theta(self, statistic: str) -> list[float] | None:
        noise = self._parts[1].law()
        if statistic != "ols" or noise is None or not math.isfinite(noise.mean()):
            return None
        intercept, *slopes = self.coefficients or [1.0] * (self.p + 1)
        return [intercept + float(noise.mean()), *slopes]

    def columns(self) -> tuple[str, ...]:
        return (*(f"x{j + 1}" for j in range(self.p)), "y")
