"""Gathers the curves of a study that has `solve`, and gives the rows of solutions.csv."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from simstudy.analysis.cells import CellTables
from simstudy.analysis.crossing import Crossing, find_crossing
from simstudy.files import Row, Sheet, as_row
from simstudy.measures import Estimate
from simstudy.measures.sums import Term
from simstudy.notes import Notes
from simstudy.study.planning.solving import SOLUTION_COLUMNS, Equation


@dataclass
class Curve:
    """The cells that differ only in the factor that is solved for."""

    label: Row
    first_cell: int  # its place among the summary's cells
    given: list[float] = field(default_factory=list)  # the values in the config
    estimates: dict[float, Term] = field(default_factory=dict)


class Solver:
    """Is shown each row of the summary in turn, and then searches each curve for its crossing."""

    def __init__(self, equation: Equation, columns: Sequence[str]) -> None:
        """`columns` are those that name a cell."""
        self._equation, self._columns = equation, [*columns, "component"]
        self._curves: dict[tuple[str, ...], Curve] = {}

    def add(self, cell: CellTables, row: Row, estimate: Estimate) -> None:
        """Keep the estimate of a row of the summary, if it lies on a curve."""
        value = cell.label.get(self._equation.factor)
        if row["measure"] != self._equation.measure or not isinstance(value, int | float):
            return
        label = self._equation.curve_of(row, self._columns)
        curve = self._curves.setdefault(tuple(label.values()), Curve(label, cell.place))
        curve.first_cell = min(curve.first_cell, cell.place)
        curve.estimates[float(value)] = Term.of(estimate, cell.streams)
        if not cell.is_added:
            curve.given.append(float(value))

    def crossings(self) -> Iterator[tuple[Curve, Crossing]]:
        """Yield each curve in the summary's order, with what its search has found so far."""
        for curve in sorted(self._curves.values(), key=lambda curve: curve.first_cell):
            if len(curve.given) > 1:
                yield curve, find_crossing(self._equation, curve.given, curve.estimates)
            elif curve.given:
                remark = f"it has only one value of {self._equation.factor}, and so no bracket"
                yield curve, Crossing(remarks=[remark])

    def sheet(self, keys: Sequence[str], notes: Notes, *, finished: bool) -> Sheet:
        """Return the solutions under the summary's `keys`, and note what stands in their way."""
        equation, crossings = self._equation, list(self.crossings())
        columns = [column for column in keys if column != equation.factor]
        telling = [c for c in columns if len({curve.label[c] for curve, _ in crossings}) > 1]
        rows = []
        for curve, crossing in crossings:
            remarks = list(crossing.remarks)
            if crossing.wanted and finished:
                remarks.append(f"it has no cell at {equation.factor} = {crossing.wanted[0]:g}")
            if remarks and finished:
                name = ", ".join(f"{c}={curve.label[c]}" for c in telling if curve.label[c])
                start = f"Solving {equation.measure} = {equation.target:g}"
                notes.warn(f"{start}{f' ({name})' if name else ''}: {'; and '.join(remarks)}.")
            numbers = crossing.solution, crossing.low, crossing.high
            rows.append(curve.label | as_row(dict(zip(SOLUTION_COLUMNS, numbers, strict=True))))
        return Sheet.of([*columns, *SOLUTION_COLUMNS], rows)
