"""What every built-in statistic must do. A new one is tested here by being registered."""

import numpy as np
import pytest
from examples import data_for, named
from laws import LEVEL, same_law_p
from scipy import stats

from simstudy import confidence_interval
from simstudy.resampling.intervals import INTERVALS
from simstudy.statistics import STATISTICS, Sample, get_statistic
from simstudy.statistics.laws import FiniteLaw, GroupsLaw, LogisticLaw, NormalLaw

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
SMOOTH = [name for name, statistic in STATISTICS.items() if statistic.smooth]


def literal(sample, rng):
    return Sample(sample.statistic, sample.data, rng, None, sample.grouping)


def bound(name, n, rng, grouping=None):
    statistic = named(name)
    data = data_for(statistic, n, rng)
    strata = np.arange(n) // 3 % 2 if grouping == "strata" else None
    clusters = np.sqrt(8 * np.arange(n)).astype(int) if grouping == "clusters" else None
    return statistic.bind(data, rng, strata, clusters)


@pytest.mark.parametrize("name", STATISTICS)
def test_its_default_runs_within_its_range(name, rng):
    statistic = named(name)
    assert statistic.name == name
    assert statistic.default.interval in INTERVALS
    data = data_for(statistic, 40, rng)
    found = confidence_interval(data, statistic, r=200, rng=rng)
    assert found.estimate == pytest.approx(statistic.function(data))
    least, most = statistic.bounds
    assert np.all((least <= found.low) & (found.low < found.high) & (found.high <= most))
    assert np.shape(found.distribution) == (*np.shape(found.estimate), 200)


@pytest.mark.parametrize("name", STATISTICS)
def test_it_ignores_the_order_of_the_rows(name, rng):
    statistic = named(name)
    data = data_for(statistic, 30, rng)
    assert statistic.function(rng.permutation(data)) == pytest.approx(statistic.function(data))


@pytest.mark.parametrize("name", sorted(STATISTICS.keys() - {"two_sample_t"}))
def test_its_true_value_is_what_a_large_sample_gives(name, rng):
    statistic, n = named(name), 200_000
    if statistic.shape == "column":
        law = stats.uniform(1, 2) if statistic.rate == 1 else stats.gamma(4, scale=0.5)
        data = law.rvs(n, random_state=rng)
    elif statistic.shape == "groups":
        law = GroupsLaw([stats.norm(3), stats.norm(1)])
        data = np.column_stack([np.arange(n) % 2, rng.normal(3 - 2 * (np.arange(n) % 2))])
    elif name == "logistic":
        law, x = LogisticLaw([0.3, -0.5]), rng.normal(size=n)
        data = np.column_stack([x, rng.random(n) < stats.logistic.cdf(0.3 - 0.5 * x)])
    else:
        law = NormalLaw(np.array([1.0, 4]), np.array([[1, 0.8], [0.8, 2]]))
        data = rng.multivariate_normal(law.mean, law.cov, n)
    slack = 0.06 if statistic.rate < 0.5 else 0.015
    assert np.ravel(statistic.function(data)) == pytest.approx(statistic.theta(law), abs=slack)
    assert statistic.rate_under(law) == statistic.rate


@pytest.mark.parametrize("name", ["mean", "variance", "sd", "quantile", "trimmed_mean", "ols"])
def test_under_a_finite_law_its_true_value_is_the_limit_of_large_resamples(name, rng):
    statistic = named(name)
    rows = data_for(statistic, 13, rng)
    limit = np.ravel(statistic.function(np.repeat(rows, 10_000, axis=0)))
    assert statistic.theta(FiniteLaw(rows)) == pytest.approx(limit, rel=1e-4)


@pytest.mark.parametrize("grouping", [None, "strata", "clusters"])
@pytest.mark.parametrize("name", sorted(STATISTICS.keys() - {"xicor"}))
def test_its_jackknife_is_the_literal_one(name, grouping, rng):
    sample = bound(name, 25, rng, grouping)
    fast, slow = sample.jackknife(rng), literal(sample, rng).jackknife(rng)
    assert np.sort(fast.estimates) == pytest.approx(np.sort(slow.estimates))
    assert fast.acceleration() == pytest.approx(slow.acceleration(), abs=1e-9)


