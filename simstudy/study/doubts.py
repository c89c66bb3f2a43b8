"""A derived theta or rate, set beside estimates on real samples. A clear gap is a warning.

It changes no number: the formula may be right, and the samples too small to show it.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simstudy.arrays import Floats
from simstudy.resampling.rate import log_ranges
from simstudy.statistics import Log
from simstudy.statistics.laws import FiniteLaw, is_univariate
from simstudy.study.settings import DERIVED, Setting
from simstudy.usercode.supervision import Died, guarded

MOST_SETTINGS = 100  # of a larger grid, so many evenly spaced ones are tried
_MOST_VALUES = 100_000  # in one sample
_THETA_SAMPLES, _THETA_NS = 20, (250, 20_000)
_MOST_GAP = 1.5  # between theta and the nearest estimate, in ranges of the estimates
_RATE_SAMPLES, _RATE_NS, _RATE_STEP = 60, (3200, 32_000), 32
_MOST_RATE_GAP = 0.3  # about six standard errors


def with_doubts(settings: list[Setting]) -> list[Setting]:
    """The settings, with each doubt among their `truth_notes`."""
    derived = [index for index, setting in enumerate(settings) if _can_be_tried(setting)]
    settings = list(settings)
    for place in np.linspace(0, len(derived) - 1, min(len(derived), MOST_SETTINGS)):
        index = derived[round(place)]
        setting = settings[index]
        with suppress(Died):  # the run reports a user's function that crashes
            doubts = (
                guarded(setting.name, _doubts, setting) if setting.codes() else _doubts(setting)
            )
            settings[index] = replace(setting, truth_notes=(*setting.truth_notes, *doubts))
    return settings


def _doubts(setting: Setting) -> list[str]:
    return list(filter(None, (_doubt_of_theta(setting), _doubt_of_rate(setting))))


def _can_be_tried(setting: Setting) -> bool:
    if DERIVED not in (setting.theta_source, setting.rate_source):
        return False
    return not setting.population.fixed_size() and not setting.population.draws_slowly()


def _doubt_of_theta(setting: Setting) -> str:
    if setting.theta is None or setting.theta_source != DERIVED:
        return ""
    n = _size(setting, *_THETA_NS)
    found = _estimates(setting, n, _THETA_SAMPLES)
    if found is None or len(found) != len(setting.theta):
        return ""
    law = setting.population.law()
    for theta, estimates in zip(setting.theta, found, strict=True):
        low, high = estimates.min(), estimates.max()
        rounding = 1e-9 * max(abs(low), abs(high), abs(theta), np.abs(found).max())
        # Under a model, equal estimates come of an event too rare to be seen.
        telling = high - low > rounding or isinstance(law, FiniteLaw)
        if telling and max(low - theta, theta - high) > _MOST_GAP * (high - low) + rounding:
            return (
                f"theta is derived as {theta:.4g}, but {len(estimates)} estimates at n = {n:,} lay "
                f"between {low:.4g} and {high:.4g}. Either they do not tend to theta, or they "
                "need far more rows. Expect a low coverage, or give the theta that you mean."
            )
    return _doubt_of_quantile(setting, float(np.ptp(found))) or _doubt_of_ties(setting)


def _doubt_of_ties(setting: Setting) -> str:
    """The statistics that repeated rows upset in a resample are upset by them in a sample too."""
    law, statistic, n = setting.population.law(), setting.statistic(), max(setting.sizes)
    if not isinstance(law, FiniteLaw) or not statistic.bootstrap_fails or n < len(law.rows):
        return ""
    return (
        f"a sample of {n:,} repeats many of the file's {len(law.rows):,} rows, while "
        f"{setting.source.label} assumes {statistic.assumes}. Its estimates need not tend to "
        "theta at the usual rate, or at all; use a smaller n, or a model as the population."
    )


def _doubt_of_quantile(setting: Setting, spread: float) -> str:
    """Where the cdf is flat at q, the estimates never settle on one value."""
    law, q = setting.population.law(), setting.statistic().q
    if q is None:
        return ""
    around = q + 1e-9 * min(q, 1 - q) * np.array([-1, 1])
    if isinstance(law, FiniteLaw):
        low, high = np.quantile(law.rows, around, method="inverted_cdf")
    elif is_univariate(law):
        low, high = law.ppf(around)
    else:
        return ""
    if high - low <= spread / 2:
        return ""
    return (
        f"every value from {low:.4g} to {high:.4g} is a {q:g} quantile of this population, so the "
        "estimates do not tend to one theta. Choose another q, or give the theta that you mean."
    )


def _doubt_of_rate(setting: Setting) -> str:
    if setting.rate is None or setting.rate_source != DERIVED:
        return ""
    large = _size(setting, *_RATE_NS)
    small = large // _RATE_STEP
    at_small = _estimates(setting, small, _RATE_SAMPLES)
    at_large = None if at_small is None else _estimates(setting, large, _RATE_SAMPLES)
    if at_small is None or at_large is None or not _varies(at_small) or not _varies(at_large):
        return ""
    log = Log()
    shrinkage = float(np.mean(log_ranges(at_small, log) - log_ranges(at_large, log)))
    rate = shrinkage / math.log(large / small)
    if log.warnings or abs(rate - setting.rate) <= _MOST_RATE_GAP:
        return ""
    return (
        f"the rate is derived as {setting.rate:.2g}, but from n = {small:,} to {large:,} the "
        f"estimates' spread shrank at a rate of about {rate:.1f}. Intervals that are rescaled by "
        "the rate may miss their level at such sizes; to use another, give the rate."
    )


def _varies(estimates: Floats) -> bool:
    """By more than rounding."""
    return bool(np.all(np.ptp(estimates, axis=1) > 1e-9 * np.abs(estimates).max()))


def _size(setting: Setting, least: int, most: int) -> int:
    """The study's own largest n, within bounds on the power and the cost of a check."""
    n = min(max(*setting.sizes, least), most)
    return min(n, _MOST_VALUES // len(setting.population.columns()))


def _estimates(setting: Setting, n: int, count: int) -> Floats | None:
    """By component and sample. None if n is too small, or if any fails: the run reports that."""
    statistic, rng = setting.statistic(), np.random.default_rng(0)
    if n < 4 * statistic.least_rows:
        return None
    try:
        with np.errstate(all="ignore"):
            samples = (setting.population.draw(n, rng) for _ in range(count))
            found = np.transpose([statistic.bind(rows, rng).estimate for rows in samples])
    except (Exception, SystemExit):  # a user's code may raise anything
        return None
    return found if np.isfinite(found).all() else None
