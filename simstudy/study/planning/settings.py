"""From a config's entries to its settings: one for each point of their grids."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.data import Shape
from simstudy.errors import InputError, OptionError, blame, unknown_name
from simstudy.measures.columns import RESERVED_COLUMNS, TAKEN_FROM_FACTORS
from simstudy.notes import Notes
from simstudy.resampling.spread import Quantiles, two_sided
from simstudy.statistics.labels import Labelled
from simstudy.study.config import grids
from simstudy.study.config.document import plain_key
from simstudy.study.config.grids import MAX_CELLS, Factor, Label, Variant, error_at, key_at
from simstudy.study.config.model import Config, SettingSpec
from simstudy.study.config.values import scalar
from simstudy.study.methods.own import OwnMethod
from simstudy.study.planning import given
from simstudy.study.planning.added import AddedValue, with_added_values
from simstudy.study.planning.populations import population_variants, short_name
from simstudy.study.planning.statistics import Written, statistic_variants
from simstudy.study.planning.trials import StatisticTrials
from simstudy.study.populations import (
    Context,
    MissingSource,
    Population,
    PopulationSpec,
    make_population,
    takes_list,
)
from simstudy.study.populations.base import ARRAY
from simstudy.study.populations.user import UserPopulation
from simstudy.study.settings import (
    NO_N,
    THETA_GRID,
    Roles,
    Setting,
    SettingDefinition,
    StatisticSource,
)
from simstudy.usercode import FunctionReader, UserFunction, names_function
from simstudy.usercode.function import unrepeatable_note

_KEYS_OF_A_CASE = "A case gives its name, n, theta or the population's parameters."
_NAMING_KEYS = ("name", grids.AS)
_CASE_COLUMN = "case"


@dataclass
class Settings:
    """A study's settings, and what the user should know of them."""

    found: list[Setting] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # for a name, why
    of_trials: Notes = field(default_factory=Notes)

    @property
    def notes(self) -> list[str]:
        skipped = [f"Skipped the setting {name}: {why}" for name, why in self.skipped.items()]
        about_data = [
            f"{setting.sample_name}: {note}"
            for setting in self.found
            for note in setting.population.notes()
        ]
        return [*about_data, *skipped, *self.of_trials.texts()]


def plan_settings(
    config: Config, folder: Path, files: Mapping[str, Path], added: Collection[AddedValue] = ()
) -> Settings:
    """Return the settings. `files` stand in for the data of those that they name."""
    points, cells = [], 0
    points_of = partial(_grid_points, config=config, folder=folder)
    for index, spec in enumerate(config.settings):
        with blame("settings", index):
            to_entry = [addition for addition in added if addition.entry == index]
            points.append(with_added_values(points_of(spec), to_entry, spec, points_of))
        cells += len(points[index]) * (len(spec.n) if spec.n else 1)
        if cells > MAX_CELLS:
            raise grids.too_many_cells(("settings", index))
    settings = Settings()
    trials = StatisticTrials(settings.of_trials)
    entries: dict[str, int] = {}  # for each name, the entry that has it
    keys: set[str] = set()
    for index in range(len(config.settings)):
        entry = _Entry(index, config, folder, files, settings.of_trials)
        with blame("settings", index):
            for definition in entry.definitions(points[index], settings.skipped):
                setting = Setting.untried(definition)
                if entries.setdefault(setting.name, index) != index or setting.key in keys:
                    problem = f"two settings are named {setting.name!r}; give each its own name"
                    raise OptionError("name", problem)
                keys.add(setting.key)
                tried = trials.with_findings(setting, _roles_on(setting, config))
                settings.found.append(_with_theta_checked(tried))
    if not settings.found:
        raise OptionError("settings", " ".join(["no setting has its data.", *settings.notes]))
    return settings


def _roles_on(setting: Setting, config: Config) -> list[Roles]:
    """Return each choice of strata and clusters among the built-in methods that run on it."""
    roles = {
        Roles(strata, cluster): None
        for method in config.methods
        if not isinstance(method, OwnMethod) and method.runs_on(setting.names, min(setting.sizes))
        for strata in getattr(method, "strata", None) or [None]
        for cluster in getattr(method, "cluster", None) or [None]
    }
    return list(roles)


class _Point(NamedTuple):
    """What an entry gives at one point of its grids."""

    population: Any
    theta: Any
    sizes: list[int] | None
    statistic: Written
    rate: Any
    quantiles: Quantiles


