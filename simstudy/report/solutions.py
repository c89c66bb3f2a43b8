"""A study's solutions in words, for the terminal and the report."""

import math

from simstudy.analysis.results import Results, Row, Sheet
from simstudy.files import as_number
from simstudy.report.cells import distinguishing
from simstudy.report.names import Names
from simstudy.study.planning.solving import SOLUTION_COLUMNS


def solutions_title(results: Results) -> str:
    """Return what was solved, such as `n at which rejection rate is 0.8`."""
    equation, names = results.manifest.equation, Names(results)
    assert equation
    measure = names.measure(equation.measure)
    return f"The {names.axis(equation.factor)} at which {measure} is {equation.target:g}"


def telling_columns(results: Results) -> list[str]:
    """Return the columns that tell the solutions apart, and at least the method."""
    columns = [column for column in results.solutions.columns if column not in SOLUTION_COLUMNS]
    varying = distinguishing(results.solutions.rows, ["method"], columns)
    return [column for column in columns if column in ("method", *varying)]


def solution_in_words(row: Row) -> tuple[str, str]:
    """Return a solution and its interval, to the second digit of the interval's length."""
    if not row["solution"]:
        return "none", ""
    solution, low, high = (as_number(row[column]) for column in SOLUTION_COLUMNS)
    if high - low <= 1e-6 * abs(solution):
        return f"{solution:.5g}", "no Monte Carlo error"
    digits = max(1 - math.floor(math.log10(high - low)), 0)
    return f"{solution:.{digits}f}", f"{low:.{digits}f} to {high:.{digits}f}"


def solutions_table(results: Results) -> Sheet:
    """Return the solutions as a person reads them."""
    names, columns = Names(results), telling_columns(results)
    headings = [names.column(column, columns) for column in columns]
    headings += ["solution", "95% Monte Carlo interval"]
    rows = (
        [*(names.value(column, row[column]) for column in columns), *solution_in_words(row)]
        for row in results.solutions.rows
    )
    return Sheet(headings, [dict(zip(headings, row, strict=True)) for row in rows])
