"""Generators seeded in batches are NumPy's own."""

import pickle

import numpy as np
import pytest

from simstudy.kernels.seeding import numbered_generators


@pytest.mark.parametrize("words", [4, 7, 9])
def test_each_generator_is_the_one_that_numpy_seeds(rng, words):
    key = rng.integers(2**32, size=words, dtype=np.uint32)
    generator = numbered_generators(key)
    for number in (0, 1, 255, 256, 1, 10**6, 2**32 - 1):
        expected = np.random.default_rng([*key, number])
        assert generator(number).bit_generator.state == expected.bit_generator.state


def test_a_users_code_can_spawn_from_it_and_pickle_it():
    key = np.arange(7, dtype=np.uint32)
    ours, numpys = numbered_generators(key)(5), np.random.default_rng([*key, 5])
    for _ in range(2):
        assert ours.spawn(2)[1].random() == numpys.spawn(2)[1].random()
        ours = pickle.loads(pickle.dumps(ours))
    assert ours.random() == numpys.random()
    assert list(ours.bit_generator.seed_seq.entropy) == [*key, 5]
    assert (
        ours.bit_generator.seed_seq.generate_state(3)
        == numpys.bit_generator.seed_seq.generate_state(3)
    ).all()


def test_a_short_key_is_refused():
    with pytest.raises(ValueError, match="at least 4"):
        numbered_generators(np.arange(3, dtype=np.uint32))
