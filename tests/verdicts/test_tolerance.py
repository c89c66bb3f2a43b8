"""The verdict on a printed number."""

import math

import pytest
from scipy import stats

from simstudy.measures.estimates import Estimate
from simstudy.verdicts import Printed
from simstudy.verdicts.tolerance import verdict


def printed(value="0.9", replicates="100", **more):
    return Printed(published=value, published_replicates=replicates, **{"decimals": "2"} | more)


def test_tolerances_by_hand():
    t = stats.t.ppf(0.995, 24)
    found = verdict(Estimate(0.8, 0.4), 25, "coverage", printed())
    assert found.tolerance == pytest.approx(t * math.sqrt(0.88 * 0.12 * 0.05) + 0.005)
    found = verdict(Estimate(0.8, 0.05, 0.01), 25, "relative_error", printed())
    assert found.tolerance == pytest.approx(t * math.sqrt(0.05**2 * 0.05 + 2e-4) + 0.005)
    verdicts = [
        verdict(Estimate(0.8, 0.05), 25, "length", printed(relation=relation)).verdict
        for relation in ("=", "<=", ">=")
    ]
    assert verdicts == ["differs", "agrees", "differs"]


def test_an_infinite_error_does_not_make_a_number_agree():
    for ours in (Estimate(math.inf, math.inf), Estimate(5.0, math.inf)):
        assert verdict(ours, 25, "median_length", printed()).verdict == "differs"
