"""Whole studies, against what theory says of them."""

import numpy as np
import pytest
from scipy import stats

import simstudy

pytestmark = pytest.mark.usefixtures("here")


def summary(setting, methods, measures, **keys):
    config = {"settings": [setting], "methods": methods, "measures": measures, **keys}
    return simstudy.run(config, out="out", replicates=4000, jobs=1)


def assert_near(found, exact):
    assert (np.abs(found["estimate"] - exact) < 3.3 * found["mcse"]).all(), (found, exact)


def test_the_t_interval_keeps_its_level_on_normal_data():
    setting = {"population": {"name": "norm", "loc": 3, "scale": 2}, "statistic": "mean", "n": 4}
    found = summary(setting, "t", "coverage", level=[0.8, 0.95])
    assert_near(found, found["level"])


@pytest.mark.parametrize("quantiles", [[0, 0.9], [0.1, 1]])
def test_a_one_sided_t_interval_keeps_its_level(quantiles):
    setting = {"population": "norm", "statistic": "mean", "n": 4, "quantiles": quantiles}
    assert_near(summary(setting, "t", "coverage"), 0.9)


def test_the_t_tests_power_is_that_of_the_noncentral_t():
    setting = {"population": {"name": "norm", "loc": [0, 0.5, 1]}, "statistic": "mean", "n": 10}
    found = summary(setting, "t", "rejection_rate")
    critical = stats.t.ppf(0.975, 9)
    # The square of a noncentral t is a noncentral F.
    assert_near(found, 1 - stats.ncf.cdf(critical**2, 1, 9, 10 * found["loc"] ** 2))


def test_the_variance_with_divisor_n_has_its_bias_and_mse():
    def plug_in(x):
        return {"estimate": x.var()}

    setting = {"population": {"name": "norm", "scale": [1, 2]}, "theta": "scale^2", "n": 5}
    found = summary(setting, plug_in, ["bias", "mse"])
    variance, n = found["scale"] ** 2, 5
    bias, mse = -variance / n, (2 * n - 1) * variance**2 / n**2
    assert_near(found, np.where(found["measure"] == "bias", bias, mse))


def test_g_star_is_near_the_number_of_coefficients_that_it_takes(tmp_path):
    regression = {"population": {"name": "regression", "p": 2}, "statistic": "ols", "n": 300}
    method = {"name": "g_star", "m": "0.8*n", "r": 400, "coefficients": ["all", "slopes"]}
    config = {"replicates": 20, "settings": regression, "methods": method}
    summary = simstudy.run(config, out=tmp_path / "ols", jobs=1)
    assert summary["estimate"].tolist() == pytest.approx([3, 2], abs=0.15)
    config["settings"] = {"population": "norm", "statistic": "mean", "n": 30}
    with pytest.raises(simstudy.InputError, match="has no slopes"):
        simstudy.run(config, out=tmp_path / "mean")
