"""The method `default` lets a study check the interval that `simstudy ci` chooses."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.ci import defaults, ends
from simstudy.corrections import Correction
from simstudy.resampling.design import Design
from simstudy.resampling.scheme import Outcomes, Scheme
from simstudy.statistics import Sample
from simstudy.statistics.traits import Recipe
from simstudy.statistics.two_groups import MeanDifference
from simstudy.study.methods.base import BatchWorker, Job, Point
from simstudy.study.methods.schemes import (
    INTERVAL_FIELDS,
    Resampling,
    block_fields,
    by_replicate,
    check_point,
)

_IN_RANGE = Correction(
    "in-range", "The default now keeps to the statistic's range, and is binomial on 0/1 data."
)
_OPEN_ENDS = Correction(
    "open-ends",
    "As in ci, a singular resample now still gives the coefficients that it determines, and a "
    "component that resampling says nothing of has an interval without ends.",
    spot_check="left_out",
)
_SHARES_IN_RANGE = Correction(
    "shares-in-range",
    "As in ci, the interval for a difference of two shares now keeps to the range from -1 to 1.",
    spot_check="beyond_one",
)
_OPEN = (
    "Some intervals have no ends, as where a single row or cluster determines a coefficient. "
    "They always cover, and their length is infinite."
)


class Default(Resampling):
    """Give the interval that `simstudy ci` gives without options."""

    FIELDS = INTERVAL_FIELDS
    OPTIONAL_FIELDS = ("se",)
    MEASURES = ("coverage", "length")
    BY_COMPONENT = STATISTIC_AS_IN_CI = True

    def points(self, job: Job) -> Iterator[Point]:
        """Spell out the usual design, so that a change of default retires saved results."""
        for point in self.grid():
            usual = Recipe("studentized") if "se" in point else job.statistic.recipe(job.n)
            design = _design(point, job, _series_recipe(point, job) or usual)
            point["uses"] = design.method.name
            if point.keys() & {"strata", "cluster"}:
                # The interval follows the number of units, which only a sample shows.
                check_point(point, replace(design, interval="studentized"))
                yield point
                continue
            point |= {"r": design.r, "interval": design.interval}
            smaller = {"m": design.m, "replace": design.replace, "fpc": design.fpc}
            yield point if design.method.is_ordinary else point | smaller

    @classmethod
    def fields(cls, point: Point) -> tuple[str, ...]:
        return (*cls.FIELDS, *block_fields(point))

    @classmethod
    def corrections(cls, points: list[Point], job: Job) -> list[Correction]:
        statistic = job.statistic
        found = statistic.corrections(subsamples=False, on_plug_in=False)
        _, most = statistic.bounds
        found += [_IN_RANGE] if statistic.is_mean or most < math.inf else []
        found += [_OPEN_ENDS] if statistic.count != 1 else []
        return [*found, _SHARES_IN_RANGE] if isinstance(statistic, MeanDifference) else found

    @classmethod
    def batch_worker(cls, points: list[Point], job: Job) -> BatchWorker:
        """Draw for all samples of one recipe at once, and then settle each as `ci` does."""
        (point,) = points
        options = _options(point)

        @cache
        def scheme(design: Design) -> Scheme:
            return Scheme([design], job.n)

        def settle(sample: Sample, rng: Generator, first: Design, drawn: Outcomes) -> None:
            def run(design: Design) -> Outcomes:
                if design is not first and design != first:
                    drawn.put(slice(None), scheme(design).run([sample], [rng]))
                return drawn

            design, _ = ends.settled_outcomes(sample, first, run)
            if math.inf in drawn.assessment:
                sample.log.warn(_OPEN)
            drawn.low[:], drawn.high[:] = ends.within_range(sample, design, drawn.low, drawn.high)

        def run_batch(samples: Sequence[Sample], rngs: Sequence[Generator]) -> list[Floats | None]:
            by_recipe: dict[Recipe, list[int]] = defaultdict(list)
            for index, sample in enumerate(samples):
                by_recipe[defaults.recipe_for(sample, options, rngs[index])].append(index)
            out = Outcomes.empty(len(samples), 1, len(samples[0].estimate))
            for recipe, places in by_recipe.items():
                design = _design(point, job, recipe)
                alike = [samples[index] for index in places], [rngs[index] for index in places]
                out.put(places, scheme(design).run(*alike))
                for index in places:
                    row = Outcomes._make([field[index : index + 1] for field in out])
                    settle(samples[index], rngs[index], design, row)
            return by_replicate(out, (*cls.fields(point), *job.extra_fields))

        return run_batch


def _options(point: Point) -> defaults.Options:
    return defaults.Options(block=point.get("block"), block_type=point.get("block_type"))


def _series_recipe(point: Point, job: Job) -> Recipe | None:
    if "block" not in point:
        return None
    return defaults.series_recipe(job.statistic, job.n, has_se="se" in point)


def _design(point: Point, job: Job, recipe: Recipe) -> Design:
    lower, upper = job.quantiles
    one_sided = not math.isclose(lower, 1 - upper)
    options = _options(point)
    return defaults.choose_design(job.statistic, recipe, job.n, job.quantiles, one_sided, options)
