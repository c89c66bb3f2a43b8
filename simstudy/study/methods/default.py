"""The method `default` lets a study check the interval that `simstudy ci` chooses."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.ci import defaults
from simstudy.corrections import Correction
from simstudy.resampling.design import Design
from simstudy.resampling.scheme import Outcomes, Scheme
from simstudy.statistics import Sample
from simstudy.statistics.traits import Recipe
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


class Default(Resampling):
    """Give the interval that `simstudy ci` gives without options."""

    FIELDS = INTERVAL_FIELDS
    OPTIONAL_FIELDS = ("se",)
    MEASURES = ("coverage", "length")
    BY_COMPONENT = True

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
        return [*found, _IN_RANGE] if statistic.is_mean or most < math.inf else found

    @classmethod
    def batch_worker(cls, points: list[Point], job: Job) -> BatchWorker:
        (point,) = points
        for_series = _series_recipe(point, job)
        # Dependent values of 0 and 1 get no binomial interval, so their ends may leave [0, 1].
        is_dependent = bool(point.keys() & {"block", "strata", "cluster"})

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
                    if is_dependent and (ends := samples[i].statistic.range_on(samples[i].data)):
                        out.low[i], out.high[i] = np.clip([out.low[i], out.high[i]], *ends)
            return by_replicate(out, (*cls.fields(point), *job.extra_fields))

        return run


def _series_recipe(point: Point, job: Job) -> Recipe | None:
    if "block" not in point:
        return None
    return defaults.series_recipe(job.statistic, job.n, has_se="se" in point)


def _design(point: Point, job: Job, recipe: Recipe) -> Design:
    lower, upper = job.quantiles
    one_sided = not math.isclose(lower, 1 - upper)
    options = defaults.Options(block=point.get("block"), block_type=point.get("block_type"))
    return defaults.choose_design(job.statistic, recipe, job.n, job.quantiles, one_sided, options)
