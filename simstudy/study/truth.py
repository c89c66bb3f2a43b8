"""Settles what a study takes as true: theta, the rate and the ground truth.

1. What the config gives is taken as it is.
2. Otherwise the statistic derives it from the population's law, provided that draws from the
   population follow that law. A theta that is not finite is refused.
3. Otherwise units of its own simulate it, and `targets.py` reads the value from their replicates.

What was derived is then set beside real estimates. A clear gap is a warning, and changes no
number: the formula may be right, and the samples too small to show it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import InputError, blame
from simstudy.resampling.assessments import ASSESSMENTS
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING, log_ranges
from simstudy.statistics import Log
from simstudy.statistics.laws import FiniteLaw, is_univariate
from simstudy.study import targets
from simstudy.study.config.grids import error_at
from simstudy.study.config.model import Config
from simstudy.study.planning.measures import MeasurePlan
from simstudy.study.settings import DERIVED, SIMULATED, Setting
from simstudy.study.units import TRUTH, Unit
from simstudy.usercode.supervision import Died, supervised

ASSUMED = "assumed"
# A fault that ten samples' worth of draws don't show moves an estimate by far less than its sd.
_SAMPLES_DRAWN, _LEAST_DRAWS, _MOST_DRAWS = 10, 2000, 1_000_000

_LASTING_BIAS = (
    "theta is simulated, as the statistic's own value on large samples, so it cannot show a bias "
    "that lasts, such as that of confounding. To see one, give theta."
)

MOST_SETTINGS = 100  # of a larger grid, so many evenly spaced ones are tried
_MOST_VALUES = 100_000  # in one sample
_THETA_SAMPLES, _THETA_NS = 20, (250, 20_000)
_MOST_GAP = 1.5  # between theta and the nearest estimate, in ranges of the estimates
_RATE_SAMPLES, _RATE_NS, _RATE_STEP = 60, (3200, 32_000), 32
_MOST_RATE_GAP = 0.3  # about six standard errors


class TruthPlan:
    """The settings and units with theta and the rate, and the further units that simulate them."""

    def __init__(
        self,
        config: Config,
        settings: Sequence[Setting],
        measures: MeasurePlan,
        *,
        has_printed_numbers: bool,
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
            # Beside a given true assessment, a ground truth only shows how far a paper's may err.
            if setting.true_assessments and (setting.source.is_absent or not has_printed_numbers):
                continue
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
                setting = setting if setting.source.is_absent else with_theta(setting)
            elif self._measures.draws_theta and not setting.source.is_absent:
                with suppress(InputError):  # where there is no theta, the figure does without
                    setting = with_theta(setting)
            if any(unit.needs_rate for unit in units):
                setting = with_rate(setting)
            if setting.true_assessments:
                with blame("true_assessment"):
                    judged = [unit for unit in units if "truth" in self._uses(unit)]
                    _check_true_assessment(setting, judged)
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


def _check_true_assessment(setting: Setting, units: Sequence[Unit]) -> None:
    """Refuse a given true assessment that cannot be that of all these units' results."""
    kinds = {targets.assessment_of(unit.outputs, point) for unit in units for point in unit.points}
    if len(kinds) > 1:
        raise InputError(
            f"one number cannot be the true {' and '.join(sorted(kinds))}; give each assessment a "
            "setting of its own"
        )
    if "width" in kinds and any(factor.column == "level" for factor in setting.factors):
        raise InputError(
            "one number cannot be the true width at several levels; give each level a setting of "
            "its own, with its quantiles, or leave true_assessment out"
        )
    given = len(setting.true_assessments[setting.sizes[0]])
    for unit in units:
        components = setting.components or (unit.call and unit.call.components) or 1
        if components != given:
            raise InputError(f"give {components}, one for each number that is estimated")


