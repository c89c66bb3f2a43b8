"""Where the time goes."""

import cProfile
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import simstudy
from benchmarks import small
from benchmarks.measuring import Effort, Rows
from benchmarks.studies import FIXED_M, units_of
from simstudy.engine.replicates import compute
from simstudy.study.units import CELLS, Unit

_REST = "the rest, each under 3%"
_LEAST_SHARE = 0.03
_PACKAGE = Path(simstudy.__file__).parent


def _file_in_package(code: object) -> str | None:
    path = Path(getattr(code, "co_filename", ""))
    return path.relative_to(_PACKAGE).as_posix() if path.is_relative_to(_PACKAGE) else None


def _part(code: object) -> str:
    """A folder, a kernel's file or a library. The profiler names what is not Python by a string."""
    if isinstance(code, str):
        return "NumPy's sorts" if "sort' of" in code else "Python and NumPy's small calls"
    if file := _file_in_package(code):
        return file if file.startswith("kernels") else f"{file.partition('/')[0]}/"
    libraries = {"matplotlib", "pandas", "scipy", "numba"} & set(Path(code.co_filename).parts)
    return min(libraries, default="Python and NumPy's small calls")


def _costs(work: Callable[[], Any], weight: float = 1.0) -> Counter[str]:
    with cProfile.Profile() as profile:
        work()
    costs: Counter[str] = Counter()
    for entry in profile.getstats():
        costs[_part(entry.code)] += entry.inlinetime * weight
    return costs


def _of_units(units: Iterable[Unit], replicates: int) -> Counter[str]:
    costs: Counter[str] = Counter()
    loaded = set()
    for unit in units:
        if (unit.setting.name, unit.purpose) not in loaded:
            compute(unit, 0, 1)  # loads the kernels
            loaded.add((unit.setting.name, unit.purpose))
        count = replicates if unit.purpose == CELLS else 200
        costs += _costs(partial(compute, unit, 0, count), unit.replicates / count)
    return costs


def _of_calls(call: Callable[[], Any], times: int) -> Counter[str]:
    call()
    return _costs(lambda: [call() for _ in range(times)])


def profiles(effort: Effort) -> Rows:
    """The profiler slows Python calls and not kernels, so it overstates Python's share."""
    rng, replicates = np.random.default_rng(0), effort.pick(10_000, 100)
    ci = partial(simstudy.confidence_interval, statistic="mean", interval="percentile", rng=rng)
    works = {
        "the thesis's setting 1a": partial(
            _of_units, units_of("setting1a")[: effort.pick(None, 1)], 1
        ),
        "the fixed-m study": partial(_of_units, units_of(FIXED_M), effort.pick(50, 1)),
    }
    for name in ("mean", "median"):
        study = partial(small.run_afresh, small.config(name, replicates))
        works[f"a study of the {name} at n = 32"] = partial(_of_calls, study, 1)
    for n in (30, 100):
        one = partial(ci, rng.normal(size=n), r=2000)
        works[f"one interval for the mean at n = {n}"] = partial(_of_calls, one, 200)
    yield ["work", "part", "percent"]
    for work, profile in works.items():
        costs, shares = profile(), Counter[str]()
        for part, cost in costs.items():
            share = cost / costs.total()
            shares[part if share >= _LEAST_SHARE else _REST] += share
        for part, share in shares.most_common():
            yield [work, part, round(100 * share)]
