"""What the table of replicates fills in."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats
from tables import table_of

from simstudy.measures import MEASURES


def test_the_wald_interval_and_test_are_students(rng):
    samples = rng.normal(0.7, size=(50, 8))
    table = table_of(
        estimate=samples.mean(axis=1),
        se=stats.sem(samples, axis=1),
        df=np.full(50, 7),
        given={"quantiles": (0.05, 0.95)},
    )
    test = stats.ttest_1samp(samples, 0, axis=1)
    np.testing.assert_allclose([table["low"], table["high"]], test.confidence_interval(0.9))
    np.testing.assert_allclose(table["p"], test.pvalue)
    np.testing.assert_array_equal(table["rejects"], test.pvalue <= 0.1)


@pytest.mark.parametrize("df", [{}, {"df": [np.inf]}])
def test_without_degrees_of_freedom_they_are_normal(df):
    table = table_of(estimate=[1], se=[2], given={"quantiles": (0.0, 0.95)}, **df)
    assert [table[name][0] for name in ("low", "high", "p")] == pytest.approx(
        [1 - 2 * stats.norm.ppf(0.95), np.inf, 2 * stats.norm.sf(0.5)]
    )


def test_what_a_method_gives_is_not_filled_in():
    table = table_of(estimate=[0, 0], se=[1, 1], low=[np.nan, 1], high=[np.nan, 2])
    found = MEASURES["coverage"].estimate(table)
    assert (found.value, found.replicates, table["p"].tolist()) == (0, 1, [1, 1])
    assert "p" not in table_of(estimate=[0], se=[1], left_out=[0]).names


def test_an_empty_interval_is_a_miss():
    table = table_of(low=[np.nan, -1], high=[np.nan, 1], empty_interval=[1, 0])
    assert [MEASURES[name].value(table) for name in ("coverage", "length")] == [0.5, 2]


@pytest.mark.parametrize("name", ["coverage", "rmse", "sd_estimate", "rejection_rate"])
def test_a_long_table_needs_little_more_than_one_further_column(name, rng):
    estimates = rng.normal(size=2_000_000)
    table = table_of(estimate=estimates, se=np.ones(len(estimates)))
    MEASURES[name].estimate(table.take(slice(9)))  # imports what it needs
    tracemalloc.start()
    found = MEASURES[name].estimate(table)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.6 * estimates.nbytes
    theory = {"coverage": 0.95, "rejection_rate": 0.05}.get(name, 1)
    assert found.value == pytest.approx(theory, abs=4 * found.mcse)
