"""Strata and clusters say which rows a resample keeps apart, and which it keeps together.

A unit is what is drawn: a row, or a whole cluster. Each stratum's units are drawn on their own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Flags, Floats, Ints
from simstudy.errors import InputError


@dataclass(frozen=True, eq=False)
class Grouping:
    """A Grouping describes rows that are in order of stratum, and within it of cluster."""

    bounds: Ints  # stratum h has the units from bounds[h] to bounds[h + 1]
    starts: Ints | None = None  # cluster u has the rows from starts[u] to starts[u + 1]

    @classmethod
    def of_rows(cls, n: int) -> "Grouping":
        return cls(np.array([0, n]))

    @property
    def units(self) -> int:
        return int(self.bounds[-1])

    @cached_property
    def sizes(self) -> Ints:
        """Return the number of units in each stratum."""
        return np.diff(self.bounds)

    @cached_property
    def strata(self) -> Ints:
        """Return the stratum of each unit."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def row_starts(self) -> Ints:
        return np.arange(self.units + 1) if self.starts is None else self.starts

    def takes(self, m: int) -> Ints:
        """Return how many units each stratum gives to a resample of m rows: its share, or one."""
        n = int(self.row_starts[-1])
        if m == n:
            return self.sizes
        ends = np.round(self.bounds * (m / n)).astype(np.int64)
        return np.maximum(np.diff(ends), 1)

    def draw(self, m: int, replace: bool, rng: Generator) -> tuple[Ints, "Grouping"]:
        """Return the rows of one resample, and their own grouping."""
        takes = self.takes(m)
        if replace:
            units = np.repeat(self.bounds[:-1], takes) + rng.integers(np.repeat(self.sizes, takes))
        else:
            strata = zip(self.bounds[:-1], self.sizes, takes, strict=True)
            units = np.concatenate(
                [at + rng.choice(size, take, False) for at, size, take in strata]
            )
        return self.select(units, takes)

    def select(self, units: Ints, takes: Ints) -> tuple[Ints, "Grouping"]:
        """Return the rows of these units, `takes[h]` from stratum h, and their grouping."""
        bounds = self.bounds if takes is self.sizes else _starts_of(takes)
        if self.starts is None:
            return units, self if bounds is self.bounds else Grouping(bounds)
        lengths = self.starts[units + 1] - self.starts[units]
        starts = _starts_of(lengths)
        rows = np.arange(starts[-1]) + np.repeat(self.starts[units] - starts[:-1], lengths)
        return rows, Grouping(bounds, starts)

    def shuffled_rows(self, rng: Generator) -> Ints:
        """Return all rows, with the units of each stratum in random order."""
        return self.select(np.lexsort((rng.random(self.units), self.strata)), self.sizes)[0]

    def by_row(self, of_units: Ints) -> Ints:
        return of_units if self.starts is None else np.repeat(of_units, np.diff(self.starts))

    def jackknife_groups(self, most: int, rng: Generator) -> tuple[Ints, Ints]:
        """Deal the units into about `most` groups; return each row's, and each group's stratum."""
        counts = np.minimum(self.sizes, np.maximum(self.sizes * most // self.units, 2))
        strata = zip(_starts_of(counts)[:-1], self.sizes, counts, strict=True)
        groups = np.concatenate([at + rng.permutation(size) % count for at, size, count in strata])
        return self.by_row(groups), np.repeat(np.arange(len(counts)), counts)


class Widening(NamedTuple):
    """These factors, by component, make up for the variance that resampling small strata loses.

    A resample of a stratum of k units keeps the share (k - 1)/k of its variance. A resample of
    that resample loses as much again, so calibrating makes up for the loss by itself where all
    strata have one size.
    """

    plain: Floats
    calibrated: Floats

    @classmethod
    def of(cls, sizes: Ints, variances: Floats) -> "Widening":
        """`variances` are the true ones, or in proportion to them, by component and stratum."""
        true, once, twice = (variances @ (1 - 1 / sizes) ** power for power in range(3))
        return cls(np.sqrt(true / once), np.sqrt(true * twice) / once)

    def studentized(self, error: Floats, resampled_errors: Floats) -> Floats:
        """Return what is left to make up for, where the resamples' standard errors shrank too."""
        known = np.where(np.isnan(resampled_errors), error[:, None], resampled_errors)
        shrinkage = np.median(known, axis=1) / error
        return np.asarray(np.fmin(np.fmax(self.plain * shrinkage, 1.0), self.plain))


def arrange(strata: Ints | None, clusters: Ints | None) -> tuple[Ints, Grouping]:
    """Return the order that brings each stratum and cluster together, and its grouping."""
    if clusters is None:
        assert strata is not None
        order = np.argsort(strata, kind="stable")
        return order, Grouping(_run_starts(strata[order]))
    strata = np.zeros(len(clusters), np.int64) if strata is None else strata
    if not is_nested(clusters, strata):
        raise InputError(
            "a cluster has rows in more than one stratum. If each stratum numbers its clusters "
            "anew, give them distinct labels; otherwise leave out the strata."
        )
    order = np.lexsort((clusters, strata))
    starts = _run_starts(clusters[order])
    return order, Grouping(_run_starts(strata[order][starts[:-1]]), starts)


def with_groups(codes: Floats, strata: Ints | None, clusters: Ints | None) -> Ints | None:
    """Return strata that keep the groups apart too, unless a cluster spans two groups."""
    groups = codes.astype(np.int64)
    if clusters is not None and not is_nested(clusters, groups):
        return strata
    return groups if strata is None else strata * (groups.max() + 1) + groups


def is_nested(clusters: Ints, strata: Ints) -> bool:
    """Return whether each cluster lies within one stratum."""
    stratum_of = np.zeros(clusters.max() + 1, np.int64)
    stratum_of[clusters] = strata
    return bool(np.array_equal(stratum_of[clusters], strata))


def lies_in_one_cluster(labels: Ints, clusters: Ints) -> Flags:
    """Return for each row whether its label occurs in no other cluster; -1 is no label."""
    cluster_of = np.zeros(labels.max() + 2, np.int64)
    cluster_of[labels] = clusters
    return (labels >= 0) & ~np.isin(labels, labels[cluster_of[labels] != clusters])


def _starts_of(lengths: Ints) -> Ints:
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def _run_starts(ordered: Ints) -> Ints:
    changes = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return np.concatenate([[0], changes, [len(ordered)]])
