"""Populations, two statistics and two methods for the studies of the default intervals."""

import warnings

import numpy as np
from scipy import stats

import simstudy


def fan(n, rng, x="lognormal"):
    """The line y = 1 + x, with noise whose sd is x."""
    values = rng.lognormal(size=n) if x == "lognormal" else rng.uniform(0, 2, n)
    return np.column_stack([values, 1 + values + values * rng.normal(size=n)])


def lognormal_pairs(n, rng, rho=0.5, s=0.5):
    """Their means are equal, and their correlation is (exp(rho s^2) - 1) / (exp(s^2) - 1)."""
    x, noise = rng.normal(size=(2, n))
    return np.exp(s * np.column_stack([x, rho * x + np.sqrt(1 - rho**2) * noise]))


def clustered(n, rng, clusters=20):
    """Rows (cluster, value) with mean 0. Sizes differ, and half the variance is between them."""
    shares = np.arange(1, clusters + 1)
    cluster = np.append(
        np.arange(clusters), rng.choice(clusters, n - clusters, p=shares / shares.sum())
    )
    return np.column_stack([cluster, rng.normal(size=clusters)[cluster] + rng.normal(size=n)])


def variation(x, axis=-1):
    """The coefficient of variation, as a user would write it."""
    return x.std(axis=axis, ddof=1) / x.mean(axis=axis)


def average(x, axis=-1):
    return x.mean(axis=axis)


def by_cluster(sample, level, rng):
    cluster, values = sample.T
    with warnings.catch_warnings(action="ignore"):
        found = simstudy.confidence_interval(values, "mean", cluster=cluster, level=level, rng=rng)
    return found.low, found.high


def _difference(first, second, axis):
    return first.mean(axis) - second.mean(axis)


def _line(x, y, axis):
    centred = x - x.mean(axis, keepdims=True)
    slope = (centred * y).sum(axis) / (centred * centred).sum(axis)
    return np.array([y.mean(axis) - slope * x.mean(axis), slope])


def scipy_default(sample, level, rng):
    """scipy.stats.bootstrap at its defaults, called on batches as its manual advises."""
    if sample.ndim == 1:
        data, statistic, paired = (sample,), np.mean, False
    elif set(sample[:, 0]) == {0, 1}:
        data = [sample[sample[:, 0] == group, 1] for group in (0, 1)]
        statistic, paired = _difference, False
    else:
        data, statistic, paired = sample.T, _line, True
    with warnings.catch_warnings(action="ignore"):
        found = stats.bootstrap(data, statistic, paired=paired, confidence_level=level, rng=rng)
    # An interval of NaN, as on equal values, would leave the replicate out. It is a miss.
    estimate = statistic(*data, axis=-1)
    return tuple(np.where(np.isnan(end), estimate, end) for end in found.confidence_interval)
