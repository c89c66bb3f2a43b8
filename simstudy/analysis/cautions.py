"""Warnings that only the replicates can show the need for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from simstudy.analysis.record import SavedSetting, SavedUnit
from simstudy.arrays import Floats
from simstudy.engine.batches import Batch
from simstudy.files import Row
from simstudy.measures import MEASURES, Measure, Replicates, Target
from simstudy.measures.definitions import unpaired
from simstudy.measures.estimates import THETA
from simstudy.measures.measure import Paired
from simstudy.measures.outputs import REJECTS, OutputKind
from simstudy.measures.summaries import split_summary
from simstudy.notes import NoteKind
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING
from simstudy.study.targets import THETA_N, THETA_SAMPLES

_SHARE_OF_LENGTH = 0.06  # a doubt about theta matters from this share of an interval's length
_LEAST_BEYOND = 5  # replicates beyond a quantile, for its error to be trusted
_CHANGE_OF_SHARE = 0.01  # and so does a bias that moves a coverage by more than this


def of_method(batch: Batch) -> list[str]:
    """Return the warnings of a built-in method, with one example of resamples left out."""
    distinct = {
        note.kind if note.kind is NoteKind.LEFT_OUT else note: str(note)
        for note in reversed(batch.warnings)
    }
    return list(distinct.values())


def of_true_values(unit: SavedUnit, batch: Batch) -> Iterator[str]:
    if batch.errors:
        failed = int(batch.failed[:, 0].any(axis=1).sum())
        _, first_error = batch.errors[0]
        yield (
            f"the statistic failed on {failed} of the {len(batch.values)} samples of size "
            f"{unit.n} behind the {unit.purpose}. First error: {first_error}"
        )


def of_components(
    setting: SavedSetting, method: str, thetas: Mapping[str, Target | None]
) -> Iterator[str]:
    """Yield what may be a slip in how a method's components meet their true values."""
    is_single = len(setting.theta or []) == 1 and not setting.theta_by_label
    if len(thetas) > 1 and not setting.components and is_single:
        yield f"one theta stands for all {len(thetas)} numbers; a list gives each its own."
    lacking = [name for name, theta in thetas.items() if theta is None]
    is_meant = setting.theta_by_label and len(lacking) < len(thetas)
    if lacking and setting.theta_source and setting.components and not is_meant:
        yield (
            f"theta has no value for {', '.join(lacking)} of {method}, so there is no bias or "
            f"coverage for that. Its labels are {', '.join(setting.components)}."
        )


def of_simulated_rate(rate: Target, table: Replicates) -> Iterator[str]:
    if rate.value < LOW_RATE:
        yield LOW_RATE_WARNING
    if {"m", "distance"} & table.outputs.keys():
        yield (
            "the rate is simulated, and the mcse leaves out what its error does to a choice of "
            "m or to a distance; give the rate if you know it."
        )


def of_cell(
    label: Row, table: Replicates, given: Mapping[str, tuple[Measure, int]], is_whole: bool = False
) -> Iterator[str]:
    """Yield the warnings of one component. `given` has its measures and their replicates.

    Unless the method `is_whole`, it has left some output undefined.
    """
    method, succeeded = label.get("method") or "the method", np.count_nonzero(~table.failed)
    measures = [measure for measure, _ in given.values()]
    if succeeded < 2:
        return
    if MEASURES["length"] in measures and np.isinf(table.each(lambda rows: rows.lengths)).any():
        yield (
            f"some intervals of {method} have an infinite end, so their mean length is "
            "infinite; the measure median_length says more."
        )
    for name, (measure, replicates) in given.items():
        if not is_whole and replicates < succeeded and not isinstance(measure, Paired):
            yield f"{method} left an output undefined on some samples; {name} lacks those."
    if table.theta and table.theta.mcse > 0 and _theta_matters(table, table.theta, measures):
        yield (
            f"theta is simulated at n = {THETA_N:,}, and its bias or error may matter beside the "
            f"intervals' length at n = {int(label['n']):,}. Coverage and bias may be far off; give "
            "theta."
        )
    yield from _of_meanings(method, table, given)
    if "relative_bias" in given and (table.column(THETA) == 0).any():
        yield "relative_bias is undefined where theta is 0."


