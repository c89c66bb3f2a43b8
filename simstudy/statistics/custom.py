"""A user's own statistic, on the fastest path that its signature allows."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.random import Generator

from simstudy.errors import Undefined
from simstudy.kernels.compiler import Floats
from simstudy.kernels.counts import draw_counts
from simstudy.kernels.rows import fill_resamples
from simstudy.kernels.streams import seed_lanes
from simstudy.statistics.samples import Sample, Statistic

_BATCH = 2**16  # numbers in a batch of resamples: they stay in the cache until they are used


def custom_statistic(function: Callable[..., Any], name: str | None = None) -> Statistic:
    try:
        parameters = dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        parameters = {}
    weights = parameters.get("weights")
    options = {
        "takes_weights": weights is not None,
        "needs_weights": weights is not None and weights.default is weights.empty,
        "takes_axis": "axis" in parameters,
        "needs_axis": "axis" in parameters
        and parameters["axis"].default is inspect.Parameter.empty,
    }
    name = name or str(getattr(function, "__name__", "statistic"))
    return Statistic(
        name, function, CustomSample, "any", rate=None, options=options, nanoseconds=(8000, 3)
    )


class CustomSample(Sample):
    """The function may fail, return anything, or change its argument."""

    @cached_property
    def estimate(self) -> Floats:
        return self.evaluate(self.data.copy())

    def evaluate(self, rows: Floats, **given: Any) -> Floats:
        options = self.statistic.options
        if options["needs_weights"]:
            given.setdefault("weights", np.ones(len(rows)))
        if options["needs_axis"]:
            given["axis"] = 0
        try:
            returned = self.statistic.function(rows, **given)
            if isinstance(returned, float) and math.isfinite(returned):
                return np.array([returned])  # the checks below cost as much as a small statistic
            values = np.array(returned, dtype=float).ravel()
            if not len(values) or not np.isfinite(values).all():
                raise Undefined(f"the statistic returned {returned!r:.80}")
        except (Exception, SystemExit) as error:
            self._note(error)
            return np.array([np.nan])
        return values

    def draw(self, m: int, r: int, replace: bool, rng: Generator) -> Floats:
        out = np.full((r, len(self.estimate)), np.nan)
        if np.isnan(self.estimate[0]):
            return out.T
        done = 0
        if m > self.n and self._honours_weights:
            state, batch = seed_lanes(rng), max(_BATCH // self.n, 1)
            for first in range(0, r, batch):
                for counts in draw_counts(state, self.n, m, min(batch, r - first)):
                    weights = counts.astype(np.int64)
                    self._keep(self.evaluate(self.data.copy(), weights=weights), out[done])
                    done += 1
            return out.T
        for resamples in self._batches(m, r, replace, rng):
            part = out[done : done + len(resamples)]
            if not self._evaluate_together(resamples, part):
                for rows, place in zip(resamples, part, strict=True):
                    self._keep(self.evaluate(rows), place)
            done += len(resamples)
        return out.T

    @cached_property
    def _honours_weights(self) -> bool:
        """Some functions have the parameter and refuse it, as np.quantile does by default."""
        options = self.statistic.options
        if options["needs_weights"] or not options["takes_weights"]:
            return bool(options["needs_weights"])
        earlier = self.log.first_error
        found = self.evaluate(self.data.copy(), weights=np.ones(self.n, np.int64))
        self.log.first_error = earlier
        return not np.isnan(found[0])

    def _batches(self, m: int, r: int, replace: bool, rng: Generator) -> Iterator[Floats]:
        table = np.require(self.data.reshape(self.n, -1), requirements=["C", "W"])
        state, order = seed_lanes(rng), np.arange(0 if replace else self.n, dtype=np.uint32)
        batch = max(_BATCH // (m * table.shape[1]), 1)
        for first in range(0, r, batch):
            resamples = np.empty((min(batch, r - first), m, table.shape[1]))
            fill_resamples(state, table, order, resamples)
            yield resamples if self.data.ndim > 1 else resamples[:, :, 0]

    def _evaluate_together(self, resamples: Floats, out: Floats) -> bool:
        """One call for the whole batch. If it fails, one call a resample finds out why."""
        function, options = self.statistic.function, self.statistic.options
        if len(resamples) == 1 or options["needs_weights"]:
            return False
        with suppress(Exception, SystemExit):
            if is_jitted(function) and not options["needs_axis"]:
                _compiled_loop(function)(resamples.copy(), out)
            elif options["takes_axis"] and resamples.ndim == 2:
                values = np.asarray(function(resamples.copy(), axis=-1), dtype=float)
                if values.shape[-1] != len(out) or values.size != out.size:
                    return False
                out[:] = values.reshape(-1, len(out)).T
            else:
                return False
            return bool(np.isfinite(out).all())
        return False

    def _keep(self, values: Floats, place: Floats) -> None:
        if len(values) == len(place):
            place[:] = values
            return
        place[:] = np.nan
        self._note(Undefined(f"the statistic returned {len(values)} numbers, not {len(place)}"))

    def _note(self, error: BaseException) -> None:
        if self.log.first_error is None:
            self.log.first_error = error


@cache
def _compiled_loop(function: Any) -> Any:
    def loop(resamples: Floats, out: Floats) -> None:
        for k in range(len(resamples)):
            out[k] = function(resamples[k])

    return numba.njit(loop)
