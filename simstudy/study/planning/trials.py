"""Tries a user's functions on a few samples, to learn what they return before the long work.

Each try is `supervised`, so one that crashes or hangs is only a failed trial.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.random import default_rng

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError, Undefined, error_text
from simstudy.notes import NoteKind, Notes
from simstudy.statistics import CustomStatistic, Sample, shortcuts
from simstudy.study.methods.outputs import (
    KEYS,
    Layout,
    WrongReturn,
    describe,
    read_outputs,
    usable_values,
    worded_for_r,
)
from simstudy.study.methods.own import Call
from simstudy.study.populations.base import ARRAY, AS_RETURNED, width_fits
from simstudy.study.settings import THETA_GRID, Roles, Setting, StatisticFindings
from simstudy.study.units import Unit
from simstudy.usercode.function import is_repeatable, unrepeatable_note
from simstudy.usercode.supervision import Died, supervised

_TRIALS, _MOST_DEATHS = 12, 3
_ENOUGH = 3  # successes, after which an output that has not turned up is taken to be absent
_PLACES = 4  # the settings and n at which a method is tried
_LABELLED_TRIALS, _TRIAL_ROWS = 8, 10_000
_SETTLE = "the setting's key `sample: array` or `sample: as_returned` settles it"


def _draw(setting: Setting, n: int, trial: int) -> Any:
    try:
        return setting.population.sampler(n)(default_rng([trial, 1]))
    except (Exception, SystemExit) as error:  # the run will count and report this
        raise Undefined(f"the population failed with {error_text(error)}") from None


def _tries(
    name: str, attempt: Callable[[int], tuple[Any, ...]], failures: list[Undefined]
) -> Iterator[Any]:
    """Yield what each trial gives, where `attempt` is its function and arguments."""
    for trial in range(_TRIALS):
        try:
            yield supervised(name, *attempt(trial))
        except Undefined as error:
            failures.append(error)
            if sum(isinstance(one, Died) for one in failures) >= _MOST_DEATHS:
                return


# Statistics


class _Estimate(NamedTuple):
    """A statistic on one trial sample."""

    n: int
    trial: int
    values: Floats
    labels: tuple[str, ...]
    is_tuple: bool  # whose labels cannot change their order
    axis_is_wrong: bool
    columns: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class StatisticTrials:
    """Finds how a statistic takes its samples, how many numbers it gives, and their labels."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._findings: dict[str, StatisticFindings] = {}  # for each kind of setting
        self._repeated: set[str] = set()  # the user's statistics that were tried twice

    def with_findings(self, setting: Setting, roles: Collection[Roles]) -> Setting:
        """Return the setting with what its statistic takes and gives under its methods' roles."""
        setting = self._as_read(setting)
        dropped = {name: None for each in roles for name in _kept_from_statistic(setting, each)}
        if not dropped:
            return setting
        if any(not dropped.keys() <= set(each.columns) for each in roles):
            self._notes.note(
                f"{setting.name}: as a method resamples by {', '.join(dropped)}, the statistic "
                "does not take that under any method. To have it taken, list it under `columns`."
            )
        return self._tried(_without(setting, tuple(dropped)))

    def _as_read(self, setting: Setting) -> Setting:
        population, source = setting.population, setting.source
        if source.is_absent:
            return setting
        is_table = ARRAY in population.forms()
        if not is_table or not width_fits(source.load().shape, len(population.columns())):
            setting = setting.with_findings(reads_as_ci=True)
        if source.function is None and not setting.findings.reads_as_ci:
            return setting
        kind = repr([setting.entry, source.identity(), population.columns(), population.forms()])
        known = self._findings.get(kind)
        # The labels, the count and the columns may also depend on the population.
        may_differ = known and (known.label_order_may_vary or known.reads_as_ci)
        if known is None or may_differ or not setting.theta_fits(known.count):
            known = self._findings[kind] = self._tried(setting).findings
        return replace(setting, findings=known)

    def _tried(self, setting: Setting) -> Setting:
        """Return the setting with what its statistic shows, in the first way of reading that works.

        If every trial fails, nothing is found, and the run reports the failures.
        """
        tried = ((way, next(_estimates(way), None)) for way in _ways_to_read(setting))
        working = [(way, estimate) for way, estimate in tried if estimate is not None]
        if not working:
            return setting
        (setting, first), *others = working
        if any(not _agree(first.values, other.values) for _, other in others):
            self._notes.note(_forms_differ(setting.source.name, not setting.findings.reads_as_ci))
        for text in first.notes:
            self._notes.note(text, setting.name)
        as_read = setting.with_findings(columns=first.columns, groups=first.groups)
        if not setting.source.function:
            return as_read
        self._check_repeats(setting, first)
        labels, may_vary = first.labels, bool(first.labels) and not first.is_tuple
        if may_vary:
            more = islice(_estimates(setting), _LABELLED_TRIALS)
            orders = {first.labels, *(estimate.labels for estimate in more)}
            labels = first.labels if len(orders) == 1 else tuple(sorted(set().union(*orders)))
        return as_read.with_findings(
            count=len(labels or first.values),
            labels=labels,
            label_order_may_vary=may_vary,
            axis_is_wrong=first.axis_is_wrong,
        )

    def _check_repeats(self, setting: Setting, first: _Estimate) -> None:
        name = setting.source.name
        if name in self._repeated:
            return
        self._repeated.add(name)
        with suppress(Undefined):
            if supervised(name, _statistic_repeats, setting, first):
                return
        self._notes.note(unrepeatable_note(name, gets_rng=False))


