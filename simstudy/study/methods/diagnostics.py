"""These methods show what the rules for m and for the rate look at."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.corrections import Correction
from simstudy.errors import OptionError, blame
from simstudy.resampling import gstar, rules
from simstudy.resampling.rate import EXPONENTS, RATE_METHODS, fit_rate, trial_sizes
from simstudy.statistics import Sample
from simstudy.study.config.values import Count, Formula, Grid, Share, key, one_of, whole
from simstudy.study.methods.base import Job, Method, Point, Worker, sized


class _Resamples(Method):
    r: Grid[Formula] = ["1000"]
    replace: Grid[bool] = [False]

    @classmethod
    def corrections(cls, points: list[Point], job: Job) -> list[Correction]:
        return job.statistic.corrections(subsamples=False, on_plug_in=False)

    @classmethod
    def search(cls, point: Point, job: Job) -> rules.Search:
        return rules.Search(job.rate, point["r"], cls.default(point, "replace"), job.quantiles)


class EstimateRate(_Resamples):
    """Estimate the rate from the sample."""

    rate_by: Grid[Annotated[str, *one_of("way", RATE_METHODS)]] = ["variance"]
    g_low: Grid[Share] = key([EXPONENTS[0]], "The least trial size is n^g_low.")
    g_high: Grid[Share] = key([EXPONENTS[1]], "The largest trial size is n^g_high.")
    min_m: Grid[Count] = [3]

    FIELDS = ("rate",)
    MEASURES = ("estimated_rate",)
    ALWAYS_SHOWN = frozenset({"r", "rate_by", "g_low", "g_high"})

    @classmethod
    def _trials(cls, point: Point, job: Job) -> tuple[str, tuple[float, float], int]:
        least = max(cls.default(point, "min_m"), job.statistic.least_rows)
        return point["rate_by"], (point["g_low"], point["g_high"]), least

    def points(self, job: Job) -> Iterator[Point]:
        for point in super().points(job):
            with blame("g_low"):
                trial_sizes(job.n, *self._trials(point, job))
            yield point

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        search, (by, exponents, min_m) = cls.search(points[0], job), cls._trials(points[0], job)

        def run(sample: Sample, rng: Generator) -> Floats:
            rate = fit_rate(
                sample,
                rng,
                by=by,
                exponents=exponents,
                r=search.r,
                replace=search.replace,
                min_m=min_m,
            )
            return np.full((1, 1, 1), rate)

        return run


class Volatility(_Resamples):
    """Compute Politis's volatility index over evenly spaced m from `min_m` to n."""

    h: Grid[Annotated[int, *whole(1, 20)]] = key([3], "The half-width of both windows.")
    sizes: Annotated[int, *whole(3, 1000)] = key(50, "How many m.")
    min_m: Grid[Count] = [3]

    FIELDS = ("volatility",)
    MEASURES = FIELDS
    SHARED = frozenset({"h", "m"})
    ALWAYS_SHOWN = frozenset({"r", "h", "sizes"})
    BY_COMPONENT = True

    @classmethod
    def _sizes(cls, point: Point, job: Job) -> list[int]:
        least = max(cls.default(point, "min_m"), job.statistic.least_rows)
        return rules.even_sizes(least, job.n, point["sizes"])

    def points(self, job: Job) -> Iterator[Point]:
        for point in super().points(job):
            inner = self._sizes(point, job)[point["h"] : -point["h"]]
            if not inner:
                raise OptionError("h", f"h = {point['h']} needs {2 * point['h'] + 1} or more sizes")
            yield from (point | {"m": m} for m in inner)

    @classmethod
    def needs_rate(cls, point: Point) -> bool:
        return True

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        sizes, search = cls._sizes(points[0], job), cls.search(points[0], job)

        def run(sample: Sample, rng: Generator) -> Floats:
            ends = rules.basic_ends(sample, sizes, search, rng)
            index = {h: rules.volatility(ends, h, h) for h in {point["h"] for point in points}}
            found = [index[point["h"]][sizes.index(point["m"]) - point["h"]] for point in points]
            return np.array(found)[..., None]

        return run


