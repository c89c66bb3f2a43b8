"""Theta and the rate as a config gives them: numbers, formulas, or one for each statistic."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.errors import OptionError, blame, unknown_name
from simstudy.resampling import formulas
from simstudy.study.config import grids
from simstudy.study.config.document import plain_key
from simstudy.study.config.grids import Label
from simstudy.study.config.options import read_option
from simstudy.study.config.values import scalar
from simstudy.study.planning.statistics import Written


@dataclass(frozen=True)
class Variables:
    """What a formula may name: a setting's columns, and parameters with a name of their own."""

    entries: Sequence[Any]  # of the population and the statistic
    columns: Mapping[str, Label]

    def evaluate(self, written: Any) -> float:
        formula = scalar(written)
        if formulas.is_number(formula):
            return formulas.evaluate(formula)
        parameters = list(_parameters(self.entries))
        counts = Counter(name for name, _ in parameters)
        named = {name: value for name, value in parameters if counts[name] == 1}
        values = {plain_key(k): read_option(v) for k, v in {**named, **self.columns}.items()}
        numbers = {
            name: value
            for name, value in values.items()
            if isinstance(value, int | float) and name != "formula"
        }
        return formulas.evaluate(formula, **numbers)


def theta(written: Any, statistic: Written, variables: Variables) -> list[float] | None:
    written = _for_statistic(written, statistic)
    if written is None:
        return None
    if written == []:
        raise OptionError("theta", "the list is empty; give at least one value")
    with blame("theta"):
        return list(map(variables.evaluate, written if isinstance(written, list) else [written]))


def rate(written: Any, statistic: Written, variables: Variables) -> float | None:
    written = _for_statistic(written, statistic)
    with blame("rate"):
        return None if written is None else variables.evaluate(written)


def check_statistics_named(written: Any, key: str, statistics: Sequence[Written]) -> None:
    if not isinstance(written, dict) or grids.read_grid(written, (key,), plain_list=False):
        return
    known = {name for statistic in statistics for name in _names(statistic)}
    for name in written:
        if plain_key(name) not in known:
            valid = dict.fromkeys(statistic.label for statistic in statistics)
            raise OptionError((key, name), unknown_name("statistic of this setting", name, valid))


def _for_statistic(written: Any, statistic: Written) -> Any:
    """None where a mapping leaves the statistic out, so that its value is derived."""
    if not isinstance(written, dict):
        return written
    by_name = {plain_key(name): value for name, value in written.items()}
    return next((by_name[name] for name in _names(statistic) if name in by_name), None)


def _names(statistic: Written) -> list[str]:
    """The most specific first."""
    names = (statistic.label, statistic.source.label, statistic.reference, statistic.source.name)
    return [plain_key(name) for name in names if name]


def _parameters(entry: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(entry, list):
        for item in entry:
            yield from _parameters(item)
    elif isinstance(entry, Mapping):
        for name, value in entry.items():
            yield name, value
            yield from _parameters(value)
