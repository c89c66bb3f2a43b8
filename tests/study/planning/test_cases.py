"""Cases, formulas in n, true values from functions, and what a method is told of its setting."""

from pathlib import Path

import pytest
from commands import run, sheet

pytestmark = pytest.mark.usefixtures("here")

OWN = """
def draw(n, rng, effect, spread=2):
    return effect + rng.random(n) / 1e9

def mean(x):
    return {"estimate": x.mean()}

def told(x, setting):
    return {"true": setting["theta"]} | {name: setting[name] for name in ("n", "effect", "spread")}

def option(x, setting=None):
    return {"estimate": len(setting or "old")}

def truth(effect, n):
    return effect + 1 / n

def by_component(effect, rng):
    return {"a": effect, "b": rng.random()}

def pair(x):
    return {"estimate": {"b": 0, "a": x.mean()}}
"""


def study(setting, methods="own.py:mean", measures="bias", status=0):
    Path("own.py").write_text(OWN)
    Path("study.yaml").write_text(
        f"replicates: 3\nmethods: [{methods}]\nmeasures: [{measures}]\nsettings:\n  - {setting}\n"
    )
    told = run(status=status).stderr
    return told if status else sheet()


def test_cases_are_chosen_combinations_and_cross_with_other_grids():
    found = study(
        "population: {name: own.py:draw, effect: 7, spread: {grid: [1, 2]}}\n"
        "    cases: [{n: 10, effect: 1, theta: 0}, {n: 20, effect: 1, theta: 1}, {n: 20, theta: 2}]"
    )
    cells = found[["n", "effect", "theta", "spread", "estimate"]].round(3).to_numpy().tolist()
    chosen = [(10, 1, 0), (20, 1, 1), (20, 7, 2)]
    assert cells == [[n, e, theta, s, e - theta] for n, e, theta in chosen for s in (1, 2)]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("population: own.py:draw\n    cases: [{n: 9, efect: 1}]", "cases[1].efect): at "),
        ("population: norm\n    cases: [{n: 9}, {n: 9, lo: 1}]", "did you mean 'loc'"),
        ("population: norm\n    cases: [{n: 9}, {n: 9}]", "listed twice"),
        ("population: norm\n    cases: [{loc: 1}]", "'n' is missing"),
        ("population: {name: norm, loc: [0, 1]}\n    cases: [{n: 9, loc: 1}]", "grid of loc too"),
        ("population: norm\n    cases: [3]", "a list of mappings"),
        ("{population: {name: norm, loc: 1/sqrt(k)}, n: 9}", "'k' is not a number"),
        ("{population: norm, n: 9, theta: own.py:truth}", "truth needs 'effect'"),
        ("{population: norm, n: 9, statistic: mean, theta: {mena: 0}}", "did you mean 'mean'"),
    ],
)
def test_what_is_wrong_is_refused_with_its_place(setting, words):
    assert words in study(setting, status=2)
    assert not Path("out").exists()


def test_a_parameters_default_serves_a_case_that_lacks_it_and_a_formula():
    found = study(
        "population: {name: own.py:draw, effect: 0}\n    n: 5\n    theta: spread\n"
        "    cases: [{spread: 1}, {effect: 0}]"
    )
    assert found[["spread", "estimate"]].round(3).to_numpy().tolist() == [[1, -1], [2, -2]]


def test_a_parameter_may_be_a_formula_in_n():
    population = "{name: uniform, loc: [0, 3/sqrt(n)], scale: 1e-9}"
    found = study(f"{{population: {population}, n: [9, 36], statistic: mean}}", "estimate", "theta")
    assert found["loc"].tolist() == ["0", "0", "3/sqrt(n)", "3/sqrt(n)"]
    assert found["estimate"].round(6).tolist() == [0, 0, 1, 0.5]
    assert sheet("settings")["n"].tolist()[1:] == [9, 36]


def test_the_n_of_a_binomial_law_keeps_its_meaning_in_theta():
    found = study("{population: {name: binom, n: 4, p: 0.5}, n: 30, theta: n*p}", measures="theta")
    assert found["estimate"].tolist() == [2]


def test_theta_may_be_a_function_of_the_parameters_and_n():
    setting = "{population: {name: own.py:draw, effect: 3}, n: [2, 4], theta: own.py:%s}"
    assert study(setting % "truth")["estimate"].round(6).tolist() == [-0.5, -0.25]
    found = study(setting % "by_component", "own.py:pair").set_index("component")["estimate"]
    assert found["a"].round(6).tolist() == [0, 0]
    assert found["b"].between(-1, 0, inclusive="neither").all()


def test_a_method_that_names_setting_is_told_it_and_follows_a_change_of_theta():
    for theta in (5, 6):
        setting = f"{{population: {{name: own.py:draw, effect: 3}}, n: 4, theta: {theta}}}"
        found = study(setting, "own.py:told", "n, true, effect, spread")
        assert found["estimate"].tolist() == [4, theta, 3, 2]


def test_an_option_named_setting_keeps_its_meaning():
    methods = "own.py:option, {name: own.py:option, setting: ab, as: given}"
    assert study("{population: norm, n: 4, theta: 0}", methods)["estimate"].tolist() == [3, 2]


def test_a_factor_may_be_named_gamma_unless_a_method_uses_that_column():
    setting = "{population: {name: norm, loc: {grid: [0, 1], as: gamma}}, n: 30, statistic: mean}"
    assert study(setting)["gamma"].tolist() == [0, 1]
    assert "would be the column 'gamma'" in study(setting, "blb", status=2)
