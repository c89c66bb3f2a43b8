"""Stretches of a time series follow their definitions, and each fast path its literal twin."""

import numpy as np
import pytest
from examples import data_for, named
from laws import LEVEL, fit_p, same_law_p
from scipy import stats

from simstudy.kernels.stretches import drawn_sums, stationary_sums
from simstudy.statistics import get_statistic
from simstudy.statistics.samplers import BLOCK_TYPES, Circular, Stationary, rows_of_stretches
from simstudy.statistics.series import Series, as_series

FAST = ["mean", "variance", "sd", "correlation", "ratio"]
R = 4000
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # callers silence NumPy


def twins(name, sampler, rng, n=23):
    """Return the fast path and the literal algorithm on one series that wanders."""
    statistic = named(name)
    data = data_for(statistic, n, rng)
    data += 3 * np.sin(np.arange(n) / 2).reshape(-1, *[1] * (data.ndim - 1))
    fast = as_series(statistic.bind(data, rng), sampler, rng)
    assert type(fast) is not Series
    return fast, Series(fast.plain, data, sampler, fast.bounds)


def moving_bias(data, block, m):
    """Return E* - T_n for the mean, from how often each place in a stretch takes each row."""
    places = np.arange(m) % block
    return np.mean([data[p : p + len(data) - block + 1].mean() for p in places]) - data.mean()


@pytest.mark.parametrize("kind", BLOCK_TYPES)
def test_rows_follow_the_definition(kind, rng):
    n, block = 10, 4
    rows = rows_of_stretches(n, *BLOCK_TYPES[kind](block).draw(n, 11, R, rng))
    assert rows.shape == (R, 11)
    starts = 7 if kind == "moving" else n
    assert fit_p(np.bincount(rows[:, 0], minlength=n), (np.arange(n) < starts) / starts) > LEVEL
    follows = (np.diff(rows) % n == 1).mean(axis=0)
    if kind == "stationary":  # a fresh start may fall on the next row too
        assert follows == pytest.approx(1 - 1 / block + 1 / block / n, abs=0.025)
    else:
        assert (follows == 1).tolist() == [place % block != 0 for place in range(1, 11)]
        assert (np.diff(rows)[:, :3] < 0).any() == (kind == "circular")


@pytest.mark.parametrize(("m", "replace"), [(23, True), (7, True), (90, True), (9, False)])
@pytest.mark.parametrize("kind", BLOCK_TYPES)
@pytest.mark.parametrize("name", FAST)
def test_a_fast_path_draws_from_the_literal_law(name, kind, m, replace, rng):
    fast, literal = twins(name, BLOCK_TYPES[kind](5), rng)
    expected = literal.draw(m, 1500, replace, rng)[0]
    if (name, kind, replace) == ("mean", "moving", True):
        expected -= moving_bias(fast.data, 5, m)
    assert same_law_p(fast.draw(m, R, replace, rng)[0], expected) > LEVEL


@pytest.mark.parametrize("kind", BLOCK_TYPES)
@pytest.mark.parametrize("name", ["mean", "sd"])
def test_a_fast_path_has_the_literal_standard_errors(name, kind, rng):
    # The mean's centring of moving stretches would move one that is cut against the others.
    fast, literal = twins(name, BLOCK_TYPES[kind](5), rng, n=25 if kind == "moving" else 23)
    ours, theirs = fast.studentize(R, rng).errors[0], literal.studentize(1200, rng).errors[0]
    assert same_law_p(ours, theirs) > LEVEL


@pytest.mark.parametrize("kind", BLOCK_TYPES)
def test_the_comparison_catches_a_block_that_is_off_by_one(kind, rng):
    data = np.resize([1.0, -1.0], 24) + rng.normal(size=24) / 3
    sample = named("mean").bind(data, rng)
    wrong = as_series(sample, BLOCK_TYPES[kind](1), rng)
    literal = Series(sample, data, BLOCK_TYPES[kind](2), wrong.bounds)
    assert same_law_p(wrong.draw(24, R, True, rng)[0], literal.draw(24, 1500, True, rng)[0]) < LEVEL


def test_the_error_of_a_mean_is_the_sd_of_its_stretches_means_over_root_k(rng):
    data = rng.normal(size=20)
    series = Series(named("mean").bind(data, rng), data, Circular(5), np.array([0, 20]))
    resamples, _ = series._resamples(20, 30, True, np.random.default_rng(1))
    expected = stats.sem(resamples.reshape(30, 4, 5).mean(axis=2), axis=1)
    assert series.studentize(30, np.random.default_rng(1)).errors[0] == pytest.approx(expected)


@pytest.mark.parametrize("block", [2, 3, 400])
def test_the_stationary_kernel_draws_geometric_lengths(block, rng):
    m = 5 * block + 20
    count, total, *_ = stationary_sums(rng, np.arange(51.0), block, m, 20_000)
    assert (total == m).all()  # of ones, however often a stretch wraps round
    fresh_starts = np.bincount(count.astype(int) - 1, minlength=m)
    assert fit_p(fresh_starts, stats.binom.pmf(np.arange(m), m - 1, 1 / block)) > LEVEL


@pytest.mark.parametrize("n", [20_000, 2**15 - 1, 2**15])
def test_sums_of_a_long_series_reach_every_stretch_alike(n, rng):
    x = np.arange(n) / n
    totals, squares = drawn_sums(rng, x, 0.0, 3, R, 2)
    literal = x[rng.integers(n, size=(R, 3))]
    assert same_law_p(totals, literal.sum(axis=1)) > LEVEL
    assert same_law_p(squares, (literal**2).sum(axis=1)) > LEVEL


@pytest.mark.parametrize("name", ["median", "quantile", "max", "min"])
def test_order_statistics_in_batches_are_the_literal_ones(name, rng):
    resamples, statistic = rng.normal(size=(9, 14)), named(name)
    found = statistic.bind(resamples[0], rng).evaluate_each(resamples, rng)
    assert found[:, 0] == pytest.approx([statistic.function(rows) for rows in resamples])


@pytest.mark.parametrize("name", ["xicor", "mean_difference"])
def test_a_series_keeps_the_given_order_where_a_path_sorts_its_rows(name, rng):
    data = np.column_stack([np.arange(30) % 2 if name != "xicor" else rng.random(30), range(30)])
    series = as_series(named(name).bind(data * 1.0, rng), Stationary(3), rng)
    assert (np.diff(series.subsample(8, rng).data[:, 1]) == 1).all()


def test_stacked_groups_are_a_series_each(rng):
    data = np.column_stack([np.arange(30) >= 10, np.arange(30.0)])
    series = as_series(get_statistic("mean_difference").bind(data, rng), Circular(3), rng)
    assert series.redraw(30, True, rng).data[:, 0].tolist() == data[:, 0].tolist()
    part = series.subsample(9, rng).data
    assert part[:, 0].tolist() == [0] * 3 + [1] * 6
    assert np.delete(np.diff(part[:, 1]), 2).tolist() == [1] * 7


def test_a_new_kind_of_stretch_needs_one_method(rng):
    class Halves(Circular):
        def lengths(self, m, count, rng):
            return np.full((count, 2), m // 2)

    series = as_series(named("mean").bind(np.resize([0.0, 1.0], 12), rng), Halves(1), rng)
    assert (series.draw(12, 50, True, rng) == 0.5).all()
