"""Draws each replicate's sample once, and runs the methods of several units on it."""

import math
import re
import subprocess
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.engine.batches import Batch, join, left_out_warning, population_warning
from simstudy.errors import InputError, Undefined, error_text, printable
from simstudy.notes import Note, NoteKind
from simstudy.resampling.threads import one_thread
from simstudy.statistics import Log, Sample
from simstudy.study.methods.base import BatchWorker
from simstudy.study.methods.outputs import (
    Layout,
    WrongReturn,
    describe,
    read_outputs,
    usable_values,
)
from simstudy.study.units import CELLS, SECONDS, Unit
from simstudy.usercode import pulse

POPULATION = 1  # the place of the population in a worker's pulse. The units follow it.

# The samples that are held at a time, and the numbers in them, unless one sample has more.
_MOST_SAMPLES, _MOST_NUMBERS = 256, 2**16
_DECIMAL = re.compile(r"(?<![\w.])\d+(\.\d+(e[-+]?\d+)?|e[-+]?\d+)(?![\w.]*\d)")
_GAPS_IN_ARRAY = (
    "It lost results on samples with missing values, which it got as an array. To get them as the "
    "population returns them, give the setting `sample: as_returned`."
)
_OF_THE_MACHINE = (OSError, ImportError, MemoryError, subprocess.TimeoutExpired)
_NOT_OF_THE_SAMPLE = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


class Draws(NamedTuple):
    """Some replicates' samples, and their generators as the population left them, by number."""

    samples: dict[int, Any]
    rngs: dict[int, Generator]

    def only(self, number: int) -> "Draws":
        return Draws({number: self.samples[number]}, self.rngs)


class Calls:
    """Calls a user's code on replicate after replicate, and keeps what went wrong."""

    def __init__(self) -> None:
        self.errors: dict[int, BaseException] = {}  # by replicate
        self.warned: dict[str, list[int]] = defaultdict(list)
        self.cautions: dict[Note, int] = {}  # our own warnings, with their first replicates
        self.cause: BaseException | None = None  # of the first failure of only some cells

    def each(
        self, place: int, function: Callable[[Any, int], Any], samples: Mapping[int, Any]
    ) -> dict[int, Any]:
        """Return `function(sample, replicate)` for each replicate on which it raises no error."""
        results, number, replicate_field = {}, 0, pulse.REPLICATE
        with pulse.at_place(place) as beat, self._counting_warnings(lambda: number):
            for number, sample in samples.items():
                beat[replicate_field] = number
                try:
                    results[number] = function(sample, number)
                except KeyboardInterrupt:
                    raise
                except BaseException as error:
                    if isinstance(error, MemoryError):
                        pulse.leave_if_memory_may_help()
                    self.errors[number] = error
        return results

    @contextmanager
    def _counting_warnings(self, replicate: Callable[[], int]) -> Iterator[None]:
        def count(message: object, category: type[Warning], *_: object, **__: object) -> None:
            if not issubclass(category, _NOT_OF_THE_SAMPLE):
                # Without its decimals, a message is the same for all samples.
                text = _DECIMAL.sub("...", " ".join(printable(str(message)).split()))
                numbers = self.warned[f"{category.__name__}: {text}"[:300]]
                if replicate() not in numbers[-1:]:
                    numbers.append(replicate())

        with warnings.catch_warnings():
            warnings.simplefilter("always", append=True)  # the user's own filters come first
            warnings.showwarning = count
            yield

    def failures(self, points: int) -> list[Batch]:
        reasons = {number: error_text(error) for number, error in self.errors.items()}
        may_pass = any(map(_may_pass, self.errors.values()))
        return [Batch.of_failures(reasons, points, may_pass=may_pass)] if reasons else []


def _may_pass(error: BaseException | None) -> bool:
    """Tell whether an error, or its cause, tells of the machine at that time and not the sample."""
    return any(isinstance(part, _OF_THE_MACHINE) for part in (error, error and error.__cause__))


