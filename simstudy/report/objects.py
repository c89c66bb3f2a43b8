"""A study's tables and figures as Python objects, for a script or a notebook."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from simstudy.analysis.results import Results
from simstudy.errors import InputError, ResamplingWarning, unknown_name
from simstudy.files import as_number, as_text
from simstudy.report.figures.arrangement import figure_layouts, solutions_figure_name
from simstudy.report.folder import current_results
from simstudy.report.tables.layout import Key, Table, table_layouts
from simstudy.study.config.layouts import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Layout = TypeVar("_Layout", bound=Layout)
_TEXT_COLUMNS = ("setting", "method", "component")  # even where a name looks like a number


def table(folder: str | os.PathLike[str], name: str) -> pd.DataFrame:
    """Return the numbers of one of a study's tables.

    Parameters
    ----------
    folder
        The study's results.
    name
        The table's name in the config, or that of its file in tables/, without the suffix.

    Returns
    -------
    pandas.DataFrame
        The estimates, indexed by the table's rows and columns. They are plain numbers, whatever
        `percent`, `digits` and `display` say, and NaN where there is none. Their Monte Carlo
        errors are in the summary.

    Raises
    ------
    InputError
        If the folder holds no results, or the study has no such table.

    Examples
    --------
    >>> import simstudy
    >>> from tempfile import TemporaryDirectory
    >>> setting = {"population": "expon", "statistic": "mean", "n": [10, 40]}
    >>> config = {"settings": setting, "methods": "t", "measures": "coverage"}
    >>> with TemporaryDirectory() as folder:
    ...     _ = simstudy.run(config, out=folder, jobs=1, progress=False)
    ...     coverage = simstudy.table(folder, "coverage")
    >>> coverage.index.tolist(), coverage.columns.tolist()
    (['t'], [10, 40])
    """
    results = _results_in(folder)
    layout = _layout_named(name, table_layouts(results.manifest.config), "table")
    grid = Table(name, layout, results).grid
    numbers = [
        [line.entries[key].estimate if key in line.entries else math.nan for key in grid.columns]
        for line in grid.lines
    ]
    index = _index([line.labels for line in grid.lines], grid.down)
    if grid.across:
        columns = _index(grid.columns, grid.across)
    else:
        columns = pd.Index(["estimate"] * len(grid.columns))
    return pd.DataFrame(numbers, index, columns, dtype=float)


def figure(folder: str | os.PathLike[str], name: str) -> "Figure":
    """Draw one of a study's figures, to change and to save.

    Parameters
    ----------
    folder
        The study's results.
    name
        The figure's name in the config. If the config has no `figures`, a measure. That of
        `solve` is "solutions".

    Returns
    -------
    matplotlib.figure.Figure
        The figure as `simstudy report` draws it. It shows itself in a notebook, and no file is
        written until you call its `savefig`.

    Raises
    ------
    InputError
        If the folder holds no results, or the study has no such figure.
    """
    # Matplotlib is slow to import.
    from simstudy.report.figures.solutions import draw_solutions
    from simstudy.report.figures.writing import draw_figure

    results = _results_in(folder)
    if results.solutions.rows and name == solutions_figure_name(results.manifest.config):
        return draw_solutions(results)
    return draw_figure(results, _layout_named(name, figure_layouts(results), "figure"))


def _results_in(folder: object) -> Results:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"folder must be the path of a study's results, not {type(folder).__name__}"
        )
    results = current_results(Path(folder).expanduser())
    if not results.manifest.finished:
        message = f"The run in {folder} is unfinished: this rests on the replicates saved so far."
        warnings.warn(message, ResamplingWarning, stacklevel=3)
    return results


def _layout_named(name: str, by_file: Mapping[str, _Layout], kind: str) -> _Layout:
    """Return the layout with this name in the config, or else with this file name."""
    by_name = dict(by_file) | {layout.name: layout for layout in reversed(list(by_file.values()))}
    if not isinstance(name, str) or name not in by_name:
        raise InputError(unknown_name(kind, name, by_file))
    return by_name[name]


def _index(keys: Sequence[Key], columns: Sequence[str]) -> "pd.Index":
    levels = [_typed(column, [key[i] for key in keys]) for i, column in enumerate(columns)]
    return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]


def _typed(column: str, texts: list[str]) -> "pd.Index":
    """Return a column's values as numbers or truth values, if that loses nothing of their text."""
    present = set(texts) - {""}
    values: Mapping[str, object] = {text: text for text in present}
    if column not in _TEXT_COLUMNS:
        if present <= {"true", "false"}:
            values = {"true": True, "false": False}
        elif all(text.removeprefix("-").isdecimal() and str(int(text)) == text for text in present):
            values = {text: int(text) for text in present}
        elif all(as_text(as_number(text)) == text for text in present):
            values = {text: float(text) for text in present}
    return pd.Index([values.get(text, math.nan) for text in texts], name=column)
