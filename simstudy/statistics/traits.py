"""In these small records a statistic says how its intervals are made."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Floats

MANY_UNITS = 5000  # from here on the candidates agree, and the cheaper one serves


@dataclass(frozen=True)
class Recipe:
    """A recipe is a default interval. docs/defaults.md gives the evidence for each."""

    interval: str
    why: str = ""
    method: str = "bootstrap"
    r: int = 2000
    m: str = "n^(1/2)"  # for the method m_out_of_n, whether it is the default or not
    fpc: bool = True  # at the recipe's own m; any other m is corrected


@dataclass(frozen=True)
class Usage:
    """This says how an interval was made, as far as a statistic's warnings depend on it."""

    interval: str
    level: float  # of a two-sided interval with the same ends
    rate: float | None


@dataclass(frozen=True)
class Scale:
    """A scale is a transformation under which a standard error depends little on the true value."""

    name: str
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


PLAIN = Scale("", lambda t: t, lambda t: t, np.ones_like)
LOG = Scale("the log scale", np.log, np.exp, lambda t: 1 / t)
FISHER = Scale("Fisher's scale", np.arctanh, np.tanh, lambda t: 1 / (1 - t * t))
