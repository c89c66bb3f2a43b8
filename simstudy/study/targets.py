"""The true values of a setting: theta, the rate and the ground truth, given or simulated."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.measures import Target, estimates
from simstudy.resampling.assessments import ASSESSMENTS, Assessment
from simstudy.resampling.rate import log_ranges
from simstudy.resampling.spread import Quantiles, Spread
from simstudy.statistics import Log
from simstudy.study.settings import SIMULATED, Setting
from simstudy.study.units import RATE, THETA, TRUTH, Unit

THETA_N, THETA_SAMPLES = 100_000, 40
RATE_NS, RATE_SAMPLES = (250, 4000), 2000
UNKNOWN = Target(math.nan, math.nan)
_ERROR_RESAMPLES = 200


def model_units(seed: int, setting: Setting) -> list[Unit]:
    """Return the units that simulate the setting's theta and rate, where they are unknown."""
    wanted = [(THETA_N, THETA_SAMPLES, THETA)] if setting.theta_source == SIMULATED else []
    wanted += [(n, RATE_SAMPLES, RATE) for n in RATE_NS if setting.rate_source == SIMULATED]
    return [Unit(seed, setting, n, "estimate", [{}], count, use) for n, count, use in wanted]


class TrueValues:
    """What one setting's replicates are judged against: theta, the rate and the ground truth.

    A component goes by its place among the setting's numbers, or by None if it is not one of them.
    """

    def __init__(
        self,
        theta: Sequence[float],
        rate: float | None,
        quantiles: Quantiles,
        true_assessments: Mapping[int, Sequence[float]],
        *,
        by_label: bool,
    ) -> None:
        """`theta`, `rate` and `true_assessments` (by n) are those that were given or derived."""
        self.given_assessments = true_assessments
        self._theta, self._rate, self._quantiles, self._by_label = theta, rate, quantiles, by_label
        self._samples: dict[str, dict[int, Floats]] = {THETA: {}, RATE: {}, TRUTH: {}}  # by n
        self.assessed: dict[tuple[int, int, str], Target] = {}  # by place, n and assessment

    def add(self, purpose: str, n: int, values: Floats) -> None:
        """Take the estimates that a unit drew to simulate one of them."""
        self._samples[purpose][n] = values

    @cached_property
    def _thetas(self) -> list[Target | None]:
        for values in self._samples[THETA].values():
            return [_simulated_theta(found) for found in values[:, 0, :, 0].T]
        return [None if math.isnan(value) else Target(value) for value in self._theta]

    def theta(self, place: int | None) -> Target | None:
        """Return a component's true value. A single one stands for all, unless it has a label."""
        if len(self._thetas) == 1 and not self._by_label:
            return self._thetas[0]
        return self._thetas[place] if place is not None and place < len(self._thetas) else None

    @cached_property
    def rate(self) -> Target:
        pair = self._samples[RATE].values()
        rate = simulated_rate(*pair) if pair else self._rate
        if rate is None or math.isnan(rate):
            return UNKNOWN
        return Target(rate, _simulated_rate_error(*pair) if pair else 0.0)

    def truth(self, place: int | None, n: int, assessment: str) -> Target | None:
        """Return the true assessment: the given one, or that of a ground truth drawn at this n."""
        given = self.given_assessments.get(n, [])
        if place is None or (place >= len(given) and n not in self._samples[TRUTH]):
            return None
        if (place, n, assessment) not in self.assessed:
            drawn = self._drawn_truth(place, n, assessment)
            if place < len(given):
                truth = Target(given[place], 0.0, drawn.scores, drawn.mcse if drawn.mcse > 0 else 0)
            else:
                truth = replace(drawn, papers_mcse=drawn.mcse)
            self.assessed[place, n, assessment] = truth
        return self.assessed[place, n, assessment]

    def _drawn_truth(self, place: int, n: int, assessment: str) -> Target:
        if n not in self._samples[TRUTH]:
            return UNKNOWN
        kind = ASSESSMENTS[assessment]
        origin = (self.theta(place) or UNKNOWN) if kind.needs_theta else Target(0.0)
        return _assessed(self.estimates(place, n), kind, self._quantiles, origin)

    def estimates(self, place: int, n: int) -> Floats:
        """Return the estimates of the ground truth that are defined."""
        by_component = self._samples[TRUTH][n][:, 0, :, 0].T
        found = by_component[place] if place < len(by_component) else np.empty(0)
        return np.asarray(found[~np.isnan(found)])


def _simulated_theta(found: Floats) -> Target:
    """Return the mean of the estimates on large samples."""
    theta = estimates.mean(found.copy())
    return Target(theta.value, *theta.error) if math.isfinite(theta.mcse) else UNKNOWN


def simulated_rate(small: Floats, large: Floats) -> float:
    """Return how fast the estimates' ranges shrink, or NaN if they are 0 or mostly undefined."""
    log, found = Log(), [_succeeded(small), _succeeded(large)]
    if min(one.shape[1] for one in found) < RATE_SAMPLES / 2:
        return math.nan
    rate = _rate(found[0], found[1], log)
    return math.nan if log.warnings else round(rate, 6)


def _simulated_rate_error(small: Floats, large: Floats) -> float:
    """Return the standard error of `simulated_rate`, from a bootstrap of its estimates."""
    rng = np.random.default_rng(0)

    def resampled(found: Floats) -> Floats:
        return np.asarray(rng.choice(found, found.shape[1], axis=1))

    small, large = _succeeded(small), _succeeded(large)
    rates = [_rate(resampled(small), resampled(large), Log()) for _ in range(_ERROR_RESAMPLES)]
    return float(np.std(rates, ddof=1))


def _succeeded(values: Floats) -> Floats:
    """Return a unit's estimates by component and replicate, without the replicates that failed."""
    return np.asarray(values[~np.isnan(values[:, 0, 0, 0]), 0, :, 0].T)


def _rate(small: Floats, large: Floats, log: Log) -> float:
    shrinkage = log_ranges(small, log).mean() - log_ranges(large, log).mean()
    return float(shrinkage) / math.log(RATE_NS[1] / RATE_NS[0])


def _assessed(found: Floats, kind: Assessment, quantiles: Quantiles, origin: Target) -> Target:
    """Return an assessment of estimates about an origin. A bootstrap gives its error."""
    if len(found) < 10:
        return UNKNOWN
    found, rng = found - origin.value, np.random.default_rng(0)
    again = np.array(
        [kind.of(Spread(rng.choice(found, len(found))), quantiles) for _ in range(_ERROR_RESAMPLES)]
    )
    error = math.hypot(np.std(again, ddof=1), origin.mcse)
    return Target(float(kind.of(Spread(found), quantiles)), error, again - again.mean())


def assessment_of(outputs: Collection[str], point: Mapping[str, Any]) -> str:
    """Return what a cell's assessment is of. An interval's length is a width."""
    named = point.get("assessment")
    return str(named) if "assessment" in outputs and named in ASSESSMENTS else "width"
