"""What `run --dry-run` prints."""

from pathlib import Path

from simstudy.engine.backlog import Backlog, Range, make_backlogs
from simstudy.engine.forecast import core_seconds
from simstudy.engine.reuse import survey
from simstudy.engine.store import Store
from simstudy.files import as_text
from simstudy.report.aligning import align
from simstudy.study.plan import Plan
from simstudy.study.units import CELLS, Unit

_HEADER = ["setting", "n", "method", "cells", "replicates", "to do", "resamples", "grid"]
_FOLLOW_FROM_OTHERS = {"alpha", "alpha_step", "b"}


def work_ahead(plan: Plan, folder: Path, fresh: bool) -> str:
    backlogs = make_backlogs(
        (found.unit, [Range(0, found.unit.replicates)] if fresh else found.gaps())
        for found in survey(plan.units, Store(folder))
    )
    table = align([_HEADER, *map(_row, backlogs)])
    seconds = core_seconds(backlogs)
    shown = f"{seconds:,.0f}" if seconds >= 10 else f"{seconds:.1f}"
    total = f"{len(plan.cells):,} cells, and roughly {shown} core-seconds to go."
    return f"{plan.config.title or plan.name}\n{table}\n{total} Results would go to {folder}.\n"


def _row(backlog: Backlog) -> list[str]:
    unit = backlog.unit
    if unit.purpose == CELLS:
        method, cells = unit.method, len(unit.points)
    else:
        method, cells = f"(samples for the {unit.purpose})", 0
    resamples, _seconds = unit.work
    counts = [cells, unit.replicates, backlog.unfinished, round(backlog.unfinished * resamples)]
    return [unit.setting.key, str(unit.n), method, *(f"{count:,}" for count in counts), _grid(unit)]


def _grid(unit: Unit) -> str:
    axes = []
    for option in sorted(unit.points[0].keys() - _FOLLOW_FROM_OTHERS):
        values = {point[option] for point in unit.points if option in point}
        in_order = sorted(values, key=lambda value: (isinstance(value, str), value))
        axes.append(f"{option}={'|'.join(map(as_text, in_order))}")
    return " ".join(axes)
