"""The statistics that an entry stands for, and what trial samples show of a user's own."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import default_rng

from simstudy.data import Shape
from simstudy.errors import blame
from simstudy.statistics import CustomStatistic, Sample, shortcuts
from simstudy.study.config import grids
from simstudy.study.config.grids import AS, Factor, Variant
from simstudy.study.config.model import StatisticSpec
from simstudy.study.planning.crashes import crashes
from simstudy.study.planning.trials import trial_sample
from simstudy.study.settings import Setting
from simstudy.study.statistic_source import StatisticSource

_TRIALS, _TRIAL_ROWS = 8, 10_000


@dataclass(frozen=True)
class Written:
    """A statistic at one point of its grid, and how the config named it."""

    source: StatisticSource
    reference: str = ""
    renamed: str = ""
    has_siblings: bool = False  # its entry lists several statistics

    @property
    def label(self) -> str:
        return self.renamed or self.source.label

    @property
    def is_column(self) -> bool:
        return self.has_siblings or bool(self.renamed)

    @cached_property
    def shape(self) -> Shape:
        return self.source.load().shape


def statistic_variants(specs: list[StatisticSpec] | None, folder: Path) -> list[Variant]:
    if specs is None:
        return [Variant(Written(StatisticSource()))]
    parts = []
    for index, spec in enumerate(specs):
        path = ("statistic", index) if len(specs) > 1 else ("statistic",)
        renamed = grids.given_name(spec.options, path)
        options = {key: value for key, value in spec.options.items() if key != AS}
        points = grids.option_variants(options, path)
        with blame(*path):
            source = StatisticSource.named(spec.name, folder)
            reference = spec.name if isinstance(spec.name, str) else ""
            written = Written(source, reference, renamed, len(specs) > 1)
            parts.append(
                [
                    Variant(replace(written, source=source.with_options(values)), factors)
                    for values, factors in points
                ]
            )
    return list(_told_apart(parts))


def _told_apart(parts: list[list[Variant]]) -> Iterator[Variant]:
    """A statistic that is listed twice gets columns for its options. Two lambdas get numbers."""
    sources = [part[0].value.source for part in parts]
    functions = list(dict.fromkeys((one.name, one.code.digest) for one in sources if one.code))
    names = dict(zip(functions, grids.numbered(name for name, _ in functions), strict=True))
    parts = [[_numbered(variant, names) for variant in part] for part in parts]
    options: dict[str, list[Mapping[str, Any]]] = defaultdict(list)  # by label, of each entry
    for part in parts:
        for label, written in {one.value.label: one.value for one in part}.items():
            options[label].append(written.source.options)
    for index, part in enumerate(parts):
        for written, factors in part:
            in_grids = {factor.path[-1] for factor in factors}
            differing = [
                Factor(option, grids.label_of(value), ("statistic", index, option))
                for option, value in written.source.options.items()
                if option not in in_grids and _differs(option, options[written.label])
            ]
            yield Variant(written, (*factors, *differing))


def _numbered(variant: Variant, names: Mapping[tuple[str, str], str]) -> Variant:
    written, source = variant.value, variant.value.source
    name = names[source.name, source.code.digest] if source.code else source.name
    if name == source.name or written.renamed:
        return variant
    return Variant(replace(written, renamed=name), variant.factors)


def _differs(option: str, entries: list[Mapping[str, Any]]) -> bool:
    return len({grids.label_of(options.get(option)) for options in entries}) > 1


class StatisticTrials:
    """Finds how many numbers a user's statistic gives, and what it calls them."""

    def __init__(self) -> None:
        self._found: dict[str, StatisticSource] = {}
        self._is_fatal: dict[str, bool] = {}

    def with_findings(self, setting: Setting) -> Setting:
        if setting.source.code is None:
            return setting
        if self._always_crashes(setting, setting.source.code.digest):
            return setting  # the run reports the workers that it takes down
        kind = repr([setting.entry, setting.source.identity(), len(setting.population.columns())])
        source = self._found.get(kind)
        # The labels and the count may also depend on the population.
        if source is None or source.labels_move or not setting.theta_fits(source.count):
            with np.errstate(all="ignore"):
                source = self._found[kind] = _tried(setting)
        return replace(setting, source=source)

    def _always_crashes(self, setting: Setting, digest: str) -> bool:
        def first_call() -> None:
            next(_defined_samples(setting), None)

        if digest not in self._is_fatal:
            self._is_fatal[digest] = crashes(first_call) and crashes(first_call)
        return self._is_fatal[digest]


def _tried(setting: Setting) -> StatisticSource:
    """Unchanged if every trial fails. The run then counts and reports the failures."""
    samples = _defined_samples(setting)
    first = next(samples, None)
    if first is None:
        return setting.source
    source = replace(setting.source, count=len(first.estimate), batch_misleads=_misleads(first))
    if not first.labels:
        return source
    with suppress(Exception, SystemExit):
        if isinstance(first.statistic.function(first.data.copy()), tuple):
            return replace(source, labels=first.labels)
    orders = {first.labels, *(sample.labels for sample in samples)}
    labels = first.labels if len(orders) == 1 else tuple(sorted(set().union(*orders)))
    return replace(source, labels=labels, count=len(labels), labels_move=True)


def _defined_samples(setting: Setting) -> Iterator[Sample]:
    """Small ones first. Some functions serve only the study's own n."""
    statistic, n = setting.statistic(), min(setting.sizes)
    for trial in range(_TRIALS):
        rows = n if 2 * trial >= _TRIALS else min(n, _TRIAL_ROWS)
        sample = trial_sample(setting, statistic, rows, trial)
        if sample and not np.isnan(sample.estimate).any():
            yield sample


def _misleads(sample: Sample) -> bool:
    """Whether a batch through `axis` has the shape that format 1 trusted, and wrong numbers."""
    statistic, count = sample.statistic, len(sample.estimate)
    assert isinstance(statistic, CustomStatistic)
    if "axis" not in statistic.offer.kinds or sample.data.ndim > 1:
        return False
    # A batch as long as the result can be read transposed.
    for size in {7, max(count, 2)}:
        batch = default_rng(0).choice(sample.data, (size, min(sample.n, _TRIAL_ROWS)))
        with suppress(Exception, SystemExit):
            values = shortcuts.along_axis(statistic.call, batch, count)
            if not shortcuts.matches(values, lambda k: sample.evaluate(batch[k].copy())):  # noqa: B023
                return True
    return not shortcuts.keeps_resamples_apart(statistic.call, sample.data[:_TRIAL_ROWS], count)
