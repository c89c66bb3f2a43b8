"""Runs a user's code in a process of its own, which may crash or hang without harm.

    the run  <-- pipe -->  supervisor  <-- pipe, pulse -->  worker

The supervisor runs no user's code and starts no thread. So it can always fork a new worker, end
one that is stuck inside C, and notice that the run has gone. The worker notes in shared memory,
its pulse, which call it is making. A process pool such as Pebble's times whole tasks, which hold
thousands of calls here, and cannot start from a script without a main guard or from a daemon.
"""

import atexit
import ctypes
import gc
import multiprocessing
import os
import pickle
import secrets
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from importlib import import_module
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from simstudy.errors import InputError, RunError, Undefined, error_text
from simstudy.threads import ONE_THREAD
from simstudy.usercode import importer, pulse
from simstudy.usercode.isolation import noting_changes
from simstudy.usercode.process_settings import ProcessSettings

_T = TypeVar("_T")

OVERDUE_SECONDS = 10.0  # a call that takes less is never called overdue
PROGRESS_SECONDS = (10.0, 60.0)  # to the first line on a function that takes long, and to the next
_LOOK_SECONDS, _IDLE_SECONDS = 0.02, 5.0
_PRELOADED = "simstudy.engine.tasks"  # imported once by the supervisor, for all its workers
_PR_SET_PDEATHSIG = 1


class NotPortable(InputError):
    """Something that cannot be sent to another process."""


class Running(NamedTuple):
    """A worker is still at it. `seconds` is how long the present call has taken."""

    place: int
    replicate: int
    seconds: float


class Death(NamedTuple):
    """A worker ended in the middle of a call. `cause` goes on from the function's name."""

    place: int
    replicate: int
    cause: str
    overran: bool = False
    may_pass: bool = False  # the machine ended it, or lacked memory, so another run may fare better


class Died(Undefined):
    """A call that took its worker down, or overran the time limit."""


@dataclass(frozen=True)
class Session:
    """The surroundings that a run's workers get. Another session gets new workers."""

    token: str = field(default_factory=lambda: secrets.token_hex(8))
    folder: Path = field(default_factory=Path.cwd)
    environment: dict[str, str] = field(default_factory=lambda: os.environ | ONE_THREAD)
    path: list[str] = field(default_factory=lambda: list(sys.path))
    # Those of the script that started the run, which so hold for its functions in a worker too.
    settings: ProcessSettings = field(default_factory=lambda: ProcessSettings.now().for_workers())

    def renewed(self) -> "Session":
        """Return the same surroundings, for a worker that has done nothing yet."""
        return replace(self, token=secrets.token_hex(8))


# The run's side


class Supervisor:
    """The run's handle on a supervisor, which does one job at a time."""

    def __init__(self, *, as_fork: bool = False) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        self._process = _Fork(theirs, self.connection) if as_fork else _spawn(theirs)
        self.is_busy = False
        theirs.close()

    @classmethod
    def take(cls) -> "Supervisor":
        """Return an idle one, or start one. Starting takes as long as importing simstudy."""
        with suppress(IndexError):
            while not (idle := _IDLE.pop()).is_alive():
                pass
            return idle
        return cls()

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def give_back(self, *, keep_worker: bool = False) -> None:
        """Keep an idle one for the next run of this process. A busy one is ended."""
        if self.is_busy or not self.is_alive():
            self.close()
            return
        if not keep_worker:
            self._send(pickle.dumps((None, None)), b"")  # no session, so its worker ends
        _IDLE.append(self)

    def close(self) -> None:
        self.connection.close()
        deadline = time.monotonic() + 1  # for it to end its worker, and the worker's processes
        while self.is_alive() and time.monotonic() < deadline:
            time.sleep(0.005)
        self._process.kill()
        self._process.wait()

    def start(self, session: Session, time_limit: float | None, job: bytes) -> None:
        """Have the worker run a job from `pack`."""
        self.is_busy = True
        self._send(pickle.dumps((session, time_limit)), job)

    def _send(self, *messages: bytes) -> None:
        with suppress(OSError):  # `receive` tells of a supervisor that has gone
            for message in messages:
                self.connection.send_bytes(message)

    def receive(self) -> Any:
        """Return the job's next value, or Running; at its end None, or a Death."""
        try:
            message = self.connection.recv()
        except (EOFError, OSError):
            message = Death(0, 0, _cause(self._process.wait()))
        if message is None or isinstance(message, Death | BaseException):
            self.is_busy = False
        if isinstance(message, BaseException):
            raise message
        return message


