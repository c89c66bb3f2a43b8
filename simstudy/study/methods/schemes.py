"""These four methods give an interval and an assessment. All are forms of one scheme."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields as dataclass_fields
from typing import Annotated, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import PlainValidator, WithJsonSchema

from simstudy.arrays import Floats
from simstudy.corrections import Correction
from simstudy.errors import OptionError
from simstudy.resampling import formulas, gstar
from simstudy.resampling.assessments import ASSESSMENTS, COMBINATIONS
from simstudy.resampling.blocks import OPTIMAL
from simstudy.resampling.design import (
    AUTO,
    DEFAULT_GAMMA,
    DEFAULT_R,
    DEFAULT_S,
    ESTIMATE,
    RESAMPLING_METHODS,
    Design,
    check_roles,
    checked_size,
    is_rule,
    make_design,
    parse_rate,
)
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.rate import RATE_METHODS
from simstudy.resampling.rules import GOETZE_FORMS, RULES, Search, candidates
from simstudy.resampling.scheme import Outcomes, Scheme
from simstudy.statistics import Sample
from simstudy.statistics.samplers import BLOCK_TYPES
from simstudy.study.config.options import NameOrFunction
from simstudy.study.config.values import (
    Count,
    Formula,
    Grid,
    Number,
    Pair,
    Probability,
    Share,
    Text,
    key,
    one_of,
    scalar,
    whole,
)
from simstudy.study.methods.base import BatchWorker, Job, Method, Point, as_written
from simstudy.usercode import function_name

_Rate = Annotated[
    float | str, PlainValidator(parse_rate), WithJsonSchema({"type": ["number", "string"]})
]
_Block = Annotated[
    int | str,
    PlainValidator(lambda given: _read_block(scalar(given).lower())),
    WithJsonSchema({"type": ["number", "string"]}),
]
INTERVAL_FIELDS = ("low", "high", "assessment", "estimate", "left_out")
_SEARCH_OPTIONS = {field.name for field in dataclass_fields(Search)} - {"rate", "r", "replace", "b"}
_DESIGN_OPTIONS = {
    "quantile_type",
    "inner_r",
    "block",
    "block_type",
    "gamma",
    "replace",
    "rescale",
    "fpc",
    "interval",
    "assessment",
    "combine",
    "tolerance",
    "rate_by",
}
_AFTER_DRAWING = {"interval", "quantile_type", "assessment", "combine", "fpc", "rescale"}
_SIZES = {"r", "r_rule", "s", "s_rule", "m", "m_rule", "alpha", "alpha_step", "rate"}


def by_replicate(outcomes: Outcomes, fields: Sequence[str]) -> list[Floats | None]:
    """Return each replicate's numbers, by point, component and field."""
    return list(np.stack([getattr(outcomes, field) for field in fields], axis=-1))


def _read_block(text: str) -> int | str:
    """Return a number as a number, and a formula as it is written, for the column `block`."""
    return formulas.size(text) if formulas.is_number(text) else text


class Resampling(Method):
    """A resampling method takes these keys, which mean what they do in `ci`."""

    block: Grid[_Block] | None = key(None, "A time series: the length of its stretches, or auto.")
    block_type: Grid[Annotated[str, *one_of("block_type", BLOCK_TYPES)]] = ["circular"]
    strata: Grid[Text] | None = key(None, "A column: resample within each of its levels.")
    cluster: Grid[Text] | None = key(None, "A column: resample whole clusters, which it names.")
    se: NameOrFunction | None = key(None, "studentized: my_file.py:f, for the standard error.")

    def grid(self) -> Iterator[Point]:
        """Yield the points, in which a function for `se` goes by its name."""
        for point in super().grid():
            yield point | {"se": function_name(self.se)} if self.se else point


def check_point(point: Point, design: Design) -> None:
    """Refuse the point's strata, clusters or `se` wherever `ci` would."""
    check_roles(design, strata="strata" in point, cluster="cluster" in point, se="se" in point)


