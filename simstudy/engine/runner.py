"""Hands out tasks, saves their results, and deals with the workers that die."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy.engine.backends import Backend, Finished
from simstudy.engine.batches import Batch, join
from simstudy.engine.progress import Progress
from simstudy.engine.replicates import POPULATION
from simstudy.engine.schedule import Backlog, Range, Schedule
from simstudy.engine.store import Store
from simstudy.engine.tasks import Piece, Report, Result, Task, gathered
from simstudy.engine.versions import Versions
from simstudy.errors import RunError
from simstudy.notes import Note, NoteKind
from simstudy.study import targets
from simstudy.study.units import RATE, Unit
from simstudy.usercode.supervision import OVERDUE_SECONDS, Death, Running

GIVE_UP_AFTER = 10  # a unit whose first so many replicates all die is not tried on the others
_MOST_UNEXPLAINED_DEATHS = 3
_SAVE_SECONDS = 2.5  # what a slow task has finished is saved after this long
_OVERDUE_FACTOR = 20  # times a replicate's usual seconds


@dataclass
class _Underway:
    """What has come back of a task so far."""

    piece: int = 0  # the one that the worker is at
    unsaved: dict[int, list[Result]] = field(default_factory=lambda: defaultdict(list))
    reached: dict[tuple[int, int], int] = field(default_factory=dict)  # by piece and unit
    saved_at: float = field(default_factory=time.monotonic)


class Runner:
    """Computes what a plan lacks, task by task."""

    def __init__(
        self, store: Store, backend: Backend, progress: Progress, time_limit: float | None
    ) -> None:
        self.store, self.backend, self.progress = store, backend, progress
        self.time_limit = time_limit
        self.versions: Versions = frozenset()  # those that have computed
        self._underway: dict[Task, _Underway] = {}
        self._short_of_memory: set[str] = set()  # the units that lacked it in a new worker too
        self._deaths: dict[str, set[int]] = defaultdict(set)  # by unit, the replicates that died
        self._given_up: set[str] = set()
        self._unexplained = 0

    def compute(self, units: Sequence[Unit], backlogs: Sequence[Backlog]) -> None:
        """Compute the backlogs. Simulated rates come first, since methods need them."""
        of_rates = [backlog for backlog in backlogs if backlog.unit.purpose == RATE]
        self._work_off(Schedule(of_rates, {}, self.time_limit))
        pairs = defaultdict(list)
        for unit in (unit for unit in units if unit.purpose == RATE):
            batch = self.store.load(unit.key, unit.replicates, 1, unit.fields)
            pairs[unit.setting.key].append(batch.values)
        rates = {setting: targets.simulated_rate(*pair) for setting, pair in pairs.items()}
        self._work_off(Schedule(backlogs, rates, self.time_limit))

    def _work_off(self, schedule: Schedule) -> None:
        backend, self._schedule = self.backend, schedule
        for key in self._given_up & schedule.backlogs.keys():  # in an earlier round
            for gap in list(schedule.backlogs[key].gaps):
                self._fail_untried(schedule.backlogs[key].unit, gap)
        try:
            while True:
                while backend.room() > 0 and (task := schedule.next_task(backend.workers())):
                    task = replace(task, short_of_memory=frozenset(self._short_of_memory))
                    self._underway[task] = _Underway()
                    backend.submit(task)
                if not self._underway:
                    return
                for task, message in backend.collect():
                    self._receive(task, message)
                self.progress.show(backend.workers())
        except KeyboardInterrupt:
            for task in self._underway:
                self._save(task)
            raise

    def _receive(self, task: Task, message: Any) -> None:
        """Deal with a Report, Running, a Death or Finished."""
        state = self._underway[task]
        is_running = isinstance(message, Running)
        self.progress.set_overdue(task, self._overdue(task, message) if is_running else None)
        if isinstance(message, Report):
            state.piece = message.piece
            state.unsaved[message.piece] += message.results
        is_over = isinstance(message, Death | Finished)
        if is_over or time.monotonic() - state.saved_at > _SAVE_SECONDS:
            self._save(task)
        if is_over:
            self._put_back(task)
            del self._underway[task]
        if isinstance(message, Death):
            self._record_death(task, task.pieces[state.piece], message)

    def _save(self, task: Task) -> None:
        state = self._underway[task]
        while state.unsaved:
            index, results = state.unsaved.popitem()
            for place, batch, seconds, pace in gathered(results):
                unit = task.pieces[index].units[place]
                state.reached[index, place] = batch.stop
                if task.is_retry and batch.may_pass:
                    self._short_of_memory.add(unit.key)
                if unit.key not in self._given_up:
                    self._store(unit, batch, self.backend.versions(task))
                    self._schedule.backlogs[unit.key].learn(len(batch.numbers), pace)
                    self.progress.advance(seconds)
                    self._unexplained = 0
        state.saved_at = time.monotonic()

    def _store(self, unit: Unit, batch: Batch, versions: Versions) -> None:
        libraries = {"numpy", "scipy", "numba"}.union(*(code.libraries for code in unit.codes()))
        batch.versions = frozenset(pair for pair in versions if pair[0] in libraries)
        batch.corrections = tuple(correction.name for correction in unit.corrections)
        self.store.save(unit.key, batch)
        self.versions |= batch.versions

    def _put_back(self, task: Task) -> None:
        reached = self._underway[task].reached
        for index, piece in enumerate(task.pieces):
            for place, unit in enumerate(piece.units):
                start = reached.get((index, place), piece.start)
                if start < piece.stop and unit.key not in self._given_up:
                    self._schedule.put_back(unit.key, Range(start, piece.stop))

    def _overdue(self, task: Task, running: Running) -> str | None:
        """Name the replicate whose call takes far longer than usual, if no limit will end it."""
        if running.seconds < OVERDUE_SECONDS or not running.place or self.time_limit:
            return None
        name, [unit, *_] = _called(task.pieces[self._underway[task].piece], running.place)
        if running.seconds < _OVERDUE_FACTOR * (self._schedule.backlogs[unit.key].measured or 0):
            return None
        return f"replicate {running.replicate + 1} of {name} ({unit.where})"

    def _record_death(self, task: Task, piece: Piece, death: Death) -> None:
        """Try the replicate again, alone in a new worker. If that dies too, save it as failed."""
        if not death.place:
            self._unexplained += 1
            if self._unexplained > _MOST_UNEXPLAINED_DEATHS:
                raise RunError(
                    f"worker processes keep dying, outside any function of yours: the last one "
                    f"{death.cause}. Memory may be short; try fewer --jobs, or a smaller n"
                )
            return
        name, units = _called(piece, death.place)
        units = [unit for unit in units if unit.key not in self._given_up]
        if units and not death.overran and not task.is_retry:
            self._schedule.retry(units, death.replicate)
            return
        for unit in units:
            reasons = {death.replicate: f"{name} {death.cause}"}
            batch = Batch.of_failures(reasons, len(unit.points), may_pass=death.may_pass)
            batch.overran = self.time_limit if death.overran else None
            self._fail(unit, batch, self.backend.versions(task))
            self._deaths[unit.key].add(death.replicate)
            if self._deaths[unit.key] >= set(range(GIVE_UP_AFTER)):
                self._give_up(unit)

    def _fail(self, unit: Unit, batch: Batch, versions: Versions = frozenset()) -> None:
        backlog = self._schedule.backlogs[unit.key]
        backlog.remove(Range(batch.start, batch.stop))
        backlog.unfinished = max(backlog.unfinished - len(batch.numbers), 0)
        self._store(unit, join([batch], unit.fields), versions)

    def _give_up(self, unit: Unit) -> None:
        """Fail all later replicates, even those done, so that no result depends on the workers."""
        self._given_up.add(unit.key)
        if later := [file for file in self.store.files(unit.key) if file.start >= GIVE_UP_AFTER]:
            self.store.set_aside(unit.key, later)
        if unit.replicates > GIVE_UP_AFTER:
            self._fail_untried(unit, Range(GIVE_UP_AFTER, unit.replicates))

    def _fail_untried(self, unit: Unit, untried: Range) -> None:
        why = f"It was given up, as it crashed or overran on its first {GIVE_UP_AFTER} replicates."
        batch = Batch.of_failures(dict.fromkeys(range(*untried), why), len(unit.points))
        batch.warnings[Note(NoteKind.WARNING, why)] = untried.start
        self._fail(unit, batch)


def _called(piece: Piece, place: int) -> tuple[str, list[Unit]]:
    """Return the name of the user's function at a place of the pulse, and the units it serves."""
    if place == POPULATION:
        return piece.units[0].setting.population.functions()[0].name, piece.units
    unit = piece.units[place - POPULATION - 1]
    return unit.method if unit.call else unit.setting.source.name, [unit]
