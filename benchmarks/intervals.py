"""Default intervals beside SciPy's, and the other statistics and intervals beside their peers."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from arch.bootstrap import IIDBootstrap
from scipy import stats

import simstudy
from benchmarks.measuring import Effort, Rows, fastest_ways, once, race_briefly, seconds
from benchmarks.peers import R, by_foostrap, by_scipy, index_batches

_ENDS = [0.025, 0.975]
_ci = partial(simstudy.confidence_interval, jobs=1, rng=np.random.default_rng(1))


def _restricted_mean(x: Any, axis: int) -> Any:
    return np.maximum(x.mean(axis), 0)


def _shorth(x: Any, axis: int) -> Any:
    x, half = np.sort(x, axis), (x.shape[axis] + 1) // 2
    first = np.argmin(x[..., half - 1 :] - x[..., : x.shape[axis] - half + 1], axis)
    return np.take_along_axis(x, first[..., None] + np.arange(half), axis).mean(axis)


def _xicor(x: Any, y: Any, axis: int) -> Any:
    return stats.chatterjeexi(x, y, axis=axis).statistic


def _correlation(x: Any, y: Any, axis: int) -> Any:
    x, y = x - x.mean(axis, keepdims=True), y - y.mean(axis, keepdims=True)
    return np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))


def _ratio(x: Any, y: Any, axis: int) -> Any:
    return x.sum(axis) / y.sum(axis)


def _line(x: Any, y: Any, axis: int) -> Any:
    centred = x - x.mean(axis, keepdims=True)
    slope = np.vecdot(centred, y) / np.vecdot(centred, centred)
    return np.array([y.mean(axis) - slope * x.mean(axis), slope])


def _mean_difference(x: Any, y: Any, axis: int) -> Any:
    return x.mean(axis) - y.mean(axis)


def _pooled_t(x: Any, y: Any, axis: int) -> Any:
    variance = (x.var(axis, ddof=1) + y.var(axis, ddof=1)) / x.shape[axis]
    return _mean_difference(x, y, axis) / np.sqrt(variance)


_OF_ONE = {
    "mean": np.mean,
    "restricted_mean": _restricted_mean,
    "trimmed_mean": partial(stats.trim_mean, proportiontocut=0.2),
    "max": np.max,
    "min": np.min,
    "median": np.median,
    "quantile": partial(np.quantile, q=0.9),
    "sd": partial(np.std, ddof=1),
    "variance": partial(np.var, ddof=1),
    "shorth": _shorth,
}
_OF_PAIRS = {"xicor": _xicor, "correlation": _correlation, "ratio": _ratio, "ols": _line}
_OF_GROUPS = {"mean_difference": _mean_difference, "two_sample_t": _pooled_t}


def defaults(effort: Effort) -> Rows:
    """SciPy's default is BCa from 9,999 resamples. It gets a vectorised function, in batches."""
    n, rng = effort.pick(1000, 40), np.random.default_rng(0)
    x, y = rng.exponential(size=(2, n))
    y += x
    yield ["statistic", "our default", "r", "our ms", "SciPy's default, ms", "times ours"]
    for name in (*_OF_ONE, *_OF_PAIRS, *_OF_GROUPS):
        if name in _OF_ONE:
            data, samples, function = x, (x,), _OF_ONE[name]
        elif name in _OF_PAIRS:
            data, samples, function = np.column_stack([x, y]), (x, y), _OF_PAIRS[name]
        else:
            samples, function = (x[: n // 2], y[n // 2 :]), _OF_GROUPS[name]
            data = np.column_stack([np.arange(n) >= n // 2, np.concatenate(samples)])
        ours = partial(_ci, data, name, q=0.9 if name == "quantile" else None)
        options = {"paired": name in _OF_PAIRS, "vectorized": True, "batch": 100, "rng": 1}
        with warnings.catch_warnings(action="ignore"):  # BCa is undefined for some of these
            theirs = once(partial(stats.bootstrap, samples, function, **options))
        result, spent = ours(), seconds(ours, 2)
        yield [
            name,
            f"{result.method}, {result.interval}",
            result.r,
            1e3 * spent,
            1e3 * theirs,
            theirs / spent,
        ]


def _studentized_by_numpy(x: Any) -> Any:
    pivots, centred = [], x - x.mean()
    for rows in index_batches(len(x), R, np.random.default_rng(1)):
        drawn = centred.take(rows)
        means = drawn.mean(axis=1)
        pivots.append(means / np.sqrt(np.vecdot(drawn, drawn) / len(x) - means**2))
    return x.mean() - np.quantile(np.concatenate(pivots), _ENDS[::-1]) * x.std()


def _calibrated_by_numpy(x: Any, r: int) -> Any:
    rng, n, estimate = np.random.default_rng(1), len(x), x.mean()
    outer = x.take(rng.integers(n, size=(r, n)))
    shares = [
        np.mean(one.take(rng.integers(n, size=(r, n))).mean(axis=1) < estimate) for one in outer
    ]
    return np.quantile(outer.mean(axis=1), np.quantile(shares, _ENDS))


def _clustered_by_numpy(x: Any, labels: Any) -> Any:
    totals, sizes = np.bincount(labels, x), np.bincount(labels)
    batches = index_batches(len(sizes), R, np.random.default_rng(1))
    means = [totals.take(rows).sum(axis=1) / sizes.take(rows).sum(axis=1) for rows in batches]
    return np.quantile(np.concatenate(means), _ENDS)


def _mean_of_strata(*strata: Any, axis: int) -> Any:
    return sum(one.sum(axis) for one in strata) / sum(one.shape[axis] for one in strata)


def _error_of_mean(estimate: Any, x: Any) -> Any:
    return x.std() / len(x) ** 0.5


class _Case(NamedTuple):
    name: str
    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Any]]


def _cases(n: int) -> Iterator[_Case]:
    x, y = np.random.default_rng(0).exponential(size=(2, n))
    pairs, strata, clusters = np.column_stack([x, y]), np.arange(n) % 3, np.arange(n) // 3
    flips = (x > 1).astype(float)
    named = partial(_ci, method="bootstrap", r=R)
    percentile = partial(named, interval="percentile")
    arch = partial(IIDBootstrap(x, seed=1).conf_int, np.mean, reps=R)
    for name, theirs, function in [
        ("correlation", "pearson", _correlation),
        ("ratio", "ratio", _ratio),
    ]:
        peers = by_foostrap(pairs, statistic=theirs) | by_scipy((x, y), function, paired=True)
        yield _Case(name, partial(percentile, pairs, name), peers)
    peers = by_scipy((x,), _OF_ONE["trimmed_mean"], vectorized=True)
    yield _Case("trimmed_mean", partial(percentile, x, "trimmed_mean"), peers)
    peers = by_foostrap(x, y) | by_scipy((x, y), _mean_difference)
    yield _Case("mean_difference", partial(percentile, (x, y), "mean_difference"), peers)
    peers = by_scipy(tuple(x[strata == one] for one in range(3)), _mean_of_strata)
    yield _Case("mean, three strata", partial(percentile, x, "mean", strata=strata), peers)
    peers = {"NumPy": partial(_clustered_by_numpy, x, clusters)}
    yield _Case("mean, clusters of three", partial(percentile, x, "mean", cluster=clusters), peers)
    peers = {
        "NumPy": partial(_studentized_by_numpy, x),
        "arch": partial(arch, method="studentized", std_err_func=_error_of_mean),
    }
    yield _Case("mean, studentized", partial(named, x, "mean", interval="studentized"), peers)
    peers = {"arch": partial(arch, method="bc")}
    yield _Case("mean, bc", partial(named, x, "mean", interval="bc"), peers)
    peers = by_foostrap(x, ci_method="BCa") | by_scipy((x,), np.mean, method="BCa")
    yield _Case("mean, bca", partial(named, x, "mean", interval="bca"), peers)
    peers = {"SciPy": lambda: stats.quantile_test(x).confidence_interval()}
    yield _Case("median, order", partial(named, x, "median", interval="order"), peers)
    peers = {"SciPy": lambda: stats.binomtest(int(flips.sum()), n).proportion_ci()}
    yield _Case("proportion, binomial", partial(named, flips, "mean", interval="binomial"), peers)


def beside_peers(effort: Effort) -> Rows:
    """At r = 2,000, and the percentile interval unless another is named."""
    yield ["interval", "n", "our ms", "the fastest peer", "its ms", "times ours"]
    cases = [(n, case) for n in effort.pick((30, 1000), (30,)) for case in _cases(n)]
    x, r = np.random.default_rng(0).exponential(size=100), effort.pick(1000, 100)
    ours = partial(_ci, x, "mean", interval="calibrated", r=r, inner_r=r)
    peers = {"NumPy": partial(_calibrated_by_numpy, x, r)}
    cases.append((len(x), _Case(f"mean, calibrated, r = inner_r = {r}", ours, peers)))
    for n, case in cases:
        times = fastest_ways(race_briefly({"ours": case.ours} | case.peers, 0.2))
        spent = times.pop("ours")
        peer = min(times, key=times.__getitem__)
        yield [case.name, n, 1e3 * spent, peer, 1e3 * times[peer], times[peer] / spent]
