"""Finds where a curve of estimates crosses a target, with an interval for the Monte Carlo error.

The search closes in by the secant, puts a window of values around the crossing, and fits a line
to the window. The line's level and slope are weighted sums of cells, so their errors count the
samples that cells share. The interval is Fieller's (1954), for the ratio of the two.

`find_crossing` always starts from the given values, and reads only the values that it asks for.
So its steps follow from the replicates alone, whatever other curves have added.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from simstudy.measures.errors import Error
from simstudy.measures.estimates import REPLICATES, error_of_one_in
from simstudy.measures.sums import Term, weighted_sum
from simstudy.study.planning.solving import Equation

_NEAR = 2.0  # errors from the target, within which the secant stops
_CLEAR = 3.5  # errors, beyond which a difference is not put down to chance
_WINDOW_VALUES = 7
_WINDOW_ERRORS = 2.5  # a cell at the window's edge lies about so many errors from the target
_LEAST_SLOPE = 3.0  # errors of the slope; a window that shows less is widened
_TOO_WIDE = 2.5  # times the width that its own line calls for
_LEAST_STEP = 0.2  # of the interval, so that the secant cannot creep along a bent curve
_NARROWEST = 1e-5  # of the bracket, for a measure without any noise
_MOST_STEPS, _MOST_WINDOWS = 25, 5
_PROBIT_ROUNDS, _LARGEST_PROBIT = 8, 4.0


@dataclass
class Crossing:
    """A curve's solution and its interval, as far as they are known."""

    solution: float = math.nan
    low: float = math.nan
    high: float = math.nan
    wanted: list[float] = field(default_factory=list)  # the values that the search needs next
    remarks: list[str] = field(default_factory=list)


def find_crossing(
    equation: Equation, given: Sequence[float], estimates: Mapping[float, Term]
) -> Crossing:
    """Search as far as the estimates allow. `given` are the values in the config."""
    search = _Search(equation, sorted(given), estimates)
    with suppress(_Halt):
        search.run()
    return search.crossing


class _Halt(Exception):
    """The search lacks an estimate, which is either still to come or undefined."""


@dataclass(frozen=True)
class _Line:
    """A line fitted to a window, on the scales of the search."""

    centre: float
    excess: Term  # over the target, at the centre
    slope: Term
    cell_error: float  # of a typical cell
    is_straight: bool

    @property
    def root(self) -> float:
        return self.centre - self.excess.value / self.slope.value

    def fieller_interval(self) -> tuple[float, float] | None:
        """Return the places where the line may equal the target; None if they have no bounds."""
        t = float(stdtrit(max(self.slope.replicates - 1, 1), 0.975))
        # About the root, where the excess is 0, the limits solve a quadratic in the distance.
        at_root = weighted_sum([self.excess, self.slope], [1, self.root - self.centre])
        scale = (at_root.mcse / self.slope.mcse if self.slope.mcse else 0) or 1.0
        more, less = (weighted_sum([at_root, self.slope], [1, s]).mcse for s in (scale, -scale))
        covariance = (more**2 - less**2) / (4 * scale)
        leading = self.slope.value**2 - (t * self.slope.mcse) ** 2
        if leading <= 0:
            return None
        shift = t**2 * covariance / leading
        half = math.sqrt(shift**2 + (t * at_root.mcse) ** 2 / leading)
        return self.root + shift - half, self.root + shift + half


