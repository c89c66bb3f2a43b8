"""Bind a statistic to a user's data, which gives a sample that can be resampled.

`bind` is the one way in. It settles whether several vectors are pairs or independent samples,
reads the data, and finds the form in which a user's function takes them.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.ci.calls import (
    Arity,
    CallForm,
    Probe,
    index_warning,
    labels_for_copies,
    needless_loss_warning,
    same_estimate,
    sample_in_form,
)
from simstudy.ci.ends import has_equal_rows
from simstudy.data import Dataset, Selection, read, read_samples
from simstudy.data.objects import as_table, holds_columns, is_pandas
from simstudy.data.reading import Incomplete
from simstudy.data.table import quoted_names
from simstudy.errors import InputError, OptionError, Undefined
from simstudy.notes import Notes
from simstudy.statistics import CustomStatistic, Log, Sample, Statistic
from simstudy.statistics.grouping import Widening, is_nested, with_groups

_MOST_SAMPLES = 20
_NO_SAMPLES = "paired=False needs a tuple of samples, a column for each sample, or a group"
_SMALL_STRATUM = 20  # units; from here on, a standard error is at most 2.5% too small


@dataclass
class BoundStatistic:
    """A BoundStatistic holds the sample to resample, and what the user should know of it."""

    sample: Sample
    dataset: Dataset
    by_number: bool = False  # the sample holds row numbers, which stand for the rows
    apart: bool = False  # it is given each sample, or each column, as an argument
    paired_unasked: bool = False  # a tuple became columns, which the user did not ask for
    groups_apart: bool = False  # each group is resampled on its own
    notes: Notes = field(default_factory=Notes)

    @property
    def is_constant(self) -> bool:
        return has_equal_rows(self.sample)


def bind(
    data: object,
    statistic: Statistic,
    selection: Selection,
    rng: Generator,
    paired: bool | None = None,
    se: Callable[..., Any] | None = None,
) -> BoundStatistic:
    """Return the statistic bound to the data, or raise an `InputError` that says why it can't be.

    `selection` names the columns and their roles, `paired` says whether several vectors belong
    together row by row, and `se` is a function for the standard error.
    """
    if paired not in (None, True, False):
        raise OptionError("paired", f"paired must be True or False, not {paired!r}")
    if se is not None and not callable(se):
        raise OptionError("se", "se must be a function that takes what the statistic takes")
    if paired:
        statistic = statistic.for_pairs() or statistic
    independent = _are_independent(data, statistic, selection, paired)
    try:
        bound = _read_and_bind(data, statistic, selection, independent, paired, se, rng)
    except Incomplete as gaps:
        is_apart = independent or paired or (paired is False and selection.group is None)
        if is_apart or not isinstance(statistic, CustomStatistic):
            raise InputError(str(gaps)) from None
        bound = _bind_despite_missing(gaps, statistic, se, rng)
    if bound.dataset.from_tuple and statistic.shape == "any":
        bound.notes.note("The vectors of the tuple were paired, as columns of the same rows.")
    if not independent:
        bound.notes.warn_each(_index_warnings(data, selection))
    if se is not None:
        _check_se(bound, rng)
    if bound.dataset.strata is not None:
        _allow_for_small_strata(bound)
    return bound


def _read_and_bind(
    data: object,
    statistic: Statistic,
    selection: Selection,
    independent: bool,
    paired: bool | None,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> BoundStatistic:
    if independent:
        assert isinstance(data, tuple | list)
        dataset = read_samples(data, selection)
    else:
        dataset = read(data, statistic.shape, selection, unpaired=paired is False)
    if not isinstance(statistic, CustomStatistic):
        return _bind_built_in(dataset, statistic, se, rng)
    if paired is False and not dataset.groups:
        raise OptionError("paired", _NO_SAMPLES)
    bound = _bind_function(dataset, statistic, paired, se, rng)
    bound.paired_unasked = dataset.from_tuple and not paired and not bound.apart
    return bound


def _bind_built_in(
    dataset: Dataset,
    statistic: Statistic,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> BoundStatistic:
    if dataset.from_samples and (len(dataset.groups) != 2 or dataset.values.shape[1] != 2):
        raise InputError(f"{statistic.name} compares two samples, each a vector of numbers")
    statistic = statistic.for_one_interval(dataset.names)
    _require_rows(dataset, statistic)
    strata = dataset.strata
    if dataset.from_samples:
        strata = with_groups(dataset.values[:, 0], strata, dataset.clusters)
    sample = statistic.bind(dataset.values, rng, strata, dataset.clusters)
    if not all(map(math.isfinite, sample.estimate.tolist())):
        raise InputError(f"{statistic.name} is undefined on these data: {statistic.undefined_if}")
    described = statistic.describe(dataset.names, dataset.groups)
    if se is not None:
        error = CustomStatistic(se)
        apart = sample.data.ndim > 1 and Arity.of(se).least > 1
        error = CallForm(dataset, False, apart).adapt(error)
        own, given_rows = CustomStatistic.standing_for(statistic, error), sample.given_rows
        sample = own.path(own, sample.data, rng, None, sample.grouping)
        sample.given_rows = given_rows
    bound = BoundStatistic(sample, dataset)
    if described:
        bound.notes.note(described)
    return bound


def _require_rows(dataset: Dataset, statistic: Statistic) -> None:
    if len(dataset.values) <= statistic.least_rows:
        raise InputError(
            f"{statistic.name} needs at least {statistic.least_rows + 1} rows to be resampled, "
            f"and the data have {len(dataset.values)}"
        )
    if dataset.clusters is not None and not dataset.clusters.any():
        raise OptionError("cluster", "all rows are in one cluster, so there is nothing to resample")


def _allow_for_small_strata(bound: BoundStatistic) -> None:
    """Have intervals widened by the variance that resampling loses, 1/k in a stratum of k."""
    sample, rng = bound.sample, np.random.default_rng(0)
    assert sample.grouping is not None
    sizes = sample.grouping.sizes[sample.grouping.sizes > 1]
    if not len(sizes) or sizes.min() >= _SMALL_STRATUM:
        return
    variances = np.tile(sizes.astype(float), (len(sample.estimate), 1))  # if all units vary alike
    if np.ptp(sizes) and sample.is_smooth(rng):
        measured = sample.jackknife(rng).stratum_variances()
        usable = np.isfinite(measured).all(axis=1) & measured.any(axis=1)
        variances[usable] = measured[usable]
    sample.widening = Widening.of(sizes, variances)
    bound.notes.note(
        "Resamples of small strata vary too little, so their spread was scaled by "
        f"{sample.widening.plain.max():.3g}."
    )


# Pairs, or independent samples


def _are_independent(
    data: object, statistic: Statistic, selection: Selection, paired: bool | None
) -> bool:
    """Return whether `data` are separate samples. Refuse them if they might as well be pairs."""
    is_function = isinstance(statistic, CustomStatistic)
    compares = is_function or statistic.shape == "groups"
    if paired is False and not compares:
        raise OptionError("paired", f"{statistic.name} does not compare independent samples")
    if paired and (selection.group is not None or statistic.shape in ("groups", "column")):
        problem = "paired=True needs two columns or vectors, no group, and a statistic of both"
        raise OptionError("paired", problem)
    sizes = _sizes_of_parts(data)
    if (
        len(set(sizes)) > 1
        and isinstance(data, tuple)
        and not isinstance(statistic, CustomStatistic)
    ):
        _refuse_other_than_two_samples(statistic, sizes)
    if not compares or not sizes:
        return False
    if paired is not None:
        if paired and len(set(sizes)) > 1:
            raise OptionError("paired", f"paired samples need equal sizes, not {sizes}")
        return not paired
    unequal = len(set(sizes)) > 1
    if not isinstance(statistic, CustomStatistic):
        return len(sizes) == 2 and (unequal or statistic.keeps_groups or not _has_codes(data))
    if Arity.of(statistic.call).least <= 1:
        return unequal and isinstance(data, tuple) and holds_columns(data)
    if not unequal:
        raise OptionError(
            "paired",
            "the samples have equal sizes, so say whether their values belong together: "
            "paired=True resamples pairs, and paired=False each sample on its own",
        )
    return True


def _has_codes(parts: Any) -> bool:
    """Return whether one of these vectors may hold the groups of the other's values."""
    columns = [column for part in parts for column in as_table(part, "data").columns]
    return any(column.kind != "numbers" or column.count_codes() < math.inf for column in columns)


