"""What a config writes as formulas or functions: theta, the rate and a population's parameters."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError, OptionError, Undefined, blame, error_text, unknown_name
from simstudy.resampling import formulas
from simstudy.statistics.labels import Labelled, index_numbers
from simstudy.statistics.returned import read_returned
from simstudy.study.config import grids
from simstudy.study.config.document import plain_key
from simstudy.study.config.grids import Label
from simstudy.study.config.options import read_option
from simstudy.study.config.values import scalar
from simstudy.study.planning.statistics import Written
from simstudy.study.populations import PopulationSpec, holds_populations
from simstudy.usercode import UserFunction, names_function
from simstudy.usercode.function import is_repeatable

_N = re.compile(r"(?<![a-z_])n\b", re.IGNORECASE)


@dataclass(frozen=True)
class Variables:
    """What a formula may name: n, a setting's columns, and parameters with a name of their own."""

    entries: Sequence[Any]  # of the population and the statistic
    columns: Mapping[str, Label]
    n: int | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)  # those of a user's population

    def numbers(self) -> dict[str, float]:
        """Return them by name. A parameter called n (the binomial's) hides the sample size."""
        found = list(_parameters(self.entries))
        counts = Counter(name for name, _ in found)
        named = [(name, value) for name, value in found if counts[name] == 1]
        pairs = [("n", self.n), *self.defaults.items(), *named, *self.columns.items()]
        values = ((plain_key(name), read_option(value)) for name, value in pairs)
        return {k: v for k, v in values if isinstance(v, int | float) and k != "formula"}

    def evaluate(self, written: Any) -> float:
        formula = scalar(written)
        return formulas.evaluate(formula, **({} if formulas.is_number(formula) else self.numbers()))


def names_n(written: Any) -> bool:
    """Tell whether a formula anywhere in the value names n."""
    if isinstance(written, dict):
        return any(names_n(item) for key, item in written.items() if plain_key(key) != "name")
    if isinstance(written, list):
        return any(map(names_n, written))
    return isinstance(written, str) and not names_function(written) and bool(_N.search(written))


def has_formulas(population: Any) -> bool:
    """Tell whether it is a built-in population, whose parameters may be formulas."""
    spec = PopulationSpec.checked(population)
    return not (spec.is_data or names_function(spec.name))


def with_formulas_worked_out(population: Any, variables: Variables) -> Any:
    """Return the population with a number in place of each formula in n or the factors."""
    if isinstance(population, list):
        return [with_formulas_worked_out(part, variables) for part in population]
    if not isinstance(population, dict) or not has_formulas(population):
        return population
    spec, found = PopulationSpec.checked(population), dict(population)
    for key, value in spec.options.items():
        with blame(key):
            work_out = with_formulas_worked_out if holds_populations(spec, key) else _worked_out
            found[key] = work_out(value, variables)
    return population if found == population else found


def _worked_out(value: Any, variables: Variables) -> Any:
    if isinstance(value, list):
        return [_worked_out(item, variables) for item in value]
    if not isinstance(read_option(value), str):
        return value
    with suppress(InputError):
        formulas.evaluate(value)
        return value
    numbers = variables.numbers() | ({"n": variables.n} if variables.n else {})
    if value.strip().isidentifier() and plain_key(value) not in numbers:
        return value  # a word, which the population checks
    return formulas.evaluate(value, **numbers)


def theta(written: Any, variables: Variables) -> Labelled | None:
    """Return the true values, with the labels of their components if the config names them."""
    if written is None:
        return None
    if written in ([], {}):
        raise OptionError("theta", "this is empty; give at least one value")
    labels = tuple(map(str, written)) if isinstance(written, dict) else ()
    values = list(written.values()) if labels else written
    with blame("theta"):
        numbers = map(variables.evaluate, values if isinstance(values, list) else [values])
        return Labelled(labels, np.array(list(numbers), dtype=float))


class ComputedTheta(NamedTuple):
    """What a user's function gave as the true values."""

    theta: Labelled
    is_repeatable: bool


