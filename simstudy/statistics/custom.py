"""Make a statistic of a user's function, which may fail, return anything or change its argument."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.corrections import Correction
from simstudy.errors import Undefined
from simstudy.kernels.counts import Counts, draw_counts
from simstudy.kernels.rows import fill_resamples
from simstudy.kernels.streams import seed_lanes
from simstudy.statistics import shortcuts
from simstudy.statistics.base import GROUPS_IN_A_RESAMPLE, PLUG_IN, Estimates, Sample, Statistic
from simstudy.statistics.grouping import Grouping
from simstudy.statistics.jackknife import Jackknife
from simstudy.statistics.labels import Labelled, index_numbers, is_range
from simstudy.statistics.returned import read_returned
from simstudy.statistics.traits import Recipe

_BATCH = 2**16  # numbers in a batch of resamples: they stay in the cache until they are used
_COPIES = 32  # of each row, which takes the divisor n - 1 and its kind near enough to their limit
_FEW_UNITS = 200  # up to here, a jackknife within each resample is worth its calls
_TRIAL_GROUPS = 100
_SMALL = Recipe("studentized", r=1000)
_ROUGH = Recipe("percentile", "the function does not change smoothly with the rows")
_INFINITE = Correction(
    "infinite", "An infinite value of a function now counts as a value.", only_undefined=True
)
_CHECKED = Correction(
    "checked-calls", "A function's labels and shortcuts are now checked against its plain call."
)


class CustomSample(Sample):
    """A CustomSample calls a user's function on its data, and logs what goes wrong."""

    statistic: "CustomStatistic"
    _count = 0  # of the numbers, once the first estimate has shown it

    @cached_property
    def record(self) -> shortcuts.Record:
        return shortcuts.Record(self.log)

    @cached_property
    def estimate(self) -> Floats:
        if self._count:  # a part of another sample, whose components it keeps
            return self.evaluate(self.data.copy())
        self.labels = self.statistic.labels
        try:
            returned = self._call(self.data.copy())
            self.labels = self.labels or self._lasting_numbers(returned)
            labels, values = read_returned(returned, self.labels)
            self.labels = self.labels or labels
            values = self._in_order(labels, values)
            if not len(values) or not np.isfinite(values).all():
                raise Undefined(f"the statistic returned {_shown(values)}")
        except (Exception, SystemExit) as error:
            self.log.fail(error)
            return np.array([np.nan])
        self._count = len(values)
        return values

    def like(self, data: Floats, rng: Generator, grouping: Grouping | None = None) -> Self:
        other = super().like(data, rng, grouping)
        other._count, other.labels, other.record = len(self.estimate), self.labels, self.record
        return other

    def evaluate(self, rows: Floats, **given: Any) -> Floats:
        """Return the estimate's components on these rows, which the function may change."""
        count = self._count or len(self.estimate)
        try:
            # Each step that the usual case skips would cost as much as a small statistic.
            is_plain = not given and not self.statistic.offer.required
            returned = self.statistic.call(rows) if is_plain else self._call(rows, **given)
            if isinstance(returned, float) and count == 1 and not math.isnan(returned):
                return np.array([returned])
            labels, values = read_returned(returned, self.labels)
            if labels or len(values) != 1 or count != 1 or math.isnan(values[0]):
                if not len(values) or (np.isnan(values).any() and not labels):
                    raise Undefined(f"the statistic returned {_shown(values)}")
                values = self._in_order(labels, values)
                if len(values) != count:
                    raise Undefined(f"the statistic returned {len(values)} numbers, not {count}")
        except (Exception, SystemExit) as error:
            self.log.fail(error)
            return np.full(count, np.nan)
        return values

    def _call(self, rows: Floats, **given: Any) -> Any:
        required = self.statistic.offer.required
        if "weights" in required:
            given.setdefault("weights", np.ones(len(rows)))
        if "axis" in required:
            given["axis"] = 0
        return self.statistic.call(rows, **given)

    def _lasting_numbers(self, returned: Any) -> tuple[str, ...]:
        """Return the range of numbers in a Series' index, if they are labels and not row numbers.

        pandas gives a range for the groups 2 and 1 too. Row numbers change when a row is left out.
        """
        numbers = index_numbers(returned)
        by_place = tuple(str(place + 1) for place in range(len(numbers)))
        if len(numbers) < 2 or numbers == by_place or returned.ndim > 1:
            return ()
        if not is_range(returned.index):  # `read_returned` takes those for labels anyway
            return ()
        with suppress(Exception, SystemExit):
            if set(index_numbers(self._call(self.data[1:].copy()))) == set(numbers):
                return numbers
        return ()

    def _in_order(self, labels: tuple[str, ...], values: Floats) -> Floats:
        """Return labelled values in the order of the estimate's labels."""
        if not labels or not self.labels or labels == self.labels:
            return values
        if absent := [label for label in self.labels if label not in labels]:
            problem = f"the statistic returned no value for {absent[0]!r} (if that means 0, "
            self.log.fail(
                Undefined(
                    problem + "return the 0; if labels are only row numbers, return an array)"
                )
            )
        return Labelled(labels, values).aligned(self.labels)

    def plug_in(self, n: int) -> Floats:
        copies = min(n // self.n, _COPIES)
        if copies < 2:
            return self.estimate
        values = self.evaluate(np.repeat(self.data, copies, axis=0))
        return np.where(np.isfinite(values), values, self.estimate)

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        if np.isnan(self.estimate).all():
            return np.full((len(self.estimate), r), np.nan)
        if self.grouping:
            return super().draw(m, r, replace, rng)
        parts = list(self._by_weights(m, r, rng)) if m > self.n and self._offers("weights") else []
        if left := r - sum(map(len, parts)):
            parts += map(self._evaluate_batch, self._batches(m, left, replace, rng))
        return np.vstack(parts).T

    def _offers(self, kind: shortcuts.Kind) -> bool:
        return kind in self.statistic.offer.kinds and kind not in self.record.refused

    def _by_weights(self, m: int, r: int, rng: Generator) -> Iterator[Floats]:
        """Yield batches of estimates, for as long as the function's `weights` can be trusted."""

        def weighted(counts: Counts) -> Floats:
            rows = counts.astype(np.int64)
            return np.array([self.evaluate(self.data.copy(), weights=one) for one in rows])

        def repeated(counts: Counts, k: int) -> Floats:
            return self.evaluate(np.repeat(self.data, counts[k], axis=0))

        state, batch, earlier = seed_lanes(rng), max(_BATCH // self.n, 3), self.log.first_error
        table = self.data.reshape(self.n, -1)
        outer_rows = np.append(table.argmin(axis=0), table.argmax(axis=0))
        for first in range(0, r, batch):
            counts = draw_counts(state, self.n, m, min(batch, r - first))
            calls = partial(weighted, counts), partial(repeated, counts)
            # A part of the function that ignores the weights shows where an outer row is not drawn.
            outer = counts[:, outer_rows]
            lacking = outer.argmin(axis=0)[outer.min(axis=0) == 0].tolist()
            values = self.record.take("weights", (self.n, m), *calls, suspects=lacking)
            if values is None:
                self.log.first_error = earlier
                return
            yield values

    def _batches(self, m: int, r: int, replace: bool, rng: Generator) -> Iterator[Floats]:
        table = np.require(self.data.reshape(self.n, -1), requirements=["C", "W"])
        state, order = seed_lanes(rng), np.arange(0 if replace else self.n, dtype=np.uint32)
        batch = max(_BATCH // (m * table.shape[1]), 1)
        for first in range(0, r, batch):
            resamples = np.empty((min(batch, r - first), m, table.shape[1]))
            fill_resamples(state, table, order, resamples)
            yield resamples if self.data.ndim > 1 else resamples[:, :, 0]

    def evaluate_each(self, resamples: Floats, rng: Generator) -> Floats:
        return self._evaluate_batch(resamples)

    def _evaluate_batch(self, resamples: Floats) -> Floats:
        """Return the estimates on a batch of resamples, by resample and component."""
        kind: shortcuts.Kind = "loop" if "loop" in self.statistic.offer.kinds else "axis"
        suits = len(resamples) > 1 and (kind == "loop" or resamples.ndim == 2)
        if suits and self._offers(kind):
            way = shortcuts.in_compiled_loop if kind == "loop" else shortcuts.along_axis
            call, count = self.statistic.call, len(self.estimate)
            values = self.record.take(
                kind,
                resamples.shape,
                lambda: way(call, resamples, count),
                lambda k: self.evaluate(resamples[k].copy()),
                lambda: (
                    kind == "loop" or shortcuts.keeps_resamples_apart(call, resamples[0], count)
                ),
            )
            if values is not None and not np.isnan(values).any():
                return values
        return np.array([self.evaluate(rows) for rows in resamples])

    def without_each(self, groups: Ints, count: int, rng: Generator) -> Floats:
        if count == self.n and self.data.size * count <= _BATCH:
            kept = np.nonzero(groups != np.arange(count)[:, None])[1].reshape(count, -1)
            return self._evaluate_batch(self.data[kept]).T
        return np.transpose([self.evaluate(self.data[groups != group]) for group in range(count)])

    def studentize(self, r: int, rng: Generator) -> Estimates:
        if self.grouping or self.statistic.error:
            return super().studentize(r, rng)
        # A resample's rows are in random order, so the same groups serve every jackknife.
        count = min(self.n, GROUPS_IN_A_RESAMPLE)
        groups, values, errors = np.arange(self.n) % count, [], []
        for resamples in self._batches(self.n, r, True, rng):
            without = [
                self._evaluate_batch(resamples[:, groups != group]) for group in range(count)
            ]
            values.append(self._evaluate_batch(resamples))
            left_out = np.reshape(without, (count, -1)).T
            errors.append(Jackknife(left_out).standard_error().reshape(values[-1].shape))
        return Estimates(np.vstack(values).T, np.vstack(errors).T)

    def is_smooth(self, rng: Generator) -> bool:
        """Return whether leaving out a row moves the estimate to one of many values.

        A mean does so, while a median moves to one of a few.
        """
        if self.statistic.error:
            return True
        left_out = self.jackknife(rng, _TRIAL_GROUPS).estimates
        if not np.isfinite(left_out).all():
            return False
        distinct = len(np.unique(self.data[:: max(self.n // _TRIAL_GROUPS, 1)], axis=0))
        least = min(distinct, left_out.shape[1]) / 3
        spreads = np.ptp(left_out, axis=1, keepdims=True)
        steps = np.sum(np.diff(np.sort(left_out)) > 1e-9 * spreads, axis=1)
        return bool(np.all(steps + 1 >= min(max(least, 4), distinct, 8)) and spreads.all())

    def standard_error(self, rng: Generator, most: int = 1000) -> Floats:
        if not self.statistic.error:
            return super().standard_error(rng, most)
        given = CustomSample(self.statistic.error, self.data, rng, self.log)
        given._count, given.labels = len(self.estimate), self.labels
        if np.any(given.estimate < 0):
            self.log.fail(Undefined(f"se returned {_shown(given.estimate)}, which is negative"))
            return given.estimate * np.nan
        return given.estimate

    def recipe(self, rng: Generator) -> Recipe:
        recipe = self.statistic.recipe(self.units)
        if self.statistic.error:
            return Recipe(_SMALL.interval, "a standard error was given")
        return _ROUGH if recipe is _SMALL and not self.is_smooth(rng) else recipe


def _shown(values: Floats) -> str:
    return f"{values[0] if len(values) == 1 else values.tolist()!s:.80}"


class CustomStatistic(Statistic):
    """A CustomStatistic is a user's function, of which nothing is known beforehand."""

    shape = "any"
    count = rate = None
    path = grouped_path = CustomSample
    nanoseconds = (8000, 3)
    assumes = "a smooth statistic; if it is not, use m_out_of_n"
    smooth = True  # until its jackknife shows otherwise
    ignores_order_and_size = False
    default = Recipe("percentile", "with this many rows, studentizing gains little for its cost")

    labels: tuple[str, ...] = ()  # fixed for all samples of a study
    error: "CustomStatistic | None" = None  # the user's own standard error
    takes_arrays = True  # or else only the columns by name
    misread_before = False  # format 1 took its labels or shortcuts on trust, and wrongly

    def __init__(
        self,
        function: Callable[..., Any],
        name: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        named = getattr(function, "func", function)  # a partial has no name
        self.name = name or str(getattr(named, "__name__", "statistic"))
        self._options = dict(options or {})
        self.call = partial(function, **self._options) if options else function
        given = {*self._options, *getattr(function, "keywords", ())}
        self.offer = shortcuts.Offer.of(function, frozenset(given))

    @classmethod
    def standing_for(cls, built_in: Statistic, error: "CustomStatistic") -> "CustomStatistic":
        """Return a built-in statistic with a user's standard error, which no fast path knows."""
        own = cls(built_in.function, built_in.name).with_error(error)
        own.bounds, own.assumes = built_in.bounds, built_in.assumes
        own.component_names = built_in.component_names  # type: ignore[method-assign]
        return own

    def with_error(self, error: "CustomStatistic") -> "CustomStatistic":
        own = copy(self)
        own.error = error
        return own

    @property
    def options(self) -> dict[str, Any]:
        return self._options

    def function(self, rows: Floats) -> Any:
        needed = {"axis": 0, "weights": np.ones(len(rows))}
        return self.call(rows, **{name: needed[name] for name in self.offer.required})

    def component_names(self, columns: Sequence[str], count: int) -> tuple[str, ...]:
        return self.labels or super().component_names(columns, count)

    def recipe(self, units: int) -> Recipe:
        return _SMALL if units <= _FEW_UNITS else self.default

    def corrections(self, *, subsamples: bool, on_plug_in: bool) -> list[Correction]:
        found = [_INFINITE]
        if subsamples:
            found.append(PLUG_IN)
        if self.misread_before:
            found.append(_CHECKED)
        return found
