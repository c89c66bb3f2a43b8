"""The built-in measures, and what a measure's name may mean."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.measures import estimates
from simstudy.measures.estimates import PAPERS_TRUTH, RATE, THETA, TRUTH, Error, Estimate
from simstudy.measures.table import Replicates, Target

_Reduce: TypeAlias = Callable[[Replicates], Estimate]
_Compare: TypeAlias = Callable[[Estimate, Estimate], Estimate]
# Gauss-Hermite nodes: a mean over a standard normal error is a weighted sum over these.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True)
class Measure:
    """A function from a table of replicates to an estimate, and what it needs of the table."""

    about: str
    needs: tuple[str, ...]  # outputs
    reduce: _Reduce
    uses: str = ""  # THETA or TRUTH
    option: str = ""  # an option that the method must have
    is_proportion: bool = False
    is_relative: bool = False  # already a share of the true value
    is_signed: bool = False  # may be near 0, so its own size is no scale for its error
    shows_bias: bool = False  # it judges the estimates by their distance from theta
    of_status: bool = False  # it counts all of a cell's replicates, the failed ones too
    scores_replicates: bool = True  # or else its error comes from resamples of them

    def applies(self, outputs: Collection[str], options: Mapping[str, Any]) -> bool:
        """Return whether a method with these outputs and options gives what it needs."""
        offered = {*outputs, "assessment"} if "low" in outputs else set(outputs)  # a length
        return offered.issuperset(self.needs) and (not self.option or self.option in options)

    def serves(self, table: Replicates) -> bool:
        """Return whether the table has all that it needs, the true values included."""
        has_target = {"": True, THETA: table.has_theta, TRUTH: table.truth is not None}
        return has_target[self.uses] and self.applies(table.names, table.options)

    def value(self, table: Replicates) -> float:
        return self.reduce(table).value

    def estimate(self, table: Replicates) -> Estimate:
        """Return the measure, with the errors of a simulated theta and rate carried into it."""
        theta, at_rate = table.theta if self.uses == THETA else None, table.at_rate
        if theta and math.isnan(theta.value):
            return estimates.undefined(~table.failed)
        found = self.reduce(table)
        if self.scores_replicates:
            found = replace(found, numbers=table.numbers)
        if not math.isfinite(found.value):
            return found
        shared = dict(found.shared)
        if theta and theta.mcse > 0:
            moved = (replace(table, theta=Target(theta.value + z * theta.mcse)) for z in _NODES)
            shared[THETA] = Error(self._spread(moved), theta.scores)
        if at_rate:  # all cells share one rate, and so one score
            shared[RATE] = Error(self._spread(at_rate(table, z) for z in _NODES), np.ones(1))
        return replace(found, shared=shared) if shared else found

    def _spread(self, tables: Iterator[Replicates]) -> float:
        """Return its sd over the tables at the nodes, with a minus if it falls along them."""
        values = np.array([self.value(table) for table in tables])
        moves = values - values[len(values) // 2]
        moves -= _WEIGHTS @ moves
        return math.copysign(math.sqrt(_WEIGHTS @ moves**2), _WEIGHTS @ (_NODES * moves))


@dataclass(frozen=True, kw_only=True)
class Paired(Measure):
    """A measure set against the reference's, on the replicates that both cells have."""

    base: Measure

    @classmethod
    def of(cls, base: Measure, compare: _Compare, about: str = "") -> "Paired":
        def reduce(table: Replicates) -> Estimate:
            assert table.reference is not None
            own = table.among(table.reference.numbers)
            other = table.reference.among(table.numbers)
            if not base.of_status:
                own, other = own.without(other.failed), other.without(own.failed)
            found = _on_common_rows(base.estimate, own, base.estimate, other, compare)
            is_itself = table.reference.outputs is table.outputs and math.isfinite(found.value)
            return Estimate(found.value, Error(), found.used) if is_itself else found

        return cls(
            about,
            base.needs,
            reduce,
            base.uses,
            base=base,
            shows_bias=base.shows_bias,
            of_status=base.of_status,
        )

    def applies(self, outputs: Collection[str], options: Mapping[str, Any]) -> bool:
        return self.base.applies(outputs, options)

    def serves(self, table: Replicates) -> bool:
        return table.reference is not None and all(map(self.base.serves, (table, table.reference)))

    def estimate(self, table: Replicates) -> Estimate:
        return self.reduce(table)


def _on_common_rows(
    reduce: _Reduce, table: Replicates, reduce_other: _Reduce, other: Replicates, compare: _Compare
) -> Estimate:
    """Compare two estimates, each without the rows that the other lacks."""
    first, second = reduce(table), reduce_other(other)
    if not np.array_equal(first.used, second.used):
        lost = ~(first.used & second.used)
        first, second = reduce(table.without(lost)), reduce_other(other.without(lost))
    return compare(first, second)


