"""The summary's errors and warnings, where theta, the rate or the components need care."""

import math
from pathlib import Path

import numpy as np
import pytest
from commands import run, setting, sheet, write_config

from simstudy.analysis import cautions
from simstudy.analysis.components import mean_over
from simstudy.analysis.measuring import Component
from simstudy.analysis.record import SavedSetting, SavedUnit
from simstudy.analysis.truths import Truths
from simstudy.measures import MEASURES
from simstudy.study.targets import RATE_NS, RATE_SAMPLES, THETA_N, THETA_SAMPLES
from simstudy.study.units import CELLS

FIELDS = ["low", "high", "estimate"]


def unit(n, purpose=CELLS, **more):
    place = {"setting": "a", "key": "", "method": "any", "purpose": purpose, "n": n}
    return SavedUnit(
        **place | {"points": [{}], "fields": FIELDS, "replicates": 0, "by_component": True} | more
    )


def truths(given=None, **simulated):
    """`simulated` gives, for a purpose, the estimates at each n."""
    about = dict.fromkeys(["population", "statistic", "theta_source", "rate_source"], "")
    found = Truths(
        SavedSetting(labels={}, components=[], quantiles=(0, 1), theta=given, rate=None, **about)
    )
    for purpose, by_n in simulated.items():
        for n, estimates in by_n.items():
            found.add(unit(n, purpose), estimates.reshape(-1, 1, 1, 1))
    return found


def component(own_unit, own_truths, estimates, below, above):
    values = np.column_stack([estimates - below, estimates + above, estimates])
    return Component(own_unit, 0, 0, values, own_truths)


def spread_over_mcse(found, replicates):
    claimed = math.sqrt(np.mean([one.mcse(replicates) ** 2 for one in found]))
    return np.std([one.value for one in found], ddof=1) / claimed


@pytest.mark.parametrize("correlation", [0.9, 0.0, -0.8])
@pytest.mark.parametrize("name", ["bias", "rmse", "coverage", "median_length"])
def test_the_error_of_a_mean_over_components_follows_their_dependence(name, correlation, rng):
    found, own_unit, known = [], unit(10), truths([0.0])
    cov = [[1, correlation], [correlation, 1]]
    for study in rng.multivariate_normal([0, 0], cov, size=(400, 150)):
        parts = [component(own_unit, known, one, 1.5, np.exp(one / 4)) for one in study.T]
        found.append(mean_over(parts, [part.measure(MEASURES[name]) for part in parts]))
    assert spread_over_mcse(found, 150) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("name", ["bias", "miss_below"])
def test_the_error_of_a_simulated_theta_reaches_the_mcse(name, rng):
    found = []
    for _ in range(400):
        known = truths(theta={THETA_N: rng.normal(size=THETA_SAMPLES)})
        one = component(unit(THETA_N), known, rng.normal(size=1000), 1.0, 1.0)
        found.append(one.measure(MEASURES[name]))
    assert spread_over_mcse(found, 1000) == pytest.approx(1, abs=0.12)
    assert np.mean([one.mcse(1000) / (one.sd / 1000**0.5) for one in found]) > 3


def test_the_error_of_a_simulated_rate_reaches_the_mcse(rng):
    found, own_unit = [], unit(10_000, points=[{"m": 100}], rescaled=[0], needs_rate=True)
    for _ in range(30):
        known = truths([0.0], rate={n: rng.normal(0, n**-0.5, RATE_SAMPLES) for n in RATE_NS})
        half = rng.normal(0.2, 0.01, 100) * (100 / 10_000) ** known.rate.value
        found.append(
            component(own_unit, known, np.zeros(100), half, half).measure(MEASURES["length"])
        )
    assert spread_over_mcse(found, 100) == pytest.approx(1, abs=0.3)
    assert np.mean([one.mcse(100) / (one.sd / 10) for one in found]) > 5


def warns_of_theta(draw, n, below, above):
    known = truths(theta={THETA_N: draw(THETA_N, THETA_SAMPLES)})
    one = component(unit(n), known, draw(n, 200), below, above)
    return any("theta is simulated" in text for text in cautions.of_cell(one, ["coverage"]))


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


def test_a_simulated_rate_near_zero_is_warned_of(here):
    Path("own.py").write_text("def first(x):\n    return x[0]\n")
    own = setting(statistic="own.py:first", theta=0)
    write_config(settings=[own], methods=[{"name": "m_out_of_n", "r": 20}])
    assert "the statistic hardly converges" in run().stderr
