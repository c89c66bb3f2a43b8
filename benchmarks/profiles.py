"""Where the time of the longest studies goes."""

import cProfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from benchmarks.measuring import Rows
from benchmarks.studies import THESIS, units_of
from simstudy.engine.replicates import compute_block
from simstudy.study.units import CELLS, Unit

_REST = "Python and small calls"
_LEAST_SHARE = 0.02


def _part(code: object) -> str:
    """A kernel's file or a NumPy routine. The profiler names what is not Python by a string."""
    if isinstance(code, str):
        return "NumPy sorts" if "sort' of" in code else _REST
    path = Path(getattr(code, "co_filename", ""))
    if path.parent.name == "kernels":
        return f"kernels/{path.name}"
    return "drawing the samples" if path.parent.name == "populations" else _REST


def _shares(units: Iterable[Unit], replicates: int) -> dict[str, float]:
    costs: dict[str, float] = defaultdict(float)
    for unit in units:
        count = replicates if unit.purpose == CELLS else 200
        compute_block(unit, 0, 1, None)  # loads the kernels
        with cProfile.Profile() as profile:
            compute_block(unit, 0, count, None)
        for entry in profile.getstats():
            costs[_part(entry.code)] += entry.inlinetime / count * unit.replicates
    shares: dict[str, float] = defaultdict(float)
    for part, cost in costs.items():
        share = cost / sum(costs.values())
        shares[part if share >= _LEAST_SHARE else _REST] += share
    return shares


def profiles() -> Rows:
    """The profiler slows Python calls and not kernels, so it overstates Python's share."""
    goetze = [u for u in units_of("moonboot-figure4-full") if u.points[0]["m_rule"] == "goetze"]
    yield ["work", "part", "percent"]
    for work, units, replicates in [
        ("thesis", units_of(*THESIS), 1),
        ("fixed-m study", units_of("moonboot-figure3"), 100),
        ("Goetze's rule at n = 2195", [unit for unit in goetze if unit.n == 2195], 1),
    ]:
        for part, share in sorted(_shares(units, replicates).items(), key=lambda one: -one[1]):
            yield [work, part, round(100 * share)]
