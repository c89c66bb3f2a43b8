"""Clocks and gauges."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import psutil

RESULTS = Path(__file__).with_name("results")
SIMSTUDY = [sys.executable, "-m", "simstudy"]
Rows: TypeAlias = Iterator[list[Any]]  # a header, then the figures


def machine() -> str:
    cpu = platform.processor()
    with suppress(OSError, IndexError):
        cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    packages = ("simstudy", "numpy", "scipy", "numba", "arch", "foostrap")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"{cpu}, {os.cpu_count()} cores\nPython {platform.python_version()}, {versions}\n"


def race(runners: Mapping[str, Callable[[], Any]], rounds: int = 3) -> dict[str, float]:
    """Each runner's least seconds. They take turns, so that noise meets all alike."""
    best = dict.fromkeys(runners, float("inf"))
    for turn in range(rounds + 1):
        for name, runner in runners.items():
            began = time.perf_counter()
            runner()
            if turn:  # the first turn compiles and warms the caches
                best[name] = min(best[name], time.perf_counter() - began)
    return best


def seconds(runner: Callable[[], Any], rounds: int = 3) -> float:
    return race({"": runner}, rounds)[""]


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    megabytes: float  # the peak of all processes together


def usage(*command: Any, **env: str) -> Usage:
    """Run a command in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as errors:
        before, began, peak = os.times(), time.perf_counter(), 0
        process = psutil.Popen(
            list(map(str, command)),
            cwd=folder,
            env=os.environ | env,
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        family, looks = [process], 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if (looks := looks + 1) % 25 == 0:
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.02)
        wall, after = time.perf_counter() - began, os.times()
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(errors.read().decode())
    return Usage(wall, sum(after[2:4]) - sum(before[2:4]), peak / 1e6)
