"""What a study solves for, which cells form a curve, and the checks of `solve` before any work."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from pydantic import BaseModel, ConfigDict

from simstudy.errors import OptionError, unknown_name
from simstudy.files import Row, as_row
from simstudy.measures.definitions import is_built_in_share
from simstudy.study.config.document import plain_key
from simstudy.study.config.solve import Solve
from simstudy.study.methods import Point
from simstudy.study.partners import following_columns
from simstudy.study.planning.added import AddedValue
from simstudy.study.planning.measures import MeasurePlan
from simstudy.study.units import CELLS, Unit

SOLUTION_COLUMNS = ("solution", "low", "high")
# What the method `default` chooses anew at each n.
_CHOSEN_BY_DEFAULT = ("uses", "r", "interval", "m", "replace", "fpc")
_OF_THE_CONFIG = ("level",)  # a grid that no setting holds


class Equation(BaseModel):
    """A config's `solve`, once it is checked: the measure equals the target, along the factor."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    factor: str
    measure: str
    target: float
    is_whole: bool
    built_in_methods: list[str]  # by their names in the summary
    self_sized: list[str] = []  # the settings whose population sets its own n

    def curve_of(self, cell: Row, columns: Sequence[str]) -> Row:
        """Return the cell's values in the other columns, which all cells of its curve share.

        A size that follows from n, such as m under a rule for m, is left empty.
        """
        curve = {column: cell.get(column, "") for column in columns if column != self.factor}
        if cell["setting"] in self.self_sized and "n" in curve:
            curve["n"] = ""
        if cell["method"] in self.built_in_methods:
            options = {column: curve[column] for column in _of_methods(columns)}
            following = following_columns(options)
            following += [column for column in options if options.get(f"{column}_rule")]
            if options.get("uses"):
                following += [column for column in options if column in _CHOSEN_BY_DEFAULT]
            curve |= dict.fromkeys(following, "")
        return curve


def _of_methods(columns: Sequence[str]) -> Sequence[str]:
    return columns[columns.index("method") + 1 :]


def plan_equation(
    solve: Solve, cells: Iterable[tuple[Point, Unit]], columns: Sequence[str], measures: MeasurePlan
) -> Equation:
    """Return what is to be solved, or raise an OptionError. Each cell comes with its unit."""
    _check_measure(solve, measures)
    served = [(label, unit) for label, unit in cells if measures.is_given(solve.measure, unit)]
    if not served:
        raise OptionError("measure", f"no method gives {solve.measure}")
    if taken := [column for column in SOLUTION_COLUMNS if column in columns]:
        raise OptionError(
            (), f"solutions.csv has a column {taken[0]!r}; rename the study's own with 'as'"
        )
    factor = _factor(solve.factor, [unit for _, unit in served])
    served = [(label, unit) for label, unit in served if _has_factor(unit, factor)]
    values = [label[factor] for label, _ in served]
    if not all(map(_is_number, values)):
        value = next(value for value in values if not _is_number(value))
        raise OptionError("for", f"{factor} has the value {value}; solve needs finite numbers")
    are_whole = all(float(value).is_integer() for value in values)
    if solve.whole and not are_whole:
        raise OptionError("whole", f"the config gives {factor} values that are not whole")
    if solve.whole is False and factor == "n":
        raise OptionError("whole", "n takes whole values only; leave this key out")
    equation = Equation(
        factor=factor,
        measure=solve.measure,
        target=solve.target,
        is_whole=factor == "n" or bool(solve.whole),
        built_in_methods=sorted({unit.method for _, unit in served if unit.call is None}),
        self_sized=sorted(
            {u.setting.name for _, u in served if not u.setting.population.takes_n()}
        ),
    )
    given = defaultdict(set)
    for label, _ in served:
        given[tuple(equation.curve_of(as_row(label), columns).values())].add(label[factor])
    if all(len(values) < 2 for values in given.values()):
        bracket = f"[{values[0]:g}, {10 * values[0] or 1:g}]"
        raise OptionError(
            "for",
            f"no two cells differ in {factor} alone; give the setting two values that bracket "
            f"the answer, as in {factor}: {bracket if factor == 'n' else f'{{grid: {bracket}}}'}",
        )
    return equation


def is_on_a_curve(unit: Unit, factor: str) -> bool:
    """Tell whether the unit holds cells, and has a number for the factor."""
    if unit.purpose != CELLS or not _has_factor(unit, factor):
        return False
    return factor == "n" or _is_number(unit.setting.labels[factor])


def position_of(unit: Unit, factor: str) -> AddedValue:
    """Return a unit's own value of the factor, in the form in which values are added."""
    value = unit.n if factor == "n" else float(unit.setting.labels[factor])
    return AddedValue.beside(unit.setting, unit.n, factor, value)


def _has_factor(unit: Unit, factor: str) -> bool:
    """Tell whether the unit has an n, or the factor is among its setting's grids."""
    return bool(unit.n) if factor == "n" else factor in (f.column for f in unit.setting.factors)


def _check_measure(solve: Solve, measures: MeasurePlan) -> None:
    name = solve.measure
    if name not in measures.names:
        problem = unknown_name("measure of this study", name, measures.names)
        raise OptionError("measure", f"{problem}. To solve for it, add it to measures")
    if not measures.has_error(name):
        problem = f"{name} has no Monte Carlo error, so its solution would have no interval"
        raise OptionError("measure", f"{problem}; use a quantile, such as q99_X")
    if not math.isfinite(solve.target):
        raise OptionError("target", "must be a finite number")
    if is_built_in_share(name) and not 0 < solve.target < 1:
        raise OptionError("target", f"{name} is a share, so this must be above 0 and below 1")


def _factor(written: str, units: Sequence[Unit]) -> str:
    """Return the column that `for` names."""
    known = {"n": None} if any(unit.n for unit in units) else {}
    known |= {factor.column: None for unit in units for factor in unit.setting.factors}
    factors = [column for column in known if column not in _OF_THE_CONFIG]
    for name in (written, plain_key(written)):
        if name in factors:
            return name
    problem = unknown_name("factor of a setting", written, factors)
    remedy = "It needs a grid of two or more values in the setting, as in {grid: [0.1, 1]}"
    raise OptionError("for", f"{problem}. {remedy}")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
