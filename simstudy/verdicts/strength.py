"""The strength of a comparison: how large an error of ours it would have caught."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from simstudy.files import Row, as_number
from simstudy.measures import MEASURES, Measure, built_in_measure

LARGE_ERROR, LARGE_ERROR_IN_SHARE = 0.2, 0.05


@dataclass(frozen=True)
class Strength:
    """The error in one measure that would fail about half of a printed table's cells."""

    measure: str
    assessment: str  # what a relative error is the error of; else empty
    error: float  # as it stands for a share, and else relative

    @property
    def is_in_sds(self) -> bool:
        """Tell whether the error is a share of one replicate's sd, and not of the value."""
        measure = _traits(self.measure)
        return measure.is_signed and not measure.is_relative

    @property
    def is_weak(self) -> bool:
        is_share = _traits(self.measure).is_proportion
        return self.error > (LARGE_ERROR_IN_SHARE if is_share else LARGE_ERROR)


def strengths(comparisons: Iterable[Row]) -> list[Strength]:
    """Return the strength of each measure in these rows of comparison.csv."""
    errors = defaultdict(list)
    for row in comparisons:
        if unit := _unit(row):
            is_relative = _traits(row["measure"]).is_relative
            assessment = (row.get("assessment") or "width") if is_relative else ""
            errors[row["measure"], assessment].append(_room(row) / unit)
    return [Strength(*of, statistics.median(own)) for of, own in errors.items()]


def _traits(name: str) -> Measure:
    """Return a built-in measure, or for any other name one whose error has the same scale."""
    return built_in_measure(name) or MEASURES["bias" if name.endswith("_difference") else "length"]


def _room(row: Row) -> float:
    """Return the tolerance. Under a bound, ours may first move all the way to the bound."""
    gap = as_number(row["estimate"]) - as_number(row["published"])
    to_bound = {"at most": -gap, "at least": gap}.get(row["relation"], 0.0)
    return as_number(row["tolerance"]) + max(to_bound, 0.0)


def _unit(row: Row) -> float:
    """Return what an error is measured against, or 0 if there is nothing."""
    measure = _traits(row["measure"])
    if measure.is_proportion or measure.is_relative:
        return 1.0
    if measure.is_signed:
        unit = as_number(row["mcse"]) * math.sqrt(int(row["replicates"]))
    else:
        unit = abs(as_number(row["published"]) or as_number(row["estimate"]))
    return unit if math.isfinite(unit) else 0.0
