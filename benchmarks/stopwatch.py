"""Times work on request, with whichever version of simstudy is on the path.

It is run as a script, reads one request a line, and answers each with seconds of CPU time.
"""

import json
import sys
import time
from functools import cache

import numpy as np

from simstudy.kernels import regression, shorth, streams, sums, xicor
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides
from simstudy.study.units import CELLS

try:
    from simstudy.engine.replicates import compute_block
except ImportError:  # where 943e815 has it
    from simstudy.study.units import compute_block


@cache
def _units(study: str) -> list:
    return plan_studies([study], Overrides())[0].units


def setting(study: str, name: str, replicates: int) -> float:
    """One setting at its study's full scale, from that many replicates of each unit."""
    spent = 0.0
    for unit in _units(study):
        if unit.setting.name == name:
            count = replicates if unit.purpose == CELLS else 100 * replicates
            began = time.process_time()
            compute_block(unit, 0, count, None)
            spent += (time.process_time() - began) / count * unit.replicates
    return spent


def kernel(statistic: str, n: int, m: int) -> float:
    """One resample of m of n rows; for ols, of seven columns and with replacement."""
    rng, r = np.random.default_rng(0), 2048
    x, levels = np.sort(rng.normal(size=n)), rng.permutation(n).astype(np.uint32)
    table = regression.pad_columns(np.linalg.qr(rng.normal(size=(n, 7)))[0], x)
    state, sizes = streams.seed_lanes(rng), np.array([m])
    run = {
        "mean": lambda: sums.resample_sums(rng, x, 0.0, [m], r, False, 1),
        "shorth": lambda: shorth.resample_shorths(rng, x, m, r, False),
        "xicor": lambda: xicor.resample_xis(rng, levels, None, m, r, False),
        "ols": lambda: regression.nested_fits(state, table, 7, sizes, r, True),
    }[statistic]
    began = time.process_time()
    run()
    return (time.process_time() - began) / r


if __name__ == "__main__":
    for line in sys.stdin:
        task, *arguments = json.loads(line)
        print({"setting": setting, "kernel": kernel}[task](*arguments), flush=True)
