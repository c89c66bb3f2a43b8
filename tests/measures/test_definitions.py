"""Measures and their Monte Carlo errors."""

import math
from pathlib import Path

import numpy as np
import pytest
from tables import spread_over_mcse, table_of

from simstudy.measures import MEASURES, OwnMeasure, Target, meanings
from simstudy.measures.outputs import OutputKind
from simstudy.usercode import FunctionReader


def test_the_error_of_a_relative_error_includes_the_truths():
    cell = table_of(assessment=[1, 3, 3, 4], given={"truth": Target(2.0, 0.04)})
    found = MEASURES["relative_error"].reduce(cell)
    k = (-0.5 + 1.5 + 1.5 + 2) / 4
    assert (found.value, found.mcse) == pytest.approx((0.625, math.hypot(0.25 / 2, k * 0.02)))


def value(measure, cell):
    return MEASURES[measure].reduce(cell).value


def test_the_usual_measures_by_their_formulas():
    estimates, errors = np.array([1.0, 2.0, 4.0, 7.0]), np.array([1.0, 1.0, 2.0, 3.0])
    cell = table_of(2.0, estimate=estimates, se=errors)
    squares = (estimates - 2) ** 2
    expected = {
        "bias": (1.5, estimates.std(ddof=1) / 2),
        "mse": (7.5, squares.std(ddof=1) / 2),
        "rmse": (7.5**0.5, squares.std(ddof=1) / 2 / (2 * 7.5**0.5)),
        "model_se": (3.75**0.5, (errors**2).std(ddof=1) / 2 / (2 * 3.75**0.5)),
    }
    for name, (estimate, mcse) in expected.items():
        found = MEASURES[name].reduce(cell)
        assert (found.value, found.mcse) == pytest.approx((estimate, mcse)), name


@pytest.mark.parametrize("name", ["bias", "mse", "rmse", "model_se", "median_length"])
def test_the_spread_is_the_mcse_for_skewed_estimates(name, rng):
    """The mean of 15 exponential values, in 1,000 studies of 200 replicates."""
    found = []
    for samples in rng.exponential(size=(1000, 200, 15)):
        mean, se = samples.mean(axis=1), samples.std(axis=1, ddof=1) / math.sqrt(15)
        found.append(MEASURES[name].estimate(table_of(1.0, estimate=mean, se=se)))
    assert spread_over_mcse(found) == pytest.approx(1, abs=0.08)


def two_estimators(rng, replicates=400):
    """The mean and a trimmed mean of the same 15 gamma values, the first as the reference."""
    samples = np.sort(rng.gamma(4, 1 / 4, size=(replicates, 15)))
    se, df = samples.std(axis=1, ddof=1) / math.sqrt(15), np.full(replicates, 14)
    mean = table_of(1.0, estimate=samples.mean(axis=1), se=se, df=df)
    given = {"reference": mean, "kinds": {"large": OutputKind.EVENT}}
    failed, trimmed = rng.random(replicates) < 0.1, samples[:, 2:-2].mean(axis=1)
    lost = np.where(rng.random(replicates) < 0.1, np.nan, samples[:, 2:-2].std(axis=1) / 2.5)
    return table_of(1.0, failed, given, estimate=trimmed, se=lost, large=trimmed > 1)


TAIL = FunctionReader(Path()).read(
    lambda rows: np.quantile(np.abs(rows["estimate"].values - 1), 0.9)
)
OWN = {"tail": OwnMeasure.of(TAIL)}
SINGLE = """mae relative_bias mean_estimate median_estimate sd_estimate variance_estimate mean_se
    mean_variance relative_se_error coverage bias_eliminated_coverage length failure_rate large"""
PAIRED = """precision_gain bias_difference mse_ratio rmse_ratio mae_difference sd_estimate_ratio
    coverage_difference length_ratio median_length_ratio median_estimate_difference
    relative_se_error_difference failure_rate_difference"""


@pytest.fixture(scope="module")
def studies():
    rng = np.random.default_rng(5)
    return [two_estimators(rng) for _ in range(600)]


@pytest.mark.parametrize(
    "name",
    [
        *SINGLE.split(),
        *PAIRED.split(),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("tail", "tail_difference")),
    ],
)
def test_over_many_seeds_the_spread_is_the_mcse(name, studies):
    measure = next(one for one in meanings(name, OWN) if one.serves(studies[0]))
    found = [measure.estimate(table) for table in studies[: 200 if "tail" in name else None]]
    assert spread_over_mcse(found) == pytest.approx(1, abs=0.15)


