"""A time series is resampled by stretches of consecutive rows, which keep its dependence."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.kernels.stretches import drawn_sums, stationary_sums
from simstudy.statistics.base import GROUPS_IN_A_RESAMPLE, Estimates, Sample, Statistic, batch_sizes
from simstudy.statistics.grouping import Grouping
from simstudy.statistics.jackknife import Jackknife
from simstudy.statistics.means import MeanSample
from simstudy.statistics.paths import TotalsSample, middle_value
from simstudy.statistics.samplers import Circular, Moving, Stationary, rows_of_stretches

_RESAMPLES_FOR_ERROR = 2000


def as_series(sample: Sample, sampler: Circular, rng: Generator) -> "Series":
    """Return the sample as a time series, whose rows are in the order in which they were given."""
    rows, bounds = sample.given_rows, group_bounds(sample)
    kind = series_path(sample.statistic) if len(bounds) == 2 else Series
    if kind is MeanSeries and type(sampler) not in (Circular, Moving, Stationary):
        kind = Series  # its kernels know only these, and never call the sampler
    series = kind(sample if rows is sample.data else sample.like(rows, rng), rows, sampler, bounds)
    series.estimate = sample.estimate
    return series


def series_path(statistic: Statistic) -> type["Series"]:
    """Return the fastest class that resamples a series of this statistic."""
    if issubclass(statistic.path, MeanSample):
        return MeanSeries
    return TotalsSeries if issubclass(statistic.path, TotalsSample) else Series


def group_bounds(sample: Sample) -> Ints:
    """Return the rows at which a series starts, and n. Stacked groups are a series each."""
    if sample.grouping or sample.statistic.shape == "groups":
        codes = sample.given_rows[:, 0]
        changes = np.flatnonzero(np.diff(codes)) + 1
        if len(changes) + 1 == len(np.unique(codes)):
            return np.array([0, *changes, sample.n])
    return np.array([0, sample.n])


class Series(Sample):
    """A Series is the literal algorithm on stretches. Its subclasses are fast paths.

    With replacement, a resample is the sampler's stretches. Without, it is m consecutive rows.
    """

    def __init__(self, plain: Sample, rows: Floats, sampler: Circular, bounds: Ints) -> None:
        """`plain` computes the statistic; it holds the same rows, perhaps in another order."""
        self.statistic, self.log, self.labels = plain.statistic, plain.log, plain.labels
        self.data, self.n, self.grouping = rows, len(rows), None
        self.plain, self.sampler, self.bounds = plain, sampler, bounds

    @cached_property
    def estimate(self) -> Floats:
        return self.plain.estimate

    def evaluate(self, rows: Floats) -> Floats:
        return self.plain.evaluate(rows)

    def plug_in(self, n: int) -> Floats:
        # A user's function would be given copies of each row, which are another series.
        return self.plain.plug_in(n) if self.statistic.ignores_order_and_size else self.estimate

    def _shares(self, m: int) -> Ints:
        """Return how many of m rows each group gives."""
        return Grouping(self.bounds).takes(m) if len(self.bounds) > 2 else np.array([m])

    def _stretches(
        self, n: int, m: int, count: int, replace: bool, rng: Generator
    ) -> tuple[Ints, Ints]:
        if replace:
            sampler = self.sampler if self.sampler.block <= n else type(self.sampler)(n)
            return sampler.draw(n, m, count, rng)
        return Moving(min(m, n)).draw(n, min(m, n), count, rng)

    def _resamples(self, m: int, count: int, replace: bool, rng: Generator) -> tuple[Floats, Ints]:
        """Return the rows of `count` resamples, and the lengths of their stretches."""
        rows, lengths = [], []
        for (first, end), share in zip(pairwise(self.bounds), self._shares(m), strict=True):
            starts, own = self._stretches(end - first, share, count, replace, rng)
            rows.append(self.data[first:end][rows_of_stretches(end - first, starts, own)])
            lengths.append(own)
        return np.hstack(rows), np.hstack(lengths)

    def redraw(self, m: int, replace: bool, rng: Generator) -> Self:
        (rows,), _ = self._resamples(m, 1, replace, rng)
        bounds = np.append(0, self._shares(m).cumsum())
        return type(self)(self.plain.like(rows, rng), rows, self.sampler, bounds)

    def _batches(self, m: int, r: int) -> Iterator[int]:
        return batch_sizes(r, m * self.data[0].size)

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        batches = (self._resamples(m, count, replace, rng)[0] for count in self._batches(m, r))
        return np.vstack([self.plain.evaluate_each(batch, rng) for batch in batches]).T

    def jackknife(self, rng: Generator, most: int = 1000) -> Jackknife:
        """Return the estimates without each of the stretches that the series falls into."""
        count = min(max(self.n // self.sampler.block, 2), most)
        groups = np.arange(self.n) * count // self.n
        rests = (self.data[groups != group][None] for group in range(count))
        return Jackknife(np.vstack([self.plain.evaluate_each(rest, rng) for rest in rests]).T)

    def is_smooth(self, rng: Generator) -> bool:
        return True  # even a median moves freely when whole stretches are left out

    def standard_error(self, rng: Generator, most: int = 0) -> Floats:
        """Return the sd of resampled estimates, corrected for its factor sqrt(1 - block/n)."""
        if self.statistic.error:
            return self.plain.standard_error(rng)
        values = self.draw(self.n, _RESAMPLES_FOR_ERROR, True, rng)
        defined = [row[np.isfinite(row)] for row in values]
        sds = np.array([row.std(ddof=1) if len(row) > 1 else np.nan for row in defined])
        return np.asarray(sds / math.sqrt(1 - self.sampler.block / self.n))

    def studentize(self, r: int, rng: Generator) -> Estimates:
        if self.statistic.error:
            return super().studentize(r, rng)
        values, errors = [], []
        # The resamples of a batch must have their stretches in the same places.
        for count in self._batches(self.n, r) if self.sampler.FIXED_LENGTH else [1] * r:
            resamples, (lengths, *_) = self._resamples(self.n, count, True, rng)
            stretches = int(np.count_nonzero(lengths))
            parts = min(stretches, GROUPS_IN_A_RESAMPLE)
            part_of = np.repeat(np.arange(stretches) * parts // stretches, lengths[lengths > 0])
            rests = [resamples[:, part_of != part] for part in range(parts)]
            values.append(own := self.plain.evaluate_each(resamples, rng))
            without = [self.plain.evaluate_each(one, rng) if one.size else own for one in rests]
            changes = np.stack(without, axis=-1) - own[..., None]
            errors.append(_jackknife_error(changes, np.bincount(part_of)))
        return Estimates(np.vstack(values).T, np.vstack(errors).T)


def _jackknife_error(changes: Floats, lengths: Ints) -> Floats:
    """Return standard errors from the change that leaving out each stretch, the last axis, makes.

    For the mean of k stretches of one length, this is the sd of their means over sqrt(k).
    """
    shares = lengths / lengths.sum(axis=-1, keepdims=True)
    effects = np.where(shares < 1, changes * (1 - shares), 0.0)
    effects -= shares * effects.sum(axis=-1, keepdims=True)
    k = np.count_nonzero(lengths, axis=-1)
    return np.sqrt(np.sum(effects**2, axis=-1) * k / np.maximum(k - 1, 1))  # type: ignore[no-any-return]


class TotalsSeries(Series):
    """For a formula in totals, running sums give any stretch's totals in one subtraction."""

    plain: TotalsSample

    @cached_property
    def _running(self) -> Floats:
        return np.pad(np.cumsum(self.plain.terms(), axis=1), [(0, 0), (1, 0)])

    def _totals(
        self, m: int, r: int, replace: bool, rng: Generator
    ) -> Iterator[tuple[Floats, Ints]]:
        """Yield totals by term, resample and stretch, with the lengths, a batch at a time."""
        running = self._running
        for count in batch_sizes(r, len(running) * (m // self.sampler.block + 1)):
            starts, lengths = self._stretches(self.n, m, count, replace, rng)
            rounds, ends = np.divmod(starts + lengths, self.n)
            totals = running.take(ends, axis=1) - running.take(starts, axis=1)
            yield totals + rounds * running[:, -1, None, None], lengths

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        batches = self._totals(m, r, replace, rng)
        return self.plain.formula(np.hstack([totals.sum(axis=-1) for totals, _ in batches]))[None]

    def studentize(self, r: int, rng: Generator) -> Estimates:
        values, errors = [], []
        for totals, lengths in self._totals(self.n, r, True, rng):
            whole = totals.sum(axis=-1, keepdims=True)
            values.append(self.plain.formula(whole))
            changes = self.plain.formula(whole - totals) - values[-1]
            errors.append(_jackknife_error(changes, lengths))
        return Estimates(np.vstack(values).T, np.concatenate(errors)[None])


class MeanSeries(Series):
    """For the mean, the sums of all stretches are taken once, and then resampled as rows are."""

    @cached_property
    def _centre(self) -> float:
        """Return a value of the series. Sums of differences from it keep their digits."""
        return float(middle_value(self.data[:: self.n // 100 + 1]))

    @cached_property
    def _running(self) -> Floats:
        running = np.zeros(self.n + 1)
        np.cumsum(self.data - self._centre, out=running[1:])
        return running

    def draws_for(self, m: int) -> int:
        return (m // self.sampler.block + 1) * (1 if self.sampler.FIXED_LENGTH else 10)

    def _stretch_sums(self, length: int, starts: int) -> Floats:
        """Return the sums of that many rows, from each of the first `starts` rows."""
        running = self._running
        ends = np.concatenate([running[length:], running[1:length] + running[-1]])
        return ends[:starts] - running[:starts]

    def _sums(self, m: int, r: int, powers: int, rng: Generator) -> Floats:
        """Return what `stationary_sums` does. With `powers` of 1, only the sum of S is right."""
        sampler = type(self.sampler)(min(self.sampler.block, self.n))
        if not sampler.FIXED_LENGTH:
            return stationary_sums(rng, self._running, sampler.block, m, r)
        sums, (whole, rest) = np.zeros((5, r)), divmod(m, sampler.block)
        for count, length in ((whole, sampler.block), (1, rest)):
            if count and length:
                each = self._stretch_sums(length, sampler.starts(self.n))
                # Moving stretches take the first and last rows less often. This makes up for it.
                offset = float(each.mean()) - length * self._running[-1] / self.n
                drawn = drawn_sums(rng, each, offset, count, r, powers)
                for row, term in enumerate([count, drawn[0], drawn[-1], length * drawn[0]]):
                    sums[row] += term
                sums[4] += count * length**2
        return sums

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        if replace:
            totals = self._sums(m, r, 1, rng)[1]
        else:
            starts = rng.integers(self.n - m + 1, size=r)
            totals = self._running[starts + m] - self._running[starts]
        return np.asarray(totals[None] / m + self._centre)

    def studentize(self, r: int, rng: Generator) -> Estimates:
        k, total, squares, products, weights = self._sums(self.n, r, 2, rng)
        mean = total / self.n
        about_mean = squares - 2 * mean * products + mean * mean * weights
        about_mean[about_mean < 1e-13 * squares] = 0.0  # no more than rounding is left
        errors = np.sqrt(about_mean * k / np.maximum(k - 1, 1)) / self.n
        return Estimates(mean[None] + self._centre, errors[None])
