"""One interval for a user's own sample: choose it, run it, check it, and say why."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import OptionError, Undefined
from simstudy.resampling import advice, defaults
from simstudy.resampling.bound import Bound
from simstudy.resampling.checks import last_checks
from simstudy.resampling.defaults import Choice, Options
from simstudy.resampling.design import ESTIMATE, Design
from simstudy.resampling.exact import NOT_ZERO_OR_ONE
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.reasons import reasons
from simstudy.resampling.result import ConfidenceInterval, Found
from simstudy.resampling.scheme import Scheme
from simstudy.resampling.spread import Quantiles
from simstudy.resampling.threads import Threads
from simstudy.statistics import CustomStatistic, Sample
from simstudy.statistics.means import is_zero_or_one
from simstudy.statistics.traits import Recipe

_GAVE_WAY = (
    "The studentized interval has no finite ends here, since many resamples have a standard "
    "error of 0 or an infinite estimate, as with very few rows or heavy ties. The percentile "
    "interval is given in its place, and may be far too short."
)


def one_interval(
    bound: Bound,
    level: float,
    side: str,
    quantiles: Quantiles,
    options: Options,
    threads: Threads,
    rng: Generator,
) -> ConfidenceInterval:
    sample, statistic, is_default = bound.sample, bound.sample.statistic, options.interval is None
    recipe = statistic.recipe(sample.units)
    if is_default and defaults.method_for(recipe, options) == "bootstrap":
        recipe = sample.recipe(rng)
    choice = defaults.choose(statistic, recipe, sample.n, quantiles, side != "both", options)
    _refuse_what_it_cannot_serve(bound, choice)
    is_point = choice.design.interval != "binomial" and bound.is_constant
    warnings = [*bound.dataset.warnings, *bound.warnings]
    if is_point:
        found = _run(_for_equal_values(choice, sample), sample, threads, rng)
        found = found._replace(low=sample.estimate, high=sample.estimate)
    else:
        found = _run(choice, sample, threads, rng)
        other = defaults.fallback(choice.design) if is_default else None
        if other and not _serves(sample, found, side):
            found = _run(Choice(choice.method, other), sample, threads, rng)
            recipe = Recipe(other.interval, "the studentized one has no finite ends")
            warnings.append(_GAVE_WAY)
    found = _without_unsupported(sample, found)

    warnings += advice.about_design(sample, found, options)
    if is_point:
        warnings.append("All values are equal, so the interval is that one point.")
    else:
        warnings += advice.about_data(bound, found)
        warnings += _about_ends(bound, found, side, is_default)
        warnings += last_checks(bound, found, rng)
    to_extremes = is_default and found.design.interval == "order"
    low, high = defaults.within_range(sample, found.low, found.high, of_sample=to_extremes)
    if is_default and (limits := statistic.range_on(sample.data)):
        low, high = np.clip(low, *limits), np.clip(high, *limits)
    names = sample.labels or statistic.component_names(bound.dataset.names, len(low))
    said = (*bound.dataset.notes, *bound.notes, *reasons(bound, found, recipe, options))
    return ConfidenceInterval(
        estimate=_unwrap(sample.estimate),
        low=_unwrap(np.full_like(low, -math.inf) if side == "upper" else low),
        high=_unwrap(np.full_like(high, math.inf) if side == "lower" else high),
        level=level,
        statistic=statistic.name,
        components=names,
        method=found.method,
        interval=found.design.interval,
        n=sample.n,
        m=found.m,
        rate=found.rate,
        r=found.r,
        s=found.s,
        b=found.design.b or sample.n,
        reasons=(*said, *sample.log.notes),
        warnings=tuple(dict.fromkeys([*warnings, *sample.log.warnings])),
        standard_error=_unwrap(found.se),
        distribution=_distribution(sample, found),
    )


def _refuse_what_it_cannot_serve(bound: Bound, choice: Choice) -> None:
    sample, dataset, name = bound.sample, bound.dataset, choice.design.interval
    for option, labels in (("strata", dataset.strata), ("cluster", dataset.clusters)):
        if labels is not None and choice.method != "bootstrap":
            raise OptionError(
                option,
                f"{option} goes with the method bootstrap; {choice.method} cannot keep to it",
            )
        if labels is not None and INTERVALS[name].exact:
            problem = f"the {name} interval is for independent rows, and cannot keep to {option}"
            raise OptionError(option, problem)
    if name == "binomial" and not is_zero_or_one(sample.data):
        raise OptionError("interval", NOT_ZERO_OR_ONE)
    has_error = isinstance(sample.statistic, CustomStatistic) and sample.statistic.error
    if has_error and (INTERVALS[name].drawing != "studentized" or choice.design.inner_r):
        raise OptionError("se", "se goes with a studentized interval, in place of inner_r")


def _for_equal_values(choice: Choice, sample: Sample) -> Choice:
    """There is nothing to estimate a rate from, or to choose m by."""
    design = choice.design
    rate = 0.0 if design.rate == ESTIMATE else design.rate
    m = sample.n - 1 if isinstance(design.m, str) else design.m
    return Choice(choice.method, replace(design, rate=rate, m=m))


@lru_cache(maxsize=64)
def _scheme(design: Design, n: int, threads: Threads) -> Scheme:
    return Scheme([design], n, threads)


def _run(choice: Choice, sample: Sample, threads: Threads, rng: Generator) -> Found:
    design = choice.design
    out, deviations = _scheme(design, sample.n, threads).run_one(sample, rng)
    m, rate = int(out.m.item(0)), out.rate.item(0)
    by_component = deviations.swapaxes(0, 3).reshape(len(sample.estimate), -1)
    if design.rescale:
        by_component = by_component * replace(design, rate=rate).scale(m, sample.n)
    return Found(
        choice.method,
        design,
        low=out.low.ravel(),
        high=out.high.ravel(),
        se=out.se.ravel(),
        left_out=out.left_out.ravel(),
        deviations=by_component,
        m=m,
        rate=rate if design.rate or design.needs_rate else None,
        r=round(out.r.item(0)),
        s=int(out.s.item(0)),
    )


def _serves(sample: Sample, found: Found, side: str) -> bool:
    """Whether the ends that were asked for are finite, wherever any interval could be."""
    low = found.high if side == "upper" else found.low
    high = found.low if side == "lower" else found.high
    if defaults.are_finite(sample, low, high):
        return True
    kept = np.delete(np.arange(len(low)), sample.unsupported())
    return defaults.are_finite(sample, low[kept], high[kept])


def _without_unsupported(sample: Sample, found: Found) -> Found:
    """Open the interval of a component on which resampling is silent. Refuse any other NaN."""
    if len(lost := sample.unsupported()):
        found.low[lost], found.high[lost], found.se[lost] = -math.inf, math.inf, math.inf
        found.left_out[lost] = 0
    undefined = np.isnan(found.low) | np.isnan(found.high)
    if np.count_nonzero(undefined):
        remedy = "try another interval, or more rows"
        if found.method != "bootstrap":
            remedy = "try a larger m or gamma"
        if undefined.all():
            raise Undefined(f"on most resamples, {sample.log.reason()}; {remedy}")
        found.low[undefined], found.high[undefined] = -math.inf, math.inf
        sample.log.warn(f"Some components have no interval, as most resamples lack them; {remedy}.")
    return found


def _about_ends(bound: Bound, found: Found, side: str, is_default: bool) -> Iterator[str]:
    sample, low, high = bound.sample, found.low.tolist(), found.high.tolist()
    asked_for = {"both": low + high, "lower": low, "upper": high}[side]
    is_open = not all(map(math.isfinite, asked_for))
    if found.design.interval == "binomial" and bound.is_constant:
        yield f"All values are equal, and were taken as a proportion of {sample.estimate[0]:g}."
    elif found.design.interval == "order" and is_open:
        assert sample.statistic.q is not None
        beyond = sample.n * min(sample.statistic.q, 1 - sample.statistic.q)
        end = "stops at the most extreme row, and covers too little" if is_default else "is open"
        yield (
            f"Only about {beyond:.2g} rows lie beyond this quantile, so no finite interval can "
            f"keep its level. This one {end}; more rows are the only remedy."
        )
    elif is_open and not len(sample.unsupported()):
        yield (
            "An end is infinite, since many resamples have an infinite estimate or a standard "
            "error of 0. The data set no limit on that side; more rows would help."
        )
    elif any(points := list(map(float.__eq__, low, high))):
        names = sample.labels or sample.statistic.component_names(bound.dataset.names, len(low))
        which = "" if all(points) else f" of {', '.join(map(repr, compress(names, points))):.200}"
        yield f"The interval{which} has length 0, since nearly all resamples agree."


def _distribution(sample: Sample, found: Found) -> Floats:
    values = found.deviations + sample.estimate[:, None]
    if np.count_nonzero(found.left_out):
        values = values[:, ~np.isnan(values).all(axis=0)]
    return values[0] if len(values) == 1 else values


def _unwrap(values: Floats) -> Any:
    return values.item() if len(values) == 1 else values.copy()
