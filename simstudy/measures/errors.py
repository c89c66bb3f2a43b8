"""Monte Carlo errors that can be added, because each knows which draws it comes from.

`joint_errors` gives the error of any weighted sum of estimates. Paired measures, means over
components, claims and the trends of a printed table all rest on it.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from simstudy.arrays import Floats

_Source = TypeVar("_Source", bound=Hashable)


class Error(NamedTuple):
    """A standard error. Its sign says which way the estimate moves along the scores."""

    size: float = 0.0
    # How far each draw pulls the estimate, up to a factor. Two estimates from the same draws
    # correlate as their scores do.
    scores: Floats | None = None

    def influences(self) -> Floats | None:
        """Return the scores, scaled so that their norm is the error; None if it has none."""
        if self.scores is None or not self.scores.any() or not 0 < abs(self.size) < math.inf:
            return None
        return self.scores * (self.size / norm(self.scores))


def joint_errors(
    parts: Sequence[Mapping[_Source, Error]], weights: Sequence[float]
) -> dict[_Source, Error]:
    """Return the errors of a weighted sum, from those of its parts.

    Each part files its errors under their sources. Errors from one source add as their scores
    correlate. Different sources are independent, and stay apart.
    """
    weighted: dict[_Source, list[Error]] = defaultdict(list)
    for errors, weight in zip(parts, weights, strict=True):
        for source, error in errors.items():
            weighted[source].append(Error(weight * error.size, error.scores))
    return {source: _added(errors) for source, errors in weighted.items()}


def _added(errors: Sequence[Error]) -> Error:
    """Add errors from one source. One without scores is added in full, to be safe."""
    if len(errors) == 1:
        return errors[0]
    draws = max((len(error.scores) for error in errors if error.scores is not None), default=0)
    total, without_scores = np.zeros(draws), 0.0
    for error in errors:
        if (influences := error.influences()) is None:
            without_scores += abs(error.size)
        else:
            total[: len(influences)] += influences  # a shorter run lacks the last draws
    return Error(norm(total) + without_scores, total if draws else None)


def norm(values: Floats) -> float:
    """Return the Euclidean norm without BLAS, whose last digits depend on its threads."""
    return math.sqrt(np.einsum("i,i", values, values))
