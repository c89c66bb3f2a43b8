"""The distributions of scipy.stats."""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator

from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.kernels.compiler import Floats
from simstudy.study.config.values import Number, between
from simstudy.study.populations.base import Context, Population

ALIASES = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "unif": "uniform"}


@lru_cache(maxsize=256)
def _frozen(family: str, parameters: tuple[tuple[str, Any], ...]) -> Any:
    from scipy import stats

    return getattr(stats, family)(**dict(parameters))


class Distribution(Population):
    family: str
    parameters: dict[str, Any]

    def prepare(self, context: Context) -> None:
        from scipy import stats

        kinds = stats.rv_continuous, stats.rv_discrete
        family = getattr(stats, self.family, None)
        if not isinstance(family, kinds):
            names = [name for name, value in vars(stats).items() if isinstance(value, kinds)]
            problem = unknown_name("population", self.family, [*ALIASES, *names])
            raise OptionError(
                "name", f"{problem} Use a scipy.stats name or one from 'simstudy list'."
            )
        shapes = (family.shapes or "").replace(",", " ").split()
        valid = [*shapes, "loc", *(["scale"] if isinstance(family, kinds[0]) else [])]
        for name in self.parameters.keys() - set(valid):
            raise OptionError(name, unknown_name(f"parameter of {self.family}", name, valid))
        if missing := [name for name in shapes if name not in self.parameters]:
            raise InputError(f"{self.family} needs the parameter {', '.join(missing)}")
        ends = self.law().support()
        if np.ndim(ends) > 1:
            raise InputError("a parameter takes one number; for several, write a setting for each")
        if np.isnan(ends).any():
            problem = f"{self.parameters} is outside the range of {self.family}"
            raise InputError(f"{problem}; see the documentation of scipy.stats.{self.family}")
        super().prepare(context)

    def law(self) -> Any:
        return _frozen(self.family, tuple(self.parameters.items()))

    def draw(self, n: int, rng: Generator) -> Floats:
        # SciPy's checks would cost more than a small sample itself.
        if self.family not in ("norm", "uniform", "powerlaw"):
            return np.asarray(self.law().rvs(size=n, random_state=rng), dtype=float)
        values = rng.standard_normal(n) if self.family == "norm" else rng.random(n)
        if self.family == "powerlaw":
            values **= 1 / self.parameters["a"]
        values *= self.parameters.get("scale", 1.0)
        values += self.parameters.get("loc", 0.0)
        return values


class Power(Population):
    """Density proportional to (x - lo)^p on [lo, hi]."""

    p: Annotated[float, *between(-1, 1e300)] = 2
    lo: Number = 0
    hi: Number = 1

    def as_distribution(self) -> Distribution:
        if self.lo >= self.hi:
            raise OptionError("hi", "hi must be above lo")
        parameters = {"a": self.p + 1, "loc": self.lo, "scale": self.hi - self.lo}
        return Distribution(family="powerlaw", parameters=parameters)