_IDLE: list[Supervisor] = []


def _spawn(pipe: Connection) -> "subprocess.Popen[bytes]":
    handle, kind = pipe.fileno(), type(pipe).__name__
    script = (
        f"import sys; sys.path[:] = sys.argv[1:]; from multiprocessing.connection import {kind}"
        f"; from {__name__} import supervise; supervise({kind}({handle}))"
    )
    # In a group of its own, it is out of the reach of Ctrl-C, which is the run's to handle.
    options: dict[str, Any] = {"pass_fds": [handle], "process_group": 0}
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        options = {"close_fds": False, "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    # The user's folder could hide a library, so it joins the path only in the worker.
    path = [*filter(_has_libraries, sys.path), str(Path(__file__).parents[2])]
    command = [sys.executable, "-P", "-c", script, *path]
    return subprocess.Popen(
        command, stdin=subprocess.DEVNULL, env=os.environ | ONE_THREAD, **options
    )


class _Fork:
    """A supervisor that is a copy of this process, with those methods of `Popen` that we use."""

    def __init__(self, theirs: Connection, ours: Connection) -> None:
        self._status: int | None = None
        self._pid = os.fork()
        if not self._pid:
            try:
                os.setpgid(0, 0)
                ours.close()
                supervise(theirs)
            finally:
                os._exit(1)

    def poll(self, flags: int | None = None) -> int | None:
        if self._status is None:
            pid, status = os.waitpid(self._pid, os.WNOHANG if flags is None else flags)
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status

    def wait(self) -> int:
        return self.poll(0) or 0

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self._pid, signal.SIGKILL)


def fork_supervisors(count: int) -> None:
    """Have supervisors ready that need not import simstudy again, where a fork is safe.

    Call it before any user's code is loaded, and before any file is opened.
    """
    import_module(_PRELOADED)
    if sys.platform == "linux" and len(list(Path("/proc/self/task").iterdir())) == 1:
        for _ in range(min(count, len(os.sched_getaffinity(0)))):
            _IDLE.append(Supervisor(as_fork=True))


@atexit.register
def _close_idle() -> None:
    for supervisor in _IDLE:
        supervisor.connection.close()
    while _IDLE:
        _IDLE.pop().close()


def _disown_idle() -> None:
    """Let go of the supervisors, in a copy of the process that they belong to."""
    while _IDLE:
        _IDLE.pop().connection.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_idle)


def _has_libraries(folder: str) -> bool:
    path = Path(folder).resolve()
    homes = (Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve())
    return any(map(path.is_relative_to, homes)) or any(path.glob("*.dist-info"))


def pack(generator: Callable[..., Iterable[Any]], *arguments: Any) -> bytes:
    """Return a job, whose values are those that the generator yields. None is no value."""
    try:
        return bytes(cloudpickle.dumps((generator, arguments)))
    except NotPortable:
        raise
    except Exception as error:  # an object's own way of pickling may raise anything
        problem = f"the config holds an object that cannot be sent to a worker ({error})"
        raise NotPortable(problem) from None


def run_job(session: Session, time_limit: float | None, job: bytes) -> Iterator[Any]:
    """Yield a job's values, with Running between them, and a Death if it ends in one."""
    supervisor = Supervisor.take()
    try:
        supervisor.start(session, time_limit, job)
        while supervisor.is_busy:
            if (message := supervisor.receive()) is not None:
                yield message
    finally:
        supervisor.give_back(keep_worker=True)


@dataclass(frozen=True)
class _Supervision:
    """What holds for the calls within `supervising`."""

    session: Session
    time_limit: float | None
    inform: Callable[[str], None] | None
    seconds: dict[str, float] = field(default_factory=dict)  # spent so far, by function
    lines: Counter[str] = field(default_factory=Counter)  # of progress so far, by function

    def count_seconds(self, name: str, seconds: float) -> None:
        """Add to the time that a function has taken, and tell of it now and then."""
        first, later = PROGRESS_SECONDS
        total = self.seconds[name] = self.seconds.get(name, 0.0) + seconds
        if self.inform and total > first + later * self.lines[name]:
            self.lines[name] += 1
            self.inform(f"Progress: still calling {name}, which has taken {total:.0f} s so far.")


_SUPERVISION: ContextVar[_Supervision | None] = ContextVar("supervision", default=None)


