"""Compute what a plan lacks, block by block."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from simstudy.engine.backends import Backend, Task
from simstudy.engine.store import Store
from simstudy.study import targets
from simstudy.study.units import RATE, Unit

_BLOCK_SECONDS = 1.0  # long enough that saving is cheap, short enough that little is lost
_BLOCK_NUMBERS = 2**20


@dataclass
class Backlog:
    """What is left of a unit, and the pace at which it has run."""

    unit: Unit
    gaps: deque[tuple[int, int]]
    unfinished: int
    pace: float | None = None  # seconds a replicate, once measured
    last_size: int = 0

    def next_range(self, workers: int) -> tuple[int, int]:
        unit = self.unit
        if self.pace is not None:
            size = min(_BLOCK_SECONDS / self.pace, 20 * self.last_size)
        else:  # nothing is known of a user's code until it has run
            size = 1 if unit.setting.source.code else 0.2 * _BLOCK_SECONDS / unit.work[1]
        most = _BLOCK_NUMBERS / (len(unit.points) * len(unit.fields))
        size = min(size, most, math.ceil(unit.replicates / (2 * workers)))
        start, stop = self.gaps.popleft()
        end = min(start + max(int(size), 1), stop)
        if end < stop:
            self.gaps.appendleft((end, stop))
        return start, end


def find_backlogs(
    units: Sequence[Unit], store: Store, warn: Callable[[str], None]
) -> list[Backlog]:
    backlogs = []
    for unit in units:
        damaged: list[Path] = []
        gaps = store.gaps(unit.key, unit.replicates, damaged)
        for path in damaged:
            warn(f"{path} is damaged, and will be computed again.")
            path.unlink()
        backlogs.append(Backlog(unit, deque(gaps), sum(stop - start for start, stop in gaps)))
    return backlogs


class Progress:
    """One bar, in seconds of work: measured for the units that have run, guessed for the rest."""

    def __init__(self, backlogs: Sequence[Backlog], bar: "tqdm[Any]") -> None:
        self.backlogs, self.bar = backlogs, bar
        self.spent = self.guessed = 0.0

    def advance(self, backlog: Backlog, replicates: int, seconds: float, workers: int) -> None:
        self.spent += seconds
        self.guessed += replicates * backlog.unit.work[1]
        if self.bar.disable:
            return
        correction = self.spent / self.guessed
        left = sum(
            one.unfinished * (one.pace or correction * one.unit.work[1]) for one in self.backlogs
        )
        self.bar.total, self.bar.n = self.spent + left or 1, self.spent
        self.bar.set_description_str(f"{tqdm.format_interval(left / workers)} left")


@contextmanager
def progress_bar(backlogs: Sequence[Backlog]) -> Iterator[Progress]:
    layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {desc}"
    with tqdm(total=1, disable=None, leave=False, bar_format=layout, desc="starting") as bar:
        yield Progress(backlogs, bar)


def compute(
    backlogs: Sequence[Backlog], store: Store, backend: Backend, progress: Progress
) -> None:
    """Simulated rates come first, since methods need them."""
    for_rates = [backlog for backlog in backlogs if backlog.unit.purpose == RATE]
    _drain(for_rates, {}, store, backend, progress)
    rates = simulated_rates([backlog.unit for backlog in for_rates], store)
    _drain(backlogs, rates, store, backend, progress)


def simulated_rates(units: Sequence[Unit], store: Store) -> dict[str, float]:
    """By setting, from its pair of units."""
    values = [store.load(unit.key, unit.replicates, 1, 1).values for unit in units]
    names = [unit.setting.name for unit in units[::2]]
    return dict(zip(names, map(targets.simulated_rate, values[::2], values[1::2]), strict=True))


def _drain(
    backlogs: Sequence[Backlog],
    rates: dict[str, float],
    store: Store,
    backend: Backend,
    progress: Progress,
) -> None:
    """Units take turns, so each one's pace is soon known, and an unfinished run has all cells."""
    turns = deque(backlog for backlog in backlogs if backlog.gaps)
    by_unit, running = {id(backlog.unit): backlog for backlog in turns}, 0
    while turns or running:
        while turns and backend.room() > 0:
            backlog = turns.popleft()
            rate = rates.get(backlog.unit.setting.name)
            backend.submit(Task(backlog.unit, *backlog.next_range(backend.workers()), rate))
            running += 1
            if backlog.gaps:
                turns.append(backlog)
        for task, block in backend.collect():
            store.save(task.unit.key, block)
            running -= 1
            backlog, size = by_unit[id(task.unit)], task.stop - task.start
            backlog.pace, backlog.last_size = max(block.seconds / size, 1e-6), size
            backlog.unfinished -= size
            progress.advance(backlog, size, block.seconds, backend.workers())
