"""The table of replicates, which is all that a measure sees of a study."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Flags, Floats
from simstudy.measures.outputs import (
    REJECTS,
    OutputKind,
    are_decisions,
    completed,
    follow_from,
    rejections,
)

_ROUNDING = 64 * np.finfo(float).eps
_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Target:
    """A true value, with its standard error if it was simulated."""

    value: float
    mcse: float = 0.0
    scores: Floats | None = field(default=None, compare=False)  # as an `Error` has them
    papers_mcse: float = 0.0  # of a true assessment, the error of a paper's own ground truth


@dataclass(frozen=True, eq=False)
class Replicates:
    """The rows of one cell and component: every replicate that was tried, failed or not."""

    outputs: Mapping[str, Floats]  # as the method gave them; NaN is a missing value
    numbers: NDArray[np.integer[Any]]  # rising; equal numbers in two cells mean the same sample
    failed: Flags
    warned: Flags
    kinds: Mapping[str, OutputKind] = field(default_factory=dict)  # of any that is no plain number
    quantiles: tuple[float, float] = (0.025, 0.975)  # of the ends of an interval
    options: Mapping[str, Any] = field(default_factory=dict)  # the method's, and n
    theta: Target | None = None  # an output of this name takes its place
    truth: Target | None = None  # the assessment of the true sampling distribution
    # Where the rate is simulated: the table as it would be if the rate were z errors higher.
    at_rate: Callable[["Replicates", float], "Replicates"] | None = None
    reference: "Replicates | None" = None  # what paired measures compare it with

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, output: str) -> Floats:
        """Return an output. One that the method left out is derived from the others."""
        if output in self.outputs:
            return self.outputs[output]
        if output == REJECTS:
            return rejections(self["p"], self._size)
        if output == "theta":
            return np.broadcast_to(self.theta.value if self.theta else np.nan, len(self))
        if output == "assessment":
            return self.lengths
        if output == "p":
            return self._wald_p
        return self._wald_interval[output]

    @cached_property
    def names(self) -> list[str]:
        """Return the names of the outputs, with those that are filled in."""
        return completed({name: self.kind(name) for name in self.outputs})

    def kind(self, output: str) -> OutputKind:
        """Return an output's kind. The decisions that follow from p are events."""
        is_filled_in = output == REJECTS and output not in self.outputs
        return OutputKind.EVENT if is_filled_in else self.kinds.get(output, OutputKind.NUMBER)

    def of_kind(self, kind: OutputKind) -> Floats | None:
        """Return the output of one of the kinds that only a built-in method has, if it is there."""
        return next((self[name] for name in self.outputs if self.kind(name) is kind), None)

    @property
    def decisions(self) -> Floats:
        """Return where the test rejects: by the method's own event `rejects`, or else by p."""
        if REJECTS in self.outputs and self.kind(REJECTS) is OutputKind.EVENT:
            return self.outputs[REJECTS]
        p = self["p"] if "p" in self.names else np.full(len(self), np.nan)
        return rejections(p, self._size)

    @property
    def _size(self) -> float:
        return 1 - round(self.quantiles[1] - self.quantiles[0], 12)

    @property
    def overrules_p(self) -> bool:
        """Tell whether the method has an output `rejects` that is not what its p decides."""
        if REJECTS not in self.outputs:
            return False
        if self.kind(REJECTS) is not OutputKind.EVENT:
            return True
        return "p" in self.outputs and not follow_from(self[REJECTS], self["p"], self._size)

    def settled(self) -> Self:
        """Return a table as it was read, with the meaning of `theta` and `rejects` settled."""
        return self._with_plain_theta()._with_decisions()

    def _with_decisions(self) -> Self:
        """Take a `rejects` of 0s and 1s as an event. If it only repeats p, let p decide."""
        given = self.outputs.get(REJECTS)
        if given is None or not are_decisions(given):
            return self
        if "p" in self.outputs and follow_from(given, self["p"], self._size):
            given = np.where(np.isnan(self["p"]), given, rejections(self["p"], self._size))
        kinds = {**self.kinds, REJECTS: OutputKind.EVENT}
        return replace(self, outputs={**self.outputs, REJECTS: given}, kinds=kinds)

    @property
    def has_theta(self) -> bool:
        return self.theta is not None or "theta" in self.outputs

    def _with_plain_theta(self) -> Self:
        """Return the table without an output `theta` that is the same in all rows, or in none."""
        if "theta" not in self.outputs or self.failed.all():
            return self
        thetas = self.outputs["theta"][~self.failed]
        others = {name: values for name, values in self.outputs.items() if name != "theta"}
        if np.isnan(thetas).all():
            return replace(self, outputs=others)
        if (thetas == thetas[0]).all():
            return replace(self, outputs=others, theta=Target(float(thetas[0])))
        return replace(self, theta=None)

    def with_truth_moved(self, by: float) -> Self:
        """Return the table as it would be if the true assessment were this much larger."""
        assert self.truth
        reference = self.reference and self.reference.with_truth_moved(by)
        moved = replace(self.truth, value=self.truth.value + by)
        return replace(self, truth=moved, reference=reference)

    def take(self, rows: Any) -> Self:
        """Return the table of some rows, which a slice, a mask or their places pick."""
        return replace(
            self,
            outputs={name: values[rows] for name, values in self.outputs.items()},
            numbers=self.numbers[rows],
            failed=self.failed[rows],
            warned=self.warned[rows],
        )

    def without(self, lost: Flags) -> Self:
        """Return the table in which these rows count as failed too."""
        return replace(self, failed=self.failed | lost)

    def among(self, numbers: NDArray[np.integer[Any]]) -> Self:
        """Return the rows whose replicates have these numbers."""
        is_same = np.array_equal(self.numbers, numbers)
        return self if is_same else self.take(np.isin(self.numbers, numbers))

    def padded_to(self, numbers: NDArray[np.integer[Any]]) -> Self:
        """Return the table with a failed row for each of these replicates that it lacks."""
        rows = np.minimum(np.searchsorted(self.numbers, numbers), len(self) - 1)
        return replace(self.take(rows), numbers=numbers).without(self.numbers[rows] != numbers)

    def slices(self, rows: int = _ROWS_AT_ONCE) -> Iterator[slice]:
        return (slice(start, start + rows) for start in range(0, len(self), rows))

    def each(self, function: Callable[[Self], Any]) -> Floats:
        """Return a new array with the function's value in each row, and NaN in those that failed.

        A long table is handed over in parts, so that the function's own arrays stay small.
        """
        values = np.empty(len(self))
        for rows in self.slices():
            values[rows] = function(self if len(self) <= _ROWS_AT_ONCE else self.take(rows))
        values[self.failed] = np.nan
        return values

    def column(self, output: str) -> Floats:
        return self.each(lambda table: table[output])

    @property
    def lengths(self) -> Floats:
        return self["high"] - self["low"]

    @property
    def errors(self) -> Floats:
        return self["estimate"] - self["theta"]

    @property
    def estimates_about_one_theta(self) -> Floats:
        """Return the estimates, less their own thetas if each replicate has its own."""
        return self.errors if "theta" in self.outputs else self["estimate"]

    def lies_below(self, value: Floats | float) -> Flags:
        """Return where the value lies below the interval, by more than rounding."""
        return value < self["low"] - self._slack

    def lies_above(self, value: Floats | float) -> Flags:
        """Return where the value lies above the interval, by more than rounding."""
        return value > self["high"] + self._slack

    def holds(self, value: Floats | float) -> Flags:
        """Return where the interval holds the value. One with an undefined end does not."""
        return (self["low"] - self._slack <= value) & (value <= self["high"] + self._slack)

    @property
    def lacks_interval(self) -> Flags:
        """Return where there is no interval to judge."""
        undefined = np.isnan(self["low"]) | np.isnan(self["high"])
        is_empty = self.of_kind(OutputKind.EMPTY_INTERVAL)
        return undefined if is_empty is None else undefined & (is_empty != 1)

    @cached_property
    def _slack(self) -> Floats:
        """Return how far rounding alone may have moved each interval's ends."""
        numbers = [self[name] for name in ("low", "high", "estimate") if name in self.names]
        size, length = _or_zero(np.abs(numbers)).max(axis=0), _or_zero(self.lengths)
        last_digits = _ROUNDING * size
        # Far from 0, the last digits may be a real part of a short interval.
        slack = np.where(length > last_digits, np.minimum(last_digits, 1e-3 * length), last_digits)
        # An end near 0 keeps the rounding of the larger data that it came from.
        return np.asarray(np.maximum(slack, 1e-11 * length))

    @cached_property
    def _wald_interval(self) -> dict[str, Floats]:
        df = self.outputs.get("df")
        low, high = wald_interval(self["estimate"], self["se"], df, self.quantiles)
        return {"low": low, "high": high}

    @cached_property
    def _wald_p(self) -> Floats:
        return wald_p(self["estimate"], self["se"], self.outputs.get("df"))


def wald_p(estimate: Floats, se: Floats, df: Floats | None) -> Floats:
    """Return the two-sided p for a theta of 0: by Student's law with a `df`, or else the normal."""
    from scipy.special import ndtr, stdtr

    below = -np.abs(np.where((estimate == 0) & (se == 0), 0.0, estimate / se))
    return np.asarray(2 * (ndtr(below) if df is None else stdtr(df, below)))


def wald_interval(
    estimate: Floats, se: Floats, df: Floats | None, quantiles: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the low and the high ends, by Student's law if there is a `df`, or else the normal."""
    high, low = (estimate - np.where(se == 0, 0.0, _quantile(p, df) * se) for p in quantiles)
    return low, high


def _quantile(p: float, df: Floats | None) -> Any:
    from scipy.special import ndtri, stdtrit

    if df is None or not 0 < p < 1:  # SciPy may get Student's wrong at 0 and 1
        return ndtri(p)
    distinct, places = np.unique(df, return_inverse=True)  # each is slow to compute
    return np.where(np.isposinf(distinct), ndtri(p), stdtrit(distinct, p))[places]


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
