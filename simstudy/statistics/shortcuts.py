"""Call a user's function in a quicker way, once that has matched its plain call.

A shortcut is a batch through `axis`, counts through `weights`, or a compiled loop. It is used only
after it has matched the plain call on real resamples, of the very shape that it will be given.
Once it has failed to match, it is not tried again on that sample or its subsamples.
"""

import inspect
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import starmap
from typing import Any, Literal

import numba
import numpy as np
from numba.extending import is_jitted

from simstudy.arrays import Floats
from simstudy.statistics.log import Log

Kind = Literal["axis", "weights", "loop"]
_WORDING = {
    "axis": "a batch of resamples through `axis`",
    "weights": "counts through `weights`",
    "loop": "a compiled loop",
}


@dataclass(frozen=True)
class Offer:
    """An Offer holds the shortcuts that a signature suggests, and the arguments it requires."""

    kinds: frozenset[Kind]
    required: frozenset[str]

    @classmethod
    def of(cls, function: Callable[..., Any], given: frozenset[str] = frozenset()) -> "Offer":
        """Read a function's signature. `given` names the arguments that the user has set."""
        try:
            parameters = inspect.signature(function).parameters
        except (TypeError, ValueError):
            return cls(frozenset(), frozenset())
        named: set[Kind] = {kind for kind in ("axis", "weights") if kind in parameters}
        named -= given
        required = {name for name in named if parameters[name].default is inspect.Parameter.empty}
        if "weights" in required:
            named.discard("axis")
        if is_jitted(function) and not required and not given:
            named = (named - {"axis"}) | {"loop"}
        return cls(frozenset(named), frozenset(required))


@dataclass
class Record:
    """A Record holds which shortcuts have matched or failed on a sample and its subsamples."""

    log: Log
    matched: set[Hashable] = field(default_factory=set)
    refused: set[Kind] = field(default_factory=set)

    def take(
        self,
        kind: Kind,
        shape: Hashable,
        shortcut: Callable[[], Floats],
        plain: Callable[[int], Floats],
        is_sound: Callable[[], bool] | None = None,
        suspects: Iterable[int] = (),
    ) -> Floats | None:
        """Return the shortcut's values by resample and component, or None if they may be wrong.

        `plain(k)` is the plain call on resample k, and `is_sound` any further trial. The
        comparison includes the resamples that are `suspects`.
        """
        try:
            values = shortcut()
        except (Exception, SystemExit):
            values = None
        if (kind, shape) in self.matched:
            return values  # or the plain calls find out what is wrong with this one batch
        is_right = values is not None and matches(values, plain, suspects)
        if is_right and (is_sound is None or is_sound()):
            self.matched.add((kind, shape))
            return values
        self.refused.add(kind)
        self.log.note(
            f"With {_WORDING[kind]}, the function did not give the values of the plain call, so "
            "it was called on each resample in turn."
        )
        return None


def matches(values: Floats, plain: Callable[[int], Floats], suspects: Iterable[int] = ()) -> bool:
    """Return whether the first, middle, last, most extreme and suspect resamples all agree."""
    finite = values
    if not math.isfinite(values.sum()):
        finite = np.where(np.isfinite(values), values, np.nan)
    sums = finite[:, 0] if finite is values and values.shape[1] == 1 else np.nansum(finite, axis=1)
    extremes = int(sums.argmin()), int(sums.argmax())
    chosen = sorted({0, len(values) // 2, len(values) - 1, *extremes, *suspects})
    # Beside the spread between resamples, only rounding may differ.
    spreads = (np.fmax.reduce(finite) - np.fmin.reduce(finite)).tolist()
    compared = [
        each
        for k in chosen
        for each in zip(values[k].tolist(), plain(k).tolist(), spreads, strict=True)
    ]
    if not any(math.isfinite(expected) for _, expected, _ in compared):
        return False  # failing alike shows nothing
    return all(starmap(_agree, compared))


def _agree(found: float, expected: float, spread: float) -> bool:
    if not math.isfinite(expected):
        return found == expected or (math.isnan(found) and math.isnan(expected))
    allowed = 1e-12 * abs(expected) + (1e-7 * spread if math.isfinite(spread) else 0.0)
    return abs(found - expected) <= allowed


def along_axis(function: Callable[..., Any], resamples: Floats, count: int) -> Floats:
    """Call the function once on a batch of one-column resamples, through its `axis`."""
    returned = function(resamples.copy(), axis=-1)
    if type(returned) is not np.ndarray:  # it may be masked, or a tuple of masked arrays
        returned = np.ma.filled(np.ma.asarray(returned, dtype=float), np.nan)
    values: Floats = np.array(returned, dtype=float)
    if values.shape[-1] != len(resamples):
        raise ValueError("the last axis is not the resample")
    return values.reshape(count, len(resamples)).T


def keeps_resamples_apart(function: Callable[..., Any], resample: Floats, count: int) -> bool:
    """Return whether a resample's value through `axis` is the same in any batch.

    `x.mean(axis) / x.max()` is right on each resample that holds the largest value. On tied data
    nearly all do, so a few comparisons miss the fault. A narrower resample brings it out.
    """
    narrow = (resample + resample.sum() / len(resample)) / 2
    try:
        alone = along_axis(function, np.array([narrow, narrow]), count)[0]
        beside = along_axis(function, np.array([narrow, resample]), count)[0]
    except (Exception, SystemExit):
        return True  # it need not take values that are not in the data
    return all(_agree(*pair, 0.0) for pair in zip(beside.tolist(), alone.tolist(), strict=True))


def in_compiled_loop(function: Any, resamples: Floats, count: int) -> Floats:
    out = np.empty((len(resamples), count))
    _compiled_loop(function)(resamples.copy(), out)
    return out


@cache
def _compiled_loop(function: Any) -> Any:
    def loop(resamples: Floats, out: Floats) -> None:
        for k in range(len(resamples)):
            out[k] = function(resamples[k])

    return numba.njit(loop)
