"""From a checked config to the units that compute it. All bad input is found here or before."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.errors import OptionError, blame
from simstudy.files import as_text
from simstudy.measures.columns import key_columns
from simstudy.measures.definitions import Measure
from simstudy.study.config.layouts import Layout
from simstudy.study.config.model import Config, LoadedConfig
from simstudy.study.config.sources import Sources
from simstudy.study.methods import Point
from simstudy.study.planning import measures
from simstudy.study.planning.cells import Cell, Cells
from simstudy.study.planning.own_methods import level_notes, own_entries
from simstudy.study.planning.settings import plan_settings
from simstudy.study.planning.trials import MethodTrials
from simstudy.study.planning.truths import TruthPlan
from simstudy.study.settings import Setting
from simstudy.study.units import Unit
from simstudy.verdicts import Printed, read_published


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
    cells: list[Cell] = field(default_factory=list)  # in the config's order
    measures: list[str] = field(default_factory=list)
    own_measures: dict[str, Measure] = field(default_factory=dict)  # by name
    printed: list[Printed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.stem

    def note(self, text: str) -> None:
        self.notes.append(text)

    def labels(self) -> Iterator[Point]:
        """Each cell under the summary's columns."""
        for index, point in self.cells:
            unit = self.units[index]
            start = {"setting": unit.setting.name, **unit.setting.labels, "n": unit.n}
            yield start | {"method": unit.method} | unit.points[point]


def make_plan(loaded: LoadedConfig, source: str, overrides: Overrides) -> Plan:
    changes = {"seed": overrides.seed, "replicates": overrides.replicates}
    config = loaded.config.model_copy(update={k: v for k, v in changes.items() if v is not None})
    plan = Plan(loaded.path or Path("study"), loaded.path is not None, source, config, overrides)
    sources = loaded.sources
    try:
        _fill(plan, sources)
        columns = key_columns(plan.labels())
        _check_layouts(plan, columns, sources)
        if config.published and not overrides.published:
            with blame("published"):
                file = sources.folder("published") / config.published
                plan.printed = read_published(file, columns, plan.measures, plan.note)
    except OptionError as error:
        raise sources.error(error.path, str(error)) from None
    if overrides.published:
        plan.printed = read_published(
            overrides.published, columns, plan.measures, plan.note, must_fit=True
        )
    plan.notes = list(dict.fromkeys([*sources.warnings, *plan.notes]))
    return plan


def _fill(plan: Plan, sources: Sources) -> None:
    config, overrides = plan.config, plan.overrides
    settings = plan_settings(config, sources.folder("settings"), overrides.data)
    plan.notes += settings.notes
    own = own_entries(config.methods, sources, plan.note)
    cells = Cells(config, settings, own, overrides.replicates)
    units = MethodTrials(measures.needed_fields(config), plan.note).with_fields(cells.units)
    plan.notes += level_notes(units, config.level)
    chosen = measures.MeasurePlan(config, units, sources.folder("measures"), plan.note)
    chosen.check(of_base=_is_outdated("measures", sources), some_skipped=bool(settings.skipped))
    plan.measures, plan.own_measures = chosen.names, chosen.own
    truths = TruthPlan(config, settings.found, chosen)
    plan.notes += truths.notes()
    plan.settings, plan.cells = truths.settings, cells.cells
    plan.units = [unit.with_corrections() for unit in truths.units]


def _is_outdated(key: str, sources: Sources) -> bool:
    """Whether it comes from a base whose cells or measures the config has replaced."""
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
            if error is None:
                kept.append(layout)
                if not _keeps_a_cell(layout, plan):
                    plan.note(f"No cell fits the 'where' of {layout.name}, among the {kind}.")
            elif _is_outdated(kind, sources):
                plan.note(f"Left out {layout.name} of the base's {kind}, which does not fit here.")
            else:
                raise OptionError((kind, index, *error.path), str(error))
        plan.config = plan.config.model_copy(update={kind: kept or None})


def _keeps_a_cell(layout: Layout, plan: Plan) -> bool:
    """Components and measures are not known of a cell, so any value of them counts as present."""
    keeps = layout.row_filter(ignoring=("component", "measure"))
    rows = ({column: as_text(value) for column, value in one.items()} for one in plan.labels())
    return any(map(keeps, rows))
