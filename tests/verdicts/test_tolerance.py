"""The verdict on a printed number."""

import math

import numpy as np
import pytest
from scipy import stats
from tables import table_of

from simstudy.measures import MEASURES
from simstudy.measures.estimates import PAPERS_TRUTH, TRUTH, Error, Estimate
from simstudy.verdicts import Printed
from simstudy.verdicts.tolerance import verdict


def printed(value="0.9", replicates="100", **more):
    return Printed(published=value, published_replicates=replicates, **{"decimals": "2"} | more)


def ours(value, sd, **more):
    return Estimate(value, Error(sd / 5), np.ones(25, bool), **more)


def test_tolerances_by_hand():
    t = stats.t.ppf(0.995, 24)
    found = verdict(ours(0.8, 0.4, is_share=True), printed())
    assert found.tolerance == pytest.approx(t * math.sqrt(0.88 * 0.12 * 0.05) + 0.005)
    found = verdict(
        ours(0.8, 0.05, shared={TRUTH: Error(0.01), PAPERS_TRUTH: Error(0.01)}), printed()
    )
    assert found.tolerance == pytest.approx(t * math.sqrt(0.05**2 * 0.05 + 2e-4) + 0.005)
    found = verdict(ours(0.8, 0.05), printed(published_mcse="0.03"))
    assert found.tolerance == pytest.approx(t * math.hypot(0.01, 0.03) + 0.005)
    relations = ("=", "<=", ">=")
    verdicts = [verdict(ours(0.8, 0.05), printed(relation=one)).verdict for one in relations]
    assert verdicts == ["differs", "agrees", "differs"]


def test_an_infinite_error_does_not_make_a_number_agree():
    for value in (math.inf, 5.0):
        assert verdict(ours(value, math.inf), printed()).verdict == "differs"


def test_a_printed_error_stops_false_alarms_under_long_tails(rng):
    alarms = {"used": [], "not": []}
    for pair in rng.lognormal(size=(1500, 2, 300)):
        mine, theirs = (MEASURES["sd_estimate"].estimate(table_of(estimate=one)) for one in pair)
        for case, error in {"used": str(theirs.mcse), "not": ""}.items():
            paper = printed(str(theirs.value), "300", decimals="9", published_mcse=error)
            alarms[case].append(verdict(mine, paper).verdict == "differs")
    assert np.mean(alarms["used"]) < 0.02 < 0.05 < np.mean(alarms["not"])
