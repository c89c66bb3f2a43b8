"""Intervals, rates and rules, against R's values, SciPy and theory."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from laws import LEVEL, same_law_p
from scipy import stats

import simstudy
from simstudy.resampling import assessments, gstar, intervals, rules
from simstudy.resampling.design import make_design
from simstudy.resampling.permutation import permutation_p
from simstudy.resampling.scheme import Scheme
from simstudy.resampling.spread import Spread, two_sided
from simstudy.statistics import STATISTICS, CustomStatistic, Sample

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "r_values.json").read_text())


def outcome(scheme, sample, rng, **options):
    design = make_design(scheme, sample.n, statistic=sample.statistic, **options)
    found = Scheme([design], sample.n).run([sample], [rng])
    return {field: values.item(0) for field, values in found._asdict().items()}


def given_resamples(estimate, resampled, n, rng, data=None):
    """A sample whose resamples are known."""

    class Known(Sample):
        def draw(self, *_):
            return np.array(resampled)

    function = estimate if callable(estimate) else lambda _: estimate
    return Known(CustomStatistic(function), np.zeros(n) if data is None else data, rng)


@pytest.mark.parametrize("case", R["shorth"] + R["xicor"])
def test_statistics_and_their_kernels_match_r(case, rng):
    name = "xicor" if "y" in case else "shorth"
    literal = STATISTICS[name].function
    data = np.column_stack([case["x"], case["y"]]) if "y" in case else np.array(case["x"], float)
    sample = STATISTICS[name].bind(data, rng)
    found = [literal(data), sample.estimate[0], sample.resample([sample.n], 1, False, rng).item()]
    assert found == pytest.approx([case["value"]] * 3, abs=1e-10)


@pytest.mark.parametrize("interval", ["basic", "norm"])
@pytest.mark.parametrize("case", R["intervals"])
def test_intervals_match_r(case, interval, rng):
    sample = given_resamples(case["estimate"], case["resampled"], case["n"], rng)
    options = {"m": case["m"], "rate": case["rate"], "r": len(case["resampled"])}
    quantiles = two_sided(case["level"])
    found = outcome("m_out_of_n", sample, rng, interval=interval, quantiles=quantiles, **options)
    assert [found["low"], found["high"]] == pytest.approx(case[interval], abs=1e-10)


@pytest.mark.parametrize(
    "row", list(pd.read_csv(REFERENCE / "chosen_m.csv").itertuples(index=False)), ids=str
)
@pytest.mark.slow
def test_mean_chosen_m_matches_moonboot(row, rng):
    draw = {"mean": lambda n: rng.power(3, n), "max": rng.random, "shorth": rng.standard_normal}
    chosen = [
        simstudy.choose_m(draw[row.estimator](row.n), row.estimator, rule=row.rule, rng=rng)
        for _ in range(400)
    ]
    error = np.sqrt(np.var(chosen) / len(chosen) + row.sd_m**2 / row.replicates)
    assert abs(np.mean(chosen) - row.mean_m) < 3.3 * error


def test_other_intervals_by_their_definitions(rng):
    resampled = np.array([0.0, 1, 2, 3, 4, 5, 6, 10, 20, 40])
    sample = given_resamples(4.0, resampled, 100, rng)

    def ends(**options):
        found = outcome(
            "m_out_of_n", sample, rng, m=36, r=10, rate=0.5, quantiles=(0.1, 0.9), **options
        )
        return np.array([found["low"], found["high"]]) - 4

    assert ends(interval="percentile") == pytest.approx([0.6 * -3.1, 0.6 * 18])
    assert ends(interval="percentile", fpc=True) == pytest.approx([0.75 * -3.1, 0.75 * 18])
    assert ends(interval="shortest") == pytest.approx([0.6 * -4, 0.6 * 6])
    assert ends(interval="symmetric") == pytest.approx([0.6 * -8, 0.6 * 8])
    assert ends(interval="sherman") == pytest.approx([-18, 3.1])


def test_shermans_interval_covers_without_a_rate(rng):
    found = [
        outcome(
            "m_out_of_n",
            STATISTICS["mean"].bind(rng.normal(size=900), rng),
            rng,
            m=20,
            r=300,
            rate=7,
            interval="sherman",
        )
        for _ in range(600)
    ]
    assert (
        stats.binomtest(sum(one["low"] < 0 < one["high"] for one in found), 600, 0.945).pvalue
        > LEVEL
    )
    assert np.std([one["low"] + one["high"] for one in found]) / 2 == pytest.approx(
        20**-0.5, rel=0.15
    )


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("name", ["mean", "sd", "variance", "median"])
def test_bca_equals_scipys_on_the_same_resamples(name, tied, rng):
    x, statistic = (
        rng.geometric(0.2, 64) * 1.0 if tied else rng.lognormal(size=64),
        STATISTICS[name],
    )
    x[x == np.median(x)] += np.linspace(0, 1e-3, np.sum(x == np.median(x))) * (name == "median")
    theirs = stats.bootstrap((x,), statistic.function, vectorized=False, n_resamples=999, rng=rng)
    sample = statistic.bind(x, rng)
    skew = sample.jackknife(rng).acceleration()
    spread = Spread(theirs.bootstrap_distribution[None] - sample.estimate)
    ours = np.ravel(intervals.bc(spread, (0.025, 0.975), skew)) + sample.estimate
    assert ours == pytest.approx(theirs.confidence_interval, rel=1e-9)


def test_bca_is_finite_where_the_jackknife_is_constant(rng):
    found = outcome(
        "bootstrap",
        STATISTICS["median"].bind(np.repeat([1.0, 2, 3], [9, 5, 9]), rng),
        rng,
        interval="bca",
    )
    assert 1 <= found["low"] <= 2 <= found["high"] <= 3


def test_the_jackknife_of_a_large_sample_takes_1000_estimates(rng):
    x = rng.exponential(size=20_000)
    grouped = Sample(STATISTICS["mean"], x, rng).jackknife(rng)
    assert grouped.estimates.shape == (1, 1000)
    assert grouped.acceleration() == pytest.approx(stats.skew(x) / 6 / 20_000**0.5, abs=0.0015)


def literal_blmnb(x, b, m, r, s, rng):
    subsamples = [rng.choice(x, b, replace=False) for _ in range(s)]
    means = [
        rng.multinomial(m, np.full(b, 1 / b), r) @ part / m - part.mean() for part in subsamples
    ]
    low, high = np.quantile(means, [0.025, 0.975], axis=1).mean(axis=1)
    return x.mean() - high, high - low


@pytest.mark.slow
def test_cells_that_share_draws_have_the_law_of_each_alone(rng):
    x = rng.exponential(size=400)
    cells = [(m, r, s) for m in (60, 300) for r in (10, 40) for s in (2, 5)]
    mean = STATISTICS["mean"]
    designs = [
        make_design("blmnb", 400, statistic=mean, gamma=0.5, m=m, r=r, s=s) for m, r, s in cells
    ]
    shared = Scheme(designs, 400).run([mean.bind(x, rng)] * 1200, [rng] * 1200)
    for index in (0, 3, 5, 6):
        low, width = np.transpose([literal_blmnb(x, 20, *cells[index], rng) for _ in range(1200)])
        assert same_law_p(shared.low[:, index, 0], low) > LEVEL
        assert same_law_p(shared.assessment[:, index, 0], width) > LEVEL


@pytest.mark.parametrize("combine", ["mean", "median", "iqm"])
@pytest.mark.parametrize(
    ("assessment", "truth"), [("se", 0.01), ("variance", 1e-4), ("width", 0.0392)]
)
def test_rescaled_assessments_of_a_normal_mean(assessment, truth, combine, rng):
    sample = STATISTICS["mean"].bind(rng.normal(size=10_000), rng)
    found = outcome(
        "blmnb", sample, rng, m=50, rescale=True, rate=0.5, assessment=assessment, combine=combine
    )
    assert found["assessment"] == pytest.approx(truth, rel=0.08)


def test_the_bias_of_a_maximum(rng):
    sample = STATISTICS["max"].bind(np.linspace(0, 1, 10_000), rng)
    found = outcome("m_out_of_n", sample, rng, m=100, rate=1, r=20_000, assessment="bias")
    assert found["assessment"] == pytest.approx(-1e-4, rel=0.05)


def test_combinations_resist_one_wild_subsample():
    values = np.array([1.0, 2, 3, 4, 5, 6, 7, 1000])
    assert [combine(values) for combine in assessments.COMBINATIONS.values()] == [128.5, 4.5, 4.5]


def test_a_tighter_tolerance_takes_more_r_and_s(rng):
    sample = STATISTICS["mean"].bind(rng.lognormal(size=5000), rng)
    loose, tight = (
        outcome("blb", sample, rng, r="auto", s="auto", tolerance=t) for t in (0.2, 0.02)
    )
    assert tight["r"] > 3 * loose["r"]
    assert tight["s"] > 3 * loose["s"]
    assert tight["assessment"] == pytest.approx(3.92 * sample.data.std() / 5000**0.5, rel=0.12)


def test_the_candidates_of_the_rules():
    def sizes(rule, n=100, **options):
        return rules.candidates(rule, n, rules.Search(**options))

    assert sizes("bickel") == [57, 43, 32, 24, 18, 14, 11, 8, 6, 5, 4, 3]
    assert sizes("goetze") == list(range(6, 101, 2))
    assert sizes("goetze", form="fresh") == list(range(8, 101, 4))
    assert sizes("goetze", search=(11, 17)) == [12, 14, 16]
    assert sizes("politis") == list(range(3, 51))
    assert sizes("sherman")[::14] == [4, 63]
    with pytest.raises(simstudy.InputError, match="3 or more candidates"):
        sizes("bickel", n=6)


@pytest.mark.parametrize(("rule", "expected"), [("bickel", 4), ("goetze", 6), ("politis", 6)])
def test_how_rules_break_ties(rule, expected):
    assert simstudy.choose_m(np.ones(100), "mean", rule=rule, r=20, rng=1) == expected


def test_volatility_by_hand():
    ends = np.array([0.0, 3, 0, 6, 3])[:, None, None] * np.array([1, -2])[None, :, None]
    smooth = np.array([1.5, 1, 3, 3, 4.5])
    expected = [3 * smooth[i : i + 3].std(ddof=1) for i in range(3)]
    assert rules.volatility(ends, 1, 1)[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("short", "expected"), [([], -1), ([0, 1], 0), ([2, 5, 6], 4), ([14], -1), ([13, 14], 12)]
)
def test_shermans_rule_stops_before_two_shortfalls(short, expected, monkeypatch):
    sizes = rules.candidates("sherman", 1000, rules.Search())
    monkeypatch.setattr(
        rules, "_sherman_coverage", lambda _, m, *__: 0.89 if sizes.index(m) in short else 0.9
    )
    assert simstudy.choose_m(np.arange(1000), "mean", rule="sherman") == sizes[expected]


def test_shermans_double_bootstrap_sees_coverage_fall_as_m_nears_n(rng):
    sample, search = STATISTICS["mean"].bind(rng.normal(size=200), rng), rules.Search(r=400)
    # The interval has sd sqrt(1/m - 1/n), and its centre has sd sqrt(1/m).
    for m in (10, 120):
        expected = 2 * stats.norm.cdf(1.96 * np.sqrt(1 - m / 200)) - 1
        assert rules._sherman_coverage(sample, m, search, rng) == pytest.approx(expected, abs=0.06)


def resamplings(rule, rng, **options):
    """Each call for resamples that a rule, the rate and the interval make: its sizes and values."""
    calls = []

    class Watched(STATISTICS["mean"].path):
        def resample(self, sizes, *rest):
            drawn = super().resample(sizes, *rest)
            calls.append((list(sizes), drawn.ravel().copy()))
            return drawn

    sample = Watched(STATISTICS["mean"], rng.normal(size=100), rng)
    search = rules.Search(**options)
    found = outcome(
        "m_out_of_n", sample, rng, m=rule, replace=True, rate="estimate", rule_options=search
    )
    return calls, found["m"]


@pytest.mark.parametrize(
    ("rule", "options", "count"),
    [
        ("bickel", {}, 2 * 11),
        ("goetze", {"form": "fresh"}, 2 * 24),
        ("goetze", {}, len({*range(6, 101, 2), *range(3, 51)})),
        ("politis", {}, 48),
        ("gstar", {}, 12),
    ],
)
def test_no_two_resamplings_of_a_rule_or_its_interval_share_draws(rule, options, count, rng):
    calls, chosen = resamplings(rule, rng, **options)
    assert len(calls) == 4 + count + 1  # the rate's trial sizes, the rule, and the interval
    assert all(len(sizes) == 1 for sizes, _ in calls)
    assert calls[-1][0] == [chosen]
    correlations = np.corrcoef([values for _, values in calls]) - np.eye(len(calls))
    assert np.abs(correlations).max() < 0.16  # five standard errors


def test_that_correlation_would_show_shared_draws(rng):
    shared = STATISTICS["mean"].bind(rng.normal(size=100), rng).resample([4, 8], 1000, True, rng)
    assert np.corrcoef(shared[:, 0])[0, 1] > 0.6


@pytest.mark.parametrize("method", ["variance", "quantile"])
@pytest.mark.parametrize(("name", "rate"), [("mean", 0.5), ("max", 1.0)])
def test_estimated_rates_approach_the_true_ones(name, rate, method, rng):
    found = simstudy.estimate_rate(
        rng.random(200_000), name, method=method, exponents=(0.3, 0.6), rng=rng
    )
    assert found == pytest.approx(rate, abs=0.06)


def test_a_zero_range_warns(rng):
    with pytest.warns(simstudy.ResamplingWarning) as caught:
        simstudy.estimate_rate(np.repeat([0.0, 1], 200), "max", method="quantile", rng=rng)
    assert any("range was 0" in str(one.message) for one in caught)


@pytest.mark.parametrize("weight", gstar.WEIGHTS)
def test_g_star_equals_its_cholesky_form(weight, rng):
    small, full = (rng.normal(size=(3, 500)) * [[1], [1e-3], [50]] + 0.1 for _ in range(2))
    t_m, t_n = np.sqrt(40) * small, np.sqrt(90) * full
    p, s_n = np.linalg.cholesky(np.cov(t_m, ddof=0)), np.cov(t_n, ddof=0)
    w, shift = np.linalg.inv(s_n) if weight == "inverse" else s_n, t_m.mean(1) - t_n.mean(1)
    benchmark = gstar.Moments(full, 90, "root_m")
    found = gstar.g_star(gstar.Moments(small, 40, "root_m"), benchmark, benchmark.weight(weight))
    assert found == pytest.approx(shift @ w @ shift + np.trace(p.T @ w @ p))


def test_the_permutation_test_ranks_splits_by_t(rng):
    values = np.round(rng.normal(size=13), 1) + (np.arange(13) < 5)
    splits = [np.isin(np.arange(13), split) for split in combinations(range(13), 5)]
    t = np.abs(
        [STATISTICS["two_sample_t"].function(np.column_stack([split, values])) for split in splits]
    )
    exact = np.mean(t >= t[0] - 1e-9)
    assert t[0] == pytest.approx(abs(stats.ttest_ind(values[:5], values[5:]).statistic))
    assert permutation_p(values[:5], values[5:], 1287, rng) == pytest.approx(exact)
    drawn = [permutation_p(values[:5], values[5:], 999, rng) for _ in range(200)]
    assert np.mean(drawn) == pytest.approx((1 + 999 * exact) / 1000, abs=0.004)
    assert permutation_p(np.arange(20.0), np.arange(20.0) + 99, 99, rng) == 1 / 100