class _Search:
    """One pass of the search. A *place* is a value on the line's scale: log n, or the factor."""

    def __init__(
        self, equation: Equation, given: list[float], estimates: Mapping[float, Term]
    ) -> None:
        self.crossing = Crossing()
        self._equation, self._given, self._estimates = equation, given, estimates
        self._read: dict[float, Term] = {}
        self._on_log_scale = equation.factor == "n"
        self._on_probit_scale = estimates[given[0]].is_share and 0 < equation.target < 1
        self._bracket = self._place(given[0]), self._place(given[-1])
        self._least_width = _NARROWEST * (self._bracket[1] - self._bracket[0])

    def run(self) -> None:
        first, last = self._given[0], self._given[-1]
        self._ask(self._given)
        if self._side(first) == self._side(last):
            # A value between the ends shows a curve that turns, such as a two-sided test's power.
            if len(self._given) == 2:
                self._ask([self._between(first, last, 0.5)])
            self._check_direction()
            ends = " and ".join(map(self._described, (first, last)))
            self._remark(f"the bracket does not hold the target: the estimate is {ends}")
            return
        line = self._line_at_crossing() if self._clear_crossings() < 2 else None
        self._check_direction()
        if self._clear_crossings() > 1:
            self._remark("it crosses the target more than once; narrow the bracket to one crossing")
        elif line:
            self._conclude(line)

    def _line_at_crossing(self) -> _Line:
        """Fit a line to a window, and move or resize the window until the line suits it."""
        centre, half_width = self._close_in()
        for _ in range(_MOST_WINDOWS):
            window = self._window(centre, half_width)
            self._ask(window)
            line = self._fit([value for value in self._read if window[0] <= value <= window[-1]])
            start, end = self._place(window[0]), self._place(window[-1])
            if abs(line.slope.value) <= _LEAST_SLOPE * line.slope.mcse:
                half_width = end - start
                continue
            centre, half_width = line.root, _WINDOW_ERRORS * line.cell_error / abs(line.slope.value)
            called_for = self._window(centre, half_width)
            width = self._place(called_for[-1]) - self._place(called_for[0])
            inner = np.clip([centre - half_width / 2, centre + half_width / 2], *self._bracket)
            if start <= inner[0] and inner[1] <= end and end - start <= _TOO_WIDE * width:
                return line
        is_inside = bool(line.slope.value) and start <= line.root <= end
        return replace(line, is_straight=line.is_straight and is_inside)

    def _close_in(self) -> tuple[float, float]:
        """Narrow the bracket by the secant. Return the centre and half width of a first window."""
        left, right = next(
            pair for pair in pairwise(self._given) if self._side(pair[0]) != self._side(pair[1])
        )
        for _ in range(_MOST_STEPS):
            share = min(max(self._secant(left, right), _LEAST_STEP), 1 - _LEAST_STEP)
            value = self._between(left, right, share)
            width = self._place(right) - self._place(left)
            if not left < value < right or width < self._least_width:
                break
            self._ask([value])
            if self._distance(value) < _NEAR:
                break
            if self._side(value) == self._side(left):
                left = value
            else:
                right = value
        slope = (self._excess(right) - self._excess(left)) / (
            self._place(right) - self._place(left)
        )
        nearest = min(
            (value for value in self._read if left <= value <= right),
            key=lambda value: abs(self._excess(value)),
        )
        error = self._read[nearest].mcse
        if self._on_probit_scale:
            target, replicates = self._equation.target, self._read[nearest].replicates
            error = math.sqrt(target * (1 - target) / replicates) / _density(ndtri(target))
        centre = self._place(nearest) - self._excess(nearest) / slope
        return centre, _WINDOW_ERRORS * error / abs(slope)

    def _window(self, centre: float, half_width: float) -> list[float]:
        """Return evenly spaced values around a place, within the bracket."""
        first, last = self._given[0], self._given[-1]
        half_width = max(half_width, self._least_width)
        centre = min(max(centre, self._place(first)), self._place(last))
        start = self._value(max(centre - half_width, self._place(first)))
        end = self._value(min(centre + half_width, self._place(last)))
        if self._equation.is_whole:
            start, end = max(math.floor(start), first), min(math.ceil(end), last)
        shares = np.linspace(0, 1, _WINDOW_VALUES).tolist()
        return sorted({min(max(self._between(start, end, s), first), last) for s in shares})

    def _fit(self, values: list[float]) -> _Line:
        """Fit a line by least squares, or to shares by probit regression."""
        cells = [self._read[value] for value in values]
        places = np.array(list(map(self._place, values)))
        observed = np.array([cell.value for cell in cells])
        counts = np.array([cell.replicates for cell in cells], dtype=float)
        target = self._equation.target
        goal = float(ndtri(target)) if self._on_probit_scale else target
        fitted = np.full(len(cells), goal)
        for _ in range(_PROBIT_ROUNDS if self._on_probit_scale else 1):
            working, stretch, weights = observed, np.ones(len(cells)), counts
            if self._on_probit_scale:  # each round is least squares on the linearised shares
                fitted = np.clip(fitted, -_LARGEST_PROBIT, _LARGEST_PROBIT)
                shares, stretch = ndtr(fitted), 1 / np.array(list(map(_density, fitted)))
                working = fitted + (observed - shares) * stretch
                weights = counts / (stretch**2 * shares * (1 - shares))
            for_level = weights / weights.sum()
            centre = float((for_level * places).sum())
            for_slope = weights * (places - centre) / (weights * (places - centre) ** 2).sum()
            level, slope = float((for_level * working).sum()), float((for_slope * working).sum())
            fitted = level + slope * (places - centre)
        errors = np.array([cell.mcse for cell in cells])
        misfit = np.abs((ndtr(fitted) if self._on_probit_scale else fitted) - observed)
        return _Line(
            centre,
            replace(weighted_sum(cells, (for_level * stretch).tolist()), value=level - goal),
            replace(weighted_sum(cells, (for_slope * stretch).tolist()), value=slope),
            cell_error=float(np.median(errors * stretch)),
            is_straight=bool(np.all(misfit <= _CLEAR * errors.max() + 1e-3 * np.ptp(observed))),
        )

    def _conclude(self, line: _Line) -> None:
        first, last = self._bracket
        interval = line.fieller_interval() if line.slope.value else None
        if interval is None:
            self._remark("it is too flat near the target for a solution; give more replicates")
        elif not first <= line.root <= last:
            self._remark("it meets the target at the edge of the bracket or beyond it; widen that")
        else:
            crossing = self.crossing
            crossing.solution, crossing.low, crossing.high = map(
                self._value, (line.root, *interval)
            )
            if interval[0] < first or interval[1] > last:
                self._remark("the interval reaches beyond the bracket, where no value was run")
            if not line.is_straight:
                self._remark("it is not straight near the target, so the interval may be too short")

    def _check_direction(self) -> None:
        """Remark on a curve that clearly rises somewhere, and clearly falls elsewhere."""
        moves = {}  # by whether it rises, the closest pair that shows it
        noise = 1e-9 * max(abs(term.value) for term in self._read.values())
        for left, right in sorted(combinations(sorted(self._read), 2), key=lambda p: p[0] - p[1]):
            change = weighted_sum([self._read[left], self._read[right]], [-1, 1])
            if abs(change.value) > _CLEAR * change.mcse + noise:
                moves[change.value > 0] = f"from {left:g} to {right:g}"
        if len(moves) == 2:
            self._remark(
                f"it does not move one way over the bracket: it rises {moves[True]} and falls "
                f"{moves[False]}"
            )

    def _clear_crossings(self) -> int:
        """Count the changes of side among the ends, and the cells clearly off the target."""
        ends = self._given[0], self._given[-1]
        clear = [v for v in sorted(self._read) if v in ends or self._distance(v) > _CLEAR]
        return sum(self._side(left) != self._side(right) for left, right in pairwise(clear))

    def _ask(self, values: Iterable[float]) -> None:
        """Read the estimates at these values, or halt the search."""
        values = list(values)
        self.crossing.wanted = [value for value in values if value not in self._estimates]
        if self.crossing.wanted:
            raise _Halt
        for value in values:
            term = self._estimates[value]
            if not (math.isfinite(term.value) and math.isfinite(term.mcse)):
                self._remark(f"it has no finite estimate and error at {self._named(value)}")
                raise _Halt
            if term.is_share and not term.mcse and term.replicates > 1:  # of 0 or 1
                source = next(source for source in term.errors if source.kind == REPLICATES)
                term = replace(term, errors={source: Error(error_of_one_in(term.replicates))})
            self._read[value] = term

    def _remark(self, text: str) -> None:
        self.crossing.remarks.append(text)

    def _named(self, value: float) -> str:
        return f"{self._equation.factor} = {value:.12g}"

    def _described(self, value: float) -> str:
        return f"{self._read[value].value:.3g} at {self._named(value)}"

    def _side(self, value: float) -> bool:
        return self._read[value].value >= self._equation.target

    def _distance(self, value: float) -> float:
        """Return how many of its errors an estimate lies from the target."""
        term = self._read[value]
        gap = abs(term.value - self._equation.target)
        return gap / term.mcse if term.mcse else math.inf if gap else 0.0

    def _excess(self, value: float) -> float:
        """Return an estimate less the target, for shares as probits."""
        term, target = self._read[value], self._equation.target
        if not self._on_probit_scale:
            return term.value - target
        margin = min(0.5 / term.replicates, target / 2, (1 - target) / 2)
        return float(ndtri(min(max(term.value, margin), 1 - margin)) - ndtri(target))

    def _secant(self, left: float, right: float) -> float:
        """Return how far from left to right the straight line between them meets the target."""
        return self._excess(left) / (self._excess(left) - self._excess(right))

    def _between(self, left: float, right: float, share: float) -> float:
        """Return the value this share of the way from left to right, with no needless digits."""
        value = self._value((1 - share) * self._place(left) + share * self._place(right))
        if self._equation.is_whole:
            return float(round(value))
        return float(f"{round(value, math.ceil(-math.log10((right - left) / 30))):.12g}") + 0.0

    def _place(self, value: float) -> float:
        return math.log(value) if self._on_log_scale else value

    def _value(self, place: float) -> float:
        return math.exp(min(place, 700)) if self._on_log_scale else place


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
