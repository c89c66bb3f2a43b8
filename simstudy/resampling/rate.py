"""Estimate the rate of convergence from one sample (Bertail, Politis and Romano, 1999)."""

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import InputError, Undefined
from simstudy.resampling.spread import Spread
from simstudy.statistics import Log, Sample

RATE_METHODS = ("variance", "quantile")
EXPONENTS = (0.2, 0.7)
LOW_RATE = 0.05
LOW_RATE_WARNING = (
    f"The rate is below {LOW_RATE}: the statistic hardly converges, and the interval means little."
)
_TAILS = (0.25, 0.2, 0.15, 0.1, 0.05)


def trial_sizes(n: int, by: str, exponents: tuple[float, float], min_m: int) -> list[float]:
    """Return five powers of n: unrounded for the variance, and distinct floors for quantiles."""
    sizes = [float(n**g) for g in np.linspace(*exponents, 5)]
    if by == "quantile":
        sizes = sorted({float(int(size)) for size in sizes})
    sizes = [size for size in sizes if size >= min_m]
    if len({np.ceil(size) for size in sizes}) < 2:
        raise InputError(
            f"n = {n} leaves fewer than two trial sizes of at least {min_m} to estimate the rate "
            "from; give the rate"
        )
    return sizes


def log_ranges(deviations: Floats, log: Log) -> Floats:
    """Return each row's mean log of five quantile ranges. As in moonboot, log 0 counts as 0."""
    spread = Spread(deviations)
    ranges = np.array([spread.quantile(1 - tail) - spread.quantile(tail) for tail in _TAILS])
    if not ranges.all():
        log.warn("A quantile range was 0, and its log was counted as 0: distrust the rate.")
    return np.log(np.where(ranges > 0, ranges, 1.0)).mean(axis=0)  # type: ignore[no-any-return]


def fit_rate(
    sample: Sample,
    rng: Generator,
    *,
    by: str = "variance",
    exponents: tuple[float, float] = EXPONENTS,
    r: int = 1000,
    replace: bool = False,
    min_m: int = 3,
) -> float:
    """Return the slope of -log(spread of T*) on log m, averaged over the components."""
    sizes, logs = trial_sizes(sample.n, by, exponents, min_m), []
    for size in sizes:
        deviations = sample.deviations(int(np.ceil(size)), r, replace, rng)
        if by == "quantile":
            logs.append(log_ranges(deviations, sample.log).mean())
        elif np.ptp(deviations, axis=1).all():
            logs.append(np.log(deviations.var(axis=1, ddof=1)).mean() / 2)
        else:
            raise Undefined("the rate cannot be estimated: all resamples of one size agree")
    rate = -float(np.polyfit(np.log(sizes), logs, 1)[0])
    if rate < LOW_RATE:
        sample.log.warn(LOW_RATE_WARNING)
    return rate