def _grid_points(spec: SettingSpec, config: Config, folder: Path) -> list[Variant]:
    """Return a _Point for each combination of an entry's cases and grids, with its factors."""
    for column in spec.labels or {}:
        if column in RESERVED_COLUMNS:
            problem = f"the summary has a column {column!r}; rename this"
            raise OptionError(("labels", column), problem)
    statistics = statistic_variants(spec.statistic, folder)
    written = [one.value for one in statistics]
    if given.is_by_statistic(spec.theta, written):
        given.check_statistics_named(spec.theta, "theta", written)
    given.check_statistics_named(spec.rate, "rate", written)
    given.check_statistics_named(spec.true_assessment, "true_assessment", written)
    rates = grids.variants(spec.rate, ("rate",), plain_list=True)
    points = []
    for case in _cases(spec):
        parts = [
            _in_case(case, population_variants(case.population, ("population",))),
            statistics,
            _in_case(case, grids.variants(case.theta, ("theta",))),
            rates,
            _quantile_variants(spec, config),
        ]
        named = (Factor(_CASE_COLUMN, case.name, ("cases", case.place or 0)),) if case.name else ()
        parts.insert(0, [Variant(None, named)])
        _check_factors(parts, spec)
        for (_, population, statistic, theta, *rest), factors in grids.combinations(parts, ()):
            if given.is_by_statistic(theta, written):
                theta = given.for_statistic(theta, statistic)
            point = _Point(population, theta, case.sizes, statistic, *rest)
            points.append(Variant(point, factors))
    return points


def _check_factors(parts: list[list[Variant]], spec: SettingSpec) -> None:
    for factor in (factor for part in parts for variant in part for factor in variant.factors):
        is_its_own = factor.path == (factor.column,)
        if factor.column in TAKEN_FROM_FACTORS and not is_its_own:
            raise factor.clash("which the results use for something else")
        if factor.column in (spec.labels or {}):
            raise OptionError(("labels", factor.column), "a grid fills this column; rename it")


class _Case(NamedTuple):
    """An entry with the values of one case in it, each as a grid of one."""

    population: Any
    theta: Any
    sizes: list[int] | None
    place: int | None = None  # among the entry's cases
    keys: tuple[str, ...] = ()
    name: str = ""


def _cases(spec: SettingSpec) -> list[_Case]:
    if spec.cases is None:
        return [_Case(spec.population, spec.theta, spec.n)]
    written = spec.cases if isinstance(spec.cases, list) else [spec.cases]
    if not written or not all(isinstance(case, dict) and case for case in written):
        raise OptionError("cases", "give a list of mappings, as in [{n: 50, effect: 0}, {n: 200}]")
    names = _case_names(written)
    keys = tuple(
        {key: None for case in written for key in case if plain_key(key) not in _NAMING_KEYS}
    )
    cases = []
    for place, case in enumerate(written):
        with blame("cases", place):
            if case in written[:place]:
                raise InputError("this case is listed twice; keep one")
            own = {plain_key(key): value for key, value in case.items()}
            sizes = SettingSpec.checked({"population": "", "n": own.get("n")}).n or spec.n
            theta = {"grid": [own["theta"]]} if "theta" in own else spec.theta
            for key, value in (("n", spec.n), ("theta", spec.theta)):
                if key in own and (_is_grid(value) or key == "n" and len(value or []) > 1):
                    raise OptionError(key, f"the setting has a grid of {key} too; keep one")
            population = _with_case(spec.population, case, keys)
        cases.append(_Case(population, theta, sizes, place, keys, names[place]))
    return cases


