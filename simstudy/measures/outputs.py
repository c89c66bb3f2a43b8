"""The kinds of output. A measure goes by an output's kind, and never by a name that we reserve.

A user may call an output anything. Only a built-in method's outputs can have the kinds with which
we keep our own books, so the two cannot collide.
"""

from collections.abc import Collection, Mapping
from enum import Enum, auto

import numpy as np

from simstudy.arrays import Floats

# The outputs whose meaning the built-in measures know, whoever returns them.
USUAL_OUTPUTS = ("estimate", "se", "low", "high", "p", "df", "theta", "rejects", "assessment")
REJECTS, EMPTY_INTERVAL = "rejects", "empty_interval"
_SINGLE_PRECISION = 2e-7  # by which a p that was once a float32 may miss the size of its test


class OutputKind(Enum):
    """What an output's values are."""

    NUMBER = auto()
    EVENT = auto()  # true or false, so that its mean is a share
    LEFT_OUT = auto()  # the resamples that had no estimate
    EMPTY_INTERVAL = auto()  # true where an undefined interval counts as a miss, and is not lost


OF_BUILT_IN_METHODS = {
    "exceeds": OutputKind.EVENT,
    "left_out": OutputKind.LEFT_OUT,
    EMPTY_INTERVAL: OutputKind.EMPTY_INTERVAL,
}


def kinds_of(
    outputs: Collection[str], truth_values: Collection[str] = (), *, built_in: bool = False
) -> dict[str, OutputKind]:
    """Return the kind of each output. `truth_values` are those that came as True or False."""
    ours = OF_BUILT_IN_METHODS if built_in else {}
    return {
        name: ours.get(name, OutputKind.EVENT if name in truth_values else OutputKind.NUMBER)
        for name in outputs
    }


def completed(kinds: Mapping[str, OutputKind]) -> list[str]:
    """Return the names of a method's outputs, followed by those that the table fills in.

    >>> completed(kinds_of(["estimate", "se"]))
    ['estimate', 'se', 'low', 'high', 'p', 'rejects']
    """
    names = list(kinds)
    # A resampling method has an interval of its own kind, which Wald's test would belie.
    if "estimate" in names and "se" in names and OutputKind.LEFT_OUT not in kinds.values():
        names += ["low", "high", "p"]
    return list(dict.fromkeys([*names, REJECTS] if "p" in names else names))


def rejections(p: Floats, size: float) -> Floats:
    """Return 1 where p is at most the size of the test, 0 where it is not, and NaN without a p."""
    return np.where(np.isnan(p), np.nan, p <= size * (1 + _SINGLE_PRECISION))


def are_decisions(values: Floats) -> bool:
    """Tell whether each value is 0, 1 or missing."""
    return not ((values != 0) & (values != 1) & ~np.isnan(values)).any()


def follow_from(decisions: Floats, p: Floats, size: float) -> bool:
    """Tell whether these decisions are those of p, wherever rounding cannot matter."""
    is_clear = np.abs(p - size) > _SINGLE_PRECISION * size
    return bool(np.all(decisions[is_clear] == (p[is_clear] <= size)))
