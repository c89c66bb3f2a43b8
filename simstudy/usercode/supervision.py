"""Runs a user's code in a process of its own, which may crash or hang without harm.

    the run  <-- pipe -->  supervisor  <-- pipe, pulse -->  worker

The supervisor runs no user's code and starts no thread. So it can always fork a new worker, end
one that is stuck inside C, and notice that the run has gone. The worker notes in shared memory,
its pulse, which call it is making. A process pool such as Pebble's times whole tasks, which hold
thousands of calls here, and cannot start from a script without a main guard or from a daemon.
"""

import atexit
import ctypes
import functools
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
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from simstudy.errors import InputError, RunError, Undefined
from simstudy.threads import ONE_THREAD
from simstudy.usercode import importer

_T = TypeVar("_T")

# The pulse holds what the worker calls (0 for no user's code), on which replicate, whether no code
# has changed the folder yet, a count that restarts the clock, and whether the clock is stopped.
PLACE, REPLICATE, STAYS, _TICKS, _COMPILING = range(5)
_pulse = memoryview(bytearray(40)).cast("q")

OVERDUE_SECONDS = 10.0  # a call that takes less is never called overdue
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


class Died(Undefined):
    """A trial call that took its worker down, or overran the time limit."""


@dataclass(frozen=True)
class Session:
    """The surroundings that a run's workers get. Another session gets new workers."""

    token: str = field(default_factory=lambda: secrets.token_hex(8))
    folder: Path = field(default_factory=Path.cwd)
    environment: dict[str, str] = field(default_factory=lambda: os.environ | ONE_THREAD)
    path: list[str] = field(default_factory=lambda: list(sys.path))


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
class _Guard:
    session: Session
    time_limit: float | None


_GUARD: ContextVar[_Guard | None] = ContextVar("guard", default=None)


@contextmanager
def supervising(time_limit: float | None) -> Iterator[Session]:
    """Within this, `guarded` calls go to a worker. The outermost use ends the workers."""
    outer = _GUARD.get()
    session = outer.session if outer else Session()
    token = _GUARD.set(_Guard(session, time_limit))
    try:
        yield session
    finally:
        _GUARD.reset(token)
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


def guarded(name: str, function: Callable[..., _T], *arguments: Any) -> _T:
    """Call a function that tries the user's code `name`, in a worker if it can be sent there.

    Raises Died if the call takes the worker down twice, or overruns the time limit.
    """
    guard = _GUARD.get()
    if guard is not None:
        with suppress(NotPortable):  # the run then says that this code is unprotected
            return _call_in_worker(name, guard, pack(_call, function, arguments))  # type: ignore[no-any-return]
    [(result,)] = _call(function, arguments)
    return result


def _call(function: Callable[..., _T], arguments: Iterable[Any]) -> Iterator[tuple[_T]]:
    with watching(1), warnings.catch_warnings():
        warnings.showwarning = lambda *_, **__: None  # the run counts them
        result = function(*arguments)
    yield (result,)


def _call_in_worker(name: str, guard: _Guard, job: bytes) -> Any:
    for _attempt in range(2):  # something else may have ended the first worker
        is_told = guard.time_limit is not None
        for message in run_job(guard.session, guard.time_limit, job):
            if not isinstance(message, Running):
                last = message
            elif message.seconds > OVERDUE_SECONDS and not is_told:
                is_told, waited = True, f"{message.seconds:.0f} s"
                print(
                    f"Waiting for {name}, overdue after {waited} on a trial sample; "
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
        self.session, self.pulse = session, context.RawArray("q", len(_pulse))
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
            pulse, now = self.pulse[:], time.monotonic()
            if pulse != seen or not pulse[PLACE] or pulse[_COMPILING]:
                seen, since = pulse, now
            if time_limit is not None and now - since > time_limit:
                self.end()
                cause = f"overran the time_limit of {time_limit:g} s"
                run.send(Death(pulse[PLACE], pulse[REPLICATE], cause, overran=True))
                return
            if now - told > 1:
                run.send(Running(pulse[PLACE], pulse[REPLICATE], now - since))
                told = now
        self.process.join(1)
        self.end()
        run.send(Death(self.pulse[PLACE], self.pulse[REPLICATE], _cause(self.process.exitcode)))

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
    supervisor: Connection, pulse: Any, session: Session, scratch: str, inherited: list[Connection]
) -> None:
    global _pulse
    _pulse = memoryview(pulse).cast("B").cast("q")
    for connection in inherited:
        connection.close()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    import_module("numpy.random").seed()  # or else all forks would draw the same global numbers
    os.environ.clear()
    os.environ.update(session.environment)
    sys.path[:] = [*session.path, scratch]
    importer.share_through(Path(scratch))
    _stop_the_clock_for_set_up()
    change_folder = _notice_changes_of_folder()
    while True:
        try:
            job = supervisor.recv_bytes()
        except (EOFError, OSError):
            os._exit(0)
        last: BaseException | None = None
        try:
            change_folder(session.folder)
            generator, arguments = _unpack(job)
            for value in generator(*arguments):
                supervisor.send((False, pickle.dumps(value)))
        except (InputError, RunError, OSError, MemoryError) as error:
            last = error
        except Exception:  # a fault of ours, whose traceback belongs in a bug report
            last = RuntimeError(f"in a worker:\n{traceback.format_exc()}")
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
        supervisor.send((True, pickle.dumps(last)))


def _unpack(job: bytes) -> Any:
    try:
        return pickle.loads(job)
    except NotPortable:
        raise
    except Exception as error:  # an object's own way of unpickling may raise anything
        cause = f"{type(error).__name__}: {error}"
        raise NotPortable(f"a worker cannot rebuild what the config holds ({cause})") from None


def _notice_changes_of_folder() -> Callable[[Any], None]:
    """Spare each call a return to the folder, until one leaves it. Return the plain `os.chdir`."""
    plain, _pulse[STAYS] = os.chdir, True

    def chdir(path: Any) -> None:
        _pulse[STAYS] = False
        plain(path)

    os.chdir = chdir
    return plain


def _stop_the_clock_for_set_up() -> None:
    """Keep importing and compiling out of the time limit, since only a first call does them."""
    from numba.core import event

    class Imports:
        seen: set[str] = set()  # a missing module is looked for again and again

        def find_spec(self, name: str, *_: object) -> None:
            if name not in self.seen:
                self.seen.add(name)
                tick()

    class Compiling(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            _pulse[_COMPILING] += 1

        def on_end(self, _: object) -> None:
            _pulse[_COMPILING] -= 1

    sys.meta_path.insert(0, Imports())
    event.register("numba:compiler_lock", Compiling())


@contextmanager
def watching(place: int) -> Iterator[memoryview]:
    """Within this, the clock runs, and a death is put down to `place`, which is above 0.

    Give the pulse the number of each replicate: `pulse[REPLICATE] = number`.
    """
    outer, _pulse[PLACE] = _pulse[PLACE], place
    try:
        yield _pulse
    finally:
        _pulse[PLACE] = outer


def tick() -> None:
    """Restart the clock, as another call begins."""
    _pulse[_TICKS] += 1


def ticking(function: Callable[..., _T]) -> Callable[..., _T]:
    """Return the function with a clock for each call, where one replicate makes many.

    One that Numba has compiled stays as it is, so that it can run in a compiled loop.
    """
    if hasattr(function, "py_func"):
        return function

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> _T:
        _pulse[_TICKS] += 1
        return function(*arguments, **options)

    return call
