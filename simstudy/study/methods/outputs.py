"""Reads what a user's method returned as named outputs, and checks them."""

import math
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import Undefined, printable
from simstudy.statistics.labels import Labelled, counts_from_zero, index_numbers, labels_of
from simstudy.usercode.r.values import NamedVector

KEYS = ("estimate", "se", "low", "high", "p")  # the outputs that have a meaning of their own

_EXPECTED = f"return a pair (low, high), or a dict with keys such as {', '.join(KEYS)}"
_EXPECTED_IN_R = (
    f"return a named vector such as c(estimate = , se = ), with names among {', '.join(KEYS)}"
)
_NAMES_OF_ENDS = {("lower", "upper"), ("lo", "hi"), ("lb", "ub"), ("left", "right")}
_TOO_LARGE = "an integer that is too large to be saved as a float"
_ROUNDING = 1e-9  # by which a p may leave [0, 1]
_SCALARS = frozenset([float, int, bool, np.float64, np.float32, np.int64, np.bool_])


class WrongReturn(Undefined):
    """A return value that no sample could justify. The message follows the function's name."""


def worded_for_r(problem: str) -> str:
    """Return the message of a `WrongReturn`, with its advice in R's terms."""
    return problem.replace(_EXPECTED, _EXPECTED_IN_R)


class Layout(NamedTuple):
    """What the numbers of one return value stand for."""

    names: tuple[str, ...]  # of the outputs
    count: int  # type: ignore[assignment]  # of the components
    labels: tuple[str, ...] = ()  # of the components, if they have any
    truth_values: frozenset[str] = frozenset()  # the outputs that were True or False
    index_numbers: tuple[str, ...] = ()  # of a Series without labels, which may be labels after all


# Reading a value costs more than a cheap method does, so the layouts of plain ones are kept.
_PLAIN_LAYOUTS: dict[tuple[Any, ...], Layout] = {}


def read_outputs(returned: Any, known: Collection[str] = ()) -> tuple[Layout, Sequence[float]]:
    """Return the value's layout, and its numbers by output and then by component.

    `known` are the labels that it is expected to have, which tell them from row numbers.

    >>> layout, numbers = read_outputs({"estimate": {"a": 1, "b": 2}, "converged": True})
    >>> layout.names, layout.labels, numbers
    (('estimate', 'converged'), ('a', 'b'), [1.0, 2.0, 1.0, 1.0])
    """
    if type(returned) is dict:
        values = tuple(returned.values())
        kinds = (*map(type, values), *returned)
    elif type(returned) is tuple:
        values, kinds = returned, tuple(map(type, returned))
    else:
        return _read(returned, known)
    if layout := _PLAIN_LAYOUTS.get(kinds):
        return layout, values
    layout, numbers = _read(returned, known)
    if _SCALARS.issuperset(map(type, values)):
        _PLAIN_LAYOUTS[kinds] = layout
    return layout, numbers


def usable_values(layout: Layout, rows: Sequence[Sequence[float]]) -> tuple[Floats, dict[int, str]]:
    """Return the numbers by row, component and output, and why some rows have no result.

    An estimate, se or p that is not finite becomes NaN, and so do both ends of an interval that
    is unbounded on the wrong side. A row with an impossible value is NaN throughout.
    """
    given, problems = _as_floats(rows)
    given = given.reshape(len(rows), len(layout.names), layout.count)
    values = given.copy()
    output = dict(zip(layout.names, values.transpose(1, 0, 2), strict=True))

    def refuse(is_wrong: Any, problem: str) -> None:
        for row, component in np.argwhere(is_wrong).tolist():
            shown = dict(zip(layout.names, given[row, :, component].tolist(), strict=True))
            problems[row] = problem.format_map(shown)

    if "p" in output:
        is_wrong = np.abs(output["p"] - 0.5) > 0.5 + _ROUNDING
        refuse(is_wrong, "returned p = {p:.6g}, but a p-value lies between 0 and 1")
    if "se" in output:
        refuse(output["se"] < 0, "returned se = {se:.6g}, but a standard error cannot be negative")
    if "low" in output:
        low, high = output["low"], output["high"]
        refuse(low > high, "returned low = {low:.6g} above high = {high:.6g}; " + _EXPECTED)
        is_unusable = ~((low < math.inf) & (high > -math.inf))
        low[is_unusable] = high[is_unusable] = np.nan
    for name in output.keys() & {"estimate", "se"}:
        output[name][np.isinf(output[name])] = np.nan
    values[list(problems)] = np.nan
    return values.transpose(0, 2, 1), problems


