"""A task is about a second's work for one worker, and a back end is where tasks run."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from simstudy.engine.batches import Batch, join
from simstudy.engine.replicates import compute_block
from simstudy.engine.versions import versions_here
from simstudy.study.units import Unit

GROWTH = 200  # a pace that was seen on k replicates is trusted for this many times k


@dataclass(frozen=True)
class Outcome:
    block: Batch  # the first of a piece's replicates, or all of them
    seconds: float
    pace: float  # seconds a replicate, without compiling


@dataclass(frozen=True)
class Piece:
    """Replicates `start` to `stop` - 1 of one unit."""

    unit: Unit
    start: int
    stop: int
    rate: float | None = None  # the simulated one, if the setting has no other
    first_step: int = 1  # how many to compute before a first look at the clock

    def run(self, deadline: float) -> Outcome:
        """Go in growing steps, and stop early rather than run long past the deadline."""
        began, pace = time.perf_counter(), math.inf
        blocks: list[Batch] = []
        start, step = self.start, self.first_step
        while start < self.stop:
            step = min(step, self.stop - start)
            before = time.perf_counter()
            blocks.append(compute_block(self.unit, start, start + step, self.rate))
            now = time.perf_counter()
            start, pace = start + step, min(pace, max((now - before) / step, 1e-7))
            may_have_compiled = len(blocks) == 1 and self.first_step == 1
            if now + pace > deadline and not may_have_compiled:
                break
            step = max(1, min(int((deadline - now) / pace), GROWTH * step))
        block = join(blocks)
        block.versions = versions_here()
        block.corrections = tuple(correction.name for correction in self.unit.corrections)
        return Outcome(block, time.perf_counter() - began, pace)


@dataclass(frozen=True)
class Task:
    pieces: list[Piece]
    seconds: float  # after this long, the worker hands back what it has

    def run(self) -> list[Outcome]:
        """An outcome for each piece that there was time to begin."""
        deadline, outcomes = time.perf_counter() + self.seconds, []
        for piece in self.pieces:
            outcomes.append(piece.run(deadline))
            if time.perf_counter() > deadline:
                break
        return outcomes


class Backend(Protocol):
    def workers(self) -> int: ...

    def room(self) -> int:
        """How many more tasks to submit now."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> Iterator[tuple[Task, list[Outcome]]]:
        """Wait a little, and give the tasks that have finished."""
