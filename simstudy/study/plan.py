"""From a checked config to the units that compute it. All bad input is found here or before."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from simstudy.errors import InputError, OptionError, blame, unknown_name
from simstudy.files import as_text
from simstudy.measures.columns import key_columns
from simstudy.measures.measure import Measure
from simstudy.notes import Notes
from simstudy.study.config.bundled import is_bundled
from simstudy.study.config.document import plain_key
from simstudy.study.config.layouts import FigureLayout, Layout
from simstudy.study.config.listings import read_listings
from simstudy.study.config.model import Config, LoadedConfig
from simstudy.study.config.sources import Sources
from simstudy.study.methods import Point
from simstudy.study.planning import measures
from simstudy.study.planning.added import AddedValue
from simstudy.study.planning.cells import Cell, Cells
from simstudy.study.planning.claims import PlannedCells
from simstudy.study.planning.dependencies import dependencies_digest
from simstudy.study.planning.own_methods import level_notes, own_entries
from simstudy.study.planning.settings import plan_settings
from simstudy.study.planning.solving import Equation, is_on_a_curve, plan_equation, position_of
from simstudy.study.planning.trials import MethodTrials, check_binding
from simstudy.study.settings import Setting
from simstudy.study.truth import TruthPlan, with_known_theta
from simstudy.study.units import Unit
from simstudy.usercode import function_name
from simstudy.usercode.supervision import supervising
from simstudy.verdicts import Printed, PublishedFile, read_published


@dataclass(frozen=True)
class Overrides:
    """What the command line changes in a config."""

    replicates: int | None = None
    seed: int | None = None
    data: Mapping[str, Path] = field(default_factory=dict)
    published: Path | None = None
    published_replicates: float | str | None = None
    published_columns: Mapping[str, str] | None = None
    redo: tuple[str, ...] = ()  # the methods whose saved replicates no longer count


@dataclass
class Plan:
    """A study, ready to run."""

    path: Path  # for a mapping, only a name
    from_file: bool
    source: str  # the config, as the user named it
    config: Config
    overrides: Overrides
    sources: Sources
    settings: list[Setting] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)  # in the config's order
    measures: list[str] = field(default_factory=list)
    own_measures: dict[str, Measure] = field(default_factory=dict)  # by name
    precision: dict[str, float] = field(default_factory=dict)  # the aim for some of the measures
    printed: list[Printed] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    listings: dict[str, str] = field(default_factory=dict)  # the user's config and code, by name
    equation: Equation | None = None  # what `solve` asks
    added: frozenset[AddedValue] = frozenset()  # the values that its search has added so far

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def max_replicates(self) -> int:
        return self.config.max_replicates or 100_000

    def is_added(self, unit: Unit) -> bool:
        """Tell whether a unit is there only because `solve` has added its value."""
        if not self.equation:
            return False
        factor = self.equation.factor
        return is_on_a_curve(unit, factor) and position_of(unit, factor) in self.added

    def labels(self) -> Iterator[Point]:
        """Yield each cell under the summary's columns."""
        for index, point in self.cells:
            unit = self.units[index]
            start = {"setting": unit.setting.name, **unit.setting.labels, "n": unit.n or None}
            yield start | {"method": unit.method} | unit.points[point]


def make_plan(loaded: LoadedConfig, source: str, overrides: Overrides) -> Plan:
    changes = {"seed": overrides.seed, "replicates": overrides.replicates}
    config = loaded.config.model_copy(update={k: v for k, v in changes.items() if v is not None})
    path, sources = loaded.path or Path("study"), loaded.sources
    plan = Plan(path, loaded.path is not None, source, config, overrides, sources)
    plan.notes.note_each(sources.warnings)
    try:
        published = _published_file(config, overrides, sources)
        with supervising(config.time_limit):
            chosen = _fill(plan, sources)
        columns = key_columns(plan.labels())
        _check_layouts(plan, columns, sources)
        _check_claims(plan, chosen, columns, sources)
        if config.solve:
            cells = zip(plan.labels(), (plan.units[index] for index, _ in plan.cells), strict=True)
            with blame("solve"):
                plan.equation = plan_equation(config.solve, cells, columns, chosen)
        if published and not overrides.published:
            with blame("published"):
                plan.printed = read_published(published, columns, plan.measures, plan.notes)
    except OptionError as error:
        raise sources.error(error.path, str(error)) from None
    if published and overrides.published:
        plan.printed = read_published(published, columns, plan.measures, plan.notes, must_fit=True)
    if not (loaded.path and is_bundled(loaded.path)):
        plan.listings = read_listings(sources)
    return plan


