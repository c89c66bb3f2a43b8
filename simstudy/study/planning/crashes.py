"""Whether a user's function takes its whole process down, as a fault in compiled code does."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress

_PATIENCE = 10  # seconds; a slow or stuck call shows no crash


def crashes(call: Callable[[], object]) -> bool:
    """Try it in a copy of this process. Elsewhere than on Linux, such copies are unsafe."""
    if sys.platform != "linux":
        return False
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        with suppress(BaseException):
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(_PATIENCE)
            call()
        os._exit(0)
    _, status = os.waitpid(child, 0)
    return os.waitstatus_to_exitcode(status) not in (0, -signal.SIGALRM)
