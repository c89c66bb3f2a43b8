"""Run designs on a batch of samples. Designs that are run together share their draws.

The steps are the textbook's: subsample and resample (`drawing`), then assess, combine, rescale
and place (`steps`). One interval is a batch of one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats, Ints
from simstudy.resampling.blocks import series_of
from simstudy.resampling.design import DEFAULT_R, ESTIMATE, Design
from simstudy.resampling.drawing import Drawer
from simstudy.resampling.rate import fit_rate
from simstudy.resampling.rules import apply_rule
from simstudy.resampling.settling import settled_draws
from simstudy.resampling.spread import Draws, Resamples
from simstudy.resampling.steps import Assessed, assess, combine, place, rescale, widen
from simstudy.resampling.threads import Threads
from simstudy.statistics import Sample
from simstudy.statistics.series import Series

_BATCH = 2**16  # deviations held at a time, unless one sample has more: they stay in the cache


class Outcomes(NamedTuple):
    """Outcomes holds results by replicate, design and component. NaN ends mean no result."""

    low: Floats
    high: Floats
    assessment: Floats
    se: Floats  # the sd of the rescaled deviations
    estimate: Floats
    left_out: Floats  # resamples without an estimate
    m: Floats
    rate: Floats
    r: Floats
    s: Floats
    chosen_block: Floats  # 0 unless the sample is a time series

    @classmethod
    def empty(cls, *shape: int) -> "Outcomes":
        return cls._make(np.full((len(cls._fields), *shape), np.nan))

    def put(self, replicates: slice | Sequence[int], other: "Outcomes") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[replicates] = theirs


class Run(NamedTuple):
    outcomes: Outcomes
    deviations: Floats  # as in `Draws`, and not rescaled


@dataclass(frozen=True)
class _Family:
    """A family holds designs that differ in m alone, and are assessed in one step."""

    design: Design
    places: Ints | slice  # among the scheme's designs
    size_indices: Ints | slice  # among the sizes that are drawn
    sizes: list[int]
    scales: Floats  # by size and component


class Scheme:
    """A Scheme runs designs that agree in b, the sampler, and any rule for m or the rate.

    A smaller r or s takes the first resamples or subsamples of the largest. A design whose r or s
    is to settle runs alone.
    """

    def __init__(self, designs: Sequence[Design], n: int, threads: Threads | None = None) -> None:
        self.designs, self.first, self.n, self.threads = list(designs), designs[0], n, threads
        self.adapts = isinstance(self.first.m, str) or self.first.rate == ESTIMATE
        self.settles = not (self.first.r and self.first.s)
        if self.adapts:
            return
        sizes = sorted({int(design.m) for design in designs})
        r = max(design.r or 0 for design in designs)
        s = max(design.s or 0 for design in designs)
        accelerates = any(design.kind.accelerated for design in designs)
        self.drawer = Drawer(self.first, sizes, r, s, accelerates, threads)
        self.families = _families(self.designs, sizes, n)

    def run(self, samples: Sequence[Sample], streams: Sequence[Generator]) -> Outcomes:
        """Run on samples whose estimates have one length. A failure goes to its sample's log."""
        components = len(samples[0].estimate)
        out = Outcomes.empty(len(samples), len(self.designs), components)
        if self.adapts or self.settles or self.first.block:
            for index, (sample, rng) in enumerate(zip(samples, streams, strict=True)):
                if run := sample.log.attempt(self.run_one, sample, rng):
                    out.put([index], run.outcomes)
            return out
        each = self.drawer.s * len(self.drawer.sizes) * components * self.drawer.r
        step = max(_BATCH // each, 1)
        for start in range(0, len(samples), step):
            batch = slice(start, start + step)
            out.put(batch, self._run_batch(samples[batch], streams[batch]).outcomes)
        return out

    def run_one(self, sample: Sample, rng: Generator) -> Run:
        """Run on one sample. Raise `Undefined` if m, the rate or the block cannot be found."""
        if (block := self.first.block) and not isinstance(sample, Series):
            series = series_of(sample, block, self.first.block_type, self.first.b, rng)
            run = self.run_one(series, rng)
            run.outcomes.chosen_block[:] = series.sampler.block
            return run
        if self.adapts:
            return Scheme(self._adapt(sample, rng), self.n, self.threads).run_one(sample, rng)
        if self.settles:
            return self._run_until_settled(sample, rng)
        return self._run_batch([sample], [rng])

    def _run_batch(self, samples: Sequence[Sample], streams: Sequence[Generator]) -> Run:
        draws = self.drawer.draw(samples, streams)
        out = Outcomes.empty(len(samples), len(self.designs), draws.estimates.shape[-1])
        prefixes: dict[tuple[int | None, int], Resamples] = {}
        for family in self.families:
            design = family.design
            assert design.r and design.s
            prefix = design.r, design.quantile_type
            if prefix not in prefixes:
                prefixes[prefix] = Resamples(draws, *prefix)
            resamples = prefixes[prefix]
            own = np.s_[:, : design.s, family.size_indices]
            parts = Assessed(*(values[own] for values in assess(resamples, design)))
            defined = resamples.counts[own].sum(axis=1)
            _finish(family, parts, defined, design.r * design.s, draws, streams, out)
        return Run(out, draws.deviations)

    def _run_until_settled(self, sample: Sample, rng: Generator) -> Run:
        (family,), design = self.families, self.first
        by_subsample = list(settled_draws(design, sample, rng, self.threads))
        deviations = np.concatenate([draws.deviations for draws in by_subsample], axis=-1)
        drawn = deviations.shape[-1]
        if design.kind.nested:  # those draws only found r
            return Scheme([replace(design, r=drawn)], self.n, self.threads).run_one(sample, rng)
        each = [Resamples(draws, None, design.quantile_type) for draws in by_subsample]
        parts = Assessed(*np.concatenate([assess(one, design) for one in each], axis=2))
        defined = np.sum([one.counts[:, 0] for one in each], axis=0)
        out = Outcomes.empty(1, 1, len(sample.estimate))
        _finish(family, parts, defined, drawn, by_subsample[0], [rng], out)
        return Run(out, deviations)

    def _adapt(self, sample: Sample, rng: Generator) -> list[Design]:
        """Estimate the rate, then choose m, on draws that the interval does not use."""
        first, designs = self.first, self.designs
        if first.rate == ESTIMATE:
            r, min_m = first.r or DEFAULT_R, first.rule_options.min_m
            rate = fit_rate(sample, rng, by=first.rate_by, r=r, replace=first.replace, min_m=min_m)
            designs = [replace(design, rate=rate) for design in designs]
        if isinstance(first.m, str):
            m = apply_rule(first.m, sample, first.search(float(designs[0].rate)), rng)
            designs = [replace(design, m=m) for design in designs]
        return designs


def _families(designs: list[Design], drawn_sizes: list[int], n: int) -> list[_Family]:
    if len(designs) == 1:
        (design,), (m,) = designs, drawn_sizes
        return [_Family(design, np.s_[:], np.s_[:], [m], np.array([[design.scale(m, n)]]))]
    grouped: dict[Design, list[int]] = {}
    for index, design in enumerate(designs):
        grouped.setdefault(replace(design, m=0), []).append(index)
    families = []
    for design, places in grouped.items():
        sizes = [int(designs[index].m) for index in places]
        scales = np.array([[design.scale(m, n)] for m in sizes])
        indices = np.searchsorted(drawn_sizes, sizes)
        families.append(_Family(design, np.array(places), indices, sizes, scales))
    return families


def _finish(
    family: _Family,
    parts: Assessed,
    defined: Ints,
    drawn: int,
    draws: Draws,
    streams: Sequence[Generator],
    out: Outcomes,
) -> None:
    """Combine, rescale and place `parts`, which rest on `defined` of `drawn` resamples."""
    design, s = family.design, parts.low.shape[1]
    found = combine(parts, design)
    found = rescale(found, design, family.scales)
    found = place(found, design, draws, family.sizes, streams)
    if draws.samples[0].grouping:
        found = widen(found, design, draws)
    if 2 * defined.min() < drawn:
        found = Assessed(*np.where(2 * defined < drawn, np.nan, found))
    own = np.s_[:, family.places]
    out.low[own], out.high[own], out.assessment[own], out.se[own] = found
    out.estimate[own], out.left_out[own] = draws.estimates[:, 0], drawn - defined
    out.m[own], out.rate[own] = np.array(family.sizes)[:, None], design.rate
    out.r[own], out.s[own], out.chosen_block[own] = drawn / s, s, 0
