"""Finds which saved replicates of a unit still count, and says why others are computed again."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Protocol

import numpy as np

from simstudy.corrections import Correction
from simstudy.engine import spot_checks
from simstudy.engine.batches import Batch
from simstudy.engine.replicates import compute
from simstudy.engine.schedule import Range
from simstudy.engine.store import BatchFile, Store
from simstudy.engine.versions import Versions
from simstudy.notes import NoteKind
from simstudy.study.methods import Point
from simstudy.study.units import CELLS, RATE, Unit
from simstudy.usercode.supervision import supervised, supervising

# Releases up to 0.2.0 saved only an error's text. These tell of the machine, and not the sample.
_PASSING_ERROR = re.compile(
    r"\b(OS|FileNotFound|Permission|IsADirectory|NotADirectory|Connection\w*|Timeout"
    r"|Import|ModuleNotFound|\w*Memory)Error\b|\bSIG(KILL|TERM)\b"
)
_PARTIAL = Correction(
    "partial", "A missing value no longer fails a replicate that has other results.", True
)
_WARNINGS = Correction("warnings", "They were saved without the warnings of your code.", True)
_MOST_NAMED = 4
_KEPT = "The old ones stay in replicates/, and are not mixed with the new."


def under_saved_keys(units: Sequence[Unit], store: Store) -> list[Unit]:
    """Return the units, each with the key of its replicates from before an edit elsewhere."""
    aliases = store.read_aliases()

    def found(unit: Unit) -> Unit:
        if not unit.codes() or store.files(unit.key):
            return unit
        earlier = aliases.get(unit.key) or aliases.get(unit.alias)
        return replace(unit, saved_under=earlier) if earlier else unit

    return list(map(found, units)) if aliases else list(units)


def with_other_values(units: Iterable[Unit], store: Store) -> list[Unit]:
    """Return the units whose files have the text that their replicates came from, but other values.

    Such a file reads data as it is imported, say.
    """
    aliases = store.read_aliases()
    # An alias starts with the version of Python, under which alone it can be compared.
    known = {(alias.partition(" ")[0], key) for alias, key in aliases.items()}
    return [
        unit
        for unit in units
        if unit.codes()
        and (unit.alias.partition(" ")[0], unit.key) in known
        and unit.alias not in aliases
        and store.files(unit.key)
    ]


def aliases_of(units: Iterable[Unit]) -> dict[str, str]:
    """Return the other keys under which a later run should find these units' replicates."""
    of_users = [unit for unit in units if unit.codes()]
    own_keys = {replace(one, saved_under="").key: one.key for one in of_users if one.saved_under}
    return {unit.alias: unit.key for unit in of_users} | own_keys


@dataclass(frozen=True)
class Demands:
    """What a run asks of saved replicates."""

    time_limit: float | None = None
    counts_warnings: bool = False
    most_replicates: int = 0  # that it may come to use, if that is more than a unit's own
    redo: Collection[str] = ()  # the methods whose saved replicates are not to count


@dataclass(frozen=True)
class SavedBatch:
    """What matters here of one saved batch."""

    file: BatchFile
    failed_points: frozenset[int]  # those that have no result in it
    versions: Versions


@dataclass
class Survey:
    """What the store has of one unit. Nothing on disk changes before `clear_the_way`."""

    unit: Unit
    kept: list[SavedBatch] = field(default_factory=list)
    damaged: list[BatchFile] = field(default_factory=list)
    outdated: list[BatchFile] = field(default_factory=list)
    retried: list[SavedBatch] = field(default_factory=list)
    confirmed: list[BatchFile] = field(default_factory=list)  # old ones whose failures still hold
    corrections: list[Correction] = field(default_factory=list)  # those that cost it replicates
    # For each correction that a spot check has shown to leave it alone, the files concerned.
    untouched: dict[Correction, list[BatchFile]] = field(default_factory=dict)

    def gaps(self, start: int, stop: int) -> list[Range]:
        """Return those of these replicates that are still to be computed."""
        gaps = []
        for saved in self.kept:
            gaps.append(Range(start, min(saved.file.start, stop)))
            start = max(start, saved.file.stop)
        return [gap for gap in [*gaps, Range(start, stop)] if gap.start < gap.stop]

    def reused(self) -> list[SavedBatch]:
        return [saved for saved in self.kept if saved.file.start < self.unit.replicates]

    def clear_the_way(self, store: Store) -> None:
        """Set aside what no longer counts. A batch that holds any result is never deleted."""
        aside = list(self.outdated)
        for saved in self.retried:
            if len(saved.failed_points) == len(self.unit.points):
                saved.file.path.unlink()
            else:
                aside.append(saved.file)
        store.set_aside(self.unit.key, aside)
        store.confirm(self.confirmed)
        for correction, files in self.untouched.items():
            store.confirm(files, correction.name)
        for file in self.damaged:
            file.path.unlink()