def block_fields(point: Point) -> tuple[str, ...]:
    """Return the output that holds the length of the stretches, if each sample has its own."""
    block = str(point.get("block"))
    return ("chosen_block",) if block == AUTO or OPTIMAL in block else ()


class _Scheme(Resampling):
    r: Grid[Formula] = key([str(DEFAULT_R)], "Resamples: a number, a formula in n, nlogn or auto.")
    interval: Grid[Annotated[str, *one_of("interval", INTERVALS)]] = ["basic"]
    quantile_type: Grid[Annotated[int, *whole(1, 9)]] = key([7], "R's type of the quantiles.")
    assessment: Grid[Annotated[str, *one_of("assessment", ASSESSMENTS)]] = ["width"]
    tolerance: Grid[Share] = key([0.05], "When r or s is auto, the change that counts as settled.")

    SCHEME: ClassVar[str]
    OPTIONAL_FIELDS = ("se",)
    MEASURES = ("coverage", "length", "chosen_m")
    ALWAYS_SHOWN = frozenset({"r", "interval", "s", "gamma", "replace", "m"})
    BY_COMPONENT = True

    def points(self, job: Job) -> Iterator[Point]:
        seen: set[str] = set()
        used: set[str] = set()
        for written in self.written_points(job):
            rule = str(written.get("m")).lower()
            own = {"min_m", *RULES[rule].options} if is_rule(rule) else set()
            point = {k: v for k, v in written.items() if k not in _SEARCH_OPTIONS - own}
            used |= point.keys()
            sizes: Point = {
                option: point.pop(option) for option in ("m", "r", "s") if option in point
            }
            design = self._design(point, sizes, job)
            check_point(point, design)
            for option, given in sizes.items():
                value = getattr(design, option)
                if isinstance(value, int):
                    point |= {option: value} | as_written(option, given)
                else:
                    point[f"{option}_rule"] = given.lower()
            point |= {"b": design.b} if design.b else {}
            if repr(point) not in seen:  # another rule's options repeat a point
                seen.add(repr(point))
                yield point
        if unused := sorted((self.model_fields_set & _SEARCH_OPTIONS) - used):
            option = unused[0]
            rules = [name for name, rule in RULES.items() if option in (*rule.options, "min_m")]
            raise OptionError(option, f"{option} goes with m: {' or '.join(rules)}")

    def written_points(self, job: Job) -> Iterator[Point]:
        """Yield the grid's points as the config writes them, before their sizes are worked out."""
        return self.grid()

    @classmethod
    def _design(cls, point: Point, sizes: Point, job: Job) -> Design:
        least = job.statistic.least_rows
        search = {option: point[option] for option in point.keys() & _SEARCH_OPTIONS}
        search["min_m"] = max(search.get("min_m", 3), least)
        if "search" in search:
            search["search"] = tuple(map(int, search["search"].split("..")))
        return make_design(
            cls.SCHEME,
            job.n,
            statistic=job.statistic,
            quantiles=job.quantiles,
            rate=point.get("rate", job.rate),
            rule_options=Search(**search),
            **sizes,
            **{option: point[option] for option in point.keys() & _DESIGN_OPTIONS},
        )

    @classmethod
    def design(cls, point: Point, job: Job) -> Design:
        sizes = {one: point.get(one, point.get(f"{one}_rule")) for one in ("m", "r", "s")}
        return cls._design(point, {k: v for k, v in sizes.items() if v is not None}, job)

    @classmethod
    def _adapted(cls, point: Point) -> tuple[str, ...]:
        """Return the options that are chosen anew for each sample."""
        settles = AUTO in (point.get("r_rule"), point.get("s_rule"))
        chosen = {"m": is_rule(point.get("m_rule")), "rate": point.get("rate") == ESTIMATE}
        return tuple(
            field for field, is_so in (chosen | {"r": settles, "s": settles}).items() if is_so
        )

    @classmethod
    def group(cls, point: Point) -> Point:
        adapted = cls._adapted(point)
        shared = _AFTER_DRAWING if adapted else _AFTER_DRAWING | _SIZES
        shared = set() if "r" in adapted else shared
        group = {option: value for option, value in point.items() if option not in shared}
        if group.get("scaled") is True:  # naming the default changes no stream
            del group["scaled"]
        interval = INTERVALS[point["interval"]]
        if interval.calibrated and "inner_r" not in point:  # which then follows r
            group["r"] = point.get("r")
        if interval.nested:
            group["drawing"] = "calibrated" if interval.calibrated else "studentized"
        return group

    @classmethod
    def fields(cls, point: Point) -> tuple[str, ...]:
        return (*INTERVAL_FIELDS, *cls._adapted(point), *block_fields(point))

    @classmethod
    def batch_worker(cls, points: list[Point], job: Job) -> BatchWorker:
        scheme = Scheme([cls.design(point, job) for point in points], job.n)
        fields = (*cls.fields(points[0]), *job.extra_fields)

        def run(samples: Sequence[Sample], streams: Sequence[Generator]) -> list[Floats | None]:
            return by_replicate(scheme.run(samples, streams), fields)

        return run

    @classmethod
    def corrections(cls, points: list[Point], job: Job) -> list[Correction]:
        design = cls.design(points[0], job)
        return job.statistic.corrections(
            subsamples=design.b is not None, on_plug_in=design.centres_on_plug_in
        )

    @classmethod
    def workload(cls, points: list[Point], job: Job) -> tuple[float, float]:
        designs = [cls.design(point, job) for point in points]
        first = designs[0]
        r = max(design.r or DEFAULT_R for design in designs)
        count = r * max(design.s or DEFAULT_S for design in designs)
        if isinstance(first.m, str):
            tried = candidates(first.m, job.n, first.search(job.rate))
            each = r * RULES[first.m].resamplings
            return count + each * len(tried), count * float(np.median(tried)) + each * sum(tried)
        sizes = {int(design.m) for design in designs}
        count *= first.inner_r or 1
        rows = min(max(sizes), 3 * first.b * len(sizes)) if first.b else sum(sizes)
        return count * len(sizes), count * rows


