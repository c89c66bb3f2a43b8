"""What a user's own method returned, read and checked."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from simstudy.errors import Undefined, unknown_name

KEYS = ("estimate", "se", "low", "high", "p")
Outcome: TypeAlias = dict[str, list[float]]  # for each key, a number for each component

_EXPECTED = f"return a pair (low, high), or a dict with any of {', '.join(KEYS)}"
_NAMES_OF_ENDS = {("lower", "upper"), ("lo", "hi"), ("lb", "ub"), ("left", "right")}
_ROUNDING = 1e-9  # by which a p may leave [0, 1]


class WrongReturn(Undefined):
    """A return value that no sample could justify. The message follows the function's name."""


def read_outcome(returned: Any) -> Outcome:
    """
    >>> read_outcome((1, 2.5)), read_outcome({"p": np.array([0.5, 1.0])})
    ({'low': [1.0], 'high': [2.5]}, {'p': [0.5, 1.0]})
    """
    outcome = {key: _numbers(key, value) for key, value in _by_key(returned).items()}
    if ("low" in outcome) != ("high" in outcome):
        raise WrongReturn("returned one end only; give low and high, with an infinity if one-sided")
    if len(set(map(len, outcome.values()))) > 1:
        lengths = ", ".join(f"{len(values)} for {key}" for key, values in outcome.items())
        raise WrongReturn(f"returned unequally many numbers ({lengths}); give each as many")
    for low, high in zip(outcome.get("low", ()), outcome.get("high", ()), strict=True):
        if low > high:
            raise WrongReturn(f"returned low = {low:.6g} above high = {high:.6g}; {_EXPECTED}")
    for se in outcome.get("se", ()):
        if se < 0:
            raise WrongReturn(f"returned se = {se:.6g}, but a standard error cannot be negative")
    for p in outcome.get("p", ()):
        if p < -_ROUNDING or p > 1 + _ROUNDING:
            raise WrongReturn(f"returned p = {p:.6g}, but a p-value lies between 0 and 1")
    return outcome


def is_usable(key: str, value: float) -> bool:
    """An interval may be unbounded on its own side. Nothing else may be infinite."""
    if key == "low":
        return value < math.inf
    if key == "high":
        return value > -math.inf
    return math.isfinite(value)


def _by_key(returned: Any) -> Mapping[str, Any]:
    names = _names(returned)
    if names is None or names in _NAMES_OF_ENDS and isinstance(returned, tuple):
        low, high = _pair(returned)
        return {"low": low, "high": high}
    if not names:
        raise WrongReturn(f"returned an empty {type(returned).__name__}; {_EXPECTED}")
    for name in names:
        if name not in KEYS:
            raise WrongReturn(f"returned an {unknown_name('key', name, KEYS)}")
    if isinstance(returned, tuple):
        return dict(zip(names, returned, strict=True))
    return {name: returned[name] for name in names}


def _names(returned: Any) -> tuple[Any, ...] | None:
    """A test's result is often a named pair (statistic, pvalue), which is no interval."""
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
    """As a list comprehension over two components gives them."""
    kinds = (tuple, list, np.ndarray) if isinstance(pair, list) else tuple
    return all(isinstance(one, kinds) and np.asarray(one, object).shape == (2,) for one in pair)


def _numbers(key: str, value: Any) -> list[float]:
    if isinstance(value, float):
        return [value]
    try:
        array = np.asanyarray(value).squeeze()
    except ValueError:  # ragged
        array = np.array(None)
    if array.dtype.kind not in "iuf" or array.ndim > 1 or not array.size:
        wanted = "a number, or an array with one for each number of the statistic"
        raise WrongReturn(f"returned {_shown(value)} as {key}; give {wanted}")
    numbers: list[float] = np.ma.filled(array.astype(float), np.nan).ravel().tolist()
    return numbers


def _shown(value: Any) -> str:
    plain = value.tolist() if isinstance(value, np.generic) else value
    return " ".join(f"{plain!r:.80}".split())
