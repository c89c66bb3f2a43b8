"""The summary's errors and warnings, where theta, the rate or the components need care."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from commands import run, setting, sheet, write_config
from tables import spread_over_mcse, table_of

from simstudy.analysis import cautions
from simstudy.analysis.cells import _at_rate
from simstudy.measures import MEASURES
from simstudy.measures.estimates import average
from simstudy.study.targets import RATE_NS, RATE_SAMPLES, THETA_N, THETA_SAMPLES, TrueValues


def simulated(purpose, estimates_by_n):
    found = TrueValues([], None, (0, 1), {}, by_label=False)
    for n, estimates in estimates_by_n.items():
        found.add(purpose, n, estimates.reshape(-1, 1, 1, 1))
    return found


def intervals(theta, estimates, below, above, **given):
    ends = {"low": estimates - below, "high": estimates + above}
    return table_of(theta, given=given, estimate=estimates, **ends)


@pytest.mark.parametrize("correlation", [0.9, 0.0, -0.8])
@pytest.mark.parametrize("name", ["bias", "rmse", "coverage", "median_length"])
def test_the_error_of_a_mean_over_components_follows_their_dependence(name, correlation, rng):
    found = []
    cov = [[1, correlation], [correlation, 1]]
    for study in rng.multivariate_normal([0, 0], cov, size=(400, 150)):
        parts = [intervals(0.0, one, 1.5, np.exp(one / 4)) for one in study.T]
        found.append(average([MEASURES[name].estimate(part) for part in parts]))
    assert spread_over_mcse(found) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("name", ["bias", "miss_below"])
def test_the_error_of_a_simulated_theta_reaches_the_mcse(name, rng):
    found = []
    for _ in range(400):
        theta = simulated("theta", {THETA_N: rng.normal(size=THETA_SAMPLES)}).theta(0)
        one = intervals(theta, rng.normal(size=1000), 1.0, 1.0)
        found.append(MEASURES[name].estimate(one))
    assert spread_over_mcse(found) == pytest.approx(1, abs=0.12)
    assert np.mean([one.mcse / one.error.size for one in found]) > 3


@pytest.mark.slow
def test_the_error_of_a_simulated_rate_reaches_the_mcse(rng):
    found = []
    for _ in range(30):
        rate = simulated("rate", {n: rng.normal(0, n**-0.5, RATE_SAMPLES) for n in RATE_NS}).rate
        half = rng.normal(0.2, 0.01, 100) * (100 / 10_000) ** rate.value
        given = {"options": {"m": 100}, "at_rate": partial(_at_rate, 10_000, rate)}
        found.append(
            MEASURES["length"].estimate(intervals(0.0, np.zeros(100), half, half, **given))
        )
    assert spread_over_mcse(found) == pytest.approx(1, abs=0.3)
    assert np.mean([one.mcse / one.error.size for one in found]) > 5


def warns_of_theta(draw, n, below, above):
    theta = simulated("theta", {THETA_N: draw(THETA_N, THETA_SAMPLES)}).theta(0)
    table, given = intervals(theta, draw(n, 200), below, above), {"": (MEASURES["coverage"], 200)}
    return any("theta is simulated" in one for one in cautions.of_cell({"n": n}, table, given))


@pytest.mark.parametrize(("n", "matters"), [(100, False), (10_000, True), (50_000, True)])
def test_the_bias_of_a_simulated_maximum_is_warned_of_where_it_matters(n, matters, rng):
    def maximum(n, count):
        return rng.beta(n, 1, count)

    assert {warns_of_theta(maximum, n, -0.025 / n, 3.7 / n) for _ in range(20)} == {matters}


@pytest.mark.parametrize(("n", "matters"), [(20, False), (2000, False), (10**6, True)])
def test_the_error_of_a_simulated_mean_is_warned_of_where_it_matters(n, matters, rng):
    def mean(n, count):
        return rng.normal(0, n**-0.5, count)

    assert {warns_of_theta(mean, n, 2 / n**0.5, 2 / n**0.5) for _ in range(50)} == {matters}


def test_the_terminal_shows_a_simulated_thetas_error_and_warns(here):
    Path("mine.py").write_text("def flat(n, rng):\n    return rng.random(n)\n")
    own = setting(population="mine.py:flat", statistic="max", n=50_000, rate=1)
    methods = [{"name": "m_out_of_n", "r": 200}]
    done = run(write_config(settings=[own], methods=methods))
    error = sheet("settings")["theta_mcse"].item()
    assert f"({error:.2g})" in done.stdout and "give theta" in done.stderr
    assert "theta" not in run(write_config(settings=[own | {"theta": 1}], methods=methods)).stderr


def test_the_basic_interval_of_a_share_holds_theta_at_its_ends(here):
    own = setting(population={"name": "bernoulli", "p": 0.1}, n=100)
    methods, measures = [{"name": "bootstrap"}], ["coverage", "miss_below", "miss_above"]
    run(write_config(settings=[own], methods=methods, measures=measures, replicates=2000))
    assert sheet()["estimate"][0] == pytest.approx(0.937, abs=0.018)
    assert sheet()["estimate"].sum() == pytest.approx(1)


def test_a_mean_over_components_is_a_row_of_its_own(here):
    own = setting(population={"name": "regression", "p": 2}, statistic="ols")
    run(write_config(settings=[own], measures="length", mean_over_components=True))
    found = sheet().set_index("component")["estimate"]
    assert found["(mean)"] == pytest.approx(found[["intercept", "x1", "x2"]].mean())


def test_an_own_method_gets_the_usual_measures_and_may_have_an_infinite_end(here):
    Path("mine.py").write_text(
        "def spread(x):\n"
        "    v, high = x.var(), float('inf') if x[0] > 1 else 3.0\n"
        "    return {'estimate': v, 'se': 0.5, 'low': 0.0, 'high': high}\n"
    )
    measures = ["bias", "mse", "model_se", "coverage", "length", "median_length"]
    own = setting(statistic="variance", n=10)
    done = run(
        write_config(settings=[own], methods=["mine.py:spread"], measures=measures, replicates=3000)
    )
    found = sheet().set_index("measure")
    for name, theory in {"bias": -1 / 10, "mse": 19 / 100}.items():
        assert found["estimate"][name] == pytest.approx(theory, abs=3.3 * found["mcse"][name])
    assert found["estimate"].tolist()[2:] == [0.5, 1, math.inf, 3]
    assert " inf " in done.stdout and "nan" not in done.stdout and "infinite end" in done.stderr


@pytest.mark.slow
def test_a_simulated_rate_near_zero_is_warned_of(here):
    Path("own.py").write_text("def first(x):\n    return x[0]\n")
    own = setting(statistic="own.py:first", theta=0)
    write_config(settings=[own], methods=[{"name": "m_out_of_n", "r": 20}])
    assert "the statistic hardly converges" in run().stderr
