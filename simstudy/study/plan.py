"""From a checked config to the units that compute it. All bad input is found here or before."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, OptionError, blame, unknown_name
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING
from simstudy.resampling.spread import two_sided
from simstudy.study import targets, truth
from simstudy.study.columns import RESERVED_COLUMNS, key_columns
from simstudy.study.config.model import Config, LoadedConfig, SettingSpec
from simstudy.study.measures import MEASURES, applies
from simstudy.study.methods import METHODS, Job, Method, Point
from simstudy.study.methods.base import MAX_CELLS
from simstudy.study.populations import Context, Data, MissingSource, make_population
from simstudy.study.printed import Printed, read_published
from simstudy.study.settings import GIVEN, Setting, StatisticSource
from simstudy.study.units import TRUTH, Unit


@dataclass(frozen=True)
class Overrides:
    """What the command line changes in a config."""

    replicates: int | None = None
    seed: int | None = None
    data: Mapping[str, Path] = field(default_factory=dict)
    published: Path | None = None


@dataclass
class Plan:
    path: Path  # for a mapping, only a name
    from_file: bool
    source: str  # the config, as the user named it
    config: Config
    overrides: Overrides
    settings: list[Setting] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    cells: list[tuple[int, int]] = field(default_factory=list)  # unit and point, in config order
    measures: list[str] = field(default_factory=list)
    printed: list[Printed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.stem

    def labels(self) -> Iterator[Point]:
        """Each cell under the summary's columns."""
        for index, point in self.cells:
            unit = self.units[index]
            start = {"setting": unit.setting.name, **unit.setting.labels, "n": unit.n}
            yield start | {"method": unit.method} | unit.points[point]


def make_plan(loaded: LoadedConfig, source: str, overrides: Overrides) -> Plan:
    changes = {"seed": overrides.seed, "replicates": overrides.replicates}
    config = loaded.config.model_copy(update={k: v for k, v in changes.items() if v is not None})
    plan = Plan(
        loaded.path or Path("study"),
        loaded.path is not None,
        source,
        config,
        overrides,
        notes=list(loaded.sources.warnings),
    )
    try:
        names = _add_settings(plan, loaded.sources.folder("settings"))
        _add_cells(plan, names)
        _add_optional_fields(plan)
        _choose_measures(plan)
        _add_targets(plan)
        plan.units = [unit.with_corrections() for unit in plan.units]
        _check_layouts(plan)
        if config.published and not overrides.published:
            with blame("published"):
                plan.printed = read_published(loaded.sources.folder("published") / config.published)
    except OptionError as error:
        raise loaded.sources.error(error.path, str(error)) from None
    if overrides.published:
        plan.printed = read_published(overrides.published)
    return plan


def _add_settings(plan: Plan, folder: Path) -> set[str]:
    """Gives the names by which methods may pick settings, skipped ones too."""
    names: set[str] = set()
    for index, spec in enumerate(plan.config.settings):
        with blame("settings", index):
            try:
                for setting in _settings_of(spec, plan, folder):
                    if any(setting.name == other.name for other in plan.settings):
                        problem = f"two settings are named {setting.name!r}; give each its own name"
                        raise OptionError("name", problem)
                    plan.settings.append(setting)
                    names |= {setting.name, setting.sample_name}
            except MissingSource as missing:
                plan.notes.append(f"Skipped the setting {spec.name}: {missing}")
                names.add(spec.name or "")
    if not plan.settings:
        raise OptionError("settings", " ".join(["no setting has its data.", *plan.notes]))
    return names


def _settings_of(spec: SettingSpec, plan: Plan, folder: Path) -> Iterator[Setting]:
    for column in RESERVED_COLUMNS & (spec.labels or {}).keys():
        raise OptionError(("labels", column), f"the summary has a column {column!r}; rename this")
    for written in spec.statistic:
        with blame("statistic"):
            source = StatisticSource.read(written.name, folder, written.q, written.method)
        name = spec.name or source.label
        context = Context(
            folder, source.load().shape, make_population, plan.overrides.data.get(name)
        )
        with blame("population"):
            population = make_population(spec.population, context)
        if isinstance(population, Data):
            plan.notes += [f"{name}: {note}" for note in population.data.notes]
        several = len(spec.statistic) > 1
        setting = Setting(
            name=f"{name}-{source.label}" if several and spec.name else name,
            sample_name=name,
            population=population,
            source=source,
            sizes=_sample_sizes(spec, population),
            quantiles=(spec.quantiles[0], spec.quantiles[1])
            if spec.quantiles
            else two_sided(plan.config.level),
            description=spec.population.describe(),
            labels=(spec.labels or {}) | ({"statistic": source.label} if several else {}),
            theta=spec.theta,
            theta_source=GIVEN if spec.theta else "",
            rate=spec.rate,
            rate_source="" if spec.rate is None else GIVEN,
        )
        statistic = setting.statistic()
        if min(setting.sizes) < statistic.least_rows:
            raise OptionError("n", f"{source.label} needs n of at least {statistic.least_rows}")
        numbers = statistic.least_rows if statistic.shape == "regression" else 1
        if spec.theta and not source.code and len(spec.theta) not in (1, numbers):
            raise OptionError("theta", f"give {numbers}, one for each number of the statistic")
        yield setting


def _sample_sizes(spec: SettingSpec, population: Any) -> list[int]:
    if isinstance(population, Data) and population.fixed:
        rows = len(population.data.values)
        if spec.n not in (None, [rows]):
            raise OptionError("n", f"the data are fixed and have {rows} rows; leave n out")
        return [rows]
    if spec.n is None:
        raise OptionError("n", "the key 'n' is missing; give the sample size")
    return spec.n


