"""Large inputs: an interval on several cores or by BLB, and ten million replicates."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simstudy
from benchmarks.measuring import SIMSTUDY, Effort, Rows, race, seconds, usage
from simstudy.statistics import STATISTICS


def threads(effort: Effort) -> Rows:
    """The last column is the machine's own limit: the gain from two whole intervals at once."""
    yield ["statistic", "n", "interval", "seconds on one core", "on two", "gain", "side by side"]
    rng, r = np.random.default_rng(0), effort.pick(10_000, 500)
    for name, shape in [("mean", (100_000,)), ("shorth", (20_000,)), ("ols", (5000, 4))]:
        ci = partial(simstudy.confidence_interval, rng.normal(size=shape), name, r=r, rng=1)
        if name == "shorth":  # its default resamples are too small to share out
            ci = partial(ci, method="bootstrap", interval="percentile", r=r // 4)
        alone = partial(ci, jobs=1)
        ways = {"one": alone, "two": partial(ci, jobs=2), "pair": partial(_twice_at_once, alone)}
        one, two, pair = race(ways, 5).values()
        yield [name, shape[0], ci().interval, one, two, one / two, 2 * one / pair]


def _twice_at_once(work: Callable[[], Any]) -> None:
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(work), pool.submit(work)]:
            future.result()


def large(effort: Effort) -> Rows:
    rng = np.random.default_rng(0)
    x = rng.normal(size=effort.pick(10**7, 10**5))
    with tempfile.TemporaryDirectory() as folder:
        found = []
        for rows in (x[:5000], x[:5000], x):  # the first compiles; the second is the imports
            np.save(path := Path(folder, "x.npy"), rows)
            found.append(usage(*SIMSTUDY, "ci", path, "--statistic", "mean", "--method", "blb"))
    yield ["figure", "value"]
    yield ["seconds", found[2].wall]
    yield ["peak MB", found[2].megabytes]
    yield [
        "memory above that of a small file, in sizes of the data",
        (found[2].megabytes - found[1].megabytes) * 1e6 / x.nbytes,
    ]
    for b, n in [(10**4, 10**5), (10**4, 10**6), (10**4, 10**7), (10**3, 10**7), (10**5, 10**7)]:
        resample = partial(STATISTICS["mean"].bind(x[:b], rng).resample, [n], 500, True, rng)
        yield [f"µs a resample at b = {b}, n = {n}", seconds(resample) / 500 * 1e6]


def summarise(effort: Effort) -> Rows:
    """Time the whole command on a CSV file of five methods at two n, with a reference."""
    yield ["rows", "seconds", "core-seconds", "peak MB"]
    flags = "--by method --by n --theta 0 --reference method=0"
    rng, million = np.random.default_rng(0), effort.pick(10**6, 10**3)
    cells = {"method": np.arange(million) % 5, "n": 50 + 50 * (np.arange(million) % 2)}
    outputs = {"estimate": rng.normal(size=million), "se": rng.uniform(0.8, 1.2, million)}
    lines = pd.DataFrame(cells | outputs).round(6).to_csv(index=False, header=False).splitlines()
    for copies in (1, 10):
        with (path := effort.scratch / "replicates.csv").open("w") as file:
            file.write("replicate,method,n,estimate,se\n")
            file.writelines(f"{i // 10},{lines[i % million]}\n" for i in range(copies * million))
        found = usage(*SIMSTUDY, "summarise", path, *flags.split())
        yield [copies * million, found.wall, found.cpu, found.megabytes]
