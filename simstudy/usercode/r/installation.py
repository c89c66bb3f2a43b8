"""Finds R on this machine, and the versions of R and its packages."""

import os
import re
import shutil
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

from simstudy.errors import InputError

# Among the libraries of a `Code`, R itself is "R", and its package survival is "R:survival".
R, PACKAGE_PREFIX = "R", "R:"


def find_rscript() -> str:
    """Return the Rscript of R_HOME, or else the one on the PATH."""
    home = os.environ.get("R_HOME")
    in_home = shutil.which("Rscript", path=Path(home, "bin")) if home else None
    if rscript := in_home or shutil.which("Rscript"):
        return rscript
    raise InputError(
        "a function in R needs R, which was not found; install it from https://www.r-project.org, "
        "and put Rscript on the PATH or set R_HOME to the folder that R.home() prints"
    )


def is_r_library(library: str) -> bool:
    return library == R or library.startswith(PACKAGE_PREFIX)


def r_version(library: str) -> str:
    """Return the installed version of R or of a package, or nothing if it is not installed."""
    package = "base" if library == R else library.removeprefix(PACKAGE_PREFIX)
    with suppress(InputError, OSError):
        for folder in _package_folders(find_rscript(), Path.cwd()):
            with suppress(OSError):
                description = Path(folder, package, "DESCRIPTION").read_text("latin-1")
                if version := re.search(r"^Version:\s*(\S+)", description, re.MULTILINE):
                    return version[1]
    return ""


@cache
def _package_folders(rscript: str, working_folder: Path) -> list[str]:
    """Ask R where it looks for packages, which a project's .Rprofile may change."""
    command = [rscript, "--default-packages=NULL", "-e", "writeLines(.libPaths())"]
    answer = subprocess.run(
        command, cwd=working_folder, stdin=subprocess.DEVNULL, capture_output=True
    )
    return os.fsdecode(answer.stdout).splitlines()
