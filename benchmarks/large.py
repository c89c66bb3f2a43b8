"""A BLB interval for ten million values."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import SIMSTUDY, Rows, seconds, usage
from simstudy.statistics import STATISTICS


def large() -> Rows:
    rng = np.random.default_rng(0)
    x = rng.normal(size=10**7)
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
