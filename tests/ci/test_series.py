"""Intervals for a time series: theory, the block length, refusals, and the warning."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from commands import cli
from examples import data_for, named
from scipy.signal import lfilter

from simstudy import InputError
from simstudy import confidence_interval as ci
from simstudy.ci.serial import serial_correlation
from simstudy.data import Selection, read
from simstudy.resampling.blocks import optimal_block
from simstudy.statistics import STATISTICS, get_statistic
from simstudy.statistics.samplers import Circular, Stationary

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
ARCH = [0.9617522, 1.1009315, 3.3432267, 3.8270392, 3.8724942, 4.4328993, 92.0244409, 105.3416882]
METHODS = {
    "bootstrap": {"interval": "percentile"},
    "blb": {"gamma": 0.8},
    "blmnb": {"gamma": 0.8, "m": 1000, "rate": 0.5},
    "m_out_of_n": {"m": 1000, "rate": 0.5, "replace": True},
}


def ar1(n, coefficient, rng):
    return lfilter([1], [1, -coefficient], rng.normal(size=n + 200))[200:]


def warns_of_neighbours(result):
    return any("Neighbouring rows" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("kind", "block", "sd"),
    [("circular", 1, 2.24), ("circular", 10, 4.58), ("moving", 10, 4.58), ("stationary", 10, 4.61)],
)
@pytest.mark.parametrize("method", METHODS)
def test_sums_of_five_normal_values_have_the_sd_of_theory(method, kind, block, sd, rng):
    n = 50_000
    x = np.convolve(rng.normal(size=n + 4), np.ones(5), "valid")
    options = METHODS[method] | {"r": 200 if "gamma" in METHODS[method] else 4000}
    result = ci(x, "mean", method=method, block=block, block_type=kind, rng=rng, **options)
    assert result.standard_error * n**0.5 == pytest.approx(sd, rel=0.045)
    assert result.block == block


def test_subsampling_takes_consecutive_rows(rng):
    x = np.convolve(rng.normal(size=50_004), np.ones(5), "valid")
    result = ci(x, "mean", method="m_out_of_n", m=10, block=2, r=20_000, rng=rng)
    assert result.standard_error * len(x) ** 0.5 == pytest.approx(4.58, rel=0.03)


def test_the_rule_gives_the_lengths_of_arch():
    """The values are those of `optimal_block_length` in arch 9.0.0."""
    rng = np.random.default_rng(0)
    series = [ar1(n, c, rng) for n, c in [(30, 0), (100, 0.5), (400, -0.6), (3000, 0.95)]]
    constants = Stationary.VARIANCE_CONSTANT, Circular.VARIANCE_CONSTANT
    found = [optimal_block(x, constant) for x in series for constant in constants]
    assert found == pytest.approx(ARCH, rel=1e-6)
    x, rule = series[-1], ARCH[-1]
    assert ci(x, "mean", block="auto", interval="percentile").block == round(rule)
    assert ci(x, "mean", block="auto").block == round(2 * rule)
    assert ci(x[:200], "mean", block="9*optimal").block == 50


def test_auto_sees_runs_of_large_values_where_they_matter(rng):
    returns = rng.normal(size=2000) * np.exp(ar1(2000, 0.97, rng) / 8)
    assert ci(returns, "mean", block="auto").block < 15
    assert ci(returns, "sd", block="auto").block > 40


def test_auto_looks_at_the_values_of_a_frame_and_passes_over_its_time(rng):
    frame = pd.DataFrame({"year": np.arange(300), "y": ar1(300, 0.3, rng), "note": "a"})
    options = {"block": "auto", "interval": "percentile", "r": 20}
    by_name = ci(frame, lambda d: d["y"].mean(), **options)
    assert by_name.block == ci(frame["y"].to_numpy(), lambda y: y.mean(), **options).block < 15


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", STATISTICS)
def test_every_statistic_runs_under_every_method(name, method, rng):
    statistic = named(name)
    data = data_for(statistic, 400, rng)
    if name == "logistic":
        data[:, -1] = rng.random(400) < 0.5
    options = METHODS[method] | {"r": 30} | ({"s": 2} if "gamma" in METHODS[method] else {})
    result = ci(data, statistic, method=method, block="auto", rng=rng, **options)
    assert np.isfinite([result.low, result.high]).all()
    assert result.estimate == pytest.approx(statistic.bind(data, rng).estimate)


def test_a_function_of_the_order_gets_an_interval_and_no_warning(rng):
    def neighbours(x):
        return np.corrcoef(x[1:], x[:-1])[0, 1]

    x = ar1(4000, 0.6, rng)
    result = ci(x, neighbours, block=200, interval="basic", r=300, rng=rng)
    assert result.standard_error == pytest.approx(((1 - 0.36) / 4000) ** 0.5, rel=0.35)
    assert not result.warnings
    assert any("give block" in warning for warning in ci(x, neighbours, r=50).warnings)


@pytest.mark.parametrize("interval", ["bca", "calibrated", "studentized"])
def test_intervals_of_second_order_agree_on_a_long_series(interval, rng):
    x = ar1(2000, 0.5, rng)
    inner = {"inner_r": 200} if interval == "calibrated" else {}
    result = ci(x, "mean", block=30, interval=interval, r=600, rng=rng, **inner)
    assert result.high - result.low == pytest.approx(3.92 * 2 / 2000**0.5, rel=0.3)


def test_a_users_standard_error_gets_the_rows_in_their_order(rng):
    seen = []

    def error(rows):
        seen.append(np.mean(np.diff(rows[:, 1]) == 1))
        return 1.0

    rows = np.column_stack([np.arange(60) % 2, np.arange(60)])
    ci(rows, "mean_difference", se=error, block=10, r=20, rng=rng)
    assert min(seen[-20:]) > 0.75


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"block": 41}, "shorter than the data"),
        ({"block": 40}, "shorter than the data"),
        ({"block": 0}, "1 or more"),
        ({"block": 2.5}, "not a whole number"),
        ({"block": "atuo"}, "or auto"),
        ({"block": [2, 3]}, "one number or word"),
        ({"block": 20, "method": "blb"}, "shorter than a subsample"),
        ({"block": 4, "block_type": "circle"}, "did you mean 'circular'"),
        ({"block_type": "moving"}, "goes with block"),
        ({"block": 4, "interval": "order"}, "for independent rows"),
        ({"block": 4, "strata": np.arange(40) % 2}, "cannot go with strata"),
        ({"block": 4, "cluster": np.arange(40) // 2}, "cannot go with cluster"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(options, said, rng):
    with pytest.raises(InputError, match=said):
        ci(rng.normal(size=40), "median", **options)


def test_few_stretches_get_a_warning_and_a_proportion_is_not_binomial(rng):
    result = ci(ar1(40, 0.5, rng) > 0, "mean", block=15, rng=rng)
    assert any("Fewer than 4 stretches" in warning for warning in result.warnings)
    assert 0 <= result.low < result.high <= 1
    assert result.interval != "binomial"


@pytest.mark.parametrize("name", ["mean", "sd", "median"])
def test_memory_follows_n_and_not_r(name, rng):
    x, options = rng.normal(size=20_000), {"block": 40, "interval": "percentile", "jobs": 1}
    ci(x, name, r=10, **options)
    tracemalloc.start()
    ci(x, name, r=1000, **options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20 * x.nbytes


@pytest.mark.usefixtures("here")
def test_the_command_takes_block_and_warns_without_it(rng):
    np.savetxt("series.csv", ar1(200, 0.64, rng))
    words = ["ci", "series.csv", "--statistic", "mean", "--seed", 1, "--json"]
    plain, by_stretches = cli(*words), cli(*words, "--block", "12", "--block-type", "Moving")
    assert "block" in plain.stderr
    assert "cluster" in plain.stderr
    assert not by_stretches.stderr
    plain, by_stretches = json.loads(plain.stdout), json.loads(by_stretches.stdout)
    assert (plain["block"], by_stretches["block"]) == (None, 12)
    assert by_stretches["standard_error"] > 1.5 * plain["standard_error"]


def test_the_warning_sees_residuals_groups_and_frames(rng):
    n, noise = 300, ar1(300, 0.7, rng)
    frame = pd.DataFrame({"t": np.arange(n), "arm": np.arange(n) >= n / 2, "y": noise})
    assert warns_of_neighbours(ci(frame[["t", "y"]], "ols"))
    assert warns_of_neighbours(ci(frame, "mean_difference", columns="y", group="arm"))
    frame["day"] = pd.date_range("2020", periods=n)
    assert warns_of_neighbours(ci(frame, lambda d: d["y"].mean(), r=20))
    assert not warns_of_neighbours(ci(noise, "mean", cluster=np.arange(n) // 10))


def _line(n, rng, sorted_by):
    x = rng.normal(size=n)
    rows = np.column_stack([x, x + rng.normal(size=n)])
    return rows[np.argsort(rows[:, sorted_by])]


def _stacked(n, rng, groups):
    codes = np.arange(n) * groups // n
    return np.column_stack([codes, rng.normal(size=n) + 3 * rng.normal(size=groups)[codes]])


INDEPENDENT = {
    "shuffled": ("mean", lambda n, rng: rng.lognormal(size=n)),
    "rare events": ("mean", lambda n, rng: rng.random(n) < 0.1),
    "sorted": ("mean", lambda n, rng: np.sort(rng.exponential(size=n))),
    "sorted with ties": ("median", lambda n, rng: np.sort(rng.poisson(3, n))[::-1]),
    "a line sorted by x": ("ols", lambda n, rng: _line(n, rng, 0)),
    "a line sorted by y": ("ols", lambda n, rng: _line(n, rng, 1)),
    "pairs sorted by x": ("correlation", lambda n, rng: _line(n, rng, 0)),
    "one column, sorted by another": ("mean", lambda n, rng: _line(n, rng, 0)[:, 1]),
    "stacked groups": ("mean_difference", lambda n, rng: _stacked(n, rng, 2)),
    "groups for a function": (np.std, lambda n, rng: _stacked(n, rng, 4)),
    "many columns": (np.std, lambda n, rng: rng.exponential(size=(n, 20))),
}


def alarms(name, make, sizes, rng):
    statistic = get_statistic(name)
    datasets = (read(make(n, rng), statistic.shape, Selection()) for n in sizes)
    return sum(serial_correlation(dataset, statistic) > 0 for dataset in datasets)


@pytest.mark.slow
@pytest.mark.parametrize("case", INDEPENDENT)
def test_the_warning_fires_on_under_one_percent_of_independent_samples(case, rng):
    count = alarms(*INDEPENDENT[case], [25, 50, 100, 200, 1000] * 200, rng)
    assert count < 10


def test_the_warning_fires_on_nearly_all_strongly_correlated_series(rng):
    assert alarms("mean", lambda n, rng: ar1(n, 0.64, rng), [200] * 100, rng) >= 97
    # A level that wanders slowly under much noise, as inflation does.
    assert (
        alarms("mean", lambda n, rng: ar1(n, 0.95, rng) + 2 * rng.normal(size=n), [200] * 100, rng)
        >= 90
    )
