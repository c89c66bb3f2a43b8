"""Compiled standard errors within resamples, against their plainer twins."""

import numpy as np
import pytest

from simstudy.kernels.robust_fits import robust_fits, robust_fits_of_rows
from simstudy.statistics import get_statistic

COLUMNS = {"mean": 1, "sd": 1, "variance": 1, "ratio": 2, "correlation": 2, "mean_difference": 2}


@pytest.mark.parametrize("n", [6, 45])  # the first has resamples without an estimate or a spread
@pytest.mark.parametrize("name", COLUMNS)
def test_each_compiled_formula_gives_the_errors_of_its_statistics_own(rng, monkeypatch, name, n):
    data = rng.exponential(size=(n, COLUMNS[name])).squeeze()
    if name == "mean_difference":
        data[:, 0] = np.arange(n) % 2
    strata = np.minimum(np.arange(n), 1) + (np.arange(n) > 20)  # the first has one row
    sample = get_statistic(name).bind(data, rng, strata)
    with np.errstate(all="ignore"):
        compiled = sample.studentize(300, np.random.default_rng(1))
        monkeypatch.setattr(sample, "errors_kernel", lambda: None)
        plain = sample.studentize(300, np.random.default_rng(1))
    assert np.nanmedian(plain.errors) > 0.01
    np.testing.assert_allclose(compiled.errors, plain.errors, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("n", "k"), [(6, 3), (40, 1), (60, 5)])  # the first is often singular
def test_eight_fits_at_a_time_are_those_of_one_at_a_time(rng, n, k):
    design, y = np.linalg.qr(rng.normal(size=(n, k)))[0], rng.normal(size=n)
    weights = rng.multinomial(n, np.full(n, 1 / n), size=203).astype(np.int32)
    back = rng.normal(size=(k, k))
    expected = robust_fits(weights, np.arange(n + 1), design, y, back)
    assert np.isfinite(expected).any()
    found = robust_fits_of_rows(weights, design, y, back)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)