def _as_floats(rows: Sequence[Sequence[float]]) -> tuple[Floats, dict[int, str]]:
    """Return the numbers as floats, and a problem for each row with an integer beyond any float."""
    with suppress(OverflowError):
        return np.fromiter(chain.from_iterable(rows), float), {}
    floats, problems = np.full((len(rows), len(rows[0])), np.nan), {}
    for index, row in enumerate(rows):
        try:
            floats[index] = row
        except OverflowError:
            problems[index] = f"returned {_TOO_LARGE}"
    return floats, problems


def describe(layout: Layout, numbers: Sequence[float]) -> str:
    """Say what the first component's outputs were."""
    firsts = zip(layout.names, numbers[:: layout.count], strict=True)
    return "returned " + ", ".join(f"{name} = {float(value):.6g}" for name, value in firsts)


def _read(returned: Any, known: Collection[str]) -> tuple[Layout, list[float]]:
    outputs = _by_name(returned)
    read = {name: _read_output(name, value, known) for name, value in outputs.items()}
    if ("low" in read) != ("high" in read):
        raise WrongReturn("returned one end only; give low and high, with an infinity if one-sided")
    labelled = [one.labels for one in read.values() if one.labels]
    labels = tuple(dict.fromkeys(label for own in labelled for label in own))
    count = len(labels) or max(len(one.numbers) for one in read.values())
    numbers: list[float] = []
    for name, one in read.items():
        if one.labels and one.labels != labels:
            numbers += Labelled(one.labels, np.array(one.numbers)).aligned(labels).tolist()
        elif len(one.numbers) == count and (one.labels or len(set(labelled)) <= 1):
            numbers += one.numbers
        elif len(one.numbers) == 1 and (name not in KEYS or math.isnan(one.numbers[0])):
            numbers += one.numbers * count  # such as one `converged` for a whole fit
        elif len(one.numbers) == count:
            raise WrongReturn(f"returned labels in several orders, and none for {name}; label it")
        else:
            lengths = ", ".join(f"{len(one.numbers)} for {name}" for name, one in read.items())
            raise WrongReturn(f"returned unequally many numbers ({lengths}); give each as many")
    truth_values = frozenset(name for name, one in read.items() if one.is_truth_value)
    indexes = (index_numbers(value) for value in outputs.values() if count > 1 and not labels)
    index = next((index for index in indexes if not counts_from_zero(index)), ())
    return Layout(tuple(read), count, labels, truth_values, index), numbers


def _by_name(returned: Any) -> Mapping[str, Any]:
    if _is_frame(returned):
        return _columns(returned)
    if isinstance(returned, NamedVector):
        returned = returned.by_output(KEYS)
    names = _names(returned)
    if names is None or names in _NAMES_OF_ENDS and isinstance(returned, tuple):
        low, high = _pair(returned)
        return {"low": low, "high": high}
    if not names:
        raise WrongReturn(f"returned an empty {type(returned).__name__}; {_EXPECTED}")
    for name in names:
        if not isinstance(name, str):
            raise WrongReturn(f"returned the key {name!r}, which is no name; {_EXPECTED}")
    if isinstance(returned, tuple):
        return dict(zip(names, returned, strict=True))
    return {name: returned[name] for name in names}


def _is_frame(returned: Any) -> bool:
    return any(isinstance(name, str) for name in getattr(returned, "columns", ()))


