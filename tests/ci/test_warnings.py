"""The last checks on an interval: they catch what is wrong, and spare what is ordinary."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy import confidence_interval as ci

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("options", [{"method": "blb", "s": 3}, {"m": 50, "rate": 0.5}])
@pytest.mark.parametrize("function", [np.sum, stats.sem, lambda x: np.log(np.sum(x)), len])
def test_a_statistic_that_depends_on_the_number_of_rows(function, options, rng):
    x = rng.lognormal(size=3000)
    assert warns(ci(x, function, r=30, rng=rng, **options), "number of rows")
    assert not warns(ci(x, function, r=30, rng=rng), "number of rows")


def test_an_estimate_far_outside_its_interval(rng):
    assert warns(ci(rng.random(300), lambda x: len(np.unique(x)), r=100, rng=rng), "far outside")


def test_a_statistic_that_depends_on_the_order_of_the_rows(rng):
    a, b = rng.normal(2, 1, 50), rng.normal(size=50)
    found = ci((a, b), lambda d: d[0].mean() - d[1].mean(), r=100, rng=rng)
    assert warns(found, "order of the rows")
    assert any("paired" in reason for reason in found.reasons)
    meant = ci((a, b), lambda d: d[0].mean() - d[1].mean(), paired=False, r=100, rng=rng)
    assert (meant.estimate, meant.warnings) == (a.mean() - b.mean(), ())
    walk = np.cumsum(a - 2)
    assert warns(ci(walk, lambda x: np.corrcoef(x[1:], x[:-1])[0, 1], r=20), "time series")


def test_booleans_keep_their_place_and_a_dropped_column_is_a_warning(rng):
    frame = pd.DataFrame({"hit": rng.random(300) < 0.5, "score": rng.random(300), "age": 30})
    expected = frame["score"][frame["hit"]].mean()
    for data in (frame, (frame["hit"], frame["score"])):
        found = ci(data, lambda d: d[d[:, 0] == 1, 1].mean(), r=50, rng=rng)
        assert (found.estimate, found.warnings) == (pytest.approx(expected), ())
    assert warns(ci(frame.assign(name="a"), lambda d: d[:, 1].mean(), r=50), "without 'name'")


def test_dropped_resamples_are_counted(rng):
    x = np.append(rng.random(299), 5)
    found = ci(x, lambda v: v.mean() if v.max() > 1 else np.nan, r=400, rng=rng)
    assert warns(found, f"{400 - len(found.distribution)} resamples were left out")


def test_group_codes_and_0_1_data_are_no_ties_or_tails(rng):
    rows = np.column_stack([rng.normal(size=300), rng.integers(1, 4, 300)])
    assert not ci(rows, lambda d: d[d[:, 1] == 1, 0].mean(), r=100, rng=rng).warnings
    for interval in (None, "percentile", "bca"):
        assert not ci(np.arange(400) < 2, "mean", interval=interval, rng=rng).warnings


def test_where_no_interval_can_keep_its_level(rng):
    assert warns(ci(np.exp(np.arange(10.0)), "mean", rng=rng), "no interval can keep its level")
    x = rng.random(50)
    default, named = (ci(x, "quantile", q=0.99, interval=name) for name in (None, "order"))
    assert (default.high, named.high) == (x.max(), np.inf)
    assert all(warns(found, "no finite interval can keep") for found in (default, named))


OF_CHECKS = ("left out", "order of the rows", "number of rows", "far outside", "not numeric")
OF_CHECKS += ("standard errors long", "none passes it", "pools", "another unit")
OF_ENDS = ("no finite ends", "is infinite", "have no interval")


@pytest.mark.slow
def test_a_thousand_ordinary_calls_raise_few_alarms(rng):
    laws = [
        rng.standard_normal,
        rng.standard_exponential,
        lambda n: np.round(rng.normal(10, 2, n)),
        lambda n: rng.random(n) < 0.3,
    ]
    statistics = ["mean", "sd", "variance", "median", "trimmed_mean", "max", np.std, np.var]
    statistics += [np.average, lambda x, axis=None: np.quantile(x, 0.4, axis=axis)]
    alarms = []
    for call in range(1000):
        n = round(20 * 1000 ** rng.random() ** 2)
        options = {"m": n // 3, "rate": 0.5} if call % 7 == 0 else {}
        data, statistic = laws[call // 10 % 4](n), statistics[call % 10]
        found = ci(data, statistic, r=100, rng=rng, **options)
        if any(warns(found, words) for words in OF_CHECKS + OF_ENDS):
            alarms.append((call, n, found.warnings))
    assert len(alarms) < 10, alarms


OF_DESIGNS = ("too small to see", "usable rows", "reads the labels", "taken for the groups")
OF_DESIGNS += ("another name", "reset_index", "kept apart", "Neighbouring rows")


def ordinary_calls(rng):
    """Yield data, statistic and options without end, as people would use them rightly."""
    laws = [rng.standard_normal, rng.standard_exponential, lambda n: rng.gamma(3, 10, n).round(1)]
    laws += [lambda n: rng.standard_t(8, n), lambda n: rng.lognormal(0, 0.5, n)]
    functions = [lambda d: d["y"].mean(), lambda d: d.groupby("unit")["y"].sum().mean()]
    for turn in itertools.count():
        law, n = laws[turn % 5], round(10 ** rng.uniform(4, 5.3))
        x, y, large = rng.normal(size=n), law(n), {"method": "blb", "s": 10}
        yield y, "mean", large
        yield rng.random(n) < 0.05, "mean", large
        yield y, ["sd", "median", "trimmed_mean", np.average][turn % 4], large
        yield (x, x + y), ["ols", "correlation", "mean_difference"][turn % 3], large
        yield y, "mean", {"method": ["blmnb", "m_out_of_n"][turn % 2], "m": n // 50}
        row = np.arange(12 * rng.integers(10, 40))
        table = pd.DataFrame({"site": [f"s{j}" for j in row // 6], "unit": row // 2})
        table = table.assign(y=law(len(row)), count=rng.poisson(4, len(row)))
        plain = {"interval": "percentile", "r": 40}
        yield table, functions[turn % 2], {"cluster": "site", **plain}
        yield table, "mean", {"columns": "y", "strata": "site"}
        gappy = table.assign(y=table["y"].where(row % 11 > 0))
        yield gappy, lambda d: d["y"].corr(d["count"]), {"drop_missing": True, **plain}
        yield {"a": law(60), "b": law(60)}, "mean_difference", {"paired": False}
        counts = rng.poisson((3, 6), (100, 2))
        yield counts, lambda d: d[:, 0].sum() / d[:, 1].sum(), plain


@pytest.mark.slow
def test_a_thousand_ordinary_designs_raise_few_alarms(rng):
    alarms = []
    for data, statistic, options in itertools.islice(ordinary_calls(rng), 1000):
        found = ci(data, statistic, rng=rng, **{"r": 100, **options})
        if any(warns(found, words) for words in OF_DESIGNS):
            alarms.append((statistic, found.n, found.warnings))
    assert len(alarms) < 10, alarms


@pytest.mark.parametrize("statistic", ["mean", "sd"])
def test_an_outlier_that_blows_up_a_studentized_interval(statistic, rng):
    x = rng.normal(size=40)
    assert warns(ci(np.append(x, 9999), statistic, rng=rng), "standard errors long")
    assert not ci(x, statistic, rng=rng).warnings


@pytest.mark.parametrize("function", [lambda x: np.quantile(x, 0.99), lambda x: np.mean(x > 38.5)])
def test_resamples_that_pile_up_at_an_edge(function, rng):
    assert warns(ci(np.arange(40.0), function, rng=rng), "none passes it")


def test_a_constant_component_is_named_and_is_no_maximum(rng):
    found = ci(rng.random(50), lambda x: {"n": len(x), "mean": x.mean()}, r=200, rng=rng)
    assert found.warnings == (
        "The interval of 'n' has length 0, since nearly all resamples agree.",
    )


def test_a_function_that_pools_the_columns_of_its_array(rng):
    frame = pd.DataFrame({"x": rng.random(40), "y": rng.random(40)})
    quick = {"interval": "percentile", "r": 100, "rng": rng}
    assert warns(ci(frame, lambda d: d.mean(), **quick), "pools")
    assert warns(ci(frame["x"], np.std, group=[1, 2] * 20, **quick), "pools")
    assert not ci(frame, lambda d: d.mean(axis=0), **quick).warnings
    assert not ci(frame.to_numpy(), lambda d: d.mean(), **quick).warnings


def test_a_column_of_labels_that_shifts_the_others(rng):
    frame = pd.DataFrame({"site": np.arange(60) // 2, "x": rng.random(60), "y": rng.random(60)})
    quick = {"cluster": "site", "interval": "percentile", "r": 100, "rng": rng}
    assert warns(ci(frame, lambda d: d[:, 1].mean(), **quick), "without the labels in 'site'")
    assert not ci(frame[["x", "y", "site"]], lambda d: d[:, 1].mean(), **quick).warnings


def test_series_whose_indexes_are_in_different_orders(rng):
    x, site = pd.Series(rng.random(40)), pd.Series(np.arange(40) // 20)
    assert warns(ci(x, "mean", strata=site[::-1], rng=rng), "by position")
    assert warns(ci((x, (x**2).sort_values()), "correlation", rng=rng), "by position")
    assert not ci(x, "mean", strata=site, rng=rng).warnings
    assert not ci((x, (x**2).sort_values()), "mean_difference", rng=rng).warnings


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_values_whose_squares_fit_no_float(unit, rng):
    assert warns(ci(unit * rng.random(40), "mean", rng=rng), "another unit")


def rare(n, count, rng):
    return (rng.permutation(n) < count).astype(float)


@pytest.mark.parametrize(
    ("statistic", "options"),
    [
        ("mean", {"method": "blb"}),
        ("mean", {"method": "blmnb"}),
        ("mean", {"m": 1000}),
        (np.average, {"method": "blb", "r": 30}),
    ],
)
def test_subsamples_that_are_too_small_for_a_rare_event(statistic, options, rng):
    options = {"r": 200, "rng": 1, **options}
    assert warns(ci(rare(200_000, 18, rng), statistic, **options), "too small to see")
    assert not warns(ci(rare(200_000, 4000, rng), statistic, **options), "too small to see")


@pytest.mark.parametrize("statistic", ["mean", "sd", "ratio", "ols"])
def test_one_extreme_row_that_no_subsample_may_hold(statistic, rng):
    rows = rng.normal(5, 1, (50_000, 2))
    data = rows if statistic in ("ratio", "ols") else rows[:, 1]
    assert not ci(data, statistic, method="blb", r=100, rng=rng).warnings
    rows[777, 1] = 3000
    for s in (2, 20):
        assert warns(ci(data, statistic, method="blb", s=s, r=100, rng=rng), "too small to see")


def test_several_columns_of_counts_are_no_heavy_ties(rng):
    counts = rng.poisson((2, 5), (200, 2))
    for statistic in (lambda d: d[:, 0].sum() / d[:, 1].sum(), "ratio", "correlation"):
        assert not ci(counts, statistic, r=200, rng=rng).warnings
    assert warns(ci(counts, lambda d: np.median(d[:, 0] - d[:, 1]), rng=rng), "heavy ties")
