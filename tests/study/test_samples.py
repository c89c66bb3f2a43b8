"""Samples of any kind, and outputs of any name."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from commands import run, sheet, write_config

import simstudy
from simstudy import InputError, ResamplingWarning

pytestmark = pytest.mark.usefixtures("here")


def summary(population, methods, measures=("mean_estimate",), replicates=20, **setting):
    setting = {"population": population, "n": 12} | setting
    config = {"replicates": replicates, "settings": [setting], "methods": methods}
    return simstudy.run(config | {"measures": list(measures)}, out="out", jobs=1)


def trial(n, rng):
    y = np.where(np.arange(n) == 3, np.nan, rng.normal(size=n))
    return {"arm": ["control", "new"] * (n // 2), "y": y}


class Network:
    def __init__(self, n, rng):
        self.edges = [[rng.random()] for _ in range(n)]


@pytest.mark.parametrize(
    ("population", "spoil", "read"),
    [
        (trial, lambda d: d["y"].fill(0), lambda d: np.isnan(d["y"]).sum()),
        (
            lambda n, rng: pd.DataFrame(trial(n, rng)),
            lambda d: d.dropna(inplace=True),
            lambda d: d["y"].isna().sum() * (d["arm"][1] == "new"),
        ),
        (
            lambda n, rng: pl.DataFrame(trial(n, rng)),
            lambda d: d.drop_in_place("y"),
            lambda d: d["y"].is_nan().sum(),
        ),
        (lambda n, rng: rng.random((n, 2, 3)), lambda d: d.fill(0), lambda d: d.all() * d.ndim / 3),
        (lambda n, rng: rng.random(rng.integers(1, n)), lambda d: d.fill(0), lambda d: d.all()),
        (Network, lambda d: d.edges[0].clear(), lambda d: len(d.edges[0])),
    ],
    ids=["dict", "pandas", "polars", "cube", "random size", "object"],
)
def test_each_method_gets_the_sample_as_it_was_returned(population, spoil, read):
    def vandal(sample):
        before = float(read(sample))
        spoil(sample)
        return {"estimate": before}

    population = population if population is not Network else lambda n, rng: Network(n, rng)
    found = summary(population, [vandal, {"name": vandal, "as": "again"}])
    assert found[["estimate", "failed"]].to_numpy().tolist() == [[1, 0], [1, 0]]


def numeric(n, rng):
    return pd.DataFrame({"x": np.arange(n), "y": rng.normal(size=n)})


@pytest.mark.filterwarnings("error")
def test_a_numeric_frame_arrives_in_the_form_that_the_function_takes():
    def careful(d):
        try:
            return {"estimate": d["x"].max(), "converged": True}
        except IndexError:
            return {"estimate": np.nan, "converged": False}

    methods = [lambda d: {"estimate": d[:, 0].max()}, careful, lambda d: {"estimate": len(d) - 1}]
    with pytest.warns(ResamplingWarning, match="Two methods are named"):
        assert summary(numeric, methods)["estimate"].tolist() == [11, 11, 11]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("role", ["method", "statistic"])
def test_where_both_forms_work_and_differ_the_array_is_taken_unless_the_setting_says(role):
    def population(n, rng):
        return pd.Series(rng.permutation(n))

    def variance(**setting):
        if role == "method":
            return summary(population, [lambda s: {"estimate": s.var()}], **setting)
        return summary(population, ["estimate"], statistic=lambda s: s.var(), **setting)

    with pytest.warns(ResamplingWarning, match="sample: as_returned"):
        assert variance()["estimate"].item() == pytest.approx(143 / 12)
    assert variance(sample="array")["estimate"].item() == pytest.approx(143 / 12)
    assert variance(sample="as_returned")["estimate"].item() == pytest.approx(13)


def test_the_population_is_called_once_a_replicate_and_an_edit_computes_only_its_method():
    source = (
        "import os\n"
        "def log(name):\n"
        "    if os.path.exists('out/replicates/run.lock') and os.path.exists('running'):\n"
        "        open('calls', 'a').write(name)\n"
        "def draw(n, rng):\n    log('p' * (n == 7))\n    return rng.random(n)\n"
        "def f(x, k):\n    log('f')\n    return {'estimate': k * x.mean()}\n"
        "def g(x):\n    log('g')\n    return {'estimate': x.max()}\n"
    )
    methods = [{"name": "own.py:f", "k": [1, 2, 3]}, "own.py:g", "estimate", "t"]
    setting = {"population": "own.py:draw", "statistic": "mean", "n": 7, "theta": 0.5}

    def calls(text, measures=("bias",)):
        Path("own.py").write_text(text)
        write_config(settings=[setting], methods=methods, measures=list(measures), replicates=300)
        Path("out/replicates").mkdir(parents=True, exist_ok=True)
        for path in ("out/replicates/run.lock", "running", "calls"):
            Path(path).write_text("")
        run()
        logged = Path("calls").read_text()
        return [logged.count(name) // 100 for name in "pfg"]  # trials take a few calls more

    assert calls(source) == [3, 9, 3]
    edited = source.replace("x.max()", "x.min()")
    assert calls(edited) == [3, 0, 3]
    measured = edited + "import math\ndef worst(r):\n    return math.fabs(r['estimate'].max())\n"
    assert calls(measured, ["bias", "own.py:worst"]) == [0, 0, 0]
    assert calls(measured.replace("fabs", "exp"), ["own.py:worst"]) == [0, 0, 0]
    assert calls(measured + "import numpy\nnumpy.seterr(all='raise')\n") == [3, 9, 3]
    np.seterr(all="warn", under="ignore")


def test_labels_are_matched_whatever_their_order():
    def both(x):
        return {"a": x.mean(), "b": x.mean() + 5}

    def backwards(x):
        found = pd.Series(both(x))
        return {"estimate": found[::-1] if x[0] > 0 else found, "se": {"b": 2, "a": 1}, "ok": True}

    def as_frame(x):
        return pl.DataFrame(
            {"term": ["b", "a"], "estimate": [x.mean() + 5, x.mean()], "se": [2, 1]}
        )

    measures, theta = ["bias", "model_se"], {"b": 5, "a": 0}
    for statistic in ({"statistic": both}, {}):
        found = summary("norm", [backwards, as_frame], measures, theta=theta, **statistic)
        table = found.pivot(index=["measure", "component"], columns="method", values="estimate")
        assert table["backwards"].tolist() == pytest.approx(table["as_frame"].tolist())
        assert table.loc["model_se", "backwards"].to_dict() == {"a": 1, "b": 2}
        assert table.loc["bias"].abs().max(axis=None) < 0.2


def test_a_component_without_a_true_value_has_no_bias():
    def fit(x):
        return {"estimate": {"const": 7.0, "x": x.mean()}}

    found = summary("norm", [fit], ["bias", "mean_estimate"], theta={"x": 0})
    rows = found[["component", "measure"]].to_numpy().tolist()
    assert sorted(rows) == [["const", "mean_estimate"], ["x", "bias"], ["x", "mean_estimate"]]
    with pytest.raises(InputError, match="labels its results const, x, but theta is given for z"):
        summary("norm", [fit], ["bias"], theta={"z": 0})


def test_one_estimate_may_be_judged_against_two_estimands():
    with pytest.warns(ResamplingWarning, match="judged against each"):
        found = summary("norm", [lambda x: {"estimate": 3}], ["bias"], theta={"a": 1, "b": 2})
    assert found.set_index("component")["estimate"].to_dict() == {"a": 2, "b": 1}


@pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
def test_a_missing_output_costs_only_the_measures_that_need_it():
    def fit(x):
        if x[0] < -1:
            return {"converged": False}
        return {"estimate": x[0], "se": np.nan if x[0] > 0 else 1, "converged": np.True_}

    found = summary("norm", [fit], ["mean_estimate", "model_se", "converged"], 60)
    x = simstudy.export("out")["estimate"]
    assert found["replicates"].tolist() == [x.count(), np.sum(x <= 0), 60]
    assert found["estimate"][2] == pytest.approx(x.count() / 60) != 1


def test_text_is_no_output():
    with pytest.raises(InputError, match="returned 'ok' as status; give a number or a truth value"):
        summary("norm", [lambda x: {"estimate": 1, "status": "ok"}])


def test_a_built_in_statistic_that_meets_a_nan_says_so():
    with pytest.raises(InputError, match=r"missing \(NaN\).*mean needs finite"):
        summary(lambda n, rng: trial(n, rng)["y"], ["t"], statistic="mean", theta=0)


def schools(n, rng):
    school = np.repeat(np.arange(n), rng.integers(3, 9, n))
    arm = np.where(school % 2, "new", "control")
    score = rng.normal(size=n)[school] + (arm == "new") + rng.normal(size=len(school)) / 3
    return pd.DataFrame({"school": school, "arm": arm, "score": score})


@pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
@pytest.mark.parametrize(
    ("statistic", "selection"),
    [
        ("mean", {"columns": "score"}),
        ("mean_difference", {"columns": "score", "group": "arm"}),
        ("ols", {"columns": ["arm"], "response": "score"}),
        (lambda d: d.groupby("arm")["score"].mean(), {}),
    ],
)
def test_a_study_estimates_what_ci_does(statistic, selection):
    def by_ci(d):
        found = simstudy.confidence_interval(d, statistic, r=20, interval="basic", **selection)
        labels = found.components or None
        return {
            "estimate": dict(zip(labels, found.estimate, strict=True)) if labels else found.estimate
        }

    methods = [{"name": "bootstrap", "r": 20}, by_ci]
    found = summary(schools, methods, replicates=4, statistic=statistic, **selection)
    ours, theirs = (found[found["method"] == one] for one in ("bootstrap", "by_ci"))
    assert ours["estimate"].tolist() == pytest.approx(theirs["estimate"].tolist())
    assert not found["failed"].any()


def test_seconds_time_each_cell_and_change_no_other_number():
    Path("own.py").write_text(
        "import time\ndef nap(x, length):\n    time.sleep(length)\n    return x.min(), x.max()"
    )
    methods = [{"name": "own.py:nap", "length": [0, 0.02]}, {"name": "bootstrap", "r": [20, 50]}]
    write_config(methods=methods, measures=["length"], replicates=5)
    run()
    before = sheet()
    write_config(methods=methods, measures=["length", "seconds"], replicates=5)
    run()
    lengths, seconds = (sheet().query("measure == @one") for one in ("length", "seconds"))
    assert lengths["estimate"].tolist() == before["estimate"].tolist()
    assert seconds["estimate"].gt(0).all()
    assert seconds["estimate"].iloc[1] >= 0.02
    assert seconds["estimate"].nunique() == 4


def test_a_list_of_true_values_is_refused_for_labels_whose_order_moves():
    def shares(x):
        return {"estimate": pd.Series(np.where(x > 0, "up", "down")).value_counts(normalize=True)}

    with pytest.raises(InputError, match=r"change their order.*theta: {down: ..., up: ...}"):
        summary("norm", [shares], ["bias"], theta=[0.5, 0.5], n=41)


def test_a_table_that_is_whole_only_at_the_studys_n_still_arrives_as_an_array():
    def in_fours(n, rng):
        return pd.Series(rng.permutation(n // 4 * 4))

    with pytest.warns(ResamplingWarning, match="one array of floats"):
        found = summary(in_fours, [lambda s: {"estimate": s.var()}])
    assert found["estimate"].item() == pytest.approx(143 / 12)


def test_rare_gaps_in_a_sample_that_arrives_as_an_array_are_pointed_out():
    def rarely_missing(n, rng):
        return pd.Series(np.where(rng.random(n) < 0.0002, np.nan, 1.0))

    with pytest.warns(ResamplingWarning) as caught:
        summary(rarely_missing, [lambda s: {"estimate": s.mean()}], replicates=200, n=200)
    assert any("sample: as_returned" in str(warning.message) for warning in caught)
