"""How much data this machine can hold."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from simstudy.errors import InputError

_COPIES = 3  # of a file's content, that reading holds at once


@cache
def memory_bytes() -> int | None:
    """The machine's memory, or its container's if that is less; None if it is unknown."""
    limits = []
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=None)


def check_size(unpacked: int, source: str) -> None:
    """Refuse a file of this many bytes, once unpacked, before the system ends the process."""
    memory = memory_bytes()
    if memory is not None and _COPIES * unpacked > memory:
        raise InputError(
            f"{source}: the data take over {memory / _COPIES / 1e6:,.0f} MB once unpacked, which "
            "is too large to read in this machine's memory. Save only the columns that you need."
        )
