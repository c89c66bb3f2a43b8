"""Measures and their Monte Carlo errors."""

import math

import numpy as np
import pytest

from simstudy.measures.definitions import MEASURES, Cell, Target


def test_the_error_of_a_relative_error_includes_the_truths():
    cell = Cell({"assessment": np.array([1.0, 3.0, 3.0, 4.0])}, {}, truth=Target(2.0, 0.04))
    found = MEASURES["relative_error"].reduce(cell)
    k = (-0.5 + 1.5 + 1.5 + 2) / 4
    assert (found.value, found.mcse(4)) == pytest.approx((0.625, math.hypot(0.25 / 2, k * 0.02)))


def cell_of(theta=0.0, **fields):
    return Cell({name: np.array(values, float) for name, values in fields.items()}, {}, theta)


def value(measure, cell):
    return MEASURES[measure].reduce(cell).value


def test_the_usual_measures_by_their_formulas():
    estimates, errors = np.array([1.0, 2.0, 4.0, 7.0]), np.array([1.0, 1.0, 2.0, 3.0])
    cell = cell_of(2.0, estimate=estimates, se=errors)
    squares = (estimates - 2) ** 2
    expected = {
        "bias": (1.5, estimates.std(ddof=1) / 2),
        "mse": (7.5, squares.std(ddof=1) / 2),
        "rmse": (7.5**0.5, squares.std(ddof=1) / 2 / (2 * 7.5**0.5)),
        "model_se": (3.75**0.5, (errors**2).std(ddof=1) / 2 / (2 * 3.75**0.5)),
    }
    for name, (estimate, mcse) in expected.items():
        found = MEASURES[name].reduce(cell)
        assert (found.value, found.mcse(4)) == pytest.approx((estimate, mcse)), name


@pytest.mark.parametrize("name", ["bias", "mse", "rmse", "model_se", "median_length"])
def test_over_many_seeds_the_spread_is_the_mcse(name, rng):
    """The mean of 15 exponential values, in 1,000 studies of 200 replicates."""
    found = []
    for samples in rng.exponential(size=(1000, 200, 15)):
        mean, se = samples.mean(axis=1), samples.std(axis=1, ddof=1) / math.sqrt(15)
        cell = cell_of(1.0, estimate=mean, se=se, low=mean - 2 * se, high=mean + 2 * se)
        found.append(MEASURES[name].reduce(cell))
    spread = np.std([one.value for one in found], ddof=1)
    claimed = math.sqrt(np.mean([one.mcse(200) ** 2 for one in found]))
    assert spread / claimed == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (-0.1, 1), (1e6, 1), (0, 1e-9), (0, 1e9 / 3)])
def test_an_end_within_rounding_of_theta_holds_it(shift, scale):
    """Basic intervals of a share, one of whose ends is 0.1 but for rounding."""
    steps = np.arange(1, 9)
    estimates = np.concatenate([10 + steps, 10 - steps]) / 100 * scale + shift
    resampled = np.concatenate([10 + 2 * steps, 10 - 2 * steps]) / 100 * scale + shift
    theta, ends = 0.1 * scale + shift, 2 * estimates - resampled
    far = ends + np.repeat([0.2, -0.2], 8) * scale
    cell = cell_of(theta, estimate=estimates, low=np.fmin(ends, far), high=np.fmax(ends, far))
    assert (ends != theta).any()
    assert [value(name, cell) for name in ("coverage", "miss_below", "miss_above")] == [1, 0, 0]


@pytest.mark.parametrize(("theta", "length"), [(1.0, 1e-4), (1e9, 1e-3), (1e-9, 1e-13)])
def test_a_narrow_miss_is_still_a_miss(theta, length):
    high = theta - length / 100
    cell = cell_of(theta, low=[high - length], high=[high])
    assert (value("coverage", cell), value("miss_above", cell)) == (0, 1)


def test_an_infinite_end_is_a_value():
    cell = cell_of(low=[-1, 1, -np.inf, -2, -1], high=[np.inf, np.inf, 3, 2, 1])
    assert (value("coverage", cell), value("miss_below", cell)) == (0.8, 0.2)
    assert MEASURES["length"].reduce(cell).mcse(5) == value("length", cell) == math.inf
    cell = cell_of(low=[-1] * 30, high=[*range(29), np.inf])
    found = MEASURES["median_length"].reduce(cell)
    assert found.value == 15.5 and 0 < found.mcse(30) < 5


def test_a_test_without_a_p_is_not_taken_to_accept():
    found = MEASURES["rejection_rate"].reduce(cell_of(rejects=[1, 0, np.nan, np.nan]))
    assert (found.value, found.mcse(4)) == pytest.approx((0.5, math.sqrt(0.25 / 2)))
