"""The table of replicates, which is all that a measure sees of a study."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Flags, Floats

# The outputs whose meaning the built-in measures know.
USUAL_OUTPUTS = ("estimate", "se", "low", "high", "p", "df", "theta", "rejects", "assessment")
# An output that is true where a method's undefined interval counts as a miss, and is not lost.
EMPTY_INTERVAL = "empty_interval"
_ROUNDING = 64 * np.finfo(float).eps
_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Target:
    """A true value, with its standard error if it was simulated."""

    value: float
    mcse: float = 0.0
    scores: Floats | None = field(default=None, compare=False)  # as an `Error` has them
    papers_mcse: float = 0.0  # of a true assessment, the error of a paper's own ground truth


def completed(outputs: Collection[str]) -> list[str]:
    """Return the names of a method's outputs, followed by those that the table fills in.

    >>> completed(["estimate", "se"])
    ['estimate', 'se', 'low', 'high', 'p', 'rejects']
    """
    names = list(outputs)
    # A method that counts resamples has an interval of its own kind, which Wald's test would belie.
    if "estimate" in names and "se" in names and "left_out" not in names:
        names += ["low", "high", "p"]
    return list(dict.fromkeys([*names, "rejects"] if "p" in names else names))


@dataclass(frozen=True, eq=False)
class Replicates:
    """The rows of one cell and component: every replicate that was tried, failed or not."""

    outputs: Mapping[str, Floats]  # as the method gave them; NaN is a missing value
    numbers: NDArray[np.integer[Any]]  # rising; equal numbers in two cells mean the same sample
    failed: Flags
    warned: Flags
    truth_values: frozenset[str] = frozenset()  # the outputs that are true or false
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
        if output == "rejects":
            size = 1 - round(self.quantiles[1] - self.quantiles[0], 12) + 1e-12
            return np.where(np.isnan(self["p"]), np.nan, self["p"] <= size)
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
        return completed(self.outputs)

    @property
    def has_theta(self) -> bool:
        return self.theta is not None or "theta" in self.outputs

    def with_plain_theta(self) -> Self:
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
        return undefined & (self.outputs.get(EMPTY_INTERVAL, 0) != 1)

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
        from scipy.special import ndtr, stdtr

        estimate, se = self["estimate"], self["se"]
        below = -np.abs(np.where((estimate == 0) & (se == 0), 0.0, estimate / se))
        return np.asarray(2 * (stdtr(self["df"], below) if "df" in self.outputs else ndtr(below)))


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
