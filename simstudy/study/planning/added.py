"""Writes the values that `solve` adds into the grids of a config's settings.

A value is added only where a curve needs it: to one entry, and one choice of its other factors.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple, Self

from pydantic import BaseModel

from simstudy.errors import OptionError
from simstudy.study.config import grids
from simstudy.study.config.document import KeyPath, plain_key
from simstudy.study.config.grids import Factor, Label, Variant
from simstudy.study.config.model import SettingSpec
from simstudy.study.settings import SettingDefinition


class AddedValue(NamedTuple):
    """A value of n or of a factor that the config does not list, and where it goes."""

    entry: int  # the place among the config's settings
    column: str
    value: float
    other_factors: tuple[tuple[str, Label], ...]
    statistic: Label  # empty unless the statistic is a column of the summary
    n: int  # of the cell; for the column n, the value itself; 0 if the population sets it

    @classmethod
    def beside(cls, setting: SettingDefinition, n: int, column: str, value: float) -> Self:
        """Return the addition of a value to the curves that pass through a setting and n."""
        value = int(value) if float(value).is_integer() else value  # as a config's 2 is read
        n = n if setting.population.takes_n() else 0
        others, statistic = _others(setting.factors, column), setting.labels.get("statistic", "")
        return cls(
            setting.entry, column, value, others, statistic, int(value) if column == "n" else n
        )

    def belongs_with(self, point: Variant) -> bool:
        """Tell whether a point of the entry's grids has its other factors and its statistic."""
        statistic = point.value.statistic
        has_statistic = not statistic.is_column or statistic.label == self.statistic
        return has_statistic and _others(point.factors, self.column) == self.other_factors


def _others(factors: Iterable[Factor], column: str) -> tuple[tuple[str, Label], ...]:
    """Return the columns and values of the factors other than n and `column`."""
    return tuple((f.column, f.value) for f in factors if f.column not in ("n", column))


def with_added_values(
    points: list[Variant],
    added: Collection[AddedValue],
    spec: SettingSpec,
    points_of: Callable[[SettingSpec], list[Variant]],
) -> list[Variant]:
    """Return an entry's grid points with the added values. `points_of` writes out its grids."""
    if not added:
        return points
    column, extended = next(iter(added)).column, list(points)
    sizes: dict[AddedValue, list[int]] = defaultdict(list)  # additions that differ only in n
    for addition in sorted(added, key=lambda addition: (addition.value, addition.n)):
        sizes[addition._replace(n=0)].append(addition.n)
    for addition, wanted in sizes.items():
        place = next(place for place, point in enumerate(points) if addition.belongs_with(point))
        point, factors = extended[place]
        if column == "n":
            extended[place] = Variant(
                point._replace(sizes=sorted({*point.sizes, *wanted})), factors
            )
            continue
        factor = next(factor for factor in factors if factor.column == column)
        candidates = [
            candidate
            for candidate in points_of(_with_grid_of(addition.value, factor, spec))
            if addition.belongs_with(candidate) and candidate.columns[column] == addition.value
        ]
        if not candidates:
            raise OptionError(factor.path, f"give the values of {column} as one grid")
        point, factors = candidates[0]
        extended.append(Variant(point._replace(sizes=wanted) if any(wanted) else point, factors))
    return extended if column == "n" else _in_order(extended, column)


def _in_order(points: list[Variant], column: str) -> list[Variant]:
    """Sort the points by the column's value, within each choice of the other factors."""
    ranks: dict[object, int] = {}

    def place(point: Variant) -> tuple[int, float]:
        value = point.columns.get(column)
        rank = ranks.setdefault(
            (_others(point.factors, column), point.value.statistic.label), len(ranks)
        )
        return rank, value if isinstance(value, int | float) else 0.0

    return sorted(points, key=place)


def _with_grid_of(value: float, factor: Factor, spec: SettingSpec) -> SettingSpec:
    """Return the entry with this one value in the factor's grid, and in those linked with it."""
    if factor.linked:
        changes = {
            key: _in_linked_grids(getattr(spec, key), factor.column, value)
            for key in ("population", "statistic", "cases", "theta", "rate")
        }
        return spec.model_copy(update=changes)
    changed: SettingSpec = _replaced(spec, factor.path, {"grid": [value]})
    return changed


def _in_linked_grids(written: Any, name: str, value: float) -> Any:
    if isinstance(written, BaseModel):  # a statistic, whose options are its extra keys
        return written.model_copy(update=_in_linked_grids(written.model_extra, name, value))
    if type(written) is list:
        return [_in_linked_grids(part, name, value) for part in written]
    if not isinstance(written, dict):
        return written
    grid = grids.read_grid(written, (), plain_list=False)
    if grid and grid.renamed == name:
        return {"grid": [value], grids.AS: name}
    return {key: _in_linked_grids(part, name, value) for key, part in written.items()}


def _replaced(written: Any, path: KeyPath, replacement: Any) -> Any:
    """Return a copy of a part of the config, with the replacement at the path."""
    if not path:
        return replacement
    step, rest = path[0], path[1:]
    if isinstance(written, BaseModel):
        part = _replaced(getattr(written, str(step)), rest, replacement)
        return written.model_copy(update={str(step): part})
    if isinstance(written, list):
        if isinstance(step, str):  # the path of a single statistic has no index
            step, rest = 0, path
        return [*written[:step], _replaced(written[step], rest, replacement), *written[step + 1 :]]
    if isinstance(step, int):
        if not grids.read_grid(written, (), plain_list=False):  # a single case, without a list
            return _replaced(written, rest, replacement)
        step, rest = "grid", path
    key = step if step in written else next((k for k in written if plain_key(k) == step), step)
    return {**written, key: _replaced(written.get(key), rest, replacement)}
