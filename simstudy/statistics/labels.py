"""Labels name the components of a statistic, a method's result or theta, and match them up."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Floats


class Labelled(NamedTuple):
    """A vector of numbers, with a label for each or for none."""

    labels: tuple[str, ...]
    values: Floats

    def aligned(self, labels: Sequence[str]) -> Floats:
        """Return the values in the order of these labels, with NaN for each that it lacks.

        Where either side has no labels, the values go by their places.

        >>> Labelled(("b", "a"), np.array([2.0, 1.0])).aligned(["a", "b", "c"])
        array([ 1.,  2., nan])
        """
        if not self.labels or not labels or self.labels == tuple(labels):
            return self.values
        by_label = dict(zip(self.labels, self.values.tolist(), strict=True))
        return np.array([by_label.get(label, math.nan) for label in labels])


def label_text(key: Any) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def labels_of(container: Any, known: Collection[str] = ()) -> tuple[str, ...]:
    """Return the keys of a dict, or the index of a pandas object unless that only numbers rows.

    An index of numbers without a name may hold groups, or the rows that a filter has kept. It
    counts as labels where it fits the `known` ones.
    """
    if isinstance(container, Mapping):
        return tuple(map(label_text, container))
    if not _has_index(container):
        return ()
    if _index_names_values(container):
        return tuple(map(label_text, container.index))
    numbers = index_numbers(container)
    # A group is 1.0 in an array of floats, and 1 in a config.
    numbers = tuple(text if text in known else _shortest(text, known) for text in numbers)
    fits = all if counts_from_zero(numbers) else any
    return numbers if known and fits(text in known for text in numbers) else ()


def index_numbers(container: Any) -> tuple[str, ...]:
    """Return the numbers of an index that may or may not be labels; none for a plain 0, 1, ..."""
    if not _has_index(container) or _index_names_values(container):
        return ()
    index = container.index
    is_default = is_range(index) and (index.start, index.step) == (0, 1)
    return () if is_default else tuple(map(label_text, index))


def counts_from_zero(labels: Sequence[str]) -> bool:
    return list(labels) == list(map(str, range(len(labels))))


def is_range(index: Any) -> bool:
    return hasattr(index, "step")


def _shortest(number: str, known: Collection[str]) -> str:
    whole = number.removesuffix(".0")
    return whole if whole in known else number


def _has_index(container: Any) -> bool:
    return hasattr(container, "keys") and hasattr(container, "index")


def _index_names_values(container: Any) -> bool:
    """Tell whether the index has a name or holds text, or is that of `value_counts`."""
    is_count = container.ndim == 1 and container.name in ("count", "proportion")
    if container.index.name is not None or is_count:
        return True
    return any(isinstance(key, str | tuple) for key in container.index)
