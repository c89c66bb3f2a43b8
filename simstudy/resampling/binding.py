"""From what a user hands to `confidence_interval` to a sample that can be resampled."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.data import Dataset, Selection, read, read_samples
from simstudy.errors import InputError, OptionError, Undefined
from simstudy.resampling.arguments import Arity, Handover
from simstudy.resampling.pairing import about_indexes, are_independent
from simstudy.statistics import CustomStatistic, Sample, Statistic
from simstudy.statistics.grouping import is_nested, with_groups
from simstudy.statistics.log import Log


@dataclass
class Bound:
    sample: Sample
    dataset: Dataset
    by_name: bool = False  # the function is given frames
    apart: bool = False  # it is given each sample, or each column, as an argument
    paired_for_it: bool = False  # a tuple became columns, which the user did not ask for
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_constant(self) -> bool:
        data = self.sample.data
        return data[0].tolist() == data[-1].tolist() and not np.ptp(data, axis=0).any()


def bind(
    data: object,
    statistic: Statistic,
    selection: Selection,
    rng: Generator,
    paired: bool | None = None,
    se: Callable[..., Any] | None = None,
) -> Bound:
    if paired not in (None, True, False):
        raise OptionError("paired", f"paired must be True or False, not {paired!r}")
    if se is not None and not callable(se):
        raise OptionError("se", "se must be a function that takes what the statistic takes")
    if paired:
        statistic = statistic.for_pairs() or statistic
    independent = are_independent(data, statistic, selection, paired)
    if independent:
        assert isinstance(data, tuple | list)
        dataset = read_samples(data, selection)
    else:
        dataset = read(data, statistic.shape, selection)
    if isinstance(statistic, CustomStatistic):
        apart = independent or _takes_parts(statistic, dataset, paired)
        bound = _bind_function(dataset, statistic, apart, se, rng)
        bound.paired_for_it = dataset.from_tuple and not paired and not apart
    else:
        bound = _bind_built_in(dataset, statistic, independent, se, rng)
    if dataset.from_tuple and statistic.shape == "any":
        bound.notes.append("The vectors of the tuple were paired, as columns of the same rows.")
    if not independent:
        bound.warnings += about_indexes(data, selection)
    if se is not None:
        _require_error(bound, rng)
    return bound


def _takes_parts(statistic: CustomStatistic, dataset: Dataset, paired: bool | None) -> bool:
    """Whether the function wants each group, or each paired column, as an argument."""
    arity = Arity.of(statistic.call)
    if dataset.groups:
        return arity.takes(len(dataset.groups))
    return bool(paired) and arity.most > 1 and dataset.values.ndim > 1


def _bind_built_in(
    dataset: Dataset,
    statistic: Statistic,
    independent: bool,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> Bound:
    if independent and (len(dataset.groups) != 2 or dataset.values.shape[1] != 2):
        raise InputError(f"{statistic.name} compares two samples, each a vector of numbers")
    statistic = statistic.for_one_interval(dataset.names)
    _require_rows(dataset, statistic)
    strata = dataset.strata
    if independent:
        strata = with_groups(dataset.values[:, 0], strata, dataset.clusters)
    sample = statistic.bind(dataset.values, rng, strata, dataset.clusters)
    if not all(map(math.isfinite, sample.estimate.tolist())):
        raise InputError(f"{statistic.name} is undefined on these data: {statistic.undefined_if}")
    described = statistic.describe(dataset.names, dataset.groups)
    if se is not None:
        error = CustomStatistic(se)
        apart = sample.data.ndim > 1 and Arity.of(se).least > 1
        error = Handover(dataset, False, apart).adapt(error)
        own = CustomStatistic.standing_for(statistic, error)
        sample = own.path(own, sample.data, rng, None, sample.grouping)
    return Bound(sample, dataset, notes=[described] if described else [])


def _bind_function(
    dataset: Dataset,
    statistic: CustomStatistic,
    apart: bool,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> Bound:
    """A function is given arrays if it takes them, and frames otherwise."""
    _require_rows(dataset, statistic)
    failures: list[tuple[str, Sample]] = []
    for handover in _handovers(dataset, apart):
        sample = _sample_for(handover, statistic, se, rng)
        if not np.isfinite(sample.estimate).all():
            failures.append((_wording(handover), sample))
            if isinstance(sample.log.first_error, Undefined) and not dataset.frame_source.is_own:
                break  # it took the array, and a frame of ours would only pass over its NaNs
            continue
        if handover.by_name and dataset.frame_source.cluster_places:
            # The labels may be changed only if the function just tells the clusters apart by them.
            renumbering = replace(handover, renumbers=True)
            other = _sample_for(renumbering, statistic, se, rng)
            if _same_estimate(sample, other):
                return _bound_function(other, renumbering)
        return _bound_function(sample, handover)
    tried = ". It was then given ".join(
        f"{given}, and {_outcome(sample.log)}" for given, sample in failures
    )
    if Arity.of(statistic.call).least > 1 and not apart:
        tried += ". To hand it each column as an argument, say paired=True"
    raise Undefined(f"{statistic.name} was given {tried}") from failures[-1][1].log.first_error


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


def _bound_function(sample: Sample, handover: Handover) -> Bound:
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


def _require_error(bound: Bound, rng: Generator) -> None:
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


def _require_rows(dataset: Dataset, statistic: Statistic) -> None:
    if len(dataset.values) <= statistic.least_rows:
        raise InputError(
            f"{statistic.name} needs at least {statistic.least_rows + 1} rows to be resampled, "
            f"and the data have {len(dataset.values)}"
        )
    if dataset.clusters is not None and not dataset.clusters.any():
        raise OptionError("cluster", "all rows are in one cluster, so there is nothing to resample")
