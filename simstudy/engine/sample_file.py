"""Writes one sample as a CSV file from which it can be rebuilt."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, Undefined
from simstudy.files import csv_text, write_atomically
from simstudy.study.populations import Population


def save_sample(sample: Any, population: Population, path: Path) -> dict[str, int]:
    """Write the sample, and return the length of each column that is shorter than the longest.

    The parts of a nested sample are columns such as `train.x`, and those of a matrix `x.1`, `x.2`.
    """
    if not hasattr(sample, "columns") and not isinstance(sample, Mapping):
        with suppress(Undefined):
            rows = population.converter()(sample)
            table = np.reshape(rows, (len(rows), -1)).T
            sample = dict(zip(_column_names(population, len(table)), table, strict=True))
    parts = list(_columns("", sample))
    names = [name or "x" for name, _ in parts]
    if not parts or len(set(names)) < len(names):
        raise _no_table("it is empty" if not parts else "two of its parts would have one name")
    length = max((len(cells) for _, cells in parts if isinstance(cells, list)), default=1)
    columns = [cells if isinstance(cells, list) else [cells] * length for _, cells in parts]
    exact = (
        [repr(cell) if type(cell) is float else cell for cell in row]
        for row in zip_longest(*columns)
    )
    write_atomically(path, csv_text([names, *exact]))
    return {
        name: len(cells) for name, cells in zip(names, columns, strict=True) if len(cells) < length
    }


def _column_names(population: Population, count: int) -> Sequence[str]:
    names = population.columns()  # as on a trial sample
    return names if len(names) == count else [f"x{number + 1}" for number in range(count)]


def _columns(name: str, part: Any) -> Iterator[tuple[str, Any]]:
    """Yield each column within a part by its name: a list of cells, or one value for all rows."""
    if pd.api.types.is_scalar(part):
        yield name, _cell(part)
        return
    items: list[tuple[Any, Any]]
    if hasattr(part, "columns"):
        items = [(column, part[column]) for column in part.columns]
    elif isinstance(part, Mapping):
        items = list(part.items())
    elif getattr(part, "ndim", 1) > 1 and isinstance(part, np.ndarray):
        items = list(enumerate(np.asarray(part).swapaxes(0, 1), 1))
    elif isinstance(part, list | tuple | range) or hasattr(part, "__array__"):
        values = [part.item()] if getattr(part, "ndim", 1) == 0 else list(part)
        if all(map(pd.api.types.is_scalar, values)):
            yield name, list(map(_cell, values))
            return
        items = list(zip(getattr(part, "_fields", range(1, len(values) + 1)), values, strict=True))
    else:
        raise _no_table(f"{name or 'it'} is a {type(part).__name__}")
    for key, inner in items:
        yield from _columns(f"{name}.{key}" if name else str(key), inner)


def _cell(value: Any) -> Any:
    if pd.isna(value):
        return None
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _no_table(why: str) -> InputError:
    return InputError(f"--save-sample writes a table, and this sample is none: {why}")
