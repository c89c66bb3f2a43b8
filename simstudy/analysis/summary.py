"""From saved replicates to a study's results, one unit at a time."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from simstudy.analysis import cautions, zips
from simstudy.analysis.components import MEAN, joint_counts, mean_over
from simstudy.analysis.failures import FAILURE_COLUMNS, failure_row
from simstudy.analysis.measuring import Component, Counts
from simstudy.analysis.record import Record, SavedSetting, SavedUnit
from simstudy.analysis.results import Results, Row, Sheet, as_row
from simstudy.analysis.truths import Truths
from simstudy.engine.batches import Batch
from simstudy.engine.store import Store
from simstudy.measures.columns import SETTING_COLUMNS, VALUE_COLUMNS, factor_column
from simstudy.measures.definitions import MEASURES, applies
from simstudy.measures.estimates import Estimate
from simstudy.study.units import CELLS
from simstudy.verdicts import Comparison


@dataclass
class _CellRows:
    summary: list[Row] = field(default_factory=list)
    comparison: list[Row] = field(default_factory=list)
    failures: list[Row] = field(default_factory=list)
    zip_intervals: list[Row] = field(default_factory=list)


def summarise(record: Record, store: Store) -> Results:
    with np.errstate(all="ignore"):  # an overflow shows as inf in the summary
        return _Summariser(record, store).results()


def _implied(setting: SavedSetting) -> Row:
    """The names under which a printed row may know a setting, without their parameters."""
    statistic = setting.statistic
    for value in as_row(setting.labels).values():
        statistic = statistic.removesuffix(f"_{value}")  # quantile_0.9, where q is a column
    population = setting.population.partition("(")[0]
    return as_row({"statistic": statistic, "population": population, "level": setting.level})


class _Summariser:
    def __init__(self, record: Record, store: Store) -> None:
        self.record, self.store, self.config = record, store, record.manifest.config
        self.finished = True
        self.notes = dict.fromkeys(record.notes)
        self.truths = {key: Truths(setting) for key, setting in record.settings.items()}
        self.comparison = Comparison(record.printed, record.columns)
        self._implied = {key: _implied(setting) for key, setting in record.settings.items()}
        self.zips = zips.Collector(self.config.figures)

    def results(self) -> Results:
        cells = self._cells()
        summary = [row for cell in cells for row in cell.summary]
        keys = list(self.record.columns)
        if any(row["component"] for row in summary):
            keys.append("component")
        columns = [*keys, "measure", *VALUE_COLUMNS]
        state = {"finished": self.finished, "notes": list(self.notes)}
        return Results(
            manifest=self.record.manifest.model_copy(update=state),
            summary=Sheet.of(columns, summary),
            comparison=self.comparison.sheet(
                columns, (row for cell in cells for row in cell.comparison)
            ),
            settings=self._settings(),
            failures=Sheet.of(
                [*self.record.columns, *FAILURE_COLUMNS],
                (row for cell in cells for row in cell.failures),
            ),
            not_run=self.comparison.not_run(),
            zip_intervals=Sheet.of(
                [*keys, *zips.COLUMNS], (row for cell in cells for row in cell.zip_intervals)
            ),
        )

    def _cells(self) -> list[_CellRows]:
        """In the config's order."""
        for unit in self.record.units:
            if unit.purpose != CELLS:
                self.truths[unit.setting].add(unit, self._load(unit).values)
        found = {}
        for index, unit in enumerate(self.record.units):
            if unit.purpose == CELLS:
                block = self._load(unit)
                for point in range(len(unit.points)):
                    found[index, point] = self._cell(unit, point, block)
        return [found[place] for place in self.record.cells]

    def _load(self, unit: SavedUnit) -> Batch:
        block = self.store.load(unit.key, unit.replicates, len(unit.points), unit.fields)
        self.finished &= len(block.values) == unit.replicates
        self._note(f"{self._name(unit)}, {unit.method}", cautions.of_method(block))
        if unit.purpose != CELLS:
            self._note(unit.setting, cautions.of_true_values(unit, block))
        return block

    def _name(self, unit: SavedUnit) -> str:
        """A warning goes by the setting's name, so that a grid gets it once."""
        return self.record.settings[unit.setting].name or unit.setting

    def _note(self, about: str, texts: Iterable[str]) -> None:
        self.notes |= dict.fromkeys(f"{about}: {text}" for text in texts)

    def _cell(self, unit: SavedUnit, point: int, block: Batch) -> _CellRows:
        rows, label = _CellRows(), as_row(self.record.cell_label(unit, point))
        measures = [m for m in self.config.measures if applies(m, unit.fields, unit.points[point])]
        components = self._components(unit, point, block)
        estimates: dict[str, list[Estimate]] = {name: [] for name in measures}
        for name, component in components.items():
            own = label | {"component": name}
            for measure in measures:
                found = component.measure(MEASURES[measure])
                estimates[measure].append(found)
                self._add(rows, unit, own | {"measure": measure}, found, component.counts)
            self._note(self._name(unit), cautions.of_cell(component, measures))
            if "coverage" in measures:
                rows.zip_intervals += self.zips.rows(own, component.cell)
        if self.config.mean_over_components and len(components) > 1:
            parts = list(components.values())
            for measure, each in estimates.items():
                own = label | {"component": MEAN, "measure": measure}
                self._add(rows, unit, own, mean_over(parts, each), joint_counts(parts))
        if failure := failure_row(self.record, unit, point, block):
            rows.failures.append(failure)
        return rows

    def _components(self, unit: SavedUnit, point: int, block: Batch) -> dict[str, Component]:
        values, truths = block.values[:, point], self.truths[unit.setting]
        count = values.shape[1]  # one, if every replicate failed
        names = self.record.component_labels(unit, count)
        if len(names) >= len(truths.components):
            truths.components = names
        self._note(self._name(unit), cautions.of_components(truths.setting, len(names)))
        return {
            name: Component(unit, point, number, values[:, min(number, count - 1)], truths)
            for number, name in enumerate(names)
        }

    def _add(
        self, rows: _CellRows, unit: SavedUnit, label: Row, found: Estimate, counts: Counts
    ) -> None:
        numbers = {"estimate": found.value, "mcse": found.mcse(counts.replicates or 1)}
        row = label | as_row(numbers | vars(counts))
        rows.summary.append(row)
        if self.record.printed:
            implied = self._implied[unit.setting]
            rows.comparison += self.comparison.judge(row, implied, found)

    def _settings(self) -> Sheet:
        """The factors come last."""
        factors, rows = self.record.manifest.factors, []
        for key, truths in self.truths.items():
            label = as_row(self.record.setting_label(key))
            own = {factor_column(name): label.get(name, "") for name in factors}
            rows += [{"setting": label["setting"]} | row | own for row in truths.rows()]
        return Sheet.of([*SETTING_COLUMNS, *map(factor_column, factors)], rows)
