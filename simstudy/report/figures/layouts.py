"""Which figures a study gets."""

import math
from collections.abc import Sequence
from typing import Any

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Results, Row
from simstudy.files import as_number, file_stem
from simstudy.report.selection import distinguishing, of_measure
from simstudy.study.config.layouts import FigureLayout
from simstudy.study.measures import MEASURES

FIGURE_SUFFIXES = (".png", ".pdf")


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
    written = config.figures or [_default(results, one) for one in config.measures]
    return dict(zip(figure_names(config), map(FigureLayout.checked, written), strict=True))


def _default(results: Results, measure: str) -> dict[str, Any]:
    """Lines along n or a numeric parameter; dots where there is no such thing."""
    rows = of_measure(results, measure)
    varying = distinguishing(rows, [], results.key_columns)
    layout: dict[str, Any] = {"name": measure, "title": results.title, "measure": measure}
    if _spans(_numbers(rows, "estimate"), 50) and not MEASURES[measure].is_proportion:
        layout["log_y"] = measure
    apart = [column for column in ("setting", "component") if column in varying]
    if x := _numeric_axis(rows, varying):
        wide = _spans(_numbers(rows, x), 10)
        return layout | {"x": x, "panels": apart or None, "log_x": wide}
    # Settings have scales of their own, so they share a panel only if nothing else varies.
    x = next(
        (one for one in ("component", "method") if one in varying), (varying or ["method"])[-1]
    )
    return layout | {"kind": "dots", "x": x, "panels": [one for one in apart if one != x] or None}


def _numeric_axis(rows: Sequence[Row], varying: Sequence[str]) -> str | None:
    if "n" in varying:
        return "n"
    columns = [column.removesuffix("_rule") for column in varying]
    counts = {c: len(_numbers(rows, c)) for c in columns if c not in ("setting", "component")}
    # A parameter that every cell has comes before one that only some methods have.
    merits = {c: (all(row[c] for row in rows), count) for c, count in counts.items() if count > 2}
    return max(merits, key=merits.__getitem__, default=None)


def _numbers(rows: Sequence[Row], column: str) -> set[float]:
    return set(filter(math.isfinite, (as_number(row.get(column, "")) for row in rows)))


def _spans(values: set[float], factor: float) -> bool:
    return bool(values) and 0 < min(values) * factor <= max(values)