def with_theta(setting: Setting) -> Setting:
    """Return the setting with the true value derived, or marked to be simulated."""
    if setting.theta is not None:
        return setting
    try:
        is_users = setting.source.function is not None
        name = setting.source.name
        theta = supervised(name, _derive_theta, setting) if is_users else _derive_theta(setting)
    except Died:
        theta = None
    if theta is None:
        if not setting.population.takes_n():
            raise InputError("theta cannot be simulated, as the population takes no n; give theta")
        return replace(setting, theta_source=SIMULATED)
    if not np.isfinite(theta).all():
        raise InputError(
            f"this population has no finite {setting.source.label}, so there is nothing to "
            "cover; give theta, or use other measures"
        )
    misfit = _misfit(setting)
    if misfit:
        return _noted(replace(setting, theta_source=SIMULATED), f"{misfit}. So theta")
    return replace(setting, theta=theta, theta_source=DERIVED)


def with_known_theta(setting: Setting) -> Setting:
    """Return the setting with theta if that can be derived, for a method that asks for it."""
    with suppress(InputError):
        if not setting.source.is_absent and (known := with_theta(setting)).theta:
            return known
    return setting


def with_rate(setting: Setting) -> Setting:
    """Return the setting with the rate derived, or marked to be simulated."""
    if setting.rate is not None:
        return setting
    law = setting.law()
    rate = None if law is None else setting.statistic().rate_under(law)
    if rate is None:
        if setting.population.fixed_size():
            raise InputError("the rate cannot be simulated from fixed data; give the rate")
        if not setting.population.takes_n():
            raise InputError("the rate cannot be simulated, as the population takes no n; give it")
        return replace(setting, rate_source=SIMULATED)
    misfit = _misfit(setting)
    if misfit:
        return _noted(replace(setting, rate_source=SIMULATED), f"{misfit}. So the rate")
    source = ASSUMED if isinstance(law, FiniteLaw) else DERIVED
    return replace(setting, rate=rate, rate_source=source)


def _derive_theta(setting: Setting) -> list[float] | None:
    statistic, population = setting.statistic(), setting.population
    law = setting.law()
    if setting.takes_some_columns:
        return None
    if population.fixed_size():  # no row is ever drawn twice
        theta = statistic.bind(law.rows, np.random.default_rng(0)).plug_in(len(law.rows))
        return None if np.isnan(theta).any() else theta.tolist()
    if law is not None:
        return statistic.theta(law)
    # A mixture lacks each moment and each bound that one of its components lacks.
    for marginal in population.marginals():
        with suppress(InputError):
            of_part = statistic.theta(marginal)
            if of_part is not None and not np.isfinite(of_part).all():
                return of_part
    return None


def _misfit(setting: Setting) -> str:
    draws = _SAMPLES_DRAWN * max(setting.sizes)
    return setting.population.misfit(min(max(draws, _LEAST_DRAWS), _MOST_DRAWS))


def _noted(setting: Setting, reason: str) -> Setting:
    note = f"{reason} is simulated. Check that these draws are the population that you mean."
    return replace(setting, truth_notes=(*setting.truth_notes, note))


# Doubts about what was derived


def with_doubts(settings: list[Setting]) -> list[Setting]:
    """Return the settings, with each doubt among their `truth_notes`."""
    derived = [index for index, setting in enumerate(settings) if _can_be_tried(setting)]
    settings = list(settings)
    for place in np.linspace(0, len(derived) - 1, min(len(derived), MOST_SETTINGS)):
        index = derived[round(place)]
        setting = settings[index]
        with suppress(Died):  # the run reports a user's function that crashes
            doubts = (
                supervised(setting.name, _doubts, setting)
                if setting.functions()
                else _doubts(setting)
            )
            settings[index] = replace(setting, truth_notes=(*setting.truth_notes, *doubts))
    return settings


def _doubts(setting: Setting) -> list[str]:
    return list(filter(None, (_doubt_of_theta(setting), _doubt_of_rate(setting))))


def _can_be_tried(setting: Setting) -> bool:
    if DERIVED not in (setting.theta_source, setting.rate_source):
        return False
    return not setting.population.fixed_size() and not setting.population.draws_slowly()


