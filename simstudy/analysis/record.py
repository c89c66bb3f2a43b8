"""A plan as plain JSON: enough to summarise the store without the config or the user's code."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import Any

from pydantic import Field

import simstudy
from simstudy.analysis.manifest import Manifest, Saved, SavedConfig
from simstudy.engine.store import FORMAT, Store
from simstudy.errors import unknown_name
from simstudy.files import as_row, comparable, exact_columns
from simstudy.measures.columns import key_columns, varying_factors
from simstudy.study.config.bundled import is_bundled
from simstudy.study.methods import METHODS, Point
from simstudy.study.plan import Plan
from simstudy.study.planning.measures import read_reference
from simstudy.study.settings import Setting
from simstudy.study.units import NUMERICS, Unit
from simstudy.verdicts import Printed


class SavedSetting(Saved):
    name: str = ""  # absent where it is the setting's key
    labels: Point
    n: int | None = None  # where it has just one, as a case has
    population: str
    statistic: str
    components: list[str]
    quantiles: tuple[float, float]
    theta: list[float] | None
    theta_by_label: bool = False  # so that a single value does not stand for all components
    theta_source: str
    rate: float | None
    rate_source: str
    true_assessments: dict[int, list[float]] = {}  # those that the config gives, by n
    sample_name: str = ""  # settings that share it draw from the same random streams

    @property
    def level(self) -> float:
        low, high = self.quantiles
        return round(high - low, 10)


class SavedUnit(Saved):
    setting: str  # its key
    by_component: bool
    key: str
    purpose: str
    n: int
    method: str
    points: list[Point]
    fields: list[str]
    replicates: int
    rescaled: list[int] = []  # the points whose deviations are scaled by the setting's rate
    needs_rate: bool = False
    outputs: list[str] = []  # those that a user's method gave on trial samples
    is_own: bool = False  # a user's method
    renamed_from: str = ""  # the built-in method, where `as` has given it another name
    is_added: bool = False  # by `solve`

    @property
    def undefined_is_miss(self) -> bool:
        method = self.renamed_from or self.method
        return not self.is_own and method in METHODS and METHODS[method].UNDEFINED_IS_MISS


class Record(Saved):
    """The last run that was started in a folder."""

    finished: bool
    manifest: Manifest
    replay: str  # how the command starts; empty for a config that is no file
    columns: list[str]
    settings: dict[str, SavedSetting]  # by key
    units: list[SavedUnit]
    cells: Sequence[tuple[int, int]]  # unit and point, in the config's order
    printed: list[Printed]
    notes: list[str]
    is_searching: bool = False  # `solve` may add further values
    own_names: list[str] = []  # of the user's own measures
    # Their functions are never saved, so that no code runs when a folder is opened.
    own_measures: dict[str, Any] = Field({}, exclude=True)

    def setting_label(self, key: str) -> Point:
        """A setting under the summary's columns."""
        setting = self.settings[key]
        return {"setting": setting.name or key, **setting.labels}

    def cell_label(self, unit: SavedUnit, point: int) -> Point:
        place = {"n": unit.n or None, "method": unit.method}
        return self.setting_label(unit.setting) | place | unit.points[point]

    def columns_kept_as_text(self, unit: SavedUnit) -> frozenset[str]:
        """Return the unit's columns that we keep as text even where they hold numbers.

        A setting's labels and a built-in method's formulas are such. A factor and an option of a
        user's function are text only where the user made them so.
        """
        labels = self.settings[unit.setting].labels.keys() - set(self.manifest.factors)
        return frozenset([*labels, *(() if unit.is_own else unit.points[0])])

    def component_labels(self, unit: SavedUnit, count: int) -> list[str]:
        named = self.settings[unit.setting].components
        if not unit.by_component or (count == 1 and not named):
            return [""]
        return named or [str(number) for number in range(1, count + 1)]


def read_record(store: Store) -> Record | None:
    """None if no run has started there, or its record is damaged."""
    content = store.read_record()
    try:
        return Record.model_validate(content) if content else None
    except ValueError:
        return None


def write_record(store: Store, record: Record) -> None:
    store.write_record(record.model_dump(mode="json", exclude_unset=True))


