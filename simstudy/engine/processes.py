"""The back ends for one machine: this process, or a pool of worker processes."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from simstudy.engine.parcels import pack, run_parcel
from simstudy.engine.tasks import Backend, Outcome, Task
from simstudy.errors import RunError

_ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ],
    "1",
)
_MOST_DEATHS = 3


class InProcess:
    def __init__(self) -> None:
        self.waiting: list[Task] = []

    def workers(self) -> int:
        return 1

    def room(self) -> int:
        return 1 - len(self.waiting)

    def submit(self, task: Task) -> None:
        self.waiting.append(task)

    def collect(self) -> Iterator[tuple[Task, list[Outcome]]]:
        task = self.waiting.pop()
        yield task, task.run()


class ProcessPool:
    """Processes and not threads, so that plain Python statistics use all cores too."""

    def __init__(self, jobs: int) -> None:
        self.jobs, self.deaths = jobs, 0
        self.running: dict[Future[list[Outcome]], Task] = {}
        self._start()

    def _start(self) -> None:
        from loky import ProcessPoolExecutor

        self.pool = ProcessPoolExecutor(
            self.jobs, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def close(self) -> None:
        self.pool.shutdown(kill_workers=True)

    def workers(self) -> int:
        return self.jobs

    def room(self) -> int:
        return self.jobs + 1 - len(self.running)

    def submit(self, task: Task) -> None:
        from loky import BrokenProcessPool

        pickled, bulky = pack(task)
        try:
            with _ignoring_interrupts(when=not self.running):
                future = self.pool.submit(run_parcel, pickled, *bulky)
        except BrokenProcessPool as broken:
            future = Future()
            future.set_exception(broken)
        self.running[future] = task

    def collect(self) -> Iterator[tuple[Task, list[Outcome]]]:
        from loky import BrokenProcessPool

        done, _ = wait(self.running, timeout=1, return_when=FIRST_COMPLETED)
        broken = {one for one in done if isinstance(one.exception(), BrokenProcessPool)}
        for future in done - broken:
            yield self.running.pop(future), future.result()
        if broken:
            self._recover()

    def _recover(self) -> None:
        self.deaths += 1
        if self.deaths > _MOST_DEATHS:
            raise RunError(
                "worker processes keep dying: memory may be short, or a statistic may crash "
                "Python. Try --jobs 1"
            )
        self.close()
        self._start()
        tasks, self.running = list(self.running.values()), {}
        for task in tasks:
            self.submit(task)


@contextmanager
def _ignoring_interrupts(when: bool) -> Iterator[None]:
    """Workers started in here inherit a blocked Ctrl-C, which is the parent's to handle."""
    if not when or not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker as standard_tracker

    from loky.backend import resource_tracker

    resource_tracker.ensure_running()  # starting either tracker would lift the block
    standard_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_processes(jobs: int) -> Iterator[Backend]:
    if jobs == 1:
        with threadpool_limits(1):
            yield InProcess()
        return
    pool = ProcessPool(jobs)
    try:
        yield pool
    finally:
        pool.close()
