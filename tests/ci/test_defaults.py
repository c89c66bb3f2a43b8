"""The defaults are those that the committed studies pick, by the rules in their configs."""

import numpy as np
import pandas as pd
import pytest
from commands import ROOT

from simstudy import confidence_interval
from simstudy.resampling.blocks import AUTO_STUDENTIZED
from simstudy.statistics import STATISTICS, get_statistic


def cells(study):
    """One row a cell, with a column for each measure."""
    found = pd.read_csv(ROOT / "results" / study / "summary.csv", dtype=str, keep_default_na=False)
    keys = list(found.columns[: found.columns.get_loc("measure")])
    return found.pivot(index=keys, columns="measure", values="estimate").astype(float).reset_index()


@pytest.mark.parametrize("name", ["max", "shorth", "xicor"])
def test_where_the_bootstrap_fails(name):
    own = cells("extension-defaults-choice").query("of == @name")
    own = own.assign(gap=(own["coverage"] - 0.95).abs())
    scores = own.groupby(["interval", "m_rule", "fpc"]).agg(
        worst=("coverage", "min"), gap=("gap", "mean")
    )
    sound = scores.query("worst >= 0.93")
    best = sound["gap"].idxmin() if len(sound) else scores["worst"].idxmax()
    recipe = STATISTICS[name].default
    assert best == (recipe.interval, recipe.m, str(recipe.fpc).lower())


def test_on_everyday_data():
    found = cells("extension-everyday-choice")
    gap = found["coverage"] - 0.95
    found["cost"] = np.maximum(gap, -2 * gap) + np.log(found["median_length"]) / 10
    picked = {}
    for name, own in found.groupby("of"):
        scores = own.groupby("interval").agg(worst=("coverage", "min"), cost=("cost", "mean"))
        sound = scores.query("worst >= 0.93")
        picked[name] = (sound if len(sound) else scores)["cost"].idxmin()
    defaults = {name: STATISTICS[name].default.interval for name in picked if name in STATISTICS}
    defaults["function"] = get_statistic(np.std).recipe(30).interval
    defaults["proportion"] = confidence_interval(np.arange(30) < 9, "mean").interval
    assert defaults == picked
    assert STATISTICS["sd"].default == STATISTICS["variance"].default


def test_for_a_time_series():
    found = cells("extension-series-choice")
    found["log_length"] = np.log(found["length"])
    scores = found.groupby(["interval", "block"]).agg(
        worst=("coverage", "min"), length=("log_length", "mean")
    )
    sound = scores.query("worst >= 0.93")
    best = sound["length"].idxmin() if len(sound) else scores["worst"].idxmax()
    default = confidence_interval(np.sin(np.arange(50.0)), "mean", block="auto").interval
    assert best == (default, AUTO_STUDENTIZED)
