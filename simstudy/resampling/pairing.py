"""Whether several vectors are columns of the same rows, or independent samples."""

from collections.abc import Iterator, Mapping, Sized
from typing import Any

import numpy as np

from simstudy.data import Selection
from simstudy.data.objects import holds_columns, is_pandas
from simstudy.errors import InputError, OptionError
from simstudy.resampling.arguments import Arity
from simstudy.statistics import CustomStatistic, Statistic

_MOST_SAMPLES = 20


def are_independent(
    data: object, statistic: Statistic, selection: Selection, paired: bool | None
) -> bool:
    """Whether `data` are separate samples. A doubt between that and pairs is an error."""
    is_function = isinstance(statistic, CustomStatistic)
    compares = is_function or statistic.shape == "groups"
    if paired is False and not compares:
        raise OptionError("paired", f"{statistic.name} does not compare independent samples")
    if paired and (selection.group is not None or statistic.shape in ("groups", "column")):
        problem = "paired=True needs two columns or vectors, no group, and a statistic of both"
        raise OptionError("paired", problem)
    sizes = _sizes_of_parts(data)
    if (
        len(set(sizes)) > 1
        and isinstance(data, tuple)
        and not isinstance(statistic, CustomStatistic)
    ):
        _refuse_other_than_two_samples(statistic, sizes)
    if not compares or not sizes:
        if paired is False and selection.group is None and is_function:
            raise OptionError("paired", "paired=False needs a tuple of samples, or a group")
        return False
    if paired is not None:
        if paired and len(set(sizes)) > 1:
            raise OptionError("paired", f"paired samples need equal sizes, not {sizes}")
        return not paired
    unequal = len(set(sizes)) > 1
    if not isinstance(statistic, CustomStatistic):
        return len(sizes) == 2 and (unequal or statistic.keeps_groups)
    if Arity.of(statistic.call).least <= 1:
        return unequal and isinstance(data, tuple) and holds_columns(data)
    if not unequal:
        raise OptionError(
            "paired",
            "the samples have equal sizes, so say whether their values belong together: "
            "paired=True resamples pairs, and paired=False each sample on its own",
        )
    return True


def _refuse_other_than_two_samples(statistic: Statistic, sizes: list[int]) -> None:
    if statistic.shape != "groups" or len(sizes) > 2:
        raise InputError(
            f"data: the vectors differ in length, {sizes}, so they are no columns of one table. "
            f"{statistic.name} does not compare {len(sizes)} independent samples: give a function "
            "with one argument for each, or use mean_difference for two."
        )


def _sizes_of_parts(data: object) -> list[int]:
    """Of a tuple of a few vectors or tables, or of a list of two. Any longer one holds rows."""
    if not isinstance(data, tuple | list):
        return []
    if not 2 <= len(data) <= (_MOST_SAMPLES if isinstance(data, tuple) else 2):
        return []
    if not all(isinstance(part, Sized) and not isinstance(part, str) for part in data):
        return []
    return [len(part) for part in data]


def about_indexes(data: object, selection: Selection) -> Iterator[str]:
    """Rows are matched by position, where pandas' users expect them to be matched by index."""
    if isinstance(data, np.ndarray) and selection.strata is None and selection.cluster is None:
        return
    parts: list[Any] = [selection.group, selection.strata, selection.cluster]
    if isinstance(data, Mapping):
        parts += data.values()
    else:
        parts += data if isinstance(data, tuple) else [data]
    indexes = [part.index for part in parts if is_pandas(part)]
    if any(not index.equals(indexes[0]) and index.isin(indexes[0]).all() for index in indexes[1:]):
        yield (
            "The pandas objects have their index in different orders, and their rows were matched "
            "by position. To match them by index, join them into one frame first."
        )
