"""Read what a user's function returned as numbers and their labels."""

import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import Undefined
from simstudy.statistics.labels import Labelled, index_numbers, is_range, label_text, labels_of


def read_returned(returned: Any, known: Collection[str] = ()) -> Labelled:
    """Return the labels, if a dict, named tuple, Series or frame has any, and the numbers.

    `known` are the labels that it is expected to have, which tell them from row numbers.

    >>> tuple(read_returned({"low": 1, "pair": [2, 3]}))
    (('low', 'pair[1]', 'pair[2]'), array([1., 2., 3.]))
    """
    if returned is None:
        raise Undefined("the statistic returned None")
    if isinstance(returned, np.ndarray | np.generic):
        return Labelled((), _numbers(returned))
    labels, values = _labelled(returned, known)
    can_be_matched = len(set(labels)) == len(labels)
    return Labelled(tuple(labels) if can_be_matched else (), values)


def _labelled(returned: Any, known: Collection[str] = ()) -> tuple[list[str], Floats]:
    pandas = sys.modules.get("pandas")  # not imported means that nothing is of its types
    if pandas and isinstance(returned, pandas.Series | pandas.DataFrame):
        return _pandas_labels(returned, known), _numbers(returned.to_numpy(float, na_value=np.nan))
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        returned = dict(zip(returned._fields, returned, strict=True))
    if not isinstance(returned, Mapping) or not returned:
        return [], _numbers(returned)
    labels, parts = [], []
    for key, value in returned.items():
        inner, numbers = _labelled(value)
        if inner or len(numbers) > 1:
            labels += [f"{key}[{one}]" for one in inner or range(1, len(numbers) + 1)]
        else:
            labels.append(str(key))
        parts.append(numbers)
    return labels, np.concatenate(parts)


def _pandas_labels(returned: Any, known: Collection[str]) -> list[str]:
    by_row = list(labels_of(returned, known))
    if not by_row and not is_range(returned.index):  # such as the probabilities of quantiles
        by_row = list(index_numbers(returned))
    if returned.ndim == 1:
        return by_row
    columns = list(map(label_text, returned.columns))
    if not by_row and len(returned) == 1:
        return columns
    rows = by_row or range(1, len(returned) + 1)
    return [f"{row}, {column}" for row in rows for column in columns]


def _numbers(returned: Any) -> Floats:
    if isinstance(returned, str | bytes | Mapping) or np.iscomplexobj(returned):
        raise Undefined(f"the statistic returned {returned!r:.80}, and not real numbers")
    if np.ma.isMaskedArray(returned):
        returned = np.ma.filled(returned.astype(float), np.nan)
    return np.array(returned, dtype=float).ravel()
