"""The studentized, calibrated and exact intervals, against R, SciPy and their definitions."""

import json
from pathlib import Path

import numpy as np
import pytest
from examples import data_for, named
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from laws import LEVEL, same_law_p
from scipy import stats

from simstudy import InputError
from simstudy import confidence_interval as ci
from simstudy.resampling.exact import order_ranks
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.spread import Spread

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
BOOT = json.loads((Path(__file__).parents[1] / "reference" / "boot_values.json").read_text())


def ends(*arguments, **options):
    found = ci(*arguments, **options)
    return np.array([found.low, found.high])


def near(theirs):
    """To within the resampling error of the two."""
    return pytest.approx(theirs, abs=0.015 * np.ptp(theirs))


@pytest.mark.parametrize("kind", range(1, 10))
def test_quantile_types_match_r(kind):
    spread = Spread(np.array([*BOOT["x"][:20], np.nan]), kind)
    found = [spread.quantile(p) for p in BOOT["probabilities"]]
    assert found == pytest.approx(BOOT["quantiles_of_the_first_20"][kind - 1], rel=1e-6)


def test_an_interval_takes_the_quantile_type(rng):
    found = ci(rng.random(30), "mean", interval="percentile", r=59, quantile_type=6, rng=rng)
    expected = np.quantile(found.distribution, [0.025, 0.975], method="weibull")
    assert [found.low, found.high] == pytest.approx(expected)
    assert found.standard_error == pytest.approx(found.distribution.std(ddof=1))


def test_the_studentized_interval_matches_boot(rng):
    options = {"interval": "studentized", "r": 40_000, "rng": rng}
    assert ends(BOOT["x"], "mean", **options) == near(BOOT["studentized"])
    # For a function, the jackknife of 20 rows gives the mean's own standard error.
    first = BOOT["x"][:20]
    assert ends(first, np.average, **options) == near(ends(first, "mean", **options))


@pytest.mark.parametrize(("interval", "theirs"), BOOT["strata"].items())
def test_stratified_intervals_match_boot(interval, theirs, rng):
    """boot's percentile interval keeps only (k - 1)/k of each stratum's variance. Ours has all."""
    y, site = np.array(BOOT["y"]), np.array(BOOT["site"])
    true, kept = (
        sum(y[site == one].var(ddof=ddof) * np.sum(site == one) for one in set(site))
        for ddof in (1, 0)
    )
    factor = np.sqrt(true / kept) if interval == "percentile" else 1
    widened = y.mean() + (np.array(theirs) - y.mean()) * factor
    assert ends(y, "mean", strata=site, interval=interval, r=200_000, rng=rng) == near(widened)


@pytest.mark.parametrize(("interval", "theirs"), BOOT["two_samples"].items())
def test_two_sample_intervals_match_boot(interval, theirs, rng):
    samples = BOOT["a"], BOOT["b"]
    assert ends(samples, "mean_difference", interval=interval, r=50_000, rng=rng) == near(theirs)


def test_two_sample_and_paired_bca_match_scipy(rng):
    a, b = np.array(BOOT["a"]), np.array(BOOT["b"])

    def difference(a, b, axis):
        return a.mean(axis) - b.mean(axis)

    for samples, paired in (((a, b), False), ((a, b[:12]), True)):
        theirs = stats.bootstrap(samples, difference, paired=paired, n_resamples=50_000, rng=rng)
        ours = ends(samples, "mean_difference", paired=paired, interval="bca", r=50_000, rng=rng)
        assert ours == near(theirs.confidence_interval)


def test_a_users_standard_error_is_used(rng):
    x = np.array(BOOT["x"])
    doubled = ends(x, np.mean, interval="studentized", se=lambda v: 2 * v.std(), r=4000, rng=rng)
    assert doubled == pytest.approx(BOOT["studentized"], abs=0.06)
    constant = ci(x, np.mean, interval="studentized", se=lambda v: 1.0, r=200, rng=rng)
    basic = 2 * x.mean() - np.quantile(constant.distribution, [0.975, 0.025])
    assert [constant.low, constant.high] == pytest.approx(basic)


def test_a_resample_whose_standard_error_is_0_has_an_infinite_pivot(rng):
    x = np.append(np.full(28, 0.3), [1.7, 2.9])  # 13% of resamples are all 0.3
    for statistic in ("mean", np.average):
        low, high = ends(x, statistic, interval="studentized", rng=rng)
        assert np.isfinite(low) and high == np.inf
    default = ci(x, "mean", rng=rng)
    assert (default.interval, default.low) == ("percentile", pytest.approx(0.3))


def literal_calibrated(x, r, inner_r, rng):
    resamples = rng.choice(x, (r, len(x)))
    inner = np.array([rng.choice(one, (inner_r, len(x))).mean(axis=1) for one in resamples])
    shares = np.mean(inner < x.mean(), axis=1)
    return np.quantile(resamples.mean(axis=1), np.quantile(shares, [0.1, 0.9]))


