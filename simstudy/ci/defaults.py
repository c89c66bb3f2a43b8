"""Choose what `confidence_interval` does unless told otherwise; see docs/defaults.md."""

from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.errors import OptionError, unknown_name
from simstudy.resampling import formulas
from simstudy.resampling.design import (
    BLB,
    BLMNB,
    DEFAULT_GAMMA,
    ESTIMATE,
    M_OUT_OF_N,
    RESAMPLING_METHODS,
    Design,
    ResamplingMethod,
    make_design,
    parse_rate,
)
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.rules import RULES, Search
from simstudy.resampling.spread import Quantiles
from simstudy.statistics import Sample, Statistic
from simstudy.statistics.series import Series, series_path
from simstudy.statistics.traits import MANY_UNITS, Recipe

R = 2000
R_PER_SUBSAMPLE = 500
_WHY_FOR_SERIES = "it allows for how little a few stretches tell of the standard error"
_ONE_SIDED = {"symmetric": "percentile", "studentized_symmetric": "studentized"}


class Options(NamedTuple):
    """Options holds the user's choices for the scheme. None leaves one to the default."""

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
    block: int | str | None = None
    block_type: str | None = None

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


@lru_cache(maxsize=256)  # a loop over samples asks for the same one again and again
def choose_design(
    statistic: Statistic,
    recipe: Recipe,
    n: int,
    quantiles: Quantiles,
    one_sided: bool = False,
    options: Options = Options(),  # noqa: B008
) -> Design:
    """Return the design that follows the options, and the recipe wherever they are silent."""
    given = options.given()
    given.pop("method", None)
    for option in given.keys() & {"interval", "block_type"}:
        given[option] = _canonical(given[option])
    method = method_for(recipe, options)
    for option in given:
        owners = [name for name, one in RESAMPLING_METHODS.items() if option in one.options]
        if owners and method.name not in owners:
            problem = f"{option} goes with {' or '.join(owners)}, not {method.name}"
            raise OptionError(option, problem)
    interval = recipe.interval if method.name == recipe.method else "basic"
    if one_sided:
        interval = _ONE_SIDED.get(interval, interval)
    search = Search(min_m=max(3, statistic.least_rows))
    chosen: dict[str, Any] = {"interval": interval, "r": R, "rate": statistic.rate or 0.0}
    if method.is_ordinary and "interval" not in given:
        chosen["r"] = recipe.r
    if method.subsamples:
        chosen["r"] = R_PER_SUBSAMPLE
    if method.subsamples and method.has_m:
        chosen |= {"m": _blmnb_m(n, given.get("gamma", DEFAULT_GAMMA), statistic, search)}
        chosen |= {"rescale": True}
    elif method.has_m:
        m = min(max(formulas.size(recipe.m, n=n), search.min_m), n - 1)
        chosen |= {"m": m, "fpc": recipe.fpc or "m" in given}
    if method.has_m and statistic.rate is None:
        chosen["rate"] = ESTIMATE
    chosen |= given
    chosen["rate"] = parse_rate(chosen["rate"])
    design = make_design(
        method.name, n, statistic=statistic, quantiles=quantiles, rule_options=search, **chosen
    )
    if one_sided and not design.kind.one_sided:
        raise OptionError("interval", f"the {design.interval} interval has no one-sided form")
    return design


def recipe_for(sample: Sample, options: Options, rng: Generator) -> Recipe:
    """Return the default for this sample. The data count only where the options leave it open."""
    statistic = sample.statistic
    if options.block is not None:
        return series_recipe(statistic, sample.n, has_se=bool(statistic.error))
    usual = statistic.recipe(sample.units)
    is_open = options.interval is None and method_for(usual, options).is_ordinary
    return sample.recipe(rng) if is_open else usual


def series_recipe(statistic: Statistic, n: int, *, has_se: bool) -> Recipe:
    """Return the default for a time series, which the study extension-series-choice picked."""
    if statistic.bootstrap_fails and not has_se:
        return statistic.default
    if series_path(statistic) is not Series or has_se:
        return Recipe("studentized_symmetric", _WHY_FOR_SERIES)
    # Without a fast path, a resample's standard error takes up to twenty more estimates.
    if n < MANY_UNITS:
        return Recipe("studentized_symmetric", _WHY_FOR_SERIES, r=1000)
    return Recipe("symmetric", "with this many rows, studentizing gains little for its cost")


def method_for(recipe: Recipe, options: Options) -> ResamplingMethod:
    """Return the method that is named, or else the one that the other options imply."""
    if options.method is not None:
        name = _canonical(options.method)
        if name not in RESAMPLING_METHODS:
            raise OptionError("method", unknown_name("method", name, RESAMPLING_METHODS))
        return RESAMPLING_METHODS[name]
    given = options.given().keys()
    if given & {*BLB.options, "rescale"}:
        return BLMNB if given & {"m", "rescale"} else BLB
    if given & {*M_OUT_OF_N.options, "rate"}:
        return M_OUT_OF_N
    interval = INTERVALS.get(_canonical(options.interval))
    return RESAMPLING_METHODS[interval.method if interval and interval.method else recipe.method]


def _canonical(given: object) -> str:
    return str(given).strip().lower().replace("-", "_")


def _blmnb_m(n: int, gamma: float, statistic: Statistic, search: Search) -> int | str:
    b = n**gamma if 0 < gamma < 1 else 1  # make_design refuses any other gamma
    if len(RULES["stable"].candidates(round(b), search)) >= 3:
        return "stable"
    return max(round(b ** (2 / 3)), 3 * statistic.least_rows)
