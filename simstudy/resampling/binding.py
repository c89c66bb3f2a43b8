"""From what a user hands to `confidence_interval` to a sample that can be resampled."""

import math
from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from simstudy.data import Dataset, Selection, read, read_samples
from simstudy.data.reading import Incomplete
from simstudy.errors import InputError, OptionError
from simstudy.resampling.arguments import Arity, Handover
from simstudy.resampling.bound import Bound, require_rows
from simstudy.resampling.functions import (
    bind_despite_gaps,
    bind_function,
    require_error,
    takes_parts,
)
from simstudy.resampling.pairing import about_indexes, are_independent
from simstudy.statistics import CustomStatistic, Statistic
from simstudy.statistics.grouping import with_groups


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
    try:
        bound = _read_and_bind(data, statistic, selection, independent, paired, se, rng)
    except Incomplete as gaps:
        if independent or paired or not isinstance(statistic, CustomStatistic):
            raise InputError(str(gaps)) from None
        bound = bind_despite_gaps(gaps, statistic, se, rng)
    if bound.dataset.from_tuple and statistic.shape == "any":
        bound.notes.append("The vectors of the tuple were paired, as columns of the same rows.")
    if not independent:
        bound.warnings += about_indexes(data, selection)
    if se is not None:
        require_error(bound, rng)
    return bound


def _read_and_bind(
    data: object,
    statistic: Statistic,
    selection: Selection,
    independent: bool,
    paired: bool | None,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> Bound:
    if independent:
        assert isinstance(data, tuple | list)
        dataset = read_samples(data, selection)
    else:
        dataset = read(data, statistic.shape, selection)
    if not isinstance(statistic, CustomStatistic):
        return _bind_built_in(dataset, statistic, independent, se, rng)
    apart = independent or takes_parts(statistic, dataset, paired)
    bound = bind_function(dataset, statistic, apart, se, rng)
    bound.paired_for_it = dataset.from_tuple and not paired and not apart
    return bound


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
    require_rows(dataset, statistic)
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
