"""`precision` goes on until the Monte Carlo errors are small enough."""

import re
from pathlib import Path

import numpy as np
import pytest
from commands import blocks, cli, csv_bytes, run, setting, sheet, write_config

from simstudy.analysis.precision import Need, replicates_for_skewness, replicates_needed
from simstudy.measures import estimates

pytestmark = pytest.mark.usefixtures("here")


def study(**changes):
    grid = setting(population={"name": "norm", "scale": [1, 2]}, n=10)
    usual = {"settings": [grid], "methods": ["t", "estimate"], "measures": ["coverage", "bias"]}
    write_config(**usual | {"replicates": 100} | changes)


def test_each_setting_gets_one_count_that_is_just_enough():
    study(precision={"bias": 0.01})
    run()
    found = sheet().query("measure == 'bias'")
    assert found["mcse"].between(0.0095, 0.01).all()
    assert found.groupby("scale")["replicates"].nunique().tolist() == [1, 1]
    # The variance of the mean is scale^2 / 10.
    assert found["replicates"].unique() == pytest.approx([1000, 4000], rel=0.12)
    saved, before = blocks(), csv_bytes()
    run()
    assert (blocks(), csv_bytes()) == (saved, before)


def test_the_count_does_not_depend_on_what_else_is_saved():
    study(replicates=3000)
    run()
    study(precision={"coverage": 0.01})
    run()
    run(out="clean")
    assert csv_bytes() == csv_bytes("clean")


def test_cells_that_fall_short_are_named():
    study(precision={"bias": 0.01}, max_replicates=2000)
    told = run().stderr
    assert re.search(
        r"fell short.*bias has the error 0.014 \(.*scale=2.*max_replicates, 2,000", told
    )
    assert "scale=1" not in told
    assert sheet()["replicates"].max() == 2000


def test_a_share_of_one_is_not_precise():
    study(level=0.99999, precision={"coverage": 0.001}, max_replicates=500)
    assert "coverage is 1 so far" in run().stderr
    assert set(sheet()["replicates"]) == {500}


def test_an_error_that_replicates_cannot_reduce_ends_the_rounds():
    changes = {"measures": ["relative_error"], "precision": {"relative_error": 1e-4}}
    write_config(ground_truth=100, **changes)
    assert "of which more replicates leave" in run().stderr
    assert set(sheet()["replicates"]) == {12}


def test_a_dry_run_forecasts_the_count():
    study(precision={"bias": 0.01}, replicates=400)
    printed = cli("run", "study.yaml", "--dry-run").stdout
    counts = re.search(r"about ([\d,]+) to ([\d,]+) replicates", printed).groups()
    assert [int(one.replace(",", "")) for one in counts] == pytest.approx([1000, 4000], rel=0.25)


def test_a_measure_that_the_study_lacks_is_refused():
    study(precision={"coverag": 0.01})
    assert "did you mean 'coverage'" in run(status=2).stderr


OWN = """import numpy as np
def z(x): return dict(estimate=x.mean(), se=x.std(ddof=1) / len(x) ** 0.5)
def t(x): return z(x) | dict(df=len(x) - 1)
def rare(x): return dict(rare=int(x[1] > 2.4), cost=7.5 * (x[1] > 2.6), loss=np.exp(x[0]))
"""


def own_study(methods, precision, **changes):
    Path("own.py").write_text(OWN)
    config = {"settings": {"population": "norm", "n": 20, "theta": 0}, "seed": 1, "replicates": 50}
    methods = [f"own.py:{name}" for name in methods]
    write_config(**config | changes, methods=methods, measures=list(precision), precision=precision)


@pytest.mark.parametrize(
    ("methods", "measure", "aim", "truth"),
    [
        ("zt", "coverage_difference", 0.002, -0.0148),
        (["rare"], "rare", 0.002, 0.0082),
        (["rare"], "cost", 0.005, 0.035),
    ],
)
def test_zeros_so_far_are_not_precise(methods, measure, aim, truth):
    own_study(methods, {measure: aim}, reference=methods[-1] if len(methods) > 1 else None)
    assert "fell short" not in run().stderr
    first = sheet().iloc[0]
    assert aim / 2 < first["mcse"] <= aim and abs(first["estimate"] - truth) < 3 * aim


def test_a_power_of_one_stops_where_the_forecast_says():
    far = {"population": {"name": "norm", "loc": 3}, "n": 20}
    own_study("z", {"rejection_rate": 0.01}, settings=far, replicates=100)
    forecast = re.search(r"about (\d+) replicates", cli("run", "study.yaml", "--dry-run").stdout)
    assert "fell short" not in run().stderr
    [count] = sheet()["replicates"]
    assert 100 < count < 400 and count == pytest.approx(int(forecast[1]), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "mean", "aim", "fixed"),
    [
        (lambda rng: rng.lognormal(size=20_000), np.exp(0.5), 0.2, 117),
        (lambda rng: rng.normal(size=20_000) ** 2, 1, 0.15, 89),
        (lambda rng: 1.0 * (rng.random(20_000) < 0.05), 0.05, 0.02, 119),
    ],
    ids=["lognormal", "squared error", "rare event"],
)
def test_stopping_favours_low_estimates_little_and_not_without_a_warning(
    draw, mean, aim, fixed, rng
):
    stopped, at_fixed_count = [], []
    for _ in range(1000):
        values, count = draw(rng), 20
        at_fixed_count.append(estimates.mean(values[:fixed].copy()))
        while count:
            estimate = estimates.mean(values[:count].copy())
            count = Need(count, replicates_needed(estimate, aim)).next_count(len(values))
        stopped.append(estimate)

    def within(runs):
        return np.mean([abs(run.value - mean) < 1.96 * run.mcse for run in runs])

    unwarned = [run for run in stopped if run.replicates >= replicates_for_skewness(run)]
    print(within(stopped), within(at_fixed_count), len(unwarned))
    assert within(stopped) > within(at_fixed_count) - 0.04
    assert abs(np.mean([run.value for run in stopped]) - mean) < 0.3 * aim
    # What is left of the bias is warned of.
    assert within(stopped) > within(at_fixed_count) - 0.015 or len(unwarned) < 50


def test_an_aim_that_is_met_with_too_few_replicates_for_the_skewness_is_warned_of():
    own_study(["rare"], {"loss": 5}, replicates=60)
    assert "too few replicates for so skewed an output" in run().stderr
    study(precision={"bias": 0.02, "coverage": 0.02}, replicates=60)
    assert "skewed" not in run().stderr


def test_a_median_of_tied_values_needs_a_finite_count():
    median = estimates.median(np.repeat([3.0, 4, 5], [10, 40, 10]))
    assert median.mcse == 0 and replicates_needed(median, 0.05) == 40