def _of(estimator: Callable[[Floats], Estimate], of: str | Callable[[Replicates], Any]) -> _Reduce:
    """Apply an estimator to an output, or to a function of each row."""
    return lambda table: estimator(table.column(of) if isinstance(of, str) else table.each(of))


def _of_output(estimator: Callable[[Floats], Estimate], output: str, about: str) -> Measure:
    is_share = estimator is estimates.share
    return Measure(about, (output,), _of(estimator, output), is_proportion=is_share)


def _of_errors(
    estimator: Callable[[Floats], Estimate],
    of: Callable[[Replicates], Any],
    about: str,
    **traits: Any,
) -> Measure:
    return Measure(about, ("estimate",), _of(estimator, of), THETA, shows_bias=True, **traits)


def _of_intervals(event: Callable[[Replicates, Floats], Flags], about: str) -> Measure:
    """Return the share of intervals that stand in some relation to theta."""

    def events(table: Replicates) -> Floats:
        lost = table.lacks_interval | np.isnan(table["theta"])
        return np.where(lost, np.nan, event(table, table["theta"]))

    return Measure(about, ("low",), _of(estimates.share, events), THETA, is_proportion=True)


def _of_status(status: str, about: str) -> Measure:
    def reduce(table: Replicates) -> Estimate:
        return estimates.share(getattr(table, status).astype(float))

    return Measure(about, (), reduce, is_proportion=True, of_status=True)


def _relative_error(about: str, *, signed: bool) -> Measure:
    def reduce(table: Replicates) -> Estimate:
        truth = table.truth
        if not truth or not truth.value or math.isnan(truth.value):
            return estimates.undefined(~table.failed)
        ratios = table.column("assessment") / truth.value
        signs = 1.0 if signed else np.sign(ratios - 1)
        # The truth's relative error moves all replicates alike, by the mean of sign * w*/w.
        slope = -estimates.mean(signs * ratios).value / truth.value
        shared = {
            TRUTH: Error(slope * truth.mcse, truth.scores),
            PAPERS_TRUTH: Error(slope * truth.papers_mcse, truth.scores),
        }
        return replace(estimates.mean(signs * (ratios - 1)), shared=shared)

    return Measure(about, ("assessment",), reduce, TRUTH, is_relative=True)


def _theta(table: Replicates) -> Estimate:
    if table.theta is None or table.failed.all():
        return estimates.mean(table.column("theta"))
    return Estimate(table.theta.value, Error(), ~table.failed)


def _relative_bias(table: Replicates) -> Estimate:
    if (table.column("theta") == 0).any():
        return estimates.undefined(~table.failed)
    return estimates.mean(table.each(lambda rows: rows.errors / rows["theta"]))


def _hits(table: Replicates) -> Floats:
    distances = np.abs(table.errors)
    return np.where(np.isnan(distances), np.nan, distances <= table.options["within"] * (1 + 1e-11))


def _relative_se_error(table: Replicates) -> Estimate:
    model_se, sd = MEASURES["model_se"].reduce, MEASURES["sd_estimate"].reduce
    return _on_common_rows(model_se, table, sd, table, estimates.excess)


def _bias_eliminated_coverage(table: Replicates) -> Estimate:
    centre = estimates.mean(table.column("estimate")).value
    if not math.isfinite(centre):
        return estimates.undefined(~table.failed)
    return estimates.share(
        table.each(lambda rows: np.where(rows.lacks_interval, np.nan, rows.holds(centre)))
    )


# The measures that only average an output: each one's output, and its description.
_MEANS = {
    "mean_se": ("se", "mean of the standard errors that the method reports"),
    "seconds": ("seconds", "mean time of the method on one sample"),
    "assessment": ("assessment", "mean assessment w*: width, se, variance or bias"),
    "chosen_m": ("m", "mean of the m that a rule chose"),
    "chosen_r": ("r", "mean r at which the assessment settled"),
    "chosen_s": ("s", "mean s at which the assessment settled"),
    "estimated_rate": ("rate", "mean of the estimated rate"),
    "volatility": ("volatility", "mean volatility index"),
    "distance": ("distance", "mean Kolmogorov distance D"),
    "scaled_distance": ("scaled_distance", "mean of sqrt(n) D"),
    "exceedance_bound": ("bound", "Massart's bound on the exceedance, 2 exp(-2 r d^2)"),
    "held_share": ("held", "mean share of the law of T* in the percentile interval"),
    "g_star": ("g_star", "mean G* criterion"),
}
_VARIANCE = _of_output(estimates.variance, "estimate", "variance of the estimates")

