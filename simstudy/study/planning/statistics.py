"""The statistics that an entry of the config stands for, with its grids written out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from simstudy.data import Shape
from simstudy.errors import blame
from simstudy.study.config import grids
from simstudy.study.config.grids import AS, Factor, Variant
from simstudy.study.config.model import StatisticSpec
from simstudy.study.settings import StatisticSource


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
    """Give a statistic that is listed twice columns for its options, and lambdas numbers."""
    sources = [part[0].value.source for part in parts]
    functions = list(
        dict.fromkeys(
            (source.name, source.function.code.digest) for source in sources if source.function
        )
    )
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
    name = names[source.name, source.function.code.digest] if source.function else source.name
    if name == source.name or written.renamed:
        return variant
    return Variant(replace(written, renamed=name), variant.factors)


def _differs(option: str, entries: list[Mapping[str, Any]]) -> bool:
    return len({grids.label_of(options.get(option)) for options in entries}) > 1
