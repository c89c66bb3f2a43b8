"""Batches and threads change no number, and deviations centre where they should."""

import multiprocessing
import threading

import numpy as np
import pandas as pd
import pytest

from simstudy import choose_m
from simstudy import confidence_interval as ci
from simstudy.resampling import rules
from simstudy.resampling.design import make_design
from simstudy.resampling.scheme import Scheme
from simstudy.resampling.threads import one_thread
from simstudy.statistics import STATISTICS, get_statistic

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")


def run(scheme, statistic, data, replicates):
    streams = [np.random.default_rng(replicate) for replicate in replicates]
    samples = [statistic.bind(data[replicate], None) for replicate in replicates]
    with np.errstate(all="ignore"):
        return np.array(scheme.run(samples, streams))


@pytest.mark.parametrize(
    ("method", "statistic", "options"),
    [
        ("bootstrap", "mean", {"interval": "bca"}),
        ("bootstrap", "sd", {"interval": "studentized"}),
        ("bootstrap", "median", {"interval": "calibrated"}),
        ("m_out_of_n", "max", {"m": 9, "rate": 1, "interval": "sherman"}),
        ("m_out_of_n", "mean", {"m": "bickel", "rate": 0.5}),
        ("blb", "variance", {"s": 20}),
        ("blb", "mean", {"s": "auto"}),
        ("blb", lambda x: x.mean() if len(set(x)) % 3 else np.nan, {"s": 12, "combine": "iqm"}),
    ],
)
def test_no_number_depends_on_the_size_of_the_batch(method, statistic, options, rng):
    statistic, data = get_statistic(statistic), rng.normal(size=(7, 40))
    scheme = Scheme([make_design(method, 40, statistic=statistic, r=30, **options)], 40)
    alone = np.concatenate([run(scheme, statistic, data, [k]) for k in range(7)], axis=1)
    assert np.array_equal(run(scheme, statistic, data, range(7)), alone, equal_nan=True)
    assert not np.isnan(alone).all(axis=1).any()


def test_a_failing_replicate_spoils_no_other(rng):
    data = rng.random((3, 40))
    statistic = get_statistic(lambda x: x.mean() if x.min() >= 0 or len(set(x)) == 40 else np.nan)
    scheme = Scheme([make_design("bootstrap", 40, statistic=statistic, r=50)], 40)
    before = run(scheme, statistic, data, range(3))
    data[1] -= 1
    after = run(scheme, statistic, data, range(3))
    assert np.isnan(after[:2, 1]).all()
    assert np.array_equal(after[:, ::2], before[:, ::2])


@pytest.mark.parametrize("statistic", ["variance", "sd", lambda x: x.var(ddof=1)])
@pytest.mark.parametrize(
    "options", [{"method": "blb", "gamma": 0.5}, {"method": "blmnb", "gamma": 0.5, "m": 400}]
)
def test_deviations_of_a_subsample_centre_on_its_plug_in_value(statistic, options, rng):
    found = ci(rng.normal(size=2500), statistic, r=100, rng=rng, **options)
    # Centred on the estimate with divisor b - 1, they would be off by 0.7 standard errors.
    assert abs(found.distribution.mean() - found.estimate) < 0.12 * found.standard_error


def test_so_do_those_of_m_out_of_n_with_replacement(rng):
    found = ci(rng.normal(size=12), "variance", m=11, replace=True, r=40_000, rng=rng)
    assert abs(found.distribution.mean() - found.estimate) < 0.02 * found.standard_error


@pytest.mark.parametrize("sizes", [[100], [40, 100], [600]])
def test_one_wild_predictor_makes_no_resample_singular(sizes, rng):
    data = rng.normal(size=(100, 2))
    data[0, 0] = 9999999
    slopes = STATISTICS["ols"].bind(data, rng).resample(sizes, 300, True, rng)[:, 1]
    assert np.isfinite(slopes).all()
    without_it = np.mean(np.abs(slopes[-1]) > 1e-5)
    assert without_it == pytest.approx(0.99 ** sizes[-1], abs=0.1)


@pytest.mark.parametrize("interval", [None, "percentile"])
def test_levels_of_one_row_leave_the_other_coefficients_their_intervals(interval, rng):
    frame = pd.DataFrame({"x": rng.normal(size=60), "kind": [*"ab" * 29, "y", "z"]})
    frame["out"] = frame["x"] + rng.normal(size=60)
    found = ci(frame, "ols", interval=interval, r=1000, rng=rng)
    rest = ci(frame[:58], "ols", interval=interval, r=1000, rng=rng)
    assert found.high[:3] - found.low[:3] == pytest.approx(rest.high - rest.low, rel=0.25)
    assert np.isinf(found.high[3:]).all()
    assert [warning for warning in found.warnings if "'kind[y]', 'kind[z]'" in warning]


def test_bickels_unscaled_form_ignores_the_rate_and_breaks_ties_at_random(rng):
    x = rng.random(200)
    assert len({choose_m(x, "mean", rate=rate, scaled=False, rng=1) for rate in (0.3, 2)}) == 1
    tied = {choose_m(np.ones(100), "mean", scaled=False, r=5, rng=rng) for _ in range(150)}
    assert tied == set(rules.candidates("bickel", 100, rules.Search())[:-1])


@pytest.fixture
def threads(monkeypatch):
    """Those that were started."""
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (started.append(self), start(self)))
    return started


def large_interval(jobs=2, statistic="mean", **options):
    x = np.random.default_rng(0).normal(size=40_000)
    return ci(x, statistic, jobs=jobs, r=1000, rng=1, **options).distribution.tolist()


@pytest.mark.parametrize(
    "options", [{}, {"interval": "studentized"}, {"statistic": "shorth", "m": 9000}]
)
def test_the_numbers_do_not_depend_on_jobs(options, threads):
    alone = large_interval(1, **options)
    assert not threads
    assert large_interval(3, **options) == alone
    assert threads
    assert not any(thread.is_alive() for thread in threads)
    assert len(set(alone)) > 900  # no two parts share a stream


def test_no_thread_starts_for_small_work_or_inside_a_study(threads, rng):
    ci(rng.random(100), "mean", jobs=4)
    with one_thread():
        large_interval(4)
    assert not threads


@pytest.mark.filterwarnings("ignore:.*fork")
def test_it_is_safe_under_fork():
    before = large_interval()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(large_interval).get(60) == before


@pytest.mark.parametrize("name", ["mean", "correlation"])
def test_a_guess_of_the_speed_changes_no_number(name, rng, monkeypatch):
    data = rng.normal(size=30_000 if name == "mean" else (4000, 2))
    before = ci(data, name, rng=1)
    monkeypatch.setattr(type(STATISTICS[name]), "nanoseconds", (1, 0.001))
    assert ci(data, name, rng=1) == before