def _add_cells(plan: Plan, names: set[str]) -> None:
    for index, method in enumerate(plan.config.methods):
        for name in set(method.settings or []) - names:
            raise OptionError(
                ("methods", index, "settings"), unknown_name("setting", name, sorted(names))
            )
    # Count before expanding, so that a grid past the limit is refused at once.
    cells = 0
    for _, _, _, method in _runs(plan):
        if (cells := cells + method.grid_size()) > MAX_CELLS:
            raise _too_many_cells()
    seen: set[str] = set()
    for setting, n, index, method in _runs(plan):
        with blame("methods", index):
            _add_units(plan, setting, n, method, seen)
    if not plan.cells:
        raise OptionError("methods", "no method runs on any setting; check settings and max_n")


def _runs(plan: Plan) -> Iterator[tuple[Setting, int, int, Method]]:
    """Each setting and n, with each method that runs there and its place in the config."""
    for setting in plan.settings:
        names = {setting.name, setting.sample_name}
        for n, (index, method) in product(setting.sizes, enumerate(plan.config.methods)):
            if n <= (method.max_n or n) and names & set(method.settings or names):
                yield setting, n, index, method


def _too_many_cells() -> OptionError:
    return OptionError(
        "methods", f"the grids make over {MAX_CELLS:,} cells, the limit; split the study"
    )


def _add_units(plan: Plan, setting: Setting, n: int, method: Method, seen: set[str]) -> None:
    name = next(name for name, kind in METHODS.items() if type(method) is kind)
    groups: dict[str, list[tuple[str, Point]]] = defaultdict(list)
    order = []
    for point in method.points(Job(setting.statistic(), n, setting.quantiles)):
        text = json.dumps(point, sort_keys=True)
        if (cell := f"{setting.name} {n} {name} {text}") in seen:
            raise InputError(f"the cell {text} of {name} is listed twice; keep one")
        seen.add(cell)
        if len(seen) > MAX_CELLS:
            raise _too_many_cells()
        groups[json.dumps(method.group(point), sort_keys=True)].append((text, point))
        order.append(text)
    replicates = plan.overrides.replicates or method.replicates or plan.config.replicates
    places: dict[str, tuple[int, int]] = {}
    for members in groups.values():
        members.sort(key=lambda member: member[0])
        places |= {text: (len(plan.units), i) for i, (text, _) in enumerate(members)}
        points = [point for _, point in members]
        plan.units.append(Unit(plan.config.seed, setting, n, name, points, replicates))
    plan.cells += [places[text] for text in order]


def _add_optional_fields(plan: Plan) -> None:
    needed = {MEASURES[name].needs for name in plan.config.measures or []}
    if any(figure.kind == "zip" for figure in plan.config.figures or []):
        needed.add("se")
    for index, unit in enumerate(plan.units):
        extra = tuple(field for field in unit.kind.OPTIONAL_FIELDS if field in needed)
        plan.units[index] = replace(unit, extra_fields=extra)


def _choose_measures(plan: Plan) -> None:
    def is_used(measure: str) -> bool:
        return any(applies(measure, unit.fields, unit.points[0]) for unit in plan.units)

    usual = dict.fromkeys(name for unit in plan.units for name in METHODS[unit.method].MEASURES)
    plan.measures = plan.config.measures or list(filter(is_used, usual))
    for index, measure in enumerate(plan.measures):
        if not is_used(measure) and not plan.notes:
            valid = ", ".join(filter(is_used, MEASURES))
            raise OptionError(
                ("measures", index), f"no method here gives {measure}; they give {valid}"
            )


def _add_targets(plan: Plan) -> None:
    """Derive theta and the rate where they are needed, and add the units behind the truth."""
    extra: list[Unit] = []
    for index, setting in enumerate(plan.settings):
        own = {i: unit for i, unit in enumerate(plan.units) if unit.setting is setting}
        uses = {i: _uses(plan, unit) for i, unit in own.items()}
        with blame("settings", index):
            known = (
                truth.with_theta(setting)
                if any("theta" in use for use in uses.values())
                else setting
            )
            known = (
                truth.with_rate(known) if any(unit.needs_rate for unit in own.values()) else known
            )
        plan.settings[index] = known
        for i, unit in own.items():
            plan.units[i] = replace(unit, setting=known)
        extra += targets.model_units(plan.config.seed, known)
        for n in dict.fromkeys(own[i].n for i, use in uses.items() if "truth" in use):
            extra.append(
                Unit(plan.config.seed, known, n, "estimate", [{}], plan.config.ground_truth, TRUTH)
            )
        rates = [known.rate, *(point.get("rate") for unit in own.values() for point in unit.points)]
        if any(isinstance(rate, float) and rate < LOW_RATE for rate in rates):
            plan.notes.append(f"{known.name}: {LOW_RATE_WARNING}")
    plan.units += extra


def _uses(plan: Plan, unit: Unit) -> set[str]:
    uses = {
        MEASURES[name].uses for name in plan.measures if applies(name, unit.fields, unit.points[0])
    }
    biased = "truth" in uses and any(point.get("assessment") == "bias" for point in unit.points)
    return uses | {"theta"} if biased else uses


def _check_layouts(plan: Plan) -> None:
    columns = [*key_columns(plan.labels()), "component", "measure"]
    for kind, layouts in (("tables", plan.config.tables), ("figures", plan.config.figures)):
        for index, layout in enumerate(layouts or []):
            for column in layout.columns_named():
                if column not in columns:
                    raise OptionError((kind, index), unknown_name("column", column, columns))
            for measure in layout.measure:
                if measure not in plan.measures:
                    problem = unknown_name("measure of this study", measure, plan.measures)
                    raise OptionError((kind, index, "measure"), problem)
