"""What is left to compute, and how it is cut into tasks."""

import math
from bisect import insort
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from statistics import median
from typing import NamedTuple

from simstudy.engine.tasks import GROWTH, Piece, Task
from simstudy.study.units import Unit

# Long enough that saving is cheap, and short enough that a stopped run loses little.
_LONGEST_TASK, _SHORTEST_TASK = 1.0, 0.1
_BATCH_NUMBERS = 2**20
_PIECE_SECONDS = 1e-3  # roughly, to set up a unit and to save its batch
_SLOW_SECONDS = 0.05  # beside a replicate this long, drawing a built-in sample again costs nothing


class Range(NamedTuple):
    """Replicates `start` to `stop` - 1."""

    start: int
    stop: int


def kind_of(unit: Unit) -> tuple[str, str]:
    """Return what the units share whose cost is misjudged by a like factor."""
    return unit.method, unit.setting.source.label


class Backlog:
    """What is left of a unit, and the pace at which it runs."""

    def __init__(self, unit: Unit, gaps: Iterable[Range], ratios: deque[float]) -> None:
        """Note the gaps. `ratios` are real over guessed seconds, for units of its kind."""
        self.unit, self.ratios = unit, ratios
        self.gaps = list(gaps)  # those that no task has taken
        self.unfinished = sum(gap.stop - gap.start for gap in self.gaps)
        _resamples, self.guess = unit.work if self.gaps else (0.0, 0.0)
        self.measured: float | None = None
        self.largest_batch = 0

    @property
    def pace(self) -> float:
        """Return the seconds a replicate: its own if it has run, or else by others of its kind."""
        return self.measured or self.guess * median(self.ratios or [1.0])

    def remove(self, taken: Range) -> None:
        """Take these replicates out of the gaps."""
        sides = (
            side
            for start, stop in self.gaps
            for side in (Range(start, min(stop, taken.start)), Range(max(start, taken.stop), stop))
        )
        self.gaps = [gap for gap in sides if gap.start < gap.stop]

    def put_back(self, gap: Range) -> None:
        """Take back replicates that a task has left undone."""
        if following := next((one for one in self.gaps if one.start == gap.stop), None):
            self.gaps.remove(following)
            gap = Range(gap.start, following.stop)
        insort(self.gaps, gap)

    def learn(self, replicates: int, pace: float) -> None:
        """Note that a worker has done this many replicates at this pace."""
        self.unfinished -= replicates
        self.largest_batch, self.measured = max(self.largest_batch, replicates), pace
        self.ratios.append(pace / self.guess)


def make_backlogs(work: Iterable[tuple[Unit, list[Range]]]) -> list[Backlog]:
    ratios: dict[tuple[str, str], deque[float]] = defaultdict(lambda: deque(maxlen=9))
    return [Backlog(unit, gaps, ratios[kind_of(unit)]) for unit, gaps in work]


def sharing_samples(backlogs: Iterable[Backlog]) -> list[list[Backlog]]:
    """Return the backlogs in groups, for each of which a replicate's sample is drawn once."""
    groups = defaultdict(list)
    for backlog in backlogs:
        unit = backlog.unit
        # Slow units spread better over the workers if each goes by itself.
        is_apart = backlog.guess > _SLOW_SECONDS and not unit.setting.population.functions()
        groups[unit.key if is_apart else unit.samples_key].append(backlog)
    return list(groups.values())


class Schedule:
    """Hands out tasks.

    Units take turns, so each one's pace is soon known, and an unfinished run has all its cells.
    """

    def __init__(
        self, backlogs: Iterable[Backlog], rates: Mapping[str, float], time_limit: float | None
    ) -> None:
        """`rates` are the simulated ones, by setting."""
        self.rates, self.time_limit = rates, time_limit
        self.turns = deque(sharing_samples(backlog for backlog in backlogs if backlog.gaps))
        self.backlogs = {one.unit.key: one for group in self.turns for one in group}
        self._groups = {one.unit.key: group for group in self.turns for one in group}
        self._in_turn = set(map(id, self.turns))
        self._retries: deque[Piece] = deque()

    def next_task(self, workers: int) -> Task | None:
        """Return a part of one large group, or many small ones whole; None if nothing is left."""
        if self._retries:
            return Task([self._retries.popleft()], _LONGEST_TASK, self.time_limit, is_retry=True)
        seconds, filled = self._task_seconds(workers), 0.0
        pieces: list[Piece] = []
        while self.turns and filled < seconds / 2:
            group = self.turns.popleft()
            waiting = [backlog for backlog in group if backlog.gaps]
            if not waiting:
                self._in_turn.remove(id(group))
                continue
            self.turns.append(group)
            pieces.append(piece := self._take(waiting, seconds, workers))
            taken = [self.backlogs[unit.key] for unit in piece.units]
            filled += sum((piece.stop - piece.start) * one.pace + _PIECE_SECONDS for one in taken)
            if not all(backlog.ratios for backlog in taken):  # there is no telling its pace yet
                seconds = _SHORTEST_TASK
                break
        return Task(pieces, 2 * seconds, self.time_limit) if pieces else None

    def _take(self, waiting: list[Backlog], seconds: float, workers: int) -> Piece:
        """Take the group's first replicates, for as long as the same units lack them."""
        start = min(backlog.gaps[0].start for backlog in waiting)
        taken = [backlog for backlog in waiting if backlog.gaps[0].start == start]
        units = [backlog.unit for backlog in taken]
        numbers = sum(len(unit.points) * max(len(unit.outputs), 1) for unit in units)
        pace = sum(backlog.pace for backlog in taken)
        size = min(seconds / pace, _BATCH_NUMBERS / numbers)
        if workers > 1 and not all(one.ratios for one in taken):  # leave some for each worker
            size = min(size, math.ceil(units[0].replicates / (2 * workers)))
        ends = (end for backlog in waiting for end in backlog.gaps[0] if end > start)
        stop = min(start + max(int(size), 1), *ends)
        for backlog in taken:
            backlog.remove(Range(start, stop))
        trusted = GROWTH * min(backlog.largest_batch for backlog in taken)
        rates = [self.rates.get(unit.setting.key) for unit in units]
        return Piece(units, start, stop, rates, max(min(trusted, int(_SHORTEST_TASK / pace)), 1))

    def _task_seconds(self, workers: int) -> float:
        """Return shorter times towards the end, so that all workers finish together."""
        share = 0.0 if workers > 1 else math.inf
        for backlog in (backlog for group in self.turns for backlog in group):
            if share >= _LONGEST_TASK:
                break
            if waiting := sum(gap.stop - gap.start for gap in backlog.gaps):
                share += (waiting * backlog.pace + _PIECE_SECONDS) / (2 * workers)
        return min(max(share, _SHORTEST_TASK), _LONGEST_TASK)

    def put_back(self, key: str, gap: Range) -> None:
        """Take back replicates of a unit that a task has left undone."""
        self.backlogs[key].put_back(gap)
        if id(group := self._groups[key]) not in self._in_turn:
            self._in_turn.add(id(group))
            self.turns.append(group)

    def retry(self, units: list[Unit], replicate: int) -> None:
        """Have this replicate of these units computed next, as a task of its own."""
        for unit in units:
            self.backlogs[unit.key].remove(Range(replicate, replicate + 1))
        rates = [self.rates.get(unit.setting.key) for unit in units]
        self._retries.append(Piece(units, replicate, replicate + 1, rates))
