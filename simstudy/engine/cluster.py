"""The back end for dask.distributed."""

import copy
import hashlib
import io
import logging
import pickle
import queue
import secrets
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

import simstudy
from simstudy.engine.backends import Backend, Finished, why_not_portable
from simstudy.engine.tasks import Report, Task
from simstudy.engine.versions import Versions, versions_here
from simstudy.errors import InputError, RunError
from simstudy.study.units import Unit
from simstudy.usercode import supervision
from simstudy.usercode.supervision import OVERDUE_SECONDS, Death, Running, Session

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 4
# An adaptive cluster asks for a thread for every 5 s of waiting work. With this many tasks of a
# second for each thread, it more than doubles until it meets its limit or the end of the work.
_TASKS_A_THREAD = 12
_REMEDY = "install the same simstudy on every worker"


_BULKY_BYTES = 2**16


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves large data out of a pickle, so that they can be sent just once."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.bulky: dict[int, object] = {}  # by id

    def persistent_id(self, value: object) -> int | None:
        is_large_array = type(value) is np.ndarray and value.nbytes > _BULKY_BYTES
        if is_large_array or (type(value) is bytes and len(value) > _BULKY_BYTES):
            self.bulky.setdefault(id(value), value)
            return list(self.bulky).index(id(value))
        return None


def pack(task: Task) -> tuple[bytes, list[object]]:
    """Return the task's pickle, and the large data that it refers to."""
    file = io.BytesIO()
    packer = _Packer(file)
    packer.dump(task)
    return file.getvalue(), list(packer.bulky.values())


def run_packed(pickled: bytes, bulky: Sequence[object]) -> Iterator[Report]:
    """Run a task from `pack`."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return bulky[index]

    task: Task = Unpacker(io.BytesIO(pickled)).load()
    return task.run()


def edition() -> str:
    """Return what must be the same on every worker. Two checkouts may have one version number."""
    return f"{simstudy.__version__} (code {_code_digest()})"


@cache
def _code_digest() -> str:
    package = Path(simstudy.__file__).parent
    files = [*package.rglob("*.py"), *package.rglob("*.R")]
    texts = sorted(path.read_text("utf-8") for path in files if path.stem.isidentifier())
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:8]


def work(order: dict[str, Any], pickled: bytes, *bulky: object) -> tuple[list[Any], Versions]:
    """Run a task on a Dask worker, and return its messages and the libraries' versions there.

    A user's code runs in a supervised process, so its crash or hang costs Dask no worker.
    """
    from distributed import get_worker

    versions, messages = versions_here(order["libraries"].split()), list[Any]()
    if not order["is_users"]:
        threadpool_limits(1)
        return [*run_packed(pickled, bulky), Finished()], versions
    worker, job = get_worker(), supervision.pack(run_packed, pickled, bulky)
    key, piece = worker.get_current_task(), 0
    session = Session(order["run"], settings=pickle.loads(order["settings"]))
    session = session.renewed() if order["is_retry"] else session
    for message in supervision.run_job(session, order["time_limit"], job):
        if not isinstance(message, Running):
            messages.append(message)
            piece = getattr(message, "piece", piece)
        elif getattr(worker.state.tasks.get(key), "state", "") not in ("executing", "long-running"):
            break  # the run has gone, and leaving the job ends its process
        elif message.seconds > OVERDUE_SECONDS and int(message.seconds) % 5 == 0:
            worker.log_event(order["run"], [key, piece, *message])
    has_died = bool(messages) and isinstance(messages[-1], Death)
    return messages if has_died else [*messages, Finished()], versions


def _envoy(ours: str) -> Callable[..., Any]:
    """Return a function that calls `work`, if it gets arguments, or says why its worker is unfit.

    Being local, it is sent by value, so it arrives even where simstudy is missing.
    """

    def simstudy_task(*arguments):  # type: ignore[no-untyped-def]  # types would travel too
        import importlib
        import sys

        try:
            theirs = importlib.import_module("simstudy.engine.cluster")
            edition, work = theirs.edition, theirs.work
        except (ImportError, AttributeError) as error:
            if version := getattr(sys.modules.get("simstudy"), "__version__", None):
                return f"has another simstudy {version}, or lacks a part of it ({error})"
            return "has no simstudy"
        if edition() != ours:
            return f"has simstudy {edition()}, and this is {ours}"
        return work(*arguments) if arguments else None

    return simstudy_task


class Cluster(Backend):
    """Runs tasks on the workers of a Dask scheduler."""

    def __init__(self, client: "Client", inform: Callable[[str], None]) -> None:
        self.client, self.inform, self.envoy = client, inform, _envoy(edition())
        self.run = f"simstudy-{secrets.token_hex(8)}"
        self.settings = pickle.dumps(Session().settings)
        self.threads: int | None = None
        self.counted_at = 0.0
        self.running: dict[Future, Task] = {}
        self.finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.overdue: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
        self.sent: dict[int, tuple[object, Future]] = {}  # by id; holding a value keeps its id
        self._versions: Versions = frozenset()  # of the task that is being collected
        client.subscribe_topic(self.run, lambda event: self.overdue.put(event[1]))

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
        is_users = any(unit.codes() for piece in task.pieces for unit in piece.units)
        order = {"run": self.run, "is_users": is_users, "time_limit": task.time_limit}
        order |= {"settings": self.settings, "is_retry": task.is_retry}
        order["libraries"] = " ".join(task.libraries)  # Dask would look into a collection
        data = map(self._sent_once, bulky)
        future = self.client.submit(self.envoy, order, pickled, *data, pure=False)
        self.running[future] = task
        future.add_done_callback(self.finished.put)

    def _sent_once(self, value: object) -> "Future":
        """Send it as a task's result and not by `scatter`, so that it outlives any worker."""
        if id(value) not in self.sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self.sent[id(value)] = value, self.client.submit(copy.copy, value, pure=False)
        return self.sent[id(value)][1]

    def collect(self) -> Iterator[tuple[Task, Any]]:
        done = []
        with suppress(queue.Empty):
            done.append(self.finished.get(timeout=1))
            while True:
                done.append(self.finished.get_nowait())
        if self.client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")
        while not self.overdue.empty():
            key, piece, *running = self.overdue.get()
            for task in (task for future, task in self.running.items() if future.key == key):
                yield from ((task, Report(piece, [])), (task, Running(*running)))
        for future, answer in zip(done, self.client.gather(done), strict=True):
            if isinstance(answer, str):
                holders = ", ".join(self.client.who_has([future]).get(future.key, []))
                raise RunError(f"the worker {holders} joined late and {answer}; {_REMEDY}")
            task, (messages, self._versions) = self.running.pop(future), answer
            yield from ((task, message) for message in messages)

    def versions(self, task: Task) -> Versions:
        return self._versions


@contextmanager
def connect(
    address: str, units: Sequence[Unit], inform: Callable[[str], None]
) -> Iterator[Cluster]:
    """Open the back end, once the units and the workers have been found fit for it."""
    if obstacle := why_not_portable([unit for unit in units if unit.codes()], None):
        raise InputError(f"{obstacle}. Make that object inside the function, or use no scheduler")
    try:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError, FuturesCancelledError
    except ImportError:
        remedy = "pip install distributed"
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
    """Keep Dask's log quiet, since our own message says what went wrong."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
