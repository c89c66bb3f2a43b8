"""A fast path draws resamples from the literal law, but sooner. These are the shared ones."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.kernels.counts import Counts, draw_counts
from simstudy.kernels.jackknife import ErrorsKernel
from simstudy.kernels.lanes import LANES
from simstudy.kernels.streams import seed_lanes
from simstudy.kernels.subsets import ordered_subset
from simstudy.kernels.weights import draw_members, draw_weights, weighted_totals
from simstudy.statistics.base import Estimates, Nested, Sample, batch_sizes
from simstudy.statistics.grouping import Grouping
from simstudy.statistics.jackknife import Jackknife

_BATCH = 2**16  # weights drawn at a time: they and their arithmetic stay in the cache


def middle_value(x: Floats) -> Floats:
    """Return each column's upper median, as a centre for sums of squares.

    Around it they do not cancel, even in resamples that miss an outlier.
    """
    x = x.copy()
    x.partition(len(x) // 2, axis=0)
    return x[len(x) // 2]  # type: ignore[no-any-return]


def sum_of_squares(count: Floats | int, total: Floats, squares: Floats) -> Floats:
    """Return the sum of squares about the mean, or 0 where only rounding is left."""
    about_mean = squares - total * total / count
    return np.where(about_mean > 1e-13 * squares, about_mean, 0.0)


class OrderFreeSample(Sample):
    """This path serves a statistic that ignores the order of its rows."""

    def subsample(self, b: int, rng: Generator) -> Self:
        if self.grouping:
            return super().subsample(b, rng)
        return self.like(self.data[ordered_subset(seed_lanes(rng), self.n, b)], rng)


class SortedSample(Sample):
    """This path sorts the values once, when it is first resampled. Its subsamples are sorted."""

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.data)

    def subsample(self, b: int, rng: Generator) -> Self:
        part = self.like(self.ordered[ordered_subset(seed_lanes(rng), self.n, b)], rng)
        part.ordered = part.data
        return part


def is_sparse(n: int, m: int) -> bool:
    """Return whether a resample has so few of the rows that the literal algorithm beats weights."""
    return n > 20 * m + 20_000


def weight_batches(
    sample: Sample, m: int, r: int, replace: bool, rng: Generator
) -> Iterator[Counts]:
    """Yield r resamples as weights by resample and unit, a batch at a time."""
    grouping = sample.grouping or Grouping.of_rows(sample.n)
    state, takes = seed_lanes(rng), grouping.takes(m)
    order = np.arange(0 if replace else grouping.units, dtype=np.uint32)
    fitting = _BATCH // grouping.units
    batch = fitting - fitting % LANES or max(fitting, 1)  # kernels may take eight at a time
    for first in range(0, r, batch):
        count = min(batch, r - first)
        if not replace:
            yield draw_members(state, grouping.bounds, takes, count, order)
        elif m > 3 * sample.n + 400:  # from here, counting is cheaper than drawing
            strata = zip(grouping.sizes.tolist(), takes.tolist(), strict=True)
            yield np.hstack([draw_counts(state, size, take, count) for size, take in strata])
        else:
            yield draw_weights(state, grouping.bounds, takes, count)


class TotalsSample(OrderFreeSample):
    """This path serves a statistic that is a formula in the totals of a few terms over the rows.

    A cluster's terms add up, and leaving out a unit subtracts its own, so a subclass gets strata,
    clusters and the jackknife within each resample from `terms` and `formula` alone.
    """

    def terms(self) -> Sequence[Floats]:
        """Return at most eight terms, each with a value for every row."""
        raise NotImplementedError

    def formula(self, totals: Floats) -> Floats:
        """Return the statistic, from totals whose first axis is the term."""
        raise NotImplementedError

    def errors_kernel(self) -> ErrorsKernel | None:
        """Return the compiled jackknife within each resample, if the formula has one."""
        return None

    @cached_property
    def _terms(self) -> Floats:
        """Return the terms by term and unit, summed within each cluster."""
        terms = np.array(self.terms())
        if self.grouping and self.grouping.starts is not None:
            return np.add.reduceat(terms, self.grouping.starts[:-1], axis=1)
        return terms

    @cached_property
    def _table(self) -> Floats:
        table = np.zeros((self.units, LANES))
        table[:, : len(self._terms)] = self._terms.T
        return table

    def _totals(self, weights: Counts) -> Floats:
        """Return the weighted totals by term and resample."""
        return weighted_totals(weights, self._table).T[: len(self._terms)]

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        if is_sparse(self.n, m):
            return super().draw(m, r, replace, rng)
        batches = weight_batches(self, m, r, replace, rng)
        return self.formula(np.hstack([self._totals(weights) for weights in batches]))

    def jackknife(self, rng: Generator, most: int = 0) -> Jackknife:
        rest = self._terms.sum(axis=1, keepdims=True) - self._terms
        return Jackknife(self.formula(rest)[None], self.grouping.strata if self.grouping else None)

    def studentize(self, r: int, rng: Generator) -> Estimates:
        values, errors = [], []
        for weights in weight_batches(self, self.n, r, True, rng):
            totals = weighted_totals(weights, self._table)
            values.append(self.formula(totals.T[: len(self._terms)]))
            errors.append(self._jackknife_errors(weights, totals))
        return Estimates(np.concatenate(values)[None], np.concatenate(errors)[None])

    def resample_twice(self, r: int, inner_r: int, rng: Generator) -> Iterator[Nested]:
        grouping, terms = self.grouping or Grouping.of_rows(self.n), len(self._terms)
        if self.units * inner_r > 2**22:  # the inner weights would fill too much memory
            yield from super().resample_twice(r, inner_r, rng)
            return
        state, every = seed_lanes(rng), np.arange(self.units)
        for count in batch_sizes(r, max(inner_r * terms, self.units)):
            weights = draw_weights(state, grouping.bounds, grouping.sizes, count)
            inner = np.empty((count, inner_r, LANES))
            for k in range(count):
                own = draw_weights(state, grouping.bounds, grouping.sizes, inner_r)
                inner[k] = weighted_totals(own, self._table[every.repeat(weights[k])])
            totals = np.moveaxis(inner, -1, 0)[:terms]
            yield Nested(self.formula(self._totals(weights))[None], self.formula(totals)[None])

    @cached_property
    def _padded_terms(self) -> Floats:
        return np.ascontiguousarray(self._table.T)

    def _jackknife_errors(self, weights: Counts, totals: Floats) -> Floats:
        """Return each resample's standard error, from leaving out one copy of each unit."""
        grouping = self.grouping or Grouping.of_rows(self.n)
        if fill := self.errors_kernel():
            errors = np.empty(len(weights))
            fill(weights, totals, self._padded_terms, grouping.bounds, errors, np.empty(self.units))
            return errors
        firsts, sizes, own = (
            grouping.bounds[:-1],
            grouping.sizes,
            totals.T[: len(self._terms), :, None],
        )
        changes = self.formula(own - self._terms[:, None, :]) - self.formula(own)
        if not np.isfinite(changes.sum()):  # a unit that was not drawn cannot be left out
            changes = np.where(weights > 0, changes, 0.0)
        weighted = weights * changes
        total = np.add.reduceat(weighted, firsts, axis=1)
        squares = np.add.reduceat(weighted * changes, firsts, axis=1)
        variances = np.maximum(squares - total * total / sizes, 0.0) * (1 - 1 / sizes)
        return np.sqrt(variances[:, sizes > 1].sum(axis=1))  # type: ignore[no-any-return]
