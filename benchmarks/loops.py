"""Whole runs of own methods: beside a bare loop and SimDesign, on two cores, and in memory."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import yaml

from benchmarks.measuring import SIMSTUDY, Effort, Rows, has_r_package, once, usage

_FOLDER = Path(__file__).parent / "five"
_METHODS = ("student", "known_sd", "sign", "trimmed", "notch")
_ONE_CORE = ["taskset", "-c", "0"] if shutil.which("taskset") else []


def _config(effort: Effort, population: str, methods: tuple[str, ...] = _METHODS) -> Path:
    file = _FOLDER / "methods.py"
    config = {
        "settings": {"population": f"{file}:{population}", "n": 30, "theta": 0},
        "methods": [f"{file}:{method}" for method in methods],
        "measures": ["bias", "coverage", "length"],
    }
    path = effort.scratch / f"{population}-{len(methods)}.yaml"
    path.write_text(yaml.safe_dump(config))
    return path


def _replicates_for(seconds: float, population: str) -> int:
    """Return how many replicates the bare loop does in this time."""
    loop = partial(usage, sys.executable, _FOLDER / "methods.py", population)
    return int(seconds * 4000 / max(loop(4000).wall - loop(1).wall, 0.1))


def beside_a_loop(effort: Effort) -> Rows:
    """Each is a whole process on one core, with its start, and the better of two turns."""
    rivals = ["bare loop", "SimDesign"] if has_r_package("SimDesign") else ["bare loop"]
    ratios = [f"ours over {rival}" for rival in rivals]
    yield ["population", "replicates", "ours (s)", *(f"{rival} (s)" for rival in rivals), *ratios]
    for population in ("cheap", "costly"):
        count = _replicates_for(effort.pick(10, 0.1), population)
        commands = {
            "ours": [*SIMSTUDY, "run", _config(effort, population), "--jobs", 1, "--replicates"],
            "bare loop": [sys.executable, _FOLDER / "methods.py", population],
            "SimDesign": ["Rscript", _FOLDER / "methods.R", population],
        }
        turns = [
            [usage(*_ONE_CORE, *commands[name], count).wall for name in ["ours", *rivals]]
            for _ in range(effort.pick(2, 1))
        ]
        ours, *theirs = map(min, zip(*turns, strict=True))
        yield [population, count, ours, *theirs, *(ours / one for one in theirs)]


def own_scaling(effort: Effort) -> Rows:
    """Half a minute of the costly study on one and two cores, and the cheap one's peak memory."""
    count = _replicates_for(effort.pick(30, 0.1), "costly")
    run = partial(usage, *SIMSTUDY, "run", _config(effort, "costly"), "--replicates", count)
    one, two = (run("--jobs", jobs).wall for jobs in (1, 2))
    with ThreadPoolExecutor(2) as pool:
        apart = once(lambda: list(pool.map(lambda _: run("--jobs", 1), range(2))))
    yield ["figure", "value"]
    yield ["seconds with one job", one]
    yield ["two jobs over one, start included", one / two]
    yield ["two separate runs side by side over one", 2 * one / apart]
    run = partial(usage, *SIMSTUDY, "run", _config(effort, "cheap", ("sign",)), "--jobs", 2)
    for count in effort.pick((10**6, 10**7), (100, 1000)):
        yield [
            f"peak MB of all processes, {count:,} replicates",
            run("--replicates", count).megabytes,
        ]