def _refuse_other_than_two_samples(statistic: Statistic, sizes: list[int]) -> None:
    if statistic.shape != "groups" or len(sizes) > 2:
        raise InputError(
            f"data: the vectors differ in length, {sizes}, so they are no columns of one table. "
            f"{statistic.name} does not compare {len(sizes)} independent samples: give a function "
            "with one argument for each, or use mean_difference for two."
        )


def _sizes_of_parts(data: object) -> list[int]:
    """Return the lengths in a tuple of a few samples or a list of two; longer ones hold rows."""
    if not isinstance(data, tuple | list):
        return []
    if not 2 <= len(data) <= (_MOST_SAMPLES if isinstance(data, tuple) else 2):
        return []
    if not all(isinstance(part, Sized) and not isinstance(part, str) for part in data):
        return []
    return [len(part) for part in data]


def _index_warnings(data: object, selection: Selection) -> Iterator[str]:
    """Warn that rows are matched by position, where users of pandas expect it by index."""
    if isinstance(data, np.ndarray) and selection.strata is None and selection.cluster is None:
        return
    parts: list[Any] = [selection.group, selection.strata, selection.cluster]
    if isinstance(data, Mapping):
        parts += data.values()
    else:
        parts += data if isinstance(data, tuple) else [data]
    indexes = [part.index for part in parts if is_pandas(part)]
    if any(not index.equals(indexes[0]) and index.isin(indexes[0]).all() for index in indexes[1:]):
        yield (
            "The pandas objects have their index in different orders, and their rows were matched "
            "by position. To match them by index, join them into one frame first."
        )


