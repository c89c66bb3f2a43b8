"""Warnings that only the replicates can show the need for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simstudy.analysis.measuring import Component
from simstudy.analysis.record import SavedSetting, SavedUnit
from simstudy.arrays import Floats
from simstudy.engine.batches import Batch
from simstudy.measures.definitions import MEASURES, Cell
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING
from simstudy.study.targets import THETA_N, THETA_SAMPLES

_SHARE_OF_LENGTH = 0.06  # a doubt about theta matters from this share of an interval's length
_CHANGE_OF_SHARE = 0.01  # and so does a bias that moves a coverage by more than this


def of_method(block: Batch) -> list[str]:
    """One example of each kind of warning is enough."""
    return list({text.split(" after ")[0]: text for text in reversed(block.warnings)}.values())


def of_true_values(unit: SavedUnit, block: Batch) -> Iterator[str]:
    if block.errors:
        failed = int(np.isnan(block.values[:, 0, :, 0]).any(axis=1).sum())
        _, first_error = block.errors[0]
        yield (
            f"the statistic failed on {failed} of the {len(block.values)} samples of size "
            f"{unit.n} behind the {unit.purpose}. First error: {first_error}"
        )


def of_components(setting: SavedSetting, count: int) -> Iterator[str]:
    if count > 1 and not setting.components and len(setting.theta or []) == 1:
        yield f"one theta stands for all {count} numbers; a list gives each its own."


def of_cell(component: Component, measures: Sequence[str]) -> Iterator[str]:
    """`measures` are those that the summary gives for it."""
    cell, unit = component.cell, component.unit
    if component.replicates < 2:
        return
    if "length" in measures and np.isinf(cell.lengths).any():
        yield (
            f"some intervals of {unit.method} have an infinite end, so their mean length is "
            "infinite; the measure median_length says more."
        )
    for name in measures:
        field = MEASURES[name].needs
        if field in ("estimate", "se", "p") and np.isnan(cell[field]).any():
            yield f"{unit.method} gave no {field} on some samples; {name} rests on the others."
    if component.theta.mcse > 0 and _theta_matters(component, measures):
        yield (
            f"theta is simulated at n = {THETA_N:,}, and its bias or error may matter beside the "
            f"intervals' length at n = {unit.n:,}. Coverage and bias may be far off; give theta."
        )
    if component.rate.mcse > 0 and unit.needs_rate and component.rate.value < LOW_RATE:
        yield LOW_RATE_WARNING
    if component.rate.mcse > 0 and unit.needs_rate and {"m", "distance"} & set(unit.fields):
        yield (
            "the rate is simulated, and the mcse leaves out what its error does to a choice of "
            "m or to a distance; give the rate if you know it."
        )


def _theta_matters(component: Component, measures: Sequence[str]) -> bool:
    """Theta is a mean estimate on large samples, and so keeps the bias that is left at that size.

    We take the bias to shrink no faster than the estimates' sd, as a maximum's does. How far
    this cell's mean estimate lies from theta then tells how much is left.
    """
    cell, theta = component.cell, component.theta
    judged = [MEASURES[name] for name in measures if MEASURES[name].uses == "theta"]
    estimates = _finite_estimates(cell)
    if not judged or len(estimates) < 2:
        return False
    sd, large_sd = float(estimates.std(ddof=1)), theta.mcse * math.sqrt(THETA_SAMPLES)
    gap = float(estimates.mean()) - theta.value
    gap_error = math.hypot(sd / math.sqrt(len(estimates)), theta.mcse)

    def bias_left(gap: float) -> float:
        """At most one sd, which is all that can be said where n is near the large size."""
        return large_sd * abs(gap) / max(abs(sd - large_sd), abs(gap))

    doubt = math.hypot(bias_left(abs(gap) + gap_error), theta.mcse)
    if doubt > _SHARE_OF_LENGTH * _typical_length(cell, sd):
        return True
    if abs(gap) < 3 * gap_error:
        return False
    # Where the law of the estimates has an edge, far less than that moves a coverage.
    bias = math.copysign(bias_left(gap), gap * (sd - large_sd))
    corrected = replace(cell, theta=theta.value - bias)
    least_change = max(_CHANGE_OF_SHARE, 1.5 / component.replicates)
    return any(
        abs(measure.reduce(corrected).value - measure.reduce(cell).value) > least_change
        for measure in judged
        if measure.is_proportion
    )


def _finite_estimates(cell: Cell) -> Floats:
    """The intervals' midpoints stand in where a method gives no estimate."""
    if "estimate" in cell.fields:
        estimates = cell["estimate"]
    elif "low" in cell.fields:
        estimates = (cell["low"] + cell["high"]) / 2
    else:
        estimates = np.empty(0)
    return np.asarray(estimates[np.isfinite(estimates)])


def _typical_length(cell: Cell, sd: float) -> float:
    """Without finite intervals, that of a normal 95% interval."""
    lengths = cell.lengths[np.isfinite(cell.lengths)] if "low" in cell.fields else np.empty(0)
    return float(np.median(lengths)) if len(lengths) else 3.92 * sd
