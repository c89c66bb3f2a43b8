"""Which saved replicates of a unit still count, and why the others are computed again."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from simstudy.corrections import Correction
from simstudy.engine.backlog import Range
from simstudy.engine.batches import LEFT_OUT, Batch
from simstudy.engine.store import BatchFile, Store
from simstudy.engine.versions import Versions
from simstudy.study.units import RATE, Unit

# These errors tell of the machine at that time, and not of the sample.
_PASSING_ERROR = re.compile(
    r"\b(OS|FileNotFound|Permission|IsADirectory|NotADirectory|Connection\w*|Timeout"
    r"|Import|ModuleNotFound|\w*Memory)Error\b"
)


@dataclass(frozen=True)
class Finding:
    """What matters here of one saved block."""

    file: BatchFile
    failed_points: frozenset[int]  # those that have no result in it
    versions: Versions
    outdated_by: list[Correction]
    had_passing_error: bool

    @classmethod
    def of(cls, unit: Unit, file: BatchFile, block: Batch) -> "Finding":
        missed = [
            correction
            for correction in unit.corrections
            if correction.only_undefined and correction.name not in block.corrections
        ]
        failed = np.isnan(block.values[..., 0]).all(axis=(0, 2))
        messages = [*(text for _, text in block.errors.values()), *block.warnings]
        return cls(
            file,
            frozenset(np.flatnonzero(failed).tolist()),
            block.versions,
            missed if missed and _has_undefined(unit, block) else [],
            any(map(_PASSING_ERROR.search, messages)),
        )


@dataclass
class Survey:
    """What the store has of one unit. Nothing on disk changes before `clear_the_way`."""

    unit: Unit
    kept: list[Finding] = field(default_factory=list)
    damaged: list[BatchFile] = field(default_factory=list)
    outdated: list[BatchFile] = field(default_factory=list)
    retried: list[Finding] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)  # those that cost it replicates

    def gaps(self) -> list[Range]:
        """The replicates that are still to be computed."""
        gaps, covered, wanted = [], 0, self.unit.replicates
        for finding in self.kept:
            gaps.append(Range(covered, min(finding.file.start, wanted)))
            covered = max(covered, finding.file.stop)
        gaps.append(Range(covered, wanted))
        return [gap for gap in gaps if gap.start < gap.stop]

    def reused(self) -> list[Finding]:
        return [finding for finding in self.kept if finding.file.start < self.unit.replicates]

    def clear_the_way(self, store: Store) -> None:
        """A block that holds any result is never deleted."""
        aside = list(self.outdated)
        for finding in self.retried:
            if len(finding.failed_points) == len(self.unit.points):
                finding.file.path.unlink()
            else:
                aside.append(finding.file)
        if aside:
            store.set_aside(self.unit.key, aside)
        for file in self.damaged:
            file.path.unlink()


def survey(units: Sequence[Unit], store: Store) -> list[Survey]:
    """One for each key: settings that differ only in theta or the level may share a unit."""
    longest: dict[str, Unit] = {}
    for unit in units:
        if unit.key not in longest or unit.replicates > longest[unit.key].replicates:
            longest[unit.key] = unit
    surveys = {key: _survey_unit(unit, store) for key, unit in longest.items()}
    unsettled = {
        unit.setting.key
        for unit in units
        if unit.purpose == RATE and _loses_results(surveys[unit.key])
    }
    for found in surveys.values():
        if found.unit.needs_rate and found.unit.setting.key in unsettled:  # its rate may change
            dealt_with = {*found.damaged, *(finding.file for finding in found.retried)}
            found.outdated = [one for one in store.files(found.unit.key) if one not in dealt_with]
            found.kept = []
    return list(surveys.values())


def _loses_results(found: Survey) -> bool:
    return bool(found.outdated or found.retried or found.corrections)


def _survey_unit(unit: Unit, store: Store) -> Survey:
    found = Survey(unit)
    failed_throughout = frozenset(range(len(unit.points)))
    for file in store.files(unit.key):
        if file.start >= unit.replicates and not failed_throughout:
            break
        block = file.read()
        if block is None:
            found.damaged.append(file)
            continue
        finding = Finding.of(unit, file, block)
        failed_throughout &= finding.failed_points
        if finding.outdated_by:
            found.outdated.append(file)
            found.corrections += finding.outdated_by
        elif finding.had_passing_error:
            found.retried.append(finding)
        else:
            found.kept.append(finding)
    if failed_throughout:
        found.retried, found.kept = found.retried + found.kept, []
    if not found.kept and not found.retried:
        found.corrections += _corrections_since_saved(unit, store)
    return found


def _has_undefined(unit: Unit, block: Batch) -> bool:
    if block.errors or np.isnan(block.values[..., 0]).any():
        return True
    if "left_out" in unit.fields and block.values[..., unit.fields.index("left_out")].any():
        return True
    return any(text.startswith(LEFT_OUT) for text in block.warnings)


def _corrections_since_saved(unit: Unit, store: Store) -> Iterator[Correction]:
    """Those that have changed the unit's key since the store last had replicates of it."""
    in_key = [correction for correction in unit.corrections if not correction.only_undefined]
    for count in reversed(range(len(in_key))):
        for earlier in combinations(in_key, count):
            if store.files(replace(unit, corrections=earlier).key):
                yield from (correction for correction in in_key if correction not in earlier)
                return