def record_of(plan: Plan) -> Record:
    config = plan.config.model_dump(mode="json", exclude_none=True, by_alias=True)
    if plan.overrides.published and plan.config.published:
        for about_tables in ("reasons", "origins"):  # they are about those of another file
            config.pop(about_tables, None)
    config["measures"] = plan.measures
    if plan.config.reference is not None:
        config["reference"] = read_reference(plan.config.reference)
    settings = {setting.key: _saved_setting(setting) for setting in plan.settings}
    columns = key_columns(plan.labels())
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    manifest = Manifest(
        format=FORMAT,
        numerics=NUMERICS,
        name=plan.name,
        command=_command(plan),
        seed=plan.config.seed,
        versions={"simstudy": simstudy.__version__, **libraries},
        config=SavedConfig.model_validate(config),
        has_printed_numbers=bool(plan.printed),
        factors=varying_factors(((s.name, s.labels) for s in plan.settings), columns),
        levels=_levels(settings.values()),
    )
    if plan.listings:
        manifest.listings = plan.listings
    if exact := exact_columns(map(as_row, plan.labels())):
        manifest.exact_columns = exact
    if plan.equation:
        manifest.equation = plan.equation
    return Record(
        finished=False,
        manifest=manifest,
        replay=_replay(plan),
        columns=columns,
        settings=settings,
        is_searching=plan.equation is not None,
        units=[_saved_unit(unit, plan.is_added(unit)) for unit in plan.units],
        cells=plan.cells,
        printed=plan.printed,
        notes=[*plan.notes.texts(), *_unknown_sources(manifest.config, plan.printed)],
        own_names=list(plan.own_measures),
        own_measures=plan.own_measures,
    )


def _levels(settings: Iterable[SavedSetting]) -> dict[str, list[float]]:
    levels = defaultdict(set)
    for setting in settings:
        levels[setting.name].add(setting.level)
    return {name: sorted(own) for name, own in levels.items()}


def _unknown_sources(config: SavedConfig, printed: list[Printed]) -> Iterator[str]:
    """Yield a note for each source under `reasons` or `origins` that nothing has."""
    tables = [number.source for number in printed]
    claimed = [claim.source for claim in config.claims]
    for key, named, known in (
        ("reasons", config.reasons, tables),
        ("origins", config.origins, tables + claimed),
    ):
        sources = {comparable(source): source for source in known}
        for name in named:
            if sources and comparable(name) not in sources:
                yield f"{key}: {unknown_name('printed table', name, sources.values())}"


def _saved_setting(setting: Setting) -> SavedSetting:
    return SavedSetting(
        name=setting.name,
        labels=setting.labels,
        population=setting.description,
        statistic=setting.source.label,
        components=setting.component_names(),
        quantiles=setting.quantiles,
        theta=setting.theta,
        theta_by_label=setting.theta_by_label,
        n=setting.sizes[0] if any(factor.column == "n" for factor in setting.factors) else None,
        theta_source=setting.theta_source,
        rate=setting.rate,
        rate_source=setting.rate_source,
        true_assessments=dict(setting.true_assessments),
        sample_name=setting.sample_name,
    )


def _saved_unit(unit: Unit, is_added: bool) -> SavedUnit:
    return SavedUnit(
        setting=unit.setting.key,
        by_component=unit.by_component,
        key=unit.key,
        purpose=unit.purpose,
        n=unit.n,
        method=unit.method,
        points=unit.points,
        fields=list(unit.fields),
        replicates=unit.replicates,
        # Without a rule for m, only rescaling needs the rate.
        rescaled=[
            index
            for index, point in enumerate(unit.points)
            if unit.kind.needs_rate(point | {"m_rule": ""})
        ],
        needs_rate=unit.needs_rate,
        outputs=list(unit.outputs),
        is_own=unit.call is not None,
        renamed_from=unit.renamed_from,
        is_added=is_added,
    )


def _replay(plan: Plan) -> str:
    if not plan.from_file:
        return ""
    data = [f"--data={name}={path}" for name, path in plan.overrides.data.items()]
    return shlex.join(["simstudy", "replay", plan.source, "--seed", str(plan.config.seed), *data])


def _command(plan: Plan) -> str:
    """How to make these results again, without the paths of one machine."""
    if not plan.from_file:
        return "simstudy.run(config)"
    overrides = plan.overrides
    words = ["simstudy", "run", plan.name if is_bundled(plan.path) else plan.path.name]
    if overrides.replicates:
        words += ["--replicates", str(overrides.replicates)]
    if overrides.seed is not None:
        words += ["--seed", str(overrides.seed)]
    for name, path in overrides.data.items():
        if any(setting.sample_name == name for setting in plan.settings):
            words += ["--data", f"{name}={path.name}"]
    if overrides.published:
        words += ["--published", overrides.published.name]
    if overrides.published_replicates:
        words += ["--published-replicates", str(overrides.published_replicates)]
    for heading, name in (overrides.published_columns or {}).items():
        words += ["--published-column", f"{heading}={name}"]
    return shlex.join(words)
