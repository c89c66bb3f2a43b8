"""Functions in R, beside R's own loop and SimDesign. All times are CPU times, R's included."""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import yaml

from benchmarks.measuring import SIMSTUDY, Effort, Rows, Unavailable, environment, has_r_package
from simstudy.usercode import FunctionReader
from simstudy.usercode.r.process import end_r_process

_FOLDER = Path(__file__).parent / "cox"
_FUNCTIONS = _FOLDER / "functions.R"
_RIVALS = ["Rscript", _FOLDER / "rivals.R", _FUNCTIONS]

# Runs a command on one core, and prints the CPU seconds of all that it starts. R is ended together
# with its worker, so it is counted only by a process that adopts orphans (prctl's option 36).
_COUNTER = """
import contextlib, ctypes, os, subprocess, sys
ctypes.CDLL(None).prctl(36, 1)
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
with contextlib.suppress(ChildProcessError):
    while True:
        os.wait()
print(sum(os.times()[2:4]))
"""


def _check_machine() -> None:
    if sys.platform != "linux" or not has_r_package("survival"):
        raise Unavailable("it needs Linux, and R with the package survival")


def _printed_numbers(effort: Effort, *command: Any) -> list[float]:
    words = list(map(str, command))
    done = subprocess.run(words, cwd=effort.scratch, env=environment(), capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return list(map(float, done.stdout.split()))


def _seconds_a_call(call: Callable[[], Any], count: int) -> float:
    def spent() -> float:
        children = psutil.Process().children(recursive=True)
        return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in children)

    call()
    before = spent()
    for _ in range(count):
        call()
    return (spent() - before) / count


def calls(effort: Effort) -> Rows:
    """One call with a frame of 200 rows and three columns. The best of three turns counts."""
    _check_machine()
    reader, rng, count = FunctionReader(_FOLDER), np.random.default_rng(1), effort.pick(3000, 20)
    trial = partial(reader.read("functions.R:trial", draws_samples=True).caller(), 200, gamma=1)
    cheap = reader.read("functions.R:cheap").caller()
    from_r = trial(rng=rng)
    from_python = pd.DataFrame({name: column.to_numpy() for name, column in from_r.items()})
    ours = {
        "a method, on a frame from R": partial(cheap, from_r, rng=rng),
        "a method, on a frame from Python": partial(cheap, from_python, rng=rng),
        "a population": partial(trial, rng=rng),
    }
    turns = []
    for _ in range(effort.pick(3, 1)):
        method, population = _printed_numbers(effort, *_RIVALS, "calls", count)
        in_loop = [method, method, population]
        turns.append([[_seconds_a_call(call, count) for call in ours.values()], in_loop])
    end_r_process()
    yield ["call", "ours (ms)", "R's loop (ms)", "more (ms)"]
    for name, spent, in_loop in zip(ours, *(1000 * np.min(turns, axis=0)).tolist(), strict=True):
        yield [name, spent, in_loop, spent - in_loop]


def cox_study(effort: Effort) -> Rows:
    """Whole commands on one core, with their start. The better of two turns counts."""
    _check_machine()
    population = {"name": f"{_FUNCTIONS}:trial", "gamma": {"grid": [1, 1.5]}}
    config = {
        "settings": {"population": population, "n": 300, "theta": -0.5},
        "methods": [f"{_FUNCTIONS}:cox"],
        "measures": ["bias", "coverage"],
    }
    path = effort.scratch / "cox.yaml"
    path.write_text(yaml.safe_dump(config))
    ours = [*SIMSTUDY, "run", path, "--fresh", "--jobs", 1, "--replicates"]
    rivals = {"R's loop": [*_RIVALS, "loop"]}
    if has_r_package("SimDesign"):
        rivals["SimDesign"] = [*_RIVALS, "SimDesign"]
    ratios = [f"ours over {name}" for name in rivals]
    yield ["replicates a setting", "ours (s)", *(f"{name} (s)" for name in rivals), *ratios]
    counted = partial(_printed_numbers, effort, sys.executable, "-c", _COUNTER)
    for count in effort.pick((1600, 5000), (10,)):
        turns = [
            [counted(*command, count)[0] for command in (ours, *rivals.values())]
            for _ in range(effort.pick(2, 1))
        ]
        spent, *theirs = map(min, zip(*turns, strict=True))
        yield [count, spent, *theirs, *(spent / seconds for seconds in theirs)]