def _columns(frame: Any) -> Mapping[str, Any]:
    """Return a frame's columns. Its index, or else a first column of text, labels the rows."""
    columns = {str(name): frame[name] for name in frame.columns}
    first = next(iter(columns))
    labels = list(columns[first])
    is_text = all(isinstance(label, str) for label in labels) and len(set(labels)) == len(labels)
    if not is_text or first in KEYS or len(columns) == 1 or labels_of(columns[first]):
        return columns
    del columns[first]
    return {name: dict(zip(labels, column, strict=True)) for name, column in columns.items()}


def _names(returned: Any) -> tuple[Any, ...] | None:
    """Return the names in the value, or None. A named pair (statistic, pvalue) is no interval."""
    if isinstance(returned, tuple):
        return getattr(returned, "_fields", None)
    if isinstance(returned, Mapping):
        return tuple(returned)
    if hasattr(returned, "keys"):  # pandas, whose quantiles have numbers for labels
        labels = tuple(returned.keys())
        return labels if any(isinstance(label, str) for label in labels) else None
    return None


def _pair(returned: Any) -> Any:
    if not isinstance(returned, tuple | list):
        if not hasattr(returned, "__array__") or np.ndim(returned) == 0:
            raise WrongReturn(f"returned {_shown(returned)}; {_EXPECTED}")
        returned = np.asanyarray(returned).squeeze()
        if returned.ndim != 1 and (returned.ndim != 2 or returned.shape[1] == 2):
            # Libraries disagree on whether the ends are rows or columns.
            problem = f"returned an array of shape {returned.shape}"
            raise WrongReturn(f"{problem}; {_EXPECTED}, with an array each for several numbers")
    if len(returned) != 2:
        raise WrongReturn(f"returned {len(returned)} values; {_EXPECTED}")
    if _may_be_two_intervals(returned):
        raise WrongReturn(
            "returned two pairs, which may be two intervals or the lows and the highs; return a "
            "dict with an array under each of low and high"
        )
    return returned


def _may_be_two_intervals(pair: Any) -> bool:
    """Tell whether it looks as a list comprehension over two components would give it."""
    kinds = (tuple, list, np.ndarray) if isinstance(pair, list) else tuple
    return all(isinstance(one, kinds) and np.asarray(one, object).shape == (2,) for one in pair)


class _Output(NamedTuple):
    numbers: list[float]
    labels: tuple[str, ...] = ()
    is_truth_value: bool = False


def _read_output(name: str, value: Any, known: Collection[str]) -> _Output:
    if isinstance(value, float):
        return _Output([value])
    if type(value) is int:  # NumPy has no type for one beyond 64 bits
        if abs(value) > sys.float_info.max:
            raise WrongReturn(f"returned {_TOO_LARGE}")
        return _Output([float(value)])
    labels = labels_of(value, known) if getattr(value, "ndim", 1) == 1 else ()
    try:
        array = np.asanyarray([*value.values()] if isinstance(value, Mapping) else value).squeeze()
        if array.dtype == object:  # with None or pandas' NA for a missing value
            items = array.ravel().tolist()
            is_missing = [one is None or type(one).__name__ == "NAType" for one in items]
            filled = [False if gap else one for one, gap in zip(items, is_missing, strict=True)]
            kind = float if all(is_missing) else None
            array = np.ma.array(filled, kind, mask=is_missing)
    except ValueError:  # ragged
        array = np.array("")
    kinds = "iuf" if name in KEYS else "iufb"
    if array.dtype.kind not in kinds or array.ndim > 1 or not array.size:
        wanted = "a number" if name in KEYS else "a number or a truth value"
        raise WrongReturn(
            f"returned {_shown(value)} as {name}; give {wanted}, or one for each component"
        )
    if labels and len(set(labels)) != array.size:
        raise WrongReturn(f"returned {_shown(value)} as {name}; give one number for each label")
    numbers = np.ma.filled(array.astype(float), np.nan).ravel().tolist()
    return _Output(numbers, labels, array.dtype.kind == "b")


def _shown(value: Any) -> str:
    plain = value.tolist() if isinstance(value, np.generic) else value
    return printable(" ".join(f"{plain!r:.80}".split()))
