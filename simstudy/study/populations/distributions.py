"""Draw samples from the distributions of scipy.stats, and check that they follow their laws."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator, default_rng

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.statistics.laws import has_density
from simstudy.study.config.values import Number, between
from simstudy.study.populations.base import Context, Population

ALIASES = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "unif": "uniform"}
VECTOR_PARAMETERS = {("poisson_binom", "p")}
_FEW_DRAWS = 3
_FIRST_FROZEN: dict[str, Any] = {}
Draw = Callable[[Generator, int], Floats]

# At loc 0 and scale 1. These need no import of scipy.stats in a worker.
STANDARD_DRAWS: dict[str, Callable[..., Any]] = {
    "norm": lambda rng, size: rng.standard_normal(size),
    "uniform": lambda rng, size: rng.random(size),
    "powerlaw": lambda rng, size, a: rng.random(size) ** (1 / a),
    "expon": lambda rng, size: rng.standard_exponential(size),
    "gamma": lambda rng, size, a: rng.standard_gamma(a, size),
    "lognorm": lambda rng, size, s: np.exp(s * rng.standard_normal(size)),
    "t": lambda rng, size, df: rng.standard_t(df, size),
    "laplace": lambda rng, size: rng.laplace(0, 1, size),
    "chi2": lambda rng, size, df: rng.chisquare(df, size),
    "beta": lambda rng, size, a, b: rng.beta(a, b, size),
    "bernoulli": lambda rng, size, p: rng.binomial(1, p, size),
    "binom": lambda rng, size, n, p: rng.binomial(n, p, size),
    "poisson": lambda rng, size, mu: rng.poisson(mu, size),
}
_DISCRETE = ("bernoulli", "binom", "poisson")
_TRIAL_N = 8
_CHECKED_QUANTILES = np.array([0, 0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 1])
_FALSE_ALARM = 1e-12  # its chance at each quantile
_SLACK = 1e-4  # for a cdf that is integrated numerically


def frozen(family: str, **parameters: Any) -> Any:
    """Return the frozen law of scipy.stats. Equal parameters give one object."""
    return _frozen(family, tuple(parameters.items()))


@lru_cache(maxsize=4096)
def _frozen(family: str, parameters: tuple[tuple[str, Any], ...]) -> Any:
    """Freeze a law by copying one of its family, since SciPy takes half a millisecond for it."""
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
    return _quick_draw(family, dict(parameters), partial(_frozen, family, parameters))


@lru_cache(maxsize=4096)
def _misfit_of_draws(family: str, parameters: tuple[tuple[str, Any], ...], draws: int) -> str:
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

    def sampler(self, n: int) -> Callable[[Generator], Floats]:
        draw = _draw(self.family, tuple(self.parameters.items()))
        return lambda rng: draw(rng, n)

    def misfit(self, draws: int) -> str:
        parameters, law = self.parameters, self.law()
        if has_density(law) and not _overrides_rvs(law.dist):  # loc and scale change no fit
            parameters = _shapes(parameters)
        draws = _FEW_DRAWS if self.draws_slowly() else draws
        return _misfit_of_draws(self.family, tuple(parameters.items()), draws)

    def draws_slowly(self) -> bool:
        return _is_slow(self.law().dist)


class Power(Population):
    """The density is proportional to (x - lo)^p on [lo, hi]."""

    p: Annotated[float, *between(-1, 1e300)] = 2
    lo: Number = 0
    hi: Number = 1

    def as_distribution(self) -> Distribution:
        if self.lo >= self.hi:
            raise OptionError("hi", "hi must be above lo")
        parameters = {"a": self.p + 1, "loc": self.lo, "scale": self.hi - self.lo}
        return Distribution(family="powerlaw", parameters=parameters)


def _quick_draw(family: str, parameters: dict[str, Any], law: Callable[[], Any]) -> Draw:
    """Return a function that draws SciPy's very values, without the checks that make it slow.

    `law` gives the frozen distribution, if that is needed.
    """
    shapes = dict(parameters)
    loc, scale = shapes.pop("loc", 0), shapes.pop("scale", 1)
    if family in STANDARD_DRAWS:
        standard = partial(STANDARD_DRAWS[family], **shapes)
        return _shifted_and_scaled(standard, loc, scale, family in _DISCRETE)
    frozen = law()
    distribution = frozen.dist
    names = (distribution.shapes or "").replace(",", " ").split()
    arguments = [np.asarray(shapes[name]) for name in names]

    def plain(rng: Generator, n: int) -> Floats:
        return np.asarray(frozen.rvs(size=n, random_state=rng), dtype=float)

    def unchecked(rng: Generator, n: int) -> Any:
        return distribution._rvs(*arguments, size=(n,), random_state=rng)

    quick = _shifted_and_scaled(unchecked, loc, scale, hasattr(distribution, "pmf"))
    if not _overrides_rvs(distribution) and not _is_slow(distribution):
        with suppress(Exception):
            if np.array_equal(quick(default_rng(0), _TRIAL_N), plain(default_rng(0), _TRIAL_N)):
                return quick
    return plain


def _overrides_rvs(distribution: Any) -> bool:
    """Return whether a family does more than shift and scale its `_rvs`, as vonmises does."""
    return type(distribution).rvs.__qualname__ not in ("rv_generic.rvs", "rv_discrete.rvs")


def _is_slow(distribution: Any) -> bool:
    """Return whether SciPy finds each draw as a root of the cdf."""
    from scipy.stats import rv_continuous, rv_discrete

    family = type(distribution)
    is_by_ppf = family._rvs is rv_continuous._rvs
    is_searched = family._ppf in (rv_continuous._ppf, rv_discrete._ppf)
    return is_by_ppf and (is_searched or distribution.name in ("ksone", "kstwo"))


def _shifted_and_scaled(
    standard: Callable[..., Any], loc: float, scale: float, discrete: bool
) -> Draw:
    def draw(rng: Generator, n: int) -> Floats:
        values = standard(rng, n)
        if scale != 1:
            values = values * float(scale)
        if loc:
            values = values + loc
        if discrete and values.dtype.kind == "f":
            values = values.astype(np.int64)  # SciPy cuts off a fraction
        return np.asarray(values, dtype=float)

    return draw


def find_misfit(draws: Floats, law: Any) -> str:
    """Say how the draws depart from their SciPy law, or return "" if they do not.

    Some do: vonmises wraps its draws, and poisson cuts them to whole numbers.

    Under any continuous law, the cdf at the k-th of n draws is Beta(k, n + 1 - k). Taking the cdf
    on both sides of a draw extends this to ties, whether of a discrete law or from rounding.
    """
    from scipy.special import betainc

    ordered = np.sort(draws[np.isfinite(draws)])
    n = len(draws)
    if len(ordered) < n:  # the statistic will fail on such samples, which is reported
        return ""
    ranks = 1 + np.round(_CHECKED_QUANTILES * (n - 1)).astype(int)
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
    too_low = betainc(ranks, n + 1 - ranks, np.minimum(above + _SLACK, 1)) < _FALSE_ALARM
    too_high = betainc(n + 1 - ranks, ranks, np.minimum(1 - below + _SLACK, 1)) < _FALSE_ALARM
    if (too_low | too_high).any():
        worst = np.argmax(np.abs(above - ranks / n) * (too_low | too_high))
        return f"{ranks[worst] / n:.1%} are at most {values[worst]:.4g}, and not {above[worst]:.1%}"
    return ""
