"""Checks, before any work, that the summary will have the cells that a claim compares."""

from collections.abc import Collection, Iterable, Sequence

from simstudy.errors import OptionError, unknown_name
from simstudy.files import Row, as_row, exact_columns, has_values
from simstudy.measures.columns import MEAN, varying_factors
from simstudy.measures.definitions import is_built_in_share
from simstudy.study.config.claims import Claim
from simstudy.study.config.model import Config
from simstudy.study.methods import Point
from simstudy.study.partners import pair_cells
from simstudy.study.planning.measures import MeasurePlan
from simstudy.study.units import Unit


class PlannedCells:
    """The rows that a study's summary is going to have."""

    def __init__(
        self,
        cells: Iterable[tuple[Point, Unit]],
        columns: Sequence[str],
        config: Config,
        measures: MeasurePlan,
    ) -> None:
        """Each cell comes with its unit. `columns` are those that name a cell."""
        self._cells = [(as_row(label), unit) for label, unit in cells]
        self._columns, self._config, self._measures = [*columns, "component"], config, measures
        self._exact = exact_columns(label for label, _ in self._cells)
        settings = ((unit.setting.name, unit.setting.labels) for _, unit in self._cells)
        self._factors = varying_factors(settings, columns)

    def check(self, claim: Claim) -> None:
        """Raise an OptionError if the claim has no cells, or one of them has no single partner."""
        if claim.measure not in self._measures.names:
            problem = unknown_name("measure of this study", claim.measure, self._measures.names)
            raise OptionError("measure", f"{problem}. To judge it, add it to measures")
        check_has_error(claim, self._measures.has_error(claim.measure))
        rows = [
            label | {"component": component}
            for label, unit in self._cells
            if self._measures.is_given(claim.measure, unit)
            for component in self._components(unit)
        ]
        check_claim(claim, rows, self._columns, self._factors, self._exact)

    def _components(self, unit: Unit) -> list[str]:
        """Return the names that a unit's components will have in the summary."""
        if not unit.by_component:
            return [""]
        names = list(unit.call.labels if unit.call else ()) or unit.setting.component_names()
        count = (unit.call and unit.call.components) or unit.setting.components or 1
        if not names:
            names = [str(number + 1) for number in range(count)] if count > 1 else [""]
        return [*names, MEAN] if self._config.mean_over_components and len(names) > 1 else names


def check_has_error(claim: Claim, has_error: bool) -> None:
    """Refuse a claim on a measure without a Monte Carlo error."""
    if not has_error:
        problem = f"{claim.measure} has no Monte Carlo error, so no claim on it can be judged"
        raise OptionError("measure", f"{problem}; use a quantile, such as q99_X")


def check_claim(
    claim: Claim,
    rows: Sequence[Row],
    columns: Sequence[str],
    factors: Sequence[str],
    exact: Collection[str],
) -> None:
    """Raise an OptionError if the claim fits none of its measure's rows, or one lacks a partner.

    A value that no row has is refused even in a list, since a slip would narrow the claim.
    """
    if is_built_in_share(claim.measure):
        claim.check_of_share()
    filters = [("where", wanted) for wanted in claim.where or []]
    if isinstance(claim.partner, dict):
        filters.append((claim.relation, claim.partner))
    for key, wanted in filters:
        for column, values in wanted.items():
            if column not in columns:
                raise OptionError((key, column), unknown_name("column", column, columns))
            present = dict.fromkeys(row.get(column, "") for row in rows)
            for value in values:
                if not any(has_values({column: text}, {column: value}, exact) for text in present):
                    problem = unknown_name(column, value, filter(None, present))
                    raise OptionError((key, column), f"no cell with this measure fits: {problem}")
    pair_cells(claim, rows, columns, factors, exact)
