"""The cost of saving, and the gain from more workers."""

import logging
import tempfile
import time
from functools import partial
from pathlib import Path

from distributed import LocalCluster

from benchmarks.measuring import SIMSTUDY, Effort, Rows, once, race, usage
from benchmarks.studies import pace
from simstudy.engine.replicates import compute
from simstudy.engine.store import Store
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

_STUDY = """
settings: {population: norm, statistic: shorth, n: 2000, theta: 0, rate: 1/3}
methods: {name: m_out_of_n, m: [n^(1/2), n^(3/4)], interval: [basic, norm]}
"""


def scaling(effort: Effort) -> Rows:
    """The start is the time of a run of four replicates."""
    replicates = effort.pick(10_000, 400)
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
            "one process": ("--jobs", 1),
            "two processes": ("--jobs", 2),
            "one worker": ("--scheduler", one.scheduler_address),
            "two workers": ("--scheduler", two.scheduler_address),
        }
        starts = race({way: partial(run, 4, *words) for way, words in ways.items()}, 1)
        whole = {way: run(replicates, *words) for way, words in ways.items()}
        work = {way: whole[way].wall - starts[way] for way in ways}
        yield ["seconds with one process", whole["one process"].wall]
        for fast, slow in [("two processes", "one process"), ("two workers", "one worker")]:
            yield [f"{fast} over one", work[slow] / work[fast]]
            yield [f"{fast} over one, start included", whole[slow].wall / whole[fast].wall]
        both = whole["two processes"]
        yield ["cores that two processes keep busy", both.cpu / both.wall]
        yield ["saving and reading back, percent of computing", _saving(config, Path(folder))]


def _saving(config: Path, folder: Path) -> float:
    """Return the time of saving batches of a second's work, in percent of computing them."""
    unit, store = plan_studies([config], Overrides())[0].units[0], Store(folder)
    pace(unit, 1)  # loads the kernels
    size, computing, saving = round(1 / pace(unit, 100)), 0.0, 0.0
    for first in range(0, 2 * size, size):
        began = time.perf_counter()
        batch = compute(unit, first, first + size)
        computing += time.perf_counter() - began
        saving += once(partial(store.save, unit.key, batch))
    saving += once(partial(store.load, unit.key, 2 * size, len(unit.points), unit.fields))
    return 100 * saving / computing
