"""Measures reduce a cell's replicates to an estimate with its Monte Carlo error."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.kernels.compiler import Floats


@dataclass(frozen=True)
class Truth:
    """An assessment of the true sampling distribution, and its standard error."""

    value: float
    mcse: float


@dataclass(frozen=True)
class Cell:
    """The replicates that succeeded, field by field, and what they are judged against."""

    fields: Mapping[str, Floats]
    point: Mapping[str, Any]
    theta: float = math.nan
    theta_mcse: float = 0.0
    truth: Truth | None = None

    def __getitem__(self, field: str) -> Floats:
        return self.fields[field]


@dataclass(frozen=True)
class Estimate:
    value: float
    sd: float  # of one replicate
    shared_error: float = 0.0  # the part that more replicates do not reduce

    def mcse(self, replicates: int) -> float:
        return math.hypot(self.sd / math.sqrt(replicates), self.shared_error)


@dataclass(frozen=True)
class Measure:
    about: str
    needs: str  # a field of the method, or an option of the point
    reduce: Callable[[Cell], Estimate]
    uses: str = ""  # "theta" or "truth"
    is_proportion: bool = False


def _mean(values: Floats, shared_error: float = 0.0) -> Estimate:
    sd = values.std(ddof=1) if len(values) > 1 else math.nan
    return Estimate(float(values.mean()), float(sd), shared_error)


def _length(cell: Cell) -> Estimate:
    lengths = cell["high"] - cell["low"]
    defined = lengths[~np.isnan(lengths)]  # SciPy's interval may be NaN
    if not len(defined):
        return Estimate(math.nan, math.nan)
    found = _mean(defined)
    return Estimate(found.value, found.sd * math.sqrt(len(lengths) / len(defined)))


def _sd(values: Floats) -> Estimate:
    """The delta method gives its error."""
    if len(values) < 2:
        return Estimate(math.nan, math.nan)
    sd = float(values.std(ddof=1))
    return Estimate(sd, float(np.std((values - values.mean()) ** 2)) / (2 * sd) if sd else 0.0)


def _least(values: Floats) -> Estimate:
    """The gap to the next value stands for its error."""
    lowest = np.sort(values)[:2]
    return Estimate(float(lowest[0]), 0.0, float(lowest[-1] - lowest[0]))


def _relative_error(cell: Cell, signed: bool = False) -> Estimate:
    """The truth's error c moves all replicates alike, by k = the mean of sign * w*/w."""
    assert cell.truth
    if not cell.truth.value:
        return Estimate(math.nan, math.nan)
    ratios = cell["assessment"] / cell.truth.value
    signs = 1.0 if signed else np.sign(ratios - 1)
    shared = abs(float(np.mean(signs * ratios)) * cell.truth.mcse / cell.truth.value)
    return _mean(signs * (ratios - 1), shared)


def _mean_of(field: str, about: str) -> Measure:
    return Measure(about, field, lambda cell: _mean(cell[field]))


def _sd_of(field: str, about: str) -> Measure:
    return Measure(about, field, lambda cell: _sd(cell[field]))


def _share(about: str, needs: str, event: Callable[[Cell], Any], uses: str = "theta") -> Measure:
    def reduce(cell: Cell) -> Estimate:
        share = float(np.mean(event(cell))) if not uses or math.isfinite(cell.theta) else math.nan
        return Estimate(share, math.sqrt(share * (1 - share)))

    return Measure(about, needs, reduce, uses, is_proportion=True)


MEASURES = {
    "relative_error": Measure(
        "mean of |w* - w| / w, for the assessment w", "assessment", _relative_error, "truth"
    ),
    "signed_error": Measure(
        "mean of (w* - w) / w", "assessment", lambda cell: _relative_error(cell, True), "truth"
    ),
    "assessment": _mean_of("assessment", "mean assessment w*: width, se, variance or bias"),
    "coverage": _share(
        "share of intervals that hold theta",
        "low",
        lambda cell: (cell["low"] <= cell.theta) & (cell.theta <= cell["high"]),
    ),
    "miss_below": _share(
        "share with theta below the interval", "low", lambda c: c.theta < c["low"]
    ),
    "miss_above": _share(
        "share with theta above the interval", "low", lambda c: c.theta > c["high"]
    ),
    "length": Measure("mean length of the interval", "low", _length),
    "chosen_m": _mean_of("m", "mean of the m that a rule chose"),
    "chosen_m_sd": _sd_of("m", "sd of the m that a rule chose"),
    "chosen_r": _mean_of("r", "mean r at which the assessment settled"),
    "chosen_s": _mean_of("s", "mean s at which the assessment settled"),
    "estimated_rate": _mean_of("rate", "mean of the estimated rate"),
    "theta": Measure(
        "the true value", "estimate", lambda c: Estimate(c.theta, 0.0, c.theta_mcse), "theta"
    ),
    "mean_estimate": _mean_of("estimate", "mean of the estimates"),
    "sd_estimate": _sd_of("estimate", "sd of the estimates"),
    "hit_rate": _share(
        "share of estimates within a given distance of theta",
        "within",
        lambda cell: np.abs(cell["estimate"] - cell.theta) < cell.point["within"],
    ),
    "volatility": _mean_of("volatility", "mean volatility index"),
    "distance": _mean_of("distance", "mean Kolmogorov distance D"),
    "scaled_distance": _mean_of("scaled_distance", "mean of sqrt(n) D"),
    "exceedance": _share("share with D above d", "exceeds", lambda cell: cell["exceeds"], ""),
    "exceedance_bound": _mean_of("bound", "Massart's bound on that share, 2 exp(-2 r d^2)"),
    "held_share": _mean_of("held", "mean share of the law of T* in the percentile interval"),
    "held_share_sd": _sd_of("held", "sd of that share"),
    "scaled_held_share_sd": _sd_of("scaled_held", "sqrt(r) times the sd of that share"),
    "g_star": _mean_of("g_star", "mean G* criterion"),
    "rejection_rate": _share(
        "share with p at most 1 - level", "rejects", lambda c: c["rejects"], ""
    ),
    "least_p": Measure("least p over the replicates", "p", lambda cell: _least(cell["p"])),
}


def applies(measure: str, fields: tuple[str, ...] | list[str], point: Mapping[str, Any]) -> bool:
    needs = MEASURES[measure].needs
    return needs in fields or (needs == "within" and needs in point)
