"""These intervals keep at least their level at any n, since they rest on the binomial law."""

import math
from functools import lru_cache

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import Undefined
from simstudy.resampling.spread import Quantiles, Resamples
from simstudy.statistics.means import is_zero_or_one

NOT_ZERO_OR_ONE = "the binomial interval needs values that are all 0 or 1"


def order(resamples: Resamples, quantiles: Quantiles) -> tuple[Floats, Floats]:
    """Return two order statistics around a quantile. An end beyond the sample is infinite."""
    samples = resamples.draws.samples
    n, q = samples[0].n, samples[0].statistic.q
    low, high = np.full(len(samples), -np.inf), np.full(len(samples), np.inf)
    for ends, rank in zip((low, high), order_ranks(n, q, quantiles), strict=True):
        if 1 <= rank <= n:
            ends[:] = [np.partition(sample.data, rank - 1)[rank - 1] for sample in samples]
    return low.reshape(resamples.shape), high.reshape(resamples.shape)


@lru_cache(maxsize=256)
def order_ranks(n: int, q: float, quantiles: Quantiles) -> tuple[int, int]:
    """Return the ranks of the ends: the lower quantile of Binomial(n, q), and one past the upper.

    >>> order_ranks(100, 0.5, (0.025, 0.975))
    (40, 61)
    """
    lower, upper = quantiles
    return _binomial_quantile(n, q, lower), _binomial_quantile(n, q, upper) + 1


def _binomial_quantile(n: int, q: float, p: float) -> int:
    """Return a quantile of Binomial(n, q) without SciPy, whose import would outlast the command."""
    if p in (0, 1):
        return round(n * p)
    reach = 12 * math.sqrt(n * q * (1 - q)) + 40
    counts = np.arange(max(math.floor(n * q - reach), 0), min(math.ceil(n * q + reach), n) + 1)
    steps = np.log((n - counts[:-1]) / counts[1:] * (q / (1 - q)))
    logs = np.append(0.0, np.cumsum(steps))
    cdf = np.cumsum(np.exp(logs - logs.max()))
    return int(counts[np.searchsorted(cdf / cdf[-1], p - 1e-12)])


def binomial(resamples: Resamples, quantiles: Quantiles) -> tuple[Floats, Floats]:
    """Return Clopper and Pearson's (1934) interval for a proportion."""
    from scipy.special import betaincinv

    samples, (lower, upper) = resamples.draws.samples, quantiles
    n, hits = samples[0].n, np.full(len(samples), np.nan)
    for index, sample in enumerate(samples):
        if is_zero_or_one(sample.data):
            hits[index] = sample.data.sum()
        else:
            sample.log.fail(Undefined(NOT_ZERO_OR_ONE))
    low = np.where(hits == 0, 0.0, betaincinv(hits, n - hits + 1, lower))
    high = np.where(hits == n, 1.0, betaincinv(hits + 1, n - hits, upper))
    return low.reshape(resamples.shape), high.reshape(resamples.shape)
