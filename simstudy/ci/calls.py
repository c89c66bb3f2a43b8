"""Pass resampled rows to a user's function, and find out what it does with each column."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simstudy.arrays import Flags, Floats, Ints
from simstudy.data import Dataset
from simstudy.data.frames import ColumnRows
from simstudy.data.objects import is_pandas
from simstudy.data.table import Column, quoted_names
from simstudy.statistics import CustomStatistic, Sample
from simstudy.statistics.grouping import lies_in_one_cluster, with_groups

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True)
class Arity:
    """An Arity holds the least and the most samples that a function takes as arguments."""

    least: int
    most: float

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Arity":
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return cls(1, 1)
        required = [
            one.name for one in parameters if one.kind in _POSITIONAL and one.default is one.empty
        ]
        least = len(required[:1]) + len(set(required[1:]) - {"axis", "weights"})
        if any(one.kind is one.VAR_POSITIONAL for one in parameters):
            return cls(least, math.inf)
        return cls(least, max(least, 1))

    def takes(self, count: int) -> bool:
        return self.least <= count <= self.most


@dataclass(frozen=True)
class CallForm:
    """A CallForm is one way to pass the rows to a function: arrays or frames, whole or apart."""

    dataset: Dataset
    by_name: bool  # as a frame
    apart: bool  # each sample, or else each column, on its own
    replaced: Mapping[Column, ColumnRows] = field(default_factory=dict)  # get other values
    positional: bool = False  # the columns fill its first parameters, whatever those are called

    @property
    def by_number(self) -> bool:
        """Return whether row numbers are resampled in place of the values."""
        return self.by_name or bool(self.replaced)

    @property
    def columns(self) -> list[Column]:
        """Return the columns of a table that the function is given, but for that of the groups."""
        source = self.dataset.frame_source
        given = source.columns if self.by_name else source.in_array
        group = source.in_array[0] if self.dataset.groups else None
        return [column for column in given if column is not group] if len(given) > 1 else []

    @property
    def rows(self) -> Floats:
        """Return the array that is resampled: the values, or row numbers that stand for them."""
        values = self.dataset.values
        if not self.by_number:
            return values
        numbers = np.arange(len(values), dtype=float)
        return np.column_stack([values[:, 0], numbers]) if self.dataset.groups else numbers

    def adapt(self, statistic: CustomStatistic) -> CustomStatistic:
        """Return the same statistic as a function of `rows`."""
        if not self.by_number and not self.apart:
            return statistic
        function, arity, parts = statistic.call, Arity.of(statistic.call), self._arguments()
        required = statistic.offer.required

        def call(rows: Floats) -> Any:
            given = parts(rows)
            if self.positional:
                return function(*given)
            needed: dict[str, Any] = {"axis": 0} if "axis" in required else {}
            if "weights" in required and not self.by_name:
                needed["weights"] = np.ones(len(rows))
            if arity.takes(len(given)):
                return function(*given, **needed)
            return function(tuple(given), **needed)

        adapted = CustomStatistic(call, statistic.name)
        adapted.labels = statistic.labels
        return adapted

    def _arguments(self) -> Callable[[Floats], list[Any]]:
        """Return a function that turns resampled `rows` into the list of arguments."""
        groups = range(len(self.dataset.groups))
        if not self.by_name:
            array = self._replaced_array if self.replaced else np.asarray
            return lambda rows: self._parts_of(array(rows))
        take = self.dataset.frame_source.rows_with(self.replaced)
        if not self.apart:
            return lambda rows: [take((rows[:, 1] if groups else rows).astype(np.int64))]
        if groups:
            return lambda rows: [take(rows[rows[:, 0] == g, 1].astype(np.int64)) for g in groups]
        return lambda rows: _columns(take(rows.astype(np.int64)))

    def _replaced_array(self, rows: Floats) -> Floats:
        numbers = (rows[:, 1] if self.dataset.groups else rows).astype(np.int64)
        array = self.dataset.values[numbers]
        for place, column in enumerate(self.dataset.frame_source.in_array):
            if column in self.replaced:
                array[:, place] = self.replaced[column](numbers)
        return array

    def _parts_of(self, array: Floats) -> list[Floats]:
        if not self.apart:
            return [array]
        if not self.dataset.groups:
            return list(array.T)
        values = 1 if array.shape[1] == 2 else slice(1, None)
        return [array[array[:, 0] == group, values] for group in range(len(self.dataset.groups))]


def _columns(frame: Any) -> list[Any]:
    return [frame[name] for name in getattr(frame, "column_names", frame.columns)]


def sample_in_form(
    form: CallForm, statistic: CustomStatistic, se: Callable[..., Any] | None, rng: Generator
) -> Sample:
    dataset, adapted = form.dataset, form.adapt(statistic)
    if se is not None:
        adapted = adapted.with_error(form.adapt(CustomStatistic(se)))
    strata = dataset.strata
    if dataset.groups:
        strata = with_groups(dataset.values[:, 0], strata, dataset.clusters)
    return adapted.bind(form.rows, rng, strata, dataset.clusters)


def same_estimate(one: Sample, other: Sample) -> bool:
    return _are_close(one.estimate, other.estimate) and one.labels == other.labels


def _are_close(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and bool(np.allclose(one, other, rtol=1e-9, atol=0))


# What a function does with each column


@dataclass(frozen=True)
class Probe:
    """A Probe calls a function with other values in some columns, to see what it makes of them."""

    form: CallForm
    statistic: CustomStatistic

    def sample(self, replaced: Mapping[Column, ColumnRows] | None = None) -> Sample:
        form = replace(self.form, replaced=replaced or {})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about values that are not the user's
            sample = sample_in_form(form, self.statistic, None, np.random.default_rng(0))
            sample.estimate  # noqa: B018
        return sample

    @cached_property
    def _unchanged(self) -> Sample:
        return self.sample()

    def keeps_value(self, replaced: Mapping[Column, ColumnRows]) -> bool:
        return same_estimate(self._unchanged, self.sample(replaced))

    def ignores(self, column: Column) -> bool:
        """Return whether the value stays if the column is drawn from its low or its high values."""
        values, rng = self.form.dataset.frame_source.values_of(column), np.random.default_rng(0)
        ordered, third = np.sort(values), max(len(values) // 3, 1)
        others = (rng.choice(part, len(values)) for part in (ordered[:third], ordered[-third:]))
        return all(self.keeps_value({column: other.take}) for other in others)


def needless_loss_warning(probe: Probe) -> Iterator[str]:
    """Warn if `drop_missing` dropped rows for gaps in columns that the function does not use."""
    dataset = probe.form.dataset
    gappy = [c for c in probe.form.columns if c in dataset.gaps and dataset.gaps[c].any()]
    if unused := [column for column in gappy if probe.ignores(column)]:
        needed = [gaps for column, gaps in dataset.gaps.items() if column not in unused]
        complete = len(dataset.frame_source.table) - np.count_nonzero(np.any(needed, axis=0))
        if complete > len(dataset.values):
            yield (
                f"{complete - len(dataset.values)} of {complete} usable rows were dropped for "
                f"missing values in {quoted_names(unused)}, which the "
                "function does not use. To keep them, choose the columns with --column (`columns`)."
            )


def index_warning(form: CallForm, sample: Sample, statistic: CustomStatistic) -> Iterator[str]:
    """Warn if the function uses the index of the user's pandas frame, which resamples lack."""
    source = form.dataset.frame_source
    native = source.table.native
    if not form.by_name or form.apart or not is_pandas(native):
        return
    if np.array_equal(native.index, np.arange(len(native))):
        return
    indexed = CustomStatistic(lambda _: statistic.call(source.frame().copy()))
    own = indexed.bind(form.rows, np.random.default_rng(0)).estimate
    if np.isfinite(own).all() and not _are_close(own, sample.estimate):
        yield (
            "The function gives another value on your frame than on its rows without the index, "
            "which is what it was given here. Make the index a column with reset_index(), and "
            "let the function use that column."
        )


