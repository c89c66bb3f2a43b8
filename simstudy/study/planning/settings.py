"""From a config's entries to its settings: one for each point of their grids."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, OptionError, blame
from simstudy.measures.columns import RESERVED_COLUMNS, TAKEN_FROM_FACTORS
from simstudy.resampling.spread import Quantiles, two_sided
from simstudy.study.config import grids
from simstudy.study.config.grids import MAX_CELLS, Factor, Label, Variant, error_at, key_at
from simstudy.study.config.model import Config, SettingSpec
from simstudy.study.planning import given
from simstudy.study.planning.populations import population_variants, short_name
from simstudy.study.planning.statistics import StatisticTrials, Written, statistic_variants
from simstudy.study.populations import (
    Context,
    MissingSource,
    Population,
    PopulationSpec,
    make_population,
)
from simstudy.study.settings import GIVEN, THETA_GRID, Setting
from simstudy.usercode import Code


@dataclass
class Settings:
    found: list[Setting] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # for a name, why

    @property
    def notes(self) -> list[str]:
        skipped = [f"Skipped the setting {name}: {why}" for name, why in self.skipped.items()]
        about_data = [
            f"{setting.sample_name}: {note}"
            for setting in self.found
            for note in setting.population.notes()
        ]
        return [*about_data, *skipped]


def plan_settings(config: Config, folder: Path, files: Mapping[str, Path]) -> Settings:
    """`files` stand in for the data of the settings that they name."""
    points, cells = [], 0
    for index, spec in enumerate(config.settings):
        with blame("settings", index):
            points.append(_grid_points(spec, config, folder))
        cells += len(points[index]) * (len(spec.n) if spec.n else 1)
        if cells > MAX_CELLS:
            raise grids.too_many_cells(("settings", index))
    settings, trials = Settings(), StatisticTrials()
    entries: dict[str, int] = {}  # for each name, the entry that has it
    keys: set[str] = set()
    for index, spec in enumerate(config.settings):
        entry = _Entry(index, spec, folder, files)
        with blame("settings", index):
            for setting in entry.settings(points[index], settings.skipped):
                if entries.setdefault(setting.name, index) != index or setting.key in keys:
                    problem = f"two settings are named {setting.name!r}; give each its own name"
                    raise OptionError("name", problem)
                keys.add(setting.key)
                settings.found.append(_with_theta_checked(trials.with_findings(setting)))
    if not settings.found:
        raise OptionError("settings", " ".join(["no setting has its data.", *settings.notes]))
    return settings


def _grid_points(spec: SettingSpec, config: Config, folder: Path) -> list[Variant]:
    """Each has a population, a statistic, theta, the rate and the quantiles."""
    for column in spec.labels or {}:
        if column in RESERVED_COLUMNS:
            problem = f"the summary has a column {column!r}; rename this"
            raise OptionError(("labels", column), problem)
    statistics = statistic_variants(spec.statistic, folder)
    given.check_statistics_named(spec.theta, "theta", [one.value for one in statistics])
    given.check_statistics_named(spec.rate, "rate", [one.value for one in statistics])
    parts = [
        population_variants(spec.population, ("population",)),
        statistics,
        grids.variants(spec.theta, ("theta",)),
        grids.variants(spec.rate, ("rate",), plain_list=True),
        _quantile_variants(spec, config),
    ]
    for factor in (factor for part in parts for variant in part for factor in variant.factors):
        is_its_own = factor.path == (factor.column,)
        if factor.column in TAKEN_FROM_FACTORS and not is_its_own:
            raise factor.clash("which the results use for something else")
        if factor.column in (spec.labels or {}):
            raise OptionError(("labels", factor.column), "a grid fills this column; rename it")
    return grids.combinations(parts, ())


def _quantile_variants(spec: SettingSpec, config: Config) -> list[Variant]:
    if spec.quantiles:
        return [Variant(tuple(spec.quantiles))]
    if not isinstance(config.level, list):
        return [Variant(two_sided(config.level))]
    return [Variant(two_sided(one), (Factor("level", one, ("level",)),)) for one in config.level]


class _Entry:
    """Makes the settings of one entry. Those that have the same population share it."""

    def __init__(
        self, index: int, spec: SettingSpec, folder: Path, files: Mapping[str, Path]
    ) -> None:
        self.index, self.spec, self.folder, self.files = index, spec, folder, files
        self._populations: dict[tuple[int, str, Path | None], Population] = {}
        self._codes: dict[object, Code] = {}

    def settings(self, points: list[Variant], skipped: dict[str, str]) -> Iterator[Setting]:
        for values, factors in points:
            try:
                yield self._setting(factors, *values)
            except MissingSource as missing:
                skipped[key_at(self.spec.name or "", factors)] = str(missing)
            except InputError as error:
                raise error_at(factors, error) from None

    def _setting(
        self,
        factors: tuple[Factor, ...],
        population: Any,
        statistic: Written,
        theta: Any,
        rate: Any,
        quantiles: Quantiles,
    ) -> Setting:
        spec, described = self.spec, PopulationSpec.checked(population)
        name = spec.name or statistic.source.label or short_name(described)
        file = self.files.get(name)
        n = min(spec.n) if spec.n else None
        context = Context(
            self.folder, statistic.shape, make_population, file, n=n, codes=self._codes
        )
        if (made := (id(population), context.shape, context.file)) not in self._populations:
            with blame("population"):
                self._populations[made] = make_population(described, context)
        labels: dict[str, Label] = {**(spec.labels or {}), **Variant(None, factors).columns}
        if statistic.is_column:
            labels["statistic"] = statistic.label
        shown = spec.name or statistic.label or name
        variables = given.Variables([population, statistic.source.options], labels)
        setting = Setting(
            name=f"{shown}-{statistic.label}" if statistic.has_siblings and spec.name else shown,
            sample_name=name,
            population=self._populations[made],
            source=statistic.source,
            sizes=_sample_sizes(spec, self._populations[made]),
            quantiles=quantiles,
            description=described.describe(),
            labels=labels,
            theta=given.theta(theta, statistic, variables),
            rate=given.rate(rate, statistic, variables),
            factors=factors,
            entry=self.index,
        )
        _check_least_rows(setting)
        return replace(
            setting,
            theta_source=GIVEN if setting.theta else "",
            rate_source="" if setting.rate is None else GIVEN,
        )


def _sample_sizes(spec: SettingSpec, population: Population) -> list[int]:
    rows = population.fixed_size()
    if rows is not None:
        if spec.n not in (None, [rows]):
            raise OptionError("n", f"the data are fixed and have {rows} rows; leave n out")
        return [rows]
    if spec.n is None:
        raise OptionError("n", "the key 'n' is missing; give the sample size")
    with blame("n"):
        for n in spec.n:
            population.check_size(n)
    return spec.n


def _check_least_rows(setting: Setting) -> None:
    least = setting.statistic().least_rows
    if min(setting.sizes) < least:
        raise OptionError("n", f"{setting.source.label} needs n of at least {least}")


def _with_theta_checked(setting: Setting) -> Setting:
    count = setting.source.count or setting.statistic().count
    if not setting.theta_fits(count):
        problem = f"give {count}, one for each number of the statistic; {THETA_GRID}"
        raise error_at(setting.factors, OptionError("theta", problem))
    return setting
