"""Tells whether a correction touches a unit, by computing a few saved replicates again.

Some corrections change the numbers of few units, which a plan cannot tell from the others: those
of a population that changes its own parameters, say. Each names the kind of replicate that would
show it.
"""

import re
from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from simstudy.corrections import SpotCheck
from simstudy.engine.batches import Batch
from simstudy.engine.replicates import compute
from simstudy.study.units import SECONDS, Unit
from simstudy.usercode.supervision import Died, supervised

_MOST_CHECKS = 5  # for one unit and correction

# A batch holds only an error's text. It picks what to compute again, and decides nothing.
_RAISED_BY_A_SETTING = re.compile(r"\b(FloatingPointError|\w*Warning):")
_ANY_RATE = 0.5  # in place of one that is yet to be simulated; no failure depends on it


def telling_replicates(kind: SpotCheck, batch: Batch) -> list[Batch]:
    """Return those replicates of a saved batch that are worth computing again, each as a batch."""
    numbers: Sequence[int] = []
    if kind == "last":
        numbers = [batch.stop - 1]
    elif kind == "failed":
        numbers = [
            first for first, text in batch.errors.values() if _RAISED_BY_A_SETTING.search(text)
        ]
    elif kind == "warned":
        numbers = [int(warned[0]) for warned in batch.warned.values()]
    elif {"low", "left_out"} <= set(batch.fields):
        output = dict(zip(batch.fields, np.moveaxis(batch.values, -1, 0), strict=True))
        if kind == "left_out":
            weights = np.nan_to_num(output["left_out"])
        else:
            farthest = np.maximum(-output["low"], output["high"])
            weights = 1.0 * ((np.abs(output["estimate"]) <= 1) & (farthest > 1))
        by_replicate = weights.max(axis=(1, 2))
        order = np.argsort(-by_replicate, kind="stable")
        numbers = batch.numbers[order[by_replicate[order] > 0]].tolist()
    # Copies, since a view would keep the whole batch in memory.
    return [deepcopy(batch.between(number, number + 1)) for number in numbers[:_MOST_CHECKS]]


def shows_change(unit: Unit, replicates: list[Batch], kind: SpotCheck) -> bool:
    """Tell whether any of the first few telling replicates comes out otherwise today."""
    if kind == "left_out":
        replicates = sorted(replicates, key=_most_left_out, reverse=True)
    return any(_has_changed(unit, saved, kind) for saved in replicates[:_MOST_CHECKS])


def _most_left_out(saved: Batch) -> float:
    return float(np.nanmax(saved.values[..., saved.fields.index("left_out")]))


def _has_changed(unit: Unit, saved: Batch, kind: SpotCheck) -> bool:
    lacks_rate = unit.needs_rate and unit.setting.rate is None
    arguments = unit, saved.start, saved.stop, _ANY_RATE if lacks_rate else None
    try:
        now = supervised(unit.method, compute, *arguments) if unit.codes() else compute(*arguments)
    except Died:
        return not saved.failed.all()
    if now.failed.all() or saved.failed.all():
        return bool(now.failed.all() != saved.failed.all())
    if kind in ("failed", "warned") or lacks_rate:
        return bool(now.failed.any() != saved.failed.any())
    return not _have_same_numbers(saved, now)


def _have_same_numbers(saved: Batch, now: Batch) -> bool:
    """Tell whether they agree up to rounding, in the outputs and components that both have."""
    components = [
        now.components.index(label) for label in saved.components if label in now.components
    ]
    values = now.values[:, :, components] if components else now.values
    if values.shape[:3] != saved.values.shape[:3]:
        return True  # the saved batch has components that only its other replicates gave
    return all(
        np.allclose(
            saved.values[..., place], values[..., now.fields.index(name)], 1e-6, 1e-12, True
        )
        for place, name in enumerate(saved.fields)
        if name in now.fields and name != SECONDS
    )
