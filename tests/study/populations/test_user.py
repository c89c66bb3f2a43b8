"""A user's function as the population."""

import numpy as np
import pytest
from populations import population

from simstudy.errors import InputError


def own_seed(n, rng):
    return np.random.default_rng(42).normal(size=n)


def own_seed_and_rare(n, rng):
    return np.random.default_rng(42).random(n) < 0.001


def draws_in_vain(n, rng):
    rng.random(n)
    return np.random.RandomState(1).normal(size=(n, 2))


@pytest.mark.parametrize(
    "written",
    [
        own_seed,
        own_seed_and_rare,
        draws_in_vain,
        {"name": "groups", "of": ["norm", {"name": own_seed}]},
        {"name": "regression", "noise": {"name": own_seed}},
    ],
)
def test_a_seed_of_its_own_is_refused(written):
    with pytest.raises(InputError, match="same sample every time.*its argument rng"):
        population(written)


@pytest.mark.parametrize(
    "written",
    [
        lambda n, rng: rng.random(n) < 0.001,
        lambda n, rng: (np.arange(n), rng.normal(size=n)),
        {"name": "mixture", "components": ["expon", {"name": lambda n, rng: np.zeros(n)}]},
        {"name": "regression", "predictors": {"name": lambda n, rng: np.linspace(0, 1, n)}},
    ],
)
def test_rare_events_constants_and_fixed_designs_are_no_fault(written, rng):
    made = population(written)
    assert not np.array_equal(made.draw(10_000, rng), made.draw(10_000, rng))


def test_any_two_group_codes_are_0_and_1(rng):
    made = population(lambda n, rng: (2 - np.arange(n) % 2, rng.normal(size=n)), "groups")
    assert made.draw(4, rng)[:, 0].tolist() == [1, 0, 1, 0]
    assert made.notes() == ["The first group is 1 and the second is 2."]
    with pytest.raises(InputError, match="two groups.*3 different values"):
        population(lambda n, rng: (np.arange(n) % 3, rng.normal(size=n)), "groups")
