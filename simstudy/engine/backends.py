"""Which back end a run gets."""

import multiprocessing
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from simstudy.engine.backlog import Backlog
from simstudy.engine.parcels import pack
from simstudy.engine.processes import open_processes
from simstudy.engine.tasks import Backend
from simstudy.errors import InputError
from simstudy.study.units import Unit
from simstudy.usercode.supervision import NotPortable

_POOL_SECONDS = 2.0  # less work than this is done before a pool has started


def cluster_backend(
    address: str, units: Sequence[Unit], inform: Callable[[str], None]
) -> AbstractContextManager[Backend]:
    from simstudy.engine.cluster import connect

    if obstacle := _why_it_cannot_travel(units):
        raise InputError(f"{obstacle}. Make that object inside the function, or use no scheduler")
    return connect(address, inform)


def local_backend(
    jobs: int | None, backlogs: Sequence[Backlog], warn: Callable[[str], None]
) -> AbstractContextManager[Backend]:
    """With `jobs` processes. By default all cores, unless the work is known to be slight."""
    ahead = [backlog for backlog in backlogs if backlog.unfinished]
    count = jobs or _default_jobs(ahead)
    if count == 1 or not ahead:
        return open_processes(1)
    if multiprocessing.current_process().daemon:
        if jobs:
            warn("a daemon process may start no workers, so the study runs in this one process.")
        return open_processes(1)
    if obstacle := _why_it_cannot_travel([backlog.unit for backlog in ahead]):
        warn(f"{obstacle}. The study runs in this one process.")
        return open_processes(1)
    return open_processes(count)


def _default_jobs(ahead: Sequence[Backlog]) -> int:
    is_known = not any(backlog.unit.runs_user_code for backlog in ahead)
    if is_known and sum(backlog.unfinished * backlog.guess for backlog in ahead) < _POOL_SECONDS:
        return 1
    from loky import cpu_count

    return min(int(cpu_count()), sum(backlog.unfinished for backlog in ahead))


def _why_it_cannot_travel(units: Sequence[Unit]) -> str | None:
    try:
        pack([unit for unit in units if unit.runs_user_code])
    except NotPortable as error:
        return str(error)
    except Exception as error:  # an option's own way of pickling may raise anything
        return f"the config holds an object that cannot be sent to a worker ({error})"
    return None
