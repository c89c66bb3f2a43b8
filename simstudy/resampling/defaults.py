"""What `confidence_interval` does unless told otherwise. docs/choosing.md gives the evidence."""

import math
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import OptionError, unknown_name
from simstudy.resampling import formulas
from simstudy.resampling.design import (
    DEFAULT_GAMMA,
    ESTIMATE,
    SCHEMES,
    Design,
    make_design,
    parse_rate,
)
from simstudy.resampling.intervals import INTERVALS, Ends
from simstudy.resampling.rules import RULES, Search
from simstudy.resampling.spread import Quantiles
from simstudy.statistics import Sample, Statistic
from simstudy.statistics.traits import Recipe

R = 2000
R_PER_SUBSAMPLE = 500
_APPLIES_TO = {
    "m": ("m_out_of_n", "blmnb"),
    "replace": ("m_out_of_n",),
    "fpc": ("m_out_of_n",),
    "gamma": ("blb", "blmnb"),
    "s": ("blb", "blmnb"),
    "combine": ("blb", "blmnb"),
    "rescale": ("blmnb",),
}
_ONE_SIDED = {"symmetric": "percentile", "studentized_symmetric": "studentized"}


class Options(NamedTuple):
    """The user's choices for the scheme. None leaves one to the default."""

    method: str | None = None
    m: int | str | None = None
    rate: float | str | None = None
    r: int | str | None = None
    interval: str | None = None
    replace: bool | None = None
    fpc: bool | None = None
    gamma: float | None = None
    s: int | str | None = None
    rescale: bool | None = None
    combine: str | None = None
    tolerance: float | None = None
    quantile_type: int | None = None
    inner_r: int | str | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    def check_types(self) -> None:
        for option, value in self.given().items():
            if option in ("replace", "fpc", "rescale"):
                wanted, fits = "True or False", np.ndim(value) == 0 and value in (True, False)
            elif option in ("gamma", "tolerance"):
                wanted, fits = "one number", isinstance(value, Real)
            else:
                wanted, fits = "one number or word", isinstance(value, str | int | Real)
            if not fits:
                raise OptionError(option, f"{option} takes {wanted}, not {value!r:.60}")


class Choice(NamedTuple):
    method: str
    design: Design


@lru_cache(maxsize=256)  # a loop over samples asks for the same one again and again
def choose(
    statistic: Statistic,
    recipe: Recipe,
    n: int,
    quantiles: Quantiles,
    one_sided: bool = False,
    options: Options = Options(),  # noqa: B008
) -> Choice:
    """The recipe, as far as the options leave room for it."""
    given = options.given()
    given.pop("method", None)
    if options.interval is not None:
        given["interval"] = _word(options.interval)
    method = method_for(recipe, options)
    for option, methods in _APPLIES_TO.items():
        if option in given and method not in methods:
            raise OptionError(option, f"{option} goes with {' or '.join(methods)}, not {method}")
    interval = recipe.interval if method == recipe.method else "basic"
    if one_sided:
        interval = _ONE_SIDED.get(interval, interval)
    search = Search(min_m=max(3, statistic.least_rows))
    chosen: dict[str, Any] = {"interval": interval, "r": R, "rate": statistic.rate or 0.0}
    if method == "bootstrap" and "interval" not in given:
        chosen["r"] = recipe.r
    if method in ("blb", "blmnb"):
        chosen["r"] = R_PER_SUBSAMPLE
    if method == "blmnb":
        chosen |= {"m": _blmnb_m(n, given.get("gamma", DEFAULT_GAMMA), statistic, search)}
        chosen |= {"rescale": True}
    if method == "m_out_of_n":
        m = min(max(formulas.size(recipe.m, n=n), search.min_m), n - 1)
        chosen |= {"m": m, "fpc": recipe.fpc or "m" in given}
    if method in ("m_out_of_n", "blmnb") and statistic.rate is None:
        chosen["rate"] = ESTIMATE
    chosen |= given
    chosen["rate"] = parse_rate(chosen["rate"])
    design = make_design(
        method, n, statistic=statistic, quantiles=quantiles, rule_options=search, **chosen
    )
    if one_sided and not INTERVALS[design.interval].one_sided:
        raise OptionError("interval", f"the {design.interval} interval has no one-sided form")
    return Choice(method, design)


def method_for(recipe: Recipe, options: Options) -> str:
    """The method that is named, or else the one that the other options imply."""
    if options.method is not None:
        method = _word(options.method)
        if method not in SCHEMES:
            raise OptionError("method", unknown_name("method", method, SCHEMES))
        return method
    given = options.given()
    if given.keys() & {"gamma", "s", "combine", "rescale"}:
        return "blmnb" if given.keys() & {"m", "rescale"} else "blb"
    if given.keys() & {"m", "rate", "replace", "fpc"}:
        return "m_out_of_n"
    interval = INTERVALS.get(_word(options.interval))
    return interval.method if interval and interval.method else recipe.method


def _word(given: object) -> str:
    return str(given).strip().lower().replace("-", "_")


def _blmnb_m(n: int, gamma: float, statistic: Statistic, search: Search) -> int | str:
    b = n**gamma if 0 < gamma < 1 else 1  # make_design refuses any other gamma
    if len(RULES["stable"].candidates(round(b), search)) >= 3:
        return "stable"
    return max(round(b ** (2 / 3)), 3 * statistic.least_rows)


def fallback(design: Design) -> Design | None:
    """What a default gives way to if it has no finite ends.

    A studentized interval has none where many resamples have a standard error of 0.
    """
    if INTERVALS[design.interval].drawing != "studentized":
        return None
    return replace(design, interval="percentile", inner_r=None)


def are_finite(sample: Sample, low: Floats, high: Floats) -> bool:
    """On the statistic's scale, where an sd of 0 or a correlation of 1 is infinitely far."""
    forward = sample.statistic.scale.forward
    return math.isfinite(forward(low).sum() + forward(high).sum())


def within_range(sample: Sample, low: Floats, high: Floats, *, of_sample: bool) -> Ends:
    """The ends, kept to the statistic's range, or else to that of the sample's values."""
    least, most = (sample.data.min(), sample.data.max()) if of_sample else sample.statistic.bounds
    if least == -math.inf and most == math.inf:
        return low, high
    return np.minimum(np.maximum(low, least), most), np.minimum(np.maximum(high, least), most)
