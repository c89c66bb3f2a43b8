"""What a study takes as true, and the checks of it against draws."""

import math

import numpy as np
import pytest
from commands import ROOT, run, setting, sheet, write_config
from scipy import stats

from simstudy.errors import InputError
from simstudy.statistics.means import Mean
from simstudy.study import truth
from simstudy.study.config.model import load_config
from simstudy.study.plan import Overrides, make_plan
from simstudy.study.populations.distributions import find_misfit

NORMAL = {"name": "multivariate_normal", "mean": [3, 2], "cov": [[4, 1.2], [1.2, 1]]}
PEAKS = {"name": "mixture", "components": [{"name": "norm", "loc": x} for x in (-2, 2)]}
Q95 = {"name": "quantile", "q": 0.95}


def plan(population, statistic, n=100, **given):
    """Of a study that needs both theta and the rate."""
    config = {
        "settings": [
            {"name": "a", "population": population, "statistic": statistic, "n": n} | given
        ],
        "methods": [{"name": "m_out_of_n", "m": 10}],
        "measures": ["coverage"],
    }
    return make_plan(load_config(config), "test", Overrides())


def truth_notes(made):
    return [note for one in made.settings for note in one.truth_notes]


@pytest.fixture
def rows(here, rng):
    """Fifty rows, saved as rows.csv."""
    values = rng.normal(size=(50, 2))
    np.savetxt("rows.csv", values, delimiter=",", header="x,y", comments="")
    return values


@pytest.mark.parametrize(
    ("population", "statistic", "theta"),
    [
        (
            {"name": "groups", "of": ["expon", {"name": "poisson", "mu": 3}]},
            "mean_difference",
            [-2],
        ),
        ({"name": "two_samples", "shift": 0.8, "base": PEAKS}, "mean_difference", [-0.8]),
        ({"name": "two_samples", "shift": 0.5, "base": "expon"}, "mean_difference", [-0.5]),
        (NORMAL, "correlation", [0.6]),
        (NORMAL, "ratio", [1.5]),
        (NORMAL, "ols", [1.1, 0.3]),
        ({"name": "multivariate_normal", "mean": [2], "cov": [[9]]}, "sd", [3]),
        ("noisy_line", "correlation", [math.sqrt(4 / 7)]),
        ("noisy_line", "xicor", [0.3818147]),
        ({"name": "regression", "p": 2, "noise": "expon"}, "ols", [2, 1, 1]),
        ("expon", "trimmed_mean", [1 + (0.8 * math.log(1.25) - 0.2 * math.log(5)) / 0.6]),
        ("cauchy", "trimmed_mean", [0]),
        ({"name": "vonmises", "kappa": 1}, "mean", [0]),
        ({"name": "poisson", "mu": 3, "loc": 2}, "mean", [5]),
    ],
)
def test_derived_and_not_doubted(population, statistic, theta):
    made = plan(population, statistic)
    (found,) = made.settings
    assert found.theta == pytest.approx(theta, abs=1e-7)
    assert (found.rate, found.rate_source, made.notes.texts()) == (0.5, "derived", [])


@pytest.mark.parametrize(
    ("population", "statistic"),
    [
        ({"name": "invweibull", "c": 0.8}, "mean"),
        ({"name": "invweibull", "c": 1.5}, "variance"),
        ({"name": "invweibull", "c": 1.5}, "sd"),
        ({"name": "invweibull", "c": 0.8}, {"name": "trimmed_mean", "trim": 0}),
        ({"name": "pareto", "b": 1}, "restricted_mean"),
        ({"name": "zipf", "a": 1.9}, "mean"),
        ({"name": "mixture", "components": ["norm", {"name": "invweibull", "c": 0.8}]}, "mean"),
        ({"name": "mixture", "components": [{"name": "poisson", "mu": 1}, "cauchy"]}, "mean"),
        ({"name": "groups", "of": ["norm", {"name": "invweibull", "c": 0.8}]}, "mean_difference"),
        ({"name": "regression", "noise": "cauchy"}, "ols"),
        ({"name": "regression", "noise": {"name": "t", "df": 2}}, "correlation"),
        (NORMAL | {"mean": [1, 0]}, "ratio"),
        ("norm", "max"),
    ],
)
def test_a_value_that_does_not_exist_is_refused(population, statistic):
    with pytest.raises(InputError, match="no finite"):
        plan(population, statistic)


