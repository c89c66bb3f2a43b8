"""The built-in measures, and what a measure's name may mean."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.errors import unknown_name
from simstudy.measures import estimates
from simstudy.measures.estimates import PAPERS_TRUTH, THETA, TRUTH, Error, Estimate
from simstudy.measures.measure import Measure, Paired, applied, on_common_rows
from simstudy.measures.outputs import REJECTS, USUAL_OUTPUTS
from simstudy.measures.summaries import QUANTITIES, mean_of_output, split_summary, summaries
from simstudy.measures.table import Replicates


def _of_output(estimator: Callable[[Floats], Estimate], output: str, about: str) -> Measure:
    is_share = estimator is estimates.share
    return Measure(about, (output,), applied(estimator, output), is_proportion=is_share)


def _of_errors(
    estimator: Callable[[Floats], Estimate],
    of: Callable[[Replicates], Any],
    about: str,
    **traits: Any,
) -> Measure:
    return Measure(about, ("estimate",), applied(estimator, of), THETA, shows_bias=True, **traits)


def _of_intervals(event: Callable[[Replicates, Floats], Flags], about: str) -> Measure:
    """Return the share of intervals that stand in some relation to theta."""

    def events(table: Replicates) -> Floats:
        lost = table.lacks_interval | np.isnan(table["theta"])
        return np.where(lost, np.nan, event(table, table["theta"]))

    return Measure(about, ("low",), applied(estimates.share, events), THETA, is_proportion=True)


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
    sd = applied(estimates.sd, lambda rows: rows.estimates_about_one_theta)
    return on_common_rows(MEASURES["model_se"].reduce, table, sd, table, estimates.excess)


def _bias_eliminated_coverage(table: Replicates) -> Estimate:
    """Return the share of intervals that hold their theta plus the bias."""
    centre = estimates.mean(table.each(lambda rows: rows.estimates_about_one_theta)).value
    if not math.isfinite(centre):
        return estimates.undefined(~table.failed)

    def holds(rows: Replicates) -> Floats:
        expected = centre + rows.outputs.get("theta", 0.0)
        return np.where(rows.lacks_interval | np.isnan(expected), np.nan, rows.holds(expected))

    return estimates.share(table.each(holds))


# The measures that only average an output: each one's output, and its description.
_MEANS = {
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
# Released names that follow the rule of `summaries`. They are listed, and keep their meaning even
# beside an output such as `length`.
_FAMILIAR = (
    "mean_estimate",
    "median_estimate",
    "sd_estimate",
    "variance_estimate",
    "mean_se",
    "median_length",
)

MEASURES: dict[str, Measure] = {
    "theta": Measure("the true value", ("estimate",), _theta, THETA),
    **{name: summaries(name)[-1] for name in _FAMILIAR},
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
        summaries("variance_estimate")[0],
        lambda own, reference: estimates.excess(reference, own),
        "the reference's variance over this cell's, less 1",
    ),
    "model_se": _of_output(
        estimates.root_mean_square,
        "se",
        "root mean square of the standard errors that the method reports",
    ),
    "mean_variance": Measure(
        "mean of the squared standard errors",
        ("se",),
        applied(estimates.mean, lambda t: t["se"] ** 2),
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
        "mean length of the interval", ("low",), applied(estimates.mean, lambda t: t.lengths)
    ),
    "rejection_rate": Measure(
        "share with p at most 1 - level",
        (REJECTS,),
        applied(estimates.share, lambda rows: rows.decisions),
        is_proportion=True,
    ),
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
        applied(estimates.mean, lambda t: t["m"] / t.options.get("n", np.nan)),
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


def meanings(name: str, users: Mapping[str, Measure]) -> list[Measure]:
    """Return what a measure's name may mean. A cell takes the first meaning that it can serve.

    `users` are the user's own measures. After those come an output of that whole name, a built-in
    measure, a paired form, and a summary such as sd_X.
    """
    if name in users:
        return [users[name]]
    possible = [mean_of_output(name, f"mean of the output {name}")]
    if name in MEASURES:
        measure = MEASURES[name]
        possible = [measure] if name in measure.needs else [*possible, measure]
    elif (base := unpaired(name)) != name:
        compare = PAIRINGS[name.removeprefix(base)]
        singles = (measure for measure in meanings(base, users) if not isinstance(measure, Paired))
        paired = [Paired.of(single, compare) for single in singles]
        if base in users:
            return [*possible, *paired]
        possible += paired
    abouts = {measure.about for measure in possible}
    return possible + [measure for measure in summaries(name) if measure.about not in abouts]


def built_in_measure(name: str) -> Measure | None:
    """Return the measure behind a name that needs no output of a user's own; else None."""
    parts = split_summary(name)
    if name not in MEASURES and parts and parts[1] in (*USUAL_OUTPUTS, *QUANTITIES):
        return summaries(name)[-1]
    return MEASURES.get(name)


def is_built_in_share(name: str) -> bool:
    """Tell whether a name is that of a built-in measure which is a share of replicates."""
    return name in MEASURES and MEASURES[name].is_proportion


def unknown_measure(name: str, outputs: Collection[str]) -> str:
    """Say that no measure has this name, and offer the nearest that these outputs allow."""
    if in_tenths := re.fullmatch(r"q(\d\d)(\d+)(_.+)", name):
        percent, decimals, rest = in_tenths.groups()
        return f"unknown measure {name[:80]!r}; did you mean 'q{int(percent)}.{decimals}{rest}'?"
    parts = split_summary(unpaired(name))
    summarised = [f"{parts[0]}_{subject}" for subject in (*outputs, *QUANTITIES)] if parts else []
    return unknown_name("measure", name, dict.fromkeys([*MEASURES, *outputs, *summarised]), most=0)
