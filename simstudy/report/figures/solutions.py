"""The figure of `solve`: each curve with the target, the crossing and its interval."""

import math
import textwrap
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number
from simstudy.report import cells
from simstudy.report.figures import canvas
from simstudy.report.names import Names, shorten
from simstudy.report.solutions import solution_in_words, solutions_title, telling_columns
from simstudy.study.planning.solving import SOLUTION_COLUMNS, Equation

_MOST_PANELS, _ACROSS = 24, 3
_CURVE, _CROSSING = "#0072B2", "#D55E00"
_NOTE = (
    "Bars reach two Monte Carlo errors to each side. The dashed line is the target, and the "
    "upright line and its band are the solution and its 95% interval."
)


def draw_solutions(results: Results) -> canvas.StudyFigure:
    """Draw a panel for each curve."""
    equation, names = results.manifest.equation, Names(results)
    assert equation
    curves = defaultdict(list)
    for row in results.summary.rows:
        if row["measure"] == equation.measure and row.get(equation.factor):
            curves[tuple(equation.curve_of(row, results.cell_columns).values())].append(row)
    solutions, telling = results.solutions.rows[:_MOST_PANELS], telling_columns(results)
    across = 2 if len(solutions) == 4 else min(len(solutions), _ACROSS)
    down = math.ceil(len(solutions) / across)
    with canvas.house_style():
        figure = canvas.StudyFigure((max(3.6 * across, 6), 3.0 * down), layout="constrained")
        FigureCanvasAgg(figure)
        for index, solution in enumerate(solutions):
            axes = figure.add_subplot(down, across, index + 1)
            curve = tuple(text for c, text in solution.items() if c not in SOLUTION_COLUMNS)
            _draw_curve(axes, equation, curves[curve], solution)
            value, interval = solution_in_words(solution)
            answer = f"{value} ({interval})" if interval else "no solution"
            name = textwrap.fill(shorten(names.label(solution, telling, " = "), 120), 42)
            axes.set_title(f"{name}\n{answer}")
            axes.set(xlabel=names.axis(equation.factor), ylabel=names.measure(equation.measure))
        left_out = len(results.solutions.rows) - len(solutions)
        figure.note = _NOTE + f" solutions.csv has {left_out} more curves." * bool(left_out)
        title = solutions_title(results)
        title = title if results.manifest.finished else f"{cells.UNFINISHED}: {title}"
        canvas.add_title_and_note(figure, title, figure.note)
    return figure


def _draw_curve(axes: Axes, equation: Equation, rows: list[Row], solution: Row) -> None:
    columns = (equation.factor, "estimate", "mcse")
    points = np.array(sorted([as_number(row[column]) for column in columns] for row in rows))
    points[~np.isfinite(points)] = np.nan
    values, estimates, errors = points.T
    axes.axhline(equation.target, color=canvas.NEUTRAL, ls="--", lw=0.9)
    axes.errorbar(
        values, estimates, 2 * errors, color=_CURVE, marker="o", ms=3, lw=1, elinewidth=0.6
    )
    if equation.factor == "n":
        axes.set_xscale("log")
        canvas.plain_log_ticks(axes.xaxis)
    if solution["solution"]:
        crossing, low, high = (as_number(solution[column]) for column in SOLUTION_COLUMNS)
        axes.set_xlim(axes.get_xlim())  # a long interval is cut, so that the curve keeps its room
        axes.axvspan(low, high, color=_CROSSING, alpha=0.2, lw=0)
        axes.axvline(crossing, color=_CROSSING, lw=1)
