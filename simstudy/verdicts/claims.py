"""The verdict on a claim: whether a 99% interval for its difference lies where it says."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from simstudy.measures.estimates import error_of_one_in, wilson_interval
from simstudy.measures.sums import Term, mean_of, weighted_sum

HOLDS, FAILS, UNDECIDED = CLAIM_VERDICTS = ("holds", "fails", "undecided")
_RISK = 0.01  # that an interval misses the true difference


class ClaimVerdict(NamedTuple):
    """A claim's verdict, under the columns of claims.csv."""

    cells: int
    estimate: float  # the mean of cell less partner
    mcse: float
    verdict: str


def judge_claim(
    cells: Sequence[Term],
    partners: Sequence[Term] | float,
    claimed_range: tuple[float, float],
    *,
    every: bool,
) -> ClaimVerdict:
    """Judge the claim that cell less partner lies in a range: on average, or for `every` cell.

    `partners` has a term for each cell, or is the one number that all are compared with.
    """
    number = partners if isinstance(partners, float) else None
    if isinstance(partners, float):
        terms = list(cells)
    else:
        terms = [weighted_sum(pair, [1, -1]) for pair in zip(cells, partners, strict=True)]
    mean, (least, most) = mean_of(terms), claimed_range
    judged = terms if every else [mean]
    # One wrong cell is enough to fail, so those intervals share the risk (Bonferroni).
    usual = (_interval(term, number, _RISK) for term in judged)
    wide = (_interval(term, number, _RISK / len(judged)) for term in judged)
    if all(least < low and high < most for low, high in usual):
        verdict = HOLDS
    elif any(high < least or most < low for low, high in wide):
        verdict = FAILS
    else:
        verdict = UNDECIDED
    return ClaimVerdict(len(cells), mean.value - (number or 0.0), _mcse(mean), verdict)


def _mcse(term: Term) -> float:
    """Return the term's error. Shares that never varied, or never differed, are not exact."""
    is_constant = term.is_share and term.mcse < 1e-12
    return error_of_one_in(term.replicates) if is_constant else term.mcse


def _interval(term: Term, number: float | None, risk: float) -> tuple[float, float]:
    """Return a confidence interval for the term, less the number if there is one."""
    from scipy.special import stdtrit

    if term.replicates < 2 or not math.isfinite(term.value):
        return math.nan, math.nan
    quantile = float(stdtrit(term.replicates - 1, 1 - risk / 2))
    if term.is_share and number is not None:  # its own error shrinks as a share nears 0 or 1
        low, high = wilson_interval(term.value, term.mcse, term.replicates, quantile)
        return low - number, high - number
    # Equal cells may differ by rounding, which no error covers.
    half = quantile * _mcse(term) + 1e-12 * abs(term.value)
    difference = term.value - (number or 0.0)
    return difference - half, difference + half