def survey(units: Sequence[Unit], store: Store, demands: Demands) -> list[Survey]:
    """Return a survey for each key. Settings that differ only in theta may share one."""
    longest: dict[str, Unit] = {}
    for unit in units:
        if unit.key not in longest or unit.replicates > longest[unit.key].replicates:
            longest[unit.key] = unit
    redone = {unit.key for unit in units if unit.purpose == CELLS and unit.method in demands.redo}
    with supervising(demands.time_limit):
        surveys = {
            key: Survey(unit, outdated=store.files(key))
            if key in redone
            else _survey_unit(unit, store, demands)
            for key, unit in longest.items()
        }
    unsettled = {
        unit.setting.key
        for unit in units
        if unit.purpose == RATE and _loses_results(surveys[unit.key])
    }
    for found in surveys.values():
        if found.unit.needs_rate and found.unit.setting.key in unsettled:  # its rate may change
            dealt_with = {*found.damaged, *(saved.file for saved in found.retried)}
            found.outdated = [one for one in store.files(found.unit.key) if one not in dealt_with]
            found.kept = []
    return list(surveys.values())


def _loses_results(found: Survey) -> bool:
    return bool(found.outdated or found.retried or found.corrections)


def _survey_unit(unit: Unit, store: Store, demands: Demands) -> Survey:
    found = Survey(unit)
    to_check: dict[Correction, list[tuple[SavedBatch, list[Batch]]]] = defaultdict(list)
    failed_throughout = frozenset(range(len(unit.points)))
    for file in store.files(unit.key):
        if file.start >= max(unit.replicates, demands.most_replicates) and not failed_throughout:
            break
        batch = file.read(unit.fields)
        if batch is None:
            found.damaged.append(file)
            continue
        failed_points = np.flatnonzero(batch.failed.all(axis=(0, 2))).tolist()
        saved = SavedBatch(file, frozenset(failed_points), batch.versions)
        failed_throughout &= saved.failed_points
        if missed := _missed_corrections(found, file, batch, store, demands):
            found.outdated.append(file)
            found.corrections += missed
        elif _may_have_passed(batch, demands.time_limit):
            found.retried.append(saved)
        else:
            found.kept.append(saved)
            for correction in unit.corrections:
                if correction.spot_check and correction.name not in batch.corrections:
                    telling = spot_checks.telling_replicates(correction.spot_check, batch)
                    if not (telling and store.is_confirmed(file, correction.name)):
                        to_check[correction].append((saved, telling))
    if failed_throughout:
        found.retried, found.kept = found.retried + found.kept, []
    for correction, unchecked in to_check.items():
        _spot_check(found, correction, [pair for pair in unchecked if pair[0] in found.kept])
    if not found.kept and not found.retried:
        found.corrections += _corrections_since_saved(unit, store)
    return found


def _spot_check(
    survey: Survey, correction: Correction, unchecked: list[tuple[SavedBatch, list[Batch]]]
) -> None:
    """Outdate the batches from before a correction, if one of their telling replicates changes."""
    kind = correction.spot_check
    assert kind
    # A change that builds up from call to call shows best at the end of a long batch.
    longest_first = sorted(unchecked, key=lambda pair: pair[0].file.start - pair[0].file.stop)
    replicates = [replicate for _, telling in longest_first for replicate in telling]
    if spot_checks.shows_change(survey.unit, replicates, kind):
        touched = [saved for saved, _ in unchecked]
        survey.kept = [saved for saved in survey.kept if saved not in touched]
        survey.outdated += [saved.file for saved in touched]
        survey.corrections.append(correction)
    else:
        survey.untouched[correction] = [saved.file for saved, telling in unchecked if telling]


