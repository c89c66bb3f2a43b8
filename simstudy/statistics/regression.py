"""Regress the last column on an intercept and the others, by least squares."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Indices, Ints, Words
from simstudy.corrections import Correction
from simstudy.kernels.counts import draw_counts
from simstudy.kernels.regression import nested_fits, next_nested_rows, pad_columns, weighted_fits
from simstudy.kernels.robust_fits import robust_fits, robust_fits_of_rows
from simstudy.kernels.streams import seed_lanes
from simstudy.statistics import laws
from simstudy.statistics.base import Estimates, Sample, Statistic
from simstudy.statistics.grouping import Grouping
from simstudy.statistics.laws import LinearLaw, NormalLaw
from simstudy.statistics.paths import OrderFreeSample, weight_batches
from simstudy.statistics.traits import Recipe, Usage

_RANK_TOLERANCE = 1e-9
_REFIT = Correction(
    "refit", "Fits that look singular are now made again by a stable route.", only_undefined=True
)
_MOST_ROWS_IN_LANES = 20_000  # beyond, a batch has too few resamples to fill them


class SvdFit(NamedTuple):
    """This fit goes by singular values, which is slow but stable, and allows for any rank."""

    basis: Floats  # orthonormal columns that span the design
    back: Floats  # from a fit in that basis to coefficients; NaN for an undetermined one
    residuals: Floats
    coefficients: Floats

    @classmethod
    def of(cls, rows: Floats) -> "SvdFit":
        predictors, y, n = rows[:, :-1], rows[:, -1], len(rows)
        ranges = np.ptp(predictors, axis=0)
        centres = np.where(ranges > 0, predictors.mean(axis=0), predictors[0])
        ranges[ranges == 0] = 1.0
        scaled = np.column_stack([np.full(n, n**-0.5), (predictors - centres) / ranges])
        left, values, right = np.linalg.svd(scaled, full_matrices=False)
        rank = np.sum(values > _RANK_TOLERANCE * values[0])
        unscale = np.diag(np.append(n**-0.5, 1 / ranges))
        unscale[0, 1:] = -centres / ranges
        # A coefficient is determined if it is a combination of the design's rows.
        within = unscale @ right[:rank].T
        outside = np.linalg.norm(unscale - within @ right[:rank], axis=1)
        back = within / values[:rank]
        back[outside > 1e-9 * np.linalg.norm(unscale, axis=1)] = np.nan
        basis = left[:, :rank]
        projection = basis.T @ y
        return cls(basis, back, y - basis @ projection, back @ projection)

    def robust_errors(self, starts: Ints) -> Floats:
        """Return the root of the summed squared changes from leaving out each unit: HC3, for rows.

        What a unit alone determines, it fits exactly, and that adds nothing.
        """
        if len(starts) > len(self.basis):
            freedom = 1 - np.sum(self.basis**2, axis=1)
            steps = self.basis.T * self.residuals / np.where(freedom > 1e-13, freedom, np.inf)
        else:
            units = [slice(*ends) for ends in zip(starts[:-1], starts[1:], strict=True)]
            steps = np.transpose([self._step_without(rows) for rows in units])
        return np.linalg.norm(self.back @ steps, axis=1)  # type: ignore[no-any-return]

    def _step_without(self, rows: slice) -> Floats:
        own = self.basis[rows]
        freedom, directions = np.linalg.eigh(np.eye(own.shape[1]) - own.T @ own)
        score = directions.T @ (own.T @ self.residuals[rows])
        return directions @ (score / np.where(freedom > 1e-13, freedom, np.inf))  # type: ignore[no-any-return]


class RegressionSample(OrderFreeSample):
    """This class holds what all regressions know from their design alone."""

    @cached_property
    def _whitened(self) -> tuple[Floats, Floats, Floats]:
        """Return an orthonormal basis of the design, the residuals, and the map to coefficients."""
        predictors, y = self.data[:, :-1], self.data[:, -1]
        centres = predictors.mean(axis=0)
        basis, triangle = np.linalg.qr(np.column_stack([np.ones(self.n), predictors - centres]))
        back = np.linalg.inv(triangle)
        back[0] -= centres @ back[1:]
        return np.ascontiguousarray(basis), y - basis @ (basis.T @ y), back

    @property
    def _grouping(self) -> Grouping:
        return self.grouping or Grouping.of_rows(self.n)

    def unsupported(self) -> Ints:
        return self._unsupported

    @cached_property
    def _unsupported(self) -> Ints:
        """Return the coefficients that one unit alone determines. Its noise is in no resample."""
        starts = self._grouping.row_starts
        leverages = np.add.reduceat(np.sum(self._whitened[0] ** 2, axis=1), starts[:-1])
        lost = np.zeros(len(self.estimate), bool)
        for unit in np.flatnonzero(leverages > 1 - 1e-6):
            rest = np.delete(self.data, slice(starts[unit], starts[unit + 1]), axis=0)
            lost |= np.isnan(SvdFit.of(rest).coefficients)
        return np.flatnonzero(lost)


class OlsSample(RegressionSample):
    """Kernels solve the normal equations, and what they find singular is fitted again literally."""

    @cached_property
    def _table(self) -> Floats:
        return pad_columns(*self._whitened[:2])

    def resample(self, sizes: Sequence[int], r: int, replace: bool, rng: Generator) -> Floats:
        k = len(self.estimate)
        if np.isnan(self.estimate).any() or self.grouping:
            return super().resample(sizes, r, replace, rng)
        state = seed_lanes(rng)
        start, by_counts = state.copy(), sizes[0] > 2 * self.n
        if by_counts:
            fits = np.array([weighted_fits(state, self._table, k, m, r) for m in sizes])
        else:
            fits = nested_fits(state, self._table, k, np.array(sizes, np.int64), r, replace)
        out: Floats = self._whitened[2] @ fits.transpose(0, 2, 1) + self.estimate[:, None]
        doubtful = np.isnan(out[:, 0])
        if doubtful.any():
            again = (
                self._rows_of_weighted_fits(start, sizes, r)
                if by_counts
                else self._rows_of_nested_fits(start, sizes, r, replace)
            )
            for size, resample, rows in again:
                if doubtful[size, resample]:
                    out[size, :, resample] = self.evaluate(self.data[rows])
        return out

    def _rows_of_nested_fits(
        self, state: Words, sizes: Sequence[int], r: int, replace: bool
    ) -> Iterator[tuple[int, int, Indices]]:
        """Yield the size, resample and rows of each draw of `nested_fits` from this state."""
        order = np.arange(0 if replace else self.n, dtype=np.uint32)
        for resample in range(r):
            rows = next_nested_rows(state, self.n, np.array(sizes, np.int64), order)
            for size, m in enumerate(sizes):
                yield size, resample, rows[:m]

    def _rows_of_weighted_fits(
        self, state: Words, sizes: Sequence[int], r: int
    ) -> Iterator[tuple[int, int, Indices]]:
        """Yield the size, resample and rows of each draw of `weighted_fits` from this state."""
        every = np.arange(self.n, dtype=np.uint32)
        for size, m in enumerate(sizes):
            for resample in range(r):
                yield size, resample, np.repeat(every, draw_counts(state, self.n, m, 1)[0])

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        if self.grouping and m == self.n and replace and not np.isnan(self.estimate).any():
            return self.studentize(r, rng).values
        return super().draw(m, r, replace, rng)

    def standard_error(self, rng: Generator, most: int = 0) -> Floats:
        return SvdFit.of(self.data).robust_errors(self._grouping.row_starts)

    def studentize(self, r: int, rng: Generator) -> Estimates:
        grouping, values, errors = self._grouping, [], []
        for weights in weight_batches(self, self.n, r, True, rng):
            if grouping.units == self.n and self.n <= _MOST_ROWS_IN_LANES:
                fits, own = robust_fits_of_rows(weights, *self._whitened)
            else:
                fits, own = robust_fits(weights, grouping.row_starts, *self._whitened)
            fits += self.estimate
            for k in np.flatnonzero(np.isnan(fits[:, 0])):
                units = np.repeat(np.arange(grouping.units), weights[k])
                rows, regrouped = grouping.select(units, grouping.sizes)
                one = self.like(self.data[rows], rng, regrouped)
                fits[k], own[k] = one.estimate, one.standard_error(rng)
            values.append(fits)
            errors.append(own)
        return Estimates(np.vstack(values).T, np.vstack(errors).T)


class Regression(Statistic):
    """A regression gives an intercept and a slope for each column but the last, the response."""

    shape = "regression"
    smooth = True

    def __init__(self, columns: int = 2, names: Sequence[str] = ()) -> None:
        self.count = self.least_rows = columns
        self.names = names

    def for_columns(self, columns: int) -> Self:
        return type(self)(columns)

    def for_one_interval(self, names: Sequence[str]) -> Self:
        return type(self)(len(names), names)

    def component_names(self, columns: Sequence[str], count: int) -> tuple[str, ...]:
        return ("intercept", *columns[:-1])

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        names = self.component_names(self.names, len(sample.estimate))
        if lost := [repr(names[j]) for j in sample.unsupported()]:
            unit = "row" if sample.units == sample.n else "cluster"
            yield (
                f"There is no interval for {', '.join(lost)}: a single {unit} determines each, as "
                "for a level of a factor that occurs once. Merge such levels, or drop their rows."
            )


class Ols(Regression):
    """With `names`, as in `ci`, a singular fit still gives the coefficients that it determines."""

    name = "ols"
    undefined_if = "the predictors are collinear"
    path = grouped_path = OlsSample
    nanoseconds = (100, 6)
    assumes = "finite variances"
    default = Recipe("studentized_symmetric", m="n/2")
    default_for_many = Recipe("symmetric", m="n/2")

    def function(self, rows: Floats) -> Floats:
        """Return the intercept and the slopes, which are NaN if the fit is singular."""
        predictors, y = rows[:, :-1], rows[:, -1]
        undefined = np.full(rows.shape[1], np.nan)
        if not np.isfinite(rows).all():
            return undefined
        centres, ranges = predictors.mean(axis=0), np.ptp(predictors, axis=0)
        if ranges.all():
            scaled = (predictors - centres) / ranges
            slopes, _, rank, _ = np.linalg.lstsq(scaled, y - y.mean(), rcond=_RANK_TOLERANCE)
            if rank == len(slopes):
                return np.append(y.mean() - centres @ (slopes / ranges), slopes / ranges)
        return SvdFit.of(rows).coefficients if self.names else undefined

    def t_parts(self, rows: Floats) -> tuple[Floats, float]:
        fit, freedom = SvdFit.of(rows), len(rows) - rows.shape[1]
        sd = math.sqrt(np.sum(fit.residuals**2) / freedom) if freedom else math.nan
        return sd * np.linalg.norm(fit.back, axis=1), freedom

    def derive(self, law: Any) -> list[float] | None:
        if isinstance(law, NormalLaw):
            mean, cov = np.asarray(law.mean), np.asarray(law.cov)
            if np.linalg.matrix_rank(cov[:-1, :-1]) < len(cov) - 1:
                return [math.nan] * len(cov)
            fit = np.linalg.solve(cov[:-1, :-1], cov[:-1, -1])
            return [float(mean[-1] - mean[:-1] @ fit), *fit.tolist()]
        if not isinstance(law, LinearLaw) or law.noise is None:
            return None
        intercept, *slopes = law.coefficients
        return [intercept + laws.mean_of(law.noise), *slopes]

    def is_regular(self, law: Any) -> bool:
        if not isinstance(law, LinearLaw) or law.noise is None:
            return isinstance(law, NormalLaw)
        return all(laws.has_moment(one, 2) for one in (law.predictors, law.noise) if one)

    def corrections(self, *, subsamples: bool, on_plug_in: bool) -> list[Correction]:
        return [_REFIT]
