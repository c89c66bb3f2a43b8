"""Refuse data that this machine's memory cannot hold."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from simstudy.errors import InputError


@cache
def memory_bytes() -> int | None:
    """Return the machine's memory, or its container's if that is less; None if it is unknown."""
    limits = []
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=None)


def check_fits_in_memory(unpacked: int, source: str, copies: float = 3) -> None:
    """Refuse data of this many bytes, if memory cannot hold the `copies` that reading makes."""
    memory = memory_bytes()
    if memory is not None and copies * unpacked > memory:
        raise InputError(
            f"{source}: the data take over {memory / copies / 1e6:,.0f} MB once unpacked, which "
            "is too large to read in this machine's memory. Save only the columns that you need."
        )
