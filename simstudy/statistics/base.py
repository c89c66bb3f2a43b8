"""These two classes say what every statistic provides, and how it is literally resampled."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.corrections import Correction
from simstudy.data import Shape
from simstudy.errors import Undefined
from simstudy.statistics.grouping import Grouping, Widening, arrange, with_groups
from simstudy.statistics.jackknife import Jackknife
from simstudy.statistics.laws import FiniteLaw
from simstudy.statistics.log import Log
from simstudy.statistics.samplers import independent_rows
from simstudy.statistics.traits import MANY_UNITS, PLAIN, Recipe, Scale, Usage

# Leaving out groups keeps a jackknife's cost linear in n. A thousand give BCa's acceleration to
# about 0.0004. Twenty, within each resample, lengthen a studentized interval by at most 7%.
_GROUPS, GROUPS_IN_A_RESAMPLE = 1000, 20
_NONE = np.empty(0, np.int64)


class Estimates(NamedTuple):
    """Estimates holds resamples' values and standard errors, each by component and resample."""

    values: Floats
    errors: Floats


class Nested(NamedTuple):
    """Nested holds the estimates on a batch of resamples, and on the resamples of each."""

    outer: Floats  # by component and resample
    inner: Floats  # by component, resample and inner resample


def batch_sizes(r: int, each: int) -> Iterator[int]:
    """Split r things of `each` numbers into batches that stay in the cache; yield their sizes."""
    most = max(2**15 // each, 1)
    return (min(most, r - first) for first in range(0, r, most))


class Sample:
    """A Sample holds data and their statistic, and resamples them by the literal algorithm.

    Its subclasses are fast paths. An estimate is an array with one entry a component, and NaN
    where the statistic is undefined.
    """

    labels: tuple[str, ...] = ()  # of the components, where the function itself names them
    widening: Widening | None = None  # of its intervals, for a user's small strata
    numbers: Floats | None = None  # the data's own, where `data` only numbers the rows of a frame

    def __init__(
        self,
        statistic: "Statistic",
        data: Floats,
        rng: Generator,
        log: Log | None = None,
        grouping: Grouping | None = None,
    ) -> None:
        self.statistic, self.data, self.n = statistic, data, len(data)
        self.log = log or Log()
        self.grouping = grouping
        self.given_rows = data  # in their first order, which strata or a fast path may change

    @property
    def units(self) -> int:
        """Return the number of things that are drawn: rows, or clusters."""
        return self.grouping.units if self.grouping else self.n

    @cached_property
    def estimate(self) -> Floats:
        return self.evaluate(self.data)

    def defined_estimate(self) -> Floats:
        if not all(map(math.isfinite, self.estimate.tolist())):
            raise Undefined(self.log.reason()) from self.log.first_error
        return self.estimate

    def evaluate(self, rows: Floats) -> Floats:
        return np.array(self.statistic.function(rows), dtype=float, ndmin=1)

    def evaluate_each(self, resamples: Floats, rng: Generator) -> Floats:
        """Return the estimates on a batch of resamples, by resample and component."""
        return np.array([self.like(rows, rng).estimate for rows in resamples])

    def plug_in(self, n: int) -> Floats:
        """Return the statistic of the law that gives each row equal weight, as n rows resolve it.

        Estimates on draws with replacement centre on this value.
        """
        return self.estimate

    def like(self, data: Floats, rng: Generator, grouping: Grouping | None = None) -> Self:
        """Return a sample of the same statistic on other data."""
        return type(self)(self.statistic, data, rng, self.log, grouping)

    def redraw(self, m: int, replace: bool, rng: Generator) -> Self:
        """Return one resample, as a sample of its own."""
        if self.grouping:
            rows, grouping = self.grouping.draw(m, replace, rng)
            return self.like(self.data[rows], rng, grouping)
        return self.like(self.data[independent_rows(self.n, m, replace, rng)], rng)

    def subsample(self, b: int, rng: Generator) -> Self:
        return self.redraw(b, False, rng)

    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        """Return the estimates on r resamples of each size, by size, component and resample.

        `sizes` increase, and may share draws: call once a size for independent ones.
        """
        out = np.empty((len(sizes), len(self.estimate), r))
        for index, m in enumerate(sizes):
            out[index] = self.draw(m, r, replace, rng)
        return out

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        """Return the estimates on r resamples of size m. Most fast paths override this."""
        return np.transpose([self.redraw(m, replace, rng).estimate for _ in range(r)])

    def draws_for(self, m: int) -> int:
        """Return roughly how many draws a resample of m rows takes. A large m draws counts."""
        return min(m, 3 * self.n)

    def deviations(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        """Return T* - T_n by component and resample, on fresh draws, less the undefined ones."""
        drawn: Floats = self.resample([m], r, replace, rng)[0] - self.estimate[:, None]
        if math.isfinite(drawn.sum()):
            return drawn
        undefined = ~np.isfinite(drawn).all(axis=0)
        if 2 * undefined.sum() > r or r - undefined.sum() < 2:
            raise Undefined(f"on most resamples of size {m}: {self.log.reason()}")
        self.log.warn("Some resamples had no estimate, and were left out.")
        return np.ascontiguousarray(drawn[:, ~undefined])

    def jackknife(self, rng: Generator, most: int = _GROUPS) -> Jackknife:
        """Return the estimates without each unit, or without each of `most` random groups."""
        groups, strata = (self.grouping or Grouping.of_rows(self.n)).jackknife_groups(most, rng)
        return Jackknife(self.without_each(groups, len(strata), rng), strata)

    def without_each(self, groups: Ints, count: int, rng: Generator) -> Floats:
        parts = (self.like(self.data[groups != group], rng) for group in range(count))
        return np.transpose([part.estimate for part in parts])

    def is_smooth(self, rng: Generator) -> bool:
        """Return whether `standard_error` can be trusted."""
        return self.statistic.smooth

    def standard_error(self, rng: Generator, most: int = _GROUPS) -> Floats:
        return self.jackknife(rng, most).standard_error()

    def studentize(self, r: int, rng: Generator) -> Estimates:
        """Return the estimates on r ordinary resamples, each with its own standard error."""
        values, errors = np.full((2, len(self.estimate), r), np.nan)
        for k in range(r):
            one = self.redraw(self.n, True, rng)
            if not np.isnan(one.estimate).all():
                values[:, k] = one.estimate
                errors[:, k] = one.standard_error(rng, GROUPS_IN_A_RESAMPLE)
        return Estimates(values, errors)

    def resample_twice(self, r: int, inner_r: int, rng: Generator) -> Iterator[Nested]:
        """Yield r ordinary resamples in batches, each with `inner_r` resamples of its own."""
        for count in batch_sizes(r, inner_r * len(self.estimate)):
            outer = np.empty((len(self.estimate), count))
            inner = np.full((*outer.shape, inner_r), np.nan)
            for k in range(count):
                one = self.redraw(self.n, True, rng)
                outer[:, k] = one.estimate
                if not np.isnan(one.estimate).all():
                    inner[:, k] = one.resample([one.n], inner_r, True, rng)[0]
            yield Nested(outer, inner)

    def recipe(self, rng: Generator) -> Recipe:
        """Return the default interval for these data. Many small strata count as few rows."""
        strata = len(self.grouping.sizes) if self.grouping else 1
        return self.statistic.recipe(self.units // strata)

    def unsupported(self) -> Ints:
        """Return the components of which resampling these data can tell nothing."""
        return _NONE


class Statistic:
    """A Statistic is a function of the rows, with all that is known about it."""

    name: str
    shape: Shape = "column"
    count: int | None = 1  # how many numbers it gives, if that is known
    least_rows = 1
    undefined_if = "the values are too large"
    bounds = (-math.inf, math.inf)  # its range
    OPTIONS: ClassVar[tuple[str, ...]] = ()

    path: type[Sample] = Sample  # the fast path
    grouped_path: type[Sample] = Sample  # the one under strata or clusters
    nanoseconds: tuple[float, float] = (10, 0.3)  # a resample and a row; a first guess of the work

    rate: float | None = 0.5  # the usual one; None if it is unknown
    assumes = ""  # what that rate needs
    harmless_left_out = 0.0  # the share of resamples that may lack an estimate, without a warning
    if_left_out = "more rows would help"  # the remedy where more do
    bootstrap_fails = False
    smooth = False  # whether the jackknife estimates its standard error
    error: "Statistic | None" = None  # a user's own standard error
    scale: Scale = PLAIN  # on which it is studentized
    default = Recipe("percentile")
    default_for_many: Recipe | None = None  # a cheaper one, from MANY_UNITS on

    # What the methods and intervals that serve only some statistics look for.
    q: float | None = None  # it is this quantile, so the interval `order` applies
    is_mean = False  # so `binomial` applies, on values of 0 and 1
    keeps_groups = False  # the groups in its first column are resampled apart
    ignores_order_and_size = True  # of the rows; otherwise `ci` tries both, and warns

    def function(self, rows: Floats) -> Any:
        """Return the statistic of these rows, by its literal definition."""
        raise NotImplementedError

    @property
    def options(self) -> dict[str, Any]:
        return {option: getattr(self, option) for option in self.OPTIONS}

    def for_columns(self, columns: int) -> "Statistic":
        """Return the statistic for data with this many columns."""
        return self

    def for_pairs(self) -> "Statistic | None":
        """Return the form for paired values, if a statistic of two groups has one."""
        return None

    def for_one_interval(self, names: Sequence[str]) -> "Statistic":
        """Return the statistic for a user's own data with these columns."""
        return self.for_columns(len(names))

    def component_names(self, columns: Sequence[str], count: int) -> tuple[str, ...]:
        """Return names for its numbers, or none if it has only one."""
        return tuple(str(number + 1) for number in range(count)) if count > 1 else ()

    def bind(
        self, data: Floats, rng: Generator, strata: Ints | None = None, clusters: Ints | None = None
    ) -> Sample:
        """Return the data as a sample of this statistic, on its fastest path."""
        if self.keeps_groups:
            strata = with_groups(data[:, 0], strata, clusters)
        if strata is None and clusters is None:
            sample = self.path(self, data, rng)
        else:
            order, grouping = arrange(strata, clusters)
            sample = self.grouped_path(self, data[order], rng, None, grouping)
        sample.given_rows = data
        return sample

    def recipe(self, units: int) -> Recipe:
        """Return the default interval, which the data themselves may still overrule."""
        if units >= MANY_UNITS and self.default_for_many:
            return self.default_for_many
        return self.default

    def range_on(self, rows: Floats) -> tuple[float, float] | None:
        """Return its range, if these rows show it to be narrower than `bounds`."""
        return None

    @property
    def has_t_interval(self) -> bool:
        return type(self).t_parts is not Statistic.t_parts

    def t_parts(self, rows: Floats) -> tuple[Floats, float]:
        """Return the textbook's standard errors and degrees of freedom, where it has some."""
        raise NotImplementedError

    def theta(self, law: Any) -> list[float] | None:
        """Return the true value, which may be infinite or NaN, or None if no formula gives it."""
        if not isinstance(law, FiniteLaw):
            return self.derive(law)
        values = self.of_finite(law.rows)
        return None if np.isnan(values).any() else values.tolist()

    def of_finite(self, rows: Floats) -> Floats:
        """Return the true value where samples are drawn from these rows."""
        return self.bind(rows, np.random.default_rng(0)).plug_in(max(len(rows), 20_000))

    def derive(self, law: Any) -> list[float] | None:
        """Return the true value under a law that is not finite, if a formula gives it."""
        return None

    def rate_under(self, law: Any) -> float | None:
        """Return the usual rate, if the law is finite or meets what that rate assumes."""
        return self.rate if isinstance(law, FiniteLaw) or self.is_regular(law) else None

    def is_regular(self, law: Any) -> bool:
        """Return whether the law meets what the usual rate assumes."""
        return False

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        """Yield the warnings that are peculiar to this statistic."""
        return iter(())

    def describe(self, columns: Sequence[str], groups: Sequence[str]) -> str:
        """Say what was estimated, where the order of the columns or groups matters."""
        return ""

    def corrections(self, *, subsamples: bool, on_plug_in: bool) -> list[Correction]:
        """Return the corrections to its resampling; `on_plug_in` if deviations centre there."""
        return []


PLUG_IN = Correction(
    "plug-in", "Deviations of draws with replacement now centre on the plug-in value."
)
