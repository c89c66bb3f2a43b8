"""This code beside 943e815, and beside itself on a narrower processor. The rivals take turns."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from benchmarks.measuring import (
    ROOT,
    SIMSTUDY,
    Effort,
    Rows,
    Unavailable,
    environment,
    has_feature,
    race,
    usage,
)
from benchmarks.studies import FIXED_M, THESIS, units_of

RELEASED = "943e815"
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2,+popcnt"}
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_Stopwatch: TypeAlias = Callable[..., float]


@cache
def _released(scratch: Path) -> Path:
    folder = scratch / RELEASED
    folder.mkdir()
    try:
        archive = subprocess.check_output(
            ["git", "archive", RELEASED, "simstudy", "configs"], cwd=ROOT
        )
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise Unavailable(f"it needs git, tar and a clone that has {RELEASED}") from error
    return folder


@contextmanager
def _stopwatch(package: Path, target: Mapping[str, str] | None = None) -> Iterator[_Stopwatch]:
    with subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("stopwatch.py")],
        cwd=package,
        env=environment(package, **_ONE_THREAD, **(target or {})),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(*request: Any) -> float:
            print(json.dumps(request), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def _least(watches: list[_Stopwatch], rounds: int, *request: Any) -> np.ndarray:
    return np.min([[watch(*request) for watch in watches] for _ in range(rounds)], axis=0)


def studies(effort: Effort) -> Rows:
    """Core-seconds at full scale, from a few replicates of every unit. The first turn compiles."""
    works = {"the fixed-m study": ([FIXED_M], 64), "the thesis": (THESIS, 1)}
    works = effort.pick(works, {"the fixed-m study": ([FIXED_M], 2)})
    yield ["work", "setting", f"core-seconds of {RELEASED}", "ours", "gain"]
    with _stopwatch(_released(effort.scratch)) as theirs, _stopwatch(ROOT) as ours:
        for work, (names, replicates) in works.items():
            totals = np.zeros(2)
            for study in names:
                for name in dict.fromkeys(unit.setting.name for unit in units_of(study)):
                    before, after = _least([theirs, ours], 2, "setting", study, name, replicates)
                    totals += before, after
                    yield [work, name, before, after, before / after]
            yield [work, "all", *totals, totals[0] / totals[1]]


def processors(effort: Effort) -> Rows:
    """Nanoseconds a resample. Only a processor with AVX-512 can measure the last column."""
    if not has_feature("avx2"):
        raise Unavailable("this processor lacks AVX2")
    is_wide = has_feature("avx512f")
    target = AVX2 if is_wide else None
    sizes = [(784, 148), (5000, 595)]
    cases = [(name, n, m) for name in ("mean", "shorth", "xicor") for n, m in sizes]
    yield [
        "statistic",
        "n",
        "m",
        f"{RELEASED} with AVX2",
        "ours",
        "gain",
        "times ours with AVX-512",
    ]
    with (
        _stopwatch(_released(effort.scratch), target) as theirs,
        _stopwatch(ROOT, target) as ours,
        _stopwatch(ROOT) as native,
    ):
        for case in effort.pick([*cases, ("ols", 1250, 1250)], cases[:1]):
            before, after, widest = 1e9 * _least([theirs, ours, native], 12, "kernel", *case)
            ratio = after / widest if is_wide else "not measured: this processor lacks AVX-512"
            yield [*case, before, after, before / after, ratio]


def start(effort: Effort) -> Rows:
    """Whole commands. A first run has no compiled kernels, but has Python's bytecode."""
    packages, rounds = [_released(effort.scratch), ROOT], effort.pick(3, 1)
    data = effort.scratch / "small.csv"
    np.savetxt(data, np.random.default_rng(0).exponential(size=50), header="x", comments="")
    ci = [*SIMSTUDY, "ci", data, "--statistic", "mean"]

    def run(command: list[Any], package: Path, is_first: bool) -> None:
        with tempfile.TemporaryDirectory() as empty:
            cache = {"NUMBA_CACHE_DIR": empty} if is_first else {}
            env = environment(package, **cache)
            subprocess.run(command, cwd=empty, env=env, capture_output=True, check=True)

    yield ["command", f"seconds of {RELEASED}", "ours", "gain", "our peak MB"]
    for name, command, is_first, turns in [
        ("simstudy --help", [*SIMSTUDY, "--help"], False, rounds),
        ("simstudy ci, warm", ci, False, 2 * rounds),
        ("simstudy ci, first run", ci, True, min(rounds, 2)),
    ]:
        runners = {str(package): partial(run, command, package, is_first) for package in packages}
        before, after = race(runners, turns).values()
        yield [name, before, after, before / after, None if is_first else usage(*command).megabytes]
