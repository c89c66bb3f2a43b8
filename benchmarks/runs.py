"""The cost of starting, of saving, of more replicates and of more workers."""

import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median
from subprocess import DEVNULL, check_call

from distributed import LocalCluster

from benchmarks.measuring import SIMSTUDY, Rows, race, usage
from simstudy.engine.replicates import compute_block
from simstudy.engine.store import Store
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

_STUDY = """
settings: {population: norm, statistic: shorth, n: 2000, theta: 0, rate: 1/3}
methods: {name: m_out_of_n, m: [n^(1/2), n^(3/4)], interval: [basic, norm]}
"""
_REPLICATES = 20_000


def start() -> Rows:
    commands = {
        "simstudy --help": [*SIMSTUDY, "--help"],
        "import pandas": [sys.executable, "-c", "import pandas"],
    }
    times = race(
        {name: partial(check_call, words, stdout=DEVNULL) for name, words in commands.items()}, 5
    )
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            usage(*SIMSTUDY, "run", "setting2", NUMBA_CACHE_DIR=cache).wall for _ in range(2)
        )
    yield ["figure", "seconds"]
    yield from map(list, times.items())
    yield from (["setting2, compiling", cold], ["setting2, warm", warm], ["compiling", cold - warm])


def scaling() -> Rows:
    """The median ratio of three turns. The start is the time of a run of four replicates."""
    yield ["figure", "value"]
    quiet = {
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
        "host": "127.0.0.1",
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=1, threads_per_worker=1, **quiet) as one,
        LocalCluster(n_workers=2, threads_per_worker=1, **quiet) as two,
    ):
        config = Path(folder, "study.yaml")
        config.write_text(_STUDY)
        run = partial(usage, *SIMSTUDY, "run", config, "--replicates")
        ways = {
            "one process": (_REPLICATES, "--jobs", 1),
            "two processes": (_REPLICATES, "--jobs", 2),
            "one worker": (_REPLICATES, "--scheduler", one.scheduler_address),
            "two workers": (_REPLICATES, "--scheduler", two.scheduler_address),
            "a tenth": (_REPLICATES // 10, "--jobs", 1),
        }
        starts = race({way: partial(run, 4, *words[1:]) for way, words in ways.items()}, 2)
        turns = [{way: run(*words) for way, words in ways.items()} for _ in range(3)]

        def ratio(slow: str, fast: str, start: bool = False) -> float:
            return median(
                (turn[slow].wall - starts[slow] * (not start))
                / (turn[fast].wall - starts[fast] * (not start))
                for turn in turns
            )

        yield ["seconds with one process", median(turn["one process"].wall for turn in turns)]
        for fast, slow in [("two processes", "one process"), ("two workers", "one worker")]:
            yield [f"{fast} over one", ratio(slow, fast)]
            yield [f"{fast} over one, start included", ratio(slow, fast, start=True)]
        both = [turn["two processes"] for turn in turns]
        yield ["cores that two processes keep busy", median(it.cpu / it.wall for it in both)]
        yield ["ten times the replicates: time", ratio("one process", "a tenth")]
        memory = turns[0]["one process"].megabytes / turns[0]["a tenth"].megabytes
        yield ["ten times the replicates: peak memory", memory]
        yield ["saving and reading back, percent of computing", _saving(config, Path(folder))]


def _saving(config: Path, folder: Path) -> float:
    """Blocks of the usual second's work."""
    unit, store = plan_studies([config], Overrides())[0].units[0], Store(folder)
    size = round(100 / compute_block(unit, 0, 100, None).seconds)
    computing = saving = 0.0
    for first in range(0, 3 * size, size):
        block = compute_block(unit, first, first + size, None)
        began = time.perf_counter()
        store.save(unit.key, block)
        store.load(unit.key, first + size, len(unit.points), len(unit.fields))
        computing, saving = computing + block.seconds, saving + time.perf_counter() - began
    return 100 * saving / computing