def with_added(plan: Plan, added: Collection[AddedValue]) -> Plan:
    """Plan the study again, with further values in its settings' grids."""
    extended = replace(plan, added=plan.added | set(added), notes=Notes())
    for note in plan.notes:
        extended.notes.add(note)
    try:
        with supervising(plan.config.time_limit):
            _fill(extended, plan.sources)
    except OptionError as error:
        values = ", ".join(sorted({f"{one.column} = {one.value:g}" for one in added}))
        problem = plan.sources.error(error.path, str(error))
        raise InputError(f"solve cannot add {values}. {problem}") from None
    return extended


def _published_file(config: Config, overrides: Overrides, sources: Sources) -> PublishedFile | None:
    """Return the printed numbers' file. Without --published, the other flags amend the config's."""
    replicates, columns = overrides.published_replicates, overrides.published_columns
    if overrides.published or not (spec := config.published) or not spec.file:
        return PublishedFile.of(overrides.published, replicates, columns)
    with blame("published"):
        return PublishedFile.of(
            sources.folder("published") / spec.file,
            spec.replicates if replicates is None else replicates,
            {**(spec.columns or {}), **(columns or {})},
        )


def _fill(plan: Plan, sources: Sources) -> measures.MeasurePlan:
    config, overrides = plan.config, plan.overrides
    dependencies = dependencies_digest(config.depends_on or [], sources.folder("depends_on"))
    settings = plan_settings(config, sources.folder("settings"), overrides.data, plan.added)
    plan.notes.note_each(settings.notes)
    own = own_entries(config.methods, sources, plan.notes)
    if any("setting" in call.supplied for entry in own.values() for _, call in entry.calls):
        settings.found = list(map(with_known_theta, settings.found))
    cells = Cells(config, settings, own, sources, overrides.replicates)
    check_binding(cells.units)
    trials = MethodTrials(measures.needed_fields(config), plan.notes)
    units = trials.with_findings(cells.units)
    plan.notes.note_each(level_notes(units, config.level))
    chosen = measures.MeasurePlan(config, units, sources.folder("measures"), plan.notes)
    chosen.check(of_base=_is_outdated("measures", sources), some_skipped=bool(settings.skipped))
    plan.measures, plan.own_measures = chosen.names, chosen.own
    plan.precision = _precision(config, chosen, plan.notes)
    truths = TruthPlan(
        config,
        list(map(trials.labelled, settings.found)),
        chosen,
        has_printed_numbers=bool(config.published or overrides.published),
    )
    plan.notes.note_each(truths.notes())
    plan.settings, plan.cells = truths.settings, cells.cells
    plan.units = [unit.with_corrections() for unit in truths.units]
    if dependencies:
        plan.units = [unit.depending_on(dependencies) for unit in plan.units]
    if config.depends_on and not any(unit.functions() for unit in plan.units):
        plan.notes.note(
            "depends_on has no effect, since no replicate comes from a function of yours."
        )
    return chosen


def _precision(config: Config, chosen: measures.MeasurePlan, notes: Notes) -> dict[str, float]:
    """Return the largest Monte Carlo error for each measure, under its name in the summary."""
    aims, known = {}, chosen.names
    for written, aim in (config.precision or {}).items():
        names = [name for name in (function_name(written), plain_key(written)) if name in known]
        if not names:
            problem = unknown_name("measure of this study", written, known)
            raise OptionError(
                ("precision", written), f"{problem}. To aim for it, add it to measures"
            )
        if not chosen.has_error(names[0]):
            raise OptionError(
                ("precision", written), f"{written} has no Monte Carlo error to aim for"
            )
        aims[names[0]] = aim
    if config.max_replicates and not aims:
        notes.note("max_replicates has no effect without precision.")
    return aims


