"""The measures of any output, such as median_X or q90_X, which all follow from one rule."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Floats
from simstudy.measures import estimates
from simstudy.measures.estimates import THETA, Estimate
from simstudy.measures.measure import Measure, applied
from simstudy.measures.outputs import OutputKind
from simstudy.measures.table import Replicates


class _Quantity(NamedTuple):
    """What each replicate has beside its outputs."""

    about: str
    needs: tuple[str, ...]
    of_rows: Callable[[Replicates], Floats]
    uses: str = ""


QUANTITIES = {
    "length": _Quantity("interval's length", ("low",), lambda rows: rows.lengths),
    "error": _Quantity("estimate less theta", ("estimate",), lambda rows: rows.errors, THETA),
    "absolute_error": _Quantity(
        "absolute error", ("estimate",), lambda rows: np.abs(rows.errors), THETA
    ),
}
_SUMMARIES: dict[str, tuple[str, Callable[[Floats], Estimate]]] = {
    "mean": ("mean", estimates.mean),
    "median": ("median", estimates.median),
    "sd": ("sd", estimates.sd),
    "variance": ("variance", estimates.variance),
    "min": ("least value", estimates.minimum),
    "max": ("largest value", estimates.maximum),
}
_SUMMARY_NAME = re.compile(rf"({'|'.join(_SUMMARIES)}|q\d{{1,2}}(?:\.\d+)?)_(.+)", re.DOTALL)


def split_summary(name: str) -> tuple[str, str] | None:
    """Return the two parts of a name such as median_length or q90_loss; None for another name."""
    parts = _SUMMARY_NAME.fullmatch(name)
    is_quantile_0 = parts and parts[1] not in _SUMMARIES and not float(parts[1][1:])
    return (parts[1], parts[2]) if parts and not is_quantile_0 else None


def mean_of_output(output: str, about: str) -> Measure:
    """Return the measure that averages an output, which for an event is a share."""

    def reduce(table: Replicates) -> Estimate:
        is_event = table.kind(output) in (OutputKind.EVENT, OutputKind.EMPTY_INTERVAL)
        return (estimates.share if is_event else estimates.mean)(table.column(output))

    return Measure(about, (output,), reduce)


def summaries(name: str) -> list[Measure]:
    """Return what a name such as sd_X may mean: X is an output, or else one of `QUANTITIES`."""
    if not (parts := split_summary(name)):
        return []
    summary, subject = parts
    if summary in _SUMMARIES:
        words, estimator = _SUMMARIES[summary]
    else:
        percent = summary[1:]
        words = f"{percent}% quantile"
        estimator = partial(estimates.quantile, probability=float(percent) / 100)
    of_output = Measure(f"{words} of the {subject}", (subject,), applied(estimator, subject))
    possible = [mean_of_output(subject, of_output.about) if summary == "mean" else of_output]
    if quantity := QUANTITIES.get(subject):
        about, reduce = f"{words} of the {quantity.about}", applied(estimator, quantity.of_rows)
        shows_bias = quantity.uses == THETA
        possible.append(
            Measure(about, quantity.needs, reduce, quantity.uses, shows_bias=shows_bias)
        )
    may_be_near_0 = summary not in ("sd", "variance") and subject in ("estimate", "error")
    traits = {"is_signed": may_be_near_0, "has_error": summary not in ("min", "max")}
    return [replace(measure, **traits) for measure in possible]  # type: ignore[arg-type]
