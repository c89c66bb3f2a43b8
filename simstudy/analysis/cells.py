"""A cell's tables of replicates, and how they are read from the store."""

import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from simstudy.analysis import cautions
from simstudy.analysis.record import Record, SavedSetting, SavedUnit
from simstudy.arrays import Ints
from simstudy.engine.batches import Batch
from simstudy.engine.store import Store
from simstudy.files import Row, Sheet, as_row
from simstudy.measures import Replicates, Target
from simstudy.measures.columns import SETTING_COLUMNS, factor_column
from simstudy.measures.outputs import EMPTY_INTERVAL, kinds_of
from simstudy.measures.sums import Streams
from simstudy.notes import Note, NoteKind, Notes
from simstudy.resampling.assessments import ASSESSMENTS
from simstudy.resampling.intervals import INTERVALS
from simstudy.study.targets import UNKNOWN, TrueValues, assessment_of
from simstudy.study.units import CELLS


@dataclass(frozen=True)
class CellTables:
    """A cell with its replicates: one table for each component."""

    place: int  # among the summary's cells
    label: Mapping[str, Any]  # its values under the summary's columns
    components: dict[str, Replicates]
    implied: Row = field(default_factory=dict)  # more that a printed row may name it by
    first_error: tuple[int, str] | None = None  # the replicate's number, and the message
    warned: Mapping[Note, Ints] = field(default_factory=dict)  # the replicates, for each message
    # For a replicate's number: its name for the user, and the command that computes it again.
    describe: Callable[[int], tuple[object, str]] = lambda number: (number + 1, "")
    streams: Streams = Streams()
    kept_as_text: frozenset[str] = frozenset()  # columns whose text may stand for numbers
    is_added: bool = False  # by `solve`, so that no claim or printed number is about it


# The cells that saw the same samples. Each function reads some of them, so that few are in memory.
Group: TypeAlias = Sequence[Callable[[], list[CellTables]]]


class StoredStudy:
    """The replicates that a run has saved, with the true values that they are judged against."""

    def __init__(self, record: Record, store: Store, notes: Notes) -> None:
        self._record, self._store, self._notes = record, store, notes
        self.finished = not record.is_searching  # and until a unit turns out to lack replicates
        self._places = {cell: place for place, cell in enumerate(map(tuple, record.cells))}
        self._true_values = {
            key: TrueValues(
                setting.theta or [],
                setting.rate,
                setting.quantiles,
                setting.true_assessments,
                by_label=setting.theta_by_label,
            )
            for key, setting in record.settings.items()
        }
        self._components: dict[str, dict[str, int | None]] = {key: {} for key in record.settings}
        for unit in record.units:
            if unit.purpose != CELLS:
                batch = self._load(unit)
                self._notes.warn_each(cautions.of_true_values(unit, batch), unit.setting)
                self._true_values[unit.setting].add(unit.purpose, unit.n, batch.values)

    def groups(self) -> Mapping[tuple[str, int], Group]:
        """Return the cells that saw the same samples, by setting and n."""
        groups: dict[tuple[str, int], list[Callable[[], list[CellTables]]]] = {}
        for index, unit in enumerate(self._record.units):
            if unit.purpose == CELLS:
                groups.setdefault((unit.setting, unit.n), []).append(partial(self.cells, index))
        return groups

    def cells(self, index: int) -> list[CellTables]:
        """Read the cells of the unit at this place in the record."""
        record, unit = self._record, self._record.units[index]
        setting, batch = record.settings[unit.setting], self._load(unit)
        places = self._component_places(unit, batch)
        numbers, failed = batch.numbers.astype(np.int32), batch.failed
        of_method = [
            own for note, own in batch.warned.items() if note.kind is not NoteKind.OF_POPULATION
        ]
        warned = np.isin(numbers, np.concatenate([numbers[:0], *of_method]))
        cells = []
        for point, options in enumerate(unit.points):
            components = {}
            for position, (name, place) in enumerate(places.items()):
                own = min(position, failed.shape[2] - 1)  # there is one, if every replicate failed
                outputs = _outputs(unit, batch, point, own)
                table = Replicates(
                    outputs,
                    numbers,
                    failed[:, point, own],
                    warned,
                    kinds_of(outputs, batch.truth_values, built_in=not unit.is_own),
                    setting.quantiles,
                    {"n": unit.n} | options,
                )
                components[name] = self._with_true_values(table, unit, point, place)
            cells.append(
                CellTables(
                    self._places.get((index, point), -1),
                    record.cell_label(unit, point),
                    components,
                    _implied(setting),
                    batch.errors.get(point),
                    batch.warned,
                    partial(_described, record, unit),
                    Streams(setting.sample_name or unit.setting, unit.n, unit.setting),
                    record.columns_kept_as_text(unit),
                    unit.is_added,
                )
            )
        return cells

    def _load(self, unit: SavedUnit) -> Batch:
        batch = self._store.load(unit.key, unit.replicates, len(unit.points), unit.fields)
        self.finished &= len(batch.values) == unit.replicates
        self._notes.warn_each(cautions.of_method(batch), f"{self._name(unit)}, {unit.method}")
        return batch

    def _name(self, unit: SavedUnit) -> str:
        """Return the setting's name and not its key, so that a grid gets a warning once."""
        return self._record.settings[unit.setting].name or unit.setting

    def _component_places(self, unit: SavedUnit, batch: Batch) -> dict[str, int | None]:
        """Return the unit's components, each with its place among the setting's numbers."""
        setting = self._record.settings[unit.setting]
        names = batch.components or self._record.component_labels(unit, batch.values.shape[2])
        places: dict[str, int | None] = {name: place for place, name in enumerate(names)}
        if batch.components and setting.components:
            known = {name: place for place, name in enumerate(setting.components)}
            places = {name: known.get(name) for name in names}
        self._components[unit.setting] |= places
        if "theta" not in batch.fields:
            theta = self._true_values[unit.setting].theta
            thetas = {name: theta(place) for name, place in places.items()}
            self._notes.warn_each(
                cautions.of_components(setting, unit.method, thetas), self._name(unit)
            )
        return places

    def _with_true_values(
        self, table: Replicates, unit: SavedUnit, point: int, place: int | None
    ) -> Replicates:
        true_values, truth, at_rate = self._true_values[unit.setting], None, None
        if {"assessment", "low"} & set(table.names):
            truth = true_values.truth(place, unit.n, assessment_of(table.outputs, table.options))
        if unit.needs_rate and true_values.rate.mcse > 0:
            self._notes.warn_each(
                cautions.of_simulated_rate(true_values.rate, table), self._name(unit)
            )
            if point in unit.rescaled:
                at_rate = partial(_at_rate, unit.n, true_values.rate)
        theta = true_values.theta(place)
        return replace(table, theta=theta, truth=truth, at_rate=at_rate).settled()

    def settings(self) -> Sheet:
        """Return the true values of the cells that were read. The factors come last."""
        factors, rows = self._record.manifest.factors, []
        for key in self._record.settings:
            label = as_row(self._record.setting_label(key))
            own = {factor_column(name): label.get(name, "") for name in factors}
            rows += [{"setting": label["setting"]} | row | own for row in self._setting_rows(key)]
        return Sheet.of([*SETTING_COLUMNS, *map(factor_column, factors)], rows)

    def _setting_rows(self, key: str) -> Iterator[Row]:
        """Yield a row for each component, and for each assessment of its ground truth."""
        setting, true_values = self._record.settings[key], self._true_values[key]
        named = {name: place for name, place in self._components[key].items() if name}
        for component, place in (named or self._components[key]).items():
            theta = true_values.theta(place) or UNKNOWN
            row = {
                "population": setting.population,
                "statistic": setting.statistic,
                "n": setting.n,
                "component": component,
                "theta": theta.value,
                "theta_mcse": theta.mcse,
                "theta_source": "" if true_values.theta(place) is None else setting.theta_source,
                "rate": true_values.rate.value,
                "rate_mcse": true_values.rate.mcse,
                "rate_source": setting.rate_source,
            }
            truths: list[dict[str, object]] = [
                {
                    "n": n,
                    "assessment": assessment,
                    "truth": truth.value,
                    "truth_mcse": truth.mcse,
                    "truth_samples": (
                        None
                        if n in setting.true_assessments
                        else len(true_values.estimates(own, n))
                    ),
                }
                for (own, n, assessment), truth in true_values.assessed.items()
                if own == place
            ]
            yield from (as_row(row | truth) for truth in truths or [{}])


