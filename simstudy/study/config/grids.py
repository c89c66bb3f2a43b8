"""From a value with grids in it to all its variants, each with the factors that name it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from simstudy.errors import InputError, OptionError
from simstudy.files import as_text
from simstudy.study.config.document import KeyPath, plain_key
from simstudy.study.config.options import read_option
from simstudy.usercode.function import as_json

MAX_CELLS = 200_000
AS = "as"  # a keyword of Python, so no function has a parameter of this name
Label: TypeAlias = str | float | bool  # what a column of the summary holds


@dataclass(frozen=True)
class Factor:
    """One value of a grid, in its column of the summary."""

    column: str
    value: Label
    path: KeyPath  # of the grid in the config
    linked: tuple[Label, ...] = ()  # the whole grid, if `as` named it

    def __str__(self) -> str:
        return f"{self.column}={as_text(self.value)}"

    def clash(self, problem: str) -> OptionError:
        key = next(part for part in reversed(self.path) if isinstance(part, str))
        remedy = f"give it another name, as in {key}: {{grid: [...], as: my_{self.column}}}"
        return OptionError(
            self.path, f"this grid would be the column {self.column!r}, {problem}; {remedy}"
        )


def key_at(name: str, factors: Sequence[Factor]) -> str:
    """Such as `skewed[a=1, q=0.5]`."""
    return f"{name}[{', '.join(map(str, factors))}]" if factors else name


def error_at(factors: Sequence[Factor], error: InputError) -> OptionError:
    """The error, saying at which point of a grid it arose."""
    place = f"at {', '.join(map(str, factors))}: " if factors else ""
    return OptionError(getattr(error, "path", ()), f"{place}{error}")


class Variant(NamedTuple):
    value: Any
    factors: tuple[Factor, ...] = ()

    @property
    def columns(self) -> dict[str, Label]:
        return {factor.column: factor.value for factor in self.factors}


Expand: TypeAlias = Callable[[Any, KeyPath], list[Variant]]


@dataclass(frozen=True)
class WrittenGrid:
    values: list[Any]
    path: KeyPath
    renamed: str = ""

    def factors(self, column: str, labels: Sequence[Label]) -> list[Factor]:
        linked = tuple(labels) if self.renamed else ()
        return [Factor(self.renamed or column, label, self.path, linked) for label in labels]


def read_grid(value: Any, path: KeyPath, *, plain_list: bool) -> WrittenGrid | None:
    """`{grid: [...]}`, or with `plain_list` any list. None for another value."""
    if isinstance(value, list) and plain_list:
        grid = WrittenGrid(value, path)
    elif isinstance(value, dict) and "grid" in map(plain_key, value):
        keys = {plain_key(key): item for key, item in value.items()}
        if not keys.keys() <= {"grid", AS}:
            return None
        if not isinstance(keys["grid"], list):
            raise OptionError(path, "a grid is a list, as in {grid: [1, 2]}")
        grid = WrittenGrid(keys["grid"], path, given_name(keys, path))
    else:
        return None
    if not grid.values:
        raise OptionError(path, "the list is empty; give at least one value")
    return grid


def given_name(entry: Mapping[str, Any], path: KeyPath) -> str:
    """What `as` calls the entry in the summary; empty if it has no such key."""
    if AS not in entry:
        return ""
    if not isinstance(entry[AS], str) or not entry[AS].strip():
        raise OptionError((*path, AS), "give a name for the summary")
    return str(entry[AS].strip())


def variants(value: Any, path: KeyPath, *, plain_list: bool = False) -> list[Variant]:
    """One for each value of a grid, or for each combination of the grids within the value."""
    grid = read_grid(value, path, plain_list=plain_list)
    if grid:
        column = next(part for part in reversed(path) if isinstance(part, str))
        factors = grid.factors(column, _labels(grid))
        return [Variant(item, (one,)) for item, one in zip(grid.values, factors, strict=True)]
    if isinstance(value, dict):
        return mapping_variants(value, path, lambda key: variants)
    if isinstance(value, list):
        return list_variants(value, path, variants)
    return [Variant(value)]


def option_variants(options: Mapping[str, Any], path: KeyPath) -> list[Variant]:
    """Of options whose lists are all grids."""
    return mapping_variants(options, path, lambda key: partial(variants, plain_list=True))


def mapping_variants(
    mapping: Mapping[str, Any], path: KeyPath, expand_under: Callable[[str], Expand]
) -> list[Variant]:
    parts = [expand_under(key)(value, (*path, key)) for key, value in mapping.items()]
    return [
        Variant(dict(zip(mapping, values, strict=True)), factors)
        for values, factors in combinations(parts, path)
    ]


def list_variants(items: list[Any], path: KeyPath, expand: Expand) -> list[Variant]:
    parts = [expand(item, (*path, index)) for index, item in enumerate(items)]
    if not any(variant.factors for part in parts for variant in part):
        return [Variant(items)]
    return [Variant(list(values), factors) for values, factors in combinations(parts, path)]


def combinations(parts: Iterable[list[Variant]], path: KeyPath) -> list[Variant]:
    """Each has a tuple with a value from every part. The last part changes fastest."""
    combined = [Variant(())]
    for part in parts:
        if len(combined) * len(part) > MAX_CELLS:
            raise too_many_cells(path)
        combined = [
            Variant((*start.value, added.value), factors)
            for start in combined
            for added in part
            if (factors := _joined(start.factors, added.factors)) is not None
        ]
    return combined


def too_many_cells(path: KeyPath) -> OptionError:
    return OptionError(path, f"the grids make over {MAX_CELLS:,} cells, the limit; split the study")


def _joined(first: tuple[Factor, ...], second: tuple[Factor, ...]) -> tuple[Factor, ...] | None:
    """Equal grids that `as` gives one name move together. None where they are out of step."""
    joined = {factor.column: factor for factor in first}
    for factor in second:
        other = joined.setdefault(factor.column, factor)
        if other is factor:
            continue
        if not factor.linked or factor.linked != other.linked:
            raise factor.clash("and so would another grid")
        if factor.value != other.value:
            return None
    return tuple(joined.values())


def label_of(value: Any) -> Label:
    """
    >>> label_of("1/4"), label_of(["5", "7"]), label_of(None), label_of(max)
    (0.25, '[5, 7]', 'null', 'max')
    """
    if isinstance(value, list):
        return f"[{', '.join(as_text(label_of(item)) for item in value)}]"
    if isinstance(value, dict):
        pairs = (f"{key}: {as_text(label_of(item))}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    label: Label | None = as_json(read_option(value))
    return "null" if label is None else label


def numbered(names: Iterable[str]) -> list[str]:
    """
    >>> numbered(["f", "g", "f"])
    ['f', 'g', 'f_2']
    """
    distinct: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in distinct:
            count += 1
            candidate = f"{name}_{count}"
        distinct[candidate] = None
    return list(distinct)


def _labels(grid: WrittenGrid) -> Sequence[Label]:
    labels = [label_of(value) for value in grid.values]
    text, count = Counter(map(as_text, labels)).most_common(1)[0]
    if count == 1:
        return labels
    if as_json(grid.values) != grid.values:  # objects, such as lambdas, may share a name
        return numbered(map(as_text, labels))
    raise OptionError(grid.path, f"{text} is listed twice; keep one")
