"""The versions of the libraries that a replicate's numbers depend on."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import import_module, metadata
from typing import TypeAlias

# Pairs of library and version, so that those of many batches join as sets do.
Versions: TypeAlias = frozenset[tuple[str, str]]

_OURS = ("numpy", "scipy", "numba")


def versions_here(of_users: Iterable[str] = ()) -> Versions:
    """Return the versions of our own libraries, and of those that a user's code imports."""
    names = {*_OURS, *of_users} - sys.stdlib_module_names - {"simstudy"}
    return frozenset((name, version) for name in names if (version := _version(name)))


def _version(library: str) -> str:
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