def _outputs(unit: SavedUnit, batch: Batch, point: int, component: int) -> dict[str, Any]:
    """Return views of the batch's outputs. One that only the trials showed is all NaN."""
    outputs = dict(zip(batch.fields, batch.values[:, point, component].T, strict=True))
    for name in unit.outputs:
        outputs.setdefault(name, np.broadcast_to(np.nan, len(batch.values)))
    if unit.undefined_is_miss:
        outputs[EMPTY_INTERVAL] = 1.0 * (np.isnan(outputs["low"]) | np.isnan(outputs["high"]))
    return outputs


def _at_rate(n: int, rate: Target, table: Replicates, z: float) -> Replicates:
    """Return the table at a rate z errors higher. It enters through the factor (m/n)^rate."""
    outputs, options = dict(table.outputs), table.options
    factor = (outputs.get("m", options.get("m", n)) / n) ** (z * rate.mcse)
    power = ASSESSMENTS[assessment_of(outputs, options)].power
    powers = {"se": 1, "volatility": 1, "assessment": power}
    for name in powers.keys() & outputs.keys():
        outputs[name] = table[name] * factor ** powers[name]
    if "low" in outputs and not INTERVALS[options.get("interval", "basic")].on_subsample:
        for end in ("low", "high"):
            outputs[end] = table["estimate"] + (table[end] - table["estimate"]) * factor
    return replace(table, outputs=outputs)


def _implied(setting: SavedSetting) -> Row:
    """Return the names under which a printed row may know a setting, without their parameters."""
    statistic = setting.statistic
    for value in as_row(setting.labels).values():
        statistic = statistic.removesuffix(f"_{value}")  # quantile_0.9, where q is a column
    population = setting.population.partition("(")[0]
    return as_row({"statistic": statistic, "population": population, "level": setting.level})


def _described(record: Record, unit: SavedUnit, number: int) -> tuple[int, str]:
    where = {"setting": unit.setting, "n": unit.n, "method": unit.method, "replicate": number + 1}
    if record.replay:
        options = [f"--{name}={value}" for name, value in where.items()]
        return number + 1, f"{record.replay} {shlex.join(options)}"
    keywords = ", ".join(f"{name}={value!r}" for name, value in where.items())
    return number + 1, f"simstudy.replay(config, {keywords}, seed={record.manifest.seed})"