def _may_have_passed(batch: Batch, time_limit: float | None) -> bool:
    """Tell whether the cause of a failure in it may be gone."""
    if batch.overran is not None:
        return time_limit is None or time_limit > batch.overran
    if batch.may_pass is not None:
        return batch.may_pass
    # The first releases saved no cause, so only their messages can tell.
    messages = [*(text for _, text in batch.errors.values()), *map(str, batch.warnings)]
    return any(map(_PASSING_ERROR.search, messages))


def _missed_corrections(
    found: Survey, file: BatchFile, batch: Batch, store: Store, demands: Demands
) -> list[Correction]:
    """Return the corrections that change this batch although they leave its unit's key alone."""
    unit = found.unit
    missed = [one for one in unit.corrections if one.only_undefined]
    missed = [one for one in missed if one.name not in batch.corrections]
    if missed and _has_undefined(batch):
        return missed
    if not batch.is_legacy or not unit.codes():
        return []
    if demands.counts_warnings and unit.purpose == CELLS:
        return [_WARNINGS]
    # Such a batch gives only its first error, so only the failed replicates themselves can tell.
    lost = batch.failed.any(axis=(1, 2))
    may_differ = unit.call or unit.setting.population.functions()
    if may_differ and lost.any() and not store.is_confirmed(file):
        for number, failed in zip(batch.numbers[lost].tolist(), batch.failed[lost], strict=True):
            if supervised(unit.method, _has_more_results, unit, number, int(np.sum(~failed))):
                return [_PARTIAL]
        found.confirmed.append(file)
    return []


def _has_more_results(unit: Unit, replicate: int, results: int) -> bool:
    any_rate = 0.5 if unit.setting.rate is None else None
    return int(np.sum(~compute(unit, replicate, replicate + 1, any_rate).failed)) > results


def _has_undefined(batch: Batch) -> bool:
    if batch.errors or batch.failed.any():
        return True
    if "left_out" in batch.fields and batch.values[..., batch.fields.index("left_out")].any():
        return True
    return any(note.kind is NoteKind.LEFT_OUT for note in batch.warnings)


def _corrections_since_saved(unit: Unit, store: Store) -> Iterator[Correction]:
    """Yield those that have changed the unit's key since the store last had replicates of it."""
    in_key = [correction for correction in unit.corrections if correction.changes_key]
    for count in reversed(range(len(in_key))):
        for earlier in combinations(in_key, count):
            if store.files(replace(unit, corrections=earlier).key):
                yield from (correction for correction in in_key if correction not in earlier)
                return


class EarlierUnit(Protocol):
    """A unit of the last run in the folder."""

    key: str
    setting: str
    n: int
    method: str
    points: list[Point]


def explain_changes(
    surveys: Sequence[Survey], earlier: Sequence[EarlierUnit], store: Store
) -> Iterator[str]:
    """Say which saved replicates are computed again because simstudy has changed, and why."""
    touched: dict[Correction, list[Unit]] = defaultdict(list)
    for found in surveys:
        for correction in dict.fromkeys(found.corrections):
            touched[correction].append(found.unit)
    for correction, units in touched.items():
        which = "the saved replicates" if correction.changes_key else "some saved replicates"
        yield f"{which} of {_named(units)} are computed again. {correction.why} {_KEPT}"
    # A method that picks another spells out what it `uses`, so another recipe is another key.
    saved = {(one.setting, one.n, one.method): one for one in earlier if "uses" in one.points[0]}
    changed = []
    for found in surveys:
        unit = found.unit
        before = None if unit.call else saved.get((unit.setting.key, unit.n, unit.method))
        is_explained = found.kept or found.corrections
        if before and before.points != unit.points and not is_explained and store.files(before.key):
            changed.append(unit)
    if changed:
        why = "Its recipe is no longer the one that they were computed with."
        yield f"the saved replicates of {_named(changed)} are computed again. {why} {_KEPT}"


def explain_retries(surveys: Sequence[Survey]) -> Iterator[str]:
    if units := [found.unit for found in surveys if found.retried]:
        yield (
            f"{_named(units)} failed before, throughout a cell or for a cause that may have "
            "passed. Trying again."
        )


def _named(units: Iterable[Unit]) -> str:
    names = list(dict.fromkeys(map(_name, units)))
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
    return ", ".join(names)


def _name(unit: Unit) -> str:
    what = unit.method if unit.purpose == CELLS else f"the samples for the {unit.purpose}"
    return f"{what} in {unit.setting.name}"
