"""The versions of the libraries that a replicate's numbers depend on."""

import hashlib
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import import_module, metadata
from pathlib import Path
from typing import TypeAlias

from simstudy.usercode.importer import is_library_path, location
from simstudy.usercode.r.installation import is_r_library, r_version

# Pairs of library and version, so that those of many batches join as sets do.
Versions: TypeAlias = frozenset[tuple[str, str]]

_OURS = ("numpy", "scipy", "numba")
_FILES = "+files."  # joins a version and a digest of the files, for a package that is no release
_NO_PART_OF_THE_CODE = re.compile(r"^\.\./|\.dist-info/|__pycache__")


def versions_here(of_users: Iterable[str] = ()) -> Versions:
    """Return the versions of our own libraries, and of those that a user's code imports."""
    names = {*_OURS, *of_users} - sys.stdlib_module_names - {"simstudy"}
    return frozenset(
        (name, version) for name in names if (version := _with_build(name, _version(name)))
    )


def unlike(versions: Versions, installed: Versions) -> Versions:
    """Return the versions of the installed libraries that are not the installed ones."""
    # Releases up to 0.2.0 recorded no digest of files.
    plain = {(name, version.partition(_FILES)[0]) for name, version in installed}
    return frozenset(pair for pair in versions - installed - plain if pair[0] in dict(installed))


def _with_build(library: str, version: str) -> str:
    """Add a digest of its files, if a package was installed from a folder, a file or a repository.

    Its author may well edit it, and install it again under the same version.
    """
    place = None if library in _OURS or is_r_library(library) else location(library)
    if place is None or not is_library_path(place):
        return version
    folder = Path(place).parents[Path(place).stem == "__init__"]
    with suppress(OSError):
        if build := _builds_in(folder, folder.stat().st_mtime_ns).get(library):
            as_installed, digest = build
            return f"{version or as_installed}{_FILES}{digest}"
    return version


@lru_cache(maxsize=16)
def _builds_in(folder: Path, _changed_at: int) -> dict[str, tuple[str, str]]:
    """Return the version and the digest of each such package in a folder, by top-level module."""
    builds: dict[str, tuple[str, str]] = {}
    for origin in folder.glob("*.dist-info/direct_url.json"):  # PEP 610
        package = metadata.Distribution.at(origin.parent)
        if (package.read_text("INSTALLER") or "").strip() == "conda":  # it names its build folder
            continue
        version = origin.parent.stem.rpartition("-")[2]
        # The installer lists each file with its hash.
        listed = sorted((package.read_text("RECORD") or "").splitlines())
        files = [line for line in listed if not _NO_PART_OF_THE_CODE.search(line)]
        digest = hashlib.sha256("\n".join(files).encode()).hexdigest()[:8]
        builds |= {re.split("[/.,]", line)[0]: (version, digest) for line in files}
    return builds


def _version(library: str) -> str:
    if is_r_library(library):
        return r_version(library)
    if version := getattr(sys.modules.get(library), "__version__", None):
        return str(version)
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(library)
    with suppress(Exception):  # importing may raise anything, and the run would report it
        return str(import_module(library).__version__)
    return ""


def by_library(versions: Versions) -> dict[str, str]:
    """Return the versions as the manifest holds them.

    >>> by_library(frozenset({("numpy", "2.1"), ("numba", "0.61"), ("numpy", "2.0")}))
    {'numpy': '2.0, 2.1', 'numba': '0.61'}
    """
    names = dict.fromkeys([*_OURS, *sorted(name for name, _ in versions)])
    found = {name: sorted(v for own, v in versions if own == name) for name in names}
    return {name: ", ".join(each) for name, each in found.items() if each}


def read_versions(written: Mapping[str, str]) -> Versions:
    """Return the libraries' versions from what `by_library` gave."""
    libraries = written.keys() - {"simstudy"}
    return frozenset((name, one) for name in libraries for one in written[name].split(", "))


def describe(versions: Versions) -> str:
    return ", ".join(f"{name} {version}" for name, version in sorted(versions))
