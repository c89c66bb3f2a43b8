"""Runs a user's script in this process's R, and calls its functions there."""

import threading
import warnings
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from simstudy.errors import InputError
from simstudy.usercode import pulse
from simstudy.usercode.r.process import REnded, end_r_process, r_process
from simstudy.usercode.r.script import Script
from simstudy.usercode.r.serialization import Attributed
from simstudy.usercode.r.values import from_r

# How a returned value is read. A "sample for R" stays serialized, which is quickest.
Returns: TypeAlias = Literal["result", "sample", "sample for R"]

_STATE_BYTES = 4 * 624  # of R's Mersenne Twister
_ONE_AT_A_TIME = threading.RLock()
_TRACEBACK_HEADING = "R's traceback (most recent call last):"


class RError(Exception):
    """An error in R. Its note holds R's traceback."""


class RWarning(UserWarning):
    """A warning in R."""


# What tells of the machine and not the sample is raised as in Python, and so is tried again.
_ERRORS = {"memory": MemoryError, "package": ImportError, "other": RError}


def is_from_r(error: BaseException) -> bool:
    """Tell whether an error arose in R, so that Python's frames say nothing of its cause."""
    notes = getattr(error, "__notes__", ())
    return isinstance(error, RError) or any(note.startswith(_TRACEBACK_HEADING) for note in notes)


class Definition(NamedTuple):
    """What R tells of one function of a script."""

    parameters: list[str]
    optional: list[str]
    defaults: dict[str, Any]  # those that are constants
    packages: list[str]  # that its script has attached, or that code within its reach names
    required_packages: list[str]  # those that it names without asking whether they are there
    seeding_functions: list[str]  # those within its reach, itself included, that name set.seed


class LoadedScript(NamedTuple):
    script: Script
    functions: dict[str, Definition]
    prepared: set[str]  # the functions whose packages are loaded


def read_script(script: Script) -> LoadedScript:
    """Run a script that was just read from disk, unless this R has run it as it is now."""
    loaded: LoadedScript | None = r_process().scripts.get(str(script.main.path))
    if loaded and loaded.script.is_up_to_date():
        return loaded
    return _load(script, is_first_run=True)


def _load(script: Script, *, is_first_run: bool = False) -> LoadedScript:
    path, scripts = str(script.main.path), r_process().scripts
    scripts.pop(path, None)
    try:
        with warnings.catch_warnings(action="ignore", category=RWarning):  # they are of no sample
            functions = _ask(["load", path, script.main.text], script, is_first_run=is_first_run)
    except (RError, ImportError) as error:
        is_placed = str(error).startswith(path)
        raise InputError(str(error) if is_placed else f"{path}: {error}") from None
    definitions = {
        name: Definition(list(parameters), list(optional), from_r(defaults), *map(list, names))
        for [name], parameters, optional, defaults, *names in functions
    }
    loaded = scripts[path] = LoadedScript(script, definitions, set())
    return loaded


def load_packages(loaded: LoadedScript, name: str) -> list[str]:
    """Load a function's packages, and return them with all that they import."""
    definition = loaded.functions[name]
    packages, missing = _ask(["packages", np.array(definition.packages, object)], loaded.script)
    for package in (package for package in missing if package in definition.required_packages):
        raise InputError(
            f"{name} needs the R package {package}, which is not installed or does not load; "
            f'in R, run install.packages("{package}")'
        )
    loaded.prepared.add(name)
    return list(packages)


def call(
    script: Script,
    name: str,
    arguments: Mapping[str, Any],
    rng: np.random.Generator,
    returns: Returns,
) -> Any:
    """Call a function with arguments from `to_r`. An empty name passes its value by position."""
    path = str(script.main.path)
    with _ONE_AT_A_TIME:
        with pulse.clock_stopped():  # a first call starts R, and loads the script and its packages
            loaded = r_process().scripts.get(path)
            if loaded is None or loaded.script.digest != script.digest:
                loaded = _load(script)
            if name not in loaded.prepared:
                load_packages(loaded, name)
        named = Attributed([*arguments.values()], {"names": np.array([*arguments], object)})
        # The whole state, since 32-bit seeds would give some of many replicates the same sample.
        state = np.frombuffer(rng.bytes(_STATE_BYTES), np.int32)
        request = [returns, path, name, named, state]
        return from_r(_ask(request, script), is_whole_sample=returns != "result")


def _ask(request: list[Any], script: Script, *, is_first_run: bool = False) -> Any:
    """Return R's answer to a request. Its warnings and its error become Python's."""
    process, cautions = r_process(), []
    try:
        process.send(request)
        while (reply := process.receive())[0][0] == "source":
            name = reply[1][0]
            file = script.sourced.get(name)
            if file is None and (file := script.find(name)):
                if is_first_run:
                    script.sourced[name] = file
                else:
                    cautions.append(
                        f"a change to the sourced file {file.path.name} goes unseen unless the "
                        "config lists it under depends_on"
                    )
            process.send(file and [str(file.path), file.text])
    except BaseException as error:  # after which the two would be out of step
        end_r_process()
        if isinstance(error, REnded):
            pulse.leave_as(error.status)
        raise
    [kind], content, r_warnings = reply
    for text in [*cautions, *r_warnings]:
        warnings.warn(text, RWarning, stacklevel=2)
    if kind == "value":
        return content
    [message], calls = content
    failure = _ERRORS[kind](message)
    if len(calls):
        failure.add_note("\n  ".join([_TRACEBACK_HEADING, *calls]))
    raise failure
