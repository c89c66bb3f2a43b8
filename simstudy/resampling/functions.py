"""Find the form in which a user's function takes the data, and say what it was given."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.data import Dataset
from simstudy.data.reading import Incomplete
from simstudy.errors import InputError, OptionError, Undefined
from simstudy.resampling.arguments import Arity, Handover
from simstudy.resampling.bound import Bound, require_rows
from simstudy.statistics import CustomStatistic, Sample
from simstudy.statistics.grouping import is_nested, with_groups
from simstudy.statistics.log import Log


def takes_parts(statistic: CustomStatistic, dataset: Dataset, paired: bool | None) -> bool:
    """Whether the function wants each group, or each paired column, as an argument."""
    arity = Arity.of(statistic.call)
    if dataset.groups:
        return arity.takes(len(dataset.groups))
    return bool(paired) and arity.most > 1 and dataset.values.ndim > 1


def bind_function(
    dataset: Dataset,
    statistic: CustomStatistic,
    apart: bool,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> Bound:
    """A function is given arrays if it takes them, and frames otherwise."""
    require_rows(dataset, statistic)
    failures: list[tuple[str, Sample]] = []
    for handover in _handovers(dataset, apart):
        sample = _sample_for(handover, statistic, se, rng)
        if np.isfinite(sample.estimate).all():
            return _bound_by(handover, sample, statistic, se, rng)
        failures.append((_wording(handover), sample))
        if isinstance(sample.log.first_error, Undefined) and not dataset.frame_source.is_own:
            break  # it took the array, and a frame of ours would only pass over its NaNs
    tried = ". It was then given ".join(
        f"{given}, and {_outcome(sample.log)}" for given, sample in failures
    )
    if Arity.of(statistic.call).least > 1 and not apart:
        tried += ". To hand it each column as an argument, say paired=True"
    raise Undefined(f"{statistic.name} was given {tried}") from failures[-1][1].log.first_error


def bind_despite_gaps(
    gaps: Incomplete, statistic: CustomStatistic, se: Callable[..., Any] | None, rng: Generator
) -> Bound:
    """Allow missing values in columns without which a function of a frame has the same value."""
    rest = gaps.rest
    require_rows(rest, statistic)
    apart = takes_parts(statistic, rest, None)
    source = replace(rest.frame_source, columns=gaps.shown)
    whole = Handover(replace(rest, frame_source=source), True, apart)
    sample = _sample_for(whole, statistic, se, rng)
    if not _same_estimate(sample, _sample_for(Handover(rest, True, apart), statistic, se, rng)):
        raise InputError(str(gaps)) from None
    return _bound_by(whole, sample, statistic, se, rng)


def _bound_by(
    handover: Handover,
    sample: Sample,
    statistic: CustomStatistic,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> Bound:
    if handover.by_name and handover.dataset.frame_source.cluster_places:
        # The labels may be changed only if the function just tells the clusters apart by them.
        renumbering = replace(handover, renumbers=True)
        other = _sample_for(renumbering, statistic, se, rng)
        if _same_estimate(sample, other):
            return _described(other, renumbering)
    return _described(sample, handover)


def _sample_for(
    handover: Handover, statistic: CustomStatistic, se: Callable[..., Any] | None, rng: Generator
) -> Sample:
    dataset, adapted = handover.dataset, handover.adapt(statistic)
    if se is not None:
        adapted = adapted.with_error(handover.adapt(CustomStatistic(se)))
    strata = dataset.strata
    if dataset.groups:
        strata = with_groups(dataset.values[:, 0], strata, dataset.clusters)
    return adapted.bind(handover.rows, rng, strata, dataset.clusters)


def _same_estimate(one: Sample, other: Sample) -> bool:
    if one.estimate.shape != other.estimate.shape or one.labels != other.labels:
        return False
    return bool(np.allclose(one.estimate, other.estimate, rtol=1e-9, atol=0))


def _outcome(log: Log) -> str:
    if isinstance(log.first_error, Undefined):
        return log.reason().removeprefix("the statistic ").removeprefix("se ")
    return f"failed with {log.reason()}"


def _handovers(dataset: Dataset, apart: bool) -> Iterator[Handover]:
    numeric_columns = len(dataset.names) - bool(dataset.groups)
    if numeric_columns:
        yield Handover(dataset, False, apart)
    source = dataset.frame_source
    if dataset.named or dataset.left_out or source.is_own or source.is_whole_numbers:
        yield Handover(dataset, True, apart)


def _wording(handover: Handover) -> str:
    if handover.by_name:
        is_vector = handover.dataset.frame_source.table.is_vector
        return "the values in their own type" if is_vector else "the columns by name"
    if handover.apart:
        return "one NumPy array for each sample"
    return f"one NumPy array of shape {handover.dataset.values.shape}"


def _described(sample: Sample, handover: Handover) -> Bound:
    dataset = handover.dataset
    bound = Bound(sample, dataset, handover.by_name, handover.apart)
    if handover.by_name:
        bound.notes.append(f"The function was given {_wording(handover)}.")
    else:
        _describe_array(bound)
    if handover.renumbers:
        bound.notes.append(
            "A cluster that was drawn twice got two labels, so that it counts twice."
        )
    if dataset.groups:
        codes = dataset.values[:, 0].astype(np.int64)
        if dataset.clusters is None or is_nested(dataset.clusters, codes):
            bound.notes.append("Each group was resampled on its own.")
    return bound


def _describe_array(bound: Bound) -> None:
    dataset = bound.dataset
    given = f"The function was given an array of the columns {_listed(dataset.names)}"
    remedy = (
        "Check the positions that it uses; name the columns with `columns`, or let the function "
        "take them by name."
    )
    if dataset.left_out:
        without = f"without {_listed(dataset.left_out)}, which is not numeric"
        bound.warnings.append(f"{given}, {without}. {remedy}")
    elif dataset.shifted_by:
        without = f"without the labels in {_listed(dataset.shifted_by)}"
        bound.warnings.append(f"{given}, {without}. {remedy}")
    elif dataset.groups and not bound.apart:
        bound.notes.append(f"{given}, with the groups numbered from 0.")


def require_error(bound: Bound, rng: Generator) -> None:
    """A faulty `se` would otherwise pass for data that cannot be studentized."""
    sample = bound.sample
    errors = sample.standard_error(rng)
    if np.isnan(errors).any():
        problem = f"se was given the data, and {_outcome(sample.log)}"
        raise OptionError("se", problem) from sample.log.first_error
    if not errors.any() and not bound.is_constant:
        raise OptionError("se", "se returned 0 on the data, which would leave the interval a point")


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names))
