"""The distributions of scipy.stats."""

import copy
from functools import lru_cache, partial
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.statistics.laws import has_density
from simstudy.study.config.values import Number, between
from simstudy.study.populations.base import Context, Population
from simstudy.study.populations.draws import Draw, is_slow, quick_draw, reworks_draws
from simstudy.study.populations.fit import find_misfit

ALIASES = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "unif": "uniform"}
VECTOR_PARAMETERS = {("poisson_binom", "p")}
_FEW_DRAWS = 3
_FIRST_FROZEN: dict[str, Any] = {}


def frozen(family: str, **parameters: Any) -> Any:
    """The law of scipy.stats. Equal parameters give one object."""
    return _frozen(family, tuple(parameters.items()))


@lru_cache(maxsize=4096)
def _frozen(family: str, parameters: tuple[tuple[str, Any], ...]) -> Any:
    """SciPy takes half a millisecond to freeze a law, so one of each family is copied."""
    from scipy import stats

    given = dict(parameters)
    shapes = _shapes(given)
    if given != shapes:
        standard = frozen(family, **shapes)
        law = copy.copy(standard)
        law.kwds, law.standard = given, standard
        return law
    if family not in _FIRST_FROZEN:
        _FIRST_FROZEN[family] = getattr(stats, family)(**shapes)
    law = copy.copy(_FIRST_FROZEN[family])
    law.kwds = shapes
    law.a, law.b = law.dist.support(**shapes)
    return law


@lru_cache(maxsize=4096)
def _draw(family: str, parameters: tuple[tuple[str, Any], ...]) -> Draw:
    return quick_draw(family, dict(parameters), partial(_frozen, family, parameters))


@lru_cache(maxsize=4096)
def _defiance(family: str, parameters: tuple[tuple[str, Any], ...], draws: int) -> str:
    with np.errstate(all="ignore"):
        values = _draw(family, parameters)(np.random.default_rng(0), draws)
    misfit = find_misfit(values, _frozen(family, parameters))
    return misfit and f"SciPy's draws from {family} do not follow its own formulas: {misfit}"


def _shapes(parameters: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if name not in ("loc", "scale")}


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
        valid = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
        for name in self.parameters:
            if name not in valid:
                raise OptionError(name, unknown_name(f"parameter of {self.family}", name, valid))
        missing = [name for name in shapes if name not in self.parameters]
        if missing:
            raise InputError(f"{self.family} needs the parameter {', '.join(missing)}")
        for name, value in self.parameters.items():
            if isinstance(value, tuple) != ((self.family, name) in VECTOR_PARAMETERS):
                wanted = "one number" if isinstance(value, tuple) else "a list of numbers"
                raise OptionError(name, f"{name} takes {wanted} here")
        self._check_values()
        super().prepare(context)

    def _check_values(self) -> None:
        try:
            with np.errstate(all="ignore"):
                is_valid = not np.isnan(self.law().support()).any()
                # NumPy has limits that SciPy's checks lack.
                if is_valid and not self.draws_slowly():
                    self.draw(1, np.random.default_rng(0))
        except (ValueError, TypeError, ArithmeticError):
            is_valid = False
        if not is_valid:
            problem = f"{self.parameters} is outside the range of {self.family}"
            raise InputError(f"{problem}; see the documentation of scipy.stats.{self.family}")

    def law(self) -> Any:
        return _frozen(self.family, tuple(self.parameters.items()))

    def draw(self, n: int, rng: Generator) -> Floats:
        return _draw(self.family, tuple(self.parameters.items()))(rng, n)

    def defies_law(self, draws: int) -> str:
        parameters, law = self.parameters, self.law()
        if has_density(law) and not reworks_draws(law.dist):  # loc and scale change no fit
            parameters = _shapes(parameters)
        draws = _FEW_DRAWS if self.draws_slowly() else draws
        return _defiance(self.family, tuple(parameters.items()), draws)

    def draws_slowly(self) -> bool:
        return is_slow(self.law().dist)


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