def _kept_from_statistic(setting: Setting, roles: Roles) -> tuple[str, ...]:
    """Return the strata and clusters that `ci` would keep from the statistic, if that matters."""
    if not roles.columns or setting.source.is_absent:
        return ()
    without = _without(setting, roles.columns)
    under_roles = next(_estimates(without.with_findings(dropped=()), roles), None)
    if under_roles is None:
        return ()

    def gives_the_same(other: Setting) -> bool:
        with suppress(Undefined):
            arguments = other, under_roles.n, under_roles.trial
            estimate = supervised(other.source.name, _estimate, *arguments)
            return _agree(estimate.values, under_roles.values)
        return False

    return roles.columns if not gives_the_same(setting) and gives_the_same(without) else ()


def _without(setting: Setting, columns: tuple[str, ...]) -> Setting:
    """Return the setting without these columns, and without what was found with them."""
    known = setting.findings
    return replace(
        setting, findings=StatisticFindings(known.reads_as_ci, known.takes_arrays, dropped=columns)
    )


def _statistic_repeats(setting: Setting, first: _Estimate) -> bool:
    again = partial(_estimate, setting, first.n, first.trial)
    return is_repeatable(again, first, lambda one, other: _agree(one.values, other.values))


def _ways_to_read(setting: Setting) -> list[Setting]:
    """Return the setting as it is if the statistic gets an array, and if it gets the columns."""
    if setting.source.function is None or setting.findings.reads_as_ci:
        forms = [setting.sample_form or ARRAY]
    else:
        forms = [setting.sample_form] if setting.sample_form else [*setting.population.forms()]
    by_name = setting.with_findings(reads_as_ci=True, takes_arrays=False)
    has_names = setting.source.function and AS_RETURNED in setting.population.forms()
    return [by_name if form == AS_RETURNED and has_names else setting for form in forms]


def _estimates(setting: Setting, roles: Roles | None = None) -> Iterator[_Estimate]:
    """Try small samples first. Some functions serve only the study's own n."""
    n = min(setting.sizes)

    def attempt(trial: int) -> tuple[Any, ...]:
        return _estimate, setting, n if 3 * trial >= _TRIALS else min(n, _TRIAL_ROWS), trial, roles

    return _tries(setting.source.name, attempt, [])


def _estimate(setting: Setting, n: int, trial: int, roles: Roles | None = None) -> _Estimate:
    drawn, rng, read = _draw(setting, n, trial), default_rng([trial, 2]), ()
    with np.errstate(all="ignore"):
        try:
            if not setting.reads_columns and not roles:
                sample = setting.binder()(drawn, rng)
            else:
                bound = setting.bind_as_ci(drawn, setting.statistic(), rng, roles or Roles())
                sample, dataset = bound.sample, bound.dataset
                notes = (*dataset.notes, *dataset.warnings, *bound.notes.texts(NoteKind.WARNING))
                read = dataset.names, dataset.groups, notes  # type: ignore[assignment]
        except InputError as error:  # of this sample, which another may not share
            raise Undefined(str(error)) from None
        values, is_tuple = sample.defined_estimate(), False
        if sample.labels:
            with suppress(Exception, SystemExit):
                is_tuple = isinstance(sample.statistic.function(sample.data.copy()), tuple)
        return _Estimate(n, trial, values, sample.labels, is_tuple, _axis_is_wrong(sample), *read)


