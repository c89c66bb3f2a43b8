"""A cell's failed replicates, and how to replay the first."""

import shlex

import numpy as np

from simstudy.analysis.record import Record, SavedUnit
from simstudy.analysis.results import Row, as_row
from simstudy.engine.batches import Batch

FAILURE_COLUMNS = ["failed", "first_replicate", "first_error", "replay"]


def failure_row(record: Record, unit: SavedUnit, point: int, block: Batch) -> Row | None:
    """A replicate is counted if any of its components failed."""
    undefined = np.isnan(block.values[:, point, :, 0])
    failed = np.flatnonzero(undefined.any(axis=1))
    if not len(failed):
        return None
    if point in block.errors:
        first, error = block.errors[point]
    else:
        first = int(failed[0])
        labels = record.component_labels(unit, undefined.shape[1])
        lost = [label for label, is_lost in zip(labels, undefined[first], strict=False) if is_lost]
        error = f"there is no result for {', '.join(lost)}"
    failure = {
        "failed": len(failed),
        "first_replicate": first + 1,
        "first_error": error,
        "replay": _replay(record, unit, first + 1),
    }
    return as_row(record.cell_label(unit, point) | failure)


def _replay(record: Record, unit: SavedUnit, replicate: int) -> str:
    where = {"setting": unit.setting, "n": unit.n, "method": unit.method, "replicate": replicate}
    if record.replay:
        options = [f"--{name}={value}" for name, value in where.items()]
        return f"{record.replay} {shlex.join(options)}"
    keywords = ", ".join(f"{name}={value!r}" for name, value in where.items())
    return f"simstudy.replay(config, {keywords}, seed={record.manifest.seed})"
