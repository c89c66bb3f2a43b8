"""How long the work ahead will take, from timing a few real replicates."""

import random
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from simstudy.engine.backlog import Backlog, Kind
from simstudy.engine.tasks import Piece

_ALL_TRIALS_SECONDS = 4.0
_TRIAL_SECONDS = 0.03
_SLOWEST_TRIED = 2.0  # seconds a replicate; a slower unit is judged by the others of its kind
_UNIT_SECONDS = 2e-3  # to set up, save, load and summarise a unit
_ANY_RATE = 0.5  # in place of one that is yet to be simulated; the cost does not depend on it


@dataclass
class _Trials:
    """Those of one kind of unit."""

    waiting: list[Backlog] = field(default_factory=list)
    measured: float = 0.0  # the seconds ahead of the units that were timed
    guessed: float = 0.0  # the first guess for the same units
    untimed: float = 0.0  # and that for the others

    @property
    def factor(self) -> float:
        return self.measured / self.guessed if self.guessed else 1.0

    def try_next(self) -> None:
        backlog = self.waiting.pop()
        if not self.guessed or backlog.guess * self.factor < _SLOWEST_TRIED:
            self.measured += backlog.unfinished * _pace(backlog)
            self.guessed += backlog.unfinished * backlog.guess
            self.untimed -= backlog.unfinished * backlog.guess


def core_seconds(backlogs: Sequence[Backlog]) -> float:
    """Units are timed in a random order while time lasts, and at least one of each kind."""
    ahead = [backlog for backlog in backlogs if backlog.unfinished]
    random.Random(0).shuffle(ahead)
    kinds: dict[Kind, _Trials] = defaultdict(_Trials)
    for backlog in ahead:
        trials = kinds[Kind.of(backlog.unit)]
        trials.waiting.append(backlog)
        trials.untimed += backlog.unfinished * backlog.guess
    with threadpool_limits(1):
        for trials in kinds.values():
            cheapest = min(trials.waiting, key=lambda backlog: backlog.guess)
            trials.waiting.remove(cheapest)
            trials.waiting.append(cheapest)
            trials.try_next()
        deadline = time.perf_counter() + _ALL_TRIALS_SECONDS
        while waiting := [trials for trials in kinds.values() if trials.waiting]:
            if time.perf_counter() > deadline:
                break
            max(waiting, key=lambda trials: trials.untimed * trials.factor).try_next()
    computing = sum(trials.measured + trials.untimed * trials.factor for trials in kinds.values())
    return computing + _UNIT_SECONDS * len(ahead)


def _pace(backlog: Backlog) -> float:
    unit = backlog.unit
    rate = _ANY_RATE if unit.setting.rate is None else None
    piece = Piece(unit, 0, max(backlog.unfinished, 2), rate)
    outcome = piece.run(time.perf_counter() + _TRIAL_SECONDS)
    if outcome.pace < _TRIAL_SECONDS < outcome.seconds / 3:  # its time went into compiling
        outcome = piece.run(time.perf_counter() + _TRIAL_SECONDS)
    return outcome.pace
