"""The method `default` gives the interval of `ci`, on the columns that `ci` takes."""

from pathlib import Path

import numpy as np
import pytest
from commands import run, sheet, write_config

import simstudy
from simstudy.engine.replicates import Calls, Replicator, compute
from simstudy.engine.store import Store
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore")]

CODE = """
import numpy as np, pandas as pd
def lone_dummy(n, rng):
    x = rng.normal(size=n)
    return np.column_stack([x, np.arange(n) == 0, x + rng.normal(size=n)])
def shares(n, rng):
    group = np.arange(n) % 2
    return np.column_stack([group, rng.random(n) < 0.1 + 0.8 * group])
def clustered(n, rng):
    a, b, noise = rng.normal(size=(3, n))
    return pd.DataFrame({"h": np.arange(n) // 5, "a": a, "b": b, "y": a + 2 * b + noise})
def column_means(rows): return rows.mean(axis=0)
def mean_of_y(d): return d["y"].mean()
"""
CLUSTERED = {"name": "a", "population": "own.py:clustered", "statistic": "ols", "n": 100}


@pytest.fixture(autouse=True)
def own_file(here):
    Path("own.py").write_text(CODE)


@pytest.mark.parametrize(
    ("population", "statistic", "n", "options"),
    [
        ("own.py:lone_dummy", "ols", 30, {}),
        ("own.py:shares", "mean_difference", 16, {}),
        ({"name": "poisson", "mu": 0.3}, "sd", 6, {}),  # equal rows, and errors of 0
        ({"name": "bernoulli", "p": 0.2}, "mean", 12, {}),
        ({"name": "bernoulli", "p": 0.2}, "mean", 24, {"block": 3}),
        ("expon", "median", 5, {}),
        ("uniform", "max", 30, {}),
    ],
)
def test_a_batch_gives_what_ci_gives_on_each_sample(population, statistic, n, options):
    setting = {"population": population, "statistic": statistic, "n": n}
    write_config(settings=setting, methods={"name": "default", **options}, measures="length")
    [unit] = plan_studies(["study.yaml"], Overrides())[0].units
    batch, samples = compute(unit, 0, 12), Replicator([unit]).draw(range(12), Calls()).samples
    for number, sample in samples.items():
        stream = unit.method_streams()(number)
        alone = simstudy.confidence_interval(sample, statistic, rng=stream, jobs=1, **options)
        low, high = batch.values[number, 0, :, :2].T
        np.testing.assert_allclose([*low, *high], np.ravel([alone.low, alone.high]), atol=1e-9)


def test_a_coefficient_that_one_row_determines_has_an_open_interval_in_old_folders_too():
    setting = {"population": "own.py:lone_dummy", "statistic": "ols", "n": 30, "theta": [0, 1, 0]}
    write_config(settings=setting, methods="default", replicates=4)
    assert "Some intervals have no ends" in run().stderr
    clean = sheet()
    assert clean.query("component == 'x2'")["estimate"].tolist() == [1, np.inf]

    [unit], store = plan_studies(["study.yaml"], Overrides())[0].units, Store(Path("out"))
    for file in store.files(unit.key):  # as 0.2.0 saved them
        batch = file.read()
        batch.corrections = tuple(name for name in batch.corrections if name != "open-ends")
        batch.values[:, 0, 2] = [-1, 1, 2, 0, 700]
        store.save(unit.key, batch)
    assert "interval without ends" in run().stderr
    assert sheet().equals(clean)


@pytest.mark.parametrize("role", ["cluster", "strata"])
def test_a_column_that_is_resampled_by_is_no_predictor(role):
    methods = [{"name": "default", role: "h"}, "estimate"]
    write_config(settings=CLUSTERED | {"theta": [0, 1, 2]}, methods=methods, measures="bias")
    assert "the statistic does not take that under any method" in run().stderr
    summary = sheet()
    assert summary["component"].tolist() == ["intercept", "a", "b"] * 2
    assert (summary["estimate"].abs() < 4 * (100 * 12) ** -0.5).all()
    write_config(settings=CLUSTERED | {"theta": [0, 0, 1, 2]}, methods=methods, measures="bias")
    assert "does not take h" in run(status=2).stderr


@pytest.mark.parametrize(
    ("changes", "components"),
    [
        ({"statistic": "own.py:column_means"}, 3),
        ({"statistic": "own.py:mean_of_y"}, 1),
        ({"columns": ["h", "a", "y"]}, 3),
        (
            {
                "population": {
                    "name": "regression",
                    "p": 2,
                    "predictors": {"name": "poisson", "mu": 9},
                }
            },
            2,
        ),
    ],
)
def test_the_setting_and_its_method_take_the_same_columns(changes, components):
    cluster = "x1" if "population" in changes else "h"
    method = {"name": "bootstrap", "r": 20, "cluster": cluster}
    write_config(settings=CLUSTERED | changes, methods=method, measures="length")
    [unit] = plan_studies(["study.yaml"], Overrides())[0].units
    assert unit.setting.components == compute(unit, 0, 1).values.shape[2] == components
