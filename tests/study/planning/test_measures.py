"""Which measures a study reports, and those that it refuses before any work."""

from pathlib import Path

import pytest
from commands import blocks, run, setting, sheet, write_config

import simstudy

pytestmark = pytest.mark.usefixtures("here")
METHODS = """
import numpy as np

def mean(x, shrink=1.0):
    return {"estimate": shrink * x.mean(), "se": x.std(ddof=1) / len(x) ** 0.5}

def ends(x):
    half = 1.96 * x.std() / len(x) ** 0.5
    return x.mean() - half, x.mean() + half

def middle(n, rng):
    return rng.normal(size=n)
"""
MEASURES = """
def worst(rows): return (rows.estimate - rows.theta).abs().max()
def largest_se(rows): return rows["se"].max()
def table(rows): return rows.describe()
def slip(rows): return np.max(rows.estimate)
def absent(rows): return rows["converged"].mean()
def picky(rows): return 1 / int(rows.estimate.mean() > 0.5)
"""


@pytest.fixture(autouse=True)
def files(here):
    Path("own.py").write_text(METHODS)
    Path("mine.py").write_text(MEASURES)


def test_own_measures_go_where_their_columns_are_and_compute_nothing_again():
    methods = ["own.py:mean", "own.py:ends", "estimate"]
    run(write_config(methods=methods, measures=["length", "bias"]))
    saved = blocks()
    measures = ["length", "mine.py:worst", "mine.py:largest_se", "worst_ratio"]
    run(write_config(methods=methods, measures=measures, reference="estimate"))
    assert blocks() == saved
    found = sheet().set_index(["method", "measure"])
    assert found.loc["ends"].index.tolist() == ["length"]
    assert found.loc["estimate"].index.tolist() == ["worst", "worst_ratio"]
    rows = simstudy.export("out").query("method == 'mean'")
    expected = [rows["estimate"].abs().max(), rows["se"].max(), 1]
    assert found.loc["mean", "estimate"].tolist()[1:] == pytest.approx(expected)


def test_an_own_measure_gets_an_optional_output_and_may_fail_on_the_real_ones():
    told = run(write_config(measures=["mine.py:largest_se", "mine.py:picky"])).stderr
    assert sheet()["estimate"].isna().tolist() == [False, True]
    assert "the measure picky raised ZeroDivisionError" in told


def test_an_own_interval_gets_the_relative_error_of_its_length():
    run(write_config(methods=["own.py:ends"], measures="relative_error", ground_truth=400))
    rows, truth = simstudy.export("out").query("method == 'ends'"), sheet("settings")["truth"][0]
    assert truth == pytest.approx(3.92 / 40**0.5, rel=0.15)
    expected = ((rows["high"] - rows["low"]) / truth - 1).abs().mean()
    assert sheet()["estimate"].item() == pytest.approx(expected)


def test_a_reference_may_be_named_by_its_columns():
    methods, reference = [{"name": "own.py:mean", "shrink": [0.5, 1]}], {"shrink": "1/2"}
    run(write_config(methods=methods, reference=reference, measures="variance_estimate_ratio"))
    assert sheet()["estimate"].tolist() == pytest.approx([1, 4])


def test_a_simulated_theta_cannot_show_a_lasting_bias():
    own = setting(population="own.py:middle")
    assert "a bias that lasts" in run(write_config(settings=[own], measures="rmse")).stderr
    assert "lasts" not in run(write_config(settings=[own | {"theta": 0}], measures="rmse")).stderr


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"measures": ["bias", "covrage"]}, "(measures[2]): unknown measure 'covrage'; did you"),
        ({"measures": "chosen_m"}, "no method here gives chosen_m"),
        ({"measures": ["bias", "Bias"]}, "two measures are named bias"),
        ({"measures": "mine.py:table"}, "table returned DataFrame, which is no number"),
        ({"measures": "mine.py:slip"}, "slip raised NameError"),
        ({"measures": "mine.py:absent"}, "asks for a column that no method gives ('converged')"),
        ({"measures": "mse_ratio"}, "as in 'reference: mean'"),
        ({"reference": "maen"}, "matches no cell: unknown method 'maen'; did you mean 'mean'"),
        ({"reference": "mean"}, "matches 2 cells of a at n = 40; name one by its columns"),
        ({"reference": {"shrunk": 1}}, "did you mean 'shrink'"),
        (
            {"measures": "relative_error", "settings": {"population": "norm", "n": 9}},
            "ground truth",
        ),
    ],
)
def test_bad_input_is_refused_before_any_work(changes, words):
    write_config(methods=[{"name": "own.py:mean", "shrink": [0.5, 1]}], **changes)
    assert words in run(status=2).stderr
    assert not Path("out").exists()
