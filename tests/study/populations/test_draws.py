"""Saved replicates rest on SciPy's draws, so the quick ones must be the same to the last bit."""

import numpy as np
import pytest
from populations import population
from scipy import stats

from simstudy.study.populations.distributions import STANDARD_DRAWS

SHAPES = {
    **{family: {} for family in ("norm", "uniform", "expon", "laplace", "logistic", "cauchy")},
    **{family: {"a": 0.7} for family in ("powerlaw", "gamma", "skewnorm")},
    **{family: {"df": 3} for family in ("t", "chi2")},
    **{family: {"p": 0.3} for family in ("bernoulli", "geom")},
    **{family: {"n": 9, "p": 0.3} for family in ("binom", "nbinom")},
    **{family: {"a": 0.5, "b": 2} for family in ("beta", "truncnorm")},
    "lognorm": {"s": 0.5},
    "poisson": {"mu": 3},
    "weibull_min": {"c": 2},
    "pareto": {"b": 3},
    "randint": {"low": -3, "high": 4},
    "poisson_binom": {"p": [0.2, 0.7]},
    "vonmises": {"kappa": 1},
    "levy_stable": {"alpha": 1.5, "beta": 0.5},
}


def test_every_draw_of_our_own_is_tested():
    assert set(STANDARD_DRAWS) <= set(SHAPES)


@pytest.mark.parametrize("loc", [0, 2, -2.5])
@pytest.mark.parametrize("family", SHAPES)
def test_same_values_and_same_stream_as_scipy(family, loc):
    parameters = SHAPES[family] | {"loc": loc}
    if loc and hasattr(getattr(stats, family), "pdf"):
        parameters["scale"] = 0.3
    ours, theirs = np.random.default_rng(5), np.random.default_rng(5)
    made = population({"name": family, **parameters})
    for n in (1, 30, 301):
        expected = getattr(stats, family).rvs(**parameters, size=n, random_state=theirs)
        drawn = made.draw(n, ours)
        assert drawn.dtype == float and drawn.tolist() == expected.tolist()
    assert ours.random() == theirs.random()


def test_laws_of_one_family_keep_their_own_parameters():
    narrow, wide = (population({"name": "truncnorm", "a": -b, "b": b}).law() for b in (1, 2))
    assert (narrow.support(), wide.support()) == ((-1, 1), (-2, 2))
    assert wide.var() == stats.truncnorm(-2, 2).var()
