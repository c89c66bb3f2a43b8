"""The test of a printed table's trends, which catches a wrong shape that single cells let pass.

Cells that share samples err together, so their differences are known far better than they are.
A table's trends are, for each method and measure, the mean of its cells and their slope along
each factor. The printed trends are set among those of made-up papers: papers that ran our own
design, with the replicates of the real one. p is the share of them that lie farther from our
trends, by Mahalanobis distance.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.files import Row, as_number, comparable
from simstudy.measures.errors import Error
from simstudy.measures.estimates import RATE, REPLICATES, THETA, error_of_one_in
from simstudy.measures.sums import ErrorSource, Term, weighted_sum

LEAST_REPLICATES = 100  # of ours; fewer show too little of how the cells vary together
LEAST_P = 0.01
# How far a paper's ground truth may lie from ours, in standard errors of their difference.
TRUTH_SHIFTS = np.linspace(-4, 4, 33)
_PAPERS = 40_000
_LONG_TAIL = 9  # the kurtosis of the exponential law
_MOST_RESAMPLED = 50  # the mean of more replicates than this is drawn as a normal one


@dataclass(frozen=True)
class PrintedCell:
    """A printed number beside our estimate of it."""

    series: Hashable  # its method and measure
    factors: Row  # the columns by which the paper names it
    printed: float
    rounding: float  # half a unit of the last printed digit
    papers_replicates: float
    ours: Term
    # Where the measure rests on a ground truth: which one, and ours under each of TRUTH_SHIFTS.
    ground_truth: Hashable = None
    under_other_truths: Sequence[Term] = ()


def trends_p(cells: Sequence[PrintedCell]) -> float:
    """Return the share of made-up papers whose trends are farther from ours than the printed."""
    rng = np.random.default_rng(0)
    weights = np.array(list(_trend_weights(cells)))  # by trend and cell
    printed = weights @ [cell.printed - cell.ours.value for cell in cells]
    rounding = np.square([cell.rounding for cell in cells]) / 3
    shared = _covariance(cells, weights, (THETA, RATE)) + (weights * rounding) @ weights.T
    usual = _normal(shared, _PAPERS, rng)
    made_up = usual.copy()
    for indices in _alike(_replicates_of(cell.ours) for cell in cells):
        on_same_samples = [cells[index] for index in indices]
        errors = _errors_from_samples(on_same_samples, weights[:, indices], rng)
        usual += errors
        made_up += errors * _misjudged_scale(on_same_samples, rng)[:, None]
    distances = _squared_distances(np.vstack([printed, made_up]), usual)
    return float(np.mean(distances >= distances[0]))


def _alike(keys: Iterable[Hashable]) -> Iterable[list[int]]:
    """Return the places of equal keys, in groups."""
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return places.values()


def _trend_weights(cells: Sequence[PrintedCell]) -> Iterator[Floats]:
    """Yield the weights of each series' mean, and of its slope along the ranks of each factor."""
    for series in dict.fromkeys(cell.series for cell in cells):
        members = np.array([cell.series == series for cell in cells])
        yield members / members.sum()
        named = [cell.factors if cell.series == series else {} for cell in cells]
        for factor in dict.fromkeys(name for factors in named for name in factors):
            ranks = _ranks([factors.get(factor, "") for factors in named])
            centred = np.nan_to_num(ranks - np.nanmean(ranks))
            if centred.any():
                yield centred / (centred @ centred)


def _ranks(values: Sequence[str]) -> Floats:
    """Rank the distinct values: numbers by size, and text as it comes. An empty one gets NaN."""
    distinct = list(dict.fromkeys(comparable(value) for value in values if value))
    if not any(math.isnan(as_number(value)) for value in distinct):
        distinct.sort(key=as_number)
    rank_of = {value: rank for rank, value in enumerate(distinct)}
    return np.array([rank_of.get(comparable(value), math.nan) for value in values])


def _errors_from_samples(cells: Sequence[PrintedCell], weights: Floats, rng: Generator) -> Floats:
    """Return how far each made-up paper's trends lie from ours, for cells on the same samples.

    Beside our error and the paper's, each cell gets independent noise as large as the larger of
    the two. That makes the test safe whether or not the paper's cells shared their draws, and
    where our few replicates understate how two cells differ.
    """
    noise = []
    for cell in cells:
        ours = cell.ours
        error = abs(ours.errors[_replicates_of(ours)].size)
        if ours.is_share:
            error = max(error, error_of_one_in(ours.replicates))
        noise.append(error**2 * max(ours.replicates / cell.papers_replicates, 1))
    covariance = _covariance(cells, weights, (REPLICATES,)) + (weights * noise) @ weights.T
    errors = _normal(covariance, _PAPERS, rng)
    for indices in _alike(cell.ground_truth for cell in cells):
        errors += _papers_errors([cells[index] for index in indices], weights[:, indices], rng)
    return errors