class Bootstrap(_Scheme):
    """Run the ordinary bootstrap."""

    SCHEME = "bootstrap"
    inner_r: Grid[Formula] | None = key(None, "calibrated, studentized: resamples of a resample.")

    def written_points(self, job: Job) -> Iterator[Point]:
        nested = [name for name in self.interval if INTERVALS[name].nested]
        studentized = [name for name in self.interval if INTERVALS[name].studentized]
        for point in self.grid():
            if studentized and point["interval"] not in studentized:
                point.pop("se", None)
            given = point.pop("inner_r", None)
            # With no interval that uses it, the design refuses it.
            if given is not None and (point["interval"] in nested or not nested):
                point["inner_r"] = checked_size("inner_r", given, 2, job.n)
            if job.grouped and INTERVALS[point["interval"]].exact:
                raise OptionError("interval", f"{point['interval']} cannot keep to groups")
            yield point


class Blb(_Scheme):
    """Run the bag of little bootstraps."""

    SCHEME = "blb"
    gamma: Grid[Share] = key([DEFAULT_GAMMA], "Subsamples have n^gamma rows.")
    s: Grid[Formula] = key([str(DEFAULT_S)], "Subsamples: a number, a formula in n, or auto.")
    combine: Grid[Annotated[str, *one_of("combination", COMBINATIONS)]] = ["mean"]


