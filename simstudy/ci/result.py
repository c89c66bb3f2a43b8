"""These records hold an interval: as the scheme gives it, and as the user gets it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simstudy.arrays import Floats
from simstudy.resampling.design import Design


@dataclass(frozen=True)
class ConfidenceInterval:
    """A ConfidenceInterval holds an interval, and says how it was made.

    `estimate`, `low`, `high` and `standard_error` are floats, or arrays in the order of
    `components` for a statistic of several numbers. `rate` is None if it is neither known nor
    needed. `distribution` holds the resampled estimates along its last axis, rescaled to the size
    of the sample and placed at the estimate, and `standard_error` is their sd, combined over any
    subsamples as the interval is. `block` is the length of the stretches in which a time series
    was resampled, and otherwise None. `reasons` and `warnings` are sentences, and each warning is
    also raised as a `ResamplingWarning`. The other fields are the options that were used.
    """

    estimate: Any
    low: Any
    high: Any
    level: float
    statistic: str
    components: tuple[str, ...]
    method: str
    interval: str
    n: int
    m: int
    rate: float | None
    r: int
    s: int
    b: int
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]
    standard_error: Any = None
    distribution: Any = field(default=None, repr=False, compare=False)
    block: int | None = None


class RawInterval(NamedTuple):
    """A RawInterval is the result of the scheme before it is checked. Arrays are by component."""

    design: Design
    low: Floats
    high: Floats
    se: Floats
    left_out: Floats
    deviations: Floats  # by component and resample, rescaled
    m: int
    rate: float | None
    r: int
    s: int
    block: int | None
