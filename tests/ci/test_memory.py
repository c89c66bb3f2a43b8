"""Warnings of dependence that stretches miss: they come where it is, and seldom elsewhere."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from simstudy import confidence_interval as ci

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")


def ar(n, coefficient, rng, lag=1):
    return lfilter([1], [1, *[0] * (lag - 1), -coefficient], rng.normal(size=n + 1000))[1000:]


def with_slow_level(n, coefficient, sd, rng):
    return rng.normal(size=n) + sd * (1 - coefficient**2) ** 0.5 * ar(n, coefficient, rng)


def units_in_turn(rng, units=range(8), times=range(100)):
    """One unit after another, all of which follow one series."""
    y = np.tile(ar(len(times), 0.7, rng), len(units)) + rng.normal(size=len(units) * len(times))
    return pd.DataFrame(
        {"unit": np.repeat(units, len(times)), "t": np.tile(times, len(units)), "y": y}
    )


def units_side_by_side(rng, units=range(20)):
    """Independent series, with a row for each unit at each time."""
    y = np.column_stack([ar(40, 0.8, rng) for _ in units]).ravel()
    return pd.DataFrame({"unit": np.tile(units, 40), "t": np.repeat(range(40), len(units)), "y": y})


def dated(rng, dates=None):
    dates = pd.date_range("2020", periods=200) if dates is None else dates
    return pd.DataFrame({"date": dates, "y": ar(200, 0.7, rng)})


def shuffled(frame, rng):
    return frame.iloc[rng.permutation(len(frame))]


def with_calendar(rng):
    frame = dated(rng)
    return frame.assign(weekday=frame["date"].dt.day_of_week, arm=rng.integers(2, size=200))


def warnings_on(data, statistic="mean", **options):
    is_column = isinstance(data, pd.DataFrame) and statistic == "mean"
    options = {"block": "auto", "r": 100, "rng": 1, "columns": "y" if is_column else None} | options
    return " ".join(ci(data, statistic, jobs=1, **options).warnings)


DAYS = pd.date_range("2020", periods=200).strftime("%Y-%m-%d")
# For each case: its data, the warning's words, and how many of 20 samples must get them.
MISSED = {
    "weekly": (lambda rng: ar(364, 0.6, rng, 7), "as under a season", 15),
    "monthly": (lambda rng: ar(240, 0.6, rng, 12), "are 12 apart", 15),
    "yearly": (lambda rng: ar(520, 0.6, rng, 52), "are 52 apart", 15),
    "slow level": (lambda rng: with_slow_level(400, 0.95, 0.4, rng), "longer block", 4),
    "slower level": (lambda rng: with_slow_level(2000, 0.99, 0.3, rng), "longer block", 6),
    "long memory": (lambda rng: ar(200, 0.99, rng), "too short for its memory", 15),
    "short series": (lambda rng: ar(60, 0.95, rng), "too short for its memory", 15),
    "random walk": (lambda rng: rng.normal(size=300).cumsum(), "too short for its memory", 15),
    "in turn": (units_in_turn, "'t' alternates or starts again every 100 rows", 20),
    "in turn, by date": (lambda rng: units_in_turn(rng, [*"abc"], DAYS), "sort the rows by it", 20),
    "side by side": (units_side_by_side, "'unit' alternates or starts again every 20 rows", 19),
    "side by side, by name": (
        lambda rng: units_side_by_side(rng, [*"qwertyuiopasdfg"]),
        "while 't' repeats",
        19,
    ),
    "shuffled": (lambda rng: shuffled(dated(rng), rng), "Sort them by 'date'", 20),
    "shuffled text": (lambda rng: shuffled(dated(rng, DAYS), rng), "Sort them by 'date'", 20),
    "shuffled years": (lambda rng: shuffled(dated(rng, range(1800, 2000)), rng), "by 'date'", 20),
}
SOUND = {
    "white noise": lambda rng: rng.normal(size=250),
    "skewed": lambda rng: rng.exponential(size=250),
    "events": lambda rng: rng.random(250) < 0.2,
    "autoregressive": lambda rng: ar(400, 0.8, rng),
    "latest first": lambda rng: dated(rng)[::-1],
    "with a calendar": with_calendar,
    "sorted by time": lambda rng: units_in_turn(rng).sort_values("t", kind="stable"),
}


@pytest.mark.parametrize("case", MISSED)
def test_dependence_that_the_stretches_miss_is_named(case, rng):
    make, words, least = MISSED[case]
    assert sum(words in warnings_on(make(rng)) for _ in range(20)) >= least


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in MISSED if case != "random walk"])
def test_the_mean_is_mostly_covered_or_warned_of(case, rng):
    def is_covered_or_warned_of(data):
        columns = "y" if isinstance(data, pd.DataFrame) else None
        result = ci(data, "mean", columns=columns, block="auto", r=500, jobs=1, rng=rng)
        return result.low <= 0 <= result.high or bool(result.warnings)

    assert np.mean([is_covered_or_warned_of(MISSED[case][0](rng)) for _ in range(200)]) > 0.87


@pytest.mark.parametrize(
    ("samples", "most"), [(20, 3), pytest.param(500, 35, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("case", SOUND)
def test_a_sound_series_seldom_gets_a_warning(case, samples, most, rng):
    assert sum(bool(warnings_on(SOUND[case](rng))) for _ in range(samples)) <= most


def test_a_function_of_a_frame_is_not_judged_by_the_frames_clocks(rng):
    frame = with_calendar(rng).assign(year=np.arange(200, 0, -1))
    assert not warnings_on(frame, lambda d: d["y"].mean(), interval="percentile", block=20)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.corrcoef(x[1:], x[:-1])[0, 1],
        lambda x: np.mean(np.diff(x) ** 2),
        lambda x: np.mean(x[2:] * x[:-2] > 0),
    ],
)
def test_a_function_of_the_order_is_advised_to_take_lagged_pairs(function, rng):
    x, options = ar(400, 0.8, rng), {"interval": "percentile", "block": 10}
    assert "lagged pairs" in warnings_on(x, function, **options)
    assert "lagged pairs" not in warnings_on(x, np.std, **options)
    assert "lagged pairs" not in warnings_on(np.column_stack([x[:-1], x[1:]]), "correlation")


def test_a_table_of_text_has_no_series_to_look_at(rng):
    frame = pd.DataFrame({"arm": ["a", "b"] * 50, "answer": rng.choice(["yes", "no"], 100)})
    assert not warnings_on(frame, lambda d: (d["answer"] == "yes").mean(), block=5)