MEASURES: dict[str, Measure] = {
    "theta": Measure("the true value", ("estimate",), _theta, THETA),
    "mean_estimate": replace(
        _of_output(estimates.mean, "estimate", "mean of the estimates"), is_signed=True
    ),
    "median_estimate": replace(
        _of_output(estimates.median, "estimate", "median of the estimates"), is_signed=True
    ),
    "sd_estimate": _of_output(estimates.sd, "estimate", "sd of the estimates"),
    "variance_estimate": _VARIANCE,
    "bias": _of_errors(
        estimates.mean, lambda t: t.errors, "mean of the estimates, less theta", is_signed=True
    ),
    "relative_bias": Measure(
        "mean error over theta",
        ("estimate",),
        _relative_bias,
        THETA,
        is_signed=True,
        shows_bias=True,
    ),
    "mae": _of_errors(estimates.mean, lambda t: np.abs(t.errors), "mean absolute error"),
    "mse": _of_errors(estimates.mean, lambda t: t.errors**2, "mean squared error"),
    "rmse": _of_errors(
        estimates.root_mean_square, lambda t: t.errors, "root of the mean squared error"
    ),
    "hit_rate": _of_errors(
        estimates.share,
        _hits,
        "share of estimates within a given distance of theta",
        option="within",
        is_proportion=True,
    ),
    "precision_gain": Paired.of(
        _VARIANCE,
        lambda own, reference: estimates.excess(reference, own),
        "the reference's variance over this cell's, less 1",
    ),
    "model_se": _of_output(
        estimates.root_mean_square,
        "se",
        "root mean square of the standard errors that the method reports",
    ),
    "mean_variance": Measure(
        "mean of the squared standard errors", ("se",), _of(estimates.mean, lambda t: t["se"] ** 2)
    ),
    "relative_se_error": Measure(
        "model_se over sd_estimate, less 1", ("estimate", "se"), _relative_se_error, is_signed=True
    ),
    "coverage": _of_intervals(Replicates.holds, "share of intervals that hold theta"),
    "miss_below": _of_intervals(Replicates.lies_below, "share with theta below the interval"),
    "miss_above": _of_intervals(Replicates.lies_above, "share with theta above the interval"),
    "bias_eliminated_coverage": Measure(
        "share of intervals that hold the mean estimate",
        ("estimate", "low"),
        _bias_eliminated_coverage,
        is_proportion=True,
    ),
    "length": Measure(
        "mean length of the interval", ("low",), _of(estimates.mean, lambda t: t.lengths)
    ),
    "median_length": Measure(
        "median length of the interval", ("low",), _of(estimates.median, lambda t: t.lengths)
    ),
    "rejection_rate": _of_output(estimates.share, "rejects", "share with p at most 1 - level"),
    "least_p": _of_output(estimates.least, "p", "least p over the replicates"),
    "failure_rate": _of_status("failed", "share of all replicates that failed"),
    "warning_rate": _of_status("warned", "share of all replicates in which the method warned"),
    "relative_error": _relative_error("mean of |w* - w| / w, for the assessment w", signed=False),
    "signed_error": _relative_error("mean of (w* - w) / w", signed=True),
    **{name: _of_output(estimates.mean, *entry) for name, entry in _MEANS.items()},
    "chosen_m_sd": _of_output(estimates.sd, "m", "sd of the m that a rule chose"),
    "chosen_m_share": Measure(
        "mean of the m that a rule chose, over n",
        ("m",),
        _of(estimates.mean, lambda t: t["m"] / t.options.get("n", np.nan)),
    ),
    "held_share_sd": _of_output(estimates.sd, "held", "sd of the held share"),
    "scaled_held_share_sd": _of_output(
        estimates.sd, "scaled_held", "sqrt(r) times the sd of the held share"
    ),
    "exceedance": _of_output(estimates.share, "exceeds", "share with D above d"),
}
PAIRINGS = {"_difference": estimates.difference, "_ratio": estimates.ratio}


def unpaired(name: str) -> str:
    """Return the X of X_difference or X_ratio, and any other name as it is."""
    return next((name.removesuffix(end) for end in PAIRINGS if name.endswith(end)), name)


def meanings(name: str, own: Mapping[str, Measure]) -> list[Measure]:
    """Return what a measure's name may mean. A cell takes the first meaning that it can serve."""
    if name in own:
        return [own[name]]

    def average(table: Replicates) -> Estimate:
        is_share = name in table.truth_values or name in ("rejects", "exceeds")
        return (estimates.share if is_share else estimates.mean)(table.column(name))

    found = [Measure(f"mean of the output {name}", (name,), average)]
    if name in MEASURES:
        return [MEASURES[name]] if name in MEASURES[name].needs else [*found, MEASURES[name]]
    base = unpaired(name)
    if base != name:
        compare = PAIRINGS[name.removeprefix(base)]
        singles = (one for one in meanings(base, own) if not isinstance(one, Paired))
        found += [Paired.of(one, compare) for one in singles]
    return found
