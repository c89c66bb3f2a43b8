"""A user's function as the population."""

from dataclasses import dataclass

import numpy as np
import pytest
from populations import population

import simstudy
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


def test_a_function_may_serve_only_the_studys_own_sizes(tmp_path):
    def clusters(n, rng):
        return np.repeat(rng.normal(size=n // 4), 4)

    setting = {"population": clusters, "statistic": "mean", "theta": 0, "n": 12}
    config = {"replicates": 5, "settings": [setting], "methods": ["t"]}
    assert set(simstudy.run(config, out=tmp_path, jobs=1)["replicates"]) == {5}


def test_a_dataclass_may_be_the_function_and_a_mapping_holds_numbers(rng):
    @dataclass
    class Shifted:
        by: float

        def __call__(self, n, rng, spread):
            return self.by + spread["width"] * rng.random(n)

    values = population({"name": Shifted(5), "spread": {"width": "2"}}).draw(200, rng)
    assert 5 < values.min() < 6 < values.max() < 7
