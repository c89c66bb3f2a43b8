"""Groups, the multivariate normal and regressions."""

import numpy as np
import pytest
from commands import run, setting, write_config
from populations import population
from scipy import stats

from simstudy.errors import InputError

ARMS = {"name": "groups", "of": [{"name": "norm", "loc": 5}, {"name": "norm", "scale": 2}]}


@pytest.mark.parametrize(
    ("shares", "n", "sizes"),
    [([5, 7], 120, [50, 70]), ([1, 1], 7, [4, 3]), ([0.2, 0.8], 50, [10, 40])],
)
def test_groups_have_fixed_sizes(shares, n, sizes, rng):
    made = population(ARMS | {"shares": shares})
    for _ in range(3):
        assert np.bincount(made.draw(n, rng)[:, 0].astype(int)).tolist() == sizes
    assert made.GROUPED


def test_each_group_has_its_own_law(rng):
    groups, values = population(ARMS).draw(40_000, rng).T
    moments = [(values[groups == j].mean(), values[groups == j].std()) for j in (0, 1)]
    np.testing.assert_allclose(moments, [(5, 1), (0, 2)], atol=0.06)


@pytest.mark.parametrize(
    "cov", [[[4, -1.2], [-1.2, 1]], [[1, 1], [1, 1]], [[1, 0, 0.5], [0, 0, 0], [0.5, 0, 2]]]
)
def test_multivariate_normal_has_its_mean_and_covariance(cov, rng):
    mean = [3, -1, 0][: len(cov)]
    rows = population({"name": "multivariate_normal", "mean": mean, "cov": cov}).draw(100_000, rng)
    np.testing.assert_allclose(rows.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(rows.T), cov, atol=0.08)


@pytest.mark.parametrize(
    ("written", "shape", "message"),
    [
        (ARMS | {"of": ["norm"]}, "any", "two or more groups"),
        (ARMS | {"of": ["norm"] * 3}, "groups", "two groups, not 3"),
        (ARMS | {"shares": [1, 2, 3]}, "any", "one share for each group"),
        (ARMS | {"shares": [0, 1]}, "any", "above 0"),
        (ARMS | {"of": ["norm", "noisy_line"]}, "any", "needs a column"),
        (ARMS, "column", r"gives a table of rows \(group, value\)"),
        ({"name": "poisson", "mu": 1e300}, "any", "outside the range"),
        ({"name": "poisson_binom", "p": 0.1}, "any", "a list of numbers"),
        (stats.gamma(2), "any", "such as {name: gamma, a: 2}"),
        ({"name": "multivariate_normal"}, "any", "give mean, cov or both"),
        ({"name": "multivariate_normal", "cov": [[1, 2], [2, 1]]}, "any", "positive semi-definite"),
        ({"name": "multivariate_normal", "cov": [[1, 0.5], [0.2, 1]]}, "any", "symmetric"),
        ({"name": "multivariate_normal", "mean": [0, 0], "cov": [[1]]}, "any", "2 rows of 2"),
        ({"name": "multivariate_normal", "mean": [0, 0, 0]}, "pair", "not 3 columns"),
    ],
)
def test_refused(written, shape, message):
    with pytest.raises(InputError, match=message):
        population(written, shape)


@pytest.mark.parametrize(
    ("written", "statistic", "n", "message"),
    [
        ({"name": "regression", "p": 1000}, "ols", 2e8, "GB of memory"),
        (ARMS | {"shares": [1, 100]}, "mean_difference", 20, "group 0 would have no rows"),
    ],
)
def test_a_size_that_cannot_be_drawn_is_refused_before_any_work(
    here, written, statistic, n, message
):
    write_config(settings=[setting(population=written, statistic=statistic, n=n)])
    assert message in run(status=2).output
    assert not list(here.glob("out/**/*.npz"))
