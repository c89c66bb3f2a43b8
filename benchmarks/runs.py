"""The cost of starting, of saving, of more replicates and of more workers."""

import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, check_call

from distributed import LocalCluster

from benchmarks.measuring import SIMSTUDY, Rows, race, usage
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides
from simstudy.study.store import Store
from simstudy.study.units import compute_block

_STUDY = """
settings: {population: norm, statistic: shorth, n: 2000, theta: 0, rate: 1/3}
methods: {name: m_out_of_n, m: [n^(1/2), n^(3/4)], interval: [basic, norm]}
"""
_REPLICATES = 40_000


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
    yield ["figure", "value"]
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "study.yaml")
        config.write_text(_STUDY)
        run = partial(usage, *SIMSTUDY, "run", config, "--replicates")
        run(4)
        idle, tenth = run(4, "--jobs", 1), run(_REPLICATES // 10, "--jobs", 1)
        one, two = (run(_REPLICATES, "--jobs", jobs) for jobs in (1, 2))
        yield ["seconds with one process", one.wall]
        yield ["two processes over one, start included", one.wall / two.wall]
        yield [
            "ten times the replicates: time, less the start",
            (one.wall - idle.wall) / (tenth.wall - idle.wall),
        ]
        yield ["ten times the replicates: peak memory", one.megabytes / tenth.megabytes]
        walls = []
        for workers in (1, 2):
            quiet = {
                "dashboard_address": None,
                "silence_logs": logging.CRITICAL,
                "host": "127.0.0.1",
            }
            with LocalCluster(n_workers=workers, threads_per_worker=1, **quiet) as cluster:
                on_cluster = ("--scheduler", cluster.scheduler_address)
                run(40, *on_cluster)
                walls.append(run(_REPLICATES, *on_cluster).wall)
        yield ["two Dask workers over one, start included", walls[0] / walls[1]]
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
