"""How often `ci` covers and how often it warns, on hard and on easy series and logistic fits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks.measuring import Effort, Rows
from simstudy import confidence_interval
from simstudy.arrays import Floats

_SAMPLES, _BURN_IN = 400, 1500
_Draw = Callable[[Generator], Any]


class _Case(NamedTuple):
    draw: _Draw
    statistic: Any = "mean"
    theta: float = 0.0  # of the last component
    options: dict[str, Any] = {"block": "auto"}  # noqa: RUF012


def _autoregressive(n: int, coefficient: float, lag: int = 1) -> _Draw:
    weights = [1, *[0] * (lag - 1), -coefficient]
    return lambda rng: lfilter([1], weights, rng.normal(size=n + _BURN_IN))[_BURN_IN:]


def _slow_level(rng: Generator) -> Any:
    """Return noise plus an AR(1) level with the coefficient 0.98 and the sd 0.5."""
    return rng.normal(size=400) + _autoregressive(400, 0.98)(rng) * 0.5 * (1 - 0.98**2) ** 0.5


def _garch(rng: Generator) -> Floats:
    values, variance, last = [], 1.0, 0.0
    for noise in rng.normal(size=550):
        variance = 0.05 + 0.1 * last**2 + 0.85 * variance
        values.append(last := variance**0.5 * noise)
    return np.array(values[300:])


def _shuffled(rng: Generator) -> pd.DataFrame:
    dates = pd.date_range("2020", periods=200)
    frame = pd.DataFrame({"date": dates, "y": _autoregressive(200, 0.7)(rng)})
    return frame.iloc[rng.permutation(200)]


def _autocorrelation(x: Floats) -> float:
    centred = x - x.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _logistic(predictor: _Draw, intercept: float, slope: float) -> _Case:
    def draw(rng: Generator) -> Floats:
        x = predictor(rng).astype(float)
        return np.column_stack([x, rng.random(len(x)) < 1 / (1 + np.exp(-intercept - slope * x))])

    return _Case(draw, "logistic", slope, {})


_CASES = {
    "a season of 7, n = 364": _Case(_autoregressive(364, 0.6, lag=7)),
    "AR(1) with 0.99, n = 200": _Case(_autoregressive(200, 0.99)),
    "rows out of their dates' order": _Case(_shuffled, options={"block": "auto", "columns": "y"}),
    "an autocorrelation, by the percentile interval": _Case(
        _autoregressive(200, 0.8),
        _autocorrelation,
        0.8,
        {"block": "auto", "interval": "percentile", "r": 400},
    ),
    "a slow level under much noise, n = 400": _Case(_slow_level),
    "the sd under GARCH, n = 250": _Case(_garch, "sd", 1.0),
    "logistic, 14 events and a rare dummy": _logistic(lambda rng: rng.random(400) < 0.15, -3.3, 0),
    "logistic, 12 events and a lognormal x": _logistic(
        lambda rng: rng.lognormal(size=400), -3.7, 0.1
    ),
    "easy: white noise, n = 250": _Case(lambda rng: rng.normal(size=250)),
    "easy: exponential noise, n = 250": _Case(lambda rng: rng.exponential(size=250), theta=1.0),
    "easy: AR(1) with 0.5, n = 250": _Case(_autoregressive(250, 0.5)),
    "easy: AR(1) with 0.8, n = 400": _Case(_autoregressive(400, 0.8)),
    "easy: logistic, 55 events": _logistic(lambda rng: rng.normal(size=200), -1, 0.5),
}


def shares(effort: Effort) -> Rows:
    """Yield a row for each case, with the shares of its samples."""
    yield ["case", "covered", "warned of", "either"]
    for name, (draw, statistic, theta, options) in _CASES.items():
        rng, outcomes = np.random.default_rng([1, *name.encode()]), []
        for _ in range(2 if effort.is_trial else _SAMPLES):
            try:
                result = confidence_interval(draw(rng), statistic, rng=rng, jobs=1, **options)
            except (ValueError, RuntimeError):  # a refusal is the strongest warning
                outcomes.append((False, True))
            else:
                is_covered = np.ravel(result.low)[-1] <= theta <= np.ravel(result.high)[-1]
                outcomes.append((is_covered, bool(result.warnings)))
        covered, warned = np.transpose(outcomes)
        yield [name, *(round(float(x.mean()), 2) for x in (covered, warned, covered | warned))]