class OwnMethodRunner:
    """Runs a user's function, and gathers its outputs."""

    def __init__(self, unit: Unit, place: int) -> None:
        assert unit.call
        self.unit, self.call, self.place = unit, unit.call, place
        self.labels = unit.call.labels
        self.function, self.size = unit.caller(), unit.job().size
        self.seconds: dict[int, float] = {}  # by replicate, where they are asked for
        self.is_warm = False

    def run(self, draws: Draws, calls: Calls) -> list[Batch]:
        method, labels = self.function, self.labels

        def read(sample: Any, number: int) -> tuple[Layout, Sequence[float]]:
            return read_outputs(method(sample, number), labels)

        function = self._timed if SECONDS in self.unit.fields else read
        alike: dict[Layout, dict[int, Sequence[float]]] = defaultdict(dict)
        last, rows = None, {}
        for number, (layout, numbers) in calls.each(self.place, function, draws.samples).items():
            if layout is not last:
                last, rows = layout, alike[layout._replace(index_numbers=())]
            rows[number] = numbers
        for number, error in calls.errors.items():
            if isinstance(error, WrongReturn):
                self._fail(calls, number, str(error))
        parts = [part for pair in alike.items() for part in self._gathered(*pair, calls)]
        self._note_gaps_in_arrays(draws, calls, parts)
        return parts

    def _note_gaps_in_arrays(self, draws: Draws, calls: Calls, parts: list[Batch]) -> None:
        """Warn where missing values that no trial sample had may have cost results."""
        setting = self.unit.setting
        if not self.call.takes_array or setting.sample_form or len(setting.population.forms()) < 2:
            return
        lacking = [one.numbers[np.isnan(one.values).any(axis=(1, 2, 3))].tolist() for one in parts]
        for number in sorted(chain(calls.errors, *lacking)):
            with suppress(Undefined):
                if np.isnan(setting.population.converter()(draws.samples[number])).any():
                    calls.cautions[Note(NoteKind.WARNING, _GAPS_IN_ARRAY)] = number
                    return

    def _timed(self, sample: Any, number: int) -> tuple[Layout, Sequence[float]]:
        if not self.is_warm:  # a first call may import or compile
            self.function(sample, number)
            self.is_warm = True
        began = time.perf_counter()
        returned = self.function(sample, number)
        self.seconds[number] = time.perf_counter() - began
        return read_outputs(returned, self.labels)

    def _fail(self, calls: Calls, number: int, problem: str) -> None:
        calls.errors[number] = Undefined(f"{self.call.function.name} {problem}")

    def _gathered(
        self, layout: Layout, rows: dict[int, Sequence[float]], calls: Calls
    ) -> Iterator[Batch]:
        """Yield the batch of the results that have this layout, unless none is usable."""
        numbers = np.fromiter(rows, np.int64)
        values, problems = usable_values(layout, list(rows.values()))
        try:
            labels = self.call.labels_of(layout)
        except WrongReturn as wrong:
            labels, problems = (), dict.fromkeys(range(len(numbers)), str(wrong))
        # A true value is no result.
        results = values[..., [name != "theta" for name in layout.names]]
        failed = np.asarray(np.isnan(results).all(axis=2))
        is_lost = np.asarray(failed.all(axis=1))
        is_lost[list(problems)] = True
        for row in np.flatnonzero(is_lost).tolist():
            number = int(numbers[row])
            self._fail(calls, number, problems.get(row) or describe(layout, rows[number]))
        if is_lost.all():
            return
        outputs = dict(zip(layout.names, np.moveaxis(values, 2, 0), strict=True))
        if "p" in outputs and "rejects" not in outputs:
            outputs["rejects"] = np.where(np.isnan(outputs["p"]), np.nan, outputs["p"] <= self.size)
        if SECONDS in self.unit.fields and SECONDS not in outputs:
            seconds = np.array([self.seconds.pop(number) for number in rows])
            outputs[SECONDS] = np.broadcast_to(seconds[:, None], failed.shape)
        values = np.stack(list(outputs.values()), axis=-1)
        values[failed] = np.nan
        order, labels = self._in_order(layout, labels)
        yield Batch(
            numbers[~is_lost],
            values[~is_lost][:, None, order],
            failed[~is_lost][:, None, order],
            tuple(outputs),
            labels,
            layout.truth_values,
        )

    def _in_order(
        self, layout: Layout, labels: tuple[str, ...]
    ) -> tuple[list[int], tuple[str, ...]]:
        """Return the place of each component in the result, and their labels in that order."""
        known = self.call.labels
        if not layout.labels:  # a single result may stand for several components
            count = len(labels) or self.call.components or layout.count
            return [place % layout.count for place in range(count)], labels
        ordered = (*(one for one in known if one in labels), *(o for o in labels if o not in known))
        return [labels.index(label) for label in ordered], ordered


