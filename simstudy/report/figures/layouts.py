"""Which figures a study gets."""

import math
from collections.abc import Sequence
from typing import Any

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Results, Row
from simstudy.files import as_number, file_stem
from simstudy.measures import MEASURES
from simstudy.report.selection import distinguishing, of_measure, of_settings, values_of
from simstudy.study.config.layouts import FigureLayout

FIGURE_SUFFIXES = (".png", ".pdf")
_MOST_PANELS = 12  # of a figure that the config does not lay out
_NO_AXES = ("setting", "component", "level")


def figure_names(config: SavedConfig) -> list[str]:
    """File names without a suffix: the config's figures, or else one for each measure."""
    names: list[str] = []
    for written in [figure.name for figure in config.figures] or config.measures:
        name = file_stem(written)
        while name.lower() in map(str.lower, names):
            name += "_"
        names.append(name)
    return names


def figure_layouts(results: Results) -> dict[str, FigureLayout]:
    """A layout for each figure, by file name."""
    config = results.manifest.config
    layouts = config.figures or [
        FigureLayout.checked(_default(results, measure)) for measure in config.measures
    ]
    return dict(zip(figure_names(config), layouts, strict=True))


def _default(results: Results, measure: str) -> dict[str, Any]:
    """Lines along a number, or else dots; a nested-loop plot where those need too many panels."""
    rows, keys = of_measure(results, measure), results.key_columns
    layout: dict[str, Any] = {"name": measure, "title": results.title, "measure": measure}
    if _spans(_numbers(rows, "estimate"), 50) and not MEASURES[measure].is_proportion:
        layout["log_y"] = measure
    varying = distinguishing(rows, [], keys)
    of_samples = [column for column in varying if column in (*of_settings(keys), "component")]
    if x := _numeric_axis(rows, varying, of_samples):
        layout |= {"x": x, "log_x": _spans(_numbers(rows, x), 10)}
    else:
        x = _category_axis(rows, varying, of_samples)
        layout |= {"kind": "dots", "x": x}
    apart = [column for column in of_samples if column != x]
    has_factors = set(apart) - set(_NO_AXES)
    if has_factors and len({values_of(row, apart) for row in rows}) > _MOST_PANELS:
        return layout | {"kind": "nested_loop"}
    return layout | {"panels": apart or None}


def _numeric_axis(
    rows: Sequence[Row], varying: Sequence[str], of_samples: Sequence[str]
) -> str | None:
    if "n" in varying:
        return "n"
    merits = {}
    for written in varying:
        column = written.removesuffix("_rule") if written not in of_samples else written
        count, in_all = len(_numbers(rows, column)), all(row.get(column) for row in rows)
        # A parameter that every cell has comes before one that only some methods have.
        if count > 2 and column not in _NO_AXES and (in_all or column not in of_samples):
            merits[column] = in_all, count
    return max(merits, key=merits.__getitem__, default=None)


def _category_axis(rows: Sequence[Row], varying: Sequence[str], of_samples: Sequence[str]) -> str:
    """Settings have scales of their own, so they share a panel only if nothing else varies."""
    factors = [c for c in of_samples if c not in _NO_AXES and all(row[c] for row in rows)]
    for column in ["component", *reversed(factors), "method", *reversed(varying)]:
        if column in varying:
            return column
    return "method"


def _numbers(rows: Sequence[Row], column: str) -> set[float]:
    return set(filter(math.isfinite, (as_number(row.get(column, "")) for row in rows)))


def _spans(values: set[float], factor: float) -> bool:
    return bool(values) and 0 < min(values) * factor <= max(values)