def test_the_error_of_an_sd_holds_at_ten_replicates(rng):
    tables = [table_of(estimate=values) for values in rng.normal(size=(3000, 10))]
    found = [MEASURES["sd_estimate"].estimate(table) for table in tables]
    assert spread_over_mcse(found) == pytest.approx(1, abs=0.06)


def test_a_paired_measure_uses_the_replicates_that_both_cells_have():
    reference = table_of(estimate=[1, 2, np.nan, 4, 9])
    table = table_of(0, [0, 0, 0, 0, 1, 0], {"reference": reference}, estimate=[2, 4, 7, 7, 0, 50])
    found = meanings("bias_difference", {})[-1].estimate(table)
    assert (found.value, found.mcse) == pytest.approx((2, 1 / math.sqrt(3)))
    assert (found.replicates, len(found.used)) == (3, 5)


def test_a_missing_output_costs_only_the_measures_that_need_it():
    table = table_of(estimate=[1, 2, 3, 6], se=[1, 1, 1, np.nan])
    counts = {name: MEASURES[name].estimate(table).replicates for name in ("bias", "coverage")}
    assert counts == {"bias": 4, "coverage": 3}
    assert (value("bias", table), value("relative_se_error", table)) == pytest.approx((3, 0))


def test_each_replicate_may_have_its_own_theta():
    table = table_of([1, 2, 4, np.nan], estimate=[2, 2, 2, 2], low=[0, 0, 0, 0], high=[3, 3, 3, 3])
    found = [value(name, table) for name in ("bias", "relative_bias", "coverage", "theta")]
    assert found == pytest.approx([-1 / 3, 1 / 6, 2 / 3, 7 / 3])


def test_a_relative_bias_is_undefined_at_zero():
    found = MEASURES["relative_bias"].estimate(table_of(0.0, estimate=[1, 2]))
    assert math.isnan(found.value) and found.replicates == 2


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (-0.1, 1), (1e6, 1), (0, 1e-9), (0, 1e9 / 3)])
def test_an_end_within_rounding_of_theta_holds_it(shift, scale):
    """Basic intervals of a share, one of whose ends is 0.1 but for rounding."""
    steps = np.arange(1, 9)
    estimates = np.concatenate([10 + steps, 10 - steps]) / 100 * scale + shift
    resampled = np.concatenate([10 + 2 * steps, 10 - 2 * steps]) / 100 * scale + shift
    theta, ends = 0.1 * scale + shift, 2 * estimates - resampled
    far = ends + np.repeat([0.2, -0.2], 8) * scale
    cell = table_of(theta, estimate=estimates, low=np.fmin(ends, far), high=np.fmax(ends, far))
    assert (ends != theta).any()
    assert [value(name, cell) for name in ("coverage", "miss_below", "miss_above")] == [1, 0, 0]


@pytest.mark.parametrize(("theta", "length"), [(1.0, 1e-4), (1e9, 1e-3), (1e-9, 1e-13)])
def test_a_narrow_miss_is_still_a_miss(theta, length):
    high = theta - length / 100
    cell = table_of(theta, low=[high - length], high=[high])
    assert (value("coverage", cell), value("miss_above", cell)) == (0, 1)


def test_an_infinite_end_is_a_value():
    cell = table_of(low=[-1, 1, -np.inf, -2, -1], high=[np.inf, np.inf, 3, 2, 1])
    assert (value("coverage", cell), value("miss_below", cell)) == (0.8, 0.2)
    assert MEASURES["length"].reduce(cell).mcse == value("length", cell) == math.inf
    cell = table_of(low=[-1] * 30, high=[*range(29), np.inf])
    found = MEASURES["median_length"].reduce(cell)
    assert found.value == 15.5 and 0 < found.mcse < 5


def test_a_test_without_a_p_is_not_taken_to_accept():
    found = MEASURES["rejection_rate"].reduce(table_of(rejects=[1, 0, np.nan, np.nan]))
    assert (found.value, found.mcse) == pytest.approx((0.5, math.sqrt(0.25 / 2)))


def test_an_estimate_far_below_theta_is_no_hit():
    table = table_of(estimate=[-5, -0.5, 0.5, 5], given={"options": {"within": 1}})
    assert MEASURES["hit_rate"].estimate(table).value == 0.5
