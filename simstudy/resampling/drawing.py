"""Draw the subsamples and the resamples, which are the scheme's first two steps.

Each sample of a batch draws from its own stream, in an order that the batch does not change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.resampling.design import INNER_R_FOR_ERRORS, Design
from simstudy.resampling.spread import Draws, Spread
from simstudy.resampling.threads import Threads, Work, cost_of
from simstudy.statistics import Sample
from simstudy.statistics.traits import Scale

_ROUNDING = 1e-9  # in standard errors


@dataclass(frozen=True)
class Drawer:
    """A Drawer draws for all designs that differ from `design` only in m, r, s and arithmetic."""

    design: Design
    sizes: Sequence[int]
    r: int
    s: int
    accelerates: bool  # whether any of them is bca
    threads: Threads | None = None

    def draw(self, samples: Sequence[Sample], streams: Sequence[Generator]) -> Draws:
        estimates = by_replicate([sample.estimate for sample in samples])
        values = np.empty((len(samples), self.s, len(self.sizes), estimates.shape[-1], self.r))
        draws = Draws(samples, estimates, values)
        if self.design.kind.studentized:
            self._studentize(draws, streams)
        elif self.design.kind.calibrated:
            self._calibrate(draws, streams)
        else:
            for sample, rng, deviations in zip(samples, streams, values, strict=True):
                for index, part in enumerate(self.subsample(sample, rng)):
                    self.resample(part, sample, rng, deviations[index])
        if self.accelerates:
            draws.acceleration = accelerations(samples, streams)
        return draws

    def subsample(self, sample: Sample, rng: Generator) -> Iterator[Sample]:
        """Yield s subsamples of size b, each drawn when it is asked for; or the sample itself."""
        for _ in range(self.s):
            yield sample.subsample(self.design.b, rng) if self.design.b else sample

    def resample(self, part: Sample, sample: Sample, rng: Generator, out: Floats) -> None:
        """Fill `out`, by size, component and resample, with T* less the subsample's own value."""
        if part is not sample and np.isnan(part.estimate).all():
            out.fill(np.nan)
            return
        replace = self.design.replace
        centre = part.plug_in(sample.n) if self.design.centres_on_plug_in else part.estimate
        if self.threads is None:
            values = part.resample(self.sizes, out.shape[-1], replace, rng)
        else:
            values = self.threads.share(
                lambda r, stream: part.resample(self.sizes, r, replace, stream),
                out.shape[-1],
                _cost(part, self.sizes[-1]),
                rng,
            )
        np.subtract(values, centre[:, None], out=out)

    def _share(self, work: Work, cost: float, rng: Generator) -> Floats:
        if self.threads is None:
            return work(self.r, rng)
        return self.threads.share(work, self.r, cost, rng)

    def _studentize(self, draws: Draws, streams: Sequence[Generator]) -> None:
        values, own_errors, errors = draws.deviations, np.empty_like(draws.deviations), []
        for index, (sample, rng) in enumerate(zip(draws.samples, streams, strict=True)):
            error, values[index], own_errors[index] = self._with_errors(sample, rng)
            errors.append(error)
            if sample.widening:
                own = own_errors[index, 0, 0]
                own /= sample.widening.studentized(error, own)[:, None]
        scale = draws.samples[0].statistic.scale
        draws.errors = by_replicate(errors) * scale.slope(draws.estimates)
        draws.pivots = _pivots(values, own_errors, draws.estimates, draws.errors, scale)
        values -= draws.estimates[..., None]
        values[np.isnan(draws.pivots)] = np.nan  # so that they count as left out

    def _with_errors(self, sample: Sample, rng: Generator) -> tuple[Floats, Floats, Floats]:
        """Return the sample's standard error, then each resample's estimate and its error."""
        if self.design.inner_r is None and sample.is_smooth(rng):
            error = sample.standard_error(rng)
            values, errors = self._share(
                lambda r, stream: np.array(sample.studentize(r, stream)),
                2 * _cost(sample, sample.n),
                rng,
            )
            return error, values, errors
        inner_r = self.design.inner_r or INNER_R_FOR_ERRORS
        sample.log.note(f"Each standard error comes from {inner_r} inner resamples.")

        def work(r: int, stream: Generator) -> Floats:
            batches = sample.resample_twice(r, inner_r, stream)
            return np.concatenate([[outer, Spread(inner).sd] for outer, inner in batches], axis=-1)

        values, errors = self._share(work, _nested_cost(sample, inner_r), rng)
        return Spread(values).sd, values, errors

    def _calibrate(self, draws: Draws, streams: Sequence[Generator]) -> None:
        draws.pivots = np.empty_like(draws.deviations)
        for index, (sample, rng) in enumerate(zip(draws.samples, streams, strict=True)):
            draws.deviations[index], draws.pivots[index] = self._with_shares(sample, rng)
        draws.deviations -= draws.estimates[..., None]

    def _with_shares(self, sample: Sample, rng: Generator) -> Floats:
        """Return each resample's estimate, then the share of its own resamples below T_n."""
        inner_r = self.design.inner_r
        assert inner_r is not None
        # A tie, as on rounded data, must not fall below the estimate by rounding.
        limit = (sample.estimate - 1e-14 * np.abs(sample.estimate))[:, None, None]

        def shares(inner: Floats) -> Floats:
            return (inner < limit).sum(axis=-1) / Spread(inner).counts  # type: ignore[no-any-return]

        def work(r: int, stream: Generator) -> Floats:
            batches = sample.resample_twice(r, inner_r, stream)
            return np.concatenate([[outer, shares(inner)] for outer, inner in batches], axis=-1)

        return self._share(work, _nested_cost(sample, inner_r), rng)


def by_replicate(values: Sequence[Floats]) -> Floats:
    """Return each sample's numbers in one array with the axes of `Draws`."""
    return np.array(values)[:, None, None]


def accelerations(samples: Sequence[Sample], streams: Sequence[Generator]) -> Floats:
    pairs = zip(samples, streams, strict=True)
    return by_replicate([sample.jackknife(rng).acceleration() for sample, rng in pairs])


def _pivots(
    values: Floats, own_errors: Floats, estimates: Floats, errors: Floats, scale: Scale
) -> Floats:
    """Return z* = (T* - T_n) / se*, which is infinite where se* is 0, unless T* equals T_n."""
    gaps = scale.forward(values) - scale.forward(estimates)[..., None]
    own_errors = own_errors * scale.slope(values)
    pivots = gaps / own_errors
    rounding = _ROUNDING * errors[..., None]
    certain = (own_errors <= rounding) | np.isinf(gaps)
    if certain.any():
        limits = np.where(np.abs(gaps) <= rounding, 0.0, gaps * np.inf)
        pivots[certain] = limits[certain]
    pivots[values == estimates[..., None]] = 0.0
    return pivots


def _cost(sample: Sample, m: int) -> float:
    _, per_draw = cost_of(sample.statistic)
    return per_draw * sample.draws_for(m)


def _nested_cost(sample: Sample, inner_r: int) -> float:
    per_resample, _ = cost_of(sample.statistic)
    return inner_r * (per_resample + _cost(sample, sample.n))
