"""Logistic regression of the last column, which is 0 or 1, on an intercept and the others.

The predictors *separate* the responses if some linear combination of them is at least 0 wherever
the response is 1, and at most 0 wherever it is 0. The likelihood then has no maximum (Albert and
Anderson, 1984), and each of Newton's steps changes some row's log odds by 1 or more. So a small
step proves that the fit exists, and no limit on the size of a coefficient is needed.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.errors import InputError, Undefined
from simstudy.kernels.counts import Counts
from simstudy.kernels.logistic import CONVERGED, logistic_fits
from simstudy.kernels.robust_fits import robust_fits
from simstudy.statistics.base import Estimates, Sample, batch_sizes
from simstudy.statistics.laws import LinearLaw, LogisticLaw, NormalLaw
from simstudy.statistics.paths import is_sparse, weight_batches
from simstudy.statistics.regression import Regression, RegressionSample
from simstudy.statistics.traits import Recipe, Usage

SEPARATED = "separation of the 0s from the 1s by the predictors makes the fit infinite"
COLLINEAR = "the predictors are collinear"
_NEEDS = "logistic needs a response of 0 and 1"
_WHY = "it corrects for the bias of a logistic fit, which lies away from 0"
_FEW_EVENTS, _FEW_EVENTS_IF_SKEWED = 5, 25
_SKEWED = 1.5
_MOST_STEPS = 100
_SINGULAR = 1e-13  # the least eigenvalue of the information matrix, once its diagonal is 1


def maximum_likelihood(rows: Floats, counts: Counts) -> Floats:
    """Fit the rows, each taken `counts` times, by Newton's method with step halving.

    This is the literal algorithm. It raises `Undefined` with the cause if there is no fit.
    """
    rows, counts = rows[counts > 0], counts[counts > 0]
    design, back = _signed_design(rows, np.median(rows[:, :-1], axis=0))
    fit = np.zeros(design.shape[1])

    def loss(coefficients: Floats) -> float:
        return float(counts @ np.logaddexp(0, -design @ coefficients))

    for steps_taken in range(_MOST_STEPS):
        residuals, variances = _residuals_and_variances(design @ fit)
        information = (design.T * (counts * variances)) @ design
        # With a diagonal of 1, a direction whose information fades keeps its digits.
        scale = np.sqrt(np.maximum(np.diag(information), _SINGULAR**2))
        information /= np.outer(scale, scale)
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < _SINGULAR:
            raise Undefined(SEPARATED if steps_taken else COLLINEAR)
        step = np.linalg.solve(information, design.T @ (counts * residuals) / scale) / scale
        if np.abs(design @ step).max() < CONVERGED:
            return np.asarray(back @ (fit + step))
        allowed = loss(fit) * (1 + 1e-12)
        while loss(fit + step) > allowed:
            step /= 2
        fit += step
        if (design @ fit).min() > 0:  # every response is predicted, which is complete separation
            break
    raise Undefined(SEPARATED)


def _signed_design(rows: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Return the scaled design, negated where y is 0, and the map from its fit to coefficients."""
    design = np.ones(rows.shape)
    design[:, 1:] = rows[:, :-1] - centres
    scales = np.abs(design).max(axis=0)
    scales[scales == 0] = 1.0
    design /= scales
    design *= 2 * rows[:, -1:] - 1
    back = np.diag(1 / scales)
    back[0, 1:] = -centres / scales[1:]
    return design, back


def _residuals_and_variances(margins: Floats) -> tuple[Floats, Floats]:
    """Return |y - p| and p (1 - p), from the log odds of each row's own response."""
    residuals = np.exp(-np.logaddexp(0, margins))
    return residuals, residuals * np.exp(-np.logaddexp(0, -margins))


