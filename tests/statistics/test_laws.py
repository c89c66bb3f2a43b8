"""Moments for which SciPy's formulas fail."""

import math

import pytest
from scipy import stats

from simstudy.statistics import laws


def test_moments_of_kappa4_with_a_negative_h():
    light, heavy = stats.kappa4(h=-0.5, k=0.1), stats.kappa4(h=-1, k=0.5)
    assert laws.mean_of(light) == pytest.approx(light.expect(), rel=1e-5)
    # Its quantile function is 2 (1 - sqrt((1 - p) / p)).
    assert laws.mean_of(heavy) == pytest.approx(2 - math.pi)
    assert laws.variance_of(heavy) == math.inf
    assert math.isnan(laws.mean_of(stats.kappa4(h=-2, k=0.7)))