def _case_names(cases: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return each case's name. All have one, or all are empty."""
    names: list[str] = []
    for place, case in enumerate(cases):
        keys = [key for key in case if plain_key(key) in _NAMING_KEYS]
        with blame("cases", place, *keys[-1:]):
            if len(keys) > 1:
                raise InputError("the case is named twice; keep one")
            name = scalar(case[keys[0]]) if keys else ""
            if names and bool(name) != bool(names[0]):
                raise InputError("some cases have a name and some have none; name all, or none")
            if name and name in names:
                raise InputError(f"two cases are named {name!r}; give each its own name")
        names.append(name)
    return names


def _with_case(population: Any, case: Mapping[str, Any], keys: Sequence[str]) -> Any:
    """Return the population with the case's parameters. Its own values fill the gaps."""
    if isinstance(population, list):
        return [_with_case(one, case, keys) for one in population]
    if _is_grid(population):
        return {k: _with_case(v, case, keys) if k != grids.AS else v for k, v in population.items()}
    entry = dict(population) if isinstance(population, dict) else {"name": population}
    spec = PopulationSpec.checked(entry)
    for key in (key for key in keys if plain_key(key) not in ("n", "theta")):
        usual = entry.get(key)
        is_grid = _is_grid(usual) or isinstance(usual, list) and not takes_list(spec, key)
        if is_grid and key in case:
            raise OptionError(key, f"the population has a grid of {key} too; keep one")
        if not is_grid and (key in case or key in entry):
            value = case.get(key, usual)
            entry[key] = value if _is_grid(value) else {"grid": [value]}
    return entry


def _is_grid(value: Any) -> bool:
    return grids.read_grid(value, (), plain_list=False) is not None


def _in_case(case: _Case, variants: list[Variant]) -> list[Variant]:
    """Return the variants with the path of each factor that the case gives, for messages."""
    if case.place is None:
        return variants

    def moved(factor: Factor) -> Factor:
        is_own = factor.column in case.keys and factor.column != "theta"
        return replace(factor, path=("cases", case.place or 0, factor.column)) if is_own else factor

    return [Variant(value, tuple(map(moved, factors))) for value, factors in variants]


def _quantile_variants(spec: SettingSpec, config: Config) -> list[Variant]:
    if spec.quantiles:
        return [Variant(tuple(spec.quantiles))]
    if not isinstance(config.level, list):
        return [Variant(two_sided(config.level))]
    return [Variant(two_sided(one), (Factor("level", one, ("level",)),)) for one in config.level]


class _Entry:
    """Makes the settings of one entry. Those that have the same population share it."""

    def __init__(
        self,
        index: int,
        config: Config,
        folder: Path,
        files: Mapping[str, Path],
        notes: Notes,
    ) -> None:
        self.index, self.spec, self.seed = index, config.settings[index], config.seed
        self.folder, self.files = folder, files
        # By the id of what the config wrote, which is kept so that no other value gets its id.
        self._populations: dict[tuple[int, str, Path | None], tuple[Any, Population]] = {}
        self._notes = notes
        self._population_reader = FunctionReader(folder)
        self._theta_reader = FunctionReader(folder, has_replicates=False)
        self._repeated: set[UserFunction] = set()  # the functions for theta that were called twice
        self._case_keys = _cases(self.spec)[0].keys

    def definitions(
        self, points: list[Variant], skipped: dict[str, str]
    ) -> Iterator[SettingDefinition]:
        for point, factors in points:
            try:
                if point.sizes and (self.spec.cases or self._follows_n(point)):
                    for n in point.sizes:
                        own = (*factors, Factor("n", n, ("n",)))
                        yield self._definition(point._replace(sizes=[n]), own, n)
                else:
                    yield self._definition(point, factors, None)
            except MissingSource as missing:
                skipped[key_at(self.spec.name or "", factors)] = str(missing)
            except InputError as error:
                raise error_at(factors, _at_its_case(error, factors)) from None

    def _follows_n(self, point: _Point) -> bool:
        """Tell whether the population or theta changes with n, so that each n is a setting."""
        if given.has_formulas(point.population) and given.names_n(point.population):
            return True
        if names_function(point.theta):
            function = self._theta_function(point.theta)
            return function.takes_any_keyword or "n" in function.named_parameters()
        hidden = "n" in given.Variables([point.population], {}).numbers()
        return not hidden and given.names_n(point.theta)

    def _theta_function(self, reference: Any) -> UserFunction:
        with blame("theta"):
            return self._theta_reader.read(reference)

    def _definition(
        self, point: _Point, factors: tuple[Factor, ...], n: int | None
    ) -> SettingDefinition:
        spec, statistic = self.spec, point.statistic
        labels: dict[str, Label] = {**(spec.labels or {}), **Variant(None, factors).columns}
        labels.pop("n", None)
        if statistic.is_column:
            labels["statistic"] = statistic.label
        with blame("population"):
            variables = given.Variables([point.population], labels, n)
            written = given.with_formulas_worked_out(point.population, variables)
        described = PopulationSpec.checked(written)
        name = spec.name or statistic.source.label or short_name(described)
        selection = self._selection(statistic)
        population = self._population(written, name, point, "any" if selection else statistic.shape)
        if spec.sample == ARRAY and ARRAY not in population.forms():
            raise OptionError(
                "sample", "the population returns no table of numbers; leave this out"
            )
        shown = spec.name or statistic.label or name
        # A parameter that the config leaves out has its function's default.
        unset = {k: v for k, v in population.defaults().items() if k not in described.options}
        labels |= {key: grids.label_of(unset[key]) for key in self._case_keys if key in unset}
        variables = given.Variables([written, statistic.source.options], labels, n, unset)
        sizes = _sample_sizes(point.sizes, population)
        _check_least_rows(statistic.source, population, sizes)
        parameters = population.defaults() | described.parameters
        known_to_theta = parameters if sizes == [NO_N] else parameters | {"n": sizes[0]}
        return SettingDefinition(
            name=f"{shown}-{statistic.label}" if statistic.has_siblings and spec.name else shown,
            sample_name=name,
            entry=self.index,
            factors=factors,
            labels=labels,
            population=population,
            description=described.describe(),
            parameters=parameters,
            sizes=sizes,
            sample_form=spec.sample,
            source=statistic.source,
            selection=selection,
            quantiles=point.quantiles,
            given_rate=given.rate(point.rate, statistic, variables),
            given_theta=(
                self._computed_theta(point.theta, known_to_theta, name)
                if names_function(point.theta)
                else given.theta(point.theta, variables)
            ),
            true_assessments=given.true_assessments(
                spec.true_assessment, statistic, variables, sizes
            ),
        )

    def _selection(self, statistic: Written) -> dict[str, Any]:
        """Return the columns that the statistic takes, as `ci` is told them."""
        selection = self.spec.model_dump(
            include={"columns", "response", "group"}, exclude_none=True
        )
        if selection and statistic.source.is_absent:
            key = next(iter(selection))
            raise OptionError(
                key, f"{key} tells a statistic what to take; give one, or leave it out"
            )
        return selection

    def _population(self, written: Any, name: str, point: _Point, shape: Shape) -> Population:
        file, n = self.files.get(name), min(point.sizes) if point.sizes else None
        if (id(written), shape, file) not in self._populations:
            context = Context(
                self.folder,
                shape,
                make_population,
                file,
                True,
                n=n,
                functions=self._population_reader,
            )
            with blame("population"):
                made = make_population(PopulationSpec.checked(written), context)
            self._populations[id(written), shape, file] = written, made
        return self._populations[id(written), shape, file][1]

    def _computed_theta(self, reference: Any, known: dict[str, Any], sample_name: str) -> Labelled:
        function, seed = self._theta_function(reference), [self.seed, *sample_name.encode()]
        computed = given.theta_from(function, known, seed, repeat=function not in self._repeated)
        self._repeated.add(function)
        if not computed.is_repeatable:
            self._notes.note(unrepeatable_note(function.name, gets_rng=True))
        return computed.theta


def _at_its_case(error: InputError, factors: Sequence[Factor]) -> InputError:
    """Point an error in a population's parameter to the case that gave it."""
    path = getattr(error, "path", ())
    for factor in factors:
        if factor.path[0] == "cases" and path[:2] == ("population", factor.column):
            return OptionError(factor.path, f"{str(error).rstrip('.')}. {_KEYS_OF_A_CASE}")
    return error


def _sample_sizes(sizes: list[int] | None, population: Population) -> list[int]:
    rows = population.fixed_size()
    if rows is not None:
        if sizes not in (None, [rows]):
            raise OptionError("n", f"the data are fixed and have {rows} rows; leave n out")
        return [rows]
    if sizes is None and not population.takes_n():
        return [population.usual_rows() or NO_N]
    if sizes is None:
        remedy = "give the sample size"
        if isinstance(population, UserPopulation):
            remedy += ", or take that parameter out of a population that needs none"
        raise OptionError("n", f"the key 'n' is missing; {remedy}")
    if len(sizes) > 1 and not population.takes_n():
        raise OptionError("n", "the population has no parameter for n; add one, or leave n out")
    with blame("n"):
        for n in sizes:
            population.check_size(n)
    return sizes


def _check_least_rows(source: StatisticSource, population: Population, sizes: list[int]) -> None:
    least = source.load().for_columns(len(population.columns())).least_rows
    if sizes != [NO_N] and min(sizes) < least:
        raise OptionError("n", f"{source.label} needs n of at least {least}")


def _with_theta_checked(setting: Setting) -> Setting:
    """Return the setting with labelled true values in the order of its statistic's numbers."""
    count = setting.findings.count or setting.statistic().count
    if setting.given_theta and setting.theta_by_label and not setting.source.is_absent:
        names = setting.statistic().component_names(setting.columns(), count or 1)
        for label in (label for label in setting.theta_labels if label not in names):
            kind, valid = "component", names
            if not names:
                kind, valid = "statistic of this setting", (setting.source.label,)
            problem = unknown_name(kind, label, valid)
            raise error_at(setting.factors, OptionError(("theta", label), problem))
        theta = setting.given_theta.aligned(names).tolist()
        return replace(setting, theta=theta, theta_labels=tuple(names))
    if not setting.theta_fits(count):
        problem = f"give {count}, one for each number of the statistic; {THETA_GRID}"
        if setting.findings.dropped:
            dropped = ", ".join(setting.findings.dropped)
            problem += f". The statistic does not take {dropped}, by which a method resamples"
        raise error_at(setting.factors, OptionError("theta", problem))
    return setting
