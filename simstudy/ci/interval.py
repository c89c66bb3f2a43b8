"""Compute one interval for a bound statistic: choose it, run it, check it, and say why."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.ci import defaults, ends
from simstudy.ci.binding import BoundStatistic
from simstudy.ci.defaults import Options
from simstudy.ci.result import ConfidenceInterval, RawInterval
from simstudy.ci.serial import about_dependence
from simstudy.ci.warnings import warnings_about
from simstudy.errors import OptionError, Undefined
from simstudy.notes import NoteKind
from simstudy.resampling.design import ESTIMATE, Design, check_roles
from simstudy.resampling.exact import NOT_ZERO_OR_ONE
from simstudy.resampling.scheme import Outcomes, Scheme
from simstudy.resampling.spread import Quantiles
from simstudy.resampling.threads import Threads
from simstudy.statistics import Sample
from simstudy.statistics.means import is_zero_or_one
from simstudy.statistics.series import group_bounds
from simstudy.statistics.traits import Recipe

_STUDENTIZED = "it divides by each resample's own standard error, which holds the level at small n"
_WHY_USUAL = "simulation found that it holds the level without needless length"
_GAVE_WAY = (
    "The studentized interval has no finite ends here, since many resamples have a standard "
    "error of 0 or an infinite estimate, as with very few rows or heavy ties. The percentile "
    "interval is given in its place, and may be far too short."
)


def one_interval(
    bound: BoundStatistic,
    level: float,
    side: str,
    quantiles: Quantiles,
    options: Options,
    threads: Threads,
    rng: Generator,
) -> ConfidenceInterval:
    sample, statistic, is_default = bound.sample, bound.sample.statistic, options.interval is None
    recipe = defaults.recipe_for(sample, options, rng)
    design = defaults.choose_design(statistic, recipe, sample.n, quantiles, side != "both", options)
    _check_design(bound, design)
    warnings = [*bound.dataset.warnings, *bound.notes.texts(NoteKind.WARNING)]
    raw = _raw_interval(sample, design, threads, rng, is_default=is_default, side=side)
    if raw.design.interval != design.interval:
        recipe = Recipe(raw.design.interval, "the studentized one has no finite ends")
        warnings.append(_GAVE_WAY)
    warnings += warnings_about(bound, raw, options, side, rng)
    warnings += about_dependence(bound, raw)
    low, high = ends.within_range(sample, raw.design, raw.low, raw.high, is_default=is_default)
    names = sample.labels or statistic.component_names(bound.dataset.names, len(low))
    said = (*bound.dataset.notes, *_notes(bound, design), *_reasons(bound, raw, recipe, options))
    return ConfidenceInterval(
        estimate=_float_or_array(sample.estimate),
        low=_float_or_array(np.full_like(low, -math.inf) if side == "upper" else low),
        high=_float_or_array(np.full_like(high, math.inf) if side == "lower" else high),
        level=level,
        statistic=statistic.name,
        components=names,
        method=design.method.name,
        interval=raw.design.interval,
        n=sample.n,
        m=raw.m,
        rate=raw.rate,
        r=raw.r,
        s=raw.s,
        b=raw.design.b or sample.n,
        reasons=(*said, *sample.log.texts(NoteKind.NOTE)),
        warnings=tuple(dict.fromkeys([*warnings, *sample.log.warnings])),
        standard_error=_float_or_array(raw.se),
        distribution=_distribution(sample, raw),
        block=raw.block,
    )


def _check_design(bound: BoundStatistic, design: Design) -> None:
    strata, clusters = bound.dataset.strata is not None, bound.dataset.clusters is not None
    check_roles(design, strata=strata, cluster=clusters, se=bool(bound.sample.statistic.error))
    if design.kind.zero_or_one and not is_zero_or_one(bound.sample.data):
        raise OptionError("interval", NOT_ZERO_OR_ONE)


@lru_cache(maxsize=64)
def _scheme(design: Design, n: int, threads: Threads) -> Scheme:
    return Scheme([design], n, threads)


def _raw_interval(
    sample: Sample, wanted: Design, threads: Threads, rng: Generator, *, is_default: bool, side: str
) -> RawInterval:
    """Run the scheme, and refuse data on which no component gets an interval."""
    drawn: dict[Design, Floats] = {}

    def run(design: Design) -> Outcomes:
        outcomes, drawn[design] = _scheme(design, sample.n, threads).run_one(sample, rng)
        return outcomes

    design, out = ends.settled_outcomes(sample, wanted, run, is_default=is_default, side=side)
    if np.isnan(out.low).any() or np.isnan(out.high).any():
        remedy = ends.remedy_for_undefined(design)
        raise Undefined(f"on most resamples, {sample.log.reason()}; {remedy}")
    deviations = drawn[design]
    m, rate = int(out.m.item(0)), out.rate.item(0)
    by_component = deviations.swapaxes(0, 3).reshape(len(sample.estimate), -1)
    if design.rescale:
        by_component = by_component * replace(design, rate=rate).scale(m, sample.n)
    if sample.widening:
        by_component = by_component * sample.widening.plain[:, None]
    return RawInterval(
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
        block=int(out.chosen_block.item(0)) if design.block else None,
    )


def _distribution(sample: Sample, raw: RawInterval) -> Floats:
    values = raw.deviations + sample.estimate[:, None]
    if np.count_nonzero(raw.left_out):
        values = values[:, ~np.isnan(values).all(axis=0)]
    return values[0] if len(values) == 1 else values


def _float_or_array(values: Floats) -> Any:
    return values.item() if len(values) == 1 else values.copy()


def _notes(bound: BoundStatistic, design: Design) -> list[str]:
    """Return the notes of the binding, and on how groups are resampled."""
    notes = bound.notes.texts(NoteKind.NOTE)
    if not design.block or not bound.dataset.groups:
        return [*notes, "Each group was resampled on its own."] if bound.groups_apart else notes
    if len(group_bounds(bound.sample)) > 2:
        return [*notes, "The groups follow one another, so each is a series of its own."]
    return [*notes, "The groups alternate, so all rows are one series."]


def _reasons(
    bound: BoundStatistic, raw: RawInterval, recipe: Recipe, options: Options
) -> Iterator[str]:
    """Yield a sentence on why the method, the interval, m and the rate are what they are."""
    statistic, design = bound.sample.statistic, raw.design
    interval, method = design.kind, design.method
    if options.method is None and statistic.bootstrap_fails and method.rescales:
        yield f"The ordinary bootstrap is inconsistent for {statistic.name}, so m is below n."
    elif options.method is None and method.is_ordinary and not interval.exact:
        yield f"The ordinary bootstrap needs no rate. It assumes {statistic.assumes}."
    if options.interval is None and method.name == recipe.method:
        why = recipe.why or (_STUDENTIZED if interval.studentized else _WHY_USUAL)
        yield f"The {design.interval} interval is the default here: {why}."
    if interval.studentized and statistic.scale.name:
        yield f"It is studentized on {statistic.scale.name}."
    if interval.calibrated:
        yield f"Each resample was resampled {design.inner_r} times."
    if isinstance(design.m, str):
        yield f"m was chosen from the data by the rule {design.m}."
    elif method.rescales and options.m is None:
        yield f"m = {recipe.m} is the default for {statistic.name}."
    if design.fpc and not design.replace:
        yield "Draws are without replacement, and corrected for m/n (fpc)."
    if design.rate == ESTIMATE:
        yield "The rate was estimated from the data, which is rough: give it if it is known."
    elif design.needs_rate and options.rate is None:
        yield f"Rate {design.rate:.3g} for {statistic.name} assumes {statistic.assumes}."
    if design.block and not design.replace:
        yield "The rows were taken as a time series, so each resample is m consecutive rows."
    elif design.block:
        yield f"The rows were taken as a time series, and drawn in {design.block_type} stretches."
        if isinstance(design.block, str):
            yield (
                f"block was chosen from the data as {design.block}, where optimal is the length by "
                "Politis and White's rule, but at most a quarter of the rows."
            )
        if raw.block and interval.studentized and (fitting := bound.sample.n / raw.block) < 6:
            yield (
                f"The series holds only {fitting:.1f} such stretches, which makes the interval "
                "wide. A shorter block narrows it, but may lose coverage."
            )
    if bound.dataset.clusters is not None:
        yield f"Whole clusters were resampled: there are {bound.sample.units}."
    if bound.dataset.strata is not None:
        yield f"Each of {len(bound.dataset.stratum_names)} strata was resampled on its own."
