"""From settings and methods to cells, and to the units in which they run together."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from simstudy.errors import InputError, OptionError, blame, unknown_name
from simstudy.measures.columns import RESERVED_COLUMNS
from simstudy.study.config.grids import MAX_CELLS, too_many_cells
from simstudy.study.config.model import Config
from simstudy.study.config.sources import Sources
from simstudy.study.methods import Job, Method, Point
from simstudy.study.methods import name_of as built_in_name
from simstudy.study.methods.own import Call
from simstudy.study.planning.own_methods import OwnEntry
from simstudy.study.planning.settings import Settings
from simstudy.study.settings import NO_N, Roles, Setting
from simstudy.study.units import Unit
from simstudy.usercode import FunctionReader


class Cell(NamedTuple):
    unit: int
    point: int


class _Run(NamedTuple):
    """A method on one setting and n."""

    setting: Setting
    n: int
    entry: int
    method: Method


class Cells:
    """A study's cells in the config's order, and their units."""

    def __init__(
        self,
        config: Config,
        settings: Settings,
        own: Mapping[int, OwnEntry],
        sources: Sources,
        replicates: int | None,
    ) -> None:
        """Write out the cells. `replicates` is for every method, if given."""
        self.units: list[Unit] = []
        self.cells: list[Cell] = []
        self._config, self._own, self._replicates = config, own, replicates
        self._without_statistic: dict[int, Call] = {}  # by the id of the call that names it
        self._seen: set[tuple[str, int, str, str]] = set()
        _check_settings_named(config, settings)
        self._check_count(settings.found)
        self._se = {}  # by entry, the built-in methods' functions for the standard error
        for index, method in enumerate(config.methods):
            if index not in own and (se := getattr(method, "se", None)):
                with blame("methods", index, "se"):
                    self._se[index] = FunctionReader(sources.folder("methods", index)).read(se)
        for run in _runs(config, settings.found):
            if run.entry in own:
                self._add_own(run, own[run.entry])
            else:
                self._add_built_in(run)
        if not self.cells:
            raise OptionError("methods", "no method runs on any setting; check settings and max_n")
        self._check_factors(settings.found)

    def _check_factors(self, settings: list[Setting]) -> None:
        """Refuse a factor whose column a built-in method fills in another setting."""
        built_in = [unit for unit in self.units if unit.call is None]
        users = {column: unit.method for unit in built_in for column in unit.points[0]}
        for setting in settings:
            for factor in setting.factors:
                if factor.column in users and factor.column in RESERVED_COLUMNS:
                    with blame("settings", setting.entry):
                        raise factor.clash(f"which the method {users[factor.column]} uses")

    def _check_count(self, settings: list[Setting]) -> None:
        """Refuse too many cells at once, before any grid is written out."""
        sizes = [
            len(self._own[index].calls) if index in self._own else method.grid_size()
            for index, method in enumerate(self._config.methods)
        ]
        count = 0
        for run in _runs(self._config, settings):
            count += sizes[run.entry]
            if count > MAX_CELLS:
                raise too_many_cells(("methods",))

    def _add_built_in(self, run: _Run) -> None:
        setting, method = run.setting, run.method
        name = method.shown_as or built_in_name(method)
        if setting.source.is_absent:
            raise _lacks_statistic(run, name)
        if run.n == NO_N:
            raise OptionError(
                ("settings", setting.entry),
                f"the samples differ in size, and the method {name} needs an n to plan with; give "
                "their usual number of rows as n",
            )
        job = Job(setting.statistic(), run.n, setting.quantiles, grouped=setting.population.GROUPED)
        points: dict[str, Point] = {}
        groups: dict[str, list[str]] = defaultdict(list)
        for point in _points(run, job):
            text = self._claim(run, name, point)
            points[text] = point
            groups[json.dumps(method.group(point), sort_keys=True)].append(text)
        cells: dict[str, Cell] = {}
        for members in map(sorted, groups.values()):
            cells |= {text: Cell(len(self.units), place) for place, text in enumerate(members)}
            unit = self._unit(run, name, [points[text] for text in members])
            first, se = unit.points[0], self._se.get(run.entry)
            roles = Roles(first.get("strata"), first.get("cluster"), se if "se" in first else None)
            renamed_from = built_in_name(method) if method.shown_as else ""
            self.units.append(replace(unit, roles=roles, renamed_from=renamed_from))
        self.cells += [cells[text] for text in points]

    def _add_own(self, run: _Run, own: OwnEntry) -> None:
        """Add a unit for each point, since its options may change what the function returns."""
        if own.needs_statistic and run.setting.source.is_absent:
            raise _lacks_statistic(run, own.name)
        for point, call in own.calls:
            self._claim(run, own.name, point)
            column = min(point.keys() & run.setting.labels.keys(), default=None)
            if column:
                problem = f"the setting {run.setting.name} has a column {column!r} too"
                remedy = f"write {column}: {{grid: [...], as: my_{column}}} here"
                raise OptionError(("methods", run.entry, column), f"{problem}; {remedy}")
            if run.setting.source.is_absent and "statistic" in call.supplied:
                call = self._without_statistic.setdefault(
                    id(call), replace(call, supplied=call.supplied - {"statistic"})
                )
            self.cells.append(Cell(len(self.units), 0))
            self.units.append(self._unit(run, own.name, [point], call))

    def _claim(self, run: _Run, name: str, point: Point) -> str:
        """Refuse a cell that the summary could not tell from another. Return the point as text."""
        text = json.dumps(point, sort_keys=True)
        if (run.setting.key, run.n, name, text) in self._seen:
            problem = f"the cell {text} of {name} is listed twice"
            raise OptionError(
                ("methods", run.entry), f"{problem}; keep one, or name each with 'as'"
            )
        self._seen.add((run.setting.key, run.n, name, text))
        if len(self._seen) > MAX_CELLS:
            raise too_many_cells(("methods",))
        for factor in run.setting.factors:
            if factor.column in point:
                with blame("settings", run.setting.entry):
                    raise factor.clash(f"which is also an option of the method {name}")
        return text

    def _unit(self, run: _Run, name: str, points: list[Point], call: Call | None = None) -> Unit:
        config = self._config
        replicates = self._replicates or run.method.replicates or config.replicates
        return Unit(
            config.seed, run.setting, run.n, name, points, replicates, call=call, entry=run.entry
        )


def _points(run: _Run, job: Job) -> Iterator[Point]:
    with blame("methods", run.entry):
        yield from run.method.points(job)


def _lacks_statistic(run: _Run, name: str) -> InputError:
    return OptionError(
        ("settings", run.setting.entry),
        f"the key 'statistic' is missing, and the method {name} needs it; add it, or keep that "
        "method to other settings with its key 'settings'",
    )


def _check_settings_named(config: Config, settings: Settings) -> None:
    known = {name for setting in settings.found for name in setting.names}
    known |= {name.partition("[")[0] for name in settings.skipped} | settings.skipped.keys()
    for index, method in enumerate(config.methods):
        for name in method.settings or []:
            if name not in known:
                problem = unknown_name("setting", name, sorted(known))
                raise OptionError(("methods", index, "settings"), problem)


def _runs(config: Config, settings: list[Setting]) -> Iterator[_Run]:
    for setting in settings:
        for n, (index, method) in product(setting.sizes, enumerate(config.methods)):
            if method.runs_on(setting.names, n):
                yield _Run(setting, n, index, method)
