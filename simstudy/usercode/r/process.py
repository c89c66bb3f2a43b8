"""The one R process that belongs to this process, and the messages between the two.

They talk over a socket on the loopback address. R cannot write bytes to its standard output on
Windows, and a user's code prints there.
"""

import atexit
import os
import secrets
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.usercode.r import serialization
from simstudy.usercode.r.installation import find_rscript

_HERE = Path(__file__).parent
_LOOK_SECONDS = 0.1  # between looks at whether R is still alive
_GREETING_SECONDS = 10.0
# From its usual small heap, R would spend much of its time in collecting garbage.
_FIRST_HEAP = {"R_NSIZE": "3M", "R_VSIZE": "64M"}


class REnded(Exception):
    """R has quit or crashed. `status` is negative for a signal, as in `subprocess`."""

    def __init__(self, status: int) -> None:
        super().__init__(f"R ended with the exit status {status}")
        self.status = status


class RProcess:
    """A running `server.R`."""

    def __init__(self) -> None:
        rscript = find_rscript()
        self.scripts: dict[str, Any] = {}  # what is known of those that it has run, by path
        self._token = secrets.token_hex(16)  # which keeps other programs from posing as R
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_LOOK_SECONDS)
        self._connection: socket.socket | None = None
        folder = tempfile.mkdtemp(prefix="simstudy-r-")
        address = f"{self._listener.getsockname()[1]} {self._token}"
        self._r = subprocess.Popen(
            [rscript, str(_HERE / "server.R")],
            stdin=subprocess.DEVNULL,
            env=_FIRST_HEAP | dict(os.environ) | {"SIMSTUDY_R_ADDRESS": address, "TMPDIR": folder},
        )
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", str(_HERE / "guard.py"), str(self._r.pid), folder],
            stdin=subprocess.PIPE,
            start_new_session=True,  # so that it outlasts a kill of the worker's group
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            self._connected()
        except REnded as ended:
            self.close()
            raise InputError(f"{rscript} does not start: {ended}") from None

    def send(self, message: Any) -> None:
        content = serialization.write(message)
        unsent = memoryview(len(content).to_bytes(4, "little") + content)
        while unsent:
            try:
                unsent = unsent[self._connected().send(unsent) :]
            except TimeoutError:
                self._check_alive()
            except OSError:
                raise REnded(self._r.wait()) from None

    def receive(self) -> Any:
        length = int.from_bytes(self._read(4), "little")
        return serialization.read(self._read(length))

    def _read(self, length: int) -> bytearray:
        content = bytearray(length)
        unread = memoryview(content)
        while unread:
            connection = self._connected()
            try:
                count = connection.recv_into(unread)
            except TimeoutError:
                self._check_alive()
                continue
            except OSError:
                count = 0
            if not count:  # R has ended, or will connect again after closeAllConnections()
                connection.close()
                self._connection = None
            unread = unread[count:]
        return content

    def _connected(self) -> socket.socket:
        while self._connection is None:
            self._check_alive()
            with suppress(OSError):
                connection, _ = self._listener.accept()
                connection.settimeout(_GREETING_SECONDS)
                if secrets.compare_digest(connection.recv(len(self._token)), self._token.encode()):
                    connection.settimeout(_LOOK_SECONDS)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    self._connection = connection
                else:
                    connection.close()
        return self._connection

    def _check_alive(self) -> None:
        if (status := self._r.poll()) is not None:
            raise REnded(status)

    def let_go(self) -> None:
        """Close this process's channels to R and its guard."""
        for channel in (self._guard.stdin, self._connection, self._listener):
            if channel:
                channel.close()

    def close(self) -> None:
        self._guard.communicate()  # which has it end R
        self._r.wait()
        self.let_go()


_running: list[RProcess] = []  # at most one


def r_process() -> RProcess:
    """Return this process's R, which is started on first use."""
    if not _running:
        _running.append(RProcess())
    return _running[0]


@atexit.register
def end_r_process() -> None:
    while _running:
        _running.pop().close()


def _disown() -> None:
    """Let go of R, in a copy of the process that it belongs to."""
    while _running:
        _running.pop().let_go()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
