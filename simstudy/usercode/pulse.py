"""The pulse: a few numbers in shared memory, by which a worker shows which call it is making.

Its supervisor reads them to keep time of each call, and to name the call in which it died. Outside
a worker, they are written and never read.
"""

import os
import signal
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

PLACE = 0  # which function of its task the worker calls; 0 for no code of a user
REPLICATE = 1
TICKS = 2  # a count whose every change restarts the clock
COMPILING = 3  # above 0, the clock is stopped
OUT_OF_MEMORY = 4  # the worker has ended itself after a MemoryError
LENGTH = 5

_pulse = memoryview(bytearray(8 * LENGTH)).cast("q")
_is_shared = False
_places_to_retry: Collection[int] = ()


def current() -> memoryview:
    return _pulse


def share(memory: Any) -> None:
    """Beat in memory that the supervisor reads. A worker calls this as it starts."""
    global _pulse, _is_shared
    _pulse, _is_shared = memoryview(memory).cast("B").cast("q"), True


def tick() -> None:
    """Restart the clock, as another call begins."""
    _pulse[TICKS] += 1


@contextmanager
def at_place(place: int) -> Iterator[memoryview]:
    """Within this, the clock runs, and a death is put down to `place`, which is above 0.

    Give the pulse the number of each replicate: `pulse[REPLICATE] = number`.
    """
    outer, _pulse[PLACE] = _pulse[PLACE], place
    try:
        yield _pulse
    finally:
        _pulse[PLACE] = outer


@contextmanager
def clock_stopped() -> Iterator[None]:
    """Within this, time does not count: it goes to setting up, which only a first call does."""
    _pulse[COMPILING] += 1
    try:
        yield
    finally:
        _pulse[COMPILING] -= 1


def leave_as(status: int) -> None:
    """End this worker as the process that made its call has ended, so that it counts as a crash."""
    if _is_shared:
        if status < 0:
            signal.raise_signal(-status)
        os._exit(status if status >= 0 else 128 - status)


@contextmanager
def retrying_memory_errors(places: Collection[int]) -> Iterator[None]:
    """Within this, a MemoryError at one of these places ends the worker, for another to retry."""
    global _places_to_retry
    outer, _places_to_retry = _places_to_retry, places
    try:
        yield
    except MemoryError:
        leave_if_memory_may_help()
        raise
    finally:
        _places_to_retry = outer


def leave_if_memory_may_help() -> None:
    """End this worker after a MemoryError, since earlier calls may have kept the memory."""
    if _is_shared and _pulse[PLACE] in _places_to_retry:
        _pulse[OUT_OF_MEMORY] = True
        os._exit(1)