def test_without_a_variance_the_means_rate_is_not_taken_as_a_half():
    (found,) = plan({"name": "invweibull", "c": 1.5}, "mean").settings
    assert found.theta == pytest.approx([math.gamma(1 / 3)])
    assert (found.rate, found.rate_source) == (None, "simulated")


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.parametrize(
    "population",
    [
        {"name": "vonmises", "kappa": 1, "loc": 3},
        {"name": "vonmises", "kappa": 1, "loc": 0.2},
        pytest.param(
            {"name": "wrapcauchy", "c": 0.5, "loc": 2},
            marks=pytest.mark.skipif(
                stats.wrapcauchy.rvs(0.5, loc=2, size=100, random_state=1).min() > 2,
                reason="this SciPy draws it by its law",
            ),
        ),
        {"name": "poisson", "mu": 3, "loc": 0.5},
        {"name": "poisson", "mu": 5000, "loc": 0.5},
        {"name": "mixture", "components": ["norm", {"name": "vonmises", "kappa": 1, "loc": 3}]},
    ],
)
def test_draws_that_defy_the_law_make_theta_simulated(population, statistic):
    made = plan(population, statistic)
    (found,) = made.settings
    assert (found.theta, found.theta_source, found.rate_source) == (None, "simulated", "simulated")
    assert "do not follow" in made.notes.texts()[0]


def test_the_coverage_is_right_where_scipy_cuts_off_its_draws(here):
    population = {"name": "poisson", "mu": 3, "loc": 0.5}
    write_config(
        settings=[setting(population=population, n=400)], replicates=100, measures=["coverage"]
    )
    assert "do not follow" in run().output
    assert sheet("settings")["theta"].item() == pytest.approx(3, abs=0.005)
    assert sheet()["estimate"].item() > 0.8


def test_a_misfit_is_found_in_the_bulk_but_not_in_rounding(rng):
    assert find_misfit(rng.normal(0.3, 1, 2000), stats.norm())
    assert find_misfit(rng.normal(0, 0.7, 2000), stats.norm())
    for law in (
        stats.gamma(0.001),
        stats.beta(0.01, 0.01),
        stats.norm(loc=1e17),
        stats.binom(1, 0),
    ):
        assert not find_misfit(law.rvs(2000, random_state=rng).astype(float), law)


def test_a_wrong_formula_is_doubted(monkeypatch):
    monkeypatch.setattr(Mean, "derive", lambda self, law: [0.5])
    monkeypatch.setattr(Mean, "rate", 1.0)
    of_theta, of_rate = plan("norm", "mean").notes.texts()
    assert "theta is derived as 0.5" in of_theta and "the rate is derived as 1" in of_rate


def test_what_is_given_is_taken_as_it_is():
    made = plan({"name": "invweibull", "c": 0.8}, "mean", theta=7, rate=1)
    assert (made.settings[0].theta, made.settings[0].rate, made.notes.texts()) == ([7], 1, [])


def test_a_large_grid_is_tried_at_both_ends_only(monkeypatch):
    monkeypatch.setattr(truth, "MOST_SETTINGS", 2)
    monkeypatch.setattr(Mean, "derive", lambda self, law: [-9.0])
    made = plan({"name": "norm", "loc": [1, 2, 3, 4]}, "mean")
    assert [len(one.truth_notes) for one in made.settings] == [1, 0, 0, 1]


def test_a_data_file_has_its_own_law(rows):
    x, column = np.sort(rows[:, 0]), {"file": "rows.csv", "column": "x"}
    expected = [(Q95, x[47]), ("variance", x.var()), ("trimmed_mean", x[10:40].mean())]
    for statistic, theta in [*expected, (lambda v: np.quantile(v, 0.95), x[47])]:
        made = plan(column, statistic, n=5000)
        assert made.settings[0].theta == pytest.approx([theta]) and not truth_notes(made)


def test_estimates_that_do_not_tend_to_theta_are_refused_or_doubted(rows):
    with pytest.raises(InputError, match="not what the estimates tend to"):
        plan("rows.csv", "xicor")
    with pytest.raises(InputError, match="do not tend to one theta"):
        plan(PEAKS, "shorth")
    column = {"file": "rows.csv", "column": "x"}
    assert "do not tend to theta" in truth_notes(plan(column, lambda v: len(set(v)) / len(v)))[0]
    assert "repeats many" in truth_notes(plan(column, "shorth", n=500))[0]
    assert not truth_notes(plan(column, "max", n=20))
    for population in (column, {"name": "binom", "n": 5, "p": 0.5}):
        assert "is a 0.5 quantile" in truth_notes(plan(population, "median", n=20_000))[0]


@pytest.mark.parametrize("name", ["extension-defaults", "extension-failures", "zhang"])
def test_bundled_studies_are_not_doubted(name):
    made = make_plan(load_config(ROOT / "configs" / f"{name}.yaml"), name, Overrides())
    assert any(one.theta_source == "derived" for one in made.settings) and not truth_notes(made)
