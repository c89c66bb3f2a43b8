"""Keeps what the test of trends needs of each printed cell, and makes the test at the end."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from simstudy.analysis.cells import CellTables
from simstudy.analysis.manifest import Manifest, TrendTest
from simstudy.files import Row
from simstudy.measures import Estimate
from simstudy.measures.sums import Term
from simstudy.verdicts import AGREES, Printed, matched_cell
from simstudy.verdicts.trends import LEAST_REPLICATES, TRUTH_SHIFTS, PrintedCell, trends_p

_MOST_SCORES = 2000  # replicates that show how the cells correlate; all of them give the errors


class GroundTruth(NamedTuple):
    """The ground truth that an estimate rests on."""

    name: object  # the same for all cells that are judged against it
    # The estimate as it would be under a ground truth that lies so many errors higher.
    estimate_under: Callable[[float], Estimate]


class _Compared(NamedTuple):
    place: int  # of our cell
    source: str
    agrees: bool
    cell: PrintedCell


class TrendTester:
    """Is shown each verdict on a printed number, and then tests the trends of all of them."""

    def __init__(self, manifest: Manifest) -> None:
        self._is_inferred = manifest.inferred_filter()
        # Apart for an inferred form, and by printed number, of which the first cell counts.
        self._compared: dict[bool, dict[int, _Compared]] = {False: {}, True: {}}

    def add(
        self,
        cell: CellTables,
        printed: Printed,
        verdict: Row,
        estimate: Estimate,
        truth: GroundTruth | None,
    ) -> None:
        """Keep a printed number, unless it is a bound or our estimate cannot bear the test."""
        has_enough = len(estimate.used) >= LEAST_REPLICATES <= 2 * estimate.replicates
        varies = estimate.error.scores is not None and math.isfinite(estimate.mcse)
        if printed.relation != "=" or not has_enough or not varies:
            return
        compared = self._compared[self._is_inferred(verdict)]
        if id(printed) in compared and compared[id(printed)].place <= cell.place:
            return
        shifted = map(truth.estimate_under, TRUTH_SHIFTS) if truth else ()
        printed_cell = PrintedCell(
            series=(verdict.get("method"), verdict["measure"]),
            factors=matched_cell(verdict),
            printed=float(printed.published),
            rounding=printed.rounding,
            papers_replicates=float(printed.published_replicates),
            ours=Term.of(estimate, cell.streams, _MOST_SCORES),
            ground_truth=truth and truth.name,
            under_other_truths=[Term.of(other, cell.streams, _MOST_SCORES) for other in shifted],
        )
        agrees = verdict["verdict"] == AGREES
        compared[id(printed)] = _Compared(cell.place, printed.source, agrees, printed_cell)

    def tests(self) -> Iterator[TrendTest]:
        """Yield one test of all tables together, and another of an inferred form's.

        A table in which most cells differ is left out: it needs no finer test, and would only
        fail the others with it.
        """
        for is_inferred, by_number in self._compared.items():
            compared = sorted(by_number.values(), key=lambda entry: entry.place)
            by_source: dict[str, list[bool]] = {}
            for entry in compared:
                by_source.setdefault(entry.source, []).append(entry.agrees)
            sources = [name for name, agree in by_source.items() if 2 * sum(agree) >= len(agree)]
            if cells := [entry.cell for entry in compared if entry.source in sources]:
                p = float(f"{trends_p(cells):.3g}")
                yield TrendTest(sources=sources, inferred=is_inferred, cells=len(cells), p=p)