@contextmanager
def supervising(
    time_limit: float | None, inform: Callable[[str], None] | None = None
) -> Iterator[Session]:
    """Within this, `supervised` calls go to a worker. The outermost use ends the workers.

    `inform` gets a line of progress on each function whose calls take long in all.
    """
    outer = _SUPERVISION.get()
    session = outer.session if outer else Session()
    token = _SUPERVISION.set(_Supervision(session, time_limit, inform))
    try:
        with noting_changes():  # for a function that cannot be sent to a worker
            yield session
    finally:
        _SUPERVISION.reset(token)
        if outer is None:
            end_idle_workers()


def end_idle_workers() -> None:
    """End the workers that wait for a job, with whatever the user's code left running in them."""
    idle = []
    with suppress(IndexError):
        while True:
            idle.append(_IDLE.pop())
    for supervisor in idle:
        supervisor.give_back()


def supervised(name: str, work: Callable[..., _T], *arguments: Any) -> _T:
    """Return `work(*arguments)`, which calls the user's function `name`, from a worker.

    Outside `supervising`, or if it cannot be sent, it runs in this process. Raises Died if it takes
    the worker down twice, or overruns the time limit.
    """
    supervision = _SUPERVISION.get()
    if supervision is not None:
        with suppress(NotPortable):  # the run then says that this code is unprotected
            return _call_in_worker(name, supervision, pack(_call, work, arguments))  # type: ignore[no-any-return]
    [(result,)] = _call(work, arguments)
    return result


def _call(work: Callable[..., _T], arguments: Iterable[Any]) -> Iterator[tuple[_T]]:
    with pulse.at_place(1), warnings.catch_warnings():
        warnings.showwarning = lambda *_, **__: None  # the run counts them
        result = work(*arguments)
    yield (result,)


def _call_in_worker(name: str, supervision: _Supervision, job: bytes) -> Any:
    for _attempt in range(2):  # something else may have ended the first worker
        is_told, counted_until = supervision.time_limit is not None, time.monotonic()
        for message in run_job(supervision.session, supervision.time_limit, job):
            supervision.count_seconds(name, time.monotonic() - counted_until)
            counted_until = time.monotonic()
            if not isinstance(message, Running):
                last = message
            elif message.seconds > OVERDUE_SECONDS and not is_told:
                is_told = True
                print(
                    f"Waiting for {name}, overdue after {message.seconds:.0f} s on one call; "
                    "the config's time_limit would end such a call.",
                    file=sys.stderr,
                    flush=True,
                )
        if not isinstance(last, Death):
            return last[0]
        if last.overran:
            break
    raise Died(f"{name} {last.cause}")


# The supervisor's side


