"""Grids over populations, their parameters, a statistic's options and the level."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from commands import cli, run, sheet
from scipy.stats import mstats

import simstudy
from simstudy import InputError
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

pytestmark = pytest.mark.usefixtures("here")
OWN = """
import numpy as np

def shifted(x, by=0):
    return x.mean() + by

def draw(n, rng, centres, sd=1):
    return rng.choice(centres, n) + sd * rng.normal(size=n)
"""


def write(setting, rest="methods: estimate\nmeasures: theta"):
    Path("own.py").write_text(OWN)
    keys = {"name": "x", "population": "norm", "statistic": "mean", "n": 20}
    keys |= yaml.safe_load(setting) or {}
    entry = {key: value for key, value in keys.items() if value is not None}
    settings = yaml.safe_dump({"settings": [entry]}, sort_keys=False)
    Path("study.yaml").write_text(f"replicates: 5\n{settings}{rest}\n")


def plan(*texts):
    write(*texts)
    return plan_studies(["study.yaml"], Overrides())[0]


def thetas(setting):
    return {one.key: pytest.approx(one.theta[0], abs=1e-9) for one in plan(setting).settings}


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("population: {name: gamma, a: [1, 1/2]}", {"x[a=1]": 1, "x[a=0.5]": 0.5}),
        ("population: {name: gamma, a: {grid: [3], as: shape}}", {"x[shape=3]": 3}),
        (
            "population: [expon, {name: chi2, df: [2, 3]}]",
            {
                "x[population=expon]": 1,
                "x[population=chi2, df=2]": 2,
                "x[population=chi2, df=3]": 3,
            },
        ),
        (
            "population: [{name: chi2, df: 2}, {name: chi2, df: 3, as: wide}]",
            {"x[population=chi2(df=2)]": 2, "x[population=wide]": 3},
        ),
        (
            "population: {name: groups, of: [{name: norm, loc: [0, 3]}, expon], shares: [1, 3]}\n"
            "statistic: mean_difference",
            {"x[loc=0]": -1, "x[loc=3]": 2},
        ),
        (
            "population: {name: mixture, components: [norm, expon],"
            " weights: {grid: [[1, 1], [1, 3]]}}",
            {"x[weights=[1, 1]]": 0.5, "x[weights=[1, 3]]": 0.75},
        ),
        (
            "population: {name: regression, noise: [norm, expon]}\nstatistic: ols",
            {"x[noise=norm]": 1, "x[noise=expon]": 2},
        ),
        (
            "population: {name: multivariate_normal,"
            " cov: [[1, &rho {grid: [0, 0.5], as: rho}], [*rho, 1]]}\nstatistic: correlation",
            {"x[rho=0]": 0, "x[rho=0.5]": 0.5},
        ),
        (
            "population: uniform\nstatistic: {name: quantile, q: [0.5, 0.9]}",
            {"x[q=0.5]": 0.5, "x[q=0.9]": 0.9},
        ),
        (
            "statistic: [{name: trimmed_mean, trim: 0.1}, {name: trimmed_mean, trim: 0.3}]",
            {"x-trimmed_mean[trim=0.1]": 0, "x-trimmed_mean[trim=0.3]": 0},
        ),
        (
            "population: {name: 'own.py:draw', centres: [1, 3], sd: {grid: [1, 2]}}\n"
            "statistic: {name: 'own.py:shifted', by: 10}\ntheta: 2 + by + sd/10",
            {"x[sd=1]": 12.1, "x[sd=2]": 12.2},
        ),
        (
            "population: {name: gamma, a: [4]}\nstatistic: [mean, sd]\ntheta: {mean: a + 0}",
            {"x-mean[a=4]": 4, "x-sd[a=4]": 2},
        ),
        ("theta: {grid: [0, 1]}", {"x[theta=0]": 0, "x[theta=1]": 1}),
    ],
)
def test_each_point_is_a_setting_with_its_own_theta(setting, expected):
    assert thetas(setting) == expected


@pytest.mark.parametrize("name", ["name: x", "name: null"])
@pytest.mark.parametrize(
    ("template", "one", "other"),
    [
        ("population: {name: gamma, a: @}", "4", "1"),
        ("population: @", "laplace", "norm"),
        ("population: {name: two_samples, base: {name: t, df: @}}\nstatistic: ols", "5", "9"),
        ("statistic: {name: quantile, q: @}", "0.9", "0.5"),
        ("statistic: {name: 'own.py:shifted', by: @}", "1", "2"),
    ],
)
def test_adding_a_value_changes_no_other_settings_replicates(template, one, other, name):
    def units(value):
        found = plan(f"{name}\n{template.replace('@', value)}", "methods: estimate").units
        return [(unit.key, unit.streams()(3).random()) for unit in found]

    [alone], [listed], [added, kept] = map(units, [one, f"[{one}]", f"[{other}, {one}]"])
    assert alone == listed == kept != added


def test_levels_share_their_samples_and_their_simulated_theta_and_rate():
    rest = "methods: {name: m_out_of_n, r: 50}\nmeasures: [length, coverage]"
    write("statistic: 'own.py:shifted'", f"level: [0.5, 0.9]\n{rest}")
    run()
    both = sheet().set_index(["level", "measure"])["estimate"]
    assert both[0.5, "length"] < both[0.9, "length"]
    write("statistic: 'own.py:shifted'", f"level: 0.9\n{rest}")
    assert "100% of the replicates are reused" in run().stderr
    assert sheet()["estimate"].tolist() == both[0.9].tolist()


def test_factors_work_in_tables_figures_and_printed_numbers():
    Path("printed.csv").write_text(
        "a,by,measure,published,published_replicates\n4.0,1,theta,5,inf\n1,0,theta,7,inf\n"
    )
    write(
        "population: {name: gamma, a: [1, 4]}\n"
        "statistic: {name: 'own.py:shifted', by: [0, 1]}\ntheta: a + by",
        "methods: estimate\nmeasures: theta\npublished: printed.csv\n"
        "tables: {name: t, measure: theta, rows: a, columns: by}\n"
        "figures: {name: f, measure: theta, x: a, series: by}",
    )
    run()
    assert sheet("tables/t")[["a", "by=0", "by=1"]].to_numpy().tolist() == [[1, 1, 2], [4, 4, 5]]
    assert sheet("comparison").set_index("a")["verdict"].to_dict() == {1: "differs", 4: "agrees"}
    cli("report", "out")
    assert list(Path("out/figures").glob("f.*"))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (
            "population: {name: binom, n: [1, 2], p: 0.5}",
            r"population.n.*n: {grid: \[...\], as: my_n}",
        ),
        (
            "population: {name: mixture, components: [{name: t, df: [3]}, {name: t, df: [4]}]}",
            "so would another grid; give it another name",
        ),
        ("population: {name: gamma, a: {grid: [1], as: within}}", "option of the method estimate"),
        ("population: {name: gamma, a: [1]}\nlabels: {a: b}", "a grid fills this column"),
        ("population: {name: gamma, a: [1, -1]}", "at a=-1: .*outside the range"),
        ("population: {name: gamma, a: [1, 1.0]}", "1 is listed twice"),
        ("population: [norm, norm]", "norm is listed twice"),
        ("population: {name: gamma, a: []}", "empty"),
        ("population: {name: gamma, a: {grid: 1}}", "a grid is a list"),
        ("statistic: {name: quantile, q: [0.5, 2]}", "above 0 and below 1"),
        ("statistic: {name: 'own.py:shifted', bye: [1]}", "did you mean 'by'"),
        ("population: {name: gamma, a: [1]}\ntheta: 2*c", "'c' is not a number, and only .* a"),
        ("theta: {mena: 1}", "did you mean 'mean'"),
        ("theta: [1, 2]", r"{grid: \[...\]}"),
        (f"population: {{name: t, df: &v {list(range(1, 99))}, loc: *v, scale: *v}}", "200,000"),
    ],
)
def test_a_wrong_grid_is_refused_with_its_remedy(setting, words):
    with pytest.raises(InputError, match=f"study.yaml, line .*{words}"):
        plan(setting, "methods: {name: estimate, within: 1}\nmeasures: theta")


def test_from_python_an_array_is_a_grid_unless_a_population_takes_it_whole():
    def draw(n, rng, centres):
        return rng.choice(centres * 2, n)

    setting = {
        "population": {"name": draw, "centres": np.array([1.0, 1.5])},
        "statistic": {"name": lambda x, by: x.max() + by, "by": np.arange(2)},
        "n": 50,
    }
    config = {"settings": [setting], "methods": "estimate", "measures": "mean_estimate"}
    found = simstudy.run(config, out="out", replicates=3, jobs=1)
    assert found.set_index("by")["estimate"].to_dict() == {0: 3, 1: 4}


def test_a_labelled_statistic_is_matched_by_label_in_every_replicate():
    def shares(x):
        return pd.Series(x).value_counts(normalize=True)

    setting = {"population": {"name": "bernoulli", "p": 0.52}, "statistic": shares, "n": 100}
    config = {"settings": [setting], "methods": "estimate", "measures": "mean_estimate"}
    found = simstudy.run(config, out="out", replicates=200, jobs=1).set_index("component")
    assert (abs(found["estimate"] - pd.Series({0: 0.48, 1: 0.52})) < 3 * found["mcse"]).all()


@pytest.mark.parametrize(
    ("statistic", "was_wrong"),
    [
        (mstats.mquantiles, True),
        (lambda x, axis=None: np.std(x, axis) / len(x) ** 0.5, True),
        (lambda x: pd.Series(x > 0).value_counts(), True),
        (lambda x, axis=None: np.std(x, axis), False),
        (lambda x: x.std(), False),
    ],
)
def test_only_statistics_that_format_1_misread_get_other_keys(statistic, was_wrong):
    setting = {"population": "norm", "statistic": statistic, "n": 50}
    config = {"settings": [setting], "methods": "bootstrap", "measures": "length"}
    [unit] = plan_studies([config], Overrides())[0].units
    assert any(correction.changes_key for correction in unit.corrections) == was_wrong


def test_a_list_of_thetas_is_no_grid_for_an_own_statistic_either():
    def middle(x):
        return (x.min() + x.max()) / 2

    setting = {"population": "norm", "statistic": middle, "theta": [0, 0.5], "n": 10}
    config = {"settings": [setting], "methods": ["estimate"]}
    with pytest.raises(InputError, match=r"give 1, one for each .* written \{grid"):
        plan_studies([config], Overrides())


def test_an_own_statistic_may_give_a_number_for_each_group():
    def means(rows):
        return [rows[rows[:, 0] == group, 1].mean() for group in set(rows[:, 0])]

    settings = [
        {"name": f"of {k}", "population": {"name": "groups", "of": ["norm"] * k}, "n": 12}
        | {"statistic": means, "theta": [0] * k}
        for k in (2, 3)
    ]
    [plan] = plan_studies([{"settings": settings, "methods": ["estimate"]}], Overrides())
    assert [one.findings.count for one in plan.settings] == [2, 3]


def test_a_where_that_keeps_no_cell_gets_a_note():
    def notes(where):
        table = f"tables: {{name: some, measure: theta, where: {where}}}"
        grid = "population: {name: gamma, a: [0.5, 2]}"
        return plan(grid, f"methods: estimate\nmeasures: theta\n{table}").notes.texts()

    assert notes("{a: 5}") == ["No cell fits the 'where' of some, among the tables."]
    assert not notes("{a: 0.50, measure: theta}")


def test_a_list_within_a_list_is_told_how_a_grid_is_written():
    grid = "population: {name: mixture, components: [norm, expon], weights: [[1, 1], [1, 3]]}"
    with pytest.raises(InputError, match=r"weights\[1\].*a grid is \{grid"):
        plan(grid)