@pytest.mark.parametrize("name", SMOOTH)
def test_its_standard_error_is_the_sd_of_its_estimates(name, rng):
    samples = [bound(name, 200, rng) for _ in range(300)]
    errors = np.array([sample.standard_error(rng) for sample in samples])
    spread = np.std([sample.estimate for sample in samples], axis=0)
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(spread, rel=0.2)


def studentized_literally(sample, r, rng):
    resamples = [sample.redraw(sample.n, True, rng) for _ in range(r)]
    return np.transpose([[one.estimate[-1], one.standard_error(rng)[-1]] for one in resamples])


@pytest.mark.parametrize("grouping", [None, "strata", "clusters"])
@pytest.mark.parametrize("name", SMOOTH)
def test_studentized_resamples_have_the_literal_law(name, grouping, rng):
    sample = bound(name, 18, rng, grouping)
    r = 300 if type(sample) is Sample else 6000
    with np.errstate(all="ignore"):
        values, errors = (one[-1] for one in sample.studentize(r, rng))
        slow_values, slow_errors = studentized_literally(sample, 500, rng)
    centre = sample.estimate[-1]
    assert same_law_p(values, slow_values) > LEVEL
    assert (
        same_law_p(
            np.arctan2(values - centre, errors), np.arctan2(slow_values - centre, slow_errors)
        )
        > LEVEL
    )


@pytest.mark.parametrize("name", ["mean", "sd", "trimmed_mean", "mean_difference"])
def test_that_comparison_catches_a_row_that_is_never_drawn(name, rng):
    statistic = named(name)
    data = data_for(statistic, 8, rng)
    data = data[np.argsort(data.reshape(8, -1)[:, -1])]
    with np.errstate(all="ignore"):
        faulty = statistic.bind(data[:-1], rng).studentize(6000, rng)
        _, errors = studentized_literally(statistic.bind(data, rng), 500, rng)
    assert same_law_p(faulty.errors[0], errors) < LEVEL


def inner_summaries(sample, r, inner_r, rng):
    with np.errstate(all="ignore"):
        batches = list(sample.resample_twice(r, inner_r, rng))
    outer, inner = (np.concatenate(part, axis=1)[0] for part in zip(*batches, strict=True))
    return outer, inner[:, 0] - outer, inner[:, 0] - inner[:, 1]


@pytest.mark.parametrize(
    ("name", "grouping"),
    [(name, None) for name in ("mean", "sd", "median", "quantile", "max", "correlation")]
    + [("mean_difference", None), ("mean", "strata"), ("ratio", "clusters")],
)
def test_resamples_of_resamples_have_the_literal_law(name, grouping, rng):
    sample = bound(name, 12, rng, grouping)
    fast, slow = (
        inner_summaries(sample, 8000, 2, rng),
        inner_summaries(literal(sample, rng), 1000, 2, rng),
    )
    assert min(map(same_law_p, fast, slow)) > LEVEL


def test_that_comparison_catches_inner_resamples_of_the_sample_itself(rng):
    sample = bound("mean", 12, rng)
    outer, moves, _ = inner_summaries(sample, 3000, 2, rng)
    assert same_law_p(moves, sample.resample([12], 3000, True, rng)[0, 0] - outer) < LEVEL


def test_the_statistics_equal_scipys(rng):
    x, y = rng.lognormal(size=(2, 37))
    assert get_statistic("trimmed_mean", trim=0.1).function(x) == pytest.approx(
        stats.trim_mean(x, 0.1)
    )
    assert named("correlation").function(np.column_stack([x, y])) == pytest.approx(
        stats.pearsonr(x, y).statistic
    )
    rows = np.column_stack([np.arange(37) < 10, x])
    (error,), freedom = named("mean_difference").t_parts(rows)
    welch = stats.ttest_ind(x[10:], x[:10], equal_var=False)
    assert (named("mean_difference").function(rows) / error, freedom) == pytest.approx(
        (welch.statistic, welch.df)
    )


def test_the_errors_of_ols_are_hc3(rng):
    data = data_for(named("ols"), 30, rng)
    design = np.column_stack([np.ones(30), data[:, :-1]])
    back = np.linalg.pinv(design)
    scaled = (data[:, -1] - design @ back @ data[:, -1]) / (1 - np.diag(design @ back))
    assert named("ols").bind(data, rng).standard_error(rng) == pytest.approx(
        np.sqrt(back**2 @ scaled**2)
    )
