"""The code of a user's function, in a form that can be sent to any worker.

This is all that the rest of simstudy knows of a function's language. A reader, such as those of
`python.py`, gives a Python callable with a signature, a way to make it again in a worker, and the
digests that tell whether it has changed.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from simstudy.errors import error_text
from simstudy.usercode.process_settings import ProcessSettings
from simstudy.usercode.supervision import NotPortable

Function: TypeAlias = Callable[..., Any]

# In a signature, the default of a parameter that may be left out, but whose value is not known.
UNKNOWN_DEFAULT: Any = object()


class Loaded(NamedTuple):
    """A function in this process, and what its file has set for it as it was imported."""

    function: Function
    settings: ProcessSettings = ProcessSettings()


@dataclass(frozen=True, eq=False)
class Code:
    """A user's function, and what tells whether it has changed."""

    name: str
    # Of all that the function can reach. An edit elsewhere in its file leaves this as it is.
    fingerprint: str
    # Goes into the keys of saved replicates. That of a file is a hash of its text, which is the
    # same under every version of Python.
    digest: str
    libraries: frozenset[str]  # the installed ones that it uses
    names_in_file: frozenset[str] = field(repr=False)
    loaded: Loaded = field(repr=False)
    rebuild: Callable[[], Loaded] | None = field(repr=False)  # None if it cannot be sent
    untraceable: str = ""  # why no digest can show a change; the digest is then random

    def load(self) -> Function:
        """Return the bare function. To call it, use `UserFunction.caller`."""
        return self.loaded.function

    def __reduce__(self) -> tuple[Any, ...]:
        if self.rebuild is None:
            raise NotPortable(f"{self.name} uses an object that cannot be sent to a worker")
        about = (self.name, self.fingerprint, self.digest, self.libraries, self.names_in_file)
        return _receive, (about, pickle.dumps(self.rebuild))

    def __deepcopy__(self, _: object) -> "Code":
        return self


@lru_cache(maxsize=256)
def _receive(about: tuple[str, str, str, frozenset[str], frozenset[str]], pickled: bytes) -> Code:
    """Rebuild a function once in each worker, so that a compiled one stays compiled."""
    rebuild = pickle.loads(pickled)
    try:
        return Code(*about, rebuild(), rebuild)
    except Exception as error:
        raise NotPortable(f"a worker cannot rebuild {about[0]} ({error_text(error)})") from None
