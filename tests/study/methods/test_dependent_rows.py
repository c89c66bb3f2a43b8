"""A resampling method takes `strata`, `cluster` and `se` as `ci` does."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run, setting, sheet, write_config

import simstudy

pytestmark = pytest.mark.slow  # each starts a worker for the user's code
OWN = """
import numpy as np
import pandas as pd

def visits(n, rng):
    patient = np.repeat(np.arange(n), 4)[: 4 * n - rng.integers(3)]
    y = 2 * rng.normal(size=n)[patient] + rng.normal(size=len(patient))
    return pd.DataFrame({"patient": [f"p{k}" for k in patient], "y": y})

def sites(n, rng):
    site = np.arange(n) // 2
    return pd.DataFrame({"site": site, "y": 10 * site + rng.normal(size=n)})

def error(x):
    return x.std(ddof=1) / len(x) ** 0.5
"""
VISITS = setting(population="own.py:visits", columns="y", theta=0, n=30)


@pytest.fixture(autouse=True)
def own_code(here):
    Path("own.py").write_text(OWN)


def test_clusters_give_the_standard_error_of_theory_on_samples_of_any_size():
    methods = [
        {"name": "bootstrap", "r": 200},
        {"name": "bootstrap", "r": 200, "cluster": "patient"},
        {"name": "default", "cluster": "patient"},
    ]
    write_config(settings=[VISITS], methods=methods, measures=["model_se"], replicates=40)
    run()
    summary = sheet()
    assert summary["cluster"].fillna("").tolist() == ["", "patient", "patient"]
    assert not summary["failed"].any()
    by_rows, by_clusters = (5 / 120) ** 0.5, (4.25 / 30) ** 0.5
    assert summary["estimate"].tolist() == pytest.approx([by_rows, *[by_clusters] * 2], rel=0.1)


def test_small_strata_are_widened_as_in_ci():
    write_config(
        settings=[setting(population="own.py:sites", columns="y", theta=195, n=80)],
        methods=[{"name": "bootstrap", "r": 200, "strata": "site"}],
        measures=["model_se"],
        replicates=30,
    )
    run()
    assert sheet()["estimate"].item() == pytest.approx(80**-0.5, rel=0.07)


def test_se_serves_the_studentized_intervals_of_a_grid_and_an_edit_is_noticed():
    methods = [
        {"name": "bootstrap", "r": 60, "interval": ["basic", "studentized"], "se": "own.py:error"}
    ]
    write_config(methods=methods, measures=["length"])
    run()
    before = sheet()
    assert before["se"].fillna("").tolist() == ["", "error"]
    # A constant standard error turns the studentized interval into a basic one.
    Path("own.py").write_text(OWN.replace("x.std(ddof=1) / len(x) ** 0.5", "1.0"))
    run()
    assert (sheet()["estimate"] != before["estimate"]).tolist() == [False, True]


def test_se_may_be_a_function_from_python():
    def constant(x):
        return 1.0

    config = {
        "replicates": 3,
        "settings": setting(),
        "methods": [{"name": "default", "se": constant}],
        "measures": ["length", "model_se"],
    }
    summary = simstudy.run(config, out="out", jobs=1)
    assert set(zip(summary["se"], summary["interval"], strict=True)) == {
        ("constant", "studentized")
    }
    assert summary["estimate"].tolist() == pytest.approx([3.92 / 40**0.5, 40**-0.5], rel=0.25)
    exported = simstudy.export("out")
    assert exported.columns.is_unique
    assert any(pd.api.types.is_float_dtype(exported[name]) for name in exported if "se" in name)
    assert np.isfinite(exported[["low", "high"]]).all(axis=None)


@pytest.mark.parametrize(
    ("statistic", "method", "said"),
    [
        ("mean", {"name": "blb", "cluster": "patient"}, "blb cannot keep to it"),
        ("mean", {"name": "m_out_of_n", "strata": "patient"}, "m_out_of_n cannot keep to it"),
        ("max", {"name": "default", "cluster": "patient"}, "m_out_of_n cannot keep to it"),
        ("median", {"name": "bootstrap", "interval": "order", "cluster": "patient"}, "independent"),
        ("mean", {"name": "default", "cluster": "patient", "block": 3}, "cannot go with cluster"),
        ("mean", {"name": "bootstrap", "se": "own.py:error"}, "goes with a studentized"),
        ("mean", {"name": "default", "se": "own.py:eror"}, "eror"),
        ("mean", {"name": "default", "cluster": "patint"}, "did you mean 'patient'"),
    ],
)
def test_what_ci_refuses_is_refused_before_the_run(statistic, method, said):
    write_config(settings=[VISITS | {"statistic": statistic}], methods=[method])
    assert said in run(status=2).stderr
    assert not Path("out").exists()