class _ChoosesM(_Scheme):
    m: Grid[Formula] | None = key(None, f"A number, a formula, or a rule: {', '.join(RULES)}.")
    rate: Grid[_Rate] | None = key(None, "In place of the setting's rate: a number, or estimate.")
    rate_by: Grid[Annotated[str, *one_of("way", RATE_METHODS)]] = ["variance"]
    min_m: Grid[Count] = key([3], "The least m that a rule tries.")
    ratio: Grid[Share] = key([0.75], "bickel: the ratio of neighbouring candidates.")
    scaled: Grid[bool] = key([True], "bickel: false is a form inferred from printed numbers.")
    form: Grid[Annotated[str, *one_of("form", GOETZE_FORMS)]] = key(["shared"], "goetze: its form.")
    search: Pair[Count] | None = key(None, "goetze: the least and the largest m.")
    h_ci: Grid[Annotated[int, *whole(0, 50)]] = key([3], "politis: half-width of the smoothing.")
    h_sigma: Grid[Count] = key([3], "politis: half-width of the running sd.")
    reading: Grid[Annotated[str, *one_of("reading", gstar.READINGS)]] = ["root_m"]
    weight: Grid[Annotated[str, *one_of("weight", gstar.WEIGHTS)]] = ["inverse"]

    def written_points(self, job: Job) -> Iterator[Point]:
        interval = self.search and "{}..{}".format(*self.search)
        return self.model_copy(update={"search": interval} if interval else {}).grid()

    @classmethod
    def needs_rate(cls, point: Point) -> bool:
        rule = RULES.get(point.get("m_rule", ""))
        rescales = point.get("rescale", RESAMPLING_METHODS[cls.SCHEME].rescales)
        return "rate" not in point and (rescales or (rule is not None and rule.needs_rate))


class MOutOfN(_ChoosesM):
    """Run the m-out-of-n bootstrap."""

    SCHEME = "m_out_of_n"
    m: Grid[Formula] = key(["n^(1/2)"], f"A number, a formula in n, or a rule: {', '.join(RULES)}.")
    replace: Grid[bool] = [False]
    fpc: Grid[bool] = key([False], "Without replacement, divide out sqrt(1 - m/n).")


class Blmnb(_ChoosesM, Blb):
    """Run the bag of little m-out-of-n bootstraps."""

    SCHEME = "blmnb"
    alpha: Grid[Number] | None = key(None, "m = n^(alpha gamma).")
    alpha_steps: Annotated[int, *whole(2, 1000)] | None = key(
        None, "Evenly spaced alphas: how many."
    )
    alpha_start: Probability = key(0.0, "They start this share of the way from b to n.")
    rescale: Grid[bool] = key([False], "Scale T* - T_b by (m/n)^rate.")

    def written_points(self, job: Job) -> Iterator[Point]:
        ways = [option for option in ("m", "alpha", "alpha_steps") if getattr(self, option)]
        if len(ways) > 1:
            raise OptionError(ways[1], f"{ways[0]} and {ways[1]} both set m; keep one")
        for point in super().written_points(job):
            point.pop("alpha_steps", None)
            point.pop("alpha_start", None)
            if "m" in point:
                yield point
                continue
            for alpha in self._alphas(point, job.n):
                exponent = alpha["alpha"] * point["gamma"]
                if not 0 < exponent <= 1:
                    most = f"1/gamma = {1 / point['gamma']:.4g}"
                    raise OptionError("alpha", f"alpha must be above 0 and at most {most}")
                yield point | alpha | {"m": str(round(job.n**exponent))}

    def _alphas(self, point: Point, n: int) -> list[Point]:
        if "alpha" in point:
            return [{"alpha": point["alpha"]}]
        gamma = point["gamma"]
        first = math.log(n**gamma + self.alpha_start * (n - n**gamma)) / (gamma * math.log(n))
        alphas = np.linspace(first, 0.999 / gamma, self.alpha_steps or 10).tolist()
        return [{"alpha": round(a, 12), "alpha_step": i + 1} for i, a in enumerate(alphas)]
