"""What a measure is, and how one is paired with the same measure of a reference."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from simstudy.arrays import Floats
from simstudy.measures import estimates
from simstudy.measures.estimates import RATE, THETA, TRUTH, Error, Estimate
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
    has_error: bool = True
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
            found = on_common_rows(base.estimate, own, base.estimate, other, compare)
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
            has_error=base.has_error,
        )

    def applies(self, outputs: Collection[str], options: Mapping[str, Any]) -> bool:
        return self.base.applies(outputs, options)

    def serves(self, table: Replicates) -> bool:
        return table.reference is not None and all(map(self.base.serves, (table, table.reference)))

    def estimate(self, table: Replicates) -> Estimate:
        return self.reduce(table)


def on_common_rows(
    reduce: _Reduce, table: Replicates, reduce_other: _Reduce, other: Replicates, compare: _Compare
) -> Estimate:
    """Compare two estimates, each without the rows that the other lacks."""
    first, second = reduce(table), reduce_other(other)
    if not np.array_equal(first.used, second.used):
        lost = ~(first.used & second.used)
        first, second = reduce(table.without(lost)), reduce_other(other.without(lost))
    return compare(first, second)


def applied(
    estimator: Callable[[Floats], Estimate], of: str | Callable[[Replicates], Any]
) -> _Reduce:
    """Apply an estimator to an output, or to a function of each row."""
    return lambda table: estimator(table.column(of) if isinstance(of, str) else table.each(of))
