"""Run designs on a sample. Designs that are run together share their draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from simstudy.kernels.compiler import Floats, Ints
from simstudy.resampling.design import DEFAULT_R, ESTIMATE, Design
from simstudy.resampling.intervals import ASSESSMENTS, COMBINATIONS, INTERVALS, Spread, acceleration
from simstudy.resampling.rate import fit_rate
from simstudy.resampling.rules import apply_rule
from simstudy.statistics import Sample

# What a design gives for each component. The ends are NaN if most resamples had no estimate.
FIELDS = ("low", "high", "assessment", "estimate", "left_out", "m", "rate", "r", "s")
_FIRST_R, _MOST_R = 50, 51_200
_FEWEST_S, _MOST_S = 10, 1000
_UNSETTLED = "The assessment had not settled at the largest r or s that is tried."


@dataclass(frozen=True)
class _Family:
    """Designs that differ in m alone, and are assessed in one step."""

    design: Design
    places: Ints
    size_indices: Ints
    scales: Floats  # by field (low, high, assessment), design and component


class Scheme:
    """Designs with the same b, replacement, and rule for m or estimate of the rate, if any.

    A smaller r or s takes the first resamples or subsamples of the largest.
    """

    def __init__(self, designs: Sequence[Design], n: int) -> None:
        self.designs, self.first, self.n = list(designs), designs[0], n
        self.adapts = isinstance(self.first.m, str) or self.first.rate == ESTIMATE
        if not self.adapts:
            self.sizes = sorted({int(design.m) for design in designs})
            self.r = max(design.r or 0 for design in designs)
            self.s = max(design.s or 0 for design in designs)
            self.families = self._families()
            constants = [[0] * 5 + [d.m, d.rate, d.r or 0, d.s or 0] for d in designs]
            self.template = np.array(constants, dtype=float)[:, None, :]

    def run(self, sample: Sample, rng: Generator) -> Floats:
        """`FIELDS` by design and component."""
        estimate = sample.defined_estimate()
        if self.adapts:
            return Scheme(self._adapt(sample, rng), self.n).run(sample, rng)
        out = self.template.repeat(len(estimate), axis=1)
        out[:, :, 3] = estimate
        if self.r and self.s:
            self._run_fixed(sample, rng, out)
        else:
            for family in self.families:
                self._run_until_settled(family, sample, rng, out)
        return out

    def _families(self) -> list[_Family]:
        grouped: dict[Design, list[int]] = {}
        for place, design in enumerate(self.designs):
            alone = not (design.r and design.s)
            grouped.setdefault(design if alone else replace(design, m=0), []).append(place)
        families = []
        for design, places in grouped.items():
            sizes = [int(self.designs[place].m) for place in places]
            scale = np.array([design.scale(m, self.n) for m in sizes])
            of_ends = np.ones(len(sizes)) if design.interval == "sherman" else scale
            scales = np.array([of_ends, of_ends, scale ** ASSESSMENTS[design.assessment][1]])
            indices = np.searchsorted(self.sizes, sizes)
            families.append(_Family(design, np.array(places), indices, scales[:, :, None]))
        return families

    def _adapt(self, sample: Sample, rng: Generator) -> list[Design]:
        """Estimate the rate, then choose m, on draws that the interval does not use."""
        first = self.first
        chosen: dict[str, float] = {}
        if first.rate == ESTIMATE:
            r, min_m = first.r or DEFAULT_R, first.rule_options.min_m
            chosen["rate"] = fit_rate(
                sample, rng, by=first.rate_by, r=r, replace=first.replace, min_m=min_m
            )
        if isinstance(first.m, str):
            search = first.search(float(chosen.get("rate", first.rate)))
            chosen["m"] = apply_rule(first.m, sample, search, rng)
        return [replace(design, **chosen) for design in self.designs]  # type: ignore[arg-type]

    def _deviations(
        self, part: Sample, sample: Sample, sizes: Sequence[int], r: int, rng: Generator
    ) -> Floats:
        """T* less its own subsample's estimate, by size, component and resample."""
        if part is not sample and (
            len(part.estimate) != len(sample.estimate) or math.isnan(part.estimate[0])
        ):
            return np.full((len(sizes), len(sample.estimate), r), np.nan)
        drawn = part.resample(sizes, r, self.first.replace, rng)
        drawn -= part.estimate[:, None]
        return drawn

    def _part(self, sample: Sample, rng: Generator) -> Sample:
        return sample.subsample(self.first.b, rng) if self.first.b else sample

    def _acceleration(self, sample: Sample, rng: Generator) -> Floats | None:
        wanted = any(family.design.interval == "bca" for family in self.families)
        return acceleration(sample.jackknife(rng)) if wanted else None

    def _run_fixed(self, sample: Sample, rng: Generator, out: Floats) -> None:
        deviations = np.empty((self.s, len(self.sizes), out.shape[1], self.r))
        for j in range(self.s):
            deviations[j] = self._deviations(
                self._part(sample, rng), sample, self.sizes, self.r, rng
            )
        skew, shape = self._acceleration(sample, rng), deviations.shape[:3]
        spreads: dict[int | None, Spread] = {}
        for family in self.families:
            design = family.design
            if design.r not in spreads:
                spreads[design.r] = Spread(deviations[..., : design.r], skew)
            spread = spreads[design.r]
            parts = _assess(spread, design).reshape(3, *shape)[:, : design.s]
            counts = spread.counts.reshape(shape)[: design.s, :, 0]
            indices, drawn = family.size_indices, (design.r or 0) * len(counts)
            left_out = drawn - counts.sum(axis=0)[indices]
            self._finish(family, parts[:, :, indices], left_out, drawn, sample, rng, out)

    def _run_until_settled(
        self, family: _Family, sample: Sample, rng: Generator, out: Floats
    ) -> None:
        """Add subsamples until the standard error of their mean is within the tolerance."""
        design, skew = family.design, self._acceleration(sample, rng)
        parts: list[Floats] = []
        drawn = defined = 0
        while len(parts) < (design.s or _MOST_S):
            spread = self._settled_spread(design, self._part(sample, rng), sample, skew, rng)
            parts.append(_assess(spread, design))
            drawn, defined = drawn + spread.rows.shape[1], defined + spread.counts[0]
            if not design.s and len(parts) >= _FEWEST_S:
                values = np.array([part[2] for part in parts if not np.isnan(part[2, 0])])
                if len(values) < _FEWEST_S / 2:
                    break
                error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
                if np.all(error <= design.tolerance * np.abs(values.mean(axis=0))):
                    break
                if len(parts) == _MOST_S:
                    sample.log.warn(_UNSETTLED)
        stacked = np.array(parts).swapaxes(0, 1)[:, :, None]
        self._finish(family, stacked, np.array([drawn - defined]), drawn, sample, rng, out)
        out[family.places, :, -2:] = drawn / len(parts), len(parts)

    def _settled_spread(
        self, design: Design, part: Sample, sample: Sample, skew: Floats | None, rng: Generator
    ) -> Spread:
        """Double r until two doublings in a row move the assessment by at most the tolerance."""
        sizes, history = [int(design.m)], []
        rows = self._deviations(part, sample, sizes, design.r or _FIRST_R, rng)[0]
        while not design.r:
            history.append(ASSESSMENTS[design.assessment][0](Spread(rows), design.quantiles))
            moves = np.abs(np.diff(history[-3:], axis=0))
            if len(history) >= 3 and not np.any(moves > design.tolerance * np.abs(history[-1])):
                break
            if rows.shape[1] >= _MOST_R:
                sample.log.warn(_UNSETTLED)
                break
            rows = np.hstack([rows, self._deviations(part, sample, sizes, rows.shape[1], rng)[0]])
        return Spread(rows, skew)

    def _finish(
        self,
        family: _Family,
        parts: Floats,
        left_out: Ints,
        drawn: int,
        sample: Sample,
        rng: Generator,
        out: Floats,
    ) -> None:
        """Combine `parts` (by field, subsample, design and component), rescale and place them."""
        design, whole = family.design, not left_out.any()
        if parts.shape[1] == 1:
            values = parts[:, 0]
        elif whole:
            values = COMBINATIONS[design.combine](parts.swapaxes(0, 1))
        else:
            values = np.stack([_combine_defined(one, design) for one in parts.T.swapaxes(0, 1)], 1)
        values = values * family.scales
        if design.interval == "sherman":
            for column, index in enumerate(family.size_indices):
                values[:2, column] += sample.subsample(self.sizes[index], rng).estimate
        else:
            values[:2] += sample.estimate
        if not whole:
            values[:, 2 * left_out > drawn] = np.nan
            out[family.places, :, 4] = left_out[:, None]
        out[family.places, :, :3] = values.transpose(1, 2, 0)


def _assess(spread: Spread, design: Design) -> Floats:
    """The interval's two offsets and the assessment, for each row."""
    offsets = INTERVALS[design.interval](spread, design.quantiles)
    return np.array([*offsets, ASSESSMENTS[design.assessment][0](spread, design.quantiles)])


def _combine_defined(parts: Floats, design: Design) -> Floats:
    """From parts by component, subsample and field: their combination by field and component."""
    usable = parts.transpose(1, 2, 0)[~np.isnan(parts).any(axis=(0, 2))]
    return COMBINATIONS[design.combine](usable) if len(usable) else parts[:, 0].T * np.nan