def theta_from(
    function: UserFunction, known: Mapping[str, Any], seed: Sequence[int], *, repeat: bool
) -> ComputedTheta:
    """Call a user's function with those of the `known` values that it names, and perhaps rng.

    With `repeat`, it is called again, to see whether it gives the same.
    """
    named, takes_all = function.named_parameters(), function.takes_any_keyword
    for name in function.required_parameters():
        if name not in known and name != "rng":
            problem = f"{function.name} needs {name!r}, but can get only {', '.join(known)}, rng"
            raise OptionError("theta", f"{problem}; give that to the population, or a default")
    arguments = {name: value for name, value in known.items() if takes_all or name in named}
    rng_seed = seed if takes_all or "rng" in named else None
    try:
        return replace(function, options=arguments).supervised(
            _computed_theta, function.name, rng_seed, repeat
        )
    except Undefined as error:
        raise OptionError("theta", str(error)) from None


def _computed_theta(
    call: Callable[..., Any], name: str, seed: Sequence[int] | None, repeat: bool
) -> ComputedTheta:
    def compute() -> Labelled:
        try:
            returned = call() if seed is None else call(rng=np.random.default_rng(seed))
        except (Exception, SystemExit) as error:
            raise Undefined(f"{name} gave {error_text(error)}") from None
        with suppress(Undefined, TypeError, ValueError, OverflowError):
            numbers = index_numbers(returned)  # several of them are labels
            labels, values = read_returned(returned, numbers if len(numbers) > 1 else ())
            if len(values) and np.isfinite(values).all():
                return Labelled(labels, values)
        raise Undefined(
            f"{name} returned {returned!r:.80}; return a finite number, or a dict with one for "
            "each component"
        )

    def agree(first: Labelled, again: Labelled) -> bool:
        return first.labels == again.labels and np.allclose(first.values, again.values, 1e-9, 0)

    theta = compute()
    return ComputedTheta(theta, not repeat or is_repeatable(compute, theta, agree))


def rate(written: Any, statistic: Written, variables: Variables) -> float | None:
    written = for_statistic(written, statistic)
    with blame("rate"):
        return None if written is None else variables.evaluate(written)


def true_assessments(
    written: Any, statistic: Written, variables: Variables, sizes: Sequence[int]
) -> dict[int, list[float]]:
    """Return, for each n, the given true assessment of each of the statistic's components."""
    written = for_statistic(written, statistic)
    if written is None:
        return {}
    by_component = written if isinstance(written, list) else [written]
    with blame("true_assessment"):
        by_n = {n: list(map(replace(variables, n=n).evaluate, by_component)) for n in sizes}
        if not by_component or any(0 in values for values in by_n.values()):
            raise InputError("relative errors are divided by this, so give a number other than 0")
    return by_n


def is_by_statistic(written: Any, statistics: Sequence[Written]) -> bool:
    """Tell whether it is a mapping from statistics to their values, and not from components."""
    known = {name for statistic in statistics for name in _names(statistic)}
    return isinstance(written, dict) and not known.isdisjoint(map(plain_key, written))


def check_statistics_named(written: Any, key: str, statistics: Sequence[Written]) -> None:
    if not isinstance(written, dict) or grids.read_grid(written, (key,), plain_list=False):
        return
    known = {name for statistic in statistics for name in _names(statistic)}
    for name in written:
        if plain_key(name) not in known:
            valid = dict.fromkeys(statistic.label for statistic in statistics)
            raise OptionError((key, name), unknown_name("statistic of this setting", name, valid))


def for_statistic(written: Any, statistic: Written) -> Any:
    """Return a statistic's own value; None where a mapping leaves it out, so that it is derived."""
    if not isinstance(written, dict):
        return written
    by_name = {plain_key(name): value for name, value in written.items()}
    return next((by_name[name] for name in _names(statistic) if name in by_name), None)


def _names(statistic: Written) -> list[str]:
    """Return the names that a mapping may know it by, the most specific first."""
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