def _axis_is_wrong(sample: Sample) -> bool:
    """Tell whether a batch through `axis` has the right shape, but wrong numbers."""
    statistic, count = sample.statistic, len(sample.estimate)
    if not isinstance(statistic, CustomStatistic):
        return False
    if "axis" not in statistic.offer.kinds or sample.data.ndim > 1:
        return False
    # A batch as long as the result can be read transposed.
    for size in {7, max(count, 2)}:
        batch = default_rng(0).choice(sample.data, (size, min(sample.n, _TRIAL_ROWS)))
        with suppress(Exception, SystemExit):
            values = shortcuts.along_axis(statistic.call, batch, count)
            if not shortcuts.matches(values, lambda k: sample.evaluate(batch[k].copy())):  # noqa: B023
                return True
    return not shortcuts.keeps_resamples_apart(statistic.call, sample.data[:_TRIAL_ROWS], count)


def _agree(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and np.allclose(one, other, 1e-9, 0, equal_nan=True)


def _forms_differ(name: str, takes_array: bool) -> str:
    form = "as one array of floats" if takes_array else "as the population returns it"
    return (
        f"{name} gives other results on a sample as the population returns it than on the same "
        f"as an array. It gets the sample {form}; {_SETTLE}."
    )


def check_binding(units: Sequence[Unit]) -> None:
    """Refuse a built-in method whose statistic cannot read any sample of its setting."""
    alike = {
        (unit.setting.entry, unit.setting.source.name, unit.roles): unit
        for unit in units
        if unit.call is None
        and (unit.roles or unit.setting.findings.reads_as_ci or unit.setting.population.functions())
    }
    for unit in alike.values():
        setting, failures = unit.setting, list[Undefined]()
        if setting.source.function and not unit.roles and not setting.selection:
            continue  # the run reports a user's statistic that always fails

        def attempt(trial: int, unit: Unit = unit) -> tuple[Any, ...]:
            return _estimate, unit.setting, unit.n, trial, unit.roles

        if next(_tries(setting.source.name, attempt, failures), None) is None:
            problem = f"{unit.method} cannot run on any trial sample: {failures[0]}"
            raise OptionError(("settings", setting.entry), problem)


# Methods


class _Result(NamedTuple):
    """A method on one trial sample."""

    layout: Layout
    values: Floats  # by component and output

    @property
    def defined(self) -> int:
        return int(np.sum(~np.isnan(self.values)))

    def is_like(self, other: "_Result") -> bool:
        return self.layout.names == other.layout.names and _agree(self.values, other.values)


def _result(unit: Unit, trial: int) -> _Result:
    assert unit.call
    name, sample = unit.call.function.name, _draw(unit.setting, unit.n, trial)
    try:
        # No replicate has this number, so no trial shares a replicate's random stream.
        returned = unit.caller()(sample, 2**32 - 1 - trial)
    except (Exception, SystemExit) as error:
        raise Undefined(error_text(error)) from None
    try:
        known = unit.call.labels or unit.setting.component_names()
        layout, numbers = read_outputs(returned, known)
    except WrongReturn as wrong:
        raise WrongReturn(f"{name} {wrong}") from None
    [values], problems = usable_values(layout, [numbers])
    if problems:
        raise WrongReturn(f"{name} {problems[0]}")
    if np.isnan(values).all():
        raise Undefined(f"it {describe(layout, numbers)}")
    return _Result(layout, values)


def _method_repeats(unit: Unit, trial: int, first: _Result) -> bool:
    return is_repeatable(partial(_result, unit, trial), first, _Result.is_like)


@dataclass
class MethodTrials:
    """Tries a user's methods: at each point of their grids, once for each kind of setting."""

    wanted: Collection[str]  # the outputs that the config's measures need
    notes: Notes

    def __post_init__(self) -> None:
        self.wanted = {"p" if name == "rejects" else name for name in self.wanted}
        self._repeated: set[str] = set()
        self._theta_labels: dict[str, tuple[str, ...]] = {}  # by setting, from its first method

    def with_findings(self, units: Sequence[Unit]) -> list[Unit]:
        """Return the units, those of own methods with what their functions take and return."""
        alike: dict[object, list[int]] = defaultdict(list)
        for index, unit in enumerate(units):
            if unit.call:
                setting, population = unit.setting, unit.setting.population
                shape = len(population.columns()), population.forms(), setting.components
                kind = setting.entry, setting.source.name, setting.theta_labels, shape
                alike[id(unit.call), kind].append(index)
        tried = list(units)
        waiting = list(alike.values())
        while waiting:
            places = waiting.pop(0)
            try:
                call, fields = self._try([units[index] for index in places])
                settings = {units[index].setting.key: None for index in places}
                may_vary = (call.components or 0) > 1 and not call.labels and not call.takes_array
                if may_vary and len(settings) > 1:  # the count may follow from a parameter
                    waiting += ([i for i in places if units[i].setting.key == k] for k in settings)
                    continue
                for index in places:
                    matched = self._matched(call, fields, units[index])
                    tried[index] = replace(units[index], call=matched, extra_fields=fields)
            except InputError as error:
                raise OptionError(("methods", units[places[0]].entry), str(error)) from None
        return tried

    def labelled(self, setting: Setting) -> Setting:
        """Return the setting with its list of true values named as a method's results are."""
        labels = self._theta_labels.get(setting.key)
        return replace(setting, theta_labels=labels) if labels else setting

    def _try(self, units: list[Unit]) -> tuple[Call, tuple[str, ...]]:
        """Return the call as its trials show it, and the outputs that go into its key.

        A function may fail on some samples, or in some settings, so several are tried.
        """
        units = sorted(units, key=lambda unit: unit.n)
        units, failures = units[:: math.ceil(len(units) / _PLACES)], list[Undefined]()
        call, results = self._choose_form(units, failures)
        call, results = self._with_numbers_as_labels(call, results, units)
        found = []
        for result in results:
            found.append(result)
            outputs = {name: None for one in found for name in one.layout.names}
            if result.layout.labels and _pairs_by_place(units[0].setting):
                _check_order(units[0], [one.layout.labels for one in found if one.layout.labels])
                if len(found) < _LABELLED_TRIALS:
                    continue
            is_whole = not call.stands_for_all(result.layout) or len(found) >= _ENOUGH
            if is_whole and (outputs.keys() >= set(self.wanted) or len(found) >= _ENOUGH):
                break
        if not found:
            if wrong := [error for error in failures if isinstance(error, WrongReturn)]:
                problem = f"on a trial sample, {wrong[0]}"
                raise InputError(worded_for_r(problem) if call.function.is_in_r else problem)
            why = str(failures[-1])[:300]
            self.notes.note(f"{units[0].method} failed on all {len(failures)} trial samples: {why}")
            ends = {"low", "high"} if "low" in self.wanted or not self.wanted else set()
            return replace(call, outputs=tuple(sorted(self.wanted))), _fields({*self.wanted, *ends})
        # Only the first whole result shapes the key, so that no measure changes it.
        first = next((one for one in found if not call.stands_for_all(one.layout)), found[0]).layout
        call = replace(call, outputs=tuple(outputs), components=first.count, labels=first.labels)
        return call, _fields(first.names)

    def _with_numbers_as_labels(
        self, call: Call, results: Iterator[_Result], units: list[Unit]
    ) -> tuple[Call, Iterator[_Result]]:
        """Take the numbers of an unnamed index for labels, if all trial samples give the same."""
        firsts = list(islice(results, 1))
        if firsts and (numbers := firsts[0].layout.index_numbers):
            firsts += islice(results, _ENOUGH)
            if all(set(result.layout.index_numbers) == set(numbers) for result in firsts):
                if not (names := units[0].setting.component_names()):
                    call = replace(call, labels=numbers)
                    return call, self._results([replace(unit, call=call) for unit in units], [])
                self._note_places(units[0], dict(zip(numbers, names, strict=False)))
        return call, chain(firsts, results)

    def _note_places(self, unit: Unit, pairs: Mapping[str, str]) -> None:
        shown = ", ".join(f"{label} for {name}" for label, name in pairs.items())
        self.notes.note(f"By their places, the labels of {unit.method} are taken so: {shown}.")

    def _choose_form(
        self, units: list[Unit], failures: list[Undefined]
    ) -> tuple[Call, Iterator[_Result]]:
        """Return the call with the form of sample that works, and its results on the trials."""
        unit = units[0]
        assert unit.call
        setting = unit.setting
        forms = [setting.sample_form] if setting.sample_form else setting.population.forms()
        if unit.call.function.is_in_r and AS_RETURNED in forms:  # no R code expects another
            forms = [AS_RETURNED]
        works = []
        for form in forms:
            call = replace(unit.call, takes_array=form == ARRAY)
            own_failures: list[Undefined] = []
            results = self._results([replace(one, call=call) for one in units], own_failures)
            if first := next(results, None):
                works.append((call, first, results, len(own_failures)))
            elif form == forms[-1] or any(isinstance(one, WrongReturn) for one in own_failures):
                failures += own_failures
        if not works:
            return replace(unit.call, takes_array=forms[0] == ARRAY), iter(())
        # A function that catches its own errors returns NaN, or less, on a form that it can't take.
        works.sort(key=lambda one: (one[3], -one[1].defined))
        (call, first, results, trial), *others = works
        for _, other, _, other_trial in others:
            if (other_trial, other.defined) == (trial, first.defined) and not first.is_like(other):
                self.notes.note(_forms_differ(unit.method, call.takes_array))
        self._check_repeats(replace(units[trial % len(units)], call=call), trial, first)
        return call, (one for part in ([first], results) for one in part)

    def _results(self, units: list[Unit], failures: list[Undefined]) -> Iterator[_Result]:
        def attempt(trial: int) -> tuple[Any, ...]:
            return _result, units[trial % len(units)], trial

        return _tries(units[0].method, attempt, failures)

    def _check_repeats(self, unit: Unit, trial: int, result: _Result) -> None:
        if unit.method in self._repeated:
            return
        self._repeated.add(unit.method)
        with suppress(Undefined):
            if supervised(unit.method, _method_repeats, unit, trial, result):
                return
        assert unit.call
        is_in_r = unit.call.function.is_in_r
        self.notes.note(unrepeatable_note(unit.method, gets_rng=True, is_in_r=is_in_r))

    def _matched(self, call: Call, fields: tuple[str, ...], unit: Unit) -> Call:
        """Return the call with its components matched to the setting's."""
        setting = self.labelled(unit.setting)
        names, expected = tuple(setting.component_names()), setting.components
        if call.labels and names:
            return self._matched_by_label(call, names, unit)
        if call.components is None or expected in (None, call.components):
            if call.labels and len(setting.theta or []) > 1:
                self._theta_labels[setting.key] = call.labels
                self.notes.note(
                    f"{setting.name}: theta is taken in the order {', '.join(call.labels)}."
                )
            return call
        is_one = call.components == 1
        if is_one and setting.theta_by_label and setting.source.is_absent and "p" not in fields[:1]:
            self.notes.note(f"{unit.method} gives one result, which is judged against each theta.")
            return replace(call, labels=names)
        # One test, or one true value, needs no component to go with.
        if is_one and (set(fields) <= {"p", "rejects"} or len(setting.theta or []) == 1):
            return call
        if setting.source.is_absent:
            remedy = f"or list fewer values in theta; {THETA_GRID}"
        else:
            remedy = "or give the method a setting of its own, with its theta and no statistic"
        raise InputError(
            f"on a trial sample, {unit.method} returned results for {call.components} of the "
            f"setting {setting.key}'s {expected} numbers; return one for each, {remedy}"
        )

    def _matched_by_label(self, call: Call, names: tuple[str, ...], unit: Unit) -> Call:
        """Match (const, x1) to (intercept, x1) too, as the labels in common keep their place."""
        others = [label for label in call.labels if label not in names]
        if others and len(call.labels) == len(names) and not unit.setting.theta_by_label:
            pairs = {a: b for a, b in zip(call.labels, names, strict=True) if a != b}
            if len(pairs) == len(others) and not pairs.keys() & set(names):
                self._note_places(unit, pairs)
                return replace(call, labels=names, renamed=pairs)
        if len(others) == len(call.labels) and unit.setting.theta_by_label:
            raise InputError(
                f"{unit.method} labels its results {', '.join(others)}, but theta is given for "
                f"{', '.join(names)}; use the same labels in both"
            )
        if others and not unit.setting.theta_by_label and len(unit.setting.theta or []) != 1:
            self.notes.note(
                f"{unit.method} also gives {', '.join(others)}, which has no true value."
            )
        return replace(call, labels=(*(one for one in names if one in call.labels), *others))


def _pairs_by_place(setting: Setting) -> bool:
    """Tell whether only their order can say which true value belongs to which label."""
    return len(setting.theta or []) > 1 and not setting.component_names()


def _check_order(unit: Unit, orders: list[tuple[str, ...]]) -> None:
    if len(set(orders)) > 1:
        example = ", ".join(f"{label}: ..." for label in sorted(orders[0]))
        raise InputError(
            f"the labels of {unit.method} change their order between samples, so a list of true "
            f"values fits none; give them by label, as in theta: {{{example}}}"
        )


def _fields(outputs: Collection[str]) -> tuple[str, ...]:
    """Return those outputs that have a meaning of their own, in the order of format 1."""
    fields = tuple(key for key in KEYS if key in outputs)
    return (*fields, "rejects") if "p" in fields else fields
