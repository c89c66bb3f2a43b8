"""What the cells are judged against: theta, the rate and the ground truth, where they are used."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from simstudy.errors import InputError, blame
from simstudy.resampling.assessments import ASSESSMENTS
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING
from simstudy.study import targets, truth
from simstudy.study.config.grids import error_at
from simstudy.study.config.model import Config
from simstudy.study.doubts import with_doubts
from simstudy.study.planning.measures import MeasurePlan
from simstudy.study.settings import SIMULATED, Setting
from simstudy.study.units import TRUTH, Unit

_LASTING_BIAS = (
    "theta is simulated, as the statistic's own value on large samples, so it cannot show a bias "
    "that lasts, such as that of confounding. To see one, give theta."
)


class TruthPlan:
    """The settings and units with theta and the rate, and the further units that simulate them."""

    def __init__(
        self,
        config: Config,
        settings: Sequence[Setting],
        measures: MeasurePlan,
    ) -> None:
        self._measures, units = measures, measures.units()
        self._units_of: dict[str, list[Unit]] = defaultdict(list)
        for unit in units:
            self._units_of[unit.setting.key].append(unit)
        completed = []
        for setting in settings:
            with blame("settings", setting.entry):
                completed.append(self._completed(setting))
        self.settings = with_doubts(completed)
        known = {setting.key: setting for setting in self.settings}
        self.units = [replace(unit, setting=known[unit.setting.key]) for unit in units]
        for setting in self.settings:
            self.units += targets.model_units(config.seed, setting)
            own = self._units_of[setting.key]
            for n in dict.fromkeys(unit.n for unit in own if "truth" in self._uses(unit)):
                count = config.ground_truth
                self.units.append(Unit(config.seed, setting, n, "estimate", [{}], count, TRUTH))

    def notes(self) -> Iterator[str]:
        """Yield the notes on true values. One that holds for much of a grid is given once."""
        holders: dict[tuple[str, str], list[str]] = defaultdict(list)
        for setting in self.settings:
            for note in setting.truth_notes:
                holders[setting.name, note].append(setting.key)
            units = self._units_of[setting.key]
            if setting.theta_source == SIMULATED and any(map(self._measures.shows_bias, units)):
                holders[setting.name, _LASTING_BIAS].append(setting.key)
            if self._has_low_rate(setting):
                holders[setting.name, LOW_RATE_WARNING].append(setting.key)
        for (_, note), (first, *others) in holders.items():
            yield f"{first} and {len(others)} more: {note}" if others else f"{first}: {note}"

    def _completed(self, setting: Setting) -> Setting:
        units = self._units_of[setting.key]
        try:
            if any("theta" in self._uses(unit) for unit in units):
                if setting.source.is_absent and setting.theta is None:
                    raise InputError(
                        "the measures need the true value; give theta, or a statistic to derive "
                        "it from"
                    )
                setting = setting if setting.source.is_absent else truth.with_theta(setting)
            if any(unit.needs_rate for unit in units):
                setting = truth.with_rate(setting)
        except InputError as error:
            raise error_at(setting.factors, error) from None
        return setting

    def _uses(self, unit: Unit) -> set[str]:
        uses = self._measures.uses(unit)
        kinds = (ASSESSMENTS.get(point.get("assessment", "")) for point in unit.points)
        if "truth" in uses and any(kind and kind.needs_theta for kind in kinds):
            uses.add("theta")
        return uses

    def _has_low_rate(self, setting: Setting) -> bool:
        built_in = [unit for unit in self._units_of[setting.key] if unit.call is None]
        rates = [setting.rate, *(point.get("rate") for unit in built_in for point in unit.points)]
        return any(isinstance(rate, float) and rate < LOW_RATE for rate in rates)
