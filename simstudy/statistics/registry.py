"""Find a built-in statistic by name. A new one is a module, and a line here."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.statistics import (
    extremes,
    logistic,
    means,
    pairs,
    quantiles,
    regression,
    shorth,
    trimmed,
    two_groups,
    variances,
    xicor,
)
from simstudy.statistics.base import Statistic
from simstudy.statistics.custom import CustomStatistic

STATISTICS: dict[str, Statistic] = {
    statistic.name: statistic
    for statistic in [
        means.Mean(),
        means.RestrictedMean(),
        trimmed.TrimmedMean(),
        extremes.Max(),
        extremes.Min(),
        quantiles.Median(),
        quantiles.Quantile(),
        variances.Sd(),
        variances.Variance(),
        shorth.Shorth(),
        xicor.Xicor(),
        pairs.Correlation(),
        pairs.Ratio(),
        regression.Ols(),
        logistic.Logistic(),
        two_groups.MeanDifference(),
        two_groups.TwoSampleT(),
    ]
}
_SAME = [
    (np.mean, "mean"),
    (np.median, "median"),
    (np.max, "max"),
    (np.min, "min"),
    (max, "max"),
    (min, "min"),
]
_ALIASES = {"std": "sd", "var": "variance", "maximum": "max", "minimum": "min"}


def get_statistic(statistic: str | Callable[..., Any] | Statistic, **options: Any) -> Statistic:
    """Return a built-in statistic with those options that are not None, or a user's function."""
    options = {option: value for option, value in options.items() if value is not None}
    if callable(statistic):
        statistic = next((name for same, name in _SAME if statistic is same), statistic)
    if isinstance(statistic, Statistic):
        found = statistic
    elif callable(statistic):
        found = CustomStatistic(statistic)
    else:
        name = str(statistic).strip().lower().replace("-", "_")
        name = _ALIASES.get(name, name)
        if name not in STATISTICS:
            raise InputError(unknown_name("statistic", statistic, STATISTICS))
        found = STATISTICS[name]
        if "q" in found.OPTIONS:
            options.setdefault("q", None)  # it has no default
    for option in options:
        if option not in found.OPTIONS:
            raise OptionError(option, _misplaced(option, found))
    return type(found)(**options) if options else found


def _misplaced(option: str, statistic: Statistic) -> str:
    owners = [repr(name) for name, one in STATISTICS.items() if option in one.OPTIONS]
    if owners:
        return (
            f"{option} goes with the statistic {' or '.join(owners)}, not with {statistic.name!r}"
        )
    if statistic.OPTIONS:
        return unknown_name(f"option of {statistic.name}", option, statistic.OPTIONS)
    return f"the statistic {statistic.name!r} has no options, so leave out {option!r}"
