"""The built-in statistics: their literal definitions, and the registry."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simstudy.errors import InputError, unknown_name
from simstudy.kernels.compiler import Floats
from simstudy.statistics import fast_paths as fast
from simstudy.statistics.custom import custom_statistic
from simstudy.statistics.samples import Statistic

_RANK_TOLERANCE = 1e-9


def _all_equal(x: Floats) -> bool:
    """Summing equal values may round, and their mean should be exact."""
    return bool(x[0] == x[-1] and not np.ptp(x))


def mean(x: Floats) -> float:
    return float(x[0] if _all_equal(x) else x.mean())


def restricted_mean(x: Floats) -> float:
    return max(mean(x), 0.0)


def variance(x: Floats) -> float:
    if len(x) < 2:
        return np.nan
    return 0.0 if _all_equal(x) else float(x.var(ddof=1))


def sd(x: Floats) -> float:
    return float(np.sqrt(variance(x)))


def shorth(x: Floats) -> float:
    """The mean of the shortest run of half the values; the leftmost on a tie.

    >>> shorth(np.array([1.0, 2, 4, 8, 16]))
    2.3333333333333335
    """
    x, half = np.sort(x), (len(x) + 1) // 2
    first = np.argmin(x[half - 1 :] - x[: len(x) - half + 1])
    return mean(x[first : first + half])


def xicor(pairs: Floats) -> float:
    """Chatterjee's (2021) xi. Ties in x break by row order, which is random in a resample."""
    y, n = pairs[np.argsort(pairs[:, 0], kind="stable"), 1], len(pairs)
    _, level, ties = np.unique(y, return_inverse=True, return_counts=True)
    at_most = np.cumsum(ties, dtype=float)
    spread = np.sum(ties * (at_most - ties) * (n - at_most + ties))
    return float(1 - n * np.abs(np.diff(at_most[level])).sum() / (2 * spread)) if spread else np.nan


def ols(rows: Floats) -> Floats:
    """The intercept and slopes of the last column on the others; NaN if they are singular."""
    predictors, y = rows[:, :-1], rows[:, -1]
    centres, ranges = predictors.mean(axis=0), np.ptp(predictors, axis=0)
    if ranges.all() and np.isfinite(rows).all():
        scaled = (predictors - centres) / ranges
        slopes, _, rank, _ = np.linalg.lstsq(scaled, y - y.mean(), rcond=_RANK_TOLERANCE)
        if rank == len(slopes):
            return np.append(y.mean() - centres @ (slopes / ranges), slopes / ranges)
    return np.full(rows.shape[1], np.nan)


def two_sample_t(rows: Floats) -> float:
    """The pooled t statistic of rows (group, value): group 1 against group 0."""
    ones, zeros = rows[rows[:, 0] == 1, 1], rows[rows[:, 0] != 1, 1]
    if not len(ones) or not len(zeros) or not np.ptp(ones) + np.ptp(zeros):
        return np.nan
    pooled = (ones.var() * len(ones) + zeros.var() * len(zeros)) / (len(rows) - 2)
    return float((ones.mean() - zeros.mean()) / np.sqrt(pooled * (1 / len(ones) + 1 / len(zeros))))


def _quantile(name: str, function: Callable[..., Any], q: float, **known: Any) -> Statistic:
    known.setdefault("assumes", "a positive density at the quantile")
    return Statistic(
        name, function, fast.QuantileSample, options={"q": q}, nanoseconds=(60, 0), **known
    )


_EXTREME: dict[str, Any] = {
    "rate": 1.0,
    "assumes": "a finite endpoint with positive density",
    "bootstrap_fails": True,
}
_MOMENT: dict[str, Any] = {"assumes": "a finite fourth moment", "least_rows": 2}
STATISTICS = {
    statistic.name: statistic
    for statistic in [
        Statistic("mean", mean, fast.MeanSample, assumes="a finite variance"),
        Statistic(
            "restricted_mean",
            restricted_mean,
            fast.RestrictedMeanSample,
            assumes="a finite variance",
        ),
        _quantile("max", np.max, 1.0, **_EXTREME),
        _quantile("min", np.min, 0.0, **_EXTREME),
        _quantile("median", np.median, 0.5),
        _quantile("quantile", np.median, 0.5),
        Statistic("sd", sd, fast.SdSample, **_MOMENT),
        Statistic("variance", variance, fast.VarianceSample, **_MOMENT),
        Statistic(
            "shorth",
            shorth,
            fast.ShorthSample,
            rate=1 / 3,
            assumes="a smooth density with one peak",
            bootstrap_fails=True,
            nanoseconds=(60, 2),
        ),
        Statistic(
            "xicor",
            xicor,
            fast.XicorSample,
            "pair",
            assumes="that y is not a function of x",
            bootstrap_fails=True,
            least_rows=2,
            undefined_if="y is constant",
            nanoseconds=(40, 1.5),
        ),
        Statistic(
            "ols",
            ols,
            fast.RegressionSample,
            "regression",
            assumes="finite variances",
            least_rows=2,
            undefined_if="the predictors are collinear",
            nanoseconds=(100, 6),
        ),
        Statistic(
            "two_sample_t",
            two_sample_t,
            shape="pair",
            rate=None,
            least_rows=3,
            nanoseconds=(50, 1),
            undefined_if="rows must be (group, value), with groups 0 and 1 and values that vary",
        ),
    ]
}
QUANTILE_METHODS = ("linear", "inverted_cdf")
_SAME = [
    (np.mean, "mean"),
    (np.median, "median"),
    (np.max, "max"),
    (np.min, "min"),
    (max, "max"),
    (min, "min"),
]
_ALIASES = {"std": "sd", "var": "variance", "maximum": "max", "minimum": "min"}


def get_statistic(
    statistic: str | Callable[..., Any] | Statistic, q: float | None = None, method: str = "linear"
) -> Statistic:
    """A built-in statistic by name, or a user's function. `q` and `method` go with `quantile`."""
    if isinstance(statistic, Statistic):
        return statistic
    statistic = next((name for same, name in _SAME if statistic is same), statistic)
    if callable(statistic):
        found = custom_statistic(statistic)
    else:
        name = str(statistic).strip().lower().replace("-", "_")
        name = _ALIASES.get(name, name)
        if name not in STATISTICS:
            raise InputError(unknown_name("statistic", statistic, STATISTICS))
        found = STATISTICS[name]
    if found is not STATISTICS["quantile"]:
        if q is not None:
            raise InputError(f"q goes with the statistic 'quantile', not with {found.name!r}")
        return found
    if q is None or not 0 < q < 1:
        raise InputError("the statistic 'quantile' needs q, above 0 and below 1, such as 0.9")
    options: dict[str, Any] = {"q": q, "method": method}
    return replace(found, function=partial(np.quantile, **options), options=options)


def component_names(statistic: Statistic, columns: Sequence[str], count: int) -> tuple[str, ...]:
    """Names for a statistic's numbers; none if it has only one."""
    if statistic.shape == "regression":
        return ("intercept", *columns[:-1])
    return tuple(str(number + 1) for number in range(count)) if count > 1 else ()
