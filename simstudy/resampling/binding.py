"""From what a user hands to `confidence_interval` to a sample that can be resampled."""

import math
from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.data import Dataset, Selection, read, read_samples
from simstudy.data.objects import holds_columns
from simstudy.errors import InputError, OptionError, Undefined
from simstudy.resampling.arguments import Arity, Handover
from simstudy.statistics import CustomStatistic, Sample, Statistic
from simstudy.statistics.grouping import with_groups

_MOST_SAMPLES = 20


@dataclass
class Bound:
    sample: Sample
    dataset: Dataset
    by_name: bool = False  # the function is given frames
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
    independent = _are_independent(data, statistic, selection, paired)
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
    return bound


def _are_independent(
    data: object, statistic: Statistic, selection: Selection, paired: bool | None
) -> bool:
    """Whether `data` are separate samples. A doubt between that and pairs is an error."""
    is_function = isinstance(statistic, CustomStatistic)
    compares = is_function or statistic.shape == "groups"
    if paired is False and not compares:
        raise OptionError("paired", f"{statistic.name} does not compare independent samples")
    if paired and (selection.group is not None or statistic.shape in ("groups", "column")):
        problem = "paired=True needs two columns or vectors, no group, and a statistic of both"
        raise OptionError("paired", problem)
    sizes = _sizes_of_parts(data)
    if not compares or not sizes:
        if paired is False and selection.group is None and is_function:
            raise OptionError("paired", "paired=False needs a tuple of samples, or a group")
        return False
    if paired is not None:
        if paired and len(set(sizes)) > 1:
            raise OptionError("paired", f"paired samples need equal sizes, not {sizes}")
        return not paired
    unequal = len(set(sizes)) > 1
    if not isinstance(statistic, CustomStatistic):
        return len(sizes) == 2 and (unequal or statistic.keeps_groups)
    if Arity.of(statistic.call).least <= 1:
        return unequal and isinstance(data, tuple) and holds_columns(data)
    if not unequal:
        raise OptionError(
            "paired",
            "the samples have equal sizes, so say whether their values belong together: "
            "paired=True resamples pairs, and paired=False each sample on its own",
        )
    return True


def _sizes_of_parts(data: object) -> list[int]:
    """Of a tuple of a few vectors or tables, or of a list of two. Any longer one holds rows."""
    if not isinstance(data, tuple | list):
        return []
    if not 2 <= len(data) <= (_MOST_SAMPLES if isinstance(data, tuple) else 2):
        return []
    if not all(isinstance(part, Sized) and not isinstance(part, str) for part in data):
        return []
    return [len(part) for part in data]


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
        adapted = handover.adapt(statistic)
        if se is not None:
            adapted = adapted.with_error(handover.adapt(CustomStatistic(se)))
        strata = dataset.strata
        if dataset.groups:
            strata = with_groups(dataset.values[:, 0], strata, dataset.clusters)
        sample = adapted.bind(handover.rows, rng, strata, dataset.clusters)
        if np.isfinite(sample.estimate).all():
            return _bound_function(sample, handover)
        failures.append((_wording(handover), sample))
    tried = ". It was then given ".join(
        f"{given}, and failed with {sample.log.reason()}" for given, sample in failures
    )
    if Arity.of(statistic.call).least > 1 and not apart:
        tried += ". To hand it each column as an argument, say paired=True"
    raise Undefined(f"{statistic.name} was given {tried}") from failures[-1][1].log.first_error


def _handovers(dataset: Dataset, apart: bool) -> Iterator[Handover]:
    numeric_columns = len(dataset.names) - bool(dataset.groups)
    if numeric_columns:
        yield Handover(dataset, False, apart)
    if dataset.named or dataset.left_out:
        yield Handover(dataset, True, apart)


def _wording(handover: Handover) -> str:
    if handover.by_name:
        return "the columns by name"
    if handover.apart:
        return "one NumPy array for each sample"
    return f"one NumPy array of shape {handover.dataset.values.shape}"


def _bound_function(sample: Sample, handover: Handover) -> Bound:
    dataset = handover.dataset
    bound = Bound(sample, dataset, handover.by_name)
    if handover.by_name:
        bound.notes.append("The function was given the columns by name.")
    elif dataset.left_out:
        bound.warnings.append(
            f"The function was given an array of the columns {_listed(dataset.names)}, without "
            f"{_listed(dataset.left_out)}, which is not numeric. Check the positions that it uses; "
            "name the columns with `columns`, or let the function take them by name."
        )
    if dataset.groups:
        bound.notes.append("Each group was resampled on its own.")
    return bound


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