def _doubt_of_theta(setting: Setting) -> str:
    if setting.theta is None or setting.theta_source != DERIVED:
        return ""
    n = _size(setting, *_THETA_NS)
    found = _estimates(setting, n, _THETA_SAMPLES)
    if found is None or len(found) != len(setting.theta):
        return ""
    law = setting.population.law()
    for theta, estimates in zip(setting.theta, found, strict=True):
        low, high = estimates.min(), estimates.max()
        rounding = 1e-9 * max(abs(low), abs(high), abs(theta), np.abs(found).max())
        # Under a model, equal estimates come of an event too rare to be seen.
        telling = high - low > rounding or isinstance(law, FiniteLaw)
        if telling and max(low - theta, theta - high) > _MOST_GAP * (high - low) + rounding:
            return (
                f"theta is derived as {theta:.4g}, but {len(estimates)} estimates at n = {n:,} lay "
                f"between {low:.4g} and {high:.4g}. Either they do not tend to theta, or they "
                "need far more rows. Expect a low coverage, or give the theta that you mean."
            )
    return _doubt_of_quantile(setting, float(np.ptp(found))) or _doubt_of_ties(setting)


def _doubt_of_ties(setting: Setting) -> str:
    """Warn of a statistic that repeated rows upset, where samples repeat a file's rows."""
    law, statistic, n = setting.population.law(), setting.statistic(), max(setting.sizes)
    if not isinstance(law, FiniteLaw) or not statistic.bootstrap_fails or n < len(law.rows):
        return ""
    return (
        f"a sample of {n:,} repeats many of the file's {len(law.rows):,} rows, while "
        f"{setting.source.label} assumes {statistic.assumes}. Its estimates need not tend to "
        "theta at the usual rate, or at all; use a smaller n, or a model as the population."
    )


def _doubt_of_quantile(setting: Setting, spread: float) -> str:
    """Warn where the cdf is flat at q, so that the estimates never settle on one value."""
    law, q = setting.population.law(), setting.statistic().q
    if q is None:
        return ""
    around = q + 1e-9 * min(q, 1 - q) * np.array([-1, 1])
    if isinstance(law, FiniteLaw):
        low, high = np.quantile(law.rows, around, method="inverted_cdf")
    elif is_univariate(law):
        low, high = law.ppf(around)
    else:
        return ""
    if high - low <= spread / 2:
        return ""
    return (
        f"every value from {low:.4g} to {high:.4g} is a {q:g} quantile of this population, so the "
        "estimates do not tend to one theta. Choose another q, or give the theta that you mean."
    )


def _doubt_of_rate(setting: Setting) -> str:
    if setting.rate is None or setting.rate_source != DERIVED:
        return ""
    large = _size(setting, *_RATE_NS)
    small = large // _RATE_STEP
    at_small = _estimates(setting, small, _RATE_SAMPLES)
    at_large = None if at_small is None else _estimates(setting, large, _RATE_SAMPLES)
    if at_small is None or at_large is None or not _varies(at_small) or not _varies(at_large):
        return ""
    log = Log()
    shrinkage = float(np.mean(log_ranges(at_small, log) - log_ranges(at_large, log)))
    rate = shrinkage / math.log(large / small)
    if log.warnings or abs(rate - setting.rate) <= _MOST_RATE_GAP:
        return ""
    return (
        f"the rate is derived as {setting.rate:.2g}, but from n = {small:,} to {large:,} the "
        f"estimates' spread shrank at a rate of about {rate:.1f}. Intervals that are rescaled by "
        "the rate may miss their level at such sizes; to use another, give the rate."
    )


def _varies(estimates: Floats) -> bool:
    """Tell whether each component varies by more than rounding."""
    return bool(np.all(np.ptp(estimates, axis=1) > 1e-9 * np.abs(estimates).max()))


def _size(setting: Setting, least: int, most: int) -> int:
    """Return the study's own largest n, within bounds on the power and the cost of a check."""
    n = min(max(*setting.sizes, least), most)
    return min(n, _MOST_VALUES // len(setting.population.columns()))


def _estimates(setting: Setting, n: int, count: int) -> Floats | None:
    """Return estimates by component and sample; None if n is too small, or if any fails."""
    statistic, rng = setting.statistic(), np.random.default_rng(0)
    if n < 4 * statistic.least_rows:
        return None
    try:
        with np.errstate(all="ignore"):
            samples = (setting.population.draw(n, rng) for _ in range(count))
            found = np.transpose([statistic.bind(rows, rng).estimate for rows in samples])
    except (Exception, SystemExit):  # a user's code may raise anything
        return None
    return found if np.isfinite(found).all() else None
