"""What a study takes as true: theta and the rate.

1. What the config gives is taken as it is.
2. Otherwise the statistic derives it from the population's law, provided that draws from the
   population follow that law. A theta that is not finite is refused.
3. Otherwise it is simulated.

`doubts.py` then sets what was derived beside real estimates.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.statistics.laws import FiniteLaw
from simstudy.study.settings import DERIVED, SIMULATED, Setting
from simstudy.usercode.supervision import Died, guarded

ASSUMED = "assumed"
# A fault that ten samples' worth of draws don't show moves an estimate by far less than its sd.
_SAMPLES_DRAWN, _LEAST_DRAWS, _MOST_DRAWS = 10, 2000, 1_000_000


def with_theta(setting: Setting) -> Setting:
    """Return the setting with the true value derived, or marked to be simulated."""
    if setting.theta is not None:
        return setting
    try:
        is_users = setting.source.code is not None
        name = setting.source.name
        theta = guarded(name, _derive_theta, setting) if is_users else _derive_theta(setting)
    except Died:
        theta = None
    if theta is None:
        return replace(setting, theta_source=SIMULATED)
    if not np.isfinite(theta).all():
        raise InputError(
            f"this population has no finite {setting.source.label}, so there is nothing to "
            "cover; give theta, or use other measures"
        )
    misfit = _misfit(setting)
    if misfit:
        return _noted(replace(setting, theta_source=SIMULATED), f"{misfit}. So theta")
    return replace(setting, theta=theta, theta_source=DERIVED)


def with_known_theta(setting: Setting) -> Setting:
    """Return the setting with theta if that can be derived, for a method that asks for it."""
    with suppress(InputError):
        if not setting.source.is_absent and (known := with_theta(setting)).theta:
            return known
    return setting


def with_rate(setting: Setting) -> Setting:
    """Return the setting with the rate derived, or marked to be simulated."""
    if setting.rate is not None:
        return setting
    law = setting.law()
    rate = None if law is None else setting.statistic().rate_under(law)
    if rate is None:
        if setting.population.fixed_size():
            raise InputError("the rate cannot be simulated from fixed data; give the rate")
        return replace(setting, rate_source=SIMULATED)
    misfit = _misfit(setting)
    if misfit:
        return _noted(replace(setting, rate_source=SIMULATED), f"{misfit}. So the rate")
    source = ASSUMED if isinstance(law, FiniteLaw) else DERIVED
    return replace(setting, rate=rate, rate_source=source)


def _derive_theta(setting: Setting) -> list[float] | None:
    statistic, population = setting.statistic(), setting.population
    law = setting.law()
    if setting.selection:
        return None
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


def _misfit(setting: Setting) -> str:
    draws = _SAMPLES_DRAWN * max(setting.sizes)
    return setting.population.misfit(min(max(draws, _LEAST_DRAWS), _MOST_DRAWS))


def _noted(setting: Setting, reason: str) -> Setting:
    note = f"{reason} is simulated. Check that these draws are the population that you mean."
    return replace(setting, truth_notes=(*setting.truth_notes, note))
