"""The populations that an entry stands for, with its grids written out."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.errors import OptionError, blame
from simstudy.files import as_text
from simstudy.study.config import grids
from simstudy.study.config.document import KeyPath, plain_key
from simstudy.study.config.grids import AS, Expand, Factor, Variant
from simstudy.study.populations import PopulationSpec, holds_populations, takes_list
from simstudy.usercode import function_name, names_function


def population_variants(given: Any, path: KeyPath) -> list[Variant]:
    """Of one population or a grid of them. Each value is written as a single population is."""
    column = plain_key(next(part for part in reversed(path) if isinstance(part, str)))
    grid = grids.read_grid(given, path, plain_list=True)
    if grid is None:
        found = _parameter_variants(given, path)
        name = grids.given_name(given, path) if isinstance(given, dict) else ""
        return _under(Factor(column, name, path), found) if name else found
    places = [(*path, index) for index in range(len(grid.values))]
    parts = list(map(_parameter_variants, grid.values, places))
    factors = grid.factors(column, _labels(grid.values, places))
    found = [one for pair in zip(factors, parts, strict=True) for one in _under(*pair)]
    keys = Counter(grids.key_at("", one.factors) for one in found)
    for one in found:
        if keys[grids.key_at("", one.factors)] > 1:
            problem = f"{one.factors[0].value} is listed twice"
            raise OptionError(path, f"{problem}; keep one, or name each with the key 'as'")
    return found


def short_name(spec: PopulationSpec) -> str:
    """A population without its parameters."""
    if not isinstance(spec.name, str) or names_function(spec.name):
        return function_name(spec.name)
    if not spec.is_data:
        return plain_key(spec.name)
    source = spec.options.get("file") or spec.options.get("dataset")
    return Path(source if isinstance(source, str) else spec.name).name


def _under(factor: Factor, variants: list[Variant]) -> list[Variant]:
    combined = grids.combinations([[Variant(None, (factor,))], variants], factor.path)
    return [Variant(value, factors) for (_, value), factors in combined]


def _labels(entries: list[Any], places: list[KeyPath]) -> list[str]:
    """A population goes by its name, and by its fixed parameters too where another shares that."""
    specs = [PopulationSpec.checked(entry) for entry in entries]
    counts = Counter(map(short_name, specs))
    labels = []
    for spec, place in zip(specs, places, strict=True):
        label = short_name(spec)
        fixed = [
            f"{key}={as_text(grids.label_of(value))}"
            for key, value in spec.options.items()
            if not _expand_under(spec, key)(value, (*place, key))[0].factors
        ]
        if counts[label] > 1 and fixed:
            label += f"({', '.join(fixed)})"
        labels.append(grids.given_name(spec.options, place) or label)
    return grids.numbered(labels) if any(callable(spec.name) for spec in specs) else labels


def _parameter_variants(given: Any, path: KeyPath) -> list[Variant]:
    with blame(*path):
        spec = PopulationSpec.checked(given)
    if not isinstance(given, dict):
        return [Variant(given)]
    written = {key: value for key, value in given.items() if key != AS}
    return grids.mapping_variants(written, path, partial(_expand_under, spec))


def _expand_under(spec: PopulationSpec, key: str) -> Expand:
    if holds_populations(spec, key):
        return _part_variants if takes_list(spec, key) else population_variants
    return partial(grids.variants, plain_list=not takes_list(spec, key))


def _part_variants(given: Any, path: KeyPath) -> list[Variant]:
    """Of a list with one population for each group or component."""
    if isinstance(given, list):
        return grids.list_variants(given, path, population_variants)
    if grids.read_grid(given, path, plain_list=False):
        return grids.variants(given, path)
    return population_variants(given, path)