@pytest.mark.slow
def test_the_calibrated_interval_has_the_law_of_its_definition(rng):
    x = rng.lognormal(size=12)
    options = {"level": 0.8, "r": 20, "inner_r": 30, "rng": rng}
    ours = np.array([ends(x, "mean", interval="calibrated", **options) for _ in range(500)])
    literal = np.array([literal_calibrated(x, 20, 30, rng) for _ in range(500)])
    assert min(map(same_law_p, ours.T, literal.T)) > LEVEL
    plain = [
        ends(x, "mean", interval="percentile", level=0.8, r=20, rng=rng)[1] for _ in range(500)
    ]
    assert same_law_p(np.array(plain), literal[:, 1]) < LEVEL


def test_bc_by_its_definition(rng):
    found = ci(rng.lognormal(size=20), "variance", interval="bc", rng=rng)
    bias = stats.norm.ppf(np.mean(found.distribution < found.estimate))
    expected = np.quantile(
        found.distribution, stats.norm.cdf(2 * bias + stats.norm.ppf([0.025, 0.975]))
    )
    assert [found.low, found.high] == pytest.approx(expected)


@given(
    st.integers(2, 100_000),
    st.sampled_from([0.001, 0.1, 0.5, 0.95]),
    st.sampled_from([0.005, 0.05]),
)
def test_order_ranks_are_binomial_quantiles(n, q, tail):
    low, high = stats.binom.ppf([tail, 1 - tail], n, q)
    assert order_ranks(n, q, (tail, 1 - tail)) == (low, high + 1)


@pytest.mark.parametrize(
    ("side", "alternative"), [("both", "two-sided"), ("lower", "greater"), ("upper", "less")]
)
def test_the_exact_intervals_match_scipy(side, alternative, rng):
    x = rng.normal(size=90)
    theirs = stats.quantile_test(x, p=0.8, alternative=alternative).confidence_interval()
    assert ends(x, "quantile", q=0.8, interval="order", side=side).tolist() == list(theirs)
    for hits in (0, 3, 30):
        theirs = stats.binomtest(hits, 30, alternative=alternative).proportion_ci()
        assert np.clip(ends(np.arange(30) < hits, "mean", side=side), 0, 1) == pytest.approx(theirs)


@pytest.mark.parametrize("interval", ["studentized", "calibrated", "bc"])
@pytest.mark.parametrize("statistic", ["mean", "median", np.std])
def test_a_one_sided_bound_is_an_end_of_the_two_sided_interval(statistic, interval, rng):
    x, options = rng.normal(size=25), {"interval": interval, "r": 60, "rng": 1}
    low, high = ends(x, statistic, level=0.9, **options)
    assert ends(x, statistic, side="lower", **options).tolist() == [low, np.inf]
    assert ends(x, statistic, side="upper", **options).tolist() == [-np.inf, high]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"interval": "order"}, "median and quantile"),
        ({"interval": "binomial"}, "0 or 1"),
        ({"interval": "studentized", "method": "blb"}, "goes with the method bootstrap"),
        ({"interval": "studentized_symmetric", "side": "lower"}, "one-sided"),
        ({"interval": "basic", "inner_r": 50}, "inner_r goes with"),
        ({"interval": "basic", "se": np.std}, "se goes with"),
        ({"quantile_type": 10}, "1 to 9"),
        ({"trim": 0.1}, "trimmed_mean"),
        ({"jobs": 0}, "1 or more"),
        ({"r": [10, 20]}, "one number"),
    ],
)
def test_what_does_not_go_together_is_refused(options, said, rng):
    with pytest.raises(InputError, match=said):
        ci(rng.random(40), "mean", **options)


# How the statistic follows x -> shift + scale x: whether it shifts, and the power of the scale.
FOLLOWS = dict.fromkeys(
    ["mean", "median", "quantile", "trimmed_mean", "max", "min", "shorth"], (1, 1)
)
FOLLOWS |= {"sd": (0, 1), "variance": (0, 2), "correlation": (0, 0), "xicor": (0, 0)}


@settings(max_examples=150)
@given(
    st.sampled_from(list(FOLLOWS)),
    st.sampled_from(["bootstrap", "m_out_of_n", "blb", "blmnb"]),
    st.sampled_from([None, *INTERVALS]),
    st.sampled_from([-3000, 0.5]),
    st.sampled_from([1e-3, 7]),
)
@pytest.mark.slow
def test_property_an_interval_follows_a_shift_and_a_rescaling(name, method, interval, shift, scale):
    statistic = named(name)
    data = data_for(statistic, 60, np.random.default_rng(3))
    method = (interval and INTERVALS[interval].method) or method
    assume(interval != "binomial" and (interval != "order" or statistic.q))
    options = {"method": method, "interval": interval, "r": 40, "rng": 1}
    shifts, power = FOLLOWS[name]
    moved = ends(shift + scale * data, statistic, **options)
    assert (moved - shifts * shift) / scale**power == pytest.approx(
        ends(data, statistic, **options), abs=1e-6
    )