class LogisticSample(RegressionSample):
    """A resample is a count for each row, and a kernel fits it, starting from the sample's fit.

    Where the kernel neither converges nor finds separation, the literal algorithm decides.
    """

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats]:
        return _signed_design(self.data, self.data[:, :-1].mean(axis=0))

    @cached_property
    def estimate(self) -> Floats:
        (design, back), once = self._scaled, np.ones((1, self.n), np.int32)
        # From so far a start, an outlier can look like separation, so that verdict is not used.
        fit: Floats = back @ logistic_fits(once, design, np.zeros(len(back)))[0][0]
        return self._literal_fit(once[0]) if np.isnan(fit[0]) else fit

    def _literal_fit(self, counts: Counts) -> Floats:
        try:
            return maximum_likelihood(self.data, counts)
        except Undefined as cause:
            self.log.fail(cause)
            return np.full(self.data.shape[1], np.nan)

    def _fits(self, weights: Counts) -> Floats:
        """Return the coefficients by resample, from the weights by resample and row."""
        design, back = self._scaled
        start = np.linalg.solve(back, np.nan_to_num(self.estimate)).astype(float)
        scaled_fits, separated = logistic_fits(weights, design, start)
        fits = scaled_fits @ back.T
        if separated.any():
            self.log.fail(Undefined(SEPARATED))
        for k in np.flatnonzero(np.isnan(fits[:, 0]) & ~separated):
            fits[k] = self._literal_fit(weights[k])
        return fits

    def _by_row(self, weights: Counts) -> Counts:
        if weights.shape[1] == self.n:
            return weights
        return np.repeat(weights, np.diff(self._grouping.row_starts), axis=1)

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        if is_sparse(self.n, m):
            return super().draw(m, r, replace, rng)
        batches = weight_batches(self, m, r, replace, rng)
        return np.vstack([self._fits(self._by_row(weights)) for weights in batches]).T

    def without_each(self, groups: Ints, count: int, rng: Generator) -> Floats:
        batches = np.split(np.arange(count), np.cumsum(list(batch_sizes(count, self.n)))[:-1])
        kept = ((groups != left_out[:, None]).astype(np.int32) for left_out in batches)
        return np.vstack([self._fits(weights) for weights in kept]).T

    def standard_error(self, rng: Generator, most: int = 0) -> Floats:
        return self._errors(np.ones(self.units, np.int32), self.estimate)

    def studentize(self, r: int, rng: Generator) -> Estimates:
        values, errors = [], []
        for weights in weight_batches(self, self.n, r, True, rng):
            fits = self._fits(self._by_row(weights))
            values.append(fits)
            errors.append(list(map(self._errors, weights, fits)))
        return Estimates(np.vstack(values).T, np.vstack(errors).T)

    def _errors(self, weights: Counts, fit: Floats) -> Floats:
        """Return the errors of Newton's last least squares step: HC3, if the units are rows."""
        if np.isnan(fit[0]):
            return fit
        design, back = self._scaled
        margins = np.clip(design @ np.linalg.solve(back, fit), -700, 700)
        root_odds = np.exp(-margins / 2)
        weighted = design * (root_odds / (1 + root_odds**2))[:, None]
        starts = self._grouping.row_starts
        _, errors = robust_fits(weights[None], starts, weighted, root_odds, back)
        return errors.ravel()


class Logistic(Regression):
    name = "logistic"
    undefined_if = (
        "the predictors separate the responses 0 from the responses 1, as when a level of a factor "
        "has only one of them, so some coefficient is infinite. Drop such a predictor, merge its "
        "levels, or add rows"
    )
    path = grouped_path = LogisticSample
    nanoseconds = (2000, 40)
    assumes = "responses 0 and 1 that overlap well, so that few resamples are separated"
    harmless_left_out = 0.1
    if_left_out = "Wald's interval holds its level better here, and more events would help"
    default = Recipe("bca", _WHY, m="n/2")
    default_for_many = Recipe("bc", _WHY, m="n/2")

    def function(self, rows: Floats) -> Floats:
        """Return the intercept and the slopes, which are NaN if there is no fit."""
        _require_binary(rows[:, -1])
        try:
            return maximum_likelihood(rows, np.ones(len(rows), np.int32))
        except Undefined:
            return np.full(rows.shape[1], np.nan)

    def bind(self, data: Floats, *arguments: Any, **options: Any) -> Sample:
        _require_binary(data[:, -1])
        return super().bind(data, *arguments, **options)

    def derive(self, law: Any) -> list[float] | None:
        if isinstance(law, LinearLaw | NormalLaw):
            raise InputError(f"{_NEEDS}; use the population regression with family: binomial")
        return law.coefficients if isinstance(law, LogisticLaw) else None

    def is_regular(self, law: Any) -> bool:
        return isinstance(law, LogisticLaw)

    def cautions(self, sample: Sample, used: Usage) -> Iterator[str]:
        yield from super().cautions(sample, used)
        ones = int(sample.data[:, -1].sum())
        events = min(ones, sample.n - ones)
        if events >= _FEW_EVENTS_IF_SKEWED:
            return
        is_skewed = any(map(_is_skewed, sample.data[:, :-1].T))
        if is_skewed or events < _FEW_EVENTS:
            yield (
                f"There are few events: the rarer response is in only {events} of the rows"
                f"{', and a predictor is skewed' * is_skewed}. The interval may cover too little. "
                f"Compare it with Wald's{', or take the logarithm of that predictor' * is_skewed}."
            )


def _is_skewed(predictor: Floats) -> bool:
    """Return whether a predictor has a long tail. A rare dummy shows in separated resamples."""
    if len(np.unique(predictor)) <= 2:
        return False
    centred = (predictor - predictor.mean()) / np.ptp(predictor)
    return bool(abs(np.mean(centred**3)) > _SKEWED * np.mean(centred**2) ** 1.5)


def _require_binary(response: Floats) -> None:
    others = response[(response != 0) & (response != 1)]
    if len(others):
        raise InputError(
            f"{_NEEDS}, but it has the value {others[0]:g}. Recode it as 0 and 1, as true and "
            "false or as two labels, or name another column as the response."
        )