def labels_for_copies(probe: Probe) -> tuple[dict[Column, ColumnRows], list[str]]:
    """Find the columns in which each drawn copy of a cluster needs labels of its own.

    A function that groups by clusters, or by units within them, would otherwise merge the copies.
    Labels may be changed only if it just tells rows apart by them; if not, return a warning.
    """
    dataset, replaced, doubts = probe.form.dataset, dict[Column, ColumnRows](), []
    assert dataset.clusters is not None
    for column in probe.form.columns:
        if _is_measurement(column):
            continue
        codes = dataset.frame_source.level_codes(column)
        nested = lies_in_one_cluster(codes, dataset.clusters)
        if 2 * np.count_nonzero(nested) <= np.count_nonzero(codes >= 0) or probe.ignores(column):
            continue
        near, far = (_new_labels(column, codes, nested, shift) for shift in (1, 3))
        if all(probe.keeps_value(replaced | {column: labels}) for labels in (near, far)):
            replaced[column] = near
        elif 3 * codes.max() < 2 * len(codes) and _may_group_by(probe, column, nested):
            doubts.append(
                f"The function reads the labels in {column.name!r}, so two copies of a cluster "
                "must share them. If it also groups rows by them, it merges the copies, and the "
                "interval is wrong: then group by a second column with the same labels."
            )
    return replaced, doubts


def _new_labels(column: Column, codes: Ints, nested: Flags, shift: int) -> ColumnRows:
    """Return labels that differ between copies, and that hide the old ones' order and size."""
    count = int(codes.max()) + 1
    numbers = np.random.default_rng(0).permutation(count)[codes] + shift * count
    steps, has_gaps, is_text = nested * count, codes.min() < 0, column.kind in ("text", "mixed")

    def labels(rows: Ints) -> NDArray[Any]:
        new = _shift_copies(numbers, steps, rows)
        new = new.astype(str).astype(object) if is_text else new
        gap: Any = None if is_text else np.nan
        return np.where(codes[rows] < 0, gap, new) if has_gaps else new

    return labels


def _is_measurement(column: Column) -> bool:
    """Return whether the first cells are fractions that mostly differ, and so are no labels."""
    first = column.cells[:1000]
    return first.dtype.kind == "f" and 2 * len(np.unique(first[first % 1 > 0])) > len(first)


def _may_group_by(probe: Probe, column: Column, nested: Flags) -> bool:
    """Return whether labels that differ ever so slightly between copies change the value."""
    if column.kind != "numbers":
        return True
    values = probe.form.dataset.frame_source.values_of(column)
    exact, nudged = (
        probe.sample({column: partial(_shift_copies, values, nested * step * np.spacing(values))})
        for step in (0, 4)
    )
    first, second = (one.draw(one.n, 3, True, np.random.default_rng(0)) for one in (exact, nudged))
    return not np.allclose(first, second, rtol=1e-7, atol=0, equal_nan=True)


def _shift_copies(values: NDArray[Any], steps: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """Return the rows' values, each shifted by its step for every time that it came before.

    >>> _shift_copies(np.array([0, 1]), np.array([10, 10]), np.array([1, 0, 1, 1])).tolist()
    [1, 0, 11, 21]
    """
    order = np.argsort(rows, kind="stable")
    earlier = np.empty_like(rows)
    earlier[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return np.asarray(values[rows] + steps[rows] * earlier)
