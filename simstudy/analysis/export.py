"""The table of replicates of a whole study, as one tidy table for R or pandas."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.analysis.cells import CellTables, StoredStudy
from simstudy.analysis.record import Record, SavedUnit, read_record
from simstudy.engine.store import Store
from simstudy.errors import InputError
from simstudy.files import csv_text
from simstudy.measures import Replicates
from simstudy.measures.columns import free_name
from simstudy.measures.outputs import EMPTY_INTERVAL, completed, kinds_of
from simstudy.notes import Notes
from simstudy.study.units import CELLS, TRUTH

ROW_COLUMNS = ["replicate", "component", "failed"]  # they follow the columns that name a cell
GROUND_TRUTH = "ground_truth"  # the method of the samples behind a ground truth
# The headings of built-in methods' outputs that have the name of an option.
HEADINGS = {
    "m": "chosen_m",
    "r": "chosen_r",
    "s": "chosen_s",
    "rate": "estimated_rate",
    "assessment": "assessed",
}
# What a row is judged against, and its status. Their columns are left out if no row has any.
WARNED, TRUE_ASSESSMENT, ITS_ERROR = "warned", "true_assessment", "true_assessment_mcse"
# Under these headings a reader finds only what built-in methods note of themselves.
BOOKKEEPING = ("left_out", EMPTY_INTERVAL)
_AS_NUMBERS = {"rejects", "exceeds"}  # truth values that have always been written as 0 and 1
_ROWS_AT_ONCE = 20_000


class Export:
    """A row for each cell, replicate and component, and for the samples of the ground truth."""

    def __init__(self, store: Store) -> None:
        record = read_record(store)
        if record is None:
            raise InputError(f"{store.out} holds no saved replicates; 'simstudy run' makes them")
        self._record, self._study = record, StoredStudy(record, store, Notes())
        self._units = {i: u for i, u in enumerate(record.units) if u.purpose in (CELLS, TRUTH)}
        is_flag: dict[str, bool] = {}  # for each column of outputs
        has_warnings = False
        for unit in self._units.values():
            outputs, flags = dict.fromkeys([*unit.fields, *unit.outputs]), set[str]()
            for batch in store.batches(unit.key, unit.replicates, unit.fields):
                outputs |= dict.fromkeys(batch.fields)
                flags |= batch.truth_values - _AS_NUMBERS
                has_warnings |= any(map(len, batch.warned.values()))
            if unit.undefined_is_miss:
                outputs[EMPTY_INTERVAL] = None
                flags.add(EMPTY_INTERVAL)
            for name in completed(kinds_of(outputs, built_in=not unit.is_own)):
                heading = _heading(record, unit, name)
                is_flag[heading] = is_flag.get(heading, True) and name in flags
        last = {"theta": False} | ({WARNED: True} if has_warnings else {})
        is_given = any(setting.true_assessments for setting in record.settings.values())
        if is_given or any(unit.purpose == TRUTH for unit in self._units.values()):
            last |= {TRUE_ASSESSMENT: False, ITS_ERROR: False}
        self._is_flag = is_flag | {free_name(k, record.columns): v for k, v in last.items()}
        self.columns = [*record.columns, *ROW_COLUMNS, *self._is_flag]

    def frame(self) -> Any:
        """Return the whole table as a pandas frame."""
        import pandas as pd

        parts = list(self._parts())
        columns = {c: np.concatenate([part[c] for part in parts] or [[]]) for c in self.columns}
        frame = pd.DataFrame(columns, copy=False)
        for column in [*self._record.columns, "component"]:
            frame[column] = frame[column].infer_objects()
        for column in filter(self._is_flag.__getitem__, self._is_flag):
            frame[column] = frame[column].astype("boolean" if frame[column].hasnans else bool)
        return frame

    def csv(self) -> Iterator[str]:
        """Yield the text of the table in parts, with every digit of each number."""
        yield csv_text([self.columns])
        for part in self._parts():
            columns = {name: values.tolist() for name, values in part.items()}
            for name, is_flag in self._is_flag.items():
                write = bool if is_flag else repr
                columns[name] = ["" if value != value else write(value) for value in columns[name]]
            yield csv_text(zip(*(columns[name] for name in self.columns), strict=True))

    def _parts(self) -> Iterator[dict[str, Any]]:
        for index, unit in self._units.items():
            cells = self._study.cells(index)
            first = next(iter(cells[0].components.values()))
            count = len(cells) * len(cells[0].components)
            for rows in first.slices(max(_ROWS_AT_ONCE // count, 1)):
                with np.errstate(all="ignore"):
                    part = self._part(unit, cells, rows)
                yield part

    def _part(self, unit: SavedUnit, cells: Sequence[CellTables], rows: slice) -> dict[str, Any]:
        """Return the columns for some replicates: each replicate's cells stand together."""
        renamed = {"method": GROUND_TRUTH} if unit.purpose == TRUTH else {}
        labels = [
            {**cell.label, **renamed, "component": name or np.nan}
            for cell in cells
            for name in cell.components
        ]
        tables = [table.take(rows) for cell in cells for table in cell.components.values()]
        values = [self._values(unit, table) for table in tables]
        missing = np.full(len(tables[0]), np.nan)
        part = {
            column: np.tile(
                np.array([label.get(column, np.nan) for label in labels], object), len(missing)
            )
            for column in [*self._record.columns, "component"]
        }
        for column in ["replicate", "failed", *self._is_flag]:
            part[column] = np.stack([own.get(column, missing) for own in values], axis=1).ravel()
        return part

    def _values(self, unit: SavedUnit, table: Replicates) -> dict[str, Any]:
        record = self._record
        further = {"theta": table["theta"], WARNED: 1.0 * table.warned}
        if table.truth:
            further[TRUE_ASSESSMENT] = np.full(len(table), table.truth.value)
            further[ITS_ERROR] = np.full(len(table), table.truth.mcse)
        return (
            {"replicate": table.numbers + np.int64(1), "failed": table.failed}
            | {free_name(name, record.columns): values for name, values in further.items()}
            | {_heading(record, unit, name): table[name] for name in table.names}
        )


def _heading(record: Record, unit: SavedUnit, output: str) -> str:
    """Return an output's column. A factor keeps its name, as a Bernoulli population's p does."""
    is_renamed = not unit.is_own or output == "assessment"
    name = HEADINGS.get(output, output) if is_renamed else output
    ours = BOOKKEEPING if unit.is_own else ()
    return free_name(name, [*record.columns, *ROW_COLUMNS, WARNED, *ours])
