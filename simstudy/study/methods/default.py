"""The method `default` lets a study check the interval that `simstudy ci` chooses."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.ci import defaults
from simstudy.corrections import Correction
from simstudy.resampling.design import Design
from simstudy.resampling.scheme import Outcomes, Scheme
from simstudy.statistics import Sample
from simstudy.statistics.traits import Recipe
from simstudy.study.methods.base import BatchWorker, Job, Point
from simstudy.study.methods.schemes import INTERVAL_FIELDS, Resampling, block_fields, by_replicate

_IN_RANGE = Correction(
    "in-range", "The default now keeps to the statistic's range, and is binomial on 0/1 data."
)


class Default(Resampling):
    """Give the interval that `simstudy ci` gives without options."""

    FIELDS = INTERVAL_FIELDS
    OPTIONAL_FIELDS = ("se",)
    MEASURES = ("coverage", "length")
    BY_COMPONENT = True

    def points(self, job: Job) -> Iterator[Point]:
        """Spell out the usual design, so that a change of default retires saved results."""
        for point in self.grid():
            recipe = _series_recipe(point, job) or job.statistic.recipe(job.n)
            design = _design(point, job, recipe)
            point |= {"uses": design.method.name, "r": design.r, "interval": design.interval}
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
        return [*found, _IN_RANGE] if statistic.is_mean or most < math.inf else found

    @classmethod
    def batch_worker(cls, points: list[Point], job: Job) -> BatchWorker:
        (point,) = points
        for_series = _series_recipe(point, job)

        @cache
        def scheme(design: Design) -> Scheme:
            return Scheme([design], job.n)

        def run(samples: Sequence[Sample], streams: Sequence[Generator]) -> list[Floats | None]:
            by_recipe: dict[Recipe, list[int]] = defaultdict(list)
            for index, sample in enumerate(samples):
                by_recipe[for_series or sample.recipe(streams[index])].append(index)
            out = Outcomes.empty(len(samples), 1, len(samples[0].estimate))

            def fill(design: Design, some: list[int]) -> None:
                found = scheme(design).run([samples[i] for i in some], [streams[i] for i in some])
                out.put(some, found)

            for recipe, some in by_recipe.items():
                design = _design(point, job, recipe)
                fill(design, some)
                if other := defaults.fallback(design):
                    open_ended = [
                        i
                        for i in some
                        if not defaults.are_finite(samples[i], out.low[i], out.high[i])
                    ]
                    if open_ended:
                        fill(other, open_ended)
                for i in some:
                    out.low[i], out.high[i] = defaults.within_range(
                        samples[i], out.low[i], out.high[i], of_sample=design.kind.order_statistics
                    )
            return by_replicate(out, (*cls.fields(point), *job.extra_fields))

        return run


def _series_recipe(point: Point, job: Job) -> Recipe | None:
    return defaults.series_recipe(job.statistic, job.n) if "block" in point else None


def _design(point: Point, job: Job, recipe: Recipe) -> Design:
    lower, upper = job.quantiles
    one_sided = not math.isclose(lower, 1 - upper)
    options = defaults.Options(block=point.get("block"), block_type=point.get("block_type"))
    return defaults.choose_design(job.statistic, recipe, job.n, job.quantiles, one_sided, options)
