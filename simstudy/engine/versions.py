"""The versions of the libraries that a replicate's numbers depend on."""

from collections.abc import Mapping
from typing import TypeAlias

# Pairs of library and version, so that those of many blocks join as sets do.
Versions: TypeAlias = frozenset[tuple[str, str]]
_LIBRARIES = ("numpy", "scipy", "numba")


def versions_here() -> Versions:
    return frozenset((name, __import__(name).__version__) for name in _LIBRARIES)


def by_library(versions: Versions) -> dict[str, str]:
    """
    >>> by_library(frozenset({("numpy", "2.1"), ("numba", "0.61"), ("numpy", "2.0")}))
    {'numpy': '2.0, 2.1', 'numba': '0.61'}
    """
    found = {name: sorted(v for own, v in versions if own == name) for name in _LIBRARIES}
    return {name: ", ".join(each) for name, each in found.items() if each}


def read_versions(written: Mapping[str, str]) -> Versions:
    """The inverse of `by_library`."""
    known = [name for name in _LIBRARIES if name in written]
    return frozenset((name, one) for name in known for one in written[name].split(", "))


def describe(versions: Versions) -> str:
    return ", ".join(f"{name} {version}" for name, version in sorted(versions))
