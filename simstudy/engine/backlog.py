"""What is left to compute, and how it is cut into tasks."""

import math
from bisect import insort
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from simstudy.engine.tasks import GROWTH, Outcome, Piece, Task
from simstudy.study.units import Unit

# Long enough that saving is cheap, and short enough that a stopped run loses little.
_LONGEST_TASK, _SHORTEST_TASK = 1.0, 0.1
_BLOCK_NUMBERS = 2**20
_PIECE_SECONDS = 1e-3  # roughly, to set up a unit and to save its block


class Range(NamedTuple):
    """Replicates `start` to `stop` - 1."""

    start: int
    stop: int


class Kind(NamedTuple):
    """Units of one kind miss the first guess of their cost by a like factor."""

    method: str
    statistic: str

    @classmethod
    def of(cls, unit: Unit) -> "Kind":
        return cls(unit.method, unit.setting.source.label)


@dataclass
class Misjudgement:
    """The factor by which a kind of unit is slower than guessed."""

    factor: float = 1.0
    latest: deque[float] = field(default_factory=lambda: deque(maxlen=9))

    def add(self, factor: float) -> None:
        self.latest.append(factor)
        self.factor = median(self.latest)


class Backlog:
    """What is left of a unit, and the pace at which it runs."""

    def __init__(self, unit: Unit, gaps: Iterable[Range], misjudgement: Misjudgement) -> None:
        self.unit, self.misjudgement = unit, misjudgement
        self.gaps = list(gaps)  # those that no task has taken
        self.unfinished = sum(gap.stop - gap.start for gap in self.gaps)
        _resamples, self.guess = unit.work if self.gaps else (0.0, 0.0)
        self.measured: float | None = None
        self.largest_block = 0

    @property
    def pace(self) -> float:
        """Seconds a replicate: its own if it has run, or else by others of its kind."""
        return self.measured or self.guess * self.misjudgement.factor

    @property
    def is_predictable(self) -> bool:
        return bool(self.misjudgement.latest)

    def take(self, seconds: float, workers: int, rate: float | None) -> Piece:
        unit = self.unit
        size = min(seconds / self.pace, _BLOCK_NUMBERS / (len(unit.points) * len(unit.fields)))
        if not self.is_predictable and workers > 1:  # it may be slow, so leave some for each worker
            size = min(size, math.ceil(unit.replicates / (2 * workers)))
        gap = self.gaps.pop(0)
        stop = min(gap.start + max(int(size), 1), gap.stop)
        if stop < gap.stop:
            self.gaps.insert(0, Range(stop, gap.stop))
        return Piece(unit, gap.start, stop, rate, max(GROWTH * self.largest_block, 1))

    def settle(self, piece: Piece, outcome: Outcome | None) -> None:
        """Learn from what a worker did of the piece, and take back the rest."""
        reached = outcome.block.stop if outcome else piece.start
        if outcome:
            self.unfinished -= reached - piece.start
            self.largest_block = max(self.largest_block, reached - piece.start)
            self.measured = outcome.pace
            self.misjudgement.add(outcome.pace / self.guess)
        if reached < piece.stop:
            self._reopen(Range(reached, piece.stop))

    def _reopen(self, gap: Range) -> None:
        if following := next((one for one in self.gaps if one.start == gap.stop), None):
            self.gaps.remove(following)
            gap = Range(gap.start, following.stop)
        insort(self.gaps, gap)


def make_backlogs(work: Iterable[tuple[Unit, list[Range]]]) -> list[Backlog]:
    by_kind: dict[Kind, Misjudgement] = defaultdict(Misjudgement)
    return [Backlog(unit, gaps, by_kind[Kind.of(unit)]) for unit, gaps in work]


class Rota:
    """Units take turns, so each one's pace is soon known, and an unfinished run has all cells."""

    def __init__(self, backlogs: Iterable[Backlog], rates: Mapping[str, float]) -> None:
        self.turns = deque(backlog for backlog in backlogs if backlog.gaps)
        self.by_key = {backlog.unit.key: backlog for backlog in self.turns}
        self.rates = rates  # the simulated ones, by setting

    def next_task(self, workers: int) -> Task:
        """A part of one large unit, or many small ones whole."""
        seconds = self._task_seconds(workers)
        pieces: list[Piece] = []
        filled = 0.0
        while self.turns and filled < seconds / 2:
            backlog = self.turns.popleft()
            piece = backlog.take(seconds, workers, self.rates.get(backlog.unit.setting.key))
            pieces.append(piece)
            filled += (piece.stop - piece.start) * backlog.pace + _PIECE_SECONDS
            if backlog.gaps:
                self.turns.append(backlog)
            if not backlog.is_predictable:
                return Task(pieces, 2 * _SHORTEST_TASK)
        return Task(pieces, 2 * seconds)

    def _task_seconds(self, workers: int) -> float:
        """Shorter towards the end, so that all workers finish together."""
        if workers == 1:
            return _LONGEST_TASK
        share = 0.0
        for backlog in self.turns:
            waiting = sum(gap.stop - gap.start for gap in backlog.gaps)
            share += (waiting * backlog.pace + _PIECE_SECONDS) / (2 * workers)
            if share >= _LONGEST_TASK:
                return _LONGEST_TASK
        return max(share, _SHORTEST_TASK)

    def settle(self, piece: Piece, outcome: Outcome | None) -> None:
        backlog = self.by_key[piece.unit.key]
        has_a_turn = bool(backlog.gaps)
        backlog.settle(piece, outcome)
        if backlog.gaps and not has_a_turn:
            self.turns.append(backlog)