# Finding the form that a user's function takes


def _takes_arguments_apart(
    statistic: CustomStatistic, dataset: Dataset, paired: bool | None
) -> bool:
    """Return whether the function wants each group, or each paired column, as an argument."""
    arity = Arity.of(statistic.call)
    if dataset.groups:
        return dataset.from_samples or arity.takes(len(dataset.groups))
    return bool(paired) and arity.most > 1 and dataset.values.ndim > 1


def _bind_function(
    dataset: Dataset,
    statistic: CustomStatistic,
    paired: bool | None,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> BoundStatistic:
    """Bind a user's function, which is given arrays if it takes them, and frames otherwise."""
    _require_rows(dataset, statistic)
    apart = _takes_arguments_apart(statistic, dataset, paired)
    forms = [one for one in _call_forms(dataset, apart) if one.by_name or statistic.takes_arrays]
    forms = forms or [CallForm(dataset, True, apart)]
    positional = []
    if paired and _needs_positions(statistic, len(dataset.names)):
        positional = [replace(form, apart=True, positional=True) for form in forms]
    failures: list[tuple[str, Sample]] = []
    for form in positional + forms if apart else forms + positional:
        sample = sample_in_form(form, statistic, se, rng)
        if np.isfinite(sample.estimate).all():
            bound = _bind_in_form(form, sample, statistic, se, rng)
            if positional and not form.positional and "weights" in statistic.offer.kinds:
                bound.notes.warn_each(_weights_warning(positional[0], statistic))
            return bound
        failures.append((_form_in_words(form), sample))
        took_array = isinstance(sample.log.first_error, Undefined) and not positional
        if took_array and not dataset.frame_source.is_own:
            break  # a frame of ours would only pass over its NaNs
    tried = ". It was then given ".join(
        f"{given}, and {_failure_in_words(sample.log)}" for given, sample in failures
    )
    if Arity.of(statistic.call).least > 1 and not apart:
        tried += ". To hand it each column as an argument, say paired=True"
    raise Undefined(f"{statistic.name} was given {tried}") from failures[-1][1].log.first_error


def _needs_positions(statistic: CustomStatistic, columns: int) -> bool:
    """Return whether it takes that many columns only with one called `weights`, or optional."""
    try:
        inspect.signature(statistic.call).bind(*range(columns))
    except (TypeError, ValueError):
        return False
    return columns > 1 and not Arity.of(statistic.call).takes(columns)


def _weights_warning(positional: CallForm, statistic: CustomStatistic) -> Iterator[str]:
    if np.isfinite(Probe(positional, statistic).sample().estimate).all():
        yield (
            "The function was given all columns as one array, since `weights` is taken for counts "
            "of the rows. If a column is meant, give that parameter another name and no default."
        )


def _bind_despite_missing(
    gaps: Incomplete, statistic: CustomStatistic, se: Callable[..., Any] | None, rng: Generator
) -> BoundStatistic:
    """Allow missing values in columns without which a function of a frame has the same value."""
    rest = gaps.rest
    _require_rows(rest, statistic)
    apart = _takes_arguments_apart(statistic, rest, None)
    source = replace(rest.frame_source, columns=gaps.shown)
    whole = CallForm(replace(rest, frame_source=source), True, apart)
    sample = sample_in_form(whole, statistic, se, rng)
    if not same_estimate(sample, sample_in_form(CallForm(rest, True, apart), statistic, se, rng)):
        raise InputError(str(gaps)) from None
    return _bind_in_form(whole, sample, statistic, se, rng)


def _bind_in_form(
    form: CallForm,
    sample: Sample,
    statistic: CustomStatistic,
    se: Callable[..., Any] | None,
    rng: Generator,
) -> BoundStatistic:
    """Finish binding a function that takes this form, by what it does with each column."""
    probe, doubts = Probe(form, statistic), list(index_warning(form, sample, statistic))
    if form.dataset.clusters is not None:
        labels, about_labels = labels_for_copies(probe)
        doubts += about_labels
        if labels:
            form = replace(form, replaced=labels)
            sample = sample_in_form(form, statistic, se, rng)
    bound = _with_notes(sample, form)
    bound.notes.warn_each([*doubts, *needless_loss_warning(probe)])
    return bound


def _failure_in_words(log: Log) -> str:
    if isinstance(log.first_error, Undefined):
        return log.reason().removeprefix("the statistic ").removeprefix("se ")
    return f"failed with {log.reason()}"


def _call_forms(dataset: Dataset, apart: bool) -> Iterator[CallForm]:
    """Yield the forms that are worth trying, arrays first."""
    numeric_columns = len(dataset.names) - bool(dataset.groups)
    if numeric_columns:
        yield CallForm(dataset, False, apart)
    source = dataset.frame_source
    if dataset.named or dataset.left_out or source.is_own or source.is_whole_numbers:
        yield CallForm(dataset, True, apart)


def _form_in_words(form: CallForm) -> str:
    if form.by_name:
        is_vector = form.dataset.frame_source.table.is_vector
        return "the values in their own type" if is_vector else "the columns by name"
    if form.apart:
        return "one NumPy array for each sample"
    return f"one NumPy array of shape {form.dataset.values.shape}"


def _with_notes(sample: Sample, form: CallForm) -> BoundStatistic:
    dataset = form.dataset
    bound = BoundStatistic(sample, dataset, form.by_number, form.apart)
    if form.by_number:
        sample.numbers = dataset.values
    if form.by_name:
        bound.notes.note(f"The function was given {_form_in_words(form)}.")
    else:
        _describe_array(bound)
    if form.replaced:
        bound.notes.note(
            "A cluster that was drawn twice got other labels the second time, in "
            f"{quoted_names(list(form.replaced))}, so that it counts twice."
        )
    if dataset.groups:
        codes = dataset.values[:, 0].astype(np.int64)
        if dataset.clusters is None or is_nested(dataset.clusters, codes):
            bound.groups_apart = True
    return bound


def _describe_array(bound: BoundStatistic) -> None:
    dataset = bound.dataset
    given = f"The function was given an array of the columns {_quoted(dataset.names)}"
    remedy = (
        "Check the positions that it uses; name the columns with `columns`, or let the function "
        "take them by name."
    )
    if dataset.left_out:
        without = f"without {_quoted(dataset.left_out)}, which is not numeric"
        bound.notes.warn(f"{given}, {without}. {remedy}")
    elif dataset.shifted_by:
        without = f"without the labels in {_quoted(dataset.shifted_by)}"
        bound.notes.warn(f"{given}, {without}. {remedy}")
    elif dataset.groups and not bound.apart:
        bound.notes.note(f"{given}, with the groups numbered from 0.")


def _check_se(bound: BoundStatistic, rng: Generator) -> None:
    """Refuse a faulty `se`, which would otherwise pass for data that cannot be studentized."""
    sample = bound.sample
    errors = sample.standard_error(rng)
    if np.isnan(errors).any():
        problem = f"se was given the data, and {_failure_in_words(sample.log)}"
        raise OptionError("se", problem) from sample.log.first_error
    if not errors.any() and not bound.is_constant:
        raise OptionError("se", "se returned 0 on the data, which would leave the interval a point")


def _quoted(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names))
