"""What simulation from the model tells: the ground truth, and theta and the rate if unknown."""

import math

import numpy as np

from simstudy.kernels.compiler import Floats
from simstudy.resampling.intervals import ASSESSMENTS, Quantiles, Spread
from simstudy.resampling.rate import log_ranges
from simstudy.statistics import Log
from simstudy.study.measures import Truth
from simstudy.study.settings import SIMULATED, Setting
from simstudy.study.units import RATE, THETA, Unit

THETA_N, THETA_SAMPLES = 100_000, 40
RATE_NS, RATE_SAMPLES = (250, 4000), 2000
_ERROR_RESAMPLES = 200


def model_units(seed: int, setting: Setting) -> list[Unit]:
    wanted = [(THETA_N, THETA_SAMPLES, THETA)] if setting.theta_source == SIMULATED else []
    wanted += [(n, RATE_SAMPLES, RATE) for n in RATE_NS if setting.rate_source == SIMULATED]
    return [Unit(seed, setting, n, "estimate", [{}], count, use) for n, count, use in wanted]


def estimates(values: Floats) -> Floats:
    """The defined estimates among a unit's values, by component and replicate."""
    return values[~np.isnan(values[:, 0, 0, 0]), 0, :, 0].T


def simulated_theta(values: Floats) -> tuple[Floats, Floats]:
    """The mean estimate on large samples, and its standard error."""
    found = estimates(values)
    if found.shape[1] < 2:
        return np.full(1, np.nan), np.full(1, np.nan)
    return found.mean(axis=1), found.std(axis=1, ddof=1) / math.sqrt(found.shape[1])


def simulated_rate(small: Floats, large: Floats) -> float:
    """How fast the estimates' quantile ranges shrink; NaN if they are 0 or mostly undefined."""
    log, found = Log(), [estimates(small), estimates(large)]
    if min(one.shape[1] for one in found) < RATE_SAMPLES / 2:
        return math.nan
    shrinkage = log_ranges(found[0], log).mean() - log_ranges(found[1], log).mean()
    return math.nan if log.warnings else round(shrinkage / math.log(RATE_NS[1] / RATE_NS[0]), 6)


def truth(found: Floats, assessment: str, quantiles: Quantiles, theta: float) -> Truth:
    """An assessment of one component's estimates. Bootstrapping them gives its error."""
    if len(found) < 10:
        return Truth(math.nan, math.nan)
    assess, rng = ASSESSMENTS[assessment][0], np.random.default_rng(0)
    found = found - (theta if assessment == "bias" else 0.0)
    again = [
        assess(Spread(rng.choice(found, len(found))), quantiles) for _ in range(_ERROR_RESAMPLES)
    ]
    return Truth(float(assess(Spread(found), quantiles)[0]), float(np.std(again, ddof=1)))