class BuiltInRunner:
    """Binds the setting's statistic to each sample, and runs a built-in method on many at once."""

    def __init__(self, unit: Unit, place: int, rate: float | None) -> None:
        self.unit, self.place, self.job = unit, place, unit.job(rate)
        self.bind, self.streams = unit.binder(), unit.method_streams()
        self.fields = tuple(name for name in unit.fields if name != SECONDS)
        self.worker = cache(self._worker)
        # To be timed, each cell runs alone. One of several then draws other numbers, which go.
        self.alone: list[BuiltInRunner] = []
        if SECONDS in unit.fields:
            plain = replace(unit, extra_fields=self.job.extra_fields)
            self.alone = [
                BuiltInRunner(replace(plain, points=[one]), place, rate) for one in unit.points
            ]
        self.is_warm = False

    def _worker(self, rows: int) -> BatchWorker:
        if math.isnan(self.job.rate):
            raise Undefined("the rate could not be simulated; give it in the setting")
        try:
            return self.unit.kind.batch_worker(self.unit.points, replace(self.job, n=rows))
        except InputError as error:
            raise Undefined(f"on a sample of {rows} rows: {error}") from None

    def run(self, draws: Draws, calls: Calls) -> list[Batch]:
        with np.errstate(all="ignore"), one_thread():
            if not self.alone and not self.unit.setting.source.function and not self.unit.roles.se:
                return self._run(draws, calls)
            # One at a time, so that a warning, a crash or a time belongs to its replicate.
            found = calls.each(
                self.place, lambda _, k: self._run_one(draws.only(k), calls), draws.samples
            )
            return [part for parts in found.values() for part in parts]

    def _run_one(self, draw: Draws, calls: Calls) -> list[Batch]:
        if not self.alone:
            return self._run(draw, calls)
        [stream] = (draw.rngs[number].bit_generator for number in draw.samples)
        state, seconds = stream.state, []
        for runner in self.alone:
            for _ in range(1 if runner.is_warm else 2):  # a first call may compile
                stream.state, began = state, time.perf_counter()
                parts = runner._run(draw, calls if len(self.alone) == 1 else Calls())
            runner.is_warm = True
            seconds.append(time.perf_counter() - began)
        if len(self.alone) > 1:
            stream.state = state
            parts = self._run(draw, calls)
        for part in parts:
            times = np.where(part.failed, np.nan, np.array(seconds)[:, None])
            part.values = np.concatenate([part.values, times[..., None]], axis=-1)
            part.fields = (*part.fields, SECONDS)
        return parts

    def _run(self, draws: Draws, calls: Calls) -> list[Batch]:
        # A user's code may give more rows, or more numbers, on some samples than on others.
        alike: dict[tuple[int, int], dict[int, tuple[Sample, Generator]]] = defaultdict(dict)
        is_cell = self.unit.purpose == CELLS
        for number, drawn in draws.samples.items():
            rng = draws.rngs[number]
            try:
                sample = self.bind(drawn, rng)
                count = len(sample.defined_estimate())
                self.worker(sample.n)
            except (Undefined, InputError) as error:
                calls.errors[number] = error
            else:
                alike[sample.n, count][number] = sample, self.streams(number) if is_cell else rng
        parts = []
        for (rows, _), members in alike.items():
            samples, streams = zip(*members.values(), strict=True)
            found = zip(members, samples, self.worker(rows)(samples, streams), strict=True)
            results = {}
            for number, sample, values in found:
                if values is None:
                    calls.errors[number] = sample.log.first_error or Undefined(sample.log.reason())
                else:
                    results[number] = values
            if results:
                parts.append(self._gathered(results, [members[k][0].log for k in results], calls))
        return parts

    def _gathered(self, results: dict[int, Any], logs: list[Log], calls: Calls) -> Batch:
        values = np.array(list(results.values()), dtype=float)
        # A built-in method's worker marks a failure by NaN in its first field.
        batch = Batch(np.fromiter(results, np.int64), values, np.isnan(values[..., 0]), self.fields)
        for number, log, failed in zip(results, logs, batch.failed[..., 0].tolist(), strict=True):
            if _may_pass(log.first_error):
                batch.may_pass = True
            for note in log:
                if note.kind is NoteKind.WARNING:
                    batch.warnings.setdefault(note, number)
            if log.first_error is not None and not all(failed):
                batch.warnings.setdefault(left_out_warning(log.reason()), number)
            if any(failed):
                calls.cause = calls.cause or log.first_error
                for point in np.flatnonzero(failed).tolist():
                    batch.errors.setdefault(point, (number, log.reason()[:500]))
        return batch