def _misjudged_scale(cells: Sequence[PrintedCell], rng: Generator) -> Floats:
    """Return, for each made-up paper, the factor by which we may have misjudged these errors.

    Under a long tail, a run that lacks the rare large values has a low estimate and a low error
    at once. So the errors get Student's tails, with the degrees of freedom of a variance of such
    values (Satterthwaite, 1946). That matters as far as the error is ours, and not the paper's,
    unless the tail is so long that the paper may have drawn values beyond all of ours.
    """
    relative_variances = []
    for cell in cells:
        influences = cell.ours.errors[_replicates_of(cell.ours)].influences()
        if influences is not None:
            kurtosis = np.mean(influences**4) / np.mean(influences**2) ** 2
            our_part = min(2 / (1 + cell.ours.replicates / cell.papers_replicates), 1)
            counted = max(our_part**2 * (kurtosis - 1), kurtosis - _LONG_TAIL)
            relative_variances.append(counted / cell.ours.replicates)
    freedom = max(2 / max(np.mean(relative_variances or 0), 1e-9), 3)
    return np.asarray(np.sqrt(freedom / rng.chisquare(freedom, _PAPERS)))


def _covariance(cells: Sequence[PrintedCell], weights: Floats, kinds: Sequence[str]) -> Floats:
    """Return the covariance of our own trends, from these kinds of error."""
    trends = _trends([cell.ours for cell in cells], weights)
    covariance = np.zeros((len(trends), len(trends)))
    for source in dict.fromkeys(source for trend in trends for source in trend.errors):
        if source.kind in kinds:
            influences = _influences(trends, source)
            covariance += influences.T @ influences
    return covariance


def _papers_errors(cells: Sequence[PrintedCell], weights: Floats, rng: Generator) -> Floats:
    """Return the errors that each made-up paper has from its own replicates and ground truth.

    The paper's ground truth goes into the measure itself, since an absolute error is far from
    linear in it where the error is small.
    """
    by_truth = list(zip(*(cell.under_other_truths or [cell.ours] for cell in cells), strict=True))
    chances = np.exp(-(TRUTH_SHIFTS**2) / 2) if len(by_truth) > 1 else np.ones(1)
    truth_of_paper = rng.choice(len(by_truth), _PAPERS, p=chances / chances.sum())
    to_papers_error = np.sqrt([cell.ours.replicates / cell.papers_replicates for cell in cells])
    papers_replicates = min(cell.papers_replicates for cell in cells)
    errors = np.empty((_PAPERS, len(weights)))
    for truth, terms in enumerate(by_truth):
        papers = truth_of_paper == truth
        moved = [term.value - cell.ours.value for term, cell in zip(terms, cells, strict=True)]
        trends = _trends(terms, weights * to_papers_error)
        influences = _influences(trends, _replicates_of(terms[0]))
        resampled = _resampled(influences, papers_replicates, int(papers.sum()), rng)
        errors[papers] = weights @ moved + resampled
    return errors


def _resampled(influences: Floats, replicates: float, papers: int, rng: Generator) -> Floats:
    """Return the errors of papers that each draw so many of our replicates, with replacement."""
    if replicates > _MOST_RESAMPLED:
        return _normal(influences.T @ influences, papers, rng)
    count = round(replicates)
    drawn = (influences[rng.integers(len(influences), size=papers)] for _ in range(count))
    return np.asarray(sum(drawn) * math.sqrt(len(influences) / count))


def _trends(terms: Sequence[Term], weights: Floats) -> list[Term]:
    """Return the weighted sum of the terms for each row of weights."""
    trends = []
    for row in weights:
        used = np.flatnonzero(row).tolist()
        parts = [terms[index] for index in used]
        trends.append(weighted_sum(parts, row[used].tolist()) if parts else Term(0.0, {}, 0))
    return trends


def _replicates_of(cell: Term) -> ErrorSource:
    """Return the source of the error that a cell has from its replicates."""
    return next(source for source in cell.errors if source.kind == REPLICATES)


def _influences(trends: Sequence[Term], source: ErrorSource) -> Floats:
    """Return how far each draw of one source pulls each trend, by draw and trend."""
    pulls = [trend.errors.get(source, Error()).influences() for trend in trends]
    draws = max((len(pull) for pull in pulls if pull is not None), default=1)
    influences = np.zeros((draws, len(trends)))
    for index, pull in enumerate(pulls):
        if pull is not None:
            influences[: len(pull), index] = pull
    return influences


def _normal(covariance: Floats, papers: int, rng: Generator) -> Floats:
    """Draw normal vectors. The symmetric root is unique, so every machine draws the same ones."""
    sds = np.sqrt(np.diag(covariance))
    units = np.where(sds > 0, sds, 1.0)
    variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
    root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    return np.asarray(rng.standard_normal((papers, len(sds))) @ root * sds)


def _squared_distances(points: Floats, cloud: Floats) -> Floats:
    """Return each point's squared Mahalanobis distance from a cloud of points."""
    centre, sds = cloud.mean(axis=0), cloud.std(axis=0)
    standardised = (cloud - centre) / sds
    # Two factors that move in step give the same trend twice, so the matrix may be singular.
    inverse = np.linalg.pinv(standardised.T @ standardised / len(cloud), 1e-9, hermitian=True)
    offsets = (points - centre) / sds
    return np.asarray(np.sum(offsets @ inverse * offsets, axis=1))
