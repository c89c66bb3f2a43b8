"""A task is about a second's work for one worker."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from simstudy.engine.batches import Batch, join
from simstudy.engine.replicates import POPULATION, Replicator
from simstudy.study.units import Unit
from simstudy.usercode import pulse

GROWTH = 200  # a pace that was seen on k replicates is trusted for this many times k
_REPORT_SECONDS = 0.2  # a worker that dies loses about this much work


class Piece(NamedTuple):
    """Replicates `start` to `stop` - 1 of units that get the same samples."""

    units: list[Unit]
    start: int
    stop: int
    rates: list[float | None]  # the units' simulated ones, where they have any
    first_step: int = 1  # how many to compute before a first look at the clock


class Result(NamedTuple):
    """The next replicates of one unit of a piece."""

    unit: int  # its place in the piece
    batch: Batch
    seconds: float
    pace: float  # seconds a replicate, without compiling


class Report(NamedTuple):
    """What a worker has finished of the piece that it is working on."""

    piece: int
    results: list[Result]


@dataclass(frozen=True, eq=False)
class Task:
    """Some pieces, of which a worker does as much as there is time for."""

    pieces: list[Piece]
    seconds: float  # after this long, the worker hands back the rest
    time_limit: float | None = None
    is_retry: bool = False  # it is one replicate, during which a worker died, for a new worker
    # The keys of the units for which even a new worker lacks the memory.
    short_of_memory: frozenset[str] = frozenset()

    @property
    def libraries(self) -> frozenset[str]:
        """Return the libraries that the user's code in it uses."""
        codes = (code for piece in self.pieces for unit in piece.units for code in unit.codes())
        return frozenset(name for code in codes for name in code.libraries)

    def run(self) -> Iterator[Report]:
        """Yield the results as they come, and an empty report before each piece."""
        deadline = time.perf_counter() + self.seconds
        for index, piece in enumerate(self.pieces):
            yield Report(index, [])
            with pulse.retrying_memory_errors(self._places_to_retry(piece)):
                yield from (Report(index, results) for results in _run(piece, deadline))
            if time.perf_counter() > deadline:
                return

    def _places_to_retry(self, piece: Piece) -> set[int]:
        """Return the places in the pulse at which a MemoryError is worth a new worker."""
        if self.is_retry or not any(unit.codes() for unit in piece.units):
            return set()
        numbered = enumerate(piece.units, POPULATION + 1)
        places = {place for place, unit in numbered if unit.key not in self.short_of_memory}
        return places | {0, POPULATION} if places else places


def _run(piece: Piece, deadline: float) -> Iterator[list[Result]]:
    """Go in growing steps, and stop early rather than run long past the deadline."""
    replicator, waiting = Replicator(piece.units, piece.rates), list[Result]()
    start, step, pace = piece.start, piece.first_step, math.inf
    now = reported = time.perf_counter()
    while start < piece.stop:
        step, began = min(step, piece.stop - start, replicator.most), now
        for place, batch in enumerate(replicator.run(range(start, start + step))):
            seconds, now = time.perf_counter() - now, time.perf_counter()
            waiting.append(Result(place, batch, seconds, max(seconds / step, 1e-7)))
            if now - reported > _REPORT_SECONDS:
                yield gathered(waiting)
                waiting, reported = [], now
        may_have_compiled = start == piece.start and piece.first_step == 1
        start, pace = start + step, min(pace, max((now - began) / step, 1e-7))
        if now + pace > deadline and not may_have_compiled:
            break
        step = max(1, min(int(min(deadline - now, _REPORT_SECONDS) / pace), GROWTH * step))
    yield gathered(waiting)


def gathered(results: list[Result]) -> list[Result]:
    """Return one result for each unit of a piece."""
    by_unit = defaultdict(list)
    for result in results:
        by_unit[result.unit].append(result)
    return [
        Result(
            unit,
            join([one.batch for one in own]),
            sum(one.seconds for one in own),
            min(one.pace for one in own),
        )
        for unit, own in by_unit.items()
    ]
