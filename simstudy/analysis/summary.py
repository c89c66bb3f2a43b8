"""From tables of replicates to a study's results, a few cells at a time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.analysis import cautions, distributions, zips
from simstudy.analysis.cells import CellTables, Group, StoredStudy
from simstudy.analysis.claims import ClaimJudge
from simstudy.analysis.manifest import Manifest
from simstudy.analysis.record import Record
from simstudy.analysis.results import Results
from simstudy.analysis.solutions import Solver
from simstudy.analysis.summary_table import SummaryTable
from simstudy.analysis.trends import GroundTruth, TrendTester
from simstudy.engine.store import Store
from simstudy.files import Row, Sheet, as_row, has_values
from simstudy.measures import MEASURES, Estimate, Measure, MeasureError, Replicates, meanings
from simstudy.measures.columns import (
    FAILURE_COLUMNS,
    MEAN,
    VALUE_COLUMNS,
    WARNING_COLUMNS,
    free_name,
)
from simstudy.measures.estimates import THETA, TRUTH, average, undefined
from simstudy.measures.outputs import OutputKind
from simstudy.notes import Notes
from simstudy.verdicts import Comparison, Printed


def summarise(record: Record, store: Store) -> Results:
    """Return the results of the replicates that the record asks for and the store has."""
    summary = Summary(record.manifest, record.columns, record.printed, record.own_measures)
    summary.notes.note_each(record.notes)
    if unloaded := [name for name in record.own_names if name not in record.own_measures]:
        summary.notes.warn(
            f"Only a run computes your own measures; it lacks {', '.join(unloaded)}."
        )
    with np.errstate(all="ignore"):
        study = StoredStudy(record, store, summary.notes)
        for group in study.groups().values():
            summary.add(group)
        if study.finished and (unserved := summary.unserved()):
            summary.notes.warn(
                f"No cell has all that {', '.join(unserved)} needs, so it has no rows."
            )
        return summary.results(study.settings(), finished=study.finished)


def _ground_truth(measure: Measure, table: Replicates) -> GroundTruth | None:
    """Return the ground truth that a measure rests on, if ours or a paper's has an error."""
    if measure.uses != TRUTH or not table.truth:
        return None
    error = math.hypot(table.truth.mcse, table.truth.papers_mcse)

    def estimate_under(shift: float) -> Estimate:
        return measure.estimate(table.with_truth_moved(shift * error))

    return GroundTruth(table.truth.value, estimate_under) if error > 0 else None


def _joint(truths: Sequence[GroundTruth | None]) -> GroundTruth | None:
    """Return the ground truth of a mean over components. To be safe, all move together."""
    known = [truth for truth in truths if truth]
    if len(known) < len(truths):
        return None
    return GroundTruth(
        tuple(truth.name for truth in known),
        lambda shift: average([truth.estimate_under(shift) for truth in known]),
    )


class _Common:
    """What the cells of one group have in common: a reference, and replicates that none lost."""

    def __init__(self, group: Group, manifest: Manifest) -> None:
        in_common, reference = manifest.config.in_common, manifest.config.reference
        self._in_common, self._wanted, self._exact = in_common, reference, manifest.exact_columns
        self._reference: Mapping[str, Replicates] = {}
        self._tried: Any = None  # the numbers that every cell has
        self._lost: dict[str | None, list[Any]] = defaultdict(list)  # None is for all components
        self._gaps: dict[tuple[str, str], list[Any]] = defaultdict(list)  # by component and output
        for read in group if reference or in_common else []:
            self._look_at(read())

    def _look_at(self, cells: list[CellTables]) -> None:
        for cell in cells:
            if self._is_reference(cell):
                self._reference = cell.components
            if self._in_common:
                tables = list(cell.components.values())
                first = tables[0]
                self._tried = (first if self._tried is None else first.among(self._tried)).numbers
                self._lost[None].append(first.numbers[np.all([t.failed for t in tables], axis=0)])
                for name, table in cell.components.items():
                    self._lost[name].append(table.numbers[table.failed])
                    for output in (name for name in table.names if name != THETA):
                        is_end = output in ("low", "high")
                        lacks = table.lacks_interval if is_end else np.isnan(table[output])
                        if (lacks := lacks & ~table.failed).any():
                            self._gaps[name, output].append(table.numbers[lacks])

    def _is_reference(self, cell: CellTables) -> bool:
        return bool(self._wanted) and has_values(as_row(cell.label), self._wanted, self._exact)

    def table(self, cell: CellTables, component: str, *, in_common: bool = True) -> Replicates:
        """Return a table with its reference, and only the common replicates if that is wanted."""

        def restricted(table: Replicates) -> Replicates:
            if not (in_common and self._in_common):
                return table
            table, lost = table.among(self._tried), [*self._lost[None], *self._lost[component]]
            outputs = dict(table.outputs)
            for output in table.names:  # a result that one method lacks is lost to all
                if gaps := self._gaps.get((component, output)):
                    is_gap = np.isin(table.numbers, np.concatenate(gaps))
                    outputs[output] = np.where(is_gap, np.nan, table[output])
            table = replace(table, outputs=outputs)
            return table.without(np.isin(table.numbers, np.concatenate(lost)))

        table = restricted(cell.components[component])
        if component not in self._reference:
            return table
        reference = table if self._is_reference(cell) else restricted(self._reference[component])
        return replace(table, reference=reference)