def supervise(run: Connection) -> None:
    """Do the run's jobs until it closes the pipe, or is gone. Nothing is left behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    import_module(_PRELOADED)
    gc.freeze()  # so that no worker searches, and thereby copies, the libraries' objects
    gc.set_threshold(20_000)  # a batch holds thousands of results, none of them garbage
    worker: _Worker | None = None
    with tempfile.TemporaryDirectory(prefix="simstudy-") as scratch:
        try:
            while True:
                if worker and not run.poll(_IDLE_SECONDS):
                    worker.end()
                    worker = None
                header, job = run.recv_bytes(), run.recv_bytes()
                session, time_limit = pickle.loads(header)
                if worker and (worker.session != session or not worker.process.is_alive()):
                    worker.end()
                    worker = None
                if job:
                    worker = worker or _Worker(session, scratch, run)
                    worker.do(job, time_limit, run)
        except (EOFError, OSError):
            pass
        finally:
            if worker:
                worker.end()
    os._exit(0)  # quicker than tearing down the libraries


class _Worker:
    """The supervisor's handle on its worker."""

    def __init__(self, session: Session, scratch: str, run: Connection) -> None:
        forks = sys.platform == "linux"  # elsewhere, system libraries make a fork unsafe
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        self.session, self.pulse = session, context.RawArray("q", pulse.LENGTH)
        self.connection, theirs = context.Pipe()
        inherited = [run, self.connection] if forks else []
        self.process = context.Process(
            target=_work, args=(theirs, self.pulse, session, scratch, inherited)
        )
        self.process.start()
        theirs.close()

    def do(self, job: bytes, time_limit: float | None, run: Connection) -> None:
        """Pass the job's values on to the run, and keep time of each call."""
        seen, since, told = self.pulse[:], time.monotonic(), time.monotonic()
        with suppress(OSError):
            self.connection.send_bytes(job)
        while True:
            ready = wait([run, self.connection], _LOOK_SECONDS)
            if run in ready:  # the run says nothing during a job, so it has gone
                raise EOFError
            if ready:
                try:
                    is_last, message = self.connection.recv()
                except (EOFError, OSError):
                    break
                run.send_bytes(message)
                if is_last:
                    return
            elif not self.process.is_alive():  # processes that it started keep its pipe open
                break
            beat, now = self.pulse[:], time.monotonic()
            place, replicate = beat[pulse.PLACE], beat[pulse.REPLICATE]
            if beat != seen or not place or beat[pulse.COMPILING]:
                seen, since = beat, now
            if time_limit is not None and now - since > time_limit:
                self.end()
                cause = f"overran the time_limit of {time_limit:g} s"
                run.send(Death(place, replicate, cause, overran=True))
                return
            if now - told > 1:
                run.send(Running(place, replicate, now - since))
                told = now
        self.process.join(1)
        self.end()
        run.send(self._death())

    def _death(self) -> Death:
        place, replicate = self.pulse[pulse.PLACE], self.pulse[pulse.REPLICATE]
        if self.pulse[pulse.OUT_OF_MEMORY]:
            return Death(place, replicate, "ran out of memory", may_pass=True)
        status = self.process.exitcode
        from_outside = -status in (signal.SIGTERM, getattr(signal, "SIGKILL", None))
        return Death(place, replicate, _cause(status), may_pass=from_outside)

    def end(self) -> None:
        """End it, with every process that the user's code has started."""
        if not self.connection.closed:
            with suppress(OSError, AttributeError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
            self.process.join()
            self.connection.close()


def _cause(status: int) -> str:
    if status >= 0:
        return f"ended its process with the exit status {status}"
    name = next((one.name for one in signal.Signals if one == -status), f"signal {-status}")
    return f"killed its process with {name} ({signal.strsignal(-status)})"


# The worker's side


def _work(
    supervisor: Connection, memory: Any, session: Session, scratch: str, inherited: list[Connection]
) -> None:
    pulse.share(memory)
    for connection in inherited:
        connection.close()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _leave_the_terminal()
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    import_module("numpy.random").seed()  # or else all forks would draw the same global numbers
    os.environ.clear()
    os.environ.update(session.environment)
    sys.path[:] = [*session.path, scratch]
    importer.share_through(Path(scratch))
    _stop_the_clock_for_set_up()
    with noting_changes():
        while True:
            try:
                job = supervisor.recv_bytes()
            except (EOFError, OSError):
                os._exit(0)
            last = _do_job(job, session, supervisor)
            with suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
            supervisor.send((True, pickle.dumps(last)))


def _do_job(job: bytes, session: Session, supervisor: Connection) -> BaseException | None:
    """Send a job's values, and return the error that it ends in, if any."""
    try:
        os.chdir(session.folder)
        generator, arguments = _unpack(job)
        # After the imports, whose own warning filters would otherwise come before the script's.
        with session.settings.applied():
            for value in generator(*arguments):
                supervisor.send((False, pickle.dumps(value)))
    except (InputError, RunError, OSError, MemoryError) as error:
        return error
    except Exception:  # a fault of ours, whose traceback belongs in a bug report
        return RuntimeError(f"in a worker:\n{traceback.format_exc()}")
    return None


def _leave_the_terminal() -> None:
    """Give the worker a process group of its own, an empty input, and no terminal to read from.

    A process that read the terminal from the background would be stopped for good.
    """
    if hasattr(os, "setsid"):
        os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.set_inheritable(0, True)


def _unpack(job: bytes) -> Any:
    try:
        return pickle.loads(job)
    except NotPortable:
        raise
    except Exception as error:  # an object's own way of unpickling may raise anything
        cause = error_text(error)
        raise NotPortable(f"a worker cannot rebuild what the config holds ({cause})") from None


def _stop_the_clock_for_set_up() -> None:
    """Keep importing and compiling out of the time limit, since only a first call does them."""
    from numba.core import event

    class Imports:
        seen: set[str] = set()  # a missing module is looked for again and again

        def find_spec(self, name: str, *_: object) -> None:
            if name not in self.seen:
                self.seen.add(name)
                pulse.tick()

    class Compiling(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            pulse.current()[pulse.COMPILING] += 1

        def on_end(self, _: object) -> None:
            pulse.current()[pulse.COMPILING] -= 1

    sys.meta_path.insert(0, Imports())
    event.register("numba:compiler_lock", Compiling())