def _of_meanings(
    method: str, table: Replicates, given: Mapping[str, tuple[Measure, int]]
) -> Iterator[str]:
    """Yield what a reader must know of a measure that may not be what its name suggests."""
    names = {unpaired(name): replicates for name, (_, replicates) in given.items()}
    if "rejection_rate" in names and table.overrules_p:
        if table.kind(REJECTS) is OutputKind.EVENT:
            yield (
                f"the output rejects of {method} is not what its p decides, and rejection_rate is "
                "the share of rejects. If it is something else, rename it."
            )
        else:
            yield (
                f"the output rejects of {method} is not true or false, so rejection_rate comes "
                "from p alone."
            )
    of_estimates = names.keys() & {"sd_estimate", "variance_estimate", "precision_gain"}
    if of_estimates and THETA in table.outputs:
        yield (
            f"theta differs between replicates, and {min(of_estimates)} includes its spread; "
            "sd_error and variance_error are those of the estimate less theta."
        )
    for name, replicates in names.items():
        summary, _ = split_summary(name) or ("", "")
        if summary.startswith("q") and name not in table.names:
            beyond = replicates * (50 - abs(float(summary[1:]) - 50)) / 100
            if beyond < _LEAST_BEYOND:
                yield (
                    f"under {_LEAST_BEYOND} replicates lie beyond {name}, so it is biased and its "
                    "error may be too small; run more."
                )


def _theta_matters(table: Replicates, theta: Target, measures: Sequence[Measure]) -> bool:
    """Return whether the bias that is left in a simulated theta, or its error, moves a measure.

    We take the bias to shrink no faster than the estimates' sd, as a maximum's does. How far
    this cell's mean estimate lies from theta then tells how much is left.
    """
    judged = [measure for measure in measures if measure.uses == THETA and measure.needs]
    estimates = _finite_estimates(table)
    if not judged or len(estimates) < 2:
        return False
    sd, large_sd = float(estimates.std(ddof=1)), theta.mcse * math.sqrt(THETA_SAMPLES)
    gap = float(estimates.mean()) - theta.value
    gap_error = math.hypot(sd / math.sqrt(len(estimates)), theta.mcse)

    def bias_left(gap: float) -> float:
        """Return at most one sd, which is all that can be said where n is near the large size."""
        return large_sd * abs(gap) / max(abs(sd - large_sd), abs(gap))

    doubt = math.hypot(bias_left(abs(gap) + gap_error), theta.mcse)
    if doubt > _SHARE_OF_LENGTH * _typical_length(table, sd):
        return True
    if abs(gap) < 3 * gap_error:
        return False
    # Where the law of the estimates has an edge, far less than that moves a coverage.
    bias = math.copysign(bias_left(gap), gap * (sd - large_sd))
    corrected = replace(table, theta=Target(theta.value - bias))
    least_change = max(_CHANGE_OF_SHARE, 1.5 / np.count_nonzero(~table.failed))
    return any(
        abs(measure.value(corrected) - measure.value(table)) > least_change
        for measure in judged
        if measure.is_proportion
    )


def _finite_estimates(table: Replicates) -> Floats:
    """Return the estimates, or the intervals' midpoints where a method gives none."""
    if "estimate" in table.names:
        return _finite(table.column("estimate"))
    if "low" in table.names:
        return _finite(table.each(lambda rows: (rows["low"] + rows["high"]) / 2))
    return np.empty(0)


def _typical_length(table: Replicates, sd: float) -> float:
    """Return the median finite length, or without any that of a normal 95% interval."""
    lengths = _finite(table.each(lambda rows: rows.lengths)) if "low" in table.names else ()
    return float(np.median(lengths)) if len(lengths) else 3.92 * sd


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
