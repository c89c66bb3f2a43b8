"""A user's function is checked before any shortcut is trusted, and its labels are kept."""

from collections import namedtuple

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simstudy import confidence_interval as ci
from simstudy.statistics import get_statistic

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")


def ends(result):
    return np.array([result.low, result.high])


def says(result, words):
    return any(words in text for text in (*result.reasons, *result.warnings))


def test_a_batch_whose_result_would_be_read_transposed(rng):
    found = ci(rng.normal(size=20_000), stats.mstats.mquantiles, r=100, rng=rng)
    assert found.low == pytest.approx([-0.69, -0.02, 0.66], abs=0.04)
    assert found.high - found.low == pytest.approx([0.037] * 3, abs=0.015)


@pytest.mark.parametrize("n", [40, 300])
@pytest.mark.parametrize(
    "function",
    [
        lambda v, axis=None: np.std(v, axis) / len(v) ** 0.5,
        lambda v, axis=None: v.std(axis=axis) / v.mean(),
        lambda v, axis=None: np.mean(v - 0.1 * np.median(v), axis=axis),
        lambda v, axis=None: np.mean(v[v > 1], axis=axis),
        lambda v, axis=None: np.mean(v),
    ],
)
def test_an_axis_that_is_only_half_honoured_gets_the_plain_call(function, n, rng):
    x = rng.lognormal(size=n)
    found, plain = ci(x, function, r=100, rng=1), ci(x, lambda v: function(v), r=100, rng=1)
    assert ends(found).tolist() == ends(plain).tolist()
    assert says(found, "called on each resample")


@pytest.mark.parametrize(
    "function",
    [
        lambda x, weights=None: x.mean() if weights is None else np.sum(x * weights),
        lambda x, weights=None: x.mean(),
        lambda x, weights=None: np.mean(x if weights is None else x * weights),
    ],
)
def test_weights_that_are_not_taken_as_counts_get_rows(function, rng):
    x = rng.lognormal(size=2000)
    found = ci(x, function, method="blb", r=100, s=8, rng=rng)
    assert ends(found) - x.mean() == pytest.approx(np.array([-2, 2]) * stats.sem(x), rel=0.35)
    assert says(found, "`weights`")


@pytest.mark.slow
def test_a_compiled_function_that_changes_its_argument_equals_its_python_form(rng):
    @numba.njit
    def spread(x):
        x.sort()
        return np.array([x[2], x[-3]])

    x = rng.normal(size=300)
    found, plain = ci(x, spread, r=50, rng=1), ci(x, spread.py_func, r=50, rng=1)
    assert ends(found).tolist() == ends(plain).tolist()


SHORTCUTS = [np.std, stats.skew, lambda x, axis: np.percentile(x, [10, 50, 90], axis=axis)]


@settings(max_examples=25)
@given(st.sampled_from(SHORTCUTS), st.integers(4, 60), st.integers(2, 9), st.booleans())
def test_property_a_shortcut_equals_the_plain_call(function, n, r, replace):
    x, m = np.random.default_rng(n).normal(size=n), n - 1
    fast, plain = (
        get_statistic(one).bind(x, None).resample([m], r, replace, np.random.default_rng(r))
        for one in (function, lambda v: function(v, axis=0))
    )
    assert fast == pytest.approx(plain, nan_ok=True)


def shares(v):
    return pd.Series(v).value_counts(normalize=True)


@pytest.mark.parametrize(
    "function",
    [
        shares,
        lambda v: shares(v).to_dict(),
        lambda v: shares(v).to_frame(),
        lambda v: namedtuple("Shares", [f"is{k:.0f}" for k in shares(v).index])(*shares(v)),
    ],
)
def test_results_are_matched_by_label(function, rng):
    found = ci(np.repeat([1, 2, 3], [70, 66, 64]), function, interval="percentile", r=300, rng=rng)
    assert [name[:3] for name in found.components] in (["1.0", "2.0", "3.0"], ["is1", "is2", "is3"])
    assert (found.low[0], found.high[0]) == pytest.approx((0.285, 0.42), abs=0.02)


def test_a_label_that_some_resamples_lack_spoils_no_other(rng):
    found = ci(np.repeat([1, 2, 3], [70, 66, 1]), shares, interval="percentile", r=200, rng=rng)
    assert not np.isnan(found.distribution[:2]).any()
    assert says(found, "no value for '3.0'")


@pytest.mark.parametrize("statistic", ["ratio", lambda d: d[:, 0].sum() / d[:, 1].sum()])
@pytest.mark.parametrize("interval", [None, "percentile", "bca", "norm"])
def test_an_infinite_value_is_a_value(statistic, interval, rng):
    rows = np.column_stack([rng.random(30), np.arange(30) < 2])
    found = ci(rows, statistic, interval=interval, r=400, rng=rng)
    assert found.high == np.inf
    assert np.isinf(found.distribution).mean() == pytest.approx((28 / 30) ** 30, abs=0.06)
    assert says(found, "infinite")
    assert not says(found, "left out")


@pytest.mark.parametrize("seed", [1, 3, 5, 8, 11])
def test_an_axis_that_is_wrong_on_only_a_few_resamples(seed):
    scores = np.random.default_rng(seed).integers(1, 6, 20)
    options = {"interval": "percentile", "r": 500, "rng": 1}
    plain = ci(scores, lambda x: x.mean() / x.max(), **options)
    batched = ci(scores, lambda x, axis=None: x.mean(axis) / x.max(), **options)
    assert batched.distribution == pytest.approx(plain.distribution)


@pytest.mark.parametrize("seed", range(5))
def test_weights_that_are_wrong_only_where_the_top_row_is_not_drawn(seed):
    def relative(x, weights=None):
        return np.average(x, weights=weights) / x.max()

    x = np.random.default_rng(seed).random(400)
    found = ci(x, relative, gamma=0.5, m=70, rate=0.5, s=1, rng=seed)
    assert any("`weights`" in reason for reason in found.reasons)
