"""SciPy's draws, bit for bit, without the checks that cost it far more than a small sample."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from simstudy.arrays import Floats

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


def quick_draw(family: str, parameters: dict[str, Any], law: Callable[[], Any]) -> Draw:
    """`law` gives the frozen distribution, if that is needed."""
    shapes = dict(parameters)
    loc, scale = shapes.pop("loc", 0), shapes.pop("scale", 1)
    if family in STANDARD_DRAWS:
        standard = partial(STANDARD_DRAWS[family], **shapes)
        return _placed(standard, loc, scale, family in _DISCRETE)
    frozen = law()
    distribution = frozen.dist
    names = (distribution.shapes or "").replace(",", " ").split()
    arguments = [np.asarray(shapes[name]) for name in names]

    def plain(rng: Generator, n: int) -> Floats:
        return np.asarray(frozen.rvs(size=n, random_state=rng), dtype=float)

    def unchecked(rng: Generator, n: int) -> Any:
        return distribution._rvs(*arguments, size=(n,), random_state=rng)

    quick = _placed(unchecked, loc, scale, hasattr(distribution, "pmf"))
    if not reworks_draws(distribution) and not is_slow(distribution):
        with suppress(Exception):
            if np.array_equal(quick(default_rng(0), _TRIAL_N), plain(default_rng(0), _TRIAL_N)):
                return quick
    return plain


def reworks_draws(distribution: Any) -> bool:
    """Whether a family does more than shift and scale what its `_rvs` draws, as vonmises does."""
    return type(distribution).rvs.__qualname__ not in ("rv_generic.rvs", "rv_discrete.rvs")


def is_slow(distribution: Any) -> bool:
    """Whether SciPy finds each draw as a root of the cdf."""
    from scipy.stats import rv_continuous, rv_discrete

    family = type(distribution)
    is_by_ppf = family._rvs is rv_continuous._rvs
    is_searched = family._ppf in (rv_continuous._ppf, rv_discrete._ppf)
    return is_by_ppf and (is_searched or distribution.name in ("ksone", "kstwo"))


def _placed(standard: Callable[..., Any], loc: float, scale: float, discrete: bool) -> Draw:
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
