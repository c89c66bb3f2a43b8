"""The back end for dask.distributed."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.engine.backends import Task
from simstudy.engine.blocks import Block
from simstudy.errors import InputError, RunError
from simstudy.study.settings import Setting

_CONNECT_SECONDS = 4


def edition() -> str:
    """What must be the same on every worker."""
    import simstudy
    from simstudy.study import units

    return f"{simstudy.__version__} (numerics {units.NUMERICS})"


def _refusal(worker: str, theirs: str, ours: str) -> str:
    return f"{worker} has simstudy {theirs}, and this is {ours}; install the same on every worker"


class _Box:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __call__(self) -> Any:
        return self.content


def _run(expected: str, setting: Setting, boxed: _Box) -> Block:
    if edition() != expected:  # a worker that joined after the check at the start
        raise RunError(_refusal("a worker", edition(), expected))
    threadpool_limits(1)
    task: Task = boxed()
    return replace(task, unit=replace(task.unit, setting=setting)).run()


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client, self.threads, self.counted_at = client, 0, -1e9
        self.running: dict[Any, Task] = {}
        self.settings: dict[int, tuple[Setting, Any]] = {}

    def workers(self) -> int:
        if time.monotonic() - self.counted_at > 1 and self.client.status == "running":
            had = self.threads or self.counted_at < 0
            self.threads, self.counted_at = sum(self.client.nthreads().values()), time.monotonic()
            if had and not self.threads:
                print("The scheduler has no workers; waiting for some.", file=sys.stderr)
        return max(self.threads, 1)

    def room(self) -> int:
        return 2 * self.workers() + 1 - len(self.running)

    def submit(self, task: Task) -> None:
        # A setting's data and code travel once. As a task's result, they outlive any worker.
        setting = task.unit.setting
        if id(setting) not in self.settings:
            self.settings[id(setting)] = setting, self.client.submit(_Box(setting), pure=False)
        bare = _Box(replace(task, unit=replace(task.unit, setting=None)))  # type: ignore[arg-type]
        sent = self.settings[id(setting)][1]
        self.running[self.client.submit(_run, edition(), sent, bare, pure=False)] = task

    def collect(self) -> Iterator[tuple[Task, Block]]:
        from distributed import wait

        try:
            done = wait(list(self.running), timeout=1, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            done = []
        if self.client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")
        for future in done:
            yield self.running.pop(future), future.result()


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError, FuturesCancelledError
    except ImportError:
        remedy = "pip install '.[cluster]' in a clone of simstudy"
        raise InputError(f"--scheduler needs the extra 'cluster': {remedy}") from None
    for name in ("distributed", "distributed.client"):  # our own message says what went wrong
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); check the address, and "
            "start one with 'dask scheduler'"
        ) from None
    with client:
        _check_workers(client)
        try:
            yield Cluster(client)
        except (
            KilledWorker,
            FutureCancelledError,
            FuturesCancelledError,
            ConnectionError,
        ) as error:
            raise RunError(f"the cluster failed: {' '.join(str(error).split())[:300]}") from None


def _check_workers(client: Any) -> None:
    def installed() -> str:  # sent by value, since a worker may have no simstudy at all
        try:
            from simstudy.engine.cluster import edition

            return edition()
        except ImportError:
            return str(getattr(sys.modules.get("simstudy"), "__version__", "not installed"))

    for worker, theirs in client.run(installed).items():
        if theirs != edition():
            raise InputError(_refusal(f"the worker {worker}", theirs, edition()))