class Replicator:
    """Computes replicates of units that get the same samples."""

    def __init__(self, units: Sequence[Unit], rates: Sequence[float | None] = ()) -> None:
        """`rates` are the units' simulated ones, where they have any."""
        first, self.units = units[0], units
        population = first.setting.population
        calls = [unit.call for unit in units]
        is_for_r = all(call and call.function.is_in_r and not call.takes_array for call in calls)
        sampler = population.sampler_for_r if is_for_r else population.sampler
        self.sampler, self.streams = sampler(first.n), first.streams()
        self.is_users = bool(population.functions())
        numbers = first.n * population.numbers_a_row()
        self.most = int(min(max(_MOST_NUMBERS // max(numbers, 1), 1), _MOST_SAMPLES))
        rates = rates or [None] * len(units)
        self.runners = [
            OwnMethodRunner(unit, place) if unit.call else BuiltInRunner(unit, place, rate)
            for place, (unit, rate) in enumerate(zip(units, rates, strict=True), POPULATION + 1)
        ]
        self.first_error: BaseException | None = None  # of the unit that has run last

    def draw(self, replicates: range, calls: Calls) -> Draws:
        """Return the samples of the replicates on which the population does not fail."""
        sampler, rngs = (
            self.sampler,
            dict(zip(replicates, map(self.streams, replicates), strict=True)),
        )
        if self.is_users:
            return Draws(calls.each(POPULATION, lambda rng, _: sampler(rng), rngs), rngs)
        with np.errstate(all="ignore"):
            return Draws({number: sampler(rng) for number, rng in rngs.items()}, rngs)

    def run(self, replicates: range) -> Iterator[Batch]:
        """Yield each unit's batch of these replicates, of which there should be at most `most`."""
        drawing = Calls()
        draws = self.draw(replicates, drawing)
        # Binding a statistic may use the sample's generator, so each unit finds it alike.
        is_shared = sum(unit.call is None for unit in self.units) > 1
        streams = [rng.bit_generator for rng in draws.rngs.values()] if is_shared else []
        states = [stream.state for stream in streams]
        for unit, runner in zip(self.units, self.runners, strict=True):
            if unit.call is None:
                for stream, state in zip(streams, states, strict=True):
                    stream.state = state
            calls, points = Calls(), len(unit.points)
            parts = runner.run(draws, calls)
            batch = join([*parts, *calls.failures(points), *drawing.failures(points)], unit.fields)
            batch.warnings |= calls.cautions
            batch.warned = {
                Note(NoteKind.WARNING, text): np.array(numbers)
                for text, numbers in calls.warned.items()
            }
            for text, numbers in drawing.warned.items():
                batch.warned[population_warning(text)] = np.array(numbers)
            self.first_error = next(iter((drawing.errors | calls.errors).values()), calls.cause)
            yield batch


def compute(unit: Unit, start: int, stop: int, rate: float | None = None) -> Batch:
    """Return replicates `start` to `stop` - 1 of one unit, computed in this process."""
    replicator = Replicator([unit], [rate])
    firsts = range(start, stop, replicator.most)
    ranges = (range(first, min(first + replicator.most, stop)) for first in firsts)
    return join([batch for replicates in ranges for batch in replicator.run(replicates)])