class Distance(_Resamples):
    """Compute the Kolmogorov distance D(m, m/2) for even m up to `max_m`."""

    max_m: Formula = "n/2"
    repeats: Grid[Count] = key([1], "Average the distance over this many resamplings.")

    FIELDS = ("distance",)
    MEASURES = FIELDS
    SHARED = frozenset({"m"})
    ALWAYS_SHOWN = frozenset({"r", "max_m", "repeats"})

    def points(self, job: Job) -> Iterator[Point]:
        least = 2 * job.statistic.least_rows
        for point in super().points(job):
            most = sized("max_m", point.pop("max_m"), least, job.n)["max_m"]
            if most > job.n:
                raise OptionError("max_m", f"max_m may be at most n = {job.n}")
            yield from (point | {"m": m} for m in range(least, most + 1, 2))

    @classmethod
    def needs_rate(cls, point: Point) -> bool:
        return True

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        search, repeats = cls.search(points[0], job), range(points[0]["repeats"])

        def run(sample: Sample, rng: Generator) -> Floats:
            sizes = [point["m"] for point in points]
            found = [
                [rules.fresh_distance(sample, m, m // 2, search, rng) for _ in repeats]
                for m in sizes
            ]
            return np.mean(found, axis=1)[:, None, None]  # type: ignore[no-any-return]

        return run


class GStar(Method):
    """Compute the G* criterion at each m, against an independent resampling at m = n."""

    m: Grid[Formula] = [f"{share:.6g}*n" for share in gstar.SHARES]
    r: Grid[Formula] = ["1000"]
    reading: Grid[Annotated[str, *one_of("reading", gstar.READINGS)]] = ["root_m"]
    weight: Grid[Annotated[str, *one_of("weight", gstar.WEIGHTS)]] = ["inverse"]
    coefficients: Grid[Annotated[str, *one_of("coefficients", ("all", "slopes"))]] = key(
        ["all"], "slopes leaves out the intercept: a form inferred from printed numbers."
    )

    FIELDS = ("g_star", "left_out")
    MEASURES = ("g_star",)
    SHARED = frozenset({"m", "m_rule", "m_share", "reading", "weight"})
    ALWAYS_SHOWN = frozenset({"r", "m", "reading", "weight"})

    def points(self, job: Job) -> Iterator[Point]:
        has_intercept = job.statistic.component_names(("x", "y"), 2)[:1] == ("intercept",)
        if "slopes" in self.coefficients and not has_intercept:
            problem = f"{job.statistic.name} has no slopes; that form is for ols and logistic"
            raise OptionError("coefficients", problem)
        for written in super().points(job):
            point = written | sized("m", written["m"], job.statistic.least_rows, job.n)
            yield point | {"m_share": round(point["m"] / job.n, 2)}

    @classmethod
    def corrections(cls, points: list[Point], job: Job) -> list[Correction]:
        return job.statistic.corrections(subsamples=False, on_plug_in=False)

    @classmethod
    def workload(cls, points: list[Point], job: Job) -> tuple[float, float]:
        sizes, r = {point["m"] for point in points}, points[0]["r"]
        return r * (len(sizes) + 1), r * (max(sizes) + job.n)

    @classmethod
    def worker(cls, points: list[Point], job: Job) -> Worker:
        sizes, r = sorted({point["m"] for point in points}), points[0]["r"]
        readings = {point["reading"] for point in points}
        kinds = {(point["reading"], point["weight"]) for point in points}
        places: dict[tuple[int, str], list[int]] = defaultdict(list)
        for place, point in enumerate(points):
            places[point["m"], point["reading"]].append(place)
        judged = slice(1 if cls.default(points[0], "coefficients") == "slopes" else 0, None)

        def run(sample: Sample, rng: Generator) -> Floats:
            full = sample.deviations(job.n, r, True, rng)[judged]
            benchmarks = {reading: gstar.Moments(full, job.n, reading) for reading in readings}
            weights = {
                (reading, weight): benchmarks[reading].weight(weight) for reading, weight in kinds
            }
            drawn = sample.resample(sizes, r, True, rng) - sample.estimate[:, None]
            out = np.full((len(points), 1, 2), np.nan)
            for (m, reading), alike in places.items():
                deviations = drawn[sizes.index(m)][judged]
                undefined = ~np.isfinite(deviations).all(axis=0)
                out[alike, 0, 1] = left_out = undefined.sum()
                if 2 * left_out <= r:
                    defined = deviations[:, ~undefined] if left_out else deviations
                    moments = gstar.Moments(defined, m, reading)
                    for place in alike:
                        weight = weights[reading, points[place]["weight"]]
                        out[place, 0, 0] = gstar.g_star(moments, benchmarks[reading], weight)
            return out

        return run
