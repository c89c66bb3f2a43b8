"""A cell's measures, with the errors of a simulated theta and rate carried into them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.analysis.record import SavedUnit
from simstudy.analysis.truths import Truths
from simstudy.arrays import Floats
from simstudy.measures.definitions import Cell, Measure
from simstudy.measures.estimates import UNDEFINED, Estimate
from simstudy.resampling.assessments import ASSESSMENTS

# Gauss-Hermite nodes: a mean over a standard normal error is a weighted sum over these.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()


class Component:
    """One number of the statistic, in one cell."""

    def __init__(
        self, unit: SavedUnit, point: int, number: int, values: Floats, truths: Truths
    ) -> None:
        """`values` are the component's, by replicate and field."""
        self.unit, self.theta, self.rate = unit, truths.theta(number), truths.rate
        self.is_rescaled = point in unit.rescaled
        self.succeeded = ~np.isnan(values[:, 0])
        self.replicates = int(self.succeeded.sum())
        columns = np.ascontiguousarray(values[self.succeeded].T)
        fields, truth = dict(zip(unit.fields, columns, strict=True)), None
        self.assessment = unit.points[point].get("assessment", "width")
        if "assessment" in fields:
            truth = truths.assessed(number, unit.n, self.assessment)
        self.cell = Cell(fields, unit.points[point], self.theta.value, truth)

    @cached_property
    def counts(self) -> "Counts":
        left_out = int(np.nansum(self.cell["left_out"])) if "left_out" in self.cell.fields else 0
        return Counts(self.replicates, len(self.succeeded) - self.replicates, left_out)

    def measure(self, measure: Measure) -> Estimate:
        if not self.replicates:
            return UNDEFINED
        found = measure.reduce(self.cell)
        if not math.isfinite(found.value):
            return found
        if measure.uses == "theta" and self.theta.mcse > 0:
            found = replace(found, theta_error=_spread(measure, self._at_other_thetas))
        if self.is_rescaled and self.rate.mcse > 0:
            found = replace(found, rate_error=_spread(measure, self._at_other_rates))
        return found

    @cached_property
    def _at_other_thetas(self) -> list[Cell]:
        return [replace(self.cell, theta=self.theta.value + z * self.theta.mcse) for z in _NODES]

    @cached_property
    def _at_other_rates(self) -> list[Cell]:
        return [self._at_rate(z * self.rate.mcse) for z in _NODES]

    def _at_rate(self, change: float) -> Cell:
        """The rate enters through the factor (m/n)^rate, so a change of it can be worked out."""
        cell, fields = self.cell, dict(self.cell.fields)
        m = fields["m"] if "m" in fields else cell.point.get("m", self.unit.n)
        factor = (m / self.unit.n) ** change
        powers = {"se": 1, "volatility": 1, "assessment": ASSESSMENTS[self.assessment].power}
        for name in powers.keys() & fields.keys():
            fields[name] = cell[name] * factor ** powers[name]
        if "low" in fields and cell.point.get("interval") != "sherman":  # which is not scaled
            for end in ("low", "high"):
                fields[end] = cell["estimate"] + (cell[end] - cell["estimate"]) * factor
        return replace(cell, fields=fields)


@dataclass(frozen=True)
class Counts:
    replicates: int
    failed: int
    left_out: int


def _spread(measure: Measure, cells: Sequence[Cell]) -> float:
    """The sd of the measure over the cells at the nodes; negative if it falls along them."""
    values = np.array([measure.reduce(cell).value for cell in cells])
    moves = values - values[len(values) // 2]
    moves -= _WEIGHTS @ moves
    return math.copysign(math.sqrt(_WEIGHTS @ moves**2), _WEIGHTS @ (_NODES * moves))