def _is_outdated(key: str, sources: Sources) -> bool:
    """Tell whether it comes from a base whose cells or measures the config has replaced."""
    return any(
        sources.newer((part,), (key,))
        for part in ("settings", "methods", "measures", "level")
        if part in sources
    )


def _check_layouts(plan: Plan, keys: list[str], sources: Sources) -> None:
    """Refuse one that names what the study lacks. One that was made for a base is left out."""
    columns = [*keys, "component", "measure"]
    for kind, layouts in (("tables", plan.config.tables), ("figures", plan.config.figures)):
        kept: list[Layout] = []
        for index, layout in enumerate(layouts or []):
            error = layout.misfit(columns, plan.measures)
            if isinstance(layout, FigureLayout) and layout.of:
                error = error or layout.lacking_output(_outputs(plan))
            if error is None:
                layout = _with_added_methods(layout, kind, plan, sources)
                kept.append(layout)
                if not _keeps_a_cell(layout, plan):
                    plan.notes.note(f"No cell fits the 'where' of {layout.name}, among the {kind}.")
            elif _is_outdated(kind, sources):
                plan.notes.note(
                    f"Left out {layout.name} of the base's {kind}, which does not fit here."
                )
            else:
                raise OptionError((kind, index, *error.path), str(error))
        plan.config = plan.config.model_copy(update={kind: kept or None})


def _check_claims(
    plan: Plan, chosen: measures.MeasurePlan, columns: list[str], sources: Sources
) -> None:
    """Refuse a claim that cannot be formed. One that was made for a base is left out."""
    claims, kept = plan.config.claims or [], []
    units = [plan.units[index] for index, _ in plan.cells] if claims else []
    cells = PlannedCells(zip(plan.labels(), units, strict=False), columns, plan.config, chosen)
    for index, claim in enumerate(claims):
        try:
            with blame("claims", index):
                cells.check(claim)
            kept.append(claim)
        except OptionError:
            if not _is_outdated("claims", sources):
                raise
    if len(kept) < len(claims):
        count = f"{len(claims) - len(kept)} of the base's {len(claims)} claims"
        plan.notes.note(f"Left out {count}, whose cells are not all here.")
    plan.config = plan.config.model_copy(update={"claims": kept or None})
    for column in (column for wanted in plan.config.inferred or [] for column in wanted):
        if column not in columns and not _is_outdated("inferred", sources):
            raise OptionError(("inferred", column), unknown_name("column", column, columns))


def _outputs(plan: Plan) -> list[str]:
    """Return the outputs that any cell has, and theta if any setting has one."""
    units = [plan.units[index] for index in dict.fromkeys(index for index, _ in plan.cells)]
    outputs = [name for unit in units for name in measures.completed_outputs(unit)]
    outputs += ["theta" for setting in plan.settings if setting.theta_source]
    return list(dict.fromkeys(outputs))


def _with_added_methods(layout: Layout, kind: str, plan: Plan, sources: Sources) -> Layout:
    """Widen the `where` of a base's layout to the new methods, on the settings that it keeps."""
    units = [plan.units[index] for index, _ in plan.cells]
    of_base = {unit.method for unit in units if not sources.newer(("methods", unit.entry), (kind,))}
    added = sorted({unit.method for unit in units} - of_base)
    if not (layout.where and added and of_base):
        return layout
    of_methods = {"method", *(key for unit in units for key in unit.points[0])}
    widened = [
        {key: values for key, values in wanted.items() if key not in of_methods} | {"method": added}
        for wanted in layout.where
    ]
    return layout.model_copy(update={"where": [*layout.where, *widened]})


def _keeps_a_cell(layout: Layout, plan: Plan) -> bool:
    """Tell whether `where` keeps any cell. Any component or measure counts as present."""
    keeps = layout.row_filter(ignoring=("component", "measure"))
    rows = ({column: as_text(value) for column, value in one.items()} for one in plan.labels())
    return any(map(keeps, rows))
