"""The pooled t's fast paths."""

import numpy as np
import pytest

from simstudy.statistics import Sample, get_statistic


def two_groups(rng, n):
    """Rounded, so that some small resamples have no spread, and far apart."""
    groups = np.arange(n) % 2
    return np.column_stack([groups, np.round(rng.normal(size=n), 1) + 1e6 * groups])


@pytest.mark.parametrize(("n", "m"), [(5, 5), (41, 41), (1000, 333)])
def test_the_pooled_t_gives_the_literal_values_on_the_same_stream(rng, n, m):
    statistic, data = get_statistic("two_sample_t"), two_groups(rng, n)
    with np.errstate(all="ignore"):
        fast, literal = (
            sample.resample([m], 200, True, np.random.default_rng(1))
            for sample in (statistic.bind(data, rng), Sample(statistic, data, rng))
        )
    np.testing.assert_allclose(fast, literal, rtol=1e-9)


def test_within_groups_the_pooled_t_of_totals_is_the_literal_one(rng):
    statistic, data = get_statistic("two_sample_t"), two_groups(rng, 21)
    sample = statistic.bind(data, rng, strata=data[:, 0].astype(np.int64))
    literal = [statistic.function(np.delete(sample.data, row, axis=0)) for row in range(21)]
    np.testing.assert_allclose(sample.jackknife(rng).estimates[0], literal, rtol=1e-9)
