"""What each setting's replicates are judged against: theta, the rate and the ground truth."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simstudy.analysis.record import SavedSetting, SavedUnit
from simstudy.analysis.results import Row, as_row
from simstudy.arrays import Floats
from simstudy.measures.definitions import Target
from simstudy.study import targets
from simstudy.study.units import RATE, THETA, TRUTH


class Truths:
    """Those of one setting, from its record and the samples that were drawn to find them."""

    def __init__(self, setting: SavedSetting) -> None:
        self.setting = setting
        self.components: list[str] = []
        self._samples: dict[str, dict[int, Floats]] = {THETA: {}, RATE: {}, TRUTH: {}}  # by n
        self._assessed: dict[tuple[int, int, str], Target] = {}  # by component, n and assessment

    def add(self, unit: SavedUnit, values: Floats) -> None:
        self._samples[unit.purpose][unit.n] = values

    @cached_property
    def _thetas(self) -> list[Target]:
        if simulated := self._samples[THETA]:
            return targets.simulated_theta(*simulated.values())
        return [Target(value) for value in self.setting.theta or []]

    def theta(self, component: int) -> Target:
        """A single value stands for every component."""
        index = component if len(self._thetas) > 1 else 0
        return self._thetas[index] if index < len(self._thetas) else Target(math.nan, math.nan)

    @cached_property
    def rate(self) -> Target:
        pair = self._samples[RATE].values()
        rate = targets.simulated_rate(*pair) if pair else self.setting.rate
        if rate is None or math.isnan(rate):
            return Target(math.nan, math.nan)
        return Target(rate, targets.simulated_rate_error(*pair) if pair else 0.0)

    def assessed(self, component: int, n: int, assessment: str) -> Target | None:
        """The ground truth's assessment, if the study drew one at this n."""
        if n not in self._samples[TRUTH]:
            return None
        if (component, n, assessment) not in self._assessed:
            found, theta = self._estimates(component, n), self.theta(component)
            truth = targets.truth(found, assessment, self.setting.quantiles, theta)
            self._assessed[component, n, assessment] = truth
        return self._assessed[component, n, assessment]

    def _estimates(self, component: int, n: int) -> Floats:
        by_component = self._samples[TRUTH][n][:, 0, :, 0].T
        found = by_component[component] if component < len(by_component) else np.empty(0)
        return np.asarray(found[~np.isnan(found)])

    def rows(self) -> Iterator[Row]:
        """For settings.csv: a row for each component, and each assessment of the ground truth."""
        for number, component in enumerate(self.components):
            theta = self.theta(number)
            row = {
                "population": self.setting.population,
                "statistic": self.setting.statistic,
                "component": component,
                "theta": theta.value,
                "theta_mcse": theta.mcse,
                "theta_source": self.setting.theta_source,
                "rate": self.rate.value,
                "rate_mcse": self.rate.mcse,
                "rate_source": self.setting.rate_source,
            }
            truths: list[dict[str, object]] = [
                {
                    "n": n,
                    "assessment": assessment,
                    "truth": truth.value,
                    "truth_mcse": truth.mcse,
                    "truth_samples": len(self._estimates(number, n)),
                }
                for (own, n, assessment), truth in self._assessed.items()
                if own == number
            ]
            yield from (as_row(row | truth) for truth in truths or [{}])
