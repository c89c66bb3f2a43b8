"""Clocks and gauges."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import llvmlite.binding
import psutil

import simstudy

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
SIMSTUDY = [sys.executable, "-m", "simstudy"]
Rows: TypeAlias = Iterator[list[Any]]  # a header, then the figures


_Size = TypeVar("_Size")


class Unavailable(Exception):
    """This machine lacks what a part needs."""


@dataclass(frozen=True)
class Effort:
    is_trial: bool
    scratch: Path  # a folder that lasts for the whole run
    results: Path

    def pick(self, full: _Size, trial: _Size) -> _Size:
        return trial if self.is_trial else full


def has_feature(name: str) -> bool:
    return bool(llvmlite.binding.get_host_cpu_features().get(name))


def machine() -> str:
    cpu = platform.processor()
    with suppress(OSError, IndexError):
        cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    packages = ("numpy", "scipy", "numba", "arch", "foostrap")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    vectors = ", ".join(filter(has_feature, ("avx2", "avx512f", "neon")))
    generation = llvmlite.binding.get_host_cpu_name()
    hardware = f"{cpu} ({generation}), {os.cpu_count()} cores ({vectors})"
    ours = f"simstudy {simstudy.__version__}"  # an editable install's record may be out of date
    return f"{hardware}\nPython {platform.python_version()}, {ours}, {versions}\n"


def once(runner: Callable[[], Any]) -> float:
    began = time.perf_counter()
    runner()
    return time.perf_counter() - began


def has_r_package(name: str) -> bool:
    if not shutil.which("Rscript"):
        return False
    check = ["Rscript", "-e", f"library({name})"]
    return subprocess.run(check, capture_output=True).returncode == 0


def race(runners: Mapping[str, Callable[[], Any]], rounds: int = 3) -> dict[str, float]:
    """Each runner's least seconds. They take turns, so that noise meets all alike."""
    best = dict.fromkeys(runners, float("inf"))
    for turn in range(rounds + 1):
        for name, runner in runners.items():
            spent = once(runner)
            if turn:  # the first turn compiles and warms the caches
                best[name] = min(best[name], spent)
    return best


def race_briefly(runners: Mapping[str, Callable[[], Any]], budget: float) -> dict[str, float]:
    """As `race`, in as many rounds as fit the budget of seconds, and at least two."""
    best = race(runners, 1)
    rounds = min(max(int(budget / sum(best.values())), 1), 200)
    for _ in range(rounds):
        for name, runner in runners.items():
            for _ in range(3 if best[name] < 0.002 else 1):  # a rival has just emptied the caches
                best[name] = min(best[name], once(runner))
    return best


def fastest_ways(times: Mapping[str, float]) -> dict[str, float]:
    """For each rival, the best of its ways, which are named "rival: way"."""
    best: dict[str, float] = {}
    for name, spent in times.items():
        rival = name.partition(":")[0]
        best[rival] = min(spent, best.get(rival, spent))
    return best


def seconds(runner: Callable[[], Any], rounds: int = 3) -> float:
    return race({"": runner}, rounds)[""]


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    megabytes: float  # the peak of all processes together


def environment(**more: str) -> dict[str, str]:
    """For a process that imports simstudy from this clone, with bytecode as if installed."""
    return os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": ""} | more


def usage(*command: Any, **more: str) -> Usage:
    """Run a command in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as errors:
        before, began, peak = os.times(), time.perf_counter(), 0
        process = psutil.Popen(
            list(map(str, command)),
            cwd=folder,
            env=environment(**more),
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
