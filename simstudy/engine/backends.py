"""Where tasks run on this machine: in supervised workers, or in this process."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from multiprocessing.connection import wait
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from simstudy.engine.schedule import Backlog
from simstudy.engine.tasks import Task
from simstudy.engine.versions import Versions, versions_here
from simstudy.notes import Notes
from simstudy.study.units import Unit
from simstudy.usercode.supervision import (
    NotPortable,
    Session,
    Supervisor,
    pack,
    run_job,
    supervising,
)

_POOL_SECONDS = 2.0  # less work than this is done before a worker has started


class Finished:
    """A task's last message, unless that is a Death."""


class Backend(Protocol):
    """A back end runs tasks, and passes on their messages."""

    def workers(self) -> int: ...

    def room(self) -> int:
        """Return how many more tasks to submit now."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> Iterator[tuple[Task, Any]]:
        """Wait a little, and yield the tasks' messages: Report, Running, Death or Finished."""

    def versions(self, task: Task) -> Versions:
        """Return the versions of the libraries that computed the task."""
        return versions_here(task.libraries)


class InProcess(Backend):
    """Runs one task at a time in this process, where nothing protects the run."""

    def __init__(self) -> None:
        self.waiting: list[Task] = []
        self.is_interrupted = False

    def workers(self) -> int:
        return 1

    def room(self) -> int:
        return 1 - len(self.waiting)

    def submit(self, task: Task) -> None:
        self.waiting.append(task)

    def collect(self) -> Iterator[tuple[Task, Any]]:
        task = self.waiting.pop()
        for report in task.run():
            if self.is_interrupted:  # a bare `except:` has caught it, and returned something else
                raise KeyboardInterrupt
            yield task, report
        yield task, Finished()

    @contextmanager
    def noting_interrupts(self) -> Iterator[None]:
        def interrupt(*_: object) -> None:
            self.is_interrupted = True
            raise KeyboardInterrupt

        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class Workers(Backend):
    """Runs tasks in supervised processes, so that plain Python functions use all cores too."""

    def __init__(self, jobs: int, session: Session) -> None:
        self.jobs, self.session = jobs, session
        self.running: dict[Supervisor, Task] = {}

    def close(self) -> None:
        for supervisor in self.running:
            supervisor.give_back()

    def workers(self) -> int:
        return self.jobs

    def room(self) -> int:
        return self.jobs - len(self.running)

    def submit(self, task: Task) -> None:
        job, supervisor = pack(Task.run, task), Supervisor.take()
        self.running[supervisor] = task
        session = self.session.renewed() if task.is_retry else self.session
        supervisor.start(session, task.time_limit, job)

    def collect(self) -> Iterator[tuple[Task, Any]]:
        ready = wait([supervisor.connection for supervisor in self.running], timeout=1)
        for supervisor, task in list(self.running.items()):
            if supervisor.connection in ready:
                message = supervisor.receive()
                if not supervisor.is_busy:
                    del self.running[supervisor]
                    supervisor.give_back(keep_worker=True)
                yield task, Finished() if message is None else message


@contextmanager
def local_backend(
    jobs: int | None,
    backlogs: Sequence[Backlog],
    notes: Notes,
    *,
    may_grow: bool = False,
) -> Iterator[Backend]:
    """Open `jobs` workers: by default one a core, unless the work is known to be slight."""
    ahead = [backlog for backlog in backlogs if backlog.unfinished or may_grow]
    of_users = [backlog.unit for backlog in ahead if backlog.unit.codes()]
    seconds = sum(backlog.unfinished * backlog.guess for backlog in ahead)
    count = jobs or (_cores() if of_users or may_grow or seconds > _POOL_SECONDS else 1)
    with supervising(None) as session:
        is_local = not ahead or (count == 1 and not of_users)
        if not is_local and (obstacle := why_not_portable(of_users or [ahead[0].unit], session)):
            is_local = True
            notes.warn(
                f"{obstacle}. The study runs in this one process, unprotected: a crash ends it, "
                "and time_limit has no effect."
            )
        if is_local:
            with threadpool_limits(1), (backend := InProcess()).noting_interrupts():
                yield backend
        else:
            with closing(Workers(count, session)) as workers:
                yield workers


def _cores() -> int:
    from loky import cpu_count  # which knows a container's quota

    return int(cpu_count())


def why_not_portable(units: Sequence[Unit], session: Session | None) -> str | None:
    """Say why a worker cannot get these units, if so. Without a session, only pack them."""
    try:
        job = pack(_nothing, units)
        if session and any(unit.codes() for unit in units):
            list(run_job(session, None, job))
    except NotPortable as error:
        return str(error)
    return None


def _nothing(_units: Sequence[Unit]) -> Iterator[None]:
    return iter(())
