"""Weighted sums of cells from anywhere in a study, with their joint Monte Carlo error.

Within one setting and n, all cells rest on the same draws. Across a study some do and some do
not, so a `Term` files each of a cell's errors under the draws that it comes from.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simstudy.measures.errors import Error, joint_errors
from simstudy.measures.estimates import PAPERS_TRUTH, RATE, REPLICATES, THETA, Estimate


class Streams(NamedTuple):
    """The random streams behind a cell. Cells with the same ones are paired by replicate."""

    sample_name: str = ""
    n: int | None = None
    setting: str = ""  # its key, which tells apart the settings of a grid


class ErrorSource(NamedTuple):
    """Draws that are independent of all others."""

    kind: str  # REPLICATES, or what a shared error comes from
    draws: tuple[object, ...]


@dataclass(frozen=True, eq=False)
class Term:
    """A cell's estimate, or a weighted sum of such estimates."""

    value: float
    errors: Mapping[ErrorSource, Error]
    replicates: int  # the fewest of any cell in it
    is_share: bool = False  # or a sum of shares

    @classmethod
    def of(cls, estimate: Estimate, streams: Streams, most_scores: int | None = None) -> Self:
        """Return a cell's term. With `most_scores`, only so many replicates show correlations."""
        samples = (streams.sample_name, streams.n)
        size, scores = estimate.error
        if estimate.numbers is None:  # cells of as many replicates get the same resamples
            errors = {ErrorSource(REPLICATES, (*samples, len(estimate.used))): estimate.error}
        elif scores is None:
            errors = {ErrorSource(REPLICATES, samples): estimate.error}
        else:
            numbers, scores = estimate.numbers[:most_scores], scores[:most_scores]
            by_number = np.zeros(numbers[-1] + 1)
            by_number[numbers] = scores - scores.mean() if most_scores else scores
            errors = {ErrorSource(REPLICATES, samples): Error(size, by_number)}
        # A simulated theta or rate serves every n of its setting.
        draws: dict[str, tuple[object, ...]] = {THETA: samples[:1], RATE: (streams.setting,)}
        for kind, error in estimate.shared.items():
            if kind != PAPERS_TRUTH:
                errors[ErrorSource(kind, draws.get(kind, samples))] = error
        return cls(estimate.value, errors, estimate.replicates, estimate.is_share)

    @property
    def mcse(self) -> float:
        return math.hypot(*(error.size for error in self.errors.values()))


def weighted_sum(terms: Sequence[Term], weights: Sequence[float]) -> Term:
    """Return the sum of each term times its weight."""
    return Term(
        value=sum(weight * term.value for term, weight in zip(terms, weights, strict=True)),
        errors=joint_errors([term.errors for term in terms], weights),
        replicates=min(term.replicates for term in terms),
        is_share=all(term.is_share for term in terms),
    )


def mean_of(terms: Sequence[Term]) -> Term:
    """Return the plain mean of some terms."""
    return weighted_sum(terms, [1 / len(terms)] * len(terms))
