"""Trial samples, on which a user's functions show what they return before the long work."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import default_rng

from simstudy.errors import InputError, OptionError, Undefined
from simstudy.statistics import Sample, Statistic
from simstudy.study.methods.outcomes import Outcome, WrongReturn, is_usable
from simstudy.study.methods.own import Caller, fields_for
from simstudy.study.settings import THETA_GRID, Setting
from simstudy.study.units import Unit

_TRIALS, _ENOUGH, _PLACES = 12, 3, 4


def trial_sample(setting: Setting, statistic: Statistic, n: int, trial: int) -> Sample | None:
    """None if a user's population fails, which the run will count and report."""
    rng = default_rng([trial, 1])
    try:
        rows = setting.population.draw(n, rng)
    except (Exception, SystemExit):
        return None
    return statistic.bind(rows, rng)


@dataclass
class _Findings:
    keys: set[str] = field(default_factory=set)
    components: int | None = None
    successes: int = 0
    wrong: WrongReturn | None = None
    failure: str = "the population failed"


class MethodTrials:
    """Tries a user's methods: at each point of their grids, once for each kind of setting."""

    def __init__(self, needed: Collection[str], note: Callable[[str], None]) -> None:
        """`needed` are the fields that the config's measures need."""
        self.wanted = {"p" if name == "rejects" else name for name in needed}
        self.note = note
        self._repeated: set[str] = set()

    def with_fields(self, units: Sequence[Unit]) -> list[Unit]:
        """The units of own methods get the fields that their functions return."""
        alike: dict[object, list[int]] = defaultdict(list)
        for index, unit in enumerate(units):
            if unit.call:
                setting = unit.setting
                shape = len(setting.population.columns()), setting.components
                alike[id(unit.call), setting.entry, setting.source.name, shape].append(index)
        tried = list(units)
        for places in alike.values():
            first = units[places[0]]
            assert first.call
            try:
                found = self._try([units[index] for index in places])
            except InputError as error:
                raise OptionError(("methods", first.entry), str(error)) from None
            call = replace(first.call, components=found.components)
            for index in places:
                tried[index] = replace(units[index], call=call, extra_fields=fields_for(found.keys))
        return tried

    def _try(self, units: list[Unit]) -> _Findings:
        """A function may fail on some samples, or in some settings, so several are tried."""
        units = sorted(units, key=lambda unit: unit.n)
        places, found = units[:: math.ceil(len(units) / _PLACES)], _Findings()
        for trial in range(_TRIALS):
            self._try_once(places[trial % len(places)], trial, found)
            lacking = self.wanted & {"estimate", "se", "low", "p"} - found.keys
            if found.successes >= (_ENOUGH if lacking else 1):
                break
        if found.successes:
            _check_components(units[0], found)
        elif found.wrong:
            raise InputError(f"on a trial sample, {found.wrong}")
        else:
            self.note(f"{units[0].method} failed on all {_TRIALS} trial samples: {found.failure}")
            found.keys = found.keys or self._guessed_keys()
        return found

    def _guessed_keys(self) -> set[str]:
        keys = self.wanted & {"estimate", "se", "p"}
        return keys | {"low", "high"} if "low" in self.wanted or not keys else keys

    def _try_once(self, unit: Unit, trial: int, found: _Findings) -> None:
        try:
            outcome = _outcome(unit, trial)
        except WrongReturn as wrong:
            found.wrong = found.wrong or wrong
            return
        except Undefined as error:
            found.failure = str(error)[:300]
            return
        found.keys |= outcome.keys()
        rows = list(zip(*outcome.values(), strict=True))
        if not any(all(map(is_usable, outcome, row)) for row in rows):
            found.failure = f"it returned {outcome}"[:300]
            return
        found.successes += 1
        found.components = max(found.components or 0, len(rows))
        if unit.method not in self._repeated:
            self._repeated.add(unit.method)
            self._check_repeats(unit, trial, outcome)

    def _check_repeats(self, unit: Unit, trial: int, outcome: Outcome) -> None:
        try:
            repeats = repr(_outcome(unit, trial)) == repr(outcome)
        except Undefined:
            repeats = False
        if not repeats:
            self.note(
                f"{unit.method} gave two different results on one sample, so this run cannot be "
                "repeated. Give it a parameter named rng, and draw only from that."
            )


def _outcome(unit: Unit, trial: int) -> Outcome:
    assert unit.call
    job = unit.job()
    sample = trial_sample(unit.setting, job.statistic, unit.n, trial)
    if sample is None:
        raise Undefined("the population failed")
    with np.errstate(all="ignore"):
        return Caller(unit.call, job).outcome(sample, default_rng([trial, 2]))


def _check_components(unit: Unit, found: _Findings) -> None:
    setting, expected = unit.setting, unit.setting.components
    if expected in (None, found.components):
        return
    # One test, or one true value, needs no component to go with.
    if found.components == 1 and (found.keys == {"p"} or len(setting.theta or []) == 1):
        return
    if setting.source.is_absent:
        remedy = f"or list fewer values in theta; {THETA_GRID}"
    else:
        remedy = "or give the method a setting of its own, with its theta and no statistic"
    raise InputError(
        f"on a trial sample, {unit.method} returned results for {found.components} of the "
        f"setting {setting.key}'s {expected} numbers; return an array with one for each, {remedy}"
    )
