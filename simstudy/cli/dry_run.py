"""What `run --dry-run` prints."""

from simstudy.engine.forecast import core_seconds
from simstudy.engine.schedule import Backlog, Range, make_backlogs
from simstudy.files import as_text
from simstudy.report.aligning import align
from simstudy.running import Study
from simstudy.study.units import CELLS, Unit
from simstudy.usercode.supervision import supervising

_PILOT_SECONDS = 8.0
_HEADER = ["setting", "n", "method", "cells", "replicates", "to do", "resamples", "grid"]
_FOLLOW_FROM_OTHERS = {"alpha", "alpha_step", "b"}


def work_ahead(study: Study) -> str:
    """Describe the units of a study, and how long they will take."""
    plan = study.plan
    with supervising(plan.config.time_limit):
        study.take_stock()
        seconds = core_seconds(study.backlogs)
        lines = [
            plan.config.title or plan.name,
            align([_HEADER, *map(_row, study.backlogs)]),
            f"{len(plan.cells):,} cells, and roughly {_rounded(seconds)} core-seconds to go. "
            f"Results would go to {study.store.out}.",
        ]
        if plan.precision:
            lines.append(_for_precision(study, min(_PILOT_SECONDS / max(seconds, 1e-9), 1.0)))
        if plan.equation:
            lines.append("This leaves out the ten or so values that solve adds to each curve.")
    return "\n".join(lines) + "\n"


def _for_precision(study: Study, share: float) -> str:
    counts, work = study.projected_counts(share), []
    for found in (found for found in study.surveys if found.unit.purpose == CELLS):
        unit = found.unit
        count = max(counts[unit.setting.key, unit.n], unit.replicates)
        gaps = (
            [Range(unit.replicates, count)] if study.fresh else found.gaps(unit.replicates, count)
        )
        work.append((count, (unit, gaps)))
    least, most = min(count for count, _ in work), max(count for count, _ in work)
    span = f"{least:,} to {most:,}" if least < most else f"{most:,}"
    seconds = core_seconds(make_backlogs(backlog for _, backlog in work))
    return (
        f"The precision will take about {span} replicates for each setting and n, and roughly "
        f"{_rounded(seconds)} core-seconds more."
    )


def _rounded(seconds: float) -> str:
    return f"{seconds:,.0f}" if seconds >= 10 else f"{seconds:.1f}"


def _row(backlog: Backlog) -> list[str]:
    unit = backlog.unit
    if unit.purpose == CELLS:
        method, cells = unit.method, len(unit.points)
    else:
        method, cells = f"(samples for the {unit.purpose})", 0
    resamples, _seconds = unit.work
    counts = [cells, unit.replicates, backlog.unfinished, round(backlog.unfinished * resamples)]
    return [
        unit.setting.key,
        str(unit.n or ""),
        method,
        *(f"{count:,}" for count in counts),
        _grid(unit),
    ]


def _grid(unit: Unit) -> str:
    axes = []
    for option in sorted(unit.points[0].keys() - _FOLLOW_FROM_OTHERS):
        values = {point[option] for point in unit.points if option in point}
        in_order = sorted(values, key=lambda value: (isinstance(value, str), value))
        axes.append(f"{option}={'|'.join(map(as_text, in_order))}")
    return " ".join(axes)
