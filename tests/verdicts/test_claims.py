"""The verdict on a claim, and the joint error of the cells behind it."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from tables import table_of

from simstudy.measures import MEASURES, OwnMeasure, Target
from simstudy.measures.sums import Streams, Term, mean_of, weighted_sum
from simstudy.usercode import FunctionReader
from simstudy.verdicts.claims import judge_claim

BELOW, ABOVE = (-np.inf, 0.0), (0.0, np.inf)


def term(values, measure="bias", samples="a", **given):
    table = table_of(estimate=values, se=np.ones(len(values)), **given)
    return Term.of(MEASURES[measure].estimate(table), Streams(samples))


def verdict(cells, partners, claimed_range, every=False):
    return judge_claim(cells, partners, claimed_range, every=every).verdict


def test_the_interval_is_that_of_the_paired_t_test_at_99_percent(rng):
    x = rng.normal(size=12)
    y = x + rng.normal(0.3, 0.2, size=12)
    low, high = stats.ttest_rel(x, y).confidence_interval(0.99)
    judged = judge_claim([term(x)], [term(y)], BELOW, every=False)
    assert judged.estimate == pytest.approx(np.mean(x - y))
    assert judged.mcse == pytest.approx(stats.sem(x - y))
    for claimed_range, expected in [
        ((low - 1e-6, high + 1e-6), "holds"),
        ((low + 1e-6, high + 1e-6), "undecided"),
        ((low - 1e-6, high - 1e-6), "undecided"),
        ((high - 1e-6, np.inf), "undecided"),
        ((high + 1e-6, np.inf), "fails"),
        ((-np.inf, low - 1e-6), "fails"),
    ]:
        assert verdict([term(x)], [term(y)], claimed_range) == expected


def test_only_pairing_decides_a_small_difference(rng):
    x = rng.normal(size=100)
    y = x + rng.normal(0.05, 0.02, size=100)
    assert verdict([term(x)], [term(y)], BELOW) == "holds"
    assert verdict([term(x)], [term(y, samples="others")], BELOW) == "undecided"


def test_every_holds_if_each_cell_does_and_fails_at_a_shared_risk(rng):
    noise = rng.normal(size=10_000)
    noise = (noise - noise.mean()) / stats.sem(noise)  # a mean of 0, and an error of 1

    def judge(*means, every=True):
        cells = [term(noise + mean, samples=str(place)) for place, mean in enumerate(means)]
        return verdict(cells, 0.0, ABOVE, every)

    assert judge(9, 9, 9, 2.6) == "holds"
    assert (judge(9, 9, 9, 2.5), judge(9, 9, 9, 2.5, every=False)) == ("undecided", "holds")
    # The quantile is 2.58 for one cell, and 3.02 for one of four.
    assert (judge(-2.6), judge(9, 9, 9, -3.0), judge(9, 9, 9, -3.1)) == (
        "fails",
        "undecided",
        "fails",
    )


def test_a_share_that_never_varied_is_not_exact():
    always = term(np.zeros(10), "coverage")
    assert verdict([always], 0.95, ABOVE) == "undecided"
    assert verdict([always], [always], (-0.02, 0.02)) == "undecided"
    assert verdict([term(np.zeros(1000), "coverage")], 0.95, ABOVE) == "holds"


def test_one_replicate_or_none_decides_nothing():
    assert verdict([term([5.0])], 0.0, ABOVE) == "undecided"
    assert verdict([term([5.0, 6.0], failed=[True, True])], 0.0, ABOVE) == "undecided"


@pytest.mark.parametrize("measure", ["bias", "rmse", "sd_estimate", "coverage", "median_estimate"])
def test_the_joint_error_is_the_spread_over_studies(measure, rng):
    """Two cells share samples but not their count or their failures, and a third is apart."""
    sums = []
    for _ in range(400):
        x = rng.normal(size=300)
        y = (0.9 * x + 0.44 * rng.normal(size=300))[:200]
        terms = [
            term(x, measure, failed=rng.random(300) < 0.1),
            term(y, measure),
            term(rng.normal(size=100), measure, samples="others"),
        ]
        sums.append(weighted_sum(terms, [1, -1, 0.3]))
    stated = np.sqrt(np.mean([total.mcse**2 for total in sums]))
    assert np.std([total.value for total in sums]) / stated == pytest.approx(1, abs=0.12)


def test_a_ground_truth_errs_once_for_all_its_cells(rng):
    truth = Target(1.0, 0.01, rng.normal(size=200))

    def relative_error(width, samples="a"):
        table = table_of(assessment=np.full(50, width), given={"truth": truth})
        return Term.of(MEASURES["relative_error"].estimate(table), Streams(samples))

    def mcse(first, second):
        return weighted_sum([first, second], [1, -1]).mcse

    assert mcse(relative_error(1.3), relative_error(1.2)) == pytest.approx(0.001)
    assert mcse(relative_error(1.3), relative_error(0.8)) == pytest.approx(0.021)
    assert mcse(relative_error(1.2), relative_error(1.2, "b")) == pytest.approx(0.012 * 2**0.5)
    assert mean_of([relative_error(1.2)] * 9).mcse == pytest.approx(0.012)


def test_a_users_measure_is_paired_by_its_resamples(rng):
    function = FunctionReader(Path()).read(lambda frame: frame["estimate"].mean())
    measure, x = OwnMeasure.of(function), rng.normal(size=80)
    y = x + rng.normal(0, 0.1, size=80)
    terms = [Term.of(measure.estimate(table_of(estimate=v)), Streams()) for v in (x, y)]
    assert weighted_sum(terms, [1, -1]).mcse == pytest.approx(stats.sem(x - y), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("paired", [True, False], ids=["paired", "apart"])
@pytest.mark.parametrize(
    ("measure", "replicates"), [("bias", 10), ("mse", 100), ("coverage", 100), ("sd_estimate", 100)]
)
def test_a_difference_of_0_is_decided_about_once_in_a_hundred(measure, replicates, paired, rng):
    verdicts = Counter()
    for _ in range(3000):
        x, y = rng.multivariate_normal([0, 0], np.where(np.eye(2), 1, 0.8 * paired), replicates).T
        partner = term(y, measure, samples="a" if paired else "b")
        verdicts[verdict([term(x, measure)], [partner], BELOW)] += 1
    print(f"{measure}, paired {paired}: {verdicts}")
    assert verdicts["holds"] + verdicts["fails"] <= 30 + 2.6 * 30**0.5


def test_a_coverage_at_its_level_is_seldom_found_above_or_below_it():
    decided = [
        verdict([term(np.repeat([0.0, 9.0], [hits, 100 - hits]), "coverage")], 0.95, ABOVE)
        != "undecided"
        for hits in range(101)
    ]
    assert stats.binom.pmf(range(101), 100, 0.95) @ decided < 0.012
