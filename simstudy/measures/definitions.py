"""Measures reduce a cell's replicates to an estimate with its Monte Carlo error."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.measures import estimates
from simstudy.measures.estimates import UNDEFINED, Estimate, Flags

_ROUNDING = 64 * np.finfo(float).eps


@dataclass(frozen=True)
class Target:
    """What replicates are judged against, with its standard error if it was simulated."""

    value: float
    mcse: float = 0.0
    # As an estimate's scores, but over the draws behind the target.
    scores: Floats | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Cell:
    """The replicates that succeeded, field by field, and what they are judged against."""

    fields: Mapping[str, Floats]
    point: Mapping[str, Any]
    theta: float = math.nan
    truth: Target | None = None  # the assessment of the true sampling distribution

    def __getitem__(self, field: str) -> Floats:
        return self.fields[field]

    @property
    def lengths(self) -> Floats:
        return self["high"] - self["low"]

    @property
    def errors(self) -> Floats:
        return self["estimate"] - self.theta

    @property
    def theta_below(self) -> Flags:
        return self.theta < self["low"] - self._slack

    @property
    def theta_above(self) -> Flags:
        return self.theta > self["high"] + self._slack

    @property
    def holds(self) -> Flags:
        """An interval with an undefined end does not."""
        return (self["low"] - self._slack <= self.theta) & (
            self.theta <= self["high"] + self._slack
        )

    @cached_property
    def _slack(self) -> Floats:
        """How far rounding alone may have moved each interval's ends."""
        numbers = [self[name] for name in ("low", "high", "estimate") if name in self.fields]
        size, length = _or_zero(np.abs(numbers)).max(axis=0), _or_zero(self.lengths)
        last_digits = _ROUNDING * size
        # Far from 0, the last digits may be a real part of a short interval.
        slack = np.where(length > last_digits, np.minimum(last_digits, 1e-3 * length), last_digits)
        # An end near 0 keeps the rounding of the larger data that it came from.
        return np.asarray(np.maximum(slack, 1e-11 * length))


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


@dataclass(frozen=True)
class Measure:
    about: str
    needs: str  # a field of the method, or an option of the point
    reduce: Callable[[Cell], Estimate]
    uses: str = ""  # "theta" or "truth"
    is_proportion: bool = False
    is_relative: bool = False  # already a share of the true value
    is_signed: bool = False  # may be near 0, so its own size is no scale for its error


def _relative_error(cell: Cell, signed: bool = False) -> Estimate:
    """The truth's error c moves all replicates alike, by k = the mean of sign * w*/w."""
    assert cell.truth
    if not cell.truth.value:
        return UNDEFINED
    ratios = cell["assessment"] / cell.truth.value
    signs = 1.0 if signed else np.sign(ratios - 1)
    shared = -float(np.mean(signs * ratios)) * cell.truth.mcse / cell.truth.value
    return replace(estimates.mean(signs * (ratios - 1)), shared_error=shared)


def _mean_of(field: str, about: str) -> Measure:
    return Measure(about, field, lambda cell: estimates.mean(cell[field]))


def _sd_of(field: str, about: str) -> Measure:
    return Measure(about, field, lambda cell: estimates.sd(cell[field]))


def _share_of(field: str, about: str) -> Measure:
    return Measure(about, field, lambda cell: estimates.share(cell[field]), is_proportion=True)


def _share_by_theta(about: str, needs: str, event: Callable[[Cell], Flags]) -> Measure:
    def reduce(cell: Cell) -> Estimate:
        return (
            estimates.share(event(cell).astype(float)) if math.isfinite(cell.theta) else UNDEFINED
        )

    return Measure(about, needs, reduce, "theta", is_proportion=True)


MEASURES = {
    "relative_error": Measure(
        "mean of |w* - w| / w, for the assessment w",
        "assessment",
        _relative_error,
        "truth",
        is_relative=True,
    ),
    "signed_error": Measure(
        "mean of (w* - w) / w",
        "assessment",
        lambda cell: _relative_error(cell, signed=True),
        "truth",
        is_relative=True,
    ),
    "assessment": _mean_of("assessment", "mean assessment w*: width, se, variance or bias"),
    "coverage": _share_by_theta("share of intervals that hold theta", "low", lambda c: c.holds),
    "miss_below": _share_by_theta(
        "share with theta below the interval", "low", lambda cell: cell.theta_below
    ),
    "miss_above": _share_by_theta(
        "share with theta above the interval", "low", lambda cell: cell.theta_above
    ),
    "length": Measure("mean length of the interval", "low", lambda c: estimates.mean(c.lengths)),
    "median_length": Measure(
        "median length of the interval", "low", lambda cell: estimates.median(cell.lengths)
    ),
    "chosen_m": _mean_of("m", "mean of the m that a rule chose"),
    "chosen_m_sd": _sd_of("m", "sd of the m that a rule chose"),
    "chosen_r": _mean_of("r", "mean r at which the assessment settled"),
    "chosen_s": _mean_of("s", "mean s at which the assessment settled"),
    "estimated_rate": _mean_of("rate", "mean of the estimated rate"),
    "theta": Measure("the true value", "estimate", lambda c: Estimate(c.theta, 0.0), "theta"),
    "mean_estimate": replace(_mean_of("estimate", "mean of the estimates"), is_signed=True),
    "sd_estimate": _sd_of("estimate", "sd of the estimates"),
    "bias": Measure(
        "mean of the estimates, less theta",
        "estimate",
        lambda cell: estimates.mean(cell.errors),
        "theta",
        is_signed=True,
    ),
    "mse": Measure(
        "mean squared error", "estimate", lambda cell: estimates.mean(cell.errors**2), "theta"
    ),
    "rmse": Measure(
        "root of the mean squared error",
        "estimate",
        lambda cell: estimates.root_mean_square(cell.errors),
        "theta",
    ),
    "model_se": Measure(
        "root mean square of the standard errors that the method reports",
        "se",
        lambda cell: estimates.root_mean_square(cell["se"]),
    ),
    "hit_rate": _share_by_theta(
        "share of estimates within a given distance of theta",
        "within",
        lambda cell: np.abs(cell.errors) <= cell.point["within"] * (1 + 1e-11),
    ),
    "volatility": _mean_of("volatility", "mean volatility index"),
    "distance": _mean_of("distance", "mean Kolmogorov distance D"),
    "scaled_distance": _mean_of("scaled_distance", "mean of sqrt(n) D"),
    "exceedance": _share_of("exceeds", "share with D above d"),
    "exceedance_bound": _mean_of("bound", "Massart's bound on that share, 2 exp(-2 r d^2)"),
    "held_share": _mean_of("held", "mean share of the law of T* in the percentile interval"),
    "held_share_sd": _sd_of("held", "sd of that share"),
    "scaled_held_share_sd": _sd_of("scaled_held", "sqrt(r) times the sd of that share"),
    "g_star": _mean_of("g_star", "mean G* criterion"),
    "rejection_rate": _share_of("rejects", "share with p at most 1 - level"),
    "least_p": Measure("least p over the replicates", "p", lambda cell: estimates.least(cell["p"])),
}


def applies(measure: str, fields: tuple[str, ...] | list[str], point: Mapping[str, Any]) -> bool:
    needs = MEASURES[measure].needs
    return needs in fields or (needs == "within" and needs in point and "estimate" in fields)
