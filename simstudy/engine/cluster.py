"""The back end for dask.distributed."""

import copy
import logging
import queue
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from simstudy.engine.parcels import pack
from simstudy.engine.tasks import Outcome, Task
from simstudy.engine.worker import edition
from simstudy.errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 4
# An adaptive cluster asks for a thread for every 5 s of waiting work. With this many tasks of a
# second for each thread, it more than doubles until it meets its limit or the end of the work.
_TASKS_A_THREAD = 12
_REMEDY = "install the same simstudy on every worker"


def _envoy(ours: str) -> Callable[..., list[Outcome] | str | None]:
    """A function that runs a parcel, if it is given one, or says why its worker is unfit.

    Being local, it is sent by value, so it arrives even where simstudy is missing.
    """

    def simstudy_task(*parcel: bytes):  # type: ignore[no-untyped-def]  # types would travel too
        import sys

        try:
            from simstudy.engine import worker
        except ImportError as error:
            if version := getattr(sys.modules.get("simstudy"), "__version__", None):
                return f"has another simstudy {version}, or lacks a part of it ({error})"
            return "has no simstudy"
        if worker.edition() != ours:
            return f"has simstudy {worker.edition()}, and this is {ours}"
        return worker.work(*parcel) if parcel else None

    return simstudy_task


class Cluster:
    def __init__(self, client: "Client", inform: Callable[[str], None]) -> None:
        self.client, self.inform, self.envoy = client, inform, _envoy(edition())
        self.threads: int | None = None
        self.counted_at = 0.0
        self.running: dict[Future, Task] = {}
        self.finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.sent: dict[int, tuple[object, Future]] = {}  # by id; holding a value keeps its id

    def workers(self) -> int:
        is_due = self.threads is None or time.monotonic() - self.counted_at > 1
        if is_due and self.client.status == "running":
            threads = sum(self.client.nthreads().values())
            if threads == 0 and self.threads != 0:
                self.inform("The scheduler has no workers; waiting for some.")
            self.threads, self.counted_at = threads, time.monotonic()
        return self.threads or 1

    def room(self) -> int:
        return _TASKS_A_THREAD * (self.workers() + 1) - len(self.running)

    def submit(self, task: Task) -> None:
        pickled, bulky = pack(task)
        future = self.client.submit(self.envoy, pickled, *map(self._sent_once, bulky), pure=False)
        self.running[future] = task
        future.add_done_callback(self.finished.put)

    def _sent_once(self, value: object) -> "Future":
        """As a task's result and not by `scatter`, so that it outlives any worker."""
        if id(value) not in self.sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self.sent[id(value)] = value, self.client.submit(copy.copy, value, pure=False)
        return self.sent[id(value)][1]

    def collect(self) -> Iterator[tuple[Task, list[Outcome]]]:
        done = []
        with suppress(queue.Empty):
            done.append(self.finished.get(timeout=1))
            while True:
                done.append(self.finished.get_nowait())
        if self.client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")
        for future, answer in zip(done, self.client.gather(done), strict=True):
            if isinstance(answer, str):
                holders = ", ".join(self.client.who_has([future]).get(future.key, []))
                raise RunError(f"the worker {holders} joined late and {answer}; {_REMEDY}")
            yield self.running.pop(future), answer


@contextmanager
def connect(address: str, inform: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError, FuturesCancelledError
    except ImportError:
        remedy = "pip install '.[cluster]' in a clone of simstudy"
        raise InputError(f"--scheduler needs the extra 'cluster': {remedy}") from None
    with _dask_silenced(), _client(address) as client:
        for worker, objection in client.run(_envoy(edition())).items():
            if objection:
                raise InputError(f"the worker {worker} {objection}; {_REMEDY}")
        try:
            yield Cluster(client, inform)
        except (
            KilledWorker,
            FutureCancelledError,
            FuturesCancelledError,
            ConnectionError,
        ) as error:
            raise RunError(f"the cluster failed: {' '.join(str(error).split())[:300]}") from None


def _client(address: str) -> "Client":
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    try:
        with warnings.catch_warnings():  # the run tells of the versions that matter to it
            warnings.simplefilter("ignore", VersionMismatchWarning)
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each of Dask's protocols has errors of its own
        cause = " ".join(str(error).split())[:200]
        remedy = "check the address, and start one with 'dask scheduler'"
        if address.startswith(("tls://", "wss://")):
            remedy = (
                "TLS needs your certificates in Dask's config: distributed.comm.tls.ca-file, "
                "and client.cert and client.key beside it"
            )
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({cause}); {remedy}"
        ) from None


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Our own message says what went wrong."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
