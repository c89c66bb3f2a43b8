"""What simulation from the model tells: the ground truth, and theta and the rate if unknown."""

import math

import numpy as np

from simstudy.arrays import Floats
from simstudy.measures import estimates
from simstudy.measures.definitions import Target
from simstudy.resampling.assessments import ASSESSMENTS
from simstudy.resampling.rate import log_ranges
from simstudy.resampling.spread import Quantiles, Spread
from simstudy.statistics import Log
from simstudy.study.settings import SIMULATED, Setting
from simstudy.study.units import RATE, THETA, Unit

THETA_N, THETA_SAMPLES = 100_000, 40
RATE_NS, RATE_SAMPLES = (250, 4000), 2000
_ERROR_RESAMPLES = 200


def model_units(seed: int, setting: Setting) -> list[Unit]:
    wanted = [(THETA_N, THETA_SAMPLES, THETA)] if setting.theta_source == SIMULATED else []
    wanted += [(n, RATE_SAMPLES, RATE) for n in RATE_NS if setting.rate_source == SIMULATED]
    return [Unit(seed, setting, n, "estimate", [{}], count, use) for n, count, use in wanted]


def simulated_theta(values: Floats) -> list[Target]:
    """For each component, the mean estimate on large samples."""
    targets = []
    for found in values[:, 0, :, 0].T:
        theta = estimates.mean(found)
        if math.isfinite(theta.sd):
            targets.append(Target(theta.value, theta.mcse(len(found)), theta.scores))
        else:
            targets.append(Target(math.nan, math.nan))
    return targets


def simulated_rate(small: Floats, large: Floats) -> float:
    """How fast the estimates' quantile ranges shrink; NaN if they are 0 or mostly undefined."""
    log, found = Log(), [_succeeded(small), _succeeded(large)]
    if min(one.shape[1] for one in found) < RATE_SAMPLES / 2:
        return math.nan
    rate = _rate(found[0], found[1], log)
    return math.nan if log.warnings else round(rate, 6)


def simulated_rate_error(small: Floats, large: Floats) -> float:
    """The standard error of `simulated_rate`, from bootstrapping the estimates behind it."""
    rng = np.random.default_rng(0)

    def resampled(found: Floats) -> Floats:
        return np.asarray(rng.choice(found, found.shape[1], axis=1))

    small, large = _succeeded(small), _succeeded(large)
    rates = [_rate(resampled(small), resampled(large), Log()) for _ in range(_ERROR_RESAMPLES)]
    return float(np.std(rates, ddof=1))


def _succeeded(values: Floats) -> Floats:
    """A unit's estimates by component and replicate, without the replicates that failed."""
    return np.asarray(values[~np.isnan(values[:, 0, 0, 0]), 0, :, 0].T)


def _rate(small: Floats, large: Floats, log: Log) -> float:
    shrinkage = log_ranges(small, log).mean() - log_ranges(large, log).mean()
    return float(shrinkage) / math.log(RATE_NS[1] / RATE_NS[0])


def truth(found: Floats, assessment: str, quantiles: Quantiles, theta: Target) -> Target:
    """An assessment of one component's estimates. Bootstrapping them gives its error."""
    if len(found) < 10:
        return Target(math.nan, math.nan)
    assess, rng = ASSESSMENTS[assessment].of, np.random.default_rng(0)
    origin = theta if assessment == "bias" else Target(0.0)
    found = found - origin.value
    again = np.array(
        [assess(Spread(rng.choice(found, len(found))), quantiles) for _ in range(_ERROR_RESAMPLES)]
    )
    error = math.hypot(np.std(again, ddof=1), origin.mcse)
    return Target(float(assess(Spread(found), quantiles)), error, again - again.mean())
