"""The population `arma`, and studies that resample it by stretches."""

from pathlib import Path

import numpy as np
import pytest
from commands import run, setting, sheet, write_config
from laws import LEVEL
from scipy import stats

from simstudy.study.populations import Context, PopulationSpec, make_population

pytestmark = pytest.mark.usefixtures("here")


def arma(**keys):
    spec = PopulationSpec.checked({"name": "arma", **keys})
    return make_population(spec, Context(Path(), "column", make_population))


def test_it_is_stationary_from_its_first_row(rng):
    population = arma(ar=[0.95], ma=[], noise="expon")
    first = np.array([population.draw(1, rng)[0] for _ in range(3000)])
    assert first.mean() == pytest.approx(20, abs=0.25)
    assert first.var() == pytest.approx(1 / (1 - 0.95**2), rel=0.1)


def test_its_law_and_autocorrelation_are_those_of_theory(rng):
    phi, theta = 0.5, 0.4
    population = arma(ar=phi, ma=[theta])
    variance = (1 + 2 * phi * theta + theta**2) / (1 - phi**2)
    assert population.law().var() == pytest.approx(variance)
    x = population.draw(100_000, rng)
    assert stats.kstest(x[::30], population.law().cdf).pvalue > LEVEL
    lag_one = (1 + phi * theta) * (phi + theta) / (1 - phi**2) / variance
    assert np.corrcoef(x[1:], x[:-1])[0, 1] == pytest.approx(lag_one, abs=0.01)


@pytest.mark.parametrize("ar", [[1], [-1.2], [0.6, 0.4], [2, -1]])
def test_coefficients_that_are_not_stationary_are_refused(ar):
    write_config(settings=[setting(population={"name": "arma", "ar": ar})])
    assert "no stationary series" in run(status=2).stderr


@pytest.mark.parametrize(("statistic", "theta"), [("mean", 3.0), ("variance", 7 / 3)])
def test_theta_and_the_rate_are_derived_under_skewed_noise(statistic, theta):
    population = {"name": "arma", "ar": 0.5, "ma": 0.5, "noise": "expon"}
    methods = [{"name": "m_out_of_n", "block": 1, "r": 20}]
    write_config(settings=[setting(population=population, statistic=statistic)], methods=methods)
    run()
    (found,) = sheet("settings").to_dict("records")
    assert (found["theta"], found["rate"]) == pytest.approx((theta, 0.5))
    assert found["theta_source"] == found["rate_source"] == "derived"


@pytest.mark.slow
def test_a_study_crosses_block_and_block_type_under_every_method():
    grid = {"block": [10, "auto"], "block_type": ["circular", "moving", "stationary"]}
    sizes = {"blb": {"s": 3, "gamma": 0.9}, "blmnb": {"s": 3, "m": 500, "rescale": True}}
    methods = [
        {"name": name, "r": 100, **grid, **sizes.get(name, {})}
        for name in ("bootstrap", "blb", "blmnb", "m_out_of_n")
    ]
    population = {"name": "arma", "ma": [1, 1, 1, 1]}
    write_config(
        settings=[setting(population=population, n=2500)],
        methods=[*methods, {"name": "default", **grid}],
        measures=["model_se"],
        replicates=6,
    )
    run()
    summary = sheet()
    assert len(summary) == 30
    assert set(summary["block"]) == {"10", "auto"}
    assert (summary["estimate"] * 50).between(4, 5.5).all()  # rows would give 2.24


@pytest.mark.parametrize(
    ("method", "said"),
    [
        ({"name": "bootstrap", "block": 41}, "shorter than the data"),
        ({"name": "default", "block": 41}, "shorter than the data"),
        ({"name": "default", "block_type": "moving"}, "goes with block"),
        ({"name": "bootstrap", "block": 4, "interval": "order"}, "independent rows"),
    ],
)
def test_a_study_is_refused_before_it_runs(method, said):
    write_config(settings=[setting(statistic="median")], methods=[method])
    assert said in run(status=2).stderr
    assert not Path("out").exists()
