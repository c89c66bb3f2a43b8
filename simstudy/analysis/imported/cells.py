"""A user's rows, sorted into cells, components and replicates, as the summary takes them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.cells import CellTables, Group
from simstudy.analysis.imported.columns import Columns
from simstudy.analysis.imported.request import USUAL_LEVEL, Request
from simstudy.analysis.imported.source import USUAL_CELL_COLUMNS, Source
from simstudy.arrays import Floats, Ints
from simstudy.files import Row, Sheet, as_number, as_row, as_text, unguard
from simstudy.measures import Replicates, Target
from simstudy.measures.columns import SETTING_COLUMNS, factor_column
from simstudy.measures.outputs import USUAL_OUTPUTS
from simstudy.measures.sums import Streams
from simstudy.study.planning.measures import check_reference
from simstudy.study.settings import GIVEN

LEVEL = "level"


@dataclass(frozen=True)
class CellRows:
    """A cell, and where its rows are in the frame."""

    label: dict[str, Any]  # its values under the summary's columns
    rows: dict[str, Ints]  # by component, in the order of their replicates
    level: float


class SortedRows:
    """The cells of a user's frame, in the order of their first rows."""

    def __init__(self, source: Source, request: Request, columns: Columns) -> None:
        self._source, self._request, self._columns = source, request, columns
        self._frame = source.frame
        self.table_codes = self._codes([*columns.by, *filter(None, [columns.component])])
        self._numbers, self._replicate_names = self._number_replicates()
        self._levels = self._column_of_levels()
        self.cells = self._sort()
        self._thetas: list[Row] = []

    def _codes(self, columns: Sequence[str]) -> Ints:
        """Number the combinations of these columns' values, in the order of their first rows."""
        codes = np.zeros(len(self._frame), np.int64)
        for column in columns:
            column_codes, values = pd.factorize(self._frame[column], use_na_sentinel=False)
            codes, _ = pd.factorize(codes * len(values) + column_codes)
        return codes

    def _number_replicates(self) -> tuple[Any, Any]:
        """Return each row's replicate as a number from 0, and the user's name for each number."""
        column = self._columns.replicate
        if column is None:
            return None, None
        numbers, names = pd.factorize(self._frame[column], sort=True)
        if (numbers < 0).any():
            raise self._source.error(f"{column} is missing", int(np.argmax(numbers < 0)))
        return numbers.astype(np.int32), names

    def _sort(self) -> list[CellRows]:
        by, component, keys = self._columns.by, self._columns.component, self.table_codes
        if self._numbers is not None:
            keys = keys * len(self._replicate_names) + self._numbers
        order = np.argsort(keys, kind="stable")
        if self._numbers is not None:
            self._refuse_repeats(keys[order], order)
        tables = np.split(order, np.cumsum(np.bincount(self.table_codes))[:-1])
        firsts = self._frame.iloc[[int(rows.min()) for rows in tables]]
        values = {name: firsts[name].tolist() for name in filter(None, [*by, component])}
        cells: dict[tuple[Any, ...], dict[str, Ints]] = {}
        for index, rows in enumerate(tables):
            cell = cells.setdefault(tuple(_plain(values[name][index]) for name in by), {})
            cell[as_text(_plain(values[component][index])) if component else ""] = rows
        start = {"setting": self._source.name}
        return [
            CellRows(start | dict(zip(by, key, strict=True)), rows, self._level_of(rows))
            for key, rows in cells.items()
        ]

    def _refuse_repeats(self, keys: Ints, order: Ints) -> None:
        repeats = np.flatnonzero(keys[1:] == keys[:-1])
        if not len(repeats):
            return
        first, second = map(int, order[repeats[0] : repeats[0] + 2])
        pair, replicate = self._frame.iloc[[first, second]], self._columns.replicate
        known = {*self._columns.by, *self._request.columns.values(), *USUAL_OUTPUTS}
        differing = [
            name
            for name in pair.columns
            if name not in known
            and pair[name].nunique() > 1
            and 2 * self._frame[name].nunique() <= len(self._frame)
        ]
        remedy = f"--by {differing[0]}" if differing else "the column that tells them apart to --by"
        raise self._source.error(
            f"two rows of one cell have {replicate} = {pair[replicate].iloc[0]}: this one and "
            f"{self._source.place(first)}. Add {remedy}, or remove one",
            second,
        )

    @property
    def has_column_of_levels(self) -> bool:
        return self._levels is not None

    def _column_of_levels(self) -> Floats | None:
        """Return each row's level, if the column `level` gives it. NaN stands for no level.

        Such a column may also be a factor, or a test's size. So unless it is in --by and below 1,
        it counts only without --level, and only if all its values are 50% or more.
        """
        has_other_role = LEVEL in (*self._request.columns.values(), *self._request.measures)
        if LEVEL not in self._frame.columns or has_other_role:
            return None
        codes, distinct = pd.factorize(self._frame[LEVEL])
        values = np.array([as_number(str(value).removesuffix("%")) for value in distinct])
        is_share, names_cells = (values > 0) & (values < 1), LEVEL in self._columns.by
        shares = np.where(is_share, values, np.round(values / 100, 12))
        are_levels = len(shares) > 0 and ((shares >= 0.5) & (shares < 1)).all()
        if names_cells and is_share.any():
            shares[~is_share] = np.nan
        elif self._request.level or self._columns.exported or not are_levels:
            return None
        return np.asarray(np.append(shares, np.nan)[codes])

    def _level_of(self, components: Mapping[str, Ints]) -> float:
        if self._levels is not None:
            levels = self._levels[np.concatenate(list(components.values()))]
            distinct = np.unique(levels[~np.isnan(levels)])
            if len(distinct) > 1:
                raise self._source.error(
                    f"the column 'level' differs within a cell ({distinct[0]:.4g} and "
                    f"{distinct[1]:.4g}); add --by level, or give the one level with --level"
                )
            if len(distinct):
                return float(distinct[0])
        return self._request.level or USUAL_LEVEL

    def levels(self) -> dict[str, list[float]]:
        """Return the levels of each setting."""
        levels: dict[str, set[float]] = {}
        for cell in self.cells:
            levels.setdefault(as_text(cell.label["setting"]), set()).add(cell.level)
        return {setting: sorted(distinct) for setting, distinct in levels.items()}

    @property
    def _sample_columns(self) -> list[str]:
        """Return the columns that tell the samples apart. The others name a method."""
        by, exported = self._columns.by, self._columns.exported
        if exported:
            return [name for name in exported[: exported.index("method")] if name in by]
        return [name for name in by if name != "method" and name not in self._request.reference]

    @property
    def factors(self) -> list[str]:
        return [name for name in self._sample_columns if name not in USUAL_CELL_COLUMNS]

    @property
    def keys(self) -> list[str]:
        """Return the summary's columns that name a cell."""
        return list(dict.fromkeys(["setting", *self.factors, "n", "method", *self._columns.by]))

    def groups(self) -> Iterator[Group]:
        """Return the cells in groups that saw the same samples."""
        by, reference, error = self._columns.by, self._request.reference, self._source.error
        if (reference or self._request.in_common) and self._numbers is None:
            raise error("to pair the methods, name the replicates' column with --replicate")
        if self._request.in_common and self._sample_columns == by:
            raise error("--in-common needs the methods: --by method, or a --reference")
        labels, columns = [as_row(cell.label) for cell in self.cells], self._sample_columns
        samples = [", ".join(f"{c} = {row[c]}" for c in columns) or "the rows" for row in labels]
        if reference:
            methods = ({name: row[name] for name in by if name not in columns} for row in labels)
            if unknown := [name for name in reference if name not in by]:
                raise error(f"the reference names {unknown[0]!r}; add it to --by")
            check_reference(reference, zip(samples, methods, strict=True))
        groups: dict[str, list[Callable[[], list[CellTables]]]] = {}
        for place, sample in enumerate(samples):
            groups.setdefault(sample, []).append(partial(self._cell_tables, place))
        return iter(groups.values())

    def _cell_tables(self, place: int) -> list[CellTables]:
        cell = self.cells[place]
        tables = {name: self._table(cell, rows) for name, rows in cell.rows.items()}
        if len(tables) > 1:
            numbers = np.unique(np.concatenate([table.numbers for table in tables.values()]))
            tables = {name: table.padded_to(numbers) for name, table in tables.items()}
        factors = {factor_column(factor): cell.label[factor] for factor in self.factors}
        for name, table in tables.items():
            theta = {"theta": table.theta.value, "theta_source": GIVEN} if table.theta else {}
            setting = {"setting": cell.label["setting"], "component": name}
            self._thetas.append(as_row(setting | theta | factors))
        implied = as_row({LEVEL: cell.level})
        # Without numbers, the order of the rows is no ground for pairing them.
        streams = Streams(str(place) if self._numbers is None else "")
        return [
            CellTables(
                place, cell.label, tables, implied, describe=self._described, streams=streams
            )
        ]

    def outputs_in(self, rows: Ints) -> dict[str, Floats]:
        """Return a table's outputs. A column that is empty in its rows is another method's."""
        has_failed = self._columns.failed[rows].all()
        outputs = {name: column[rows] for name, column in self._columns.outputs.items()}
        return {
            name: values
            for name, values in outputs.items()
            if has_failed or not np.isnan(values).all()
        }

    def _table(self, cell: CellRows, rows: Ints) -> Replicates:
        columns, theta = self._columns, self._request.theta
        outputs = self.outputs_in(rows)
        return Replicates(
            outputs,
            np.arange(len(rows)) if self._numbers is None else self._numbers[rows],
            columns.failed[rows],
            columns.warned[rows],
            columns.kinds(outputs),
            (round((1 - cell.level) / 2, 15), round((1 + cell.level) / 2, 15)),
            {name: value for name, value in cell.label.items() if value is not None},
            theta=None if theta is None else Target(theta),
            truth=self._true_assessment(int(rows[0])),
        ).settled()

    def _true_assessment(self, row: int) -> Target | None:
        values, errors = self._columns.true_assessment, self._columns.true_assessment_mcse
        if values is None or np.isnan(values[row]):
            return None
        mcse = 0.0 if errors is None else float(errors[row])
        return Target(float(values[row]), mcse, papers_mcse=mcse)

    def _described(self, number: int) -> tuple[object, str]:
        names = self._replicate_names
        return number + 1 if names is None else _plain(names[number]), ""

    def settings(self) -> Sheet:
        """Return the true values of the cells that were read."""
        distinct = {tuple(row.items()): row for row in self._thetas}
        return Sheet.of([*SETTING_COLUMNS, *map(factor_column, self.factors)], distinct.values())


def _plain(value: Any) -> Any:
    """Return a value of a column that names cells as Python's own, or None if it is missing."""
    if isinstance(value, str):
        return unguard(value)
    return None if pd.isna(value) else value.item() if isinstance(value, np.generic) else value