class Summary:
    """A Summary is shown the cells group by group, and keeps only its rows of them."""

    def __init__(
        self,
        manifest: Manifest,
        columns: Sequence[str],
        printed: Sequence[Printed],
        own_measures: Mapping[str, Measure],
    ) -> None:
        """`columns` are those that name a cell."""
        self._manifest, self._config, self._columns = manifest, manifest.config, list(columns)
        self.notes = Notes()
        self._meanings = {name: meanings(name, own_measures) for name in self._config.measures}
        self._comparison = Comparison(printed, columns, self.notes, manifest.exact_columns)
        self._printed, self._trends = printed, TrendTester(manifest)
        self._claims = ClaimJudge(manifest, columns)
        self.solver = Solver(manifest.equation, columns) if manifest.equation else None
        self._zips = zips.Collector(self._config.figures, manifest.exact_columns)
        self._distributions = distributions.DistributionCollector(
            self._config.figures, manifest.exact_columns
        )
        self._rows: dict[str, list[tuple[int, Row]]] = defaultdict(list)  # by sheet, with the cell
        self._summary: list[tuple[int, dict[str, Any]]] = []  # each row with its cell
        self._kept_as_text = {"component"}
        self._shares: dict[str, None] = {}
        self._empty: list[tuple[int, str]] = []  # the cells without any result, and why
        self.errors: dict[str, str] = {}  # the first of each measure of the user's, by its name

    def add(self, group: Group) -> None:
        common = _Common(group, self._manifest)
        for read in group:
            self._add_cells(read(), common)

    def _add_cells(self, cells: list[CellTables], common: _Common) -> None:
        for cell in cells:
            self._add_measures(cell, common)
            self._keep("failures", cell, self._failures(cell))
            self._keep("warnings", cell, self._warnings(cell))

    def _keep(self, sheet: str, cell: CellTables, rows: Iterable[Row]) -> None:
        self._rows[sheet] += [(cell.place, row) for row in rows]

    def _add_measures(self, cell: CellTables, common: _Common) -> None:
        label, most_left_out = as_row(cell.label), 0
        has_mean = self._config.mean_over_components and len(cell.components) > 1
        by_measure: dict[str, list[tuple[Estimate, GroundTruth | None]]] = defaultdict(list)
        for component in cell.components:
            own, table = label | {"component": component}, common.table(cell, component)
            counts = table.of_kind(OutputKind.LEFT_OUT)
            left_out = 0 if counts is None else int(np.nansum(counts[~table.failed]))
            most_left_out = max(most_left_out, left_out)
            self._keep("distributions", cell, self._distributions.rows(own, table))
            given: dict[str, tuple[Measure, int]] = {}  # with the replicates that each rests on
            for name in self._meanings:
                if measure := self._meaning(name, table):
                    is_whole = measure.of_status
                    rows = common.table(cell, component, in_common=False) if is_whole else table
                    found = self._estimate(name, measure, rows)
                    truth = _ground_truth(measure, rows)
                    self._add_row(cell, own | {"measure": name}, found, left_out, truth)
                    given[name] = measure, found.replicates
                    by_measure[name] += [(found, truth)] if has_mean else []
                    if name == "coverage" and measure is MEASURES[name]:
                        self._keep("zip_intervals", cell, self._zips.rows(own, table, found.used))
                    del found  # its scores are as long as the table
            # Under in_common, a table also lacks what other methods have left undefined.
            whole = cell.components[component]
            has_gaps = (np.isnan(one[~whole.failed]).any() for one in whole.outputs.values())
            is_whole = self._config.in_common and not any(has_gaps)
            self.notes.warn_each(cautions.of_cell(label, table, given, is_whole), label["setting"])
        for name, parts in by_measure.items():
            if len(parts) > 1:
                own = label | {"component": MEAN, "measure": name}
                mean = average([estimate for estimate, _ in parts])
                self._add_row(cell, own, mean, most_left_out, _joint([truth for _, truth in parts]))

    def _meaning(self, name: str, table: Replicates) -> Measure | None:
        served = [one for one in self._meanings[name] if one.serves(table)]
        if len(served) > 1 and name in table.names:
            self.notes.warn(
                f"An output is named {name}, so the measure {name} is that output's mean."
            )
        elif len(served) > 1:
            taken, other = (measure.about or "paired measure" for measure in served[:2])
            self.notes.warn(f"{name} is the {taken}. For the {other}, rename that output.")
        return served[0] if served else None

    def _estimate(self, name: str, measure: Measure, table: Replicates) -> Estimate:
        try:
            return measure.estimate(table)
        except MeasureError as error:  # on these replicates; the other measures still stand
            if name not in self.errors:
                self.errors[name] = f"the measure {name} {error}"
                self.notes.warn(f"{self.errors[name]}. Where it did, the summary has no estimate.")
            return undefined(~table.failed)

    def _add_row(
        self,
        cell: CellTables,
        label: Row,
        found: Estimate,
        left_out: int,
        truth: GroundTruth | None,
    ) -> None:
        count = found.replicates
        values = (found.value, found.mcse, count, len(found.used) - count, left_out)
        typed = label | {**cell.label} | dict(zip(VALUE_COLUMNS, values, strict=True))
        self._summary.append((cell.place, typed))
        self._kept_as_text |= cell.kept_as_text
        if found.is_share and label["measure"] not in MEASURES:
            self._shares[label["measure"]] = None
        if self.solver:
            self.solver.add(cell, label, found)
        if cell.is_added:
            return
        row = as_row(typed)
        self._claims.add(label, found, cell.streams)
        verdicts = self._comparison.judge(row, cell.implied, found)
        self._keep("comparison", cell, verdicts.values())
        for number, verdict in verdicts.items():
            self._trends.add(cell, self._printed[number], verdict, found, truth)

    def _failures(self, cell: CellTables) -> Iterator[Row]:
        """Yield the cell's row, if it has failures. A replicate counts if any component failed."""
        tables = cell.components
        failed = np.any([table.failed for table in tables.values()], axis=0)
        if not failed.any():
            return
        row = int(np.argmax(failed))
        lost = ", ".join(name for name, table in tables.items() if table.failed[row])
        number, error = cell.first_error or (
            int(next(iter(tables.values())).numbers[row]),
            f"there is no result for {lost}" if lost else "there is no result",
        )
        if any(table.failed.all() for table in tables.values()):
            problem = f"every replicate of {cell.label['setting']} failed in a cell: {error}"
            self._empty.append((cell.place, problem))
        first, replay = cell.describe(number)
        values = (int(failed.sum()), first, error, replay)
        yield as_row({**cell.label, **dict(zip(FAILURE_COLUMNS, values, strict=True))})

    def _warnings(self, cell: CellTables) -> Iterator[Row]:
        """Yield a row for each message, in the order of the replicates that first gave them."""
        given = [
            (int(np.min(own)), str(note), len(own)) for note, own in cell.warned.items() if len(own)
        ]
        for number, text, count in sorted(given):
            values = zip(self._warning_columns, (text, count, *cell.describe(number)), strict=True)
            yield as_row({**cell.label, **dict(values)})

    @property
    def _warning_columns(self) -> list[str]:
        return [free_name(name, self._columns) for name in WARNING_COLUMNS]

    def unserved(self) -> list[str]:
        """Return the measures that no cell so far could give."""
        given = {row["measure"] for _, row in self._summary}
        return [name for name in self._meanings if name not in given]

    def results(self, settings: Sheet, *, finished: bool = True) -> Results:
        def rows(sheet: str) -> list[Row]:
            return [row for _, row in sorted(self._rows[sheet], key=lambda entry: entry[0])]

        summary = [row for _, row in sorted(self._summary, key=lambda entry: entry[0])]
        has_components = any(row["component"] for row in summary + rows("distributions"))
        keys = [*self._columns, "component"] if has_components else self._columns
        columns = [*keys, "measure", *VALUE_COLUMNS]
        table = SummaryTable(columns, summary, self._kept_as_text)
        claims = self._claims.sheet(self.notes)
        solutions = Sheet([], [])
        if self.solver:
            solutions = self.solver.sheet(keys, self.notes, finished=finished)
        state: dict[str, Any] = {"finished": finished, "notes": self.notes.texts()}
        state |= {"shares": list(self._shares)} if self._shares else {}
        state |= {"trends": trends} if (trends := list(self._trends.tests())) else {}
        return Results(
            manifest=self._manifest.model_copy(update=state),
            summary=table.sheet(),
            table=table,
            comparison=self._comparison.sheet(columns, rows("comparison")),
            settings=settings,
            failures=Sheet.of([*self._columns, *FAILURE_COLUMNS], rows("failures")),
            warnings=Sheet.of([*self._columns, *self._warning_columns], rows("warnings")),
            not_run=self._comparison.not_run(),
            claims=claims,
            solutions=solutions,
            zip_intervals=Sheet.of([*keys, *zips.COLUMNS], rows("zip_intervals")),
            distributions=Sheet.of([*columns, *distributions.COLUMNS], rows("distributions")),
            failure=min(self._empty)[1] if self._empty else "",
        )
