"""Why an interval's method, kind, m and rate are what they are."""

from collections.abc import Iterator

from simstudy.resampling.bound import Bound
from simstudy.resampling.defaults import Options
from simstudy.resampling.design import ESTIMATE
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.result import Found
from simstudy.statistics.traits import Recipe

_STUDENTIZED = "it divides by each resample's own standard error, which holds the level at small n"
_WHY_USUAL = "simulation found that it holds the level without needless length"


def reasons(bound: Bound, found: Found, recipe: Recipe, options: Options) -> Iterator[str]:
    statistic, design = bound.sample.statistic, found.design
    interval = INTERVALS[design.interval]
    if options.method is None and statistic.bootstrap_fails and found.method == "m_out_of_n":
        yield f"The ordinary bootstrap is inconsistent for {statistic.name}, so m is below n."
    elif options.method is None and found.method == "bootstrap" and not interval.exact:
        yield f"The ordinary bootstrap needs no rate. It assumes {statistic.assumes}."
    if options.interval is None and found.method == recipe.method:
        why = recipe.why or (_STUDENTIZED if interval.drawing == "studentized" else _WHY_USUAL)
        yield f"The {design.interval} interval is the default here: {why}."
    if interval.drawing == "studentized" and statistic.scale.name:
        yield f"It is studentized on {statistic.scale.name}."
    if interval.drawing == "calibrated":
        yield f"Each resample was resampled {design.inner_r} times."
    if isinstance(design.m, str):
        yield f"m was chosen from the data by the rule {design.m}."
    elif found.method == "m_out_of_n" and options.m is None:
        yield f"m = {recipe.m} is the default for {statistic.name}."
    if design.fpc and not design.replace:
        yield "Draws are without replacement, and corrected for m/n (fpc)."
    if design.rate == ESTIMATE:
        yield "The rate was estimated from the data, which is rough: give it if it is known."
    elif design.needs_rate and options.rate is None:
        yield f"Rate {design.rate:.3g} for {statistic.name} assumes {statistic.assumes}."
    if bound.dataset.clusters is not None:
        yield f"Whole clusters were resampled: there are {bound.sample.units}."
    if bound.dataset.strata is not None:
        yield f"Each of {len(bound.dataset.stratum_names)} strata was resampled on its own."
