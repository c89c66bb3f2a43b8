"""What a study takes as true: theta and the rate.

1. What the config gives is taken as it is.
2. Otherwise the statistic derives it from the population's law, provided that draws from the
   population follow that law. A theta that is not finite is refused.
3. Otherwise it is simulated.

`doubts.py` then sets what was derived beside real estimates.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.statistics.laws import FiniteLaw
from simstudy.study.settings import DERIVED, SIMULATED, Setting

ASSUMED = "assumed"
# A fault that ten samples' worth of draws don't show moves an estimate by far less than its sd.
_SAMPLES_DRAWN, _LEAST_DRAWS, _MOST_DRAWS = 10, 2000, 1_000_000


def with_theta(setting: Setting) -> Setting:
    """With the true value derived, or marked to be simulated."""
    if setting.theta is not None:
        return setting
    theta = _derive_theta(setting)
    if theta is None:
        return replace(setting, theta_source=SIMULATED)
    if not np.isfinite(theta).all():
        raise InputError(
            f"this population has no finite {setting.source.label}, so there is nothing to "
            "cover; give theta, or use other measures"
        )
    defiance = _defiance(setting)
    if defiance:
        return _noted(replace(setting, theta_source=SIMULATED), f"{defiance}. So theta")
    return replace(setting, theta=theta, theta_source=DERIVED)


def with_rate(setting: Setting) -> Setting:
    """With the rate derived, or marked to be simulated."""
    if setting.rate is not None:
        return setting
    law = setting.population.law()
    rate = None if law is None else setting.statistic().rate_under(law)
    if rate is None:
        if setting.population.fixed_size():
            raise InputError("the rate cannot be simulated from fixed data; give the rate")
        return replace(setting, rate_source=SIMULATED)
    defiance = _defiance(setting)
    if defiance:
        return _noted(replace(setting, rate_source=SIMULATED), f"{defiance}. So the rate")
    source = ASSUMED if isinstance(law, FiniteLaw) else DERIVED
    return replace(setting, rate=rate, rate_source=source)


def _derive_theta(setting: Setting) -> list[float] | None:
    statistic, population = setting.statistic(), setting.population
    law: Any = population.law()
    if population.fixed_size():  # no row is ever drawn twice
        theta = statistic.bind(law.rows, np.random.default_rng(0)).plug_in(len(law.rows))
        return None if np.isnan(theta).any() else theta.tolist()
    if law is not None:
        return statistic.theta(law)
    # A mixture lacks each moment and each bound that one of its components lacks.
    for marginal in population.marginals():
        with suppress(InputError):
            of_part = statistic.theta(marginal)
            if of_part is not None and not np.isfinite(of_part).all():
                return of_part
    return None


def _defiance(setting: Setting) -> str:
    draws = _SAMPLES_DRAWN * max(setting.sizes)
    return setting.population.defies_law(min(max(draws, _LEAST_DRAWS), _MOST_DRAWS))


def _noted(setting: Setting, reason: str) -> Setting:
    note = f"{reason} is simulated. Check that these draws are the population that you mean."
    return replace(setting, truth_notes=(*setting.truth_notes, note))
