"""Forecasts how long the work ahead will take, by timing a few real replicates."""

import random
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from simstudy.engine.schedule import Backlog, kind_of, sharing_samples
from simstudy.engine.tasks import Piece, Task, gathered
from simstudy.usercode.supervision import Died, supervised

_ALL_TRIALS_SECONDS = 4.0
_TRIAL_SECONDS = 0.03
_SLOWEST_TRIED = 2.0  # seconds a replicate; a slower group is judged by the others of its kind
_UNIT_SECONDS = 2e-3  # to set up, save, load and summarise a unit
_ANY_RATE = 0.5  # in place of one that is yet to be simulated; the cost does not depend on it

_Group = list[Backlog]  # of units that share their samples


def _guess(group: _Group) -> float:
    return sum(backlog.unfinished * backlog.guess for backlog in group)


def _guessed_pace(group: _Group) -> float:
    return sum(backlog.guess for backlog in group)


@dataclass
class _Timings:
    """The timings of groups that have the same methods and statistics."""

    waiting: list[_Group] = field(default_factory=list)
    measured: float = 0.0  # the seconds ahead of the groups that were timed
    guessed: float = 0.0  # the first guess for the same groups
    untimed: float = 0.0  # and that for the others

    @property
    def factor(self) -> float:
        return self.measured / self.guessed if self.guessed else 1.0

    def try_next(self) -> None:
        group = self.waiting.pop()
        if not self.guessed or _guessed_pace(group) * self.factor < _SLOWEST_TRIED:
            pairs = zip(group, _paces(group), strict=True)
            self.measured += sum(backlog.unfinished * pace for backlog, pace in pairs)
            self.guessed += _guess(group)
            self.untimed -= _guess(group)


def core_seconds(backlogs: Sequence[Backlog]) -> float:
    """Return the core-seconds ahead. Groups are timed while time lasts, at least one of a kind."""
    ahead = [backlog for backlog in backlogs if backlog.unfinished]
    groups = sharing_samples(ahead)
    random.Random(0).shuffle(groups)
    kinds: dict[object, _Timings] = defaultdict(_Timings)
    for group in groups:
        timings = kinds[frozenset(kind_of(backlog.unit) for backlog in group)]
        timings.waiting.append(group)
        timings.untimed += _guess(group)
    with threadpool_limits(1):
        for timings in kinds.values():
            cheapest = min(timings.waiting, key=_guessed_pace)
            timings.waiting.remove(cheapest)
            timings.waiting.append(cheapest)
            timings.try_next()
        deadline = time.perf_counter() + _ALL_TRIALS_SECONDS
        while waiting := [timings for timings in kinds.values() if timings.waiting]:
            if time.perf_counter() > deadline:
                break
            max(waiting, key=lambda timings: timings.untimed * timings.factor).try_next()
    computing = sum(one.measured + one.untimed * one.factor for one in kinds.values())
    return computing + _UNIT_SECONDS * len(ahead)


def _paces(group: _Group) -> list[float]:
    units = [backlog.unit for backlog in group]
    rates = [_ANY_RATE if unit.setting.rate is None else None for unit in units]
    if not any(unit.codes() for unit in units):
        return _timed(Piece(units, 0, max(group[0].unfinished, 2), rates))
    for count in (max(group[0].unfinished, 2), 2):  # fewer replicates may miss a crash
        try:
            return supervised("the study's code", _timed, Piece(units, 0, count, rates))
        except Died:
            continue
    return [backlog.guess for backlog in group]


def _timed(piece: Piece) -> list[float]:
    """Return each unit's seconds a replicate."""
    for _attempt in range(2):
        reports = Task([piece], _TRIAL_SECONDS).run()
        results = gathered([result for report in reports for result in report.results])
        pace, seconds = sum(one.pace for one in results), sum(one.seconds for one in results)
        if not pace < _TRIAL_SECONDS < seconds / 3:  # or else its time went into compiling
            break
    return [result.pace for result in results]
