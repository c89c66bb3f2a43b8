"""What a study takes as true: theta and the rate."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.statistics import Statistic
from simstudy.study.populations import Data
from simstudy.study.settings import DERIVED, SIMULATED, Setting


def with_theta(setting: Setting) -> Setting:
    """With the true value derived, or marked to be simulated."""
    if setting.theta is not None:
        return setting
    theta = _derive_theta(setting)
    if theta is not None and not np.isfinite(theta).all():
        raise InputError(
            f"this population has no finite {setting.source.label}, so there is nothing to "
            "cover; give theta, or use other measures"
        )
    return replace(setting, theta=theta, theta_source=DERIVED if theta else SIMULATED)


def with_rate(setting: Setting) -> Setting:
    """With the rate derived, or marked to be simulated."""
    if setting.rate is not None:
        return setting
    rate, source = None, DERIVED
    if not setting.source.code:
        law, statistic = setting.population.law(), setting.statistic()
        if law is not None:
            rate = statistic.rate_under(law)
        elif isinstance(setting.population, Data):
            rate, source = statistic.rate, "assumed"
        elif setting.population.theta(statistic.name):
            rate = statistic.rate
    if rate is None and getattr(setting.population, "fixed", False):
        raise InputError("the rate cannot be simulated from fixed data; give the rate")
    return replace(setting, rate=rate, rate_source=SIMULATED if rate is None else source)


def _derive_theta(setting: Setting) -> list[float] | None:
    statistic, population = setting.statistic(), setting.population
    if isinstance(population, Data):
        return _on_all_rows(statistic, population.data.values, setting.source.code is None)
    if setting.source.code:
        return None
    if (law := population.law()) is None:
        return population.theta(statistic.name)
    return statistic.theta(law)


def _on_all_rows(statistic: Statistic, rows: Any, built_in: bool) -> list[float] | None:
    """The statistic of a finite population."""
    theta = statistic.bind(rows, np.random.default_rng(0)).estimate
    if built_in and statistic.name in ("sd", "variance"):  # its divisor is n, not n - 1
        theta = theta * (1 - 1 / len(rows)) ** (1 if statistic.name == "variance" else 0.5)
    return None if math.isnan(theta[0]) else theta.tolist()
